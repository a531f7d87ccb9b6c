"""`load_model`, and its cache."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import casadi as ca

from cosim.compilers.building import build, choose
from cosim.compilers.fingerprint import builtin_version, key_of
from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.source.files import Source
from cosim.compilers.source.search_path import STANDARD_LIBRARY
from cosim.compilers.source.selection import Selection, select
from cosim.files import writing
from pyest.errors import InputError
from pyest.former_names import formerly, with_current_names
from pyest.models.events import Events
from pyest.models.model import Model, without_history
from pyest.models.variable import Variable
from pyest.native import cache_folder

_GROUPS = ("states", "inputs", "parameters", "algebraics", "derived")
_FUNCTIONS = ("dynamics", "observed", "initial", "bounds")


def load_model(model: str, *, source: Source = None, compiler: str = "auto") -> Model:
    """A Modelica model as estimators and controllers use it, with exact derivatives.

    `source` is a package folder or a `.mo` file. Without it, `model` is one of the bundled plants. With "auto",
    OpenModelica reads what uses the Standard Library or is beyond the builtin compiler, if it is installed.
    """
    omc = choose(compiler)
    selection = select(model, source)
    needs_library = any(library.name == STANDARD_LIBRARY for library in selection.libraries)
    if compiler != "openmodelica" and not (omc and needs_library):
        refused = _path(selection).with_suffix(".refused")
        try:
            if not (omc and refused.exists()):
                return _cached(_path(selection), lambda: _by_builtin(selection))
        except InputError:
            if not omc:
                raise
            with contextlib.suppress(InputError, OSError), writing(refused) as draft:  # to spare the next attempt
                draft.touch()
    assert omc
    return _cached(_path(selection, omc.version), lambda: _by_openmodelica(omc, selection, source))


def _by_builtin(selection: Selection) -> Model:
    from cosim.compilers.builtin.scalarise import scalarise
    from cosim.compilers.estimation import to_model
    from cosim.compilers.lowering.dae import lower

    return to_model(lower(scalarise(selection)))


def _by_openmodelica(omc: Installation, selection: Selection, source: Source) -> Model:
    from cosim.compilers.openmodelica.dump import dump
    from cosim.compilers.openmodelica.translation import translate

    name = selection.model.name
    return translate(dump(omc, selection), selection, lambda: build(name, source=source, compiler="openmodelica").path)


def _path(selection: Selection, *version: str) -> Path:
    return cache_folder() / "models" / f"{key_of(selection.digest, builtin_version(), *version)}.json"


def _cached(path: Path, make: Callable[[], Model]) -> Model:
    if cached := _read(path):
        return cached
    content = serialise(make())
    with contextlib.suppress(InputError, OSError), writing(path) as draft:  # a cache that is full only costs time
        draft.write_bytes(_checksum(content) + content)
    # Read back, so that a first run and a later one use the very same functions.
    return deserialise(content)


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode() + b"\n"


def _read(path: Path) -> Model | None:
    try:
        checksum, newline, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return deserialise(content) if checksum + newline == _checksum(content) else None


def serialise(model: Model) -> bytes:
    model = without_history(model)
    fields = {"name": model.name, "outputs": model.outputs, "aliases": dict(model.aliases)}
    fields["current_names"] = model.current_names
    groups = {group: [dataclasses.astuple(variable) for variable in getattr(model, group)] for group in _GROUPS}
    functions = {name: function.serialize() for name in _FUNCTIONS if (function := getattr(model, name)) is not None}
    events = {"events": vars(model.events)} if model.events else {}
    return json.dumps(fields | groups | functions | events, default=ca.Function.serialize).encode()


def deserialise(content: bytes) -> Model:
    fields = json.loads(content)
    respelled = {name: formerly(name, former) for former, name in fields.pop("current_names").items()}
    fields = with_current_names(fields, respelled)
    fields["outputs"] = tuple(fields["outputs"])
    fields |= {group: tuple(Variable(*row) for row in fields[group]) for group in _GROUPS}
    fields |= {name: ca.Function.deserialize(fields[name]) for name in _FUNCTIONS if name in fields}
    if events := fields.get("events"):
        read: dict[type, Callable[[Any], Any]] = {str: ca.Function.deserialize, list: tuple, bool: bool}
        fields["events"] = Events(**{name: read[type(part)](part) for name, part in events.items()})
    return Model(**fields).at_sample(None)
