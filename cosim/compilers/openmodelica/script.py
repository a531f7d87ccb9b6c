"""One run of omc: a clean copy of the sources, a script, and omc's errors in the user's own files and lines."""

import contextlib
import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from cosim.compilers.openmodelica.installation import Installation
from cosim.compilers.source.files import SourceFile
from cosim.compilers.source.selection import Selection
from cosim.errors import RunError
from pyest.errors import InputError

_MOST_COMPILERS = 4  # at once; left alone, omc starts one for each of a hundred files
_IN_RESOURCES = re.compile(r"(?i:modelica)://[^/]+/Resources/")
_MESSAGE = re.compile(r"^(?:\[(.*?):(\d+):\d+-\d+:\d+:\w+\] )?(Error|Warning|Notification): ", re.MULTILINE)


@contextlib.contextmanager
def running(
    omc: Installation, selection: Selection, commands: Sequence[str], products: Sequence[str]
) -> Iterator[Path]:
    """The folder in which these commands have made these files, with the model and its libraries loaded.

    The model's name is safe to write in a command, since it was read as a name from the model's own file.
    """
    with tempfile.TemporaryDirectory(prefix="cosim-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        copies = _copy_sources(selection, folder)
        (folder / "script.mos").write_text(_script(selection, copies, commands), encoding="utf-8")
        printed = omc.run(folder / "script.mos")
        log = folder / "messages.txt"
        messages = log.read_text(encoding="utf-8", errors="replace") if log.is_file() else ""
        # omc reports some failures only by writing nothing.
        if not all((folder / name).is_file() for name in products):
            raise _failure(selection, copies, messages, printed)
        yield folder


def resources_digest(selection: Selection) -> str:
    """Of the tables and C code that packages keep under `Resources`, and of where other data files lie."""
    digest = hashlib.sha256(repr(_outside_files(selection)).encode())
    for _, folder in _resource_folders(selection):
        for path in sorted(filter(Path.is_file, folder.rglob("*"))):
            digest.update(path.relative_to(folder).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


def _outside_files(selection: Selection) -> dict[str, str]:
    """The data files that are not copied with `Resources`. The FMU reads them where they lie, from any folder."""
    return {name: path.as_posix() for name, path in selection.data_files.items() if not _IN_RESOURCES.match(name)}


def _resource_folders(selection: Selection) -> Iterator[tuple[SourceFile, Path]]:
    for file in selection.files:
        if (file.parent is None or file.children) and (folder := file.path.parent / "Resources").is_dir():
            yield file, folder


def _copy_sources(selection: Selection, folder: Path) -> dict[SourceFile, str]:
    """In UTF-8 and under their classes' names, so that none of the user's paths appears in the script."""
    copies = {}
    for file in selection.files:
        name = file.label if file.parent or file.children else re.sub(r"\W", "_", file.name.rpartition(".")[2]) + ".mo"
        copies[file] = f"source/{name}"
        (folder / copies[file]).parent.mkdir(parents=True, exist_ok=True)
        text = file.text
        for name, path in _outside_files(selection).items():
            text = text.replace(f'"{name}"', _string(path))
        (folder / copies[file]).write_text(text, encoding="utf-8")
    for file, resources in _resource_folders(selection):
        shutil.copytree(resources, (folder / copies[file]).with_name("Resources"), dirs_exist_ok=True)
    return copies


def _script(selection: Selection, copies: dict[SourceFile, str], commands: Sequence[str]) -> str:
    tops = [library.path.as_posix() for library in selection.libraries]
    tops += [copies[file] for file in selection.files if file.parent is None]
    # Following `uses` itself, omc would try to download its index of packages.
    loads = [f"loadFile({_string(path)}, uses = false)" for path in tops]
    # Each command clears the messages of the one before, and so would writeFile if it fetched them itself.
    keep = 'messages := getErrorString();\nwriteFile("messages.txt", messages, true);\n'
    options = 'setCommandLineOptions("--loadMissingLibraries=false")'
    jobs = f'setCommandLineOptions("-n={min(os.cpu_count() or 1, _MOST_COMPILERS)}")'
    return "".join(f"{command};\n{keep}" for command in (options, jobs, *loads, *commands))


def _string(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


def _failure(selection: Selection, copies: dict[SourceFile, str], messages: str, printed: str) -> Exception:
    name = selection.model.name
    _, *fields = _MESSAGE.split(messages)
    errors = [fields[k : k + 4] for k in range(0, len(fields), 4) if fields[k + 2] == "Error"]
    if not errors or "Error building simulator" in messages:
        detail = (messages.strip() or printed.strip())[-2000:]
        return RunError(f'OpenModelica could not build {name}. The compiler "builtin" needs no other tools.\n{detail}')
    path, line, _, text = errors[0]
    place = str(selection.place)
    for file, copy in copies.items():
        if path and Path(path).as_posix().endswith(copy):
            place = f"{file.path}:{line}"
    return InputError(f"{place}: OpenModelica says: {' '.join(text.split())}")
