"""The files and libraries that one model needs."""

import functools
import hashlib
import logging
import math
import os
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from cosim.compilers.source import resources
from cosim.compilers.source.annotations import annotation
from cosim.compilers.source.clauses import text_of
from cosim.compilers.source.components import Components
from cosim.compilers.source.dependencies import Dependencies
from cosim.compilers.source.files import PACKAGE_FILE, Place, Source, SourceFile, bundled, open_source, paths_of
from cosim.compilers.source.library import Library
from cosim.compilers.source.limits import check_nesting
from cosim.compilers.source.lookup import Found, Lookup
from cosim.compilers.source.outline import Class
from cosim.compilers.source.search_path import STANDARD_LIBRARY, SearchPath, libraries_in
from cosim.compilers.source.syntax import check_files
from cosim.compilers.source.values import Instance
from cosim.files import sha256_of
from pyest.errors import InputError, did_you_mean

MODEL_KINDS = ("model", "block", "class")
_EXPERIMENT = ("StartTime", "StopTime", "Interval", "Tolerance")


@dataclass(frozen=True)
class Selection:
    """A model, every file of its own source that it may need, and its libraries."""

    model: Class
    place: Place
    files: tuple[SourceFile, ...]  # a package's file comes before those inside it; none if the model is a library's
    search_path: SearchPath
    libraries: tuple[Library, ...] = ()  # each after those that it needs
    notes: tuple[str, ...] = ()  # where another version of a library is taken than was asked for

    @cached_property
    def classes(self) -> dict[str, Class]:
        return {found.name: found for file in self.files or [self.place.file] for found in file.classes}

    @cached_property
    def reached(self) -> list[tuple[SourceFile, Class]]:
        """The model, then the classes that it may use or lie in, nearest first."""
        reached = [(self.place.file, self.model)]
        others = {found: file for file in self.files for found in file.classes if found is not self.model}
        for _, user in reached:
            words = {token.text for token in user.tokens[1:]}
            used = [found for found in others if found.own_name in words or user.name.startswith(f"{found.name}.")]
            reached += [(others.pop(found), found) for found in used]
        return reached

    @property
    def tops(self) -> list[SourceFile]:
        """The top file of its own source, and of each library."""
        return [file for file in self.files if file.parent is None] + [library.top for library in self.libraries]

    def locate(self, name: str) -> Path | None:
        """The file of this `modelica://` URI or path. A relative path is from the working or the model's folder."""
        packages = {name: top.path.parent for top in reversed(self.tops) for name in top.top_names}
        return resources.locate(name, packages, [Path(), self.place.file.path.parent])

    @cached_property
    def data_files(self) -> dict[str, Path]:
        """The files that strings name, by those strings. The libraries' own `Resources` are not among them."""
        names = [name for file in self.files for name in resources.FILE_NAME.findall(file.text)]
        folders = {name for file in self.files for name in resources.FOLDER_NAME.findall(file.text)} if names else ()
        names += [f"{folder}{glue}{name}" for name in set(names) for folder in folders for glue in ("", "/")]
        names += [name for library in self.libraries for name in library.survey.file_names]
        return {name: path for name in sorted(names) if (path := self.locate(name))}

    def covers(self, path: Path) -> bool:
        """Whether `digest` changes with this data file."""
        shared = (library.path.parent / "Resources" for library in self.libraries if library.path.name == PACKAGE_FILE)
        return path.resolve() in map(Path.resolve, self.data_files.values()) or any(map(path.is_relative_to, shared))

    @cached_property
    def digest(self) -> str:
        """Changes whenever the model may have."""
        content = [
            self.model.name,
            *((file.label, file.text) for file in self.files),
            *((library.name, library.survey.digest) for library in self.libraries),
            *((name, sha256_of(path)) for name, path in self.data_files.items()),
        ]
        return hashlib.sha256(repr(content).encode()).hexdigest()

    @cached_property
    def instance(self) -> Instance:
        """For questions about the model that its text can answer."""
        return Instance(Components(Lookup([*self.files, *self.tops])), Found(self.place.file, self.model))

    @cached_property
    def experiment(self) -> dict[str, float]:
        """The settings of its `experiment` annotation, and those that it inherits and leaves as they are."""
        settings: dict[str, float] = {}
        for file, definition in reversed(self.instance.components.lookup.lineage(self.instance.of)):
            stated = annotation(definition).get("experiment")
            for entry in stated.inner if stated else ():
                if entry.is_bound and entry.path[0] in _EXPERIMENT:
                    settings[entry.path[0]] = self.instance.number(entry.rest[1:], definition)
                    if not math.isfinite(settings[entry.path[0]]):
                        del settings[entry.path[0]]
                        what = f"{entry.path[0]} {text_of(entry.rest)}"
                        _warn_once(f"{Place(file, entry.offset)}: {what} is ignored, as it is not plain arithmetic.")
        return settings


