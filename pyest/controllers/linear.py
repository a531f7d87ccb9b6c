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
        value, by_x, by_context = (
            p.full() for p in at_start(starts_of(sampled.model.estimated), sampled.start_context)
        )
        finite = all(np.isfinite(part).all() for part in (value, by_x, by_context[:, :-1]))
    except RuntimeError:
        finite = False
    if not finite:
        raise InputError(f"{sampled.model.name} has no finite slope at its start values. Give it other start values.")
    by_context[:, -1] = 0  # time stands still
    return value.ravel(), by_x, by_context


def linearised(sampled: SampledModel) -> SampledModel:
    """The tangent at the model's start values. They need not be a steady state."""
    x, context = ca.SX.sym("x", len(sampled.model.estimated)), ca.SX.sym("context", sampled.start_context.size)
    away = ca.vertcat(x - starts_of(sampled.model.estimated), context - sampled.start_context)

    def tangent(function: ca.Function) -> ca.SX:
        value, *slopes = expansion(function, sampled)
        return ca.densify(value + ca.sparsify(ca.DM(np.hstack(slopes))) @ away)

    def observe(names: Sequence[str]) -> ca.Function:
        return ca.Function("observe", [x, context], [tangent(sampled.observe(names))])

    advance = ca.Function("advance", [x, context], [tangent(sampled.advance), 0])
    return SampledModel(sampled.model, sampled.dt, advance, observe)
