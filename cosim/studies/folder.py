"""A result folder appears whole or not at all, and never in place of something that is not a result."""

import json
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.files import staging_beside
from cosim.tables import write_table
from pyest.errors import InputError

FORMAT = 1
MANIFEST, REPORT = "run.json", "report.html"


def own_files(folder: Path) -> list[str] | None:
    """The files that we wrote in a folder, or None if it is not one of our results."""
    try:
        info = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return [*info["files"]] if "format" in info and "plantloop" in info["versions"] else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_files(
    folder: Path,
    tables: Mapping[str, pd.DataFrame | None],
    report: str,
    others: Mapping[str, bytes],
    info: Mapping[str, Any],
) -> None:
    """Write each table that there is as NAME.csv. run.json comes last, since it lists all beside it as ours."""
    for name, table in tables.items():
        if table is not None:
            write_table(table, folder / f"{name}.csv")
    (folder / REPORT).write_text(report, encoding="utf-8")
    for name, content in others.items():
        (folder / name).write_bytes(content)
    files = sorted([MANIFEST, *(entry.name for entry in folder.iterdir())])
    text = json.dumps({**info, "files": files}, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / MANIFEST).write_text(text + "\n", encoding="utf-8")


@contextmanager
def reading_tables(folder: Path) -> Iterator[None]:
    """A result's file that is gone or damaged is bad input."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: its tables cannot be read: {error}") from None


def check_destination(folder: Path, *, reading: Iterable[Path] = ()) -> None:
    """Refuse a folder before any work is spent on it. What the study is `reading` must not be replaced with it."""
    try:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder}: is a file. Name a folder for the result.")
        if folder.exists() and any(folder.iterdir()) and own_files(folder) is None:
            raise InputError(
                f"{folder}: is not empty and is not a Plantloop result, so it is left alone. Name another."
            )
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}.") from None
    if Path.cwd().is_relative_to(folder.resolve()):
        raise InputError(f"{folder}: you are working in this folder, so it cannot be replaced. Name a new one.")
    for path in reading:
        if any(path.resolve().is_relative_to((folder / name).resolve()) for name in own_files(folder) or ()):
            raise InputError(f"{folder}: writing there would replace {path}. Name another folder.")
    with staging_beside(folder.resolve()):
        pass


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder that takes this one's place if the block ends well. Files that a user added are kept."""
    check_destination(folder)
    folder = folder.resolve()
    with staging_beside(folder) as staging:
        new, old = staging / "new", staging / "old"
        new.mkdir()
        yield new
        check_destination(folder)
        ours = own_files(folder) or ()
        for entry in folder.iterdir() if folder.exists() else ():
            if entry.name not in ours and not (new / entry.name).exists():
                _copy(entry, new / entry.name)
        try:
            if folder.exists():
                folder.rename(old)
            new.rename(folder)
        finally:
            if old.exists() and not folder.exists():
                old.rename(folder)


def keep_added_to_subfolders(old: Path, new: Path, loops: Iterable[str]) -> None:
    """Keep a user's own files in the subfolders that are written now, or that an earlier result wrote."""
    earlier = [name for name in own_files(old) or () if own_files(old / name) is not None]
    for name in dict.fromkeys([*earlier, *loops]):
        if (old / name).is_file():
            raise InputError(f"{old / name}: is a file of yours, where a controller's folder belongs. Move it.")
        ours = own_files(old / name) or ()
        for entry in (entry for entry in (old / name).glob("*") if entry.name not in ours):
            if (kept := new / name / entry.name).exists():
                raise InputError(f"{entry}: is not part of a Plantloop result, so it is left alone. Move it.")
            kept.parent.mkdir(exist_ok=True)
            _copy(entry, kept)


def _copy(entry: Path, target: Path) -> None:
    """A file or a whole folder, with links kept as links."""
    if entry.is_dir() and not entry.is_symlink():
        shutil.copytree(entry, target, symlinks=True)
    else:
        shutil.copy2(entry, target, follow_symlinks=False)
