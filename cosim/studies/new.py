"""A first scenario for a model or an FMU."""

import json
import os
import re
from pathlib import Path

import jinja2

from cosim.compilers.source.files import Source
from cosim.files import PathText, writing
from cosim.fmi import Description
from cosim.locations import SCENARIO_SCHEMA
from cosim.scenario.schema import FORMAT, ModelSpec
from cosim.scenario.sources import Sources
from cosim.studies.model_or_fmu import model_spec
from cosim.studies.simulate import default_timing
from pyest.errors import InputError
from pyest.models import Model

_MOST_LISTED = 12
_MOST_PARAMETERS = 4
_NOISE_SHARE = 0.01  # of a signal's size


def new_scenario(model_or_fmu: PathText, *, out: PathText, source: Source = None, compiler: str = "auto") -> Path:
    """Write a commented scenario that runs as it is. An existing file is never overwritten."""
    path, spec, sources = Path(out), model_spec(model_or_fmu, source), Sources(Path(), compiler)
    if path.exists():
        raise InputError(f"{path}: exists already, and is left alone. Name another file, or delete it.")
    description = sources.fmu(spec)
    if description.problem:
        raise InputError(f"{description.path}: {description.problem}")
    model, why_not = _estimator_model(spec, sources)
    variables = description.variables
    parameters = [v for v in variables.values() if v.causality == "parameter" and v.type == "real" and v.settable]
    inputs = [variables[name] for name in description.inputs]
    stop, sample = default_timing(description)

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(text=_text, key=_key, remark=_remark)
    text = environment.get_template("new.toml.jinja").render(
        schema=SCENARIO_SCHEMA.as_uri(),
        format=FORMAT,
        name=description.name,
        file=path.name,
        stop=stop,
        sample=min(sample, stop),
        model_name=spec.model,
        paths={key: _relative(value, path) for key in ("source", "fmu") if (value := getattr(spec, key))},
        parameters=parameters[:_MOST_PARAMETERS],
        inputs=[each for each in inputs if each.min <= each.start <= each.max],
        sensors={
            name: (variables[name], _noise_level(name, description, model)) for name in _measurable(description, model)
        },
        states=model.continuous_states[:_MOST_LISTED] if model else (),
        why_not=why_not,
    )
    with writing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return path


def _estimator_model(spec: ModelSpec, sources: Sources) -> tuple[Model | None, str]:
    """A model that an estimator can work on, or else why there is none."""
    try:
        with sources:
            model = sources.model(spec, isolate=True)
    except InputError as error:
        return None, str(error)
    return (model, "") if model.states else (None, "The model has no states.")


def _measurable(description: Description, model: Model | None) -> list[str]:
    states = [state.name for state in model.continuous_states] if model else description.states
    names = [name for name in description.outputs or states if name in description.variables]
    return [name for name in names if description.variables[name].type == "real"][:_MOST_LISTED]


def _noise_level(name: str, description: Description, model: Model | None) -> float:
    variable = model[name] if model and name in model else description.variables[name]
    return float(f"{_NOISE_SHARE * variable.scale:.1g}")


def _relative(path: str | tuple[str, ...], scenario: Path) -> object:
    if isinstance(path, tuple):
        return [_relative(each, scenario) for each in path]
    try:
        return Path(os.path.relpath(Path(path).resolve(), scenario.resolve().parent)).as_posix()
    except ValueError:  # on another drive
        return Path(path).resolve().as_posix()


def _text(value: str | list[str]) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _remark(text: str) -> str:
    """On one line, so that it cannot leave its comment."""
    return " ".join("".join(each if each.isprintable() else " " for each in text).split())
