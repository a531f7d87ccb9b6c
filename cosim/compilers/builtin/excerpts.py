"""Cuts a model's files and libraries down to the classes that it needs.

rumoca takes 20 s and 1.8 GB to read the whole Standard Library, and fails on classes that the model never uses.
"""

import dataclasses
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from cosim.compilers.source.dependencies import lacking
from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.lookup import Found, Lookup, Needed, needed_by
from cosim.compilers.source.outline import CLASS_WORDS, Class, closing
from cosim.compilers.source.search_path import STANDARD_LIBRARY
from cosim.compilers.source.selection import Selection
from cosim.compilers.source.syntax import check_files

_SUBSTITUTED = {
    "Modelica.Blocks.Tables": ("CombiTable1Ds", "CombiTable1Dv"),
    "Modelica.Blocks.Sources": ("CombiTimeTable", "TimeTable", "Pulse", "SawTooth", "Trapezoid"),
    "Modelica.Blocks.Nonlinear.PadeDelay": ("padeCoefficients2",),
    "Modelica.Blocks.Continuous.Internal.Filter.Utilities": ("normalizationFactor", "bandPassAlpha"),
    "Modelica.Blocks.Continuous.Internal.Filter.base": ("ChebyshevI",),
    "Modelica.Math.Vectors": ("interpolate",),
    "Modelica.Utilities.Files": ("loadResource",),
    "ModelicaServices.ExternalReferences": ("loadResource",),
}
_SUBSTITUTES = {
    **{
        f"{package}.{name}": f"PlantloopSubstitutes.{name}" for package, names in _SUBSTITUTED.items() for name in names
    },
    "Modelica.Blocks.Tables.CombiTable1D": "PlantloopSubstitutes.CombiTable1Dv",  # its name in version 3
}
_KEPT_ANNOTATIONS = ("Evaluate", "absoluteValue")


class Excerpt(SourceFile):
    """A file without the other classes and without annotations. Each line keeps its number."""

    def __init__(self, whole: SourceFile, parent: SourceFile | None, needed: Needed, *, is_own: bool) -> None:
        super().__init__(whole.path, parent)
        self._whole, self._is_own = whole, is_own
        self._origins = {found.definition.name: place for found, place in needed.classes.items() if found.file is whole}
        self._kept = {found.definition for found in needed.classes if found.file is whole}

    @cached_property
    def text(self) -> str:
        text, pieces, done = self._whole.text, [], 0
        for start, stop, replacement in sorted([*self._other_classes(), *self._annotations()]):
            if start >= done:
                pieces += [text[done:start], replacement, "\n" * text.count("\n", start, stop)]
                done = stop
        return "".join([*pieces, text[done:]])

    @cached_property
    def words(self) -> set[str]:
        """For suggestions, which may be of the model's other classes."""
        return self._whole.words if self._is_own else {token.text for token in self.tokens if token.kind == "word"}

    @property
    def stem(self) -> str:
        return self._whole.stem

    def used_at(self, offset: int) -> Place | None:
        enclosing = Place(self, offset).enclosing
        return None if self._is_own or enclosing is None else self._origins.get(enclosing.name)

    def _other_classes(self) -> Iterator[tuple[int, int, str]]:
        tokens = self._whole.tokens
        for definition in self._whole.classes:
            name, base = definition.own_name, _SUBSTITUTES.get(definition.name)
            if definition in self._kept and not base:
                continue
            first, last = (
                bisect_left(tokens, offset, key=lambda token: token.offset)
                for offset in (definition.keyword_offset, definition.end)
            )
            while first and tokens[first - 1].text in CLASS_WORDS:
                first -= 1
            while tokens[last].text != ";" and last + 1 < len(tokens):
                last += 1
            substitute = f"{definition.kind} {name} extends {base}; end {name};" if definition in self._kept else ""
            yield tokens[first].offset, tokens[last].offset + 1, substitute

    def _annotations(self) -> Iterator[tuple[int, int, str]]:
        """They name classes that are cut, as in `derivative = f_der`."""
        tokens = self._whole.tokens
        for k in (k for k, token in enumerate(tokens) if token.text == "annotation"):
            inside = tokens[k + 2 : closing(tokens, k + 1) + 1]
            kept = (n for n, token in enumerate(inside) if token.text in _KEPT_ANNOTATIONS)
            entries = ", ".join("".join(token.text for token in inside[n : n + 3]) for n in kept)
            yield tokens[k].offset, inside[-1].offset + 1, f"annotation({entries})"


def excerpt(selection: Selection) -> Selection:
    """The same model, with all that it needs of its libraries among its `files`."""
    check_files(selection.files)
    lookup = Lookup([*selection.tops, SourceFile(Path(__file__).with_name("substitutes.mo"))])
    needed = needed_by(Found(selection.place.file, selection.model), selection.files, lookup, _SUBSTITUTES)
    files = list(dict.fromkeys(found.file for found in needed.classes))
    check_files(file for file in files if file not in selection.files and not _is_standard(file))
    for absent in needed.absent:
        raise lacking(absent, lookup, selection.libraries, selection.search_path)

    excerpts: dict[SourceFile, Excerpt] = {}
    for file in sorted(files, key=lambda file: file.name.count(".")):
        is_own = file in selection.files or (file is selection.place.file and not selection.files)
        excerpts[file] = Excerpt(file, excerpts[file.parent] if file.parent else None, needed, is_own=is_own)
    home = excerpts[selection.place.file]
    model: Class = next(each for each in home.classes if each.name == selection.model.name)
    return dataclasses.replace(selection, model=model, place=Place(home, model.start), files=tuple(excerpts.values()))


def _is_standard(file: SourceFile) -> bool:
    return file.name.partition(".")[0] == STANDARD_LIBRARY
