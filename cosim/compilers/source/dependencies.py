"""The libraries that some classes need, and those that these need in turn."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from cosim.compilers.source.annotations import annotation, uses
from cosim.compilers.source.files import Place, SourceFile
from cosim.compilers.source.library import Library
from cosim.compilers.source.lookup import Absent, Found, Lookup, needed_by
from cosim.compilers.source.outline import Class
from cosim.compilers.source.references import Reference, imports, references
from cosim.compilers.source.search_path import STANDARD_LIBRARY, SearchPath
from cosim.compilers.source.stand_in import stand_in
from pyest.errors import InputError, did_you_mean

_VERSION_BY_UNITS = {"SIunits": "3.2.3", "Units": "4.1.0"}
# The packages of the stand-in that are whole, so that a name which they lack is a slip.
_WHOLE_IN_STAND_IN = ("Units", "SIunits", "Constants")


@dataclass
class Dependencies:
    search_path: SearchPath
    own_names: set[str]  # the top-level classes of the model's own source
    libraries: list[Library] = field(default_factory=list)  # each after those that it needs
    notes: list[str] = field(default_factory=list)
    _taken: dict[str, Library] = field(default_factory=dict)
    _passed_over: Library | None = None  # a Standard Library of another major version than the stand-in's
    _spelled: set[str] = field(default_factory=set)

    def add_for(self, reached: list[tuple[SourceFile, Class]], classes: Mapping[str, Class]) -> None:
        """What these classes of the model's own source name. `uses` alone does not make a library needed."""
        versions: dict[str, str] = {}
        for _, definition in reversed(reached):
            versions |= uses(annotation(definition))
        self._spelled = {part for _, each in reached for used in references(each) for part in used.name.split(".")}
        known = self.search_path.names | versions.keys() | {STANDARD_LIBRARY}
        outside = list(_outside_references(reached, classes))
        needed: dict[str, Place] = {}
        for place, reference in outside:
            if (first := reference.name.partition(".")[0]) in known:
                needed.setdefault(first, place)
        found = [self._take(name, versions.get(name, ""), place) for name, place in needed.items()]
        for library in filter(None, found):
            self._add(library)
        self._refuse_unknown([each for each in outside if each[1].name.partition(".")[0] not in known], classes)

    def add_holder(self, library: Library) -> None:
        """The library that the model itself lies in."""
        self._taken[library.name] = library
        self._add(library)

    def _take(self, name: str, version: str, place: object, user: Library | None = None) -> Library | None:
        """The library, unless it is taken already."""
        if name in self.own_names:
            return None
        is_new = name not in self._taken
        if is_new and name == STANDARD_LIBRARY:
            self._taken[name] = self._standard_library(version, user)
        library = self._taken.get(name) or self.search_path.find(name, version, beside=user)
        if library is None:
            raise self.search_path.missing(place, name, version)
        self._taken[name] = library
        self._note_version(library, version, user)
        return library if is_new else None

    def _standard_library(self, version: str, user: Library | None) -> Library:
        """Versions 3 and 4 keep their units under different names, so the stand-in comes before the wrong one."""
        wanted = version or next((known for name, known in _VERSION_BY_UNITS.items() if name in self._spelled), "")
        found = self.search_path.find(STANDARD_LIBRARY, wanted, beside=user)
        if found and (not wanted or found.version[:1] in ("", wanted[:1])):
            return found
        self._passed_over = found
        return stand_in(wanted or _VERSION_BY_UNITS["Units"])

    def settle_stand_in(self, model: Found, own_files: Sequence[SourceFile]) -> None:
        """If the model needs more than the stand-in has, another version of the Standard Library is the last hope."""
        ours = self._taken.get(STANDARD_LIBRARY)
        if ours is None or not ours.is_stand_in:
            return
        lookup = Lookup([*own_files[:1], *(library.top for library in self.libraries)])
        absent = [each for each in needed_by(model, own_files, lookup, {}).absent if each.package.file is ours.top]
        if absent and self._passed_over is None:
            raise lacking(absent[0], lookup, self.libraries, self.search_path)
        if absent and self._passed_over:
            later = self.libraries[self.libraries.index(ours) + 1 :]
            del self.libraries[self.libraries.index(ours) :]
            self._note_version(self._passed_over, ours.version, None)
            self.add_holder(self._passed_over)
            self.libraries += later

    def _note_version(self, library: Library, version: str, user: Library | None) -> None:
        is_vouched_for = library.is_stand_in or (user is not None and version in library.compatible_versions)
        if version and library.version and not library.has_version(version) and not is_vouched_for:
            asker = user.name if user else "The model"
            taken = f"{library.version} from {library.location}"
            self.notes.append(f"{asker} asks for {library.name} {version}, and gets {taken}.")

    def _add(self, library: Library) -> None:
        named, versions = set(library.survey.outside_names), library.uses
        # The Standard Library is not searched for names. Others' `uses` may list what only their examples need.
        names = versions.keys() if library.name == STANDARD_LIBRARY else named & {*versions, *self.search_path.names}
        names = {*names, *named & {STANDARD_LIBRARY}}
        found = [self._take(name, versions.get(name, ""), library.path, library) for name in sorted(names)]
        for other in filter(None, found):
            self._add(other)
        self.libraries.append(library)

    def _refuse_unknown(self, unknown: Iterable[tuple[Place, Reference]], classes: Mapping[str, Class]) -> None:
        """A type such as `Valves.Ball` whose package nothing declares: a library without `uses`, or a slip."""
        declared = {found.own_name for found in classes.values()}
        for place, reference in unknown:
            first, dot, _ = reference.name.partition(".")
            is_class = reference.is_global or (reference.is_type and dot and not _may_inherit(place, classes, declared))
            if is_class and first not in declared:
                hint = did_you_mean(first, sorted(declared | self.search_path.names))
                hint = hint if hint.endswith("?") else f" {self.search_path.advice(first)}"
                raise InputError(f'{place}: "{first}" is not declared, and no library of that name was found.{hint}')


