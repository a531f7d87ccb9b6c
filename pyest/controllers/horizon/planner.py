"""Plans and steady states, each started from the last."""

import math
from functools import cached_property
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from pyest.controllers.horizon.formulation import Formulation
from pyest.ocp.problem import OptimalControlProblem, Status
from pyest.ocp.solver import Solver

KEPT = 1e-4  # the breach of a limit, over its variable's scale, that still counts as keeping it
_FORESEEN = 0.25
_IPOPT: dict[str, Any] = {"ipopt.mu_strategy": "adaptive", "ipopt.acceptable_tol": 1e-5, "ipopt.acceptable_iter": 5}


class SteadyState(NamedTuple):
    inputs: np.ndarray
    states: np.ndarray
    tracked: np.ndarray
    gain: float
    side: np.ndarray  # of the inputs and then of the limits: 1 at the max, -1 at the min, and else 0


class Planner:
    """After `plan` has succeeded, `inputs` has a row for each sample, and `ending` is where the tracked variables end.

    `deadline` is the reading of `perf_counter` at which the solvers give up, if `timed`.
    """

    def __init__(self, form: Formulation, horizon: int, iterations: int | None, compile: bool, timed: bool) -> None:
        self.form, self.deadline, self._timed = form, math.inf, timed
        self.problem = problem = form.horizon(horizon)
        self._is_economic = bool(problem.slope.any())
        self._compile = compile and not self._is_economic
        self.solver = self._solver_of(problem, iterations=iterations)
        self._is_warm = False

        self.inputs, self.ending = problem.node.u[1:-1], problem.rows[-1, problem.outputs][form.tracked]
        self._zones = [ends[2:, problem.outputs][:, form.tracked] for ends in (problem.low, problem.high)]
        self._times, self._elapsed = problem.node.context[1:, -1], form.stage.sampled.dt * np.arange(horizon + 1)
        self._first_state, self._first_inputs = np.split(problem.drift[0], [form.stage.states])
        self._posed: tuple[Any, Any] = None, None  # the set-points and known inputs that the problem holds
        task, rows = form.task, np.arange(problem.variables, problem.scale.size)
        limits = zip([*range(len(task.limited)), *form.jumping], [*rows[form.limited], *rows[form.after]], strict=True)
        # For each row that is a limit: the limit, the row, and the breach that still counts as keeping it.
        self.limit_rows = [(i, int(row), KEPT * task.limit_scale[i]) for i, row in limits]

        self._lasting = [task.least.tolist(), task.most.tolist()]  # the limits' ends at a steady state
        self._asked: list[Any] = []  # what the last steady state was for
        self._answer: SteadyState | None = None
        if compile:
            _ = self._steady  # so that no sample waits for it

    def _solver_of(self, problem: OptimalControlProblem, **options: Any) -> Solver:
        solver = Solver(problem, trusted=self.form.trusted, foreseen=_FORESEEN, compile=self._compile, **options)
        if self._timed:
            solver.watch_the_clock()
        return solver

    def pose(self, x: np.ndarray, time: float, known: np.ndarray, before: np.ndarray, setpoints: np.ndarray) -> None:
        """From the estimate x and the last inputs. `known` and `setpoints` have a row for each node, or one."""
        node, task, n = self.problem.node, self.form.task, self._first_state.size
        self._first_state[:], self._first_inputs[:] = x[:n], before
        if x.size > n:
            node.held[1:] = x[n:]
        np.add(self._elapsed, time, out=self._times)
        posed = setpoints.tobytes(), known.tobytes()
        if posed[0] != self._posed[0]:
            self._zones[0][:], self._zones[1][:] = setpoints - task.below, setpoints + task.above
        if posed[1] != self._posed[1]:
            node.context[1:, :-1] = known
            node.own[1], node.own[2:] = node.context[1, :-1], node.context[1:-1, :-1]
        self._posed = posed

    def tighten(self, low: np.ndarray, high: np.ndarray) -> bool:
        """Give the limits other ends, a row for each node from the present on. Returns whether they are numbers."""
        form, problem = self.form, self.problem
        if np.isnan(low).any() or np.isnan(high).any():
            return False
        for ends, given in ((problem.low[:, problem.outputs], low), (problem.high[:, problem.outputs], high)):
            ends[2:, form.limited], ends[1:-1, form.after] = given[1:], given[:-1, form.jumping]
        self._lasting = [low[-1].tolist(), high[-1].tolist()]
        return True

    def price_last_state(self, price: np.ndarray) -> None:
        self.problem.slope[-1, self.problem.x] = price

    def plan(self) -> bool:
        """From the last plan; failing that, from rest; and failing that, by Ipopt."""
        solver, problem = self.solver, self.problem
        solver.deadline, was_warm, self._is_warm = self.deadline, self._is_warm, False
        if solver.library and not self._is_economic:
            self._is_warm = solver.solve_receding(shift=was_warm) or self._by_ipopt(solver)
        elif was_warm:
            problem.shift()
            self._is_warm = self._by_ipopt(solver)
        if not self._is_warm and perf_counter() < self.deadline and (self._is_economic or not solver.library):
            problem.rest()
            self._is_warm = self._by_ipopt(solver)
        return self._is_warm

    def _by_ipopt(self, solver: Solver) -> bool:
        return perf_counter() < self.deadline and solver.solve_by_ipopt(_IPOPT)

    def broken(self) -> dict[int, int]:
        """The limits that the plan breaks, by their places: 1 for the max, and -1 for the min."""
        worst = self.problem.worst.tolist() if self.limit_rows else []
        return {i: 1 if worst[row] > 0 else -1 for i, row, kept in self.limit_rows if abs(worst[row]) > kept}

    @property
    def warm_start(self) -> np.ndarray | None:
        """The plan that the next solve starts from: for each sample, the inputs and then the states at its end."""
        return np.hstack([self.inputs, self.problem.node.x[2:]]) if self._is_warm else None

    @warm_start.setter
    def warm_start(self, plan: np.ndarray | None) -> None:
        node, self._asked = self.problem.node, []
        self._is_warm = plan is not None and len(plan) == len(self.inputs)
        if plan is not None and self._is_warm:
            self.inputs[:], node.x[2:] = np.hsplit(plan, [self.form.stage.inputs])
            node.before[2:], self.problem.side[:] = self.inputs, 0

    @cached_property
    def _steady(self) -> Solver:
        return self._solver_of(self.form.steady(), fix_sizes=False)

    def steady_state(
        self, x: np.ndarray, time: float, known: np.ndarray, before: np.ndarray, setpoints: np.ndarray
    ) -> SteadyState | None:
        """The one of least cost. The states and the last inputs only say where to start looking."""
        form, n = self.form, self.form.stage.states
        asked = [*x[n:].tolist(), *known.tolist(), time * form.depends_on_time, *setpoints.tolist(), self._lasting]
        if asked == self._asked:
            return self._answer
        solver, problem = self._steady, self._steady.problem
        node, solver.deadline = problem.node, self.deadline
        node.held[:], node.context[:], node.own[:] = x[n:], np.append(known, time), known
        problem.low[1, problem.outputs][form.tracked] = setpoints - form.task.below
        problem.high[1, problem.outputs][form.tracked] = setpoints + form.task.above
        problem.low[1, problem.outputs][form.limited], problem.high[1, problem.outputs][form.limited] = self._lasting
        by_sqp = solver.library is not None and not self._is_economic
        solved = self._answer is not None and (solver.solve() is Status.SOLVED if by_sqp else self._by_ipopt(solver))
        if not solved:
            problem.drift[0] = np.append(x[:n], before)
            problem.rest()
            # A plant may have no steady state at all, so Ipopt is not asked again until one has been found.
            persist = self._answer is not None or not self._asked or not by_sqp
            solved = (by_sqp and solver.solve() is Status.SOLVED) or (persist and self._by_ipopt(solver))
        rows, side = problem.rows[1, problem.outputs], problem.side[1]
        side = np.append(side[problem.u], side[problem.outputs][form.limited])
        found = SteadyState(node.u[1].copy(), node.x[1].copy(), rows[form.tracked].copy(), rows[form.gain].sum(), side)
        self._answer, self._asked = found if solved else None, asked if perf_counter() < self.deadline else []
        return self._answer

    def steady_price(self) -> np.ndarray:
        """What a unit more of each state costs from the last steady state on: A' times its costates."""
        problem, stage = self._steady.problem, self.form.stage
        return problem.costates[1, : stage.states] @ problem.transitions[1, :, stage.inputs : -1]
