"""A program solved by Ipopt: for an economic cost, and for whatever Gauss-Newton steps cannot settle."""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any

import casadi as ca
import numpy as np

from pyest.controllers.horizon.program import Point, Program

_OPTIONS = {
    "print_time": False,
    "show_eval_warnings": False,
    "error_on_fail": False,
    "calc_lam_p": False,
    "no_nlp_grad": True,
    "ipopt.sb": "yes",
    "ipopt.print_level": 0,
    "ipopt.option_file_name": "",
    "ipopt.max_iter": 200,
    "ipopt.mu_strategy": "adaptive",
    "ipopt.acceptable_tol": 1e-5,
    "ipopt.acceptable_iter": 5,
    "ipopt.bound_relax_factor": 0,
}


class Ipopt:
    """Each limit gets a variable for its breach."""

    def __init__(self, program: Program, timed: bool) -> None:
        stage, m = program.stage, program.stage.m
        self._program = program
        z, parameters = ca.MX.sym("z", program.size), ca.MX.sym("parameters", *program.parameters.shape[::-1])
        root_give = np.sqrt(program.give[:, program.limits].T)
        breach = ca.MX.sym("breach", *root_give.shape)
        variables = ca.reshape(z[program.index.ravel().tolist()], *program.index.shape[::-1])
        cost, defect, rows = stage.values.map(program.stages)(variables, parameters)
        if root_give.size:
            rows = ca.vertcat(rows[: 2 * m, :], rows[2 * m :, :] - breach * root_give)

        # The inputs' bounds are those of their variables, which Ipopt never leaves.
        self._bounded = np.isfinite(program.low) | np.isfinite(program.high)
        kept = self._bounded & (np.arange(program.low.shape[1]) >= m)
        self._low_rows, self._high_rows = (
            np.append(np.zeros(defect.numel()), ends[kept]) for ends in (program.low, program.high)
        )
        self._low, self._high = (np.full(program.size + breach.numel(), end) for end in (-np.inf, np.inf))
        moves = program.inputs[self._bounded[:, :m].any(axis=1)]
        self._low[moves], self._high[moves] = program.lower, program.upper

        problem = {
            "x": ca.vertcat(z, ca.vec(breach)),
            "p": ca.vec(parameters),
            "f": ca.sum2(cost) + ca.sumsqr(breach) / 2,
            "g": ca.vertcat(ca.vec(defect), ca.vec(ca.vec(rows)[np.flatnonzero(kept).tolist()])),
        }
        options: dict[str, Any] = dict(_OPTIONS)
        if not stage.is_scalar_graph:
            options |= {"ipopt.hessian_approximation": "limited-memory", "ipopt.tol": 1e-6}
            options |= {"ipopt.limited_memory_max_history": 30}
        self._timer = _Timer() if timed else None
        self._solver = ca.nlpsol(
            "planner", "ipopt", problem, options | ({"iteration_callback": self._timer} if timed else {})
        )

    def solve(self, point: Point, deadline: float) -> bool:
        """Replace the point by the solution, and return whether there is one."""
        program = self._program
        if self._timer is not None:
            self._timer.deadline = deadline
        self._low[: program.fixed] = self._high[: program.fixed] = point.z[: program.fixed]
        try:
            found = self._solver(
                x0=np.pad(point.z, (0, self._low.size - program.size)),
                p=program.parameters.ravel(),
                lbx=self._low,
                ubx=self._high,
                lbg=self._low_rows,
                ubg=self._high_rows,
            )
        except RuntimeError:
            return False
        if not self._solver.stats()["success"]:
            return False
        point.z = found["x"].full().ravel()[: program.size]
        point.costates = found["lam_g"].full().ravel()[: program.states.size].reshape(program.states.shape)
        rows = program.evaluate(point.z).rows
        point.side = (rows > program.high - 1e-6).astype(float) - (rows < program.low + 1e-6)
        return True


class _Timer(ca.Callback):
    """Stops Ipopt at the first iteration past the deadline."""

    def __init__(self) -> None:
        super().__init__()
        self.deadline = math.inf
        self.construct("timer")

    def get_n_in(self) -> int:
        return ca.nlpsol_n_out()

    def get_sparsity_in(self, i: int) -> ca.Sparsity:
        return ca.Sparsity(0, 0)

    def eval(self, arguments: Sequence[ca.DM]) -> list[bool]:
        return [perf_counter() > self.deadline]
