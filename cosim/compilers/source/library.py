"""A Modelica library on disk: its version, what it uses, and a digest of its files."""

import contextlib
import hashlib
import json
import os
import re
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cosim.compilers.source.annotations import annotation, uses
from cosim.compilers.source.files import PACKAGE_FILE, SourceFile
from cosim.compilers.source.modifiers import Argument
from cosim.compilers.source.outline import KINDS, unquote
from cosim.compilers.source.resources import FILE_NAME
from cosim.files import sha256_of, writing
from pyest.errors import InputError
from pyest.native import cache_folder

_TEXT = re.compile(r'//[^\n]*|/\*.*?\*/|"[^"\\]*(?:\\.[^"\\]*)*"', re.DOTALL)
_FIRST_PART = re.compile(r"(?<![\w.])\.?([A-Za-z_]\w*)")
_DEFINED = re.compile(rf"\b(?:{'|'.join(sorted(KINDS))})\s+(\w+)")
# A file system may stamp two writes this close together with one time.
_COARSEST_CLOCK_NS = 2_000_000_000
_SURVEY_FORMAT = 2


class Survey(NamedTuple):
    digest: str  # of its Modelica files and its `Resources`
    outside_names: list[str]  # every name that may be another library's
    file_names: list[str]  # the strings that may name a file outside `Resources`


@dataclass(eq=False)
class Library:
    name: str
    top: SourceFile
    stored_version: str = ""  # as in the folder's name
    is_stand_in: bool = False  # our table of the Standard Library's facts

    @property
    def path(self) -> Path:
        """Its `package.mo`, or its only file."""
        return self.top.path.absolute()

    @property
    def location(self) -> Path:
        """Its folder, or its only file."""
        return self.top.path.parent if self.top.path.name == PACKAGE_FILE else self.top.path

    @cached_property
    def _annotation(self) -> dict[str, Argument]:
        return next((annotation(found) for found in self.top.classes if found.name == self.name), {})

    @property
    def version(self) -> str:
        stated = self._annotation.get("version")
        return unquote(stated.rest[1].text) if stated and len(stated.rest) > 1 else self.stored_version

    def has_version(self, version: str) -> bool:
        """What follows a `+` names a build, as in OpenModelica's `4.0.0+maint.om`."""
        return version.partition("+")[0] in (own.partition("+")[0] for own in (self.version, self.stored_version))

    @property
    def compatible_versions(self) -> list[str]:
        """The older versions whose users need no conversion."""
        entries = self._annotation["conversion"].inner if "conversion" in self._annotation else []
        return [unquote(entry.rest[-1].text) for entry in entries if entry.path == ["noneFromVersion"] and entry.rest]

    @property
    def uses(self) -> dict[str, str]:
        return uses(self._annotation)

    @cached_property
    def survey(self) -> Survey:
        """Reading a large library takes seconds, so the result is kept until a file's size or times change."""
        states = sorted(self._file_states())
        signature = hashlib.sha256(repr((_SURVEY_FORMAT, states)).encode()).hexdigest()
        kept = cache_folder() / "libraries" / f"{hashlib.sha256(os.fsencode(self.path)).hexdigest()[:32]}.json"
        with contextlib.suppress(OSError, ValueError, TypeError):
            seal, *fields = json.loads(kept.read_bytes())
            if seal == _seal(signature, fields):
                return Survey(*fields)
        has_settled = all(abs(time.time_ns() - max(state[-2:])) > _COARSEST_CLOCK_NS for state in states)
        survey = self._read([Path(state[0]) for state in states])
        if has_settled:
            with contextlib.suppress(InputError, OSError), writing(kept) as draft:
                draft.write_text(json.dumps([_seal(signature, list(survey)), *survey]), encoding="utf-8")
        return survey

    def _file_states(self) -> Iterator[tuple[str, int, int, int, int]]:
        for path in self._files():
            with contextlib.suppress(OSError):  # a broken link
                state = os.stat(path)  # noqa: PTH116 (pathlib would take three times as long)
                yield path, state.st_size, state.st_ino, state.st_mtime_ns, state.st_ctime_ns

    def _files(self) -> Iterator[str]:
        if self.top.path.name != PACKAGE_FILE:
            yield str(self.path)
            return
        root = str(self.path.parent)
        for folder, below, names in os.walk(root, followlinks=True):
            is_resource = "Resources" in folder[len(root) :].split(os.sep)  # noqa: PTH206
            if not is_resource and PACKAGE_FILE not in names:
                below.clear()
                continue
            yield from (f"{folder}{os.sep}{name}" for name in names if is_resource or name.endswith(".mo"))

    def _read(self, paths: list[Path]) -> Survey:
        digest, used, defined, file_names = hashlib.sha256(), set[str](), set[str](), set[str]()
        for path in paths:
            digest.update(os.fsencode(f"{path.relative_to(self.path.parent).as_posix()}\0{sha256_of(path)}"))
            # The Standard Library is large, and declares all that it uses.
            if path.suffix == ".mo" and self.name != "Modelica":
                text = SourceFile(path).text
                code = _TEXT.sub(" ", text)
                used.update(_FIRST_PART.findall(code))
                defined.update(_DEFINED.findall(code))
                file_names.update(name for name in FILE_NAME.findall(text) if f"{self.name}/Resources/" not in name)
        return Survey(digest.hexdigest(), sorted(used - defined), sorted(file_names))


def _seal(signature: str, fields: list[object]) -> str:
    return hashlib.sha256(json.dumps([signature, fields]).encode()).hexdigest()
