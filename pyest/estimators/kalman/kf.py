"""The Kalman filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.problem import Problem
from pyest.estimators.kalman.ekf import ExtendedKalmanFilter
from pyest.kernel import Kernel
from pyest.models.sampled import SampledModel, symbols_like

if TYPE_CHECKING:
    from pyest.models.sparse import Stepper


class KalmanFilter(ExtendedKalmanFilter):
    """Works on the model linearised once, at its start values and default inputs. On a linear model it is exact."""

    capabilities = replace(ExtendedKalmanFilter.capabilities, events=False)

    def _large_model(self, problem: Problem) -> tuple[Any, Any]:
        linearised = problem.sparse.stepper(exact=True)
        advance = _frozen(
            lambda x, c, dt=problem.dt: (_accurate(problem.sampled, x, c, dt), linearised(x, c, dt)[1]), problem
        )
        return advance, _frozen(problem.sparse.observer(list(problem.sensors)), problem)

    def _small_model(self, problem: Problem) -> Problem:
        sampled = problem.sampled

        def observe(names: Sequence[str]) -> ca.Function:
            return _tangent(sampled.observe(names), problem)

        linear = replace(
            sampled, advance=_tangent(sampled.advance, problem), observe=observe, linearise=None, vary=None
        )
        return problem.on(linear)


def _accurate(sampled: SampledModel, *step: Any) -> np.ndarray:
    later, error = Kernel(sampled.advance)(*step)
    return later if error <= 1 or sampled.refine is None else _accurate(sampled.refine(), *step)


def _frozen(function: Stepper, problem: Problem) -> Stepper:
    """What `_tangent` is for a small model."""
    x0, u0, timed = problem.start, problem.sampled.start_context[:-1], problem.model.depends_on_time
    expansion = lru_cache(1)(lambda time, *dt: function(x0, np.append(u0, time), *dt))
    value, slopes = expansion(0.0)
    if not np.isfinite(value + slopes @ np.ones(x0.size + u0.size)).all():
        raise _no_derivatives(problem)

    def tangent(x: np.ndarray, context: np.ndarray, *dt: float) -> tuple[np.ndarray, Any]:
        value, slopes = expansion(context[-1] if timed else 0.0, *dt * problem.sampled.is_variable)
        return value + slopes @ np.concatenate([x - x0, context[:-1] - u0]), slopes

    return tangent


def _no_derivatives(problem: Problem) -> InputError:
    return InputError(f"kf: {problem.model.name} has no finite derivatives at its start values. Use ekf.")


def _tangent(function: ca.Function, problem: Problem) -> ca.Function:
    """A function of (x, context), to first order in x and the inputs. Time, and dt if it takes that, stay exact."""
    x, context, *dt = arguments = symbols_like(function)
    first, *others = function.call(arguments)
    slope = ca.jacobian(first, ca.vertcat(x, context), {"allow_reverse": False})[:, :-1]
    # The point of expansion is fixed, and a black box has no second derivatives to give.
    fixed = {"is_diff_in": [False] * len(arguments), "is_diff_out": [False] * (2 + len(others))}
    expansion = ca.Function("expansion", arguments, [ca.densify(part) for part in (first, slope, *others)], fixed)
    x0, c0 = ca.DM(problem.model.start_at(0.0)).full().ravel(), problem.sampled.start_context

    at_start = [
        ca.DM(flat.reshape(expansion.size_out(i), order="F"))
        for i, flat in enumerate(Kernel(expansion)(x0, c0, problem.dt))
    ]
    if not all(np.isfinite(part.full()).all() for part in at_start):
        raise _no_derivatives(problem)
    if dt or problem.model.depends_on_time:
        value, slope, *rest = expansion(problem.model.start_at(context[-1]), ca.vertcat(c0[:-1], context[-1]), *dt)
    else:
        x, context = ca.SX.sym("x", x0.size), ca.SX.sym("context", c0.size)
        value, slope, *rest = at_start[0], ca.sparsify(at_start[1]), *at_start[2:]
    deviation = (ca.vertcat(x, context) - np.concatenate([x0, c0]))[:-1]
    return ca.Function(function.name(), [x, context, *dt], [value + slope @ deviation, *rest])
