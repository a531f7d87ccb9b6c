"""A method's own keys, which are the keyword options of its constructor."""

import typing
from collections.abc import Iterable, Mapping
from dataclasses import fields
from typing import Any

from pydantic import ConfigDict, TypeAdapter, ValidationError

from cosim.places import at
from cosim.scenario.loading import refuse
from cosim.scenario.schema import EstimatorSpec
from cosim.units import finite
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator, method_class


def estimator_method(spec: EstimatorSpec, seed: int) -> tuple[type[RecursiveEstimator], dict[str, Any]]:
    """An estimator's class and its own options. One that takes a seed gets the run's, unless it has its own."""
    with at("method"):
        method = method_class(spec.method)
    types = own_options(method, RecursiveEstimator)
    options = check_options(spec.method, spec.model_extra or {}, types, EstimatorSpec.model_fields)
    if "seed" in types:
        options.setdefault("seed", seed)
    return method, options


def own_options(method: type, base: type) -> dict[str, Any]:
    """The types of the options that `method` adds to `base`."""
    hints, common = typing.get_type_hints(method, include_extras=True), {each.name for each in fields(base)}
    return {each.name: hints[each.name] for each in fields(method) if each.name not in common}


def check_options(method: str, given: Mapping[str, Any], types: Mapping[str, Any], others: Iterable[str]) -> dict:
    """`given` as the constructor wants it. `others` are the keys that every method has."""
    checked = {}
    for key, value in given.items():
        with at(key):
            if key not in types:
                raise InputError(f'{method} has no key "{key}".{did_you_mean(key, [*types, *others])}')
            for unit in getattr(types[key], "__metadata__", ()):  # as in Annotated[float, "s"]
                value = _in_unit(value, unit)
            holder = TypeAdapter(tuple[types[key]], config=ConfigDict(arbitrary_types_allowed=True, extra="forbid"))  # type: ignore[valid-type]
            try:
                (checked[key],) = holder.validate_python((value,))
            except ValidationError as error:
                refuse(error, None, skip=1)
    return checked


def _in_unit(value: Any, unit: str) -> Any:
    """A quantity, or each one in a table. Anything else is left for the check of its type."""
    if isinstance(value, dict):
        return {name: _in_unit(each, unit) for name, each in value.items()}
    return finite(value, unit) if isinstance(value, str) else value
