"""`load_model`, and its cache."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import json
from pathlib import Path

import casadi as ca

from cosim.compilers.fingerprint import builtin_version, key_of
from cosim.compilers.source.files import Source
from cosim.compilers.source.selection import select
from cosim.files import writing
from pyest.errors import InputError
from pyest.models.model import Model
from pyest.models.variable import Variable
from pyest.native import cache_folder

_GROUPS = ("states", "inputs", "parameters", "algebraics", "derived")
_FUNCTIONS = ("dynamics", "observed", "initial", "bounds")


def load_model(model: str, *, source: Source = None) -> Model:
    """A Modelica model as estimators and controllers use it, with exact derivatives.

    `source` is a package folder or a `.mo` file. Without it, `model` is one of the bundled plants.
    """
    selection = select(model, source)
    path = cache_folder() / "models" / f"{key_of(selection.digest, builtin_version())}.json"
    if cached := _read(path):
        return cached
    from cosim.compilers.builtin.scalarise import scalarise
    from cosim.compilers.estimation import to_model
    from cosim.compilers.lowering.dae import lower

    content = serialise(to_model(lower(scalarise(selection))))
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
    fields = {"name": model.name, "outputs": model.outputs, "aliases": dict(model.aliases)}
    groups = {group: [dataclasses.astuple(variable) for variable in getattr(model, group)] for group in _GROUPS}
    functions = {name: function.serialize() for name in _FUNCTIONS if (function := getattr(model, name)) is not None}
    return json.dumps(fields | groups | functions).encode()


def deserialise(content: bytes) -> Model:
    fields = json.loads(content)
    fields["outputs"] = tuple(fields["outputs"])
    fields |= {group: tuple(Variable(*row) for row in fields[group]) for group in _GROUPS}
    fields |= {name: ca.Function.deserialize(fields[name]) for name in _FUNCTIONS if name in fields}
    return Model(**fields)
