"""Reading an FMU's model description. Nothing here loads its binary."""

import functools
import hashlib
import math
import re
from pathlib import Path

from lxml import etree

from cosim.fmi.archive import Archive
from cosim.fmi.binaries import find_code, fmpy_folder, platforms
from cosim.fmi.description import CO_SIMULATION, MODEL_EXCHANGE, Description, Offer
from cosim.fmi.variable_reader import VariableReader
from cosim.fmi.variables import number
from pyest.errors import InputError

_MOST_WARNINGS = 5


def describe_fmu(path: Path) -> Description:
    """Check an FMU's archive and read its model description."""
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
    start, stop = (number(experiment.get(key), 0.0) for key in ("startTime", "stopTime"))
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
    offers = _offers(archive, root, version)
    contents = [(name, entry.CRC, entry.file_size) for name, entry in archive.entries.items()]
    is_openmodelica = "openmodelica" in tool.lower()
    return Description(
        path=archive.path,
        name=root.get("modelName") or archive.path.stem,
        description=root.get("description", ""),
        fmi_version=fmi_version,
        tool=tool,
        platforms=platforms(archive),
        start_time=start if math.isfinite(start) else 0.0,
        stop_time=stop if start < stop < math.inf else None,
        step_size=_positive(experiment.get("stepSize")),
        tolerance=_positive(experiment.get("tolerance")),
        variables=reader.variables,
        states=reader.states,
        derivatives=reader.derivatives,
        state_count=state_count,
        indicator_count=indicator_count,
        offers=offers,
        scheduled_execution=root.find("ScheduledExecution") is not None,
        token=root.get("instantiationToken") or root.get("guid", ""),
        log_categories=tuple(each.get("name", "") for each in root.iterfind("LogCategories/Category")),
        settable_states=bool(number(extensions.get("settableStates"))),
        direct_feedthrough=bool(number(extensions.get("directFeedthrough"))),
        openmodelica_solver=_openmodelica_solver(archive, offers) if is_openmodelica else None,
        stale_loops=is_openmodelica and _has_stale_loops(archive),
        fingerprint=hashlib.sha256(repr(contents).encode()).hexdigest(),
        warnings=shortened(
            [*archive.warnings, *reader.warnings, *_schema_slips(root, version)], "modelDescription.xml"
        ),
    )


def _attributes(root: etree._Element, path: str) -> dict[str, str]:
    element = root.find(path)
    return {} if element is None else dict(element.attrib)


def _positive(text: str | None) -> float | None:
    value = number(text, 0.0)
    return value if 0 < value < math.inf else None


def _offers(archive: Archive, root: etree._Element, version: int) -> dict[str, Offer]:
    if version == 1:
        elements = {MODEL_EXCHANGE if root.find("Implementation") is None else CO_SIMULATION: root}
    else:
        elements = {CO_SIMULATION: root.find("CoSimulation"), MODEL_EXCHANGE: root.find("ModelExchange")}
    offers = {}
    for interface, element in elements.items():
        if element is not None:
            flags = _attributes(root, "Implementation/*/Capabilities") if version == 1 else element.attrib
            if root.find("Implementation/CoSimulation_Tool") is not None:
                flags["needsExecutionTool"] = "true"
            code = find_code(archive, element)
            offers[interface] = Offer(code, {name.lower(): number(value, 0.0) for name, value in flags.items()})
    return offers


def _openmodelica_solver(archive: Archive, offers: dict[str, Offer]) -> str:
    flags = [name for name in archive.entries if re.fullmatch(r"resources/.*_flags\.json", name)]
    # CVODE is linked into its binary, and is not among its sources.
    has_binary = any(offer.code.binary for offer in offers.values())
    return "cvode" if has_binary and flags and b"cvode" in archive.read(flags[0], most=10_000) else "euler"


def _has_stale_loops(archive: Archive) -> bool:
    """Unless its sources show that it has no nonlinear loop, or that its solver is mended, as in our own exports."""
    proofs = {
        "sources/omc_simulation_settings.h": b"OMC_NUM_NONLINEAR_SYSTEMS 0",
        "sources/simulation/solver/nonlinearSolverHomotopy.c": b"homotopyData->x0, nlsData->nlsx",
    }
    return not any(
        name in archive.entries and text in archive.read(name, most=500_000) for name, text in proofs.items()
    )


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


def shortened(slips: list[str], file: str) -> tuple[str, ...]:
    shown = [f"{file}, {slip}" if slip.startswith("line") else slip for slip in slips[:_MOST_WARNINGS]]
    more = len(slips) - len(shown)
    return (*shown, f"{file} has {more} more such slips.") if more else tuple(shown)
