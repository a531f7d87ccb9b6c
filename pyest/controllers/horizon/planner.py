"""Plans and steady states in the model's own units, each started from the last."""

import math
from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from pyest.controllers.horizon.gauss_newton import GaussNewton
from pyest.controllers.horizon.ipopt import Ipopt
from pyest.controllers.horizon.program import Point, Program
from pyest.controllers.horizon.stage import Stage

_KEPT = 1e-4  # the breach of a limit, over its variable's scale, that still counts as keeping it


class Plan(NamedTuple):
    """A row for each sample: the inputs held over it, and the rest at its end."""

    inputs: np.ndarray
    states: np.ndarray
    tracked: np.ndarray
    gain: np.ndarray
    broken: np.ndarray  # 1 where a limit is exceeded, -1 where it is undercut, and else 0
    side: np.ndarray  # see `Point`
    error: float  # of the integration, over what is tolerable


class Planner:
    """`deadline` is the reading of `perf_counter` at which the solvers give up."""

    def __init__(self, stage: Stage, horizon: int, free_moves: int, iterations: int | None) -> None:
        self.stage, self.deadline = stage, math.inf
        self._horizon = _Solver(Program.horizon(stage, horizon, free_moves), iterations)
        self._steady = _Solver(Program.steady(stage), None)
        self._scale = np.append(stage.task.move_scale, stage.state_scale)
        self._elapsed = stage.sampled.dt * np.arange(horizon)
        self._asked: list[float] = []  # what the last steady state was for
        self._answer: Plan | None = None

    def plan(
        self, x: np.ndarray, context: np.ndarray, before: np.ndarray, setpoints: np.ndarray, price: np.ndarray | None
    ) -> Plan | None:
        """From the estimate x and the last inputs. Unknowns and known inputs hold over the horizon."""
        solver, n = self._horizon, self.stage.n
        parameters, held = solver.program.parameters, np.append(x[n:], context)
        parameters[:, : held.size] = held
        parameters[:, held.size - 1] += self._elapsed
        parameters[:, held.size : held.size + setpoints.shape[1]] = setpoints
        if price is not None:
            parameters[-1, held.size + setpoints.shape[1] :] = price
        first = np.append(before, x[:n]) / self._scale
        if (last := solver.point) is not None:
            last.z = np.concatenate([first, last.z[2 * first.size :], last.z[-first.size :]])
            last.side[:-1] = last.side[1:]
        return self._as_plan(solver) if solver.solve(first, self.deadline, persist=True) else None

    @property
    def warm_start(self) -> np.ndarray | None:
        """The plan that the next solve starts from: for each sample, the inputs and then the states at its end."""
        point = self._horizon.point
        return None if point is None else point.z.reshape(-1, self._scale.size)[1:] * self._scale

    @warm_start.setter
    def warm_start(self, plan: np.ndarray | None) -> None:
        solver, self._asked = self._horizon, []
        solver.point = None
        if plan is not None and len(plan) == solver.program.stages:
            solver.point = solver.program.resting_at(plan[0])
            solver.point.z = (np.vstack([plan[0], plan]) / self._scale).ravel()

    def steady_state(
        self, x: np.ndarray, context: np.ndarray, before: np.ndarray, setpoints: np.ndarray
    ) -> Plan | None:
        """The one of least cost. The states and the last inputs only say where to start looking."""
        solver, stage = self._steady, self.stage
        asked = [*x[stage.n :], *context[:-1], context[-1] * stage.depends_on_time, *setpoints]
        if asked != self._asked:
            given = np.concatenate([x[stage.n :], context, setpoints])
            solver.program.parameters[0, : given.size] = given
            first = np.append(before, x[: stage.n]) / self._scale
            # A plant may have no steady state at all, so Ipopt is not asked again until one has been found.
            solved = solver.solve(first, self.deadline, persist=self._answer is not None or not self._asked)
            self._answer = self._as_plan(solver) if solved else None
            self._asked = asked if perf_counter() < self.deadline else []
        return self._answer

    def steady_price(self) -> np.ndarray:
        """What a unit more of each scaled state costs from the last steady state on: A' times its costates."""
        stage, solver = self.stage, self._steady
        assert solver.point is not None
        hessian, jacobian, _ = stage.sparsities
        slopes = np.zeros(jacobian.shape)
        slopes[*jacobian.get_triplet()] = solver.program.terms.matrices[0, hessian.nnz() :][: jacobian.nnz()]
        return solver.point.costates[0] @ slopes[:, stage.m : stage.m + stage.n]

    def _as_plan(self, solver: "_Solver") -> Plan:
        program, point, stage = solver.program, solver.point, self.stage
        assert point is not None
        terms, breach = program.terms, program.breach(program.terms.rows)
        task, m = stage.task, stage.m
        # Scaling and back could leave an input that rests on a bound a rounding error away from it.
        resting = point.side[:, :m]
        inputs = np.where(
            resting, np.where(resting > 0, task.upper, task.lower), point.z[program.inputs] * task.move_scale
        )
        return Plan(
            inputs,
            point.z[program.states] * stage.state_scale,
            terms.tracked.copy(),
            terms.gain[:, 0].copy(),
            np.sign(breach) * (np.abs(breach) > _KEPT),
            point.side.copy(),
            terms.error.max(),
        )


class _Solver:
    """A program with its last solution."""

    def __init__(self, program: Program, iterations: int | None) -> None:
        self.program = program
        self.point: Point | None = None
        self._first = self._ipopt if program.stage.is_economic else GaussNewton(program, iterations)

    @cached_property
    def _ipopt(self) -> Ipopt:
        return Ipopt(self.program)

    def solve(self, first: np.ndarray, deadline: float, *, persist: bool) -> bool:
        """From the last solution; failing that, from rest at `first`; and failing that, if it must, by Ipopt."""
        if self.point is not None and self._first.solve(self.point, deadline):
            return True
        self.point = point = self.program.resting_at(first)
        if self._first.solve(point, deadline):
            return True
        if persist and not self.program.stage.is_economic and perf_counter() < deadline:
            usable = np.isfinite(self.program.evaluate(point.z).matrices).all()
            if usable and self._ipopt.solve(point, deadline):
                return True
        self.point = None
        return False