def lacking(absent: Absent, lookup: Lookup, libraries: Sequence[Library], search_path: SearchPath) -> InputError:
    """The error for a name that its package lacks: a slip, another version's name, or more than the stand-in has."""
    package = absent.package.definition.name
    top, _, inside = package.partition(".")
    library = next((each for each in libraries if each.name == top), None)
    hint = did_you_mean(absent.name, lookup.members(absent.package))
    hint = hint if hint.endswith("?") else ""
    if library and library.is_stand_in and not (hint and inside.partition(".")[0] in _WHOLE_IN_STAND_IN):
        return search_path.missing(f"{absent.place}: {absent.reference.name} is needed", top, library.version)
    if library and not library.is_stand_in:
        hint += f" {f'{top} {library.version}'.strip()} was taken from {library.location}."
    return InputError(f'{absent.place}: "{absent.name}" is not declared in {package}.{hint}')


def _outside_references(
    reached: list[tuple[SourceFile, Class]], classes: Mapping[str, Class]
) -> Iterator[tuple[Place, Reference]]:
    """The names that neither a class around them nor an import explains."""
    for file, definition in reached:
        scopes = list(_scopes(definition.name))
        imported = {name for scope in scopes if scope in classes for name in imports(classes[scope]).named}
        for reference in references(definition):
            first = reference.name.partition(".")[0]
            is_near = first in imported or any(f"{scope}.{first}" in classes for scope in scopes)
            if first not in classes and (reference.is_global or not is_near):
                yield Place(file, reference.offset), reference


def _may_inherit(place: Place, classes: Mapping[str, Class], declared: set[str]) -> bool:
    """Whether a name here may come from a library, through a base class or an import of a whole package."""
    around = [classes[scope] for scope in _scopes(place.enclosing.name if place.enclosing else "") if scope in classes]
    if any(imports(found).wildcards for found in around):
        return True
    for heir in around:
        for base in heir.bases:
            if ".Icons." not in base and base.rpartition(".")[2] not in declared:
                return True
            around += [e for e in classes.values() if e.own_name == base.rpartition(".")[2] and e not in around]
    return False


def _scopes(name: str) -> Iterator[str]:
    while name:
        yield name
        name = name.rpartition(".")[0]
