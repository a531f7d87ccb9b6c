"""Square roots and fractional powers at zero, as in the outflow of an empty tank."""

import casadi as ca
import numpy as np

from pyest.models.rewriting import instructions_of, rewritten

Points = list[list[np.ndarray]]  # each with an array for each of a function's arguments

_SECANT = 0.01
_POWERS = {ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW}


def with_finite_roots(function: ca.Function, edges: Points, probes: Points) -> ca.Function:
    """The same SX function, but that a root of zero has a finite slope: the secant's, up to a hundredth of its size.

    A root that is zero at one of the `edges`, which are arguments at the model's declared bounds, goes on with that
    slope beyond, where noise and sigma points take an estimate. Any other root of a negative number is NaN, and so a
    failure. One more result holds what stands under the roots that go on. A root that is zero at no edge and at none of
    the `probes` stays as it is. The first probe gives the sizes.
    """
    nodes = function.instructions_sx()
    steps = range(function.n_instructions())
    roots = [k for k in steps if function.instruction_id(k) in _POWERS and _is_fractional(nodes[k])]
    arguments, continued = function.sx_in(), []
    bases = ca.Function("bases", arguments, [ca.vertcat(ca.SX(0, 1), *(nodes[k].dep(0) for k in roots))])
    at_edges, elsewhere = (np.array([bases(*each).full().ravel() for each in points]) for points in (edges, probes))
    may_be_zero = (np.vstack([at_edges, elsewhere]) == 0).any(axis=0)
    is_continued = {k: (at_edges[:, i] == 0).any() for i, k in enumerate(roots) if may_be_zero[i]}
    sizes = dict(zip(roots, np.nan_to_num(np.abs(elsewhere[0]), posinf=0).tolist(), strict=True))

    def finite(k: int, operation: int, base: ca.SX, *exponent: ca.SX) -> ca.SX | None:
        if k not in is_continued:
            return None
        apply, small = ca.SX.binary if exponent else ca.SX.unary, ca.SX(_SECANT * (sizes[k] or 1))
        is_empty, size = (base <= 0, ca.fabs(base)) if is_continued[k] else (base == 0, base)
        continued.extend([base] * bool(is_continued[k]))
        secant = apply(operation, small, *exponent) / small
        return (1 - is_empty) * apply(operation, size + is_empty, *exponent) + is_empty * secant * base

    results = rewritten(function, instructions_of(function), finite) if is_continued else function.call(arguments)
    return ca.Function(function.name(), arguments, [*results, ca.vertcat(ca.SX(0, 1), *continued)])


def _is_fractional(power: ca.SX) -> bool:
    if power.op() == ca.OP_SQRT:
        return True
    exponent = power.dep(1)
    return not exponent.is_constant() or (float(exponent) > 0 and not exponent.is_integer())
