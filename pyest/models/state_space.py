"""A linear model from its matrices, or from a system of python-control or SciPy."""

from collections.abc import Iterable, Sequence
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.expressions import assemble
from pyest.models.variable import Variable
from pyest.options import require_sample_time

_GROUPS = {"state": "x", "input": "u", "output": "y"}


def assemble_linear(
    name: str, matrices: Sequence[Any], dt: float | None, given: Sequence[Any], variables: Iterable[Variable]
) -> dict[str, Any]:
    """The fields of a `Model`. See `Model.from_state_space`."""
    if dt is not None:
        require_sample_time(dt)
    if hasattr(type(system := matrices[0]), "poles") or hasattr(system, "state_labels"):
        if any(each is not None for each in matrices[1:]):
            raise InputError("B, C and D: a system has its own. Leave them out.")
        system, dt = _state_space(system), _period(system.dt, dt)
        matrices = system.A, system.B, system.C, system.D
        given = [names or getattr(system, f"{kind}_labels", None) for kind, names in zip(_GROUPS, given, strict=True)]
    A = _matrix("A", matrices[0], None, None)
    A = _matrix("A", A, len(A), len(A))
    B = np.zeros((len(A), 0)) if matrices[1] is None else _matrix("B", matrices[1], len(A), None)
    C = np.zeros((0, len(A))) if matrices[2] is None else _matrix("C", matrices[2], None, len(A))
    has_none = matrices[3] is None or (np.isscalar(matrices[3]) and matrices[3] == 0)
    D = np.zeros((len(C), B.shape[1])) if has_none else _matrix("D", matrices[3], len(C), B.shape[1])
    states, inputs, outputs = map(_names, _GROUPS, given, (len(A), B.shape[1], len(C)))

    point = ca.vertcat(*map(ca.SX.sym, states + inputs))
    rows = ca.sparsify(ca.DM(np.block([[A, B], [C, D]]))) @ point
    x, y = ca.vertsplit(ca.densify(rows), [0, len(A), len(A) + len(C)])
    # An output may have the name of the state that it equals.
    observed = {
        key: y[i]
        for i, key in enumerate(outputs)
        if key not in states or D[i].any() or (C[i] != np.eye(len(A))[states.index(key)]).any()
    }
    return assemble(name, dict(zip(states, x.nonzeros(), strict=True)), {}, observed, inputs, (), variables, dt)


def _state_space(system: Any) -> Any:
    try:
        return system if hasattr(system, "A") else system.to_ss()
    except (AttributeError, ValueError, NotImplementedError) as error:
        raise InputError(f"A: this {type(system).__name__} has no state-space form: {error}") from None


def _period(own: Any, given: float | None) -> float | None:
    """A system's `dt` is 0 or None in continuous time, and True in discrete time with no stated period."""
    if own is True:
        if given is None:
            raise InputError("dt: the system is in discrete time, but does not state its period. Give it, in seconds.")
        return float(given)
    if given is not None and given != own:
        has = f"has a period of {own:g} s" if own else "is in continuous time"
        raise InputError(f"dt: the system {has}. Leave dt out here, and give it to the estimator.")
    return float(own) if own else None


def _matrix(letter: str, given: Any, rows: int | None, columns: int | None) -> np.ndarray:
    """A flat list is a column where that is the only reading that fits, and else a row."""
    try:
        matrix = np.array(given.toarray() if hasattr(given, "toarray") else given)
        matrix = matrix.astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{letter}: must be a matrix of real numbers, with rows of one length.") from None
    if matrix.ndim < 2:
        matrix = matrix.reshape((-1, 1) if matrix.size == rows else (1, -1))
    if matrix.ndim > 2 or not np.isfinite(matrix).all():
        raise InputError(f"{letter}: must be a matrix of finite numbers.")
    expected = len(matrix) if rows is None else rows, matrix.shape[1] if columns is None else columns
    if matrix.shape != expected:
        raise InputError(f"{letter}: must be {expected[0]} by {expected[1]}, not {len(matrix)} by {matrix.shape[1]}.")
    return matrix


def _names(kind: str, given: Any, count: int) -> list[str]:
    if given is None:
        return [f"{_GROUPS[kind]}[{i}]" for i in range(count)]
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(name, str) for name in names) or not len(set(names)) == len(names) == count:
        raise InputError(f"{kind}s: the matrices have {count}, so give as many different names, not {given!r}.")
    return names
