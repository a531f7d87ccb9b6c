"""Reading an SSP archive's system structure (SSD). Nothing here loads a binary."""

import math
from dataclasses import replace
from pathlib import Path

from cosim.fmi.archive import MOST_BYTES, Archive
from cosim.fmi.binaries import Code
from cosim.fmi.conversion import Link
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Description, Offer
from cosim.fmi.description_reader import describe_fmu, shortened
from cosim.fmi.setup import start_value
from cosim.fmi.ssp.connections import Connections
from cosim.fmi.ssp.package import Element, Package
from cosim.fmi.ssp.parameters import bound_values
from cosim.fmi.ssp.system import Component, SystemDescription
from cosim.fmi.variable_reader import MOST_SCALARS
from cosim.fmi.variables import FmuVariable, number
from pyest.errors import InputError

_SSD = "SystemStructure.ssd"
_FMU = "application/x-fmu-sharedlibrary"
_MOST_COMPONENTS = 100
_INTERFACES = {"any": "auto", "CoSimulation": CO_SIMULATION, "ModelExchange": MODEL_EXCHANGE}
_KINDS = ("input", "output", "parameter", "calculatedParameter", "structuralParameter", "local", "constant")
# The standard leaves the step to annotations. These are OMSimulator's and the Open Simulation Platform's.
_STEPS = "//Annotation//FixedStepMaster/@stepSize | //Annotation//FixedStepAlgorithm/@baseStepSize"


def describe_system(path: Path) -> SystemDescription:
    if path.suffix.lower() == ".ssd":
        raise InputError(f"{path}: an SSD file is only part of a system. Zip it with its resources/ as an .ssp file.")
    with Archive(path, "SSP") as archive:
        return _Reader(Package(archive)).describe()


