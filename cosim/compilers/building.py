"""`build`: choose a compiler, and export an FMU unless the one there is up to date."""

import functools
import hashlib
import os
import platform
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

from cosim.compilers.fingerprint import builtin_version, key_of
from cosim.compilers.openmodelica import export as openmodelica
from cosim.compilers.openmodelica.installation import Installation, find
from cosim.compilers.openmodelica.script import resources_digest
from cosim.compilers.source.files import Source
from cosim.compilers.source.selection import Selection, select
from cosim.files import writing
from cosim.locations import fmu_folder
from pyest.errors import InputError, did_you_mean
from pyest.native import cache_folder

COMPILERS = ("auto", "openmodelica", "builtin")


@dataclass(frozen=True)
class Build:
    """An FMU, the compiler that made it, and whether this call had to make it."""

    model: str
    path: Path
    compiler: str
    version: str
    rebuilt: bool
    notes: tuple[str, ...] = ()  # where a library is of another version than the model asks for


def build(
    model: str, *, source: Source = None, compiler: str = "auto", out: str | os.PathLike[str] | None = None
) -> Build:
    """Export a Modelica model as `out/MODEL.fmu`, with OpenModelica if it is installed and the builtin compiler if not.

    `source` is a package folder or a `.mo` file. Without it, `model` is one of the bundled plants.
    """
    omc = choose(compiler)
    compiler, version = ("openmodelica", omc.version) if omc else ("builtin", builtin_version())
    export = functools.partial(openmodelica.export, omc) if omc else _export_builtin
    selection = select(model, source)
    resources = resources_digest(selection) if omc else ""
    key = key_of(selection.digest, resources, compiler, version, sys.platform, platform.machine())
    folder = Path(out) if out is not None else fmu_folder() if source is None else cache_folder() / "builds" / key
    path = folder / f"{_file_name(model)}.fmu"
    if _is_sealed(path, key):
        return Build(model, path, compiler, version, rebuilt=False, notes=selection.notes)

    from filelock import FileLock

    # The rename alone keeps the file whole. The lock spares a second build the work.
    lock = cache_folder() / "locks" / hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:32]
    lock.parent.mkdir(exist_ok=True)
    with FileLock(lock):
        if rebuilt := not _is_sealed(path, key):
            with writing(path) as draft:
                export(selection, draft)
                _seal(draft, key)
    return Build(model, path, compiler, version, rebuilt, selection.notes)


def choose(compiler: str) -> Installation | None:
    """OpenModelica, or None for the builtin compiler."""
    if compiler not in COMPILERS:
        raise InputError(f'There is no compiler "{compiler}".{did_you_mean(compiler, COMPILERS)}')
    if compiler != "builtin" and (omc := find()):
        return omc
    if compiler == "openmodelica":
        raise InputError(
            "OpenModelica's omc is neither on the PATH nor under OPENMODELICAHOME. "
            'Install OpenModelica, or use the compiler "builtin".'
        )
    return None


def _export_builtin(selection: Selection, target: Path) -> None:
    from cosim.compilers.builtin.scalarise import scalarise
    from cosim.compilers.fmu.plant import export
    from cosim.compilers.lowering.dae import lower

    export(lower(scalarise(selection)), selection, target)


def _file_name(model: str) -> str:
    """A quoted Modelica name may hold any character."""
    return "".join(character if character.isalnum() or character in "._" else "_" for character in model)


# The archive's comment, which is its last bytes, says what it was built from and what its other bytes were.
def _stamp(key: str, content: bytes) -> bytes:
    return f"plantloop {key} {hashlib.sha256(content).hexdigest()}".encode()


def _seal(path: Path, key: str) -> None:
    blank = _stamp(key, b"")
    with zipfile.ZipFile(path, "a") as archive:
        archive.comment = blank
    content = path.read_bytes()[: -len(blank)]
    path.write_bytes(content + _stamp(key, content))


def _is_sealed(path: Path, key: str) -> bool:
    try:
        data = path.read_bytes()
    except OSError:
        return False
    content = data[: -len(_stamp(key, b""))]
    return data[len(content) :] == _stamp(key, content)