def select(model: str, source: Source) -> Selection:
    """The model is looked for in the sources, then among the bundled plants and the libraries."""
    require_class_name(model)
    paths = paths_of(source)
    folders = [path for path in paths if not (path / PACKAGE_FILE).exists() and libraries_in(path)]
    packages = [open_source(path) for path in paths if path not in folders]
    search_path = SearchPath(packages, folders)
    first = model.partition(".")[0]
    holder = search_path.find(first)
    if holder is None:
        if first == STANDARD_LIBRARY:
            raise search_path.missing(model, first)
        # For its message: a folder that only holds libraries is refused here.
        holder = Library(first, packages[0] if packages else open_source(paths[0]) if paths else bundled())
    is_own = holder.name != STANDARD_LIBRARY and (holder.top in packages or holder.path == bundled().path)
    files = _files_named(model, holder.top, follow_words=is_own)
    for file in files if holder.name != STANDARD_LIBRARY else ():
        check_nesting(file)
    selection = Selection(*_find(model, holder.top, files), tuple(files) if is_own else (), search_path)

    needs = Dependencies(search_path, set(holder.top.top_names) if is_own else set())
    if is_own:
        try:
            needs.add_for(selection.reached, selection.classes)
        except InputError:
            check_files(files)  # a syntax error can make anything look like a library's name
            raise
    else:
        needs.add_holder(holder)
    needs.settle_stand_in(Found(selection.place.file, selection.model), selection.files)
    for note in needs.notes:
        _warn_once(note)
    return replace(selection, libraries=tuple(needs.libraries), notes=tuple(needs.notes))


@functools.cache
def _warn_once(note: str) -> None:
    logging.getLogger("cosim").warning(note)


def _files_named(model: str, top: SourceFile, *, follow_words: bool) -> list[SourceFile]:
    """A file is taken when its package is, and its name occurs in a file already taken: too many, never too few."""
    files, waiting = [top], list(top.children)
    words = {*model.split("."), *(top.words if follow_words else ())}
    while named := [file for file in waiting if file.stem in words]:
        for file in named:
            waiting.remove(file)
            waiting += file.children
            files.append(file)
            words |= file.words if follow_words else set()
    return files


def _find(model: str, top: SourceFile, files: list[SourceFile]) -> tuple[Class, Place]:
    file, found = next(((file, e) for file in files for e in file.classes if e.name == model), (top, None))
    if found is None:
        raise _not_found(model, top, files)
    if found.kind not in MODEL_KINDS or found.partial:
        names = _model_names(top, files)
        inside = [name for name in names if name.startswith(f"{model}.")] or names
        kind = f"partial {found.kind}" if found.partial else found.kind
        raise InputError(f"{model} is a {kind}, which cannot be run.{did_you_mean(model, inside)}")
    return found, Place(file, found.start)


def require_class_name(model: str | os.PathLike[str]) -> None:
    """People give a file where the name of a model in it belongs."""
    text = os.fspath(model)
    if text.endswith(".fmu"):
        raise InputError(f'{text}: a Modelica model is needed here. In a scenario, name an FMU with the key "fmu".')
    if text.endswith(".mo") or not isinstance(model, str):
        raise InputError(f"{text}: name a model, and give its file as the source: MODEL --source {text}")


def _model_names(top: SourceFile, near: list[SourceFile]) -> list[str]:
    """Of the Standard Library, which is slow to read, only those in or just below the last file that was found."""
    files = [near[-1], *near[-1].children] if top.name == STANDARD_LIBRARY else top.walk()
    return [found.name for file in files for found in file.classes if found.kind in MODEL_KINDS and not found.partial]


def _not_found(model: str, top: SourceFile, files: list[SourceFile]) -> InputError:
    check_files(files)  # a syntax error can hide a class
    hint = did_you_mean(model, _model_names(top, files))
    if top.path == bundled().path:
        if not model.startswith(f"{top.stem}."):
            hint = hint if hint.endswith("?") else " `cosim list` names them."
            hint += (
                " For a model of your own, give its .mo file or its package's folder as the source."
                " For a library's, put the folder that holds the library on MODELICAPATH."
            )
        return InputError(f'There is no bundled model "{model}".{hint}')
    return InputError(f'{top.path}: there is no model "{model}".{hint}')
