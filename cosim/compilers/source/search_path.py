"""Where libraries are looked for, and which version of one is taken."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path

from cosim.compilers.openmodelica.installation import locate
from cosim.compilers.source.files import PACKAGE_FILE, SourceFile, bundled
from cosim.compilers.source.library import Library
from pyest.errors import InputError

STANDARD_LIBRARY = "Modelica"
_STORED_NAME = re.compile(r"([A-Za-z_]\w*)(?: (\S.*?))?(?:\.mo)?")
_HOW_TO_GET_STANDARD = (
    "OpenModelica's editor installs it, and so does `installPackage(Modelica)` in its shell. Or unpack a release of "
    "github.com/modelica/ModelicaStandardLibrary, and put that folder on MODELICAPATH."
)
_HOW_TO_GET = (
    "Give its folder or .mo file as one more source, or put the folder that holds it on MODELICAPATH. "
    "OpenModelica installs a public one with `installPackage({name})`."
)


class SearchPath:
    """The sources, then MODELICAPATH, then OpenModelica's folders, then the bundled package."""

    def __init__(self, packages: Sequence[SourceFile], folders: Sequence[Path]) -> None:
        """`packages` are the sources that are Modelica themselves, and `folders` those that only hold libraries."""
        self._given = {name: Library(name, top) for top in reversed(packages) for name in top.top_names}
        self.folders = list(dict.fromkeys([*folders, *_listed("MODELICAPATH"), *_openmodelica_folders()]))

    @cached_property
    def _stored(self) -> list[list[Library]]:
        return [*map(libraries_in, self.folders), [Library(bundled().stem, bundled())]]

    @property
    def names(self) -> set[str]:
        return {*self._given, *(library.name for folder in self._stored for library in folder)}

    def find(self, name: str, version: str = "", *, beside: Library | None = None) -> Library | None:
        """A source of this name; else that version, one that declares itself compatible, or the nearest there is.

        Last of all, what a library needs is looked for in the folder that holds it.
        """
        if name in self._given:
            return self._given[name]
        folders = self._stored + ([libraries_in(beside.location.absolute().parent)] if beside else [])
        found = [each for folder in folders for each in _newest_first([e for e in folder if e.name == name])]
        if not version:
            return next(iter(found), None)

        def distance(library: Library) -> tuple[bool, ...]:
            has_major = _numbers(library.version)[:1] == _numbers(version)[:1]
            return not library.has_version(version), version not in library.compatible_versions, not has_major

        return min(found, key=distance, default=None)

    def missing(self, place: object, name: str, version: str = "") -> InputError:
        title = "the Modelica Standard Library" if name == STANDARD_LIBRARY else f"the library {name}"
        return InputError(f"{place}: {f'{title} {version}'.strip()} was not found. {self.advice(name)}")

    def advice(self, name: str) -> str:
        """Where a library was looked for, and how to get it."""
        unset = "" if _listed("MODELICAPATH") else " MODELICAPATH is not set."
        how = _HOW_TO_GET_STANDARD if name == STANDARD_LIBRARY else _HOW_TO_GET.format(name=name)
        return f"Looked in the sources and in {', '.join(map(str, self.folders))}.{unset} {how}"


def libraries_in(folder: Path) -> list[Library]:
    """Each is stored as `Name`, `Name 1.2.0`, `Name.mo` or `Name 1.2.0.mo`."""
    try:
        entries = sorted(folder.iterdir())
    except OSError:
        return []
    libraries = []
    for entry in entries:
        top = entry if entry.suffix == ".mo" else entry / PACKAGE_FILE
        # Path.is_file would raise in a folder that may not be entered.
        if entry.name != PACKAGE_FILE and (stored := _STORED_NAME.fullmatch(entry.name)) and os.path.isfile(top):  # noqa: PTH113
            libraries.append(Library(stored[1], SourceFile(top), stored[2] or ""))
    return libraries


def _newest_first(libraries: list[Library]) -> list[Library]:
    """But one with no version in its name comes before all."""
    return sorted(libraries, key=lambda each: (not each.stored_version, _numbers(each.stored_version)), reverse=True)


def _numbers(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", re.split(r"[-+ ]", version)[0])]


def _listed(variable: str) -> list[Path]:
    return [Path(os.path.expanduser(entry)) for entry in os.environ.get(variable, "").split(os.pathsep) if entry]  # noqa: PTH111


def _openmodelica_folders() -> Iterator[Path]:
    yield from _listed("OPENMODELICALIBRARY")
    for home in (*_listed("APPDATA"), Path(os.path.expanduser("~"))):  # noqa: PTH111 (Path.home may raise)
        yield home / ".openmodelica" / "libraries"
    omc = locate()
    installed = [omc.parent.parent] if omc else []
    for prefix in (*installed, *_listed("OPENMODELICAHOME"), *_listed("CONDA_PREFIX")):
        yield prefix / "lib" / "omlibrary"
