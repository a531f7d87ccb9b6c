"""A program solved by Ipopt: for an economic cost, and for whatever Gauss-Newton steps cannot settle."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.controllers.horizon.program import Point, Program
from pyest.ipopt import IpoptSolver

_OPTIONS = {
    "ipopt.max_iter": 200,
    "ipopt.mu_strategy": "adaptive",
    "ipopt.acceptable_tol": 1e-5,
    "ipopt.acceptable_iter": 5,
    "ipopt.bound_relax_factor": 0,
}


class Ipopt:
    """Each limit gets a variable for its breach."""

    def __init__(self, program: Program) -> None:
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
        self._solver = IpoptSolver("planner", problem, options)

    def solve(self, point: Point, deadline: float) -> bool:
        """Replace the point by the solution, and return whether there is one."""
        program = self._program
        self._low[: program.fixed] = self._high[: program.fixed] = point.z[: program.fixed]
        found = self._solver(
            x0=np.pad(point.z, (0, self._low.size - program.size)),
            p=program.parameters.ravel(),
            lbx=self._low,
            ubx=self._high,
            lbg=self._low_rows,
            ubg=self._high_rows,
            deadline=deadline,
        )
        if found is None or not self._solver.stats()["success"]:
            return False
        point.z = found["x"].full().ravel()[: program.size]
        point.costates = found["lam_g"].full().ravel()[: program.states.size].reshape(program.states.shape)
        rows = program.evaluate(point.z).rows
        point.side = (rows > program.high - 1e-6).astype(float) - (rows < program.low + 1e-6)
        return True
