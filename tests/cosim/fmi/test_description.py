import math
import zipfile

import pytest

from cosim.fmi import BaseUnit, Setup, describe, open_plant
from cosim.fmi.platforms import HERE
from pyest.errors import InputError


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_version_is_described_in_the_same_words(make_probe, version):
    # The library is not one, so nothing can have loaded it.
    found = describe(make_probe(version, "model-exchange", entries={"binary": "junk"}))
    assert (found.name, found.interfaces, found.problem) == ("Probe", ("model-exchange",), None)
    assert (found.states, found.state_count, found.indicator_count) == (("x",), 1, 1)
    assert found.inputs[:3] == ("u", "count", "enable")
    assert found.outputs[:2] == ("x", "y")
    roles = [(found.require(name).causality, found.require(name).settable) for name in ("k", "twice_k", "x", "y")]
    assert roles == [("parameter", True), ("calculatedParameter", False), ("output", True), ("output", False)]
    assert found.require("fault").items["crash"] == 2
    assert found.warnings == ()


@pytest.mark.parametrize("version", [2, 3])
def test_units_are_as_the_fmu_declares_them(make_probe, version):
    variables = describe(make_probe(version, edit={'start="0"': 'start="0" unit="t/h"'})).variables
    x = variables["x"]
    assert (x.unit, x.base_unit) == ("degC", BaseUnit({"K": 1}, 1.0, 273.15))
    assert (x.display_unit, x.display_factor, x.display_offset) == ("degF", 1.8, 32)
    assert (variables["u"].unit, variables["u"].base_unit) == ("t/h", None)


def test_a_declared_type_gives_what_the_variable_leaves_out(make_probe):
    edit = {
        "<TypeDefinitions>": '<TypeDefinitions><SimpleType name="T"><Real unit="degC" min="-5" max="9"/></SimpleType>',
        '<Real start="0"/>': '<Real start="0" declaredType="T" max="7"/>',
    }
    description = describe(make_probe(edit=edit))
    u = description.require("u")
    assert (u.base_unit.offset, u.min, u.max, description.require("k").max) == (273.15, -5, 7, math.inf)
    with pytest.raises(InputError, match='"u" must lie between -5 and 7'):
        open_plant(description, Setup([], [], values={"u": 8}))


def test_arrays_are_spelled_as_in_modelica_and_sized_by_structural_parameters(make_probe):
    added = """<UInt64 name="n" valueReference="90" causality="structuralParameter" variability="fixed" start="2"/>
        <Float64 name="a" valueReference="91" causality="parameter" variability="fixed" start="1 2 3 4 5 6">
        <Dimension valueReference="90"/><Dimension start="3"/><Alias name="b"/></Float64></ModelVariables>"""
    variables = describe(make_probe(3, edit={"</ModelVariables>": added})).variables
    assert [variables[name].start for name in ("a[1,1]", "a[1,3]", "a[2,1]", "b[2,3]")] == [1, 3, 4, 6]
    assert not variables["n"].settable


@pytest.mark.parametrize(
    "slip",
    [
        {'guid="1"': 'guid="1" colour="red" generationDateAndTime="last Tuesday"'},
        {"<ModelVariables>": "<Extra/><ModelVariables><!-- a note --><ScalarVariable/>"} | {'index="2"': 'index="3"'},
        {'<Real start="0"/>': '<Real start="0" min="none" declaredType="Missing"/>'},
        {'name="deaf"': 'name="k"'},
        {'start="false"': 'start="False"'},
    ],
)
def test_a_harmless_slip_only_warns(make_probe, simulate, slip):
    path = make_probe(edit=slip)
    assert "modelDescription.xml" in describe(path).warnings[0]
    assert simulate(path, [0, 1], ["x"])["x"][1] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_the_description_reads_alike_however_it_was_saved(make_probe, encoding):
    with zipfile.ZipFile(make_probe(edit={'name="u"': 'name="u" description="Zulauf in °C"'})) as archive:
        xml = archive.read("modelDescription.xml").decode().replace("\n", "\r\n")
    found = describe(make_probe(entries={"modelDescription.xml": xml.encode(encoding)}))
    assert found.require("u").description == "Zulauf in °C"


def test_an_fmu_for_another_platform_says_which(make_probe):
    description = describe(make_probe(entries={"binary": None, "binaries/win32/Probe.dll": "x"}))
    assert "built for win32" in description.problem
    with pytest.raises(InputError, match=f"built for win32, and this machine is {HERE[1]}"):
        open_plant(description, Setup([], []))
