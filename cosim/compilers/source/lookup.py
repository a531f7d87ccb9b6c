"""Modelica's lookup of class names, and with it the classes that a model needs. Only their files are read."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.outline import Class
from cosim.compilers.source.references import Imports, Reference, imports, references


class Found(NamedTuple):
    file: SourceFile
    definition: Class


class Absent(NamedTuple):
    """A name that a package certainly lacks."""

    place: Place
    package: Found
    name: str
    reference: Reference


class Lookup:
    def __init__(self, tops: Iterable[SourceFile]) -> None:
        self._classes: dict[str, Found] = {}
        self._bases: dict[Class, list[Found | None]] = {}
        self._imports: dict[Class, Imports] = {}
        for top in tops:
            self._open(top)

    def _open(self, file: SourceFile) -> None:
        for definition in file.classes:
            self._classes.setdefault(definition.name, Found(file, definition))

    def named(self, name: str) -> Found | None:
        """The class that is defined under this full name."""
        owner_name, _, last = name.rpartition(".")
        if name not in self._classes and owner_name and (owner := self.named(owner_name)):
            for child in owner.file.children if owner.file.name == owner_name else ():
                if child.stem == last:
                    self._open(child)
        return self._classes.get(name)

    def bases(self, heir: Found) -> list[Found | None]:
        """None stands for one that is not found, such as `Real`."""
        if heir.definition not in self._bases:
            self._bases[heir.definition] = []  # a base's name is not looked for among what it brings
            self._bases[heir.definition] = [self.find(base, heir.definition) for base in heir.definition.bases]
        return self._bases[heir.definition]

    def lineage(self, heir: Found) -> list[Found]:
        """It, then all that it inherits from."""
        lineage = [heir]
        for each in lineage:
            lineage += [base for base in self.bases(each) if base and base not in lineage]
        return lineage

    def member(self, owner: Found, name: str) -> Found | None:
        if own := self.named(f"{owner.definition.name}.{name}"):
            return own
        inherited = (self.named(f"{base.definition.name}.{name}") for base in self.lineage(owner)[1:])
        return next(filter(None, inherited), None)

    def find(self, name: str, scope: Class) -> Found | None:
        path, rest = self.follow(name, scope)
        return path[-1] if path and not rest else None

    def follow(self, name: str, scope: Class | None) -> tuple[list[Found], list[str]]:
        """The classes that the parts of a name mean in this scope, or at the top, and the parts that mean none."""
        first, *rest = name.split(".")
        around = scope.name if scope else ""
        while around:
            if owner := self.named(around):
                if found := self.member(owner, first):
                    return self._descend(found, rest)
                imported = self._imports.get(owner.definition) or imports(owner.definition)
                self._imports[owner.definition] = imported
                if first in imported.named:
                    return self.follow(".".join([imported.named[first], *rest]), None)
                for path, missing in (self.follow(f"{package}.{first}", None) for package in imported.wildcards):
                    if not missing:
                        return self._descend(path[-1], rest)
            around = around.rpartition(".")[0]
        return self._descend(top, rest) if (top := self.named(first)) else ([], [first, *rest])

    def _descend(self, found: Found, rest: list[str]) -> tuple[list[Found], list[str]]:
        path = [found]
        while rest and (inner := self.member(path[-1], rest[0])):
            path, rest = [*path, inner], rest[1:]
        return path, rest

    def lacks(self, package: Found, name: str) -> bool:
        """Whether it is certain that no class or constant of this name is in it."""
        return all(
            each.definition.kind == "package"
            and "replaceable" not in each.definition.prefixes
            and None not in self.bases(each)
            and not any(token.text == name for token in each.definition.tokens)
            for each in self.lineage(package)
        )

    def members(self, package: Found) -> list[str]:
        """The names of its classes and constants, among other words."""
        file, definition = package
        inner = [each.own_name for each in file.classes if each.name.rpartition(".")[0] == definition.name]
        stored = [child.stem for child in file.children] if file.name == definition.name else []
        return [*inner, *stored, *(used.name for used in references(definition) if "." not in used.name)]


@dataclass
class Needed:
    """The classes that a model needs, nearest first."""

    # Each with the place in the model's own files that leads to it.
    classes: dict[Found, Place] = field(default_factory=dict)
    absent: list[Absent] = field(default_factory=list)


def needed_by(model: Found, own_files: Sequence[SourceFile], lookup: Lookup, substitutes: Mapping[str, str]) -> Needed:
    """Where lookup explains a name only in part, each of the model's own classes that it may mean is taken.

    A class that is named in `substitutes` needs only the class that is given for it there.
    """
    own = {model.file, *own_files}
    namesakes = defaultdict(list)
    for file in own_files:
        for definition in file.classes:
            namesakes[definition.own_name].append(Found(file, definition))
    needed = Needed({model: Place(model.file, model.definition.start)})
    waiting = [model]
    for user in waiting:
        substitute = substitutes.get(user.definition.name)
        near = [lookup.named(user.definition.name.rpartition(".")[0])]
        near += [lookup.named(substitute)] if substitute else _local_classes(user)
        found = [(other, needed.classes[user]) for other in near if other]
        for reference in () if substitute else references(user.definition):
            place = Place(user.file, reference.offset)
            path, rest = lookup.follow(reference.name, None if reference.is_global else user.definition)
            origin = place if user.file in own else needed.classes[user]
            found += [(other, origin) for other in (*path, *(each for part in rest for each in namesakes[part]))]
            is_class_name = reference.is_global or reference.is_type or len(path) > 1
            if path and rest and is_class_name and lookup.lacks(path[-1], rest[0]):
                needed.absent.append(Absent(place, path[-1], rest[0], reference))
        for other, origin in found:
            if other not in needed.classes:
                needed.classes[other] = origin
                waiting.append(other)
    return needed


def _local_classes(owner: Found) -> list[Found]:
    """A package is taken apart, and any other class is taken whole."""
    file, definition = owner
    inside = () if definition.kind == "package" else file.classes
    return [Found(file, each) for each in inside if each.name.startswith(f"{definition.name}.")]
