"""The builtin FMU as an importer sees it, in plain FMPy."""

import shutil
import subprocess
import sys
from math import exp, inf, sqrt
from pathlib import Path

import fmpy
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

from cosim.compilers import build
from cosim.fmi import describe
from pyest import native

TANK = r"""
model Vessel
  parameter Real area = 2 "Floor";
  parameter Real h0 = 1;
  input Real net;
  Real h(start = h0, fixed = true, min = 0, max = 20, nominal = 3, unit = "m");
equation
  area*der(h) = net;
end Vessel;
model M "Réservoir <1> & \"2\""
  parameter Real k(unit = "m2/s") = 1;
  parameter Real area = 2;
  parameter Real tau = area/k;
  parameter Integer pumps = 1, n = 2;
  parameter Boolean open = true;
  input Real q(start = 3, unit = "m3/s", displayUnit = "l/min");
  output Real level(max = 10, displayUnit = "cm") "Niveau */ ??/ é";
  output Real surplus = pumps*q - (if open then 1 else 0)*k*level;
  output Real T(unit = "K", displayUnit = "degC") = 300;
  output Boolean high = level > 2;
  Real root(start = 1), copies[n] = fill(level, n);
  Vessel vessel(area = area, net = surplus);
equation
  level = vessel.h;
  root^3 + root = q;
  annotation (experiment(StopTime = 8, Interval = 0.5, Tolerance = 1e-8));
end M;
"""


def level(time, start=1, q=3, tau=2):
    return q + (start - q) * exp(-time / tau)


@pytest.fixture(scope="module")
def tank(fmu_of):
    return fmu_of(TANK)


def test_passes_validation_and_runs_in_plain_fmpy(tank):
    assert validate_fmu(str(tank.path)) == []
    result = fmpy.simulate_fmu(str(tank.path), start_values={"q": 5})
    assert result["time"] == pytest.approx([0.5 * k for k in range(17)])
    assert result["level"] == pytest.approx([level(time, q=5) for time in result["time"]], rel=1e-7)


def test_a_state_takes_the_top_name_and_the_attributes_of_all_its_aliases(tank):
    (derivative,) = tank.description.derivatives
    state = derivative.variable.derivative
    assert (state.name, state.causality, state.unit, state.displayUnit) == ("level", "output", "m", "cm")
    assert [float(value) for value in (state.min, state.max, state.nominal)] == [0, 10, 3]
    assert tank.variables["vessel.h"].valueReference == state.valueReference


def test_a_state_is_exact_only_if_nothing_else_decides_its_start(tank, fmu_of):
    states = "Real given(start = 2, fixed = true), left(start = 3), steady(start = 4);"
    equations = "der(given) = -1; der(left) = -1; der(steady) = 5 - steady; initial equation der(steady) = 0;"
    fmu = fmu_of(f"model M {states} equation {equations} end M;")
    declared = {**fmu.variables, **tank.variables}
    found = [(declared[name].initial, declared[name].start) for name in ("given", "left", "steady", "level")]
    assert found == [("exact", "2.0"), ("exact", "3.0"), ("calculated", None), ("calculated", None)]
    assert validate_fmu(str(fmu.path)) == []
    steady = describe(fmu.path).variables["steady"]
    assert (steady.settable, steady.start) == (True, 5)


def test_text_stays_text(tank):
    assert tank.description.description == 'Réservoir <1> & "2"'
    assert tank.variables["level"].description == "Niveau */ ??/ é"


def test_display_units_convert_as_the_standard_says(tank):
    units = {unit.name: unit for unit in tank.description.unitDefinitions}
    (celsius,), (litres,) = units["K"].displayUnits, units["m3/s"].displayUnits
    assert 300 * celsius.factor + celsius.offset == pytest.approx(26.85)
    assert litres.factor == pytest.approx(60_000)
    assert (units["m3/s"].baseUnit.m, units["m3/s"].baseUnit.s) == (3, -1)


def test_parameters_are_tunable_only_where_that_has_an_effect(tank):
    kinds = {name: (variable.causality, variable.variability) for name, variable in tank.variables.items()}
    assert kinds["k"] == kinds["pumps"] == kinds["open"] == ("parameter", "tunable")
    assert kinds["vessel.h0"] == ("parameter", "fixed")
    assert kinds["tau"] == ("calculatedParameter", "tunable")
    assert kinds["n"] == ("local", "constant")


def test_a_parameter_set_mid_run_carries_through_to_those_that_depend_on_it(tank):
    tank.start().run(1)["area"] = 4
    assert tank["tau"] == 4
    assert tank.run(3)["level"] == pytest.approx(level(2, start=level(1), tau=4), rel=1e-7)


