"""FMUs made from probe.c, in every version and interface."""

import functools
import itertools
import re
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from cosim.fmi import Setup, describe, open_plant
from cosim.fmi.platforms import HERE
from pyest.native import LIBRARY_SUFFIX, compile_library

SOURCE = Path(__file__).with_name("probe.c")
FAULTS = ["none", "crash", "exit", "hang", "fail", "die", "nan", "stop", "chatter"]
FIXED = "parameter", "fixed"
# In the order of probe.c's value references: name, type, causality, variability, start.
VARIABLES = [
    ("x", "Real", "output", "continuous", 1),
    ("der(x)", "Real", "local", "continuous", None),
    ("u", "Real", "input", "continuous", 0),
    ("k", "Real", *FIXED, 1),
    ("y", "Real", "output", "continuous", None),
    ("gain", "Real", "parameter", "tunable", 1),
    ("twice_k", "Real", "calculatedParameter", "fixed", None),
    ("deaf", "Real", *FIXED, 1),
    ("longest", "Real", *FIXED, 1e9),
    ("fault_time", "Real", *FIXED, 0),
    ("low", "Real", *FIXED, -1e9),
    ("high", "Real", *FIXED, 1e9),
    ("period", "Real", *FIXED, 0),
    ("power", "Real", *FIXED, 0),
    ("u_at_start", "Real", "local", "discrete", None),
    ("only_step", "Real", *FIXED, 0),
    ("skew", "Real", *FIXED, 1),
    ("fault", "Enumeration", *FIXED, 1),
    ("count", "Integer", "input", "discrete", 0),
    ("ticks", "Integer", "output", "discrete", None),
    ("echo", "Integer", "output", "discrete", None),
    ("enable", "Boolean", "input", "discrete", "false"),
    ("on", "Boolean", "output", "discrete", None),
    ("label", "String", *FIXED, ""),
]
ONLY_IN_3 = """
<Float64 name="weights" valueReference="24" causality="input" start="1 2 3"><Dimension start="3"/></Float64>
<Float64 name="scaled" valueReference="25" causality="output"><Dimension start="3"/></Float64>
<UInt8 name="small" valueReference="26" causality="input" start="0"/>
<Float32 name="single" valueReference="27" causality="input" start="0"/>"""
UNITS = """<UnitDefinitions><Unit name="degC"><BaseUnit K="1" offset="273.15"/>
<DisplayUnit name="degF" factor="1.8" offset="32"/></Unit></UnitDefinitions>"""


def variable_xml(version, reference, name, kind, causality, variability, start):
    typed = "" if start is None else f' start="{start}"'
    typed += ' declaredType="Fault"' * (name == "fault") + ' unit="degC" displayUnit="degF"' * (name == "x")
    typed += f' derivative="{3 - version}"' * (name == "der(x)" and version > 1)
    if version == 1 and "arameter" in causality:
        causality, variability = "internal", "parameter"
    causality = "internal" if (version, causality) == (1, "local") else causality
    head = f'name="{name}" valueReference="{reference}" causality="{causality}" variability="{variability}"'
    head += ' initial="exact"' * (name == "x" and version > 1)
    if version < 3:
        return f"<ScalarVariable {head}><{kind}{typed}/></ScalarVariable>"
    if kind == "String":
        return f'<String {head}><Start value=""/></String>'
    return f"<{ {'Real': 'Float64', 'Integer': 'Int32'}.get(kind, kind) } {head}{typed}/>"


