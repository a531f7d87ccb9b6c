"""What an FMU says of itself. Nothing here loads its binary."""

import functools
import hashlib
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from lxml import etree

from cosim.fmi.archive import Archive
from cosim.fmi.binaries import HERE, Code, find_code, fmpy_folder, platforms
from cosim.fmi.variables import FmuVariable, VariableReader, number
from pyest.errors import InputError, did_you_mean

CO_SIMULATION = "co-simulation"
MODEL_EXCHANGE = "model-exchange"
_MOST_WARNINGS = 5


@dataclass(frozen=True)
class Interface:
    """One way to run an FMU: its code, and its capability flags, by their names in lower case."""

    code: Code
    flags: Mapping[str, float]

    def can(self, flag: str) -> bool:
        return bool(self.flags.get(flag.lower()))


@dataclass(frozen=True, eq=False)
class Description:
    """An FMU's variables and capabilities. `problem` is None, or why it cannot run on this machine."""

    path: Path
    name: str
    description: str
    fmi_version: str
    tool: str
    platforms: tuple[str, ...]
    stop_time: float | None
    step_size: float | None
    tolerance: float | None
    variables: dict[str, FmuVariable] = field(repr=False)
    states: tuple[str, ...]
    derivatives: tuple[str, ...]
    state_count: int
    indicator_count: int
    offers: Mapping[str, Interface]
    token: str
    log_categories: tuple[str, ...]
    # Extensions that the builtin compiler declares: states may be set between steps; a get may follow a set.
    settable_states: bool
    direct_feedthrough: bool
    # OpenModelica's Co-Simulation solver, "cvode" or "euler". None for another tool's FMU.
    openmodelica_solver: str | None
    fingerprint: str
    warnings: tuple[str, ...]

    @property
    def version(self) -> int:
        return int(self.fmi_version[0])

    @property
    def interfaces(self) -> tuple[str, ...]:
        return tuple(self.offers)

    @functools.cached_property
    def inputs(self) -> tuple[str, ...]:
        return self.numeric("input")

    @functools.cached_property
    def outputs(self) -> tuple[str, ...]:
        return self.numeric("output")

    @property
    def problem(self) -> str | None:
        if not self.offers:
            return "it offers neither Co-Simulation nor Model Exchange. Export it with one of them."
        if any(offer.code.runnable for offer in self.offers.values()):
            return None
        if here := [platform for platform in self.platforms if platform in HERE]:
            identifier = next(iter(self.offers.values())).code.identifier
            return f'binaries/{here[0]} has no library named "{identifier}". Export it again.'
        built = f"it was built for {', '.join(self.platforms)}" if self.platforms else "it has no binary"
        return f"{built}, and this machine is {HERE[-1]} ({HERE[0]}). Ask for one with that binary, or with C sources."

    @property
    def capabilities(self) -> dict[str, str | bool | int]:
        """Label to value, for people to read."""

        def declared(*flags: str) -> bool:
            return any(offer.can(flag) for offer in self.offers.values() for flag in flags)

        found: dict[str, str | bool | int] = {
            "continuous states": self.state_count,
            "event indicators": self.indicator_count,
            "get and set state": declared("canGetAndSetFMUstate"),
            "directional derivatives": declared("providesDirectionalDerivative", "providesDirectionalDerivatives"),
            "states can be set": self.settable_states or MODEL_EXCHANGE in self.offers,
            "needs its own tool": declared("needsExecutionTool"),
        }
        if CO_SIMULATION in self.offers:
            found["variable step"] = declared("canHandleVariableCommunicationStepSize")
        return found

    def numeric(self, causality: str) -> tuple[str, ...]:
        """The names of the variables of one causality that are numbers."""
        return tuple(name for name, each in self.variables.items() if each.causality == causality and each.numeric)

    def require(self, name: str) -> FmuVariable:
        """The variable of this name, or an InputError with the nearest name."""
        if name not in self.variables:
            raise InputError(f'{self.name} has no variable "{name}".{did_you_mean(name, self.variables)}')
        return self.variables[name]


def describe(path: str | os.PathLike[str]) -> Description:
    """Check an FMU's archive and read its model description."""
    path = Path(path)
    with Archive(path) as archive:
        root = archive.xml("modelDescription.xml")
        fmi_version = root.get("fmiVersion", "").strip()
        if root.tag != "fmiModelDescription" or not re.match(r"[123]\.\d", fmi_version):
            raise InputError(f'{path}: its FMI version is "{fmi_version}". Export it as FMI 1.0, 2.0 or 3.0.')
        try:
            return _describe(archive, root, fmi_version)
        except InputError:
            raise
        except (ValueError, OverflowError) as error:
            raise InputError(f"{path}: modelDescription.xml: {error}.") from None


