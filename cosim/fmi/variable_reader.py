"""Reading the variables of a model description, with the three FMI versions' words made one."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from lxml import etree

from cosim.fmi.variables import FmuVariable, base_unit, number
from pyest.former_names import formerly

MOST_SCALARS = 500_000
_INTEGERS = ("Integer", *(f"{sign}Int{bits}" for sign in ("", "U") for bits in (8, 16, 32, 64)))
_TYPES = {
    **dict.fromkeys(("Real", "Float64", "Float32"), "real"),
    **dict.fromkeys(_INTEGERS, "integer"),
    **{tag: tag.lower() for tag in ("Boolean", "Enumeration", "String", "Binary", "Clock")},
}
_OUTPUT_ALIAS = "_D_outputAlias_"


class VariableReader:
    """Reads ModelVariables. Raises ValueError for what cannot be used, and lists slips in `warnings`."""

    def __init__(self, root: etree._Element, version: int) -> None:
        self._version = version
        self._units = {unit.get("name", unit.get("unit")): unit for unit in root.iterfind("UnitDefinitions/*")}
        self._types = {
            kind.get("name"): kind if version == 3 else next(iter(kind), kind)
            for kind in root.iterfind("TypeDefinitions/*")
        }
        elements = root.findall("ModelVariables/*")
        self._by_reference = {number(element.get("valueReference")): element for element in elements}
        self._sizing = {number(size.get("valueReference")) for size in root.iterfind("ModelVariables/*/Dimension")}
        self.warnings: list[str] = []
        self.variables: dict[str, FmuVariable] = {}
        self._scalars = {element: self._read(element) for element in elements}
        self._by_key = self._by_reference if version == 3 else dict(enumerate(elements, start=1))
        self.states, self.derivatives = self._read_states(root)
        self._merge_output_aliases()
        self._find_second_names()

    def scalars(self, key: str | None) -> list[FmuVariable]:
        """What ModelStructure means by an index (FMI 2) or a value reference (FMI 3)."""
        return self._scalars.get(self._by_key.get(number(key)), [])

    def _read_states(self, root: etree._Element) -> tuple[tuple[str, ...], tuple[str, ...]]:
        if self._version == 1:
            # Only the binary lists the states of FMI 1, but the naming convention gives them away.
            names = [name for name in self.variables if f"der({name})" in self.variables]
            return tuple(names), tuple(f"der({name})" for name in names)
        states: list[FmuVariable] = []
        derivatives: list[FmuVariable] = []
        path = "ContinuousStateDerivative" if self._version == 3 else "Derivatives/Unknown"
        for unknown in root.iterfind(f"ModelStructure/{path}"):
            key = unknown.get("valueReference" if self._version == 3 else "index")
            element = self._by_key.get(number(key))
            links = [] if element is None else element.xpath("@derivative | */@derivative")
            if links and self.scalars(links[0]):
                states += self.scalars(links[0])
                derivatives += self.scalars(key)
            else:
                self.warnings.append(f"line {unknown.sourceline}: this derivative does not lead to a state.")
        return tuple(state.name for state in states), tuple(derivative.name for derivative in derivatives)

    def _merge_output_aliases(self) -> None:
        """OpenModelica moves a state that is an output to a made-up name. Give it its own name back."""
        renamed: dict[str, str] = {}
        for state, derivative in zip(self.states, self.derivatives, strict=False):
            name = state.replace(_OUTPUT_ALIAS, "")
            if name != state and name in self.variables and state in self.variables:
                moved = self.variables.pop(state)
                reach = {key: getattr(moved, key) for key in ("reference", "settable", "start", "has_start")}
                self.variables[name] = replace(self.variables[name], **reach)
                self.variables[f"der({name})"] = replace(self.variables.pop(derivative), name=f"der({name})")
                renamed |= {state: name, derivative: f"der({name})"}
        self.states = tuple(renamed.get(name, name) for name in self.states)
        self.derivatives = tuple(renamed.get(name, name) for name in self.derivatives)

    def _find_second_names(self) -> None:
        """Before FMI 3, two inputs or parameters may share a value reference with no word of it."""
        firsts: dict[object, FmuVariable] = {}
        for each in sorted(self.variables.values(), key=lambda variable: variable.negated):
            if each.causality in ("input", "parameter") and not each.alias_of:
                first = firsts.setdefault((each.causality, each.address), each)
                if each.negated != first.negated:
                    self.variables[each.name] = replace(each, causality="local", settable=False)
                elif each is not first:
                    self.variables[each.name] = replace(each, alias_of=first.name)

    def _read(self, element: etree._Element) -> list[FmuVariable]:
        name, reference = element.get("name"), number(element.get("valueReference"), -1.0)
        typed = element if self._version == 3 else next((child for child in element if child.tag in _TYPES), element)
        if not name or typed.tag not in _TYPES or not 0 <= reference < 2**32:
            self.warnings.append(f"line {element.sourceline}: a variable with no name, type or reference is left out.")
            return []
        declared = self._types.get(typed.get("declaredType"))
        attributes = {**({} if declared is None else declared.attrib), **typed.attrib}
        starts = self._starts(typed)
        # The builtin compiler's FMUs let a state be set even where the standard has it calculated.
        default = element.xpath("Annotations/Tool[@name='plantloop']/State/@start") if len(element) > 1 else []
        for former in element.xpath("Annotations/Tool[@name='plantloop']/Formerly/@name") if len(element) > 1 else []:
            name = formerly(name, str(former))
        shape = [self._size(dimension, name) for dimension in element.iterfind("Dimension")]
        length = math.prod(shape)
        if len(self.variables) + max(length, *shape, 0) > MOST_SCALARS:
            raise ValueError(f'with "{name}" it is past the limit of {MOST_SCALARS:,} variables and array elements')
        enumeration = "Int64" if self._version == 3 else "Integer"
        shared = {
            "type": _TYPES[typed.tag],
            "storage": enumeration if typed.tag == "Enumeration" else typed.tag,
            "reference": int(reference),
            "length": length,
            "negated": element.get("alias") == "negatedAlias",
            "min": number(attributes.get("min"), -math.inf),
            "max": number(attributes.get("max"), math.inf),
            "nominal": number(attributes.get("nominal")),
            "has_start": bool(starts),
            "items": {} if declared is None else _items(declared),
            **self._role(element, typed, bool(starts)),
        }
        if default:
            starts = default
            shared |= {"settable": True, "has_start": True}
        first: list[FmuVariable] = []
        for alias in (element, *element.iterfind("Alias")):
            own = {**shared, **self._unit({**attributes, **alias.attrib}), "description": alias.get("description", "")}
            for offset, index in enumerate(itertools.product(*(range(1, size + 1) for size in shape))):
                start = starts[offset % len(starts)] if starts else ""
                full_name = name if alias is element else alias.get("name", name)
                full_name += f"[{','.join(map(str, index))}]" if index else ""
                own["alias_of"] = "" if alias is element else first[offset].name
                scalar = FmuVariable(full_name, number(start, 0.0), start_text=start, offset=offset, **own)
                if self.variables.setdefault(full_name, scalar) is not scalar:
                    self.warnings.append(f'line {alias.sourceline}: "{full_name}" is declared again. The first stands.')
                if alias is element:
                    first.append(scalar)
            if len(self.variables) > MOST_SCALARS:
                raise ValueError(f"it is past the limit of {MOST_SCALARS:,} variables and array elements")
        return first

    def _starts(self, typed: etree._Element) -> list[str]:
        start = typed.get("start")
        if start is None:
            return [child.get("value", "") for child in typed.iterfind("Start")]
        return [start] if typed.tag == "String" else start.split()

    def _size(self, dimension: etree._Element, name: str) -> int:
        holder = self._by_reference.get(number(dimension.get("valueReference"), -1), dimension)
        size = number(holder.get("start"), -1.0)
        if not 0 <= size < math.inf:
            raise ValueError(f'line {dimension.sourceline}: the array "{name}" has no size')
        return int(size)

    def _role(self, element: etree._Element, typed: etree._Element, has_start: bool) -> dict[str, Any]:
        causality = element.get("causality", "local")
        default = "continuous" if _TYPES[typed.tag] == "real" else "discrete"
        if self._version == 3 and causality.lower().endswith("parameter"):
            default = "fixed"
        variability = element.get("variability", default)
        if self._version == 1:
            causality = {"internal": "local", "none": "local"}.get(causality, causality)
            if variability == "parameter":
                causality, variability = "parameter" if has_start else "calculatedParameter", "fixed"
            settable = has_start or causality == "input"
        else:
            free = causality in ("input", "parameter", "structuralParameter")
            settable = free or (element.get("initial") in ("exact", "approx") and causality != "calculatedParameter")
        sizes_an_array = number(element.get("valueReference")) in self._sizing
        settable = settable and variability != "constant" and not sizes_an_array
        # In FMI 1 a start value that is not fixed is a guess.
        guessed = element.get("initial") == "approx" or not number(typed.get("fixed"), 1)
        return {"causality": causality, "variability": variability, "settable": settable, "guessed": guessed}

    def _unit(self, attributes: Mapping[str, str]) -> dict[str, Any]:
        unit, display_unit = attributes.get("unit", ""), attributes.get("displayUnit", "")
        relative = bool(number(attributes.get("relativeQuantity")))
        found: dict[str, Any] = {"unit": unit, "display_unit": display_unit, "relative": relative}
        for child in self._units.get(unit, ()):
            factor, offset = number(child.get("factor", child.get("gain")), 1.0), number(child.get("offset"), 0.0)
            if child.tag == "BaseUnit":
                found["base_unit"] = base_unit(child)
            elif child.get("name", child.get("displayUnit")) == display_unit and not number(child.get("inverse")):
                found |= {"display_factor": factor, "display_offset": offset}
        return found


def _items(declared: etree._Element) -> dict[str, int]:
    numbered: Iterator[tuple[int, etree._Element]] = enumerate(declared.iterfind("Item"), start=1)
    return {item.get("name", ""): int(number(item.get("value"), place)) for place, item in numbered}
