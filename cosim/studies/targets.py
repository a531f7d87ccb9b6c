"""MODEL_OR_FMU: a Modelica class, or an FMU's file."""

import os
from pathlib import Path

from cosim.fmi import Description
from cosim.scenario.schema import ModelSpec
from cosim.scenario.sources import Sources
from pyest.errors import InputError

PathText = str | os.PathLike[str]


def name_target(target: PathText, source: PathText | None) -> ModelSpec:
    text = os.fspath(target)
    if text.endswith(".mo"):
        raise InputError(f"{text}: name a model, and give its file as the source: MODEL --source {text}")
    if text.lower().endswith(".fmu") or len(Path(text).parts) > 1 or os.path.isfile(text):  # noqa: PTH113
        if source is not None:
            raise InputError(f"{text}: an FMU needs no Modelica source. Leave the source out.")
        return ModelSpec(fmu=text)
    return ModelSpec(model=text, source=None if source is None else os.fspath(source))


def inspect(target: PathText, *, source: PathText | None = None, compiler: str = "auto") -> Description:
    """The `variables` and `capabilities` of a model or an FMU; `problem` says why it cannot run here, or is None.

    No binary is loaded. A Modelica model is built first.
    """
    return Sources(Path(), compiler).fmu(name_target(target, source))