class _Reader:
    def __init__(self, package: Package) -> None:
        self._package, self._root = package, package.document(_SSD, "SystemStructureDescription")
        self._variables: dict[str, FmuVariable] = {}
        self._components: dict[str, Component] = {}
        self._fmus: dict[str, Description] = {}  # by entry
        self._owners: dict[str, str] = {}  # the component of each variable that has one
        self._inner: set[str] = set()  # the connectors of nested systems
        self._bound: dict[str, tuple[float | str, Element]] = {}
        self._connections = Connections(package, self._variables)
        self._warnings: list[str] = []
        self._unpacked = 0

    def describe(self) -> SystemDescription:
        package, root, archive = self._package, self._root, self._package.archive
        system = root.find("System")
        if system is None or system.find(".//Component") is None:
            raise package.refusal(root, "it has no system with a component.")
        self._read_system(system, "")
        links = self._resolve()
        values = {name: self._checked(name, *given) for name, given in self._bound.items() if name in self._owners}
        values = {name: value for name, value in values.items() if self._variables[name].settable}
        if variants := [name for name in archive.entries if name.endswith(".ssd") and "/" not in name and name != _SSD]:
            self._warnings.append(f"{_SSD} is run, and not its variants {', '.join(variants)}.")
        experiment = root.find("DefaultExperiment")
        start, stop = (
            0.0 if experiment is None else package.amount(experiment, key, 0.0) for key in ("startTime", "stopTime")
        )
        if not math.isfinite(start):
            raise package.refusal(experiment, "the start time must be finite.")
        fmus = [each.description for each in self._components.values()]
        stated = [size for size in map(number, root.xpath(_STEPS)) if size and 0 < size < math.inf]
        states = [f"{name}.{x}" for name, each in self._components.items() for x in each.description.states]
        return SystemDescription(
            path=archive.path,
            name=root.get("name") or archive.path.stem,
            description=root.get("description") or system.get("description", ""),
            fmi_version=", ".join(sorted({fmu.fmi_version for fmu in fmus})),
            tool=root.get("generationTool", ""),
            platforms=tuple(each for each in fmus[0].platforms if all(each in fmu.platforms for fmu in fmus)),
            start_time=start,
            stop_time=stop if start < stop < math.inf else None,
            step_size=min(stated or [fmu.step_size for fmu in fmus if fmu.step_size], default=None),
            variables=self._shown(links, values),
            states=tuple(states),
            state_count=sum(fmu.state_count for fmu in fmus),
            offers={CO_SIMULATION: Offer(Code(""), {"canhandlevariablecommunicationstepsize": 1})},
            fingerprint=package.digest,
            warnings=(*archive.warnings, *shortened(self._warnings, "the archive")),
            components=self._components,
            links=links,
            values=values,
        )

    def _read_system(self, system: Element, prefix: str) -> None:
        for connector in system.iterfind("Connectors/Connector"):
            name, kind = prefix + connector.get("name", ""), connector.get("kind")
            if kind not in _KINDS:
                raise self._package.refusal(connector, f'"{name}" is of kind "{kind}", which is not supported.')
            variability = "fixed" if "arameter" in kind else "continuous"
            variable = replace(self._package.typed(connector, name)[1], causality=kind, variability=variability)
            self._declare(connector, replace(variable, settable=kind in ("input", "parameter"), storage="Integer"))
            if prefix:
                self._inner.add(name)
        names: set[str] = set()
        for element in system.iterfind("Elements/*"):
            name = element.get("name", "")
            if element.tag not in ("System", "Component"):
                raise self._package.refusal(element, f'"{name}" is a {element.tag}, which is not supported.')
            if not name or name in names:
                raise self._package.refusal(element, f'each element of a system needs a name of its own, not "{name}".')
            names.add(name)
            if element.tag == "System":
                self._read_system(element, f"{prefix}{name}.")
            else:
                self._read_component(element, prefix + name)
        self._connections.add(system, prefix)
        # Last, since a binding higher up takes priority.
        self._bind(system, prefix)

    def _read_component(self, element: Element, name: str) -> None:
        refusal = self._package.refusal
        if (kind := element.get("type", _FMU)) != _FMU:
            raise refusal(element, f'component "{name}" is of type "{kind}". Only FMUs are supported.')
        if not element.get("source"):
            raise refusal(element, f'component "{name}" has no source, so there is nothing to run.')
        if len(self._components) == _MOST_COMPONENTS:
            raise refusal(element, f"it is past the limit of {_MOST_COMPONENTS} components.")
        for other in self._components:
            if f"{name}.".startswith(f"{other}.") or other.startswith(f"{name}."):
                raise refusal(element, f'the variables of "{name}" and "{other}" cannot be told apart. Rename one.')
        fmu, wanted = self._fmu(element, name), element.get("implementation", "any")
        if _INTERFACES.get(wanted) not in ("auto", *fmu.offers):
            raise refusal(element, f'component "{name}" cannot be run as implementation="{wanted}".')
        self._components[name] = Component(fmu, _INTERFACES[wanted])
        for own, variable in fmu.variables.items():
            self._declare(
                element,
                replace(variable, name=f"{name}.{own}", alias_of=variable.alias_of and f"{name}.{variable.alias_of}"),
            )
            self._owners[f"{name}.{own}"] = name
        for connector in element.iterfind("Connectors/Connector"):
            declared = self._package.typed(connector, f"{name}.{connector.get('name', '')}")[1]
            if not declared.unit or declared.name not in self._variables:
                continue
            if not (variable := self._variables[declared.name]).unit:
                self._variables[declared.name] = replace(variable, unit=declared.unit, base_unit=declared.base_unit)
            elif not self._package.same_unit(declared, variable):
                stated = f'"{declared.name}" is said to be in {declared.unit}'
                self._warnings.append(f"{self._package.place(connector)}: {stated}. Its FMU's {variable.unit} stands.")
        self._bind(element, f"{name}.")

    def _fmu(self, element: Element, name: str) -> Description:
        entry = self._package.entry(element)
        path = self._fmus[entry].path if entry in self._fmus else self._package.extracted(entry)
        try:
            if entry not in self._fmus:
                self._fmus[entry] = describe_fmu(path)
                self._warnings += [f"{entry}: {warning}" for warning in self._fmus[entry].warnings[:1]]
            with Archive(path) as archive:
                self._unpacked += archive.size
        except InputError as error:
            raise self._package.refusal(
                element, f'component "{name}": {str(error).replace(str(path), entry)}'
            ) from None
        # Each component unpacks a copy of its own.
        if self._unpacked > MOST_BYTES:
            raise self._package.refusal(element, f"its FMUs unpack past the size limit of {MOST_BYTES // 10**6:,} MB.")
        return self._fmus[entry]

    def _declare(self, element: Element, variable: FmuVariable) -> None:
        if self._variables.setdefault(variable.name, variable) is not variable:
            raise self._package.refusal(element, f'two variables are named "{variable.name}". Rename one.')
        if len(self._variables) > MOST_SCALARS:
            raise self._package.refusal(element, f"it is past the limit of {MOST_SCALARS:,} variables.")

    def _bind(self, owner: Element, prefix: str) -> None:
        for name, value, place in bound_values(self._package, owner, prefix, self._variables, self._warnings.append):
            self._bound[self._variables[name].set_as] = value, place

    def _resolve(self) -> dict[str, Link]:
        """Link each target to its origin. Where that is no component, hand down the value that is bound on the way."""
        links = {}
        for target, hop in self._connections.hops.items():
            if target in self._inner:
                continue
            path = self._connections.upstream(target)
            origin, variable = path[0], self._variables[target]
            is_numeric = variable.numeric and self._variables[origin].numeric
            if origin in self._owners and not is_numeric:
                cause = f'"{origin}" feeds "{target}", and only numbers can pass between components.'
                raise self._package.refusal(hop.element, cause)
            if origin not in self._inner and is_numeric:
                links[target] = self._connections.link(path)
            bound = [k for k, name in enumerate(path[:-1]) if name in self._bound]
            if bound and origin not in self._owners:
                value, place = self._bound[path[bound[0]]]
                converted = (
                    value if isinstance(value, str) else self._connections.link(path[bound[0] :]).conversion(value)
                )
                self._bound[target] = converted, place
        return links

    def _checked(self, name: str, value: float | str, place: Element) -> float | str:
        component, variable = self._owners[name], self._variables[name]
        # Tools also store the values of variables that cannot be set, which is harmless while they are the FMU's own.
        if not variable.settable and value in (variable.start, variable.start_text):
            return value
        try:
            return start_value(self._components[component].description, name.removeprefix(f"{component}."), value)
        except InputError as error:
            raise self._package.refusal(place, f'component "{component}": {error}') from None

    def _shown(self, links: dict[str, Link], values: dict[str, float | str]) -> dict[str, FmuVariable]:
        """The variables that a study sees, starting at their bound values."""
        shown = {name: each for name, each in self._variables.items() if name in self._owners}
        for name, value in values.items():
            shown[name] = replace(shown[name], has_start=True, start_text=str(value), start=number(str(value), 0.0))
        for target, (source, conversion) in links.items():
            for name in {target, source} - shown.keys():
                shown[name] = self._variables[name]
            if source not in self._owners and not shown[source].has_start:
                # A connector of the system stands for what it feeds.
                fed, given = shown[target], self._bound.get(source, ("",))[0]
                start = conversion.inverse(fed.start) if conversion.factor else 0.0
                shown[source] = replace(shown[source], start=start if isinstance(given, str) else given, has_start=True)
        return shown
