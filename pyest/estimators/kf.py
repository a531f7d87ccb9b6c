"""The Kalman filter."""

from collections.abc import Sequence
from dataclasses import replace

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.ekf import ExtendedKalmanFilter
from pyest.estimators.problem import Problem
from pyest.estimators.steps import Steps
from pyest.kernel import Kernel
from pyest.models.sampled import symbols_like


class KalmanFilter(ExtendedKalmanFilter):
    """Works on the model linearised once, at its start values and default inputs. On a linear model it is exact."""

    def _steps(self, problem: Problem) -> Steps:
        sampled = problem.sampled

        def observe(names: Sequence[str]) -> ca.Function:
            return _tangent(sampled.observe(names), problem)

        linear = replace(sampled, advance=_tangent(sampled.advance, problem), observe=observe)
        return super()._steps(problem.on(linear))


def _tangent(function: ca.Function, problem: Problem) -> ca.Function:
    """A function of (x, context), to first order in x and the inputs. Time stays exact."""
    x, context = symbols_like(function)
    first, *others = function.call([x, context])
    slope = ca.jacobian(first, ca.vertcat(x, context), {"allow_reverse": False})[:, :-1]
    expansion = ca.Function("expansion", [x, context], [ca.densify(part) for part in (first, slope, *others)])
    x0, c0 = problem.start, problem.sampled.start_context

    at_start = [
        ca.DM(flat.reshape(expansion.size_out(i), order="F")) for i, flat in enumerate(Kernel(expansion)(x0, c0))
    ]
    if not all(np.isfinite(part.full()).all() for part in at_start):
        raise InputError(f"kf: {problem.model.name} has no finite derivatives at its start values. Use ekf.")
    if problem.model.depends_on_time:
        value, slope, *rest = expansion(x0, ca.vertcat(c0[:-1], context[-1]))
    else:
        x, context = ca.SX.sym("x", x0.size), ca.SX.sym("context", c0.size)
        value, slope, *rest = at_start[0], ca.sparsify(at_start[1]), *at_start[2:]
    deviation = (ca.vertcat(x, context) - np.concatenate([x0, c0]))[:-1]
    return ca.Function(function.name(), [x, context], [value + slope @ deviation, *rest])
