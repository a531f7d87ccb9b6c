"""Modelica files on disk: a single file, or a package folder with one class a file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cosim.compilers.source.outline import Class, Token, dotted_name, outline, tokenise
from cosim.files import missing_file, read_text
from cosim.locations import MODELICA
from pyest.errors import InputError

Source = str | os.PathLike[str] | Sequence[str | os.PathLike[str]] | None
PACKAGE_FILE = "package.mo"


@dataclass(eq=False)
class SourceFile:
    """A file, read only when it is needed, so that a fault in one model's files stops no other model."""

    path: Path
    parent: SourceFile | None = None

    @cached_property
    def text(self) -> str:
        # Modelica code is ASCII, so a wrong guess of the code page can spoil only descriptions and messages.
        # No-break spaces come with text that is copied from a page.
        return read_text(self.path, code_page="cp1252").replace("\N{NO-BREAK SPACE}", " ")

    @cached_property
    def tokens(self) -> list[Token]:
        return tokenise(self.text)

    @cached_property
    def words(self) -> set[str]:
        return {token.text for token in self.tokens if token.kind == "word"}

    @property
    def within(self) -> str:
        """The package that its `within` clause names."""
        has_clause = len(self.tokens) > 1 and self.tokens[0].text == "within" and self.tokens[1].kind == "word"
        return dotted_name(self.tokens, 1) if has_clause else ""

    @cached_property
    def classes(self) -> list[Class]:
        return outline(self.tokens, self.parent.name if self.parent else self.within)

    @property
    def stem(self) -> str:
        """The class that a file of this name must hold, inside a package."""
        return self.path.parent.name if self.path.name == PACKAGE_FILE else self.path.stem

    @cached_property
    def name(self) -> str:
        if self.parent:
            return f"{self.parent.name}.{self.stem}"
        return self.classes[0].name if self.classes else self.stem

    @property
    def top_names(self) -> list[str]:
        """The top-level classes that it defines, or lies within."""
        return list(dict.fromkeys(found.name.partition(".")[0] for found in self.classes)) or [self.stem]

    @property
    def label(self) -> str:
        """Its path from its top package, which is the same on every machine."""
        folders = self.name.split(".")
        if self.path.name != PACKAGE_FILE:
            folders = folders[:-1] if self.parent else []
        return "/".join([*folders, self.path.name])

    @cached_property
    def children(self) -> list[SourceFile]:
        if self.path.name != PACKAGE_FILE:
            return []
        paths = [*self.path.parent.glob("*.mo"), *self.path.parent.glob(f"*/{PACKAGE_FILE}")]
        files = [SourceFile(path, self) for path in sorted(paths) if path != self.path]
        # Editors and file managers leave copies such as "._Tank.mo" and "Tank - Copy.mo".
        return [file for file in files if file.stem.isidentifier()]

    def used_at(self, offset: int) -> Place | None:
        """For a library's file, the place in the model's own files that leads here, if it is known."""
        return None

    def walk(self) -> Iterator[SourceFile]:
        yield self
        for child in self.children:
            yield from child.walk()


class Place(NamedTuple):
    file: SourceFile
    offset: int

    @property
    def line(self) -> int:
        return self.file.text.count("\n", 0, self.offset) + 1

    @property
    def portable(self) -> str:
        """For an FMU's messages, which must not carry this machine's folders."""
        return f"{self.file.label}:{self.line}"

    @property
    def enclosing(self) -> Class | None:
        context = [found for found in self.file.classes if found.start <= self.offset <= found.end]
        return context[-1] if context else None

    def __str__(self) -> str:
        user = self.file.used_at(self.offset)
        return f"{self.file.path}:{self.line}" + (f" (used at {user})" if user else "")


def bundled() -> SourceFile:
    return SourceFile(MODELICA / PACKAGE_FILE)


def paths_of(source: Source) -> list[Path]:
    given = [source] if isinstance(source, str | os.PathLike) else source or []
    if not (isinstance(given, Sequence) and all(isinstance(each, str | os.PathLike) for each in given)):
        raise InputError(f"source: must be a path, or a list of paths, not {source!r}.")
    return [Path(each).expanduser() for each in given]


def open_source(path: Path) -> SourceFile:
    """The top file of a source. A part of a package stands for the whole package, which its classes may use."""
    if path.is_dir():
        if not (path / PACKAGE_FILE).is_file():
            raise InputError(f"{path}: this folder has no {PACKAGE_FILE}. Name a package's folder, or one .mo file.")
        path /= PACKAGE_FILE
    elif not path.exists():
        raise InputError(missing_file(path))
    file = SourceFile(path)
    while file.within:
        folder = file.path.resolve().parent
        above = (folder.parent if file.path.name == PACKAGE_FILE else folder) / PACKAGE_FILE
        if not above.is_file():
            break
        file = SourceFile(above)
    return file
