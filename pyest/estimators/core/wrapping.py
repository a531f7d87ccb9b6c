"""Sensors that wrap, as an angle does, and how to find them in a model's equations."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import casadi as ca
import numpy as np

_DEEPEST = 8  # operations between a sensor's value and the one that wraps it
_LINEAR = (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_MUL, ca.OP_DIV, ca.OP_IF_ELSE_ZERO)


def nearest(values: np.ndarray, reference: np.ndarray, period: float) -> np.ndarray:
    """Each value, moved by whole periods to be nearest to its reference, if there is one. A period of 0 is none."""
    return (
        values + period * np.nan_to_num(np.rint((reference - values) / period), posinf=0, neginf=0)
        if period
        else values
    )


def wrapped(differences: Any, periods: Sequence[float]) -> Any:
    """Each the shorter way round. A sensor has a row among symbols, and a place on the last axis among numbers."""
    if not any(periods):
        return differences
    is_array = isinstance(differences, np.ndarray)
    differences = differences.copy() if is_array else type(differences)(differences)
    for i in np.flatnonzero(periods).tolist():
        own = np.s_[..., i] if is_array else np.s_[i, :]
        differences[own] -= periods[i] * (np if is_array else ca).floor(differences[own] / periods[i] + 0.5)
    return differences


def periods_of(measure: ca.Function, x: np.ndarray, context: np.ndarray) -> list[float]:
    """For each result, its period if it is a scaled and shifted mod, rem or atan2, and else 0."""
    if not measure.is_a("SXFunction"):
        return [0.0] * measure.size1_out(0)
    # The start alone may be where a slope vanishes, or has no value.
    arguments, points = measure.sx_in(), np.column_stack([x, x + 0.01 * np.sqrt(2 + np.arange(x.size))])

    def period(value: ca.SX) -> float:
        for term, factor in _terms(value, 1.0, _DEEPEST):
            if term.op() == ca.OP_ATAN2:
                rest, length = value - factor * term, 2 * math.pi
            elif term.op() in (ca.OP_FMOD, ca.OP_REMAINDER) and term.dep(1).is_constant():
                rest, length = value - factor * term, float(term.dep(1))
            elif term.op() in (ca.OP_FLOOR, ca.OP_CEIL):
                # mod(a, p) is a - p floor(a / p). A rounded value has the floor without the a.
                rest, length = value + factor * term.dep(0), 1.0
            else:
                continue
            slopes = ca.jacobian(ca.vertcat(value, rest), arguments[0])
            found = ca.Function("slopes", arguments, [ca.sum2(ca.fabs(slopes))])(points, context)
            whole, left = np.nansum(found.full(), axis=1)
            if left < 1e-9 * whole:
                return abs(factor * length)
        return 0.0

    return [period(value) for value in ca.densify(measure(*arguments)).nonzeros()]


def _terms(node: ca.SX, factor: float, depth: int) -> Iterator[tuple[ca.SX, float]]:
    """The terms of a sum, each with its constant factor."""
    operation = node.op()
    parts = [node.dep(i) for i in range(node.n_dep())] if depth and operation in _LINEAR else []
    if parts and operation in (ca.OP_ADD, ca.OP_SUB):
        yield from _terms(parts[0], factor, depth - 1)
        yield from _terms(parts[1], factor if operation == ca.OP_ADD else -factor, depth - 1)
    elif parts and operation in (ca.OP_NEG, ca.OP_TWICE):
        yield from _terms(parts[0], factor * (-1 if operation == ca.OP_NEG else 2), depth - 1)
    elif parts and operation == ca.OP_MUL and any(part.is_constant() for part in parts):
        constant, other = parts if parts[0].is_constant() else parts[::-1]
        yield from _terms(other, factor * float(constant), depth - 1)
    elif parts and operation == ca.OP_DIV and parts[1].is_constant() and float(parts[1]):
        yield from _terms(parts[0], factor / float(parts[1]), depth - 1)
    elif parts and operation == ca.OP_IF_ELSE_ZERO and parts[1].op() in (ca.OP_FLOOR, ca.OP_CEIL):
        yield parts[1], factor  # one side of rounding towards zero
    else:
        yield node, factor
