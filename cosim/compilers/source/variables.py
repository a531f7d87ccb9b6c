"""What the source says of a flat variable, and a compiler does not keep."""

import re

from cosim.compilers.source.annotations import annotation
from cosim.compilers.source.components import Component
from cosim.compilers.source.subscripts import short_subscripts
from cosim.compilers.source.values import Instance
from pyest.former_names import formerly

_PART = re.compile(r"('[^']*'|[^.\[]+)(?:\[([^\]]*)\])?")
_SUBSCRIPT = re.compile(r"(?<=[\[,])[\w.]+(?=[\],])")
_UNITS_WITH_OFFSETS = ("K", "degC", "degF", "degRk")


class SourceVariables:
    def __init__(self, model: Instance) -> None:
        self._model, self._components = model.of, model.components
        self._literals: dict[tuple[int, int], list[str]] = {}

    def is_difference(self, name: str, unit: str) -> bool:
        """Whether it is a temperature whose declaration, or else whose nearest type, has `absoluteValue = false`."""
        path = [part[1] for part in _PART.finditer(name)]
        if unit not in _UNITS_WITH_OFFSETS or len(along := self._components.along(self._model, path)) < len(path):
            return False
        kind = self._components.type_of(along[-1])
        types = [annotation(each.definition) for each in (self._components.lookup.lineage(kind) if kind else ())]
        stated = (entries["absoluteValue"] for entries in (along[-1].annotation, *types) if "absoluteValue" in entries)
        return next((entry.rest[-1].text == "false" for entry in stated if entry.rest), False)

    def spelling(self, name: str) -> tuple[str, list[int]]:
        """With a literal such as `Zone.south` where an enumeration is the index; and the subscripts as numbers.

        The name's former spelling is the one with those numbers.
        """
        name = short_subscripts(name)
        numbers: list[int] = []
        parts = list(_PART.finditer(name)) if "[" in name else []
        along = self._components.along(self._model, [part[1] for part in parts])
        for part, component in reversed(list(zip(parts, along, strict=False))):
            subscripts = part[2].split(",") if part[2] else []
            for k, text in reversed(list(enumerate(subscripts))):
                literals = self._literals_of(component, k)
                numbers.insert(0, int(text) if text.isdigit() else literals.index(text) + 1 if text in literals else 0)
                subscripts[k] = literals[numbers[0] - 1] if 0 < numbers[0] <= len(literals) else text
            name = f"{name[: part.start(2)]}{','.join(subscripts)}{name[part.end(2) :]}" if subscripts else name
        if all(numbers) and len(numbers) == len(_SUBSCRIPT.findall(name)):
            texts = map(str, numbers)
            name = formerly(name, _SUBSCRIPT.sub(lambda _: next(texts), name))
        return name, numbers

    def _literals_of(self, component: Component, dimension: int) -> list[str]:
        if (key := (id(component), dimension)) not in self._literals:
            size = [*component.dimensions[dimension:], []][0]
            self._literals[key] = self._components.literals_of(size, component.owner.definition)
        return self._literals[key]
