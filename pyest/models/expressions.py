"""A Model from loose CasADi expressions."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.models.variable import Variable


def assemble(
    name: str,
    derivatives: Mapping[str, ca.SX],
    residuals: Mapping[str, ca.SX],
    outputs: Mapping[str, ca.SX],
    inputs: Sequence[str],
    parameters: Sequence[str],
    variables: Iterable[Variable],
    period: float | None = None,
) -> dict[str, Any]:
    """The fields of a `Model`. See `Model.from_expressions`."""
    for option, table in (("equations", derivatives), ("residuals", residuals), ("outputs", outputs)):
        if not isinstance(table, Mapping):
            raise InputError(f"{name}: give the {option} as a dict by name, not as a {type(table).__name__}.")
    groups = [["time"], list(derivatives), list(residuals), list(inputs), list(parameters)]
    declared = [key for group in groups for key in group]
    named = declared + list(outputs)
    for key in named:
        if named.count(key) > 1:
            raise InputError(f'{name}: "{key}" is declared twice.')
    variables = list(variables)
    if not all(isinstance(each, Variable) for each in variables):
        raise InputError(f"{name}: variables must be a list of pyest.Variable, not {variables!r}.")
    described = {variable.name: variable for variable in variables}
    for key in described.keys() - set(named):
        raise InputError(f'{name}: variables describes "{key}", which is not declared.{did_you_mean(key, named)}')

    columns = [_column(name, part) for part in (derivatives, residuals, outputs)]
    symbols = {key: ca.SX.sym(key) for key in declared}
    for theirs in ca.symvar(ca.vertcat(*columns)):
        if theirs.name() not in symbols:
            raise InputError(f'{name}: the symbol "{theirs.name()}" is not a state, an input or a parameter.')
        columns = [ca.substitute(column, theirs, symbols[theirs.name()]) for column in columns]
    arguments = [ca.vertcat(ca.SX(0, 1), *(symbols[key] for key in group)) for group in groups]

    if period and (
        direct := [key for key, y in zip(outputs, columns[2].nonzeros(), strict=True) if ca.depends_on(y, arguments[3])]
    ):
        warnings.warn(
            f"{name}: {direct[0]} depends on an input directly. A reading is taken before the inputs of its own sample "
            "are applied, so estimators take it as y(k) = h(x(k), u(k-1)).",
            stacklevel=3,
        )

    def describe(keys: Iterable[str]) -> tuple[Variable, ...]:
        return tuple(described.get(key, Variable(key)) for key in keys)

    return {
        "name": name,
        "states": describe(derivatives),
        "inputs": describe(inputs),
        "parameters": describe(parameters),
        "algebraics": describe(residuals),
        "derived": describe(outputs),
        "outputs": tuple(outputs),
        "dynamics": ca.Function("dynamics", arguments, columns[:2]),
        "observed": ca.Function("observed", arguments, columns[2:]),
        "period": period,
    }


def _column(name: str, expressions: Mapping[str, ca.SX]) -> ca.SX:
    for key, expression in expressions.items():
        if not isinstance(expression, ca.SX | ca.DM | Real | np.ndarray) or not ca.SX(expression).is_scalar():
            raise InputError(f'{name}: the expression for "{key}" must be a scalar casadi.SX.')
    return ca.densify(ca.vertcat(ca.SX(0, 1), *expressions.values()))
