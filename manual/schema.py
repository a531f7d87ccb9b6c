"""The scenario's JSON Schema, from the classes that check a scenario. Run this module to write the shipped copy."""

import ast
import inspect
import json
import math
from dataclasses import MISSING, fields
from functools import cache
from itertools import pairwise
from types import ModuleType
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from cosim.locations import SCENARIO_SCHEMA
from cosim.scenario.options import own_options
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.schema.base import Section
from pyest import controllers, estimators


class _ForToml(GenerateJsonSchema):
    """TOML has no null, and JSON no infinity."""

    def nullable_schema(self, schema: Any) -> dict[str, Any]:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: Any) -> dict[str, Any]:
        plain = _is_worth_showing(schema.get("default"))
        return super().default_schema(schema) if plain else self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def model_schema(self, schema: Any) -> dict[str, Any]:
        found, meanings = super().model_schema(schema), _meanings(schema["cls"])
        found.pop("description", None)
        found["properties"] = {key: each | {"description": meanings[key]} for key, each in found["properties"].items()}
        return found

    def sort(self, value: Any, parent_key: str | None = None) -> Any:
        return value


def json_schema() -> dict[str, Any]:
    schema = ScenarioSpec.model_json_schema(schema_generator=_ForToml)
    _add_methods(schema["$defs"]["EstimatorSpec"], estimators, estimators.RecursiveEstimator)
    _add_methods(schema["$defs"]["ControllerSpec"], controllers, controllers.ModelController)
    return schema | {"$schema": _ForToml.schema_dialect, "title": "Plantloop scenario"}


def _add_methods(table: dict[str, Any], family: ModuleType, base: type) -> None:
    """The methods' names and their own keys, which are the options of their constructors."""
    users: dict[str, dict[str, Any]] = {}
    for name in family.METHODS:
        method = family.method_class(name)
        defaults = {each.name: each.default for each in fields(method)}
        for key in own_options(method, base).keys() - table["properties"].keys() - {"sensors"}:
            users.setdefault(key, {})[name] = defaults[key]
    for key, by_method in sorted(users.items()):
        table["properties"][key] = {"description": f"An option of {', '.join(f'`{name}`' for name in by_method)}."}
        first, *others = by_method.values()
        if _is_worth_showing(first) and all(other == first for other in others):
            table["properties"][key]["default"] = first
    table["properties"]["method"]["enum"] = [*family.METHODS]
    table["additionalProperties"] = False


def _is_worth_showing(default: Any) -> bool:
    return math.isfinite(default) if isinstance(default, float) else default not in (None, MISSING, "", {}, [], ())


@cache
def _meanings(section: type) -> dict[str, str]:
    """The text below each key. pydantic can read it too, but would do so at the start of every command."""
    if section is Section:
        return {}
    (definition,) = ast.parse(inspect.getsource(section)).body
    return _meanings(section.__bases__[0]) | {
        key.target.id: text.value.value
        for key, text in pairwise(definition.body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def as_text() -> str:
    return json.dumps(json_schema(), indent=1, allow_nan=False) + "\n"


if __name__ == "__main__":
    SCENARIO_SCHEMA.write_text(as_text(), encoding="utf-8")
