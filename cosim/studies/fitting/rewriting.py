"""The user's scenario with the fitted values in it, comments and all."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import InlineTable

from cosim.scenario.changes import PATH_KEYS
from cosim.scenario.names import elements, expand
from cosim.scenario.schema import ModelSpec, ScenarioSpec
from cosim.scenario.schema.signals import JointNoiseSpec
from cosim.studies.fitting.problem import FitProblem
from cosim.studies.logs.columns import TIME
from cosim.studies.logs.log import Log
from cosim.studies.logs.setting import Setting
from pyest.fitting.outcome import Fit
from pyest.models.model import names_of

_BY_NAME = (
    "map",
    "columns",
    "units",
    "parameters",
    "connections",
    "read",
    "write",
)  # tables whose keys are the user's names
_NOISE = (*JointNoiseSpec.model_fields, "quantisation")


def fitted_scenario(
    setting: Setting, problem: FitProblem, found: Fit, mapping: Mapping[str, str], logs: Sequence[Log]
) -> tuple[str, ScenarioSpec]:
    """Its paths are absolute, so that it runs from any folder and wherever it is put."""
    spec, path = setting.spec, setting.scenario.path
    document = tomlkit.parse(setting.scenario.text)
    for keys, key in _paths(document):
        keys[key] = (path.parent / keys[key]).resolve().as_posix()

    of_first = [each for each in found.fitted if 0 in (each.free.logs or [0])]
    parameters = {each.free.name: _short(each.value) for each in of_first if each.free.log is None}
    starts = [each for each in found.fitted if each.free.log == 0]
    first = {each.free.name: _short(each.value) for each in starts if not problem.keeps_guess(each)}
    fitted_model = _model_of(setting.leading[1], spec)
    if (
        spec.plant is not None
        and not (spec.plant.model and spec.plant.fmu)
        and _model_of(spec.plant, spec) == fitted_model
    ):
        of_plant = {
            name: value for name, value in (parameters | first).items() if name in names_of(problem.model.parameters)
        }
        _set_parameters(document["plant"], of_plant)
    for name, estimator in spec.estimators.items():
        if _model_of(estimator, spec) == fitted_model and not estimator.map:
            _tune(document["estimators"][name], problem, found, parameters, first)
    sensors = expand(document["sensors"].unwrap(), setting.plant.variables)
    for name, std in found.sensor_noise.items():
        rest = {key: value for key, value in sensors[name].items() if key not in _NOISE}
        _put(document["sensors"], name, {"std": _short(std, 4), **rest})
    for name, column in mapping.items():
        data = document.setdefault("data", tomlkit.table())
        _put(_table(data, "columns"), TIME if name.lower() == TIME else name, column)
    _move_starts(document, parameters)
    _space_out(document)

    files = " ".join(", ".join(log.path.name for log in logs).split())
    text = (
        f"# Written by `cosim fit` from {''.join(filter(str.isprintable, files))}. parameters.csv has the intervals.\n"
    )
    text += tomlkit.dumps(document)
    return text, ScenarioSpec.model_validate(tomllib.loads(text))


def _tune(
    keys: Any, problem: FitProblem, found: Fit, parameters: Mapping[str, float], first: Mapping[str, float]
) -> None:
    model, stated = problem.model, keys.unwrap()
    free, states = names_of((*model.parameters, *model.inputs)), names_of(model.states)
    unknown = _by_name(stated.get("unknown", {}), free)
    fitted = {**parameters, **first}
    _set_parameters(keys, {name: value for name, value in fitted.items() if name in free and name not in unknown})

    guesses = _by_name(stated.get("initial", {}), [*states, *unknown])
    for name, value in fitted.items():
        if name in states or name in unknown:
            old = guesses[name] if isinstance(guesses.get(name), dict) else {}
            _put(
                _table(keys, "initial"), name, {"value": value, **{k: old[k] for k in ("std", "relative") if k in old}}
            )
    for name, std in found.process_noise.items():
        if name in states:
            _put(_table(keys, "process_noise"), name, {"std": _short(std, 4)})
        elif name in unknown and std > problem.assumed[name]:
            # That an unknown stood still in these logs does not show that it always will, so its walk only widens.
            _put(keys["unknown"], name, {"std": _short(std, 4)})
    for name in found.sensor_noise.keys() & _by_name(stated.get("sensor_noise", {}), list(model.variables)).keys():
        _put(keys["sensor_noise"], name, {"std": _short(found.sensor_noise[name], 4)})


def _by_name(table: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """Like `expand`, but a pattern may match nothing."""
    return expand(table, [*names, *table])


def _set_parameters(keys: Any, values: Mapping[str, float]) -> None:
    for name, value in values.items():
        table, array = _table(keys, "parameters"), name.partition("[")[0]
        if name in elements({array: table.unwrap().get(array)}) and name != array:
            table[array][int(name[len(array) + 1 : -1]) - 1] = value
        else:
            _put(table, name, value)


def _move_starts(document: Any, parameters: Mapping[str, float]) -> None:
    """So that a further fit goes on from here. A value with a `std` is a belief, and stays."""
    table = document.get("fit", {}).get("parameters", {})
    for name in parameters.keys() & table.keys() if isinstance(table, dict) else ():
        if not isinstance(table[name], dict):
            table[name] = parameters[name]
        elif "value" in table[name] and "std" not in table[name]:
            table[name]["value"] = parameters[name]


def _model_of(keys: ModelSpec, spec: ScenarioSpec) -> tuple[str | None, list[Path]]:
    named = keys if keys.model or keys.fmu or spec.plant is None else spec.plant
    return named.model, [Path(path) for path in (named.sources if named.model else [named.fmu or ""])]


def _paths(keys: Any) -> Iterator[tuple[Any, str | int]]:
    for key, value in list(keys.items() if isinstance(keys, dict) else enumerate(keys)):
        if key in PATH_KEYS and isinstance(value, str):
            yield keys, key
        elif key == "source" and isinstance(value, list):
            yield from ((value, k) for k in range(len(value)))
        elif isinstance(value, dict | list) and key not in _BY_NAME:
            yield from _paths(value)


def _table(keys: Any, name: str) -> Any:
    if name not in keys:
        keys[name] = tomlkit.inline_table()
    return keys[name]


def _put(table: Any, name: str, value: Any) -> None:
    if isinstance(value, dict):
        value, entries = tomlkit.inline_table(), value
        value.update(entries)
    table[name] = value


def _space_out(keys: Any) -> None:
    """tomlkit packs what it adds to an inline table."""
    for key, value in list(keys.items()):
        if isinstance(value, InlineTable) and re.search(r"[{,][^\s}]", value.as_string()):
            keys[key] = tomlkit.value(_inline(value.unwrap()))
        elif isinstance(value, dict):
            _space_out(value)


def _inline(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{tomlkit.key(k).as_string()} = {_inline(v)}" for k, v in value.items()) + " }"
    return f"[{', '.join(map(_inline, value))}]" if isinstance(value, list) else tomlkit.item(value).as_string()


def _short(value: float, digits: int = 10) -> float:
    return float(f"{value:.{digits}g}")
