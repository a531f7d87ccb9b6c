"""A model's files as one text, each class nested in its package, and the way back to file and line."""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.selection import Selection


class Edit(NamedTuple):
    """Replaces a file's text from `start` up to `stop`."""

    start: int
    stop: int
    text: str
    origin: int = 0  # where the text came from, if it was moved


class Merged:
    """Given only this text, the front end reads no disk and no search path, so it is all that a build depends on."""

    def __init__(self, selection: Selection, edits: Callable[[SourceFile], Sequence[Edit]]) -> None:
        self.selection = selection
        self._edits = edits
        self._pieces = [piece for file in selection.files if file.parent is None for piece in self._top(file)]
        self._starts = [0]
        for _, text in self._pieces:
            self._starts.append(self._starts[-1] + len(text.encode()))
        self.text = "".join(text for _, text in self._pieces)

    def place(self, byte: int) -> Place:
        """Where a byte of the text, in UTF-8, came from."""
        index = min(bisect_right(self._starts, byte), len(self._pieces)) - 1
        (file, offset), text = self._pieces[index]
        inside = byte - self._starts[index]
        if not text.isascii():
            inside = len(text.encode()[:inside].decode(errors="ignore"))
        return Place(file, offset + inside if file.text.startswith(text, offset) else offset)

    def place_of_line(self, line: int, column: int) -> Place:
        lines = self.text.split("\n")[:line]
        return self.place(len("\n".join([*lines[:-1], lines[-1][: column - 1]]).encode()))

    def _top(self, file: SourceFile) -> Iterator[tuple[Place, str]]:
        packages = file.within.split(".") if file.within else []
        yield Place(file, 0), "".join(f"package {name} " for name in packages)
        yield from self._nested(file)
        yield Place(file, 0), "".join(f"end {name};\n" for name in reversed(packages))

    def _nested(self, file: SourceFile) -> Iterator[tuple[Place, str]]:
        edits = list(self._edits(file))
        if file.tokens and file.tokens[0].text == "within":
            edits.append(Edit(0, next(token.offset for token in file.tokens if token.text == ";") + 1, ""))
        children = [child for child in self.selection.files if child.parent is file]
        gap = Edit(file.classes[0].body_offset, file.classes[0].body_offset, "\n") if children else None
        edits += [gap] if gap else []
        done = 0
        for edit in sorted(edits, key=lambda edit: edit[:2]):
            if edit.start < done:  # inside text that is already replaced
                continue
            yield Place(file, done), file.text[done : edit.start]
            yield Place(file, edit.origin or edit.start), edit.text
            done = edit.stop
            if edit == gap:
                for child in children:
                    yield from self._nested(child)
        yield Place(file, done), file.text[done:]
        yield Place(file, len(file.text)), "\n"
