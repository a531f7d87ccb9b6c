"""A window as an optimal control problem: its noise is what is chosen, and its outputs are the readings' residuals."""

from typing import Any

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.ocp.problem import OptimalControlProblem
from pyest.ocp.stage import Node, Outputs, Stage
from pyest.symbolic import is_finite, traced

TRUSTED = 1e3  # tolerances, which is one standard deviation
# The problem is scaled already. With a sharp sensor, Ipopt's own scaling and first push mislead it. Such a sensor also
# magnifies the rounding in the gradient, so a feasible point whose cost has settled will do.
IPOPT_OPTIONS: dict[str, Any] = {
    "ipopt.nlp_scaling_method": "none",
    "ipopt.mu_init": 1e-3,
    "ipopt.bound_push": 1e-6,
    "ipopt.bound_frac": 1e-6,
    "ipopt.acceptable_tol": 0.1,
    "ipopt.acceptable_constr_viol_tol": 1e-8,
    "ipopt.acceptable_compl_inf_tol": 1e-4,
    "ipopt.acceptable_obj_change_tol": 1e-9,
    "ipopt.acceptable_iter": 3,
}

_MARGIN = 1e-12  # how far inside its bounds, over its scale, a state is evaluated: at 0 a root has no slope


def window_problem(problem: Problem, horizon: int) -> OptimalControlProblem:
    """Node j + 1 is stage j. Its own parameters are the readings' context, the readings, their bias and their variance.

    An output is what is expected less what was read, in deviations of independent noise; or 0 with no reading.
    """
    m, c = len(problem.sensors), problem.sampled.start_context.size

    def outputs(node: Node) -> Any:
        context, y, bias, variance = (node.own[i:j, 0] for i, j in zip(*_ends(c, m, m, m), strict=True))
        if not m:
            return ca.DM(0, 1)
        residual = problem.residual(y, problem.measure(node.x, context) + bias)
        residual, _, variance = problem.decorrelated(y, residual, ca.DM(m, 1), variance)
        return ca.if_else(is_finite(y), -residual / ca.sqrt(variance), 0)

    kind = ca.SX if problem.measure.is_a("SXFunction") else ca.MX
    stage = Stage(problem.sampled, problem.scale.astype(float), [], Outputs(outputs, kind, c + 3 * m))
    ocp = OptimalControlProblem(stage, horizon, np.ones(0), np.ones(m), noisy=True)
    for rows in (np.s_[:, ocp.w], np.s_[1:, ocp.outputs]):
        ocp.low[rows], ocp.high[rows], ocp.stiffness[rows] = 0, 0, 1
    ocp.low[1:, ocp.x], ocp.high[1:, ocp.x] = problem.lower, problem.upper
    ocp.floor[:, ocp.x], ocp.ceiling[:, ocp.x] = interior(problem)
    return ocp


def interior(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """The least and the greatest states at which the model is evaluated."""
    margin = np.minimum(_MARGIN * problem.scale, (problem.upper - problem.lower) / 2)
    return problem.lower + margin, problem.upper - margin


def noise_moments(problem: Problem) -> ca.Function:
    """(context and dt) -> the sensors' bias and variance, then the states' drift and variance over that step."""

    def moments(now: Any) -> list[Any]:
        drift, Q = problem.process_moments(now[:-1], now[-1])
        return [ca.vertcat(*problem.sensor_moments(now[:-1]), drift, ca.diag(Q))]

    return traced(ca.SX, moments, problem.sampled.start_context.size + 1, name="noise_moments")


def _ends(*sizes: int) -> tuple[list[int], list[int]]:
    ends = np.cumsum([0, *sizes]).tolist()
    return ends[:-1], ends[1:]
