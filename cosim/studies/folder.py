"""A result folder. It never mixes two results, and never costs the user a file that they added or edited there."""

import hashlib
import itertools
import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from cosim.files import SCRATCH, sha256_of, staging_beside, staging_in
from cosim.tables import write_table
from pyest.errors import InputError
from pyest.interrupts import deferred_interrupts

log = logging.getLogger("cosim")

FORMAT = 1
MANIFEST, REPORT = "run.json", "report.html"
_BLANK = "0" * 64  # stands for the manifest's own hash while that is taken
_NOT_CONTENT = ("lost+found", ".DS_Store", "Thumbs.db", "desktop.ini")


def manifest_of(folder: Path) -> dict[str, Any] | None:
    """A folder's run.json, or None if it is not one of our results."""
    with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
        info = json.loads((folder / MANIFEST).read_bytes())
        if "format" in info and "plantloop" in info["versions"] and isinstance(info["files"], list):
            return info
    return None


def is_empty(folder: Path) -> bool:
    """But for our temporary files, and for what a system puts there."""
    return all(entry.name.startswith(SCRATCH) or entry.name in _NOT_CONTENT for entry in folder.iterdir())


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
    entries = sorted(folder.iterdir())
    files = sorted([MANIFEST, *(entry.name for entry in entries)])
    hashes = {entry.name: sha256_of(entry) for entry in entries if entry.is_file()} | {MANIFEST: _BLANK}

    def content_of_manifest() -> bytes:
        listed = {**info, "files": files, "sha256": hashes}
        return (json.dumps(listed, indent=2, ensure_ascii=False, allow_nan=False) + "\n").encode()

    hashes[MANIFEST] = hashlib.sha256(content_of_manifest()).hexdigest()
    (folder / MANIFEST).write_bytes(content_of_manifest())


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
        if folder.exists() and manifest_of(folder) is None and not is_empty(folder):
            raise InputError(
                f"{folder}: is not empty and is not a Plantloop result, so it is left alone. Name another."
            )
        for path in reading:
            if path.resolve().is_relative_to(folder.resolve()) and path.resolve() in _ours(folder.resolve()):
                raise InputError(f"{folder}: writing there would replace {path}. Name another folder.")
    except OSError as error:
        raise InputError(f"{folder}: cannot be used: {error.strerror}.") from None
    with staging_in(folder) if folder.exists() else staging_beside(folder.resolve()):
        pass


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield an empty folder, whose files take the place of the result in this one if the block ends well."""
    check_destination(folder)
    # A folder that exists may be a mount point, which cannot be renamed and is on another disk than its parent.
    with staging_in(folder) if folder.exists() else staging_beside(folder.resolve()) as staging:
        (new := staging / "new").mkdir()
        yield new
        check_destination(folder)
        earlier = _ours(folder)
        with deferred_interrupts():
            # The old manifest stays until the new one replaces it, so that even after a kill the folder is a result.
            for path in earlier:
                if path.is_dir():
                    with suppress(OSError):  # it holds a user's file
                        path.rmdir()
                elif path != folder / MANIFEST:
                    path.unlink()
            if folder.exists():
                _move_into(folder, new, replace=earlier)
            else:
                new.rename(folder.resolve())


def _ours(folder: Path) -> list[Path]:
    """What a result wrote and nobody has changed since. A subfolder comes after what it holds."""
    if (info := manifest_of(folder)) is None:
        return []
    found: list[Path] = []
    for path in folder.iterdir():
        if path.name in info["files"] and not path.is_symlink():
            if path.is_dir():
                found += [*_ours(path), path]
            elif path.is_file() and _is_as_written(path, info):
                found.append(path)
    return found


def _is_as_written(path: Path, info: Mapping[str, Any]) -> bool:
    if not isinstance(hashes := info.get("sha256"), dict):
        # A result without hashes. Copying it may have lost its times, so a scenario counts as edited in any case.
        return path.suffix != ".toml" and path.stat().st_mtime_ns <= path.with_name(MANIFEST).stat().st_mtime_ns
    if path.name != MANIFEST:
        return sha256_of(path) == hashes.get(path.name)
    stated = str(hashes.get(MANIFEST))
    return hashlib.sha256(path.read_bytes().replace(stated.encode(), _BLANK.encode())).hexdigest() == stated


def _move_into(folder: Path, new: Path, replace: list[Path]) -> None:
    """Whatever is in the way, and is not to be replaced, is the user's and gets another name."""
    for entry in sorted(new.iterdir(), key=lambda entry: entry.name != MANIFEST):
        target = folder / entry.name
        if entry.is_dir() and target.is_dir() and not target.is_symlink():
            _move_into(target, entry, replace)
            continue
        if _is_taken(target) and not (target in replace and target.is_file()):
            names = (f"{target.stem}.yours{f'-{n}' if n > 1 else ''}{target.suffix}" for n in itertools.count(1))
            kept = next(path for path in map(target.with_name, names) if not _is_taken(path))
            target.rename(kept)
            log.warning(f"{target} was added or edited since Plantloop last wrote there, so it is kept as {kept.name}.")
        entry.replace(target)


def _is_taken(path: Path) -> bool:
    return path.exists() or path.is_symlink()