def test_integers_and_booleans_can_be_set_and_read(tank):
    tank.start(pumps=2, open=False)
    assert not tank["high"]
    assert tank.run(1)["level"] == pytest.approx(4)
    assert tank["high"]


@pytest.mark.parametrize(("values", "start"), [({"vessel.h0": 5}, 5), ({"level": 4}, 4), ({"vessel.h": 6}, 6)])
def test_a_start_is_set_through_its_parameter_or_directly(tank, values, start):
    assert tank.start(values).run(1)["level"] == pytest.approx(level(1, start), rel=1e-7)


def test_a_get_after_a_set_needs_no_step(tank):
    tank.start().run(1)
    tank["q"], tank["level"] = 10, 4
    assert [tank["surplus"], tank["root"], tank["der(level)"]] == pytest.approx([6, 2, 3], rel=1e-12)


@pytest.mark.parametrize(("name", "value"), [("tau", 1), ("n", 3), ("root", 1), ("vessel.h0", 2), ("q", inf)])
def test_a_value_that_would_be_ignored_is_refused_by_name(tank, name, value):
    with pytest.raises(FMICallException):
        tank.start()[name] = value
    assert tank.messages[-1].startswith(f"{name} cannot be set")


def test_a_reset_forgets_everything(tank):
    first = tank.start().run(3)["level"]
    tank.start(k=7, level=9, q=0).run(50)
    assert tank.start().run(3)["level"] == first


def test_a_serialised_state_continues_bit_for_bit_in_another_instance(tank, open_fmu):
    state = tank.start(k=2).run(1).fmi.getFMUstate()
    data = tank.fmi.serializeFMUstate(state)
    expected = tank.run(3)["level"]
    tank.fmi.setFMUstate(state)
    tank.fmi.freeFMUstate(state)
    other = open_fmu(tank.path)
    other.fmi.setFMUstate(other.fmi.deSerializeFMUstate(data))
    tank.time = other.time = 1
    assert tank.run(3)["level"] == other.run(3)["level"] == expected
    with pytest.raises(FMICallException):
        other.fmi.deSerializeFMUstate(bytes(len(data)))


def test_a_serialised_state_that_is_damaged_after_its_guid_is_refused(tank):
    data = bytes(tank.fmi.serializeFMUstate(tank.start().fmi.getFMUstate()))
    with pytest.raises(FMICallException):
        tank.fmi.deSerializeFMUstate(data[: len(tank.description.guid) + 1].ljust(len(data), b"\x7f"))
    assert tank.messages == ["These bytes are not a state of this FMU."]


@pytest.mark.parametrize(("time", "step"), [(5, 1), (0, -1), (0, inf)])
def test_a_step_out_of_sequence_is_refused(tank, time, step):
    with pytest.raises(FMICallException):
        tank.start().fmi.doStep(time, step)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no cc to compile the sources with")
def test_the_sources_compile_with_the_importers_headers_and_take_a_prefix(tank, tmp_path):
    sources = Path(fmpy.extract(tank.path, tmp_path)) / "sources"
    (configuration,) = tank.description.buildConfigurations
    files = configuration.sourceFileSets[0].sourceFiles
    assert not list(sources.glob("fmi2*"))
    # FMPy's header knows no prefix. This does for one function what the standard's does for all.
    headers = Path(fmpy.__file__).parent / "c-code"
    (tmp_path / "fmi2Functions.h").write_text(
        f'#include "{headers}/fmi2Functions.h"\n#define JOIN(a, b) a##b\n#define NAME(a, b) JOIN(a, b)\n'
        "#undef fmi2DoStep\n#define fmi2DoStep NAME(FMI2_FUNCTION_PREFIX, fmi2DoStep)\n"
    )
    command = ["cc", "-std=c99", "-pedantic-errors", f"-I{tmp_path}", "-S", "-o-", *files]
    assert "M_fmi2DoStep" in subprocess.check_output(command, cwd=sources, text=True)


def test_builds_with_zig_in_folders_with_spaces_and_accents(tmp_path, monkeypatch, open_fmu):
    folder = tmp_path / "mes modèles"
    folder.mkdir()
    (folder / "cuve é.mo").write_text("model M Real x(start = 4); equation der(x) = -sqrt(x); end M;")
    monkeypatch.setenv("PATH", str(folder))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setattr(native, "c_compiler", native.c_compiler.__wrapped__)
    assert native.c_compiler()[0] == sys.executable
    built = build("M", source=folder / "cuve é.mo", compiler="builtin", out=folder / "résultats 1")
    assert sqrt(open_fmu(built.path).start().run(1)["x"]) == pytest.approx(1.5)
