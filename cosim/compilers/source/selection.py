"""The files that one model needs."""

import hashlib
import os
from dataclasses import dataclass
from functools import cached_property

from cosim.compilers.source.files import Place, Source, SourceFile, bundled, open_source
from cosim.compilers.source.outline import Class
from cosim.compilers.source.syntax import check_files
from pyest.errors import InputError, did_you_mean

MODEL_KINDS = ("model", "block", "class")


@dataclass(frozen=True)
class Selection:
    """A model, and every file that it may need."""

    model: Class
    files: tuple[SourceFile, ...]  # a package's file comes before those inside it

    @cached_property
    def classes(self) -> dict[str, Class]:
        return {found.name: found for file in self.files for found in file.classes}

    @property
    def place(self) -> Place:
        return next(Place(file, self.model.start) for file in self.files if self.model in file.classes)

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

    @cached_property
    def digest(self) -> str:
        """Changes whenever the model may have."""
        content = [self.model.name, *((file.label, file.text) for file in self.files)]
        return hashlib.sha256(repr(content).encode()).hexdigest()

    @property
    def experiment(self) -> dict[str, float]:
        return experiment_of(self.model, self.classes) or {}


def select(model: str, source: Source) -> Selection:
    """A file is taken when its package is, and its name occurs in a file already taken: too many, never too few."""
    require_class_name(model)
    top = open_source(source)
    waiting = [top]
    if source is not None and top.name != bundled().stem:
        waiting.append(bundled())
    files = [waiting.pop(0)]
    words = {*model.split("."), *top.words}
    waiting += top.children
    while named := [file for file in waiting if file.stem in words]:
        for file in named:
            waiting.remove(file)
            waiting += file.children
            files.append(file)
            words |= file.words
    found = next((found for file in files for found in file.classes if found.name == model), None)
    if found is None:
        raise _not_found(model, top, files, is_bundled=source is None)
    if found.kind not in MODEL_KINDS or found.partial:
        inside = [name for name in _model_names(top) if name.startswith(f"{model}.")] or _model_names(top)
        kind = f"partial {found.kind}" if found.partial else found.kind
        raise InputError(f"{model} is a {kind}, which cannot be run.{did_you_mean(model, inside)}")
    return Selection(found, tuple(files))


def require_class_name(model: str | os.PathLike[str]) -> None:
    """People give a file where the name of a model in it belongs."""
    text = os.fspath(model)
    if text.endswith(".fmu"):
        raise InputError(f'{text}: a Modelica model is needed here. In a scenario, name an FMU with the key "fmu".')
    if text.endswith(".mo") or not isinstance(model, str):
        raise InputError(f"{text}: name a model, and give its file as the source: MODEL --source {text}")


def _model_names(top: SourceFile) -> list[str]:
    classes = (found for file in top.walk() for found in file.classes)
    return [found.name for found in classes if found.kind in MODEL_KINDS and not found.partial]


def _not_found(model: str, top: SourceFile, files: list[SourceFile], *, is_bundled: bool) -> InputError:
    check_files(files)  # a syntax error can hide a class
    hint = did_you_mean(model, _model_names(top))
    if is_bundled:
        if not model.startswith(f"{top.stem}."):
            hint = hint if hint.endswith("?") else " `cosim list` names them."
            hint += " For a model of your own, give its .mo file or its package's folder as the source."
        return InputError(f'There is no bundled model "{model}".{hint}')
    return InputError(f'{top.path}: there is no model "{model}".{hint}')


def look_up(name: str, scope: str, classes: dict[str, Class]) -> Class | None:
    """The class that `name` means inside the class `scope`, searching outwards. Imports are not followed."""
    while True:
        if found := classes.get(f"{scope}.{name}" if scope else name):
            return found
        if not scope:
            return None
        scope = scope.rpartition(".")[0]


def experiment_of(model: Class, classes: dict[str, Class]) -> dict[str, float] | None:
    """Its `experiment` annotation, or else the nearest that it inherits."""
    lineage = [model]
    for heir in lineage:
        if heir.experiment is not None:
            return heir.experiment
        bases = (look_up(base, heir.name, classes) for base in heir.bases)
        lineage += [base for base in bases if base and base not in lineage]
    return None
