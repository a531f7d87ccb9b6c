"""A Model from loose CasADi expressions."""

from collections.abc import Iterable, Mapping, Sequence

import casadi as ca

from pyest.errors import InputError, did_you_mean
from pyest.models.model import Model
from pyest.models.variable import Variable


def assemble(
    name: str,
    derivatives: Mapping[str, ca.SX],
    residuals: Mapping[str, ca.SX],
    outputs: Mapping[str, ca.SX],
    inputs: Sequence[str],
    parameters: Sequence[str],
    variables: Iterable[Variable],
) -> Model:
    """See `Model.from_expressions`."""
    groups = [["time"], list(derivatives), list(residuals), list(inputs), list(parameters)]
    declared = [key for group in groups for key in group]
    named = declared + list(outputs)
    for key in named:
        if named.count(key) > 1:
            raise InputError(f'{name}: "{key}" is declared twice.')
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

    def describe(keys: Iterable[str]) -> tuple[Variable, ...]:
        return tuple(described.get(key, Variable(key)) for key in keys)

    return Model(
        name=name,
        states=describe(derivatives),
        inputs=describe(inputs),
        parameters=describe(parameters),
        algebraics=describe(residuals),
        derived=describe(outputs),
        outputs=tuple(outputs),
        dynamics=ca.Function("dynamics", arguments, columns[:2]),
        observed=ca.Function("observed", arguments, columns[2:]),
    )


def _column(name: str, expressions: Mapping[str, ca.SX]) -> ca.SX:
    for key, expression in expressions.items():
        if isinstance(expression, ca.MX) or not ca.SX(expression).is_scalar():
            raise InputError(f'{name}: the expression for "{key}" must be a scalar casadi.SX.')
    return ca.densify(ca.vertcat(ca.SX(0, 1), *expressions.values()))
