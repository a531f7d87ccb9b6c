"""An FMU's `modelDescription.xml`."""

import math
import re
import xml.etree.ElementTree as ET
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from cosim.fmi.variables import BASE_UNITS
from cosim.units import conversion, parse_unit
from pyest.errors import InputError
from pyest.former_names import former_name
from pyest.models.variable import Variable

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SPELLINGS: dict[str, Callable[[float], object]] = {
    "Real": float,
    "Integer": int,
    "Boolean": lambda value: "true" if value else "false",
}
_EXPERIMENT = {"StartTime": "startTime", "StopTime": "stopTime", "Tolerance": "tolerance", "Interval": "stepSize"}


@dataclass(frozen=True)
class Entry:
    """A variable as an importer sees it."""

    variable: Variable
    reference: int
    causality: str = "local"
    variability: str = "continuous"
    has_start: bool = False
    type: str = "Real"
    derivative_of: str | None = None
    depends_on: Sequence[str] | None = None  # the inputs and states behind an output; None stands for all
    is_computed_state: bool = False  # its start follows from other values, though Plantloop may overrule that


@dataclass(frozen=True)
class ModelDescription:
    name: str
    guid: str
    tool: str
    entries: Sequence[Entry]
    description: str = ""
    experiment: Mapping[str, float] = field(default_factory=dict)  # by the names of Modelica's annotation
    capabilities: Sequence[str] = ()  # the standard's flags that are true
    extensions: Sequence[str] = ()  # Plantloop's own

    @property
    def identifier(self) -> str:
        return re.sub(r"[^A-Za-z0-9]", "_", self.name)

    def to_xml(self, source_files: Sequence[str]) -> bytes:
        root = ET.Element("fmiModelDescription", fmiVersion="2.0", modelName=self.name, guid=self.guid)
        _set(root, description=self.description, generationTool=self.tool, variableNamingConvention="structured")
        flags = dict.fromkeys(self.capabilities, "true")
        files = _add(_add(root, "CoSimulation", modelIdentifier=self.identifier, **flags), "SourceFiles")
        for name in source_files:
            _add(files, "File", name=name)
        displayed = _define_units(root, [entry.variable for entry in self.entries if entry.type == "Real"])
        categories = _add(root, "LogCategories")
        for name in ("logStatusWarning", "logStatusError"):
            _add(categories, "Category", name=name)
        if settings := {ours: self.experiment[key] for key, ours in _EXPERIMENT.items() if key in self.experiment}:
            _add(root, "DefaultExperiment", **settings)
        if self.extensions:
            tool = _add(_add(root, "VendorAnnotations"), "Tool", name="plantloop")
            _add(tool, "Capabilities", **dict.fromkeys(self.extensions, "true"))
        index = {entry.variable.name: k for k, entry in enumerate(self.entries, start=1)}
        variables = _add(root, "ModelVariables")
        for entry in self.entries:
            _add_variable(variables, entry, index, displayed)
        self._add_structure(_add(root, "ModelStructure"), index)
        ET.indent(root)
        return ET.tostring(root, encoding="UTF-8", xml_declaration=True)

    def _add_structure(self, structure: ET.Element, index: dict[str, int]) -> None:
        states = {entry.derivative_of for entry in self.entries}

        def is_initial_unknown(entry: Entry) -> bool:
            is_moving = entry.derivative_of is not None or entry.variable.name in states
            return (is_moving or entry.causality in ("output", "calculatedParameter")) and not entry.has_start

        groups = {
            "Outputs": [entry for entry in self.entries if entry.causality == "output"],
            "Derivatives": [entry for entry in self.entries if entry.derivative_of],
            "InitialUnknowns": list(filter(is_initial_unknown, self.entries)),
        }
        for tag, entries in groups.items():
            group = _add(structure, tag) if entries else structure
            for entry in entries:
                unknown = _add(group, "Unknown", index=index[entry.variable.name])
                if tag == "Outputs" and entry.depends_on is not None:
                    unknown.set("dependencies", " ".join(map(str, sorted(index[name] for name in entry.depends_on))))


def _add_variable(parent: ET.Element, entry: Entry, index: dict[str, int], displayed: set[tuple[str, str]]) -> None:
    variable = entry.variable
    element = _add(parent, "ScalarVariable", name=variable.name, valueReference=entry.reference)
    _set(element, description=variable.description, causality=entry.causality, variability=entry.variability)
    if entry.causality != "input":
        _set(element, initial="exact" if entry.has_start else "calculated")
    typed = _add(element, entry.type)
    as_type = _SPELLINGS[entry.type]
    if entry.has_start:
        _set(typed, start=as_type(variable.start))
    if entry.type != "Boolean":
        limits = {"min": variable.min, "max": variable.max}
        _set(typed, **{side: as_type(limit) for side, limit in limits.items() if math.isfinite(limit)})
    if entry.type == "Real":
        _set(typed, unit=variable.unit, nominal=variable.nominal, derivative=index.get(entry.derivative_of or ""))
        _set(typed, relativeQuantity="true" if variable.relative else None)
        if (variable.unit, variable.display_unit) in displayed:
            _set(typed, displayUnit=variable.display_unit)
    notes: dict[str, dict[str, Any]] = {"State": {"start": float(variable.start)}} if entry.is_computed_state else {}
    if (former := former_name(variable.name)) != variable.name:
        notes["Formerly"] = {"name": former}
    if notes:
        tool = _add(_add(element, "Annotations"), "Tool", name="plantloop")
        for tag, attributes in notes.items():
            _add(tool, tag, **attributes)


def _define_units(root: ET.Element, variables: list[Variable]) -> set[tuple[str, str]]:
    """Returns the pairs of unit and display unit that could be defined. A unit that Pint lacks keeps only its name."""
    names = sorted({variable.unit for variable in variables} - {""})
    pairs = {(variable.unit, variable.display_unit) for variable in variables if variable.display_unit}
    definitions, displayed = _add(root, "UnitDefinitions") if names else root, set()
    for name in names:
        element = _add(definitions, "Unit", name=name)
        try:
            unit = parse_unit(name)
        except InputError:
            continue
        if all(base in BASE_UNITS and power == int(power) for base, power in unit.exponents.items()):
            exponents = {base: int(power) for base, power in unit.exponents.items()}
            _add(element, "BaseUnit", **exponents, factor=unit.to_si.factor, offset=unit.to_si.offset or None)
        for display_name in sorted(shown for own, shown in pairs if own == name):
            try:
                shown = conversion(name, display_name)
            except InputError:
                continue
            _add(element, "DisplayUnit", name=display_name, factor=shown.factor, offset=shown.offset or None)
            displayed.add((name, display_name))
    return displayed


def _add(parent: ET.Element, tag: str, /, **attributes: object) -> ET.Element:
    element = ET.SubElement(parent, tag)
    _set(element, **attributes)
    return element


def _set(element: ET.Element, /, **attributes: object) -> None:
    for name, value in attributes.items():
        if value is not None and value != "":
            text = str(value).replace("inf", "INF") if isinstance(value, float) else str(value)
            element.set(name, _NOT_IN_XML.sub(" ", text))
