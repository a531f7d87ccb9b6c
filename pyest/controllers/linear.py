"""A sampled model's first-order expansion."""

from collections.abc import Sequence

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.model import starts_of
from pyest.models.sampled import SampledModel, symbols_like


def expansion(function: ca.Function, sampled: SampledModel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A function's first result at the model's start values, and its slopes to x and to the context."""
    x, context = symbols_like(function)
    result = function.call([x, context])[0]
    slopes = [ca.jacobian(result, each, {"allow_reverse": False}) for each in (x, context)]
    try:
        at_start = ca.Function("expansion", [x, context], [result, *slopes])
        value, by_x, by_context = (p.full() for p in at_start(sampled.model.start_at(0.0), sampled.start_context))
        finite = all(np.isfinite(part).all() for part in (value, by_x, by_context[:, :-1]))
    except RuntimeError:
        finite = False
    if not finite:
        raise InputError(f"{sampled.model.name} has no finite slope at its start values. Give it other start values.")
    by_context[:, -1] = 0  # time stands still
    return value.ravel(), by_x, by_context


def linearised(sampled: SampledModel) -> SampledModel:
    """The tangent in the states and the inputs at the model's start values, which need not be a steady state.

    Time is left as it is: a model that depends on it gets a tangent at each sample's own time.
    """
    model, varies = sampled.model, sampled.model.depends_on_time
    if model.has_events:
        raise InputError(f"mpc works on one tangent, which cannot follow the events of {model.name}. Use nmpc.")
    start = np.append(starts_of(model.estimated), sampled.start_context[:-1])

    def tangent(function: ca.Function) -> ca.Function:
        value, by_x, by_context = expansion(function, sampled)
        slopes, errors = ca.sparsify(ca.DM(np.hstack([by_x, by_context[:, :-1]]))), [0] * (function.n_out() - 1)
        kind = ca.MX if model.is_large or (varies and not function.is_a("SXFunction")) else ca.SX
        x, context = kind.sym("x", by_x.shape[1]), kind.sym("context", by_context.shape[1])
        if varies:
            point, time = kind.sym("point", start.size), kind.sym("time")
            value, *errors = function.call([point[: x.numel(), 0], ca.vertcat(point[x.numel() :, 0], time)])
            parts = [value, ca.jacobian(value, point, {"allow_reverse": False}), *errors]
            then = kind(ca.vertcat(model.start_at(context[-1]), ca.DM(sampled.start_context[:-1])))
            value, slopes, *errors = ca.Function("parts", [point, time], parts).call([then, context[-1]])
        away = ca.vertcat(x, context[:-1, 0]) - start
        return ca.Function(function.name(), [x, context], [ca.densify(value + slopes @ away), *errors])

    def observe(names: Sequence[str]) -> ca.Function:
        return tangent(sampled.observe(names))

    finer = sampled.refine if varies else None
    return SampledModel(
        model,
        sampled.dt,
        tangent(sampled.advance),
        observe,
        refine=finer and (lambda: linearised(finer())),
        compilable=sampled.compilable or not varies,
        is_affine=not varies,
        is_tangent=True,
    )