def _describe(archive: Archive, root: etree._Element, fmi_version: str) -> Description:
    version = int(fmi_version[0])
    reader = VariableReader(root, version)
    experiment = _attributes(root, "DefaultExperiment")
    extensions = _attributes(root, "VendorAnnotations/Tool[@name='plantloop']/Capabilities")
    tool = root.get("generationTool", "")
    if version == 3:
        indicators = root.iterfind("ModelStructure/EventIndicator")
        indicator_count = sum(len(reader.scalars(each.get("valueReference"))) for each in indicators)
    else:
        indicator_count = int(number(root.get("numberOfEventIndicators"), 0))
    state_count = {
        1: int(number(root.get("numberOfContinuousStates"), 0)),
        2: len(root.findall("ModelStructure/Derivatives/Unknown")),
        3: len(reader.states),
    }[version]
    contents = [(name, entry.CRC, entry.file_size) for name, entry in archive.entries.items()]
    return Description(
        path=archive.path,
        name=root.get("modelName") or archive.path.stem,
        description=root.get("description", ""),
        fmi_version=fmi_version,
        tool=tool,
        platforms=platforms(archive),
        stop_time=_positive(experiment.get("stopTime")),
        step_size=_positive(experiment.get("stepSize")),
        tolerance=_positive(experiment.get("tolerance")),
        variables=reader.variables,
        states=reader.states,
        derivatives=reader.derivatives,
        state_count=state_count,
        indicator_count=indicator_count,
        offers=_offers(archive, root, version),
        token=root.get("instantiationToken") or root.get("guid", ""),
        log_categories=tuple(each.get("name", "") for each in root.iterfind("LogCategories/Category")),
        settable_states=bool(number(extensions.get("settableStates"))),
        direct_feedthrough=bool(number(extensions.get("directFeedthrough"))),
        openmodelica_solver=_openmodelica_solver(archive) if "openmodelica" in tool.lower() else None,
        fingerprint=hashlib.sha256(repr(contents).encode()).hexdigest(),
        warnings=_shortened([*archive.warnings, *reader.warnings, *_schema_slips(root, version)]),
    )


def _attributes(root: etree._Element, path: str) -> dict[str, str]:
    element = root.find(path)
    return {} if element is None else dict(element.attrib)


def _positive(text: str | None) -> float | None:
    value = number(text, 0.0)
    return value if 0 < value < math.inf else None


def _offers(archive: Archive, root: etree._Element, version: int) -> dict[str, Interface]:
    if version == 1:
        elements = {MODEL_EXCHANGE if root.find("Implementation") is None else CO_SIMULATION: root}
    else:
        elements = {CO_SIMULATION: root.find("CoSimulation"), MODEL_EXCHANGE: root.find("ModelExchange")}
    offers = {}
    for kind, element in elements.items():
        if element is not None:
            flags = _attributes(root, "Implementation/*/Capabilities") if version == 1 else element.attrib
            code = find_code(archive, element)
            offers[kind] = Interface(code, {name.lower(): number(value, 0.0) for name, value in flags.items()})
    return offers


def _openmodelica_solver(archive: Archive) -> str:
    flags = [name for name in archive.entries if re.fullmatch(r"resources/.*_flags\.json", name)]
    # CVODE is linked into its binary, and is not among its sources.
    has_binary = any(platform in HERE for platform in platforms(archive))
    return "cvode" if has_binary and flags and b"cvode" in archive.read(flags[0], most=10_000) else "euler"


@functools.cache
def _schema(version: int) -> etree.XMLSchema:
    name = "fmiModelDescription.xsd" if version == 1 else f"fmi{version}ModelDescription.xsd"
    return etree.XMLSchema(file=str(fmpy_folder() / "schema" / f"fmi{version}" / name))


def _schema_slips(root: etree._Element, version: int) -> list[str]:
    schema = _schema(version)
    try:
        schema.validate(root)
    except etree.XMLSchemaValidateError as error:
        return [f"it could not be checked against the FMI schema: {error}"]
    return [f"line {slip.line}: {slip.message}" for slip in schema.error_log]


def _shortened(slips: list[str]) -> tuple[str, ...]:
    shown = [f"modelDescription.xml, {slip}" if slip.startswith("line") else slip for slip in slips[:_MOST_WARNINGS]]
    more = len(slips) - len(shown)
    return (*shown, f"modelDescription.xml has {more} more such slips.") if more else tuple(shown)
