"""The window's problem as a nonlinear program, for the few samples at which Gauss-Newton steps do not settle."""

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.resampling import square_root
from pyest.estimators.mhe.horizon.window import Moments, Window
from pyest.ipopt import IpoptSolver
from pyest.symbolic import is_finite

_USABLE = {"Solve_Succeeded", "Solved_To_Acceptable_Level", "Search_Direction_Becomes_Too_Small"}
_LARGEST_DEFECT = 1e-6
_OPTIONS = {
    "inputs_check": False,  # or it prints a warning when states that have no noise are also pinned by bounds
    "ipopt.max_iter": 200,
    # The problem is scaled already. With a sharp sensor, Ipopt's own scaling and first push mislead it.
    "ipopt.nlp_scaling_method": "none",
    "ipopt.mu_init": 1e-3,
    "ipopt.bound_push": 1e-6,
    "ipopt.bound_frac": 1e-6,
    "ipopt.bound_relax_factor": 0,
    # A sharp sensor also magnifies the rounding in the gradient. A feasible point whose cost has settled will do.
    "ipopt.acceptable_tol": 0.1,
    "ipopt.acceptable_constr_viol_tol": 1e-8,
    "ipopt.acceptable_compl_inf_tol": 1e-4,
    "ipopt.acceptable_obj_change_tol": 1e-9,
    "ipopt.acceptable_iter": 3,
}


class Ipopt:
    """The unknowns are the scaled states and unit noises, so that a singular covariance needs no inverse."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._built: tuple[int, IpoptSolver] | None = None

    def solve(self, window: Window, start: np.ndarray, moments: Moments) -> np.ndarray | None:
        """The best path that is found from `start`, or None."""
        problem, stages = self._problem, window.last + 1
        if self._built is None or self._built[0] != stages:
            self._built = stages, _program(problem, stages)
        solver = self._built[1]
        rows = (window.y, window.context, window.held, *moments)
        known = [window.prior_mean, square_root(window.prior_covariance).T, *(part[:stages] for part in rows)]
        noise, unbounded = np.zeros(stages * problem.size), np.full(stages * problem.size, np.inf)
        found = solver(
            x0=np.append(start[:stages] / problem.scale, noise),
            p=np.concatenate([part.ravel() for part in known]),
            lbx=np.append(np.tile(problem.lower / problem.scale, stages), -unbounded),
            ubx=np.append(np.tile(problem.upper / problem.scale, stages), unbounded),
            lbg=0,
            ubg=0,
        )
        if found is None:
            return None
        if solver.stats()["return_status"] not in _USABLE or not np.abs(found["g"].full()).max() <= _LARGEST_DEFECT:
            return None
        path = start.copy()
        path[:stages] = found["x"].full()[: noise.size].reshape(stages, -1) * problem.scale
        return path


def _program(problem: Problem, stages: int) -> IpoptSolver:
    n, m, c = problem.size, len(problem.sensors), problem.sampled.start_context.size
    scaled, noise = ca.MX.sym("scaled", n, stages), ca.MX.sym("noise", n, stages)
    known = [ca.MX.sym("prior", n), ca.MX.sym("root", n, n)]
    known += [ca.MX.sym("rows", size, stages) for size in (m, c, c, m, m, n, n)]
    prior, root, y, context, held, bias, r, drift, q = known

    scale = ca.DM(problem.scale)
    cost, defects, reached = ca.sumsqr(noise), [], prior + root @ noise[:, 0]
    for j in range(stages):
        x = scaled[:, j] * scale
        defects.append((x - reached) / scale)
        if m:
            residual = problem.residual(y[:, j], problem.measure(x, context[:, j]) + bias[:, j]) / ca.sqrt(r[:, j])
            cost += ca.sumsqr(ca.if_else(is_finite(y[:, j]), residual, 0))
        if j + 1 < stages:
            reached = (
                problem.advance(x, held[:, j], context[-1, j + 1] - held[-1, j])[0]
                + drift[:, j]
                + ca.sqrt(q[:, j]) * noise[:, j + 1]
            )

    program = {"x": ca.veccat(scaled, noise), "p": ca.veccat(*known), "f": cost, "g": ca.vertcat(*defects)}
    # An integrator or an FMU gives first derivatives only, and only forward.
    opaque = {"ipopt.hessian_approximation": "limited-memory", "oracle_options": {"ad_weight": 0}}
    return IpoptSolver("window", program, _OPTIONS if problem.is_scalar_graph else _OPTIONS | opaque)
