"""The same problem solved by Ipopt: for an economic cost, and for whatever Gauss-Newton steps cannot settle."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.ipopt import IpoptSolver
from pyest.ocp.problem import HARD, OptimalControlProblem

_USABLE = {"Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small"}
_LARGEST_DEFECT = 1e-5
_RESTING = 1e-6  # how near to a bound, over its scale, a row rests on it
_OPTIONS = {
    "inputs_check": False,  # or it prints a warning when states that have no noise are also pinned by bounds
    "ipopt.max_iter": 200,
    "ipopt.bound_relax_factor": 0,
}
# An integrator or an FMU gives first derivatives only, and only forward.
_OPAQUE = {
    "ipopt.hessian_approximation": "limited-memory",
    "ipopt.limited_memory_max_history": 30,
    "ipopt.tol": 1e-6,
    "oracle_options": {"ad_weight": 0},
}
_FREE, _RESIDUAL, _SOFT, _HARD = range(4)


class Ipopt:
    """Its unknowns are the variables over their scales, and a breach for each soft row.

    The program is built when it is first needed, and again whenever the kinds of the rows have changed.
    """

    def __init__(self, problem: OptimalControlProblem) -> None:
        self._problem = problem
        self._built: tuple[bytes, IpoptSolver] | None = None

    def solve(self, options: dict[str, Any], deadline: float) -> bool:
        """Replace the problem's point by the solution, and return whether there is one."""
        problem = self._problem
        nodes, size, kinds = problem.nodes, problem.variables, self._kinds()
        if self._built is None or self._built[0] != kinds.tobytes():
            self._built = kinds.tobytes(), self._program(kinds, options)
        solver, scale = self._built[1], problem.scale
        low, high = problem.low[:nodes] / scale, problem.high[:nodes] / scale
        start = problem.point[:nodes, :size] / scale[:size]
        lower, upper = (
            np.where(kinds[:, :size] == _HARD, ends[:, :size], sign * np.inf) for ends, sign in ((low, -1), (high, 1))
        )
        unused = self._unused()
        lower[unused] = upper[unused] = start[unused]
        ranged, breaches = self._ranged(kinds), np.full(np.count_nonzero(kinds == _SOFT), np.inf)
        joins = np.zeros((nodes - 1) * problem.drift.shape[1])
        known = (problem.point[:, size:], problem.drift, problem.root, problem.stiffness * scale, problem.slope * scale)
        found = solver(
            x0=np.append(start, np.zeros(breaches.size)),
            p=np.concatenate([*(part[:nodes].ravel() for part in known), low[kinds == _RESIDUAL]]),
            lbx=np.append(lower, -breaches),
            ubx=np.append(upper, breaches),
            lbg=np.append(joins, low[ranged]),
            ubg=np.append(joins, high[ranged]),
            deadline=deadline,
        )
        if found is None or solver.stats()["return_status"] not in _USABLE:
            return False
        if not np.abs(found["g"].full()[: joins.size]).max(initial=0) <= _LARGEST_DEFECT:
            return False
        problem.point[:nodes, :size] = found["x"].full()[: start.size].reshape(nodes, size) * scale[:size]
        multipliers = found["lam_g"].full()[: joins.size].reshape(nodes - 1, -1)
        problem.costates[: nodes - 1] = multipliers / scale[problem.x.start : size]
        self._read_rows()
        return True

    def _kinds(self) -> np.ndarray:
        problem = self._problem
        low, high = problem.low[: problem.nodes], problem.high[: problem.nodes]
        is_hard = problem.stiffness[: problem.nodes] * problem.scale > HARD / 2
        is_hard[:, problem.u.start : problem.variables] = True
        kinds = np.where(is_hard, _HARD, np.where(low == high, _RESIDUAL, _SOFT))
        return np.where(np.isfinite(low) | np.isfinite(high), kinds, _FREE)

    def _ranged(self, kinds: np.ndarray) -> np.ndarray:
        """The rows that are constraints. A variable's bounds are its own, which Ipopt never leaves."""
        return (kinds == _SOFT) | ((kinds == _HARD) & (np.arange(kinds.shape[1]) >= self._problem.variables))

    def _unused(self) -> np.ndarray:
        """The variables that lead nowhere."""
        problem = self._problem
        unused = np.zeros((problem.nodes, problem.variables), dtype=bool)
        unused[0, problem.x.start :] = unused[-1, : problem.x.start] = True
        unused[0, problem.u] = not problem.is_steady
        unused[1, problem.w] |= problem.is_steady
        return unused

    def _program(self, kinds: np.ndarray, options: dict[str, Any]) -> IpoptSolver:
        problem, stage = self._problem, self._problem.stage
        (nodes, rows), size, n, q = kinds.shape, problem.variables, stage.states, problem.noises
        scaled, breach = ca.MX.sym("scaled", size, nodes), ca.MX.sym("breach", np.count_nonzero(kinds == _SOFT))
        known = [ca.MX.sym("known", each, nodes) for each in (stage.parameters, n + stage.inputs, n * q, rows, rows)]
        parameters, drift, root, stiffness, slope = known
        targets, scale = ca.MX.sym("targets", np.count_nonzero(kinds == _RESIDUAL)), ca.DM(problem.scale)
        point = ca.vertcat(scaled * scale[:size], parameters)

        seen = nodes - 1 - problem.is_steady
        outputs = ca.MX(stage.outputs, nodes)
        if stage.outputs:
            outputs[:, 1 : seen + 1] = stage.observe.map(seen)(point[q:, 1 : seen + 1]) / scale[size:, 0]
        values = ca.vertcat(scaled, outputs)

        following = ca.MX(n + stage.inputs, nodes - 1)
        if nodes > 2:
            following[:n, 1:] = stage.advance.map(nodes - 2)(point[q:, 1:-1])[0]
        if problem.is_steady:
            following[:n, 1] -= point[problem.x, 1]
        carries_inputs = slice(0 if problem.is_steady else 1, nodes - 1)
        following[n:, carries_inputs] = point[problem.u, carries_inputs] - drift[n:, carries_inputs]
        for k in range(nodes - 1 if q else 0):
            following[:n, k] += ca.reshape(root[:, k], q, n).T @ point[problem.w, k]
        moving = slice(problem.x.start, size)
        defects = (following + drift[:, :-1]) / scale[moving] - scaled[moving, 1:]

        def picked(matrix: Any, mask: np.ndarray) -> Any:
            return ca.vec(ca.vec(matrix)[np.flatnonzero(mask).tolist(), 0])

        residuals = picked(stiffness, kinds == _RESIDUAL) * (picked(values, kinds == _RESIDUAL) - targets)
        ranged = self._ranged(kinds)
        limited = picked(values, ranged)
        if breach.numel():
            limited[np.flatnonzero(kinds[ranged] == _SOFT).tolist()] -= breach / picked(stiffness, kinds == _SOFT)
        cost = (ca.sumsqr(residuals) + ca.sumsqr(breach)) / 2
        if problem.slope.any():
            priced = np.zeros(kinds.shape, dtype=bool)
            priced[1 : seen + 1] = problem.slope.any(axis=0) | (np.arange(rows) < size)
            cost += ca.dot(picked(slope, priced), picked(values, priced))
        program = {"x": ca.veccat(scaled, breach), "p": ca.veccat(*known, targets), "f": cost}
        program["g"] = ca.densify(ca.veccat(defects, limited))
        return IpoptSolver("horizon", program, _OPTIONS | ({} if stage.is_scalar_graph else _OPAQUE) | options)

    def _read_rows(self) -> None:
        """As `finish` in c/sqp.h."""
        problem, size = self._problem, self._problem.variables
        nodes, seen = problem.nodes, problem.nodes - 1 - problem.is_steady
        rows, low, high = problem.rows[:nodes], problem.low[:nodes], problem.high[:nodes]
        rows[:, :size] = problem.point[:nodes, :size]
        outputs = problem.stage.observe.map(seen)(problem.point[1 : seen + 1, problem.noises :].T)
        rows[1 : seen + 1, size:] = outputs.full().T
        near = _RESTING * problem.scale
        side = problem.side[:nodes] = np.where(rows > high - near, 1.0, -1.0 * (rows < low + near))
        breach = np.nan_to_num(rows - np.clip(rows, low, high))
        problem.worst[:] = breach[np.abs(breach).argmax(axis=0), np.arange(breach.shape[1])]
        resting = np.where(side > 0, high, np.where(side < 0, low, rows))
        problem.point[:nodes, problem.u] = resting[:, problem.u]