def description_xml(version, interfaces, flags):
    variables = "\n".join(variable_xml(version, index, *row) for index, row in enumerate(VARIABLES))
    items = "".join(f'<Item name="{name}"' + f' value="{n}"' * (version > 1) + "/>" for n, name in enumerate(FAULTS, 1))
    if version == 1:
        alone = f"<CoSimulation_StandAlone><Capabilities {flags}/></CoSimulation_StandAlone>"
        tool = f"<Implementation>{alone}</Implementation>"
        return f"""<fmiModelDescription fmiVersion="1.0" modelName="Probe" modelIdentifier="Probe" guid="1"
            numberOfContinuousStates="1" numberOfEventIndicators="1">
            <TypeDefinitions><Type name="Fault"><EnumerationType>{items}</EnumerationType></Type></TypeDefinitions>
            <ModelVariables>{variables}
            <ScalarVariable name="minus_x" valueReference="0" alias="negatedAlias"><Real/></ScalarVariable>
            </ModelVariables>{tool * ("co-simulation" in interfaces)}</fmiModelDescription>"""
    offers = '<ModelExchange modelIdentifier="Probe"/>' * ("model-exchange" in interfaces)
    offers += f'<CoSimulation modelIdentifier="Probe" {flags}/>' * ("co-simulation" in interfaces)
    if version == 2:
        return f"""<fmiModelDescription fmiVersion="2.0" modelName="Probe" guid="1" numberOfEventIndicators="1">
            {offers}{UNITS}
            <TypeDefinitions><SimpleType name="Fault"><Enumeration>{items}</Enumeration></SimpleType></TypeDefinitions>
            <ModelVariables>{variables}</ModelVariables>
            <ModelStructure><Derivatives><Unknown index="2"/></Derivatives></ModelStructure></fmiModelDescription>"""
    return f"""<fmiModelDescription fmiVersion="3.0" modelName="Probe" instantiationToken="1">{offers}{UNITS}
        <TypeDefinitions><EnumerationType name="Fault">{items}</EnumerationType></TypeDefinitions>
        <ModelVariables>{variables}{ONLY_IN_3}</ModelVariables>
        <ModelStructure><ContinuousStateDerivative valueReference="1"/><EventIndicator valueReference="4"/>
        </ModelStructure></fmiModelDescription>"""


@pytest.fixture(scope="session")
def make_probe(tmp_path_factory):
    """Makes an FMU. `edit` replaces text in its description; `entries` adds files, or with None removes them."""
    folder = tmp_path_factory.mktemp("probes")
    numbers = itertools.count()

    @functools.cache
    def library(version):
        source, target = folder / f"probe{version}.c", folder / f"probe{version}{LIBRARY_SUFFIX}"
        source.write_text(f"#define VERSION {version}\n{SOURCE.read_text()}")
        compile_library([source], target, optimise=0)
        return target.read_bytes()

    def make(
        version=2, *interfaces, flags='canHandleVariableCommunicationStepSize="true"', edit=(), entries=(), quirk="1"
    ):
        xml = description_xml(version, interfaces or ["co-simulation"], flags)
        xml = re.sub('(guid|Token)="1"', rf'\1="{quirk}"', xml)
        for old, new in dict(edit).items():
            assert old in xml
            xml = xml.replace(old, new)
        binary = f"binaries/{HERE[version < 3]}/Probe{LIBRARY_SUFFIX}"
        files = {"modelDescription.xml": xml, binary: library(version)}
        files |= {binary if name == "binary" else name: data for name, data in dict(entries).items()}
        path = folder / f"probe{next(numbers)}.fmu"
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in files.items():
                if data is not None:
                    archive.writestr(name, data)
        return path

    return make


@pytest.fixture
def simulate():
    """Runs an FMU in this process, unless told otherwise, and returns its signals by name."""

    def run(path, times, record, *, inputs=(), noise=None, inputs_first=False, isolate=False, **options):
        inputs, rows = dict(inputs), np.empty((len(times), len(record)))
        held = np.array([np.broadcast_to(signal, len(times)) for signal in inputs.values()]).T.reshape(len(times), -1)
        with open_plant(describe(path), Setup(list(inputs), record, isolate=isolate, **options)) as plant:
            plant.run(times, held, rows, noise, inputs_first)
        return dict(zip(record, rows.T, strict=True))

    return run


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder of this test alone, so that leftovers show."""
    folder = tmp_path / "scratch"
    folder.mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder
