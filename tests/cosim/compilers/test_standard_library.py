"""The builtin compiler with the Modelica Standard Library, and with the stand-in for it."""

import math
import re

import casadi as ca
import numpy as np
import pytest
from scipy import signal

from cosim.compilers import UnsupportedModelica, load_model
from cosim.compilers.estimation import to_model
from cosim.compilers.lowering.dae import lower
from cosim.compilers.openmodelica.dump import dump
from cosim.compilers.openmodelica.installation import find
from cosim.compilers.openmodelica.system import system_of
from cosim.compilers.source.clauses import text_of
from cosim.compilers.source.lookup import Lookup
from cosim.compilers.source.modifiers import modifiers
from cosim.compilers.source.search_path import SearchPath
from cosim.compilers.source.selection import select
from cosim.compilers.source.stand_in import stand_in
from pyest.errors import InputError

FACTS = """import Modelica.Constants.*; import SI = Modelica.{si}; extends Modelica.Icons.Example;
Modelica.Blocks.Interfaces.RealInput u; SI.Temperature T(start = Modelica.{conversions}.from_degF(212));
SI.AbsolutePressure p = R*T*g_n*Modelica.Math.sin(pi/6) + Modelica.Math.asinh(1) + u; equation der(T) = 0;"""
VERSIONS = {
    "4": {"si": "Units.SI", "conversions": "Units.Conversions"},
    "3": {"si": "SIunits", "conversions": "SIunits.Conversions"},
}


@pytest.fixture(params=["msl4", "msl3"])
def msl(request, monkeypatch):
    folder = request.getfixturevalue(request.param)
    monkeypatch.setenv("MODELICAPATH", str(folder))
    return SearchPath([], []).find("Modelica")


@pytest.fixture
def any_msl(msl3, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(msl3))


@pytest.fixture
def no_msl(monkeypatch):
    monkeypatch.setattr("cosim.compilers.source.search_path._openmodelica_folders", list)


@pytest.mark.parametrize("names", VERSIONS.values(), ids=VERSIONS)
def test_units_constants_and_connectors_need_no_library(no_msl, model_of, names):
    model = model_of(FACTS.format(**names))
    assert (model["T"].start, model["T"].min, model["T"].display_unit) == (pytest.approx(373.15), 0, "degC")
    assert model["p"].start == pytest.approx(8.31446 * 373.15 * 9.80665 / 2 + math.asinh(1), rel=1e-6)


def test_the_stand_in_serves_where_only_the_other_major_version_is_installed(any_msl, model_of):
    assert model_of(FACTS.format(**VERSIONS["4"]))["p"].unit == "Pa"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Modelica.Blocks.Math.Gain g;", r"Math\.Gain is needed: the Modelica Standard Library .* was not found"),
        ("import Modelica.Blocks.*; Math.Gain g;", "Standard Library .* was not found"),
        ("Modelica.Units.SI.Lenght x = 1;", 'Did you mean "Length"'),
    ],
)
def test_what_the_stand_in_lacks_is_not_taken_for_a_slip(no_msl, model_of, text, message):
    with pytest.raises(InputError, match=message):
        model_of(text)


def attributes(lookup, name):
    found = {}
    for each in reversed(lookup.lineage(lookup.named(name))):
        for argument in (argument for modifier in modifiers(each.definition) for argument in modifier.arguments):
            text = text_of(argument.rest[1:])
            found[argument.path[0]] = text if text.startswith('"') else float(text)
    found.pop("quantity", None)
    return found


def test_the_stand_in_has_the_real_librarys_types_and_constants(msl, saved, monkeypatch):
    real, ours = Lookup([msl.top]), Lookup([stand_in(msl.version).top])
    units = real.named("Modelica.Units") or real.named("Modelica.SIunits")
    types = [each.name for each in units.file.classes if each.kind == "type"]
    assert len(types) > 500
    assert {name: attributes(ours, name) for name in types} == {name: attributes(real, name) for name in types}

    names = re.findall(r"final constant \S+ (\w+)", real.named("Modelica.Constants").file.text)
    values = [f"Modelica.Constants.{name}" for name in names]
    functions = [each for each in units.file.classes if each.own_name.startswith(("to_", "from_"))]
    values += [f"{each.name}(7)" for each in functions]
    source = saved(f'Real y[:] = {{{", ".join(values)}}}; annotation(uses(Modelica(version = "{msl.version}")));')
    expected = [each.start for each in load_model("M", source=source).derived]
    monkeypatch.delenv("MODELICAPATH")
    assert len(expected) > 50
    assert [each.start for each in load_model("M", source=source).derived] == pytest.approx(expected, rel=1e-12, abs=0)


def test_a_coolant_loop_starts_at_rest_and_settles_at_its_heat_balance(msl, fmu_of):
    fmu = fmu_of("""import F = Modelica.Thermal.FluidHeatFlow; import H = Modelica.Thermal.HeatTransfer;
    parameter F.Media.Water water(cp = 4000);
    F.Sources.Ambient supply(medium = water, constantAmbientPressure = 1e5, constantAmbientTemperature = 290),
      drain(medium = F.Media.Water(cp = 4000), constantAmbientPressure = 1e5, constantAmbientTemperature = 300);
    F.Sources.VolumeFlow pump(medium = water, m = 0, T0 = 290, useVolumeFlowInput = true);
    F.Components.Pipe pipe(medium = water, m = 1, T0 = 295, T0fixed = true, useHeatPort = true, h_g = 0,
      V_flowLaminar = 1e-4, dpLaminar = 500, V_flowNominal = 1e-3, dpNominal = 2e4);
    F.Components.Valve bypass(medium = water, m = 0, T0 = 290, LinearCharacteristic = true, y1 = 1, Kv1 = 1e-4,
      kv0 = 0.01, dp0 = 1e4, rho0 = 1000, frictionLoss = 0);
    H.Sources.FixedHeatFlow heater(Q_flow = 2000); Modelica.Blocks.Sources.Step start(height = 5e-4, startTime = 2);
    equation connect(supply.flowPort, pump.flowPort_a); connect(pump.flowPort_b, pipe.flowPort_a);
    connect(pipe.flowPort_b, drain.flowPort); connect(heater.port, pipe.heatPort); connect(start.y, pump.volumeFlow);
    connect(pump.flowPort_b, bypass.flowPort_a); connect(bypass.flowPort_b, drain.flowPort); bypass.y = 1;""")
    assert fmu.start().run(1)["pipe.T"] == pytest.approx(295 + 2000 / 4177)
    assert fmu.run(60, 4)["drain.T_port"] == pytest.approx(290 + 2000 / (5e-4 * 995.6 * 4000))


def test_tables_sources_and_limits_follow_their_closed_forms(any_msl, fmu_of, tmp_path):
    (tmp_path / "kv.txt").write_text("#1\ndouble kv(2,2)\n0 0\n10 30\n")
    text = f"""import Modelica.Blocks.*; parameter String folder = "{tmp_path.as_posix()}";
    Tables.CombiTable1Ds stored(tableOnFile = true, tableName = "kv", fileName = folder + "/kv.txt", u = time);
    Tables.CombiTable1D bent(table = [0, 0; 1, 2; 3, 2], u = {{time}});
    Sources.CombiTimeTable spike(table = [0, 0; 1, 0; 1, 1000; 1.001, 1000; 1.001, 0; 2, 0],
      extrapolation = Types.Extrapolation.Periodic);
    Sources.Pulse pulse(period = 1, width = 0.1, startTime = 0.5, nperiod = 3);
    Sources.Trapezoid trapezoid(period = 2, rising = 0.4, width = 0.5, falling = 0.2);
    Sources.SawTooth saw(period = 2); Sources.TimeTable ramp(table = [0, 0; 1, 1], startTime = 2);
    Continuous.LimIntegrator limited(outMax = 0.4, u = 0.2 + 1.2*sin(0.6*Modelica.Constants.pi*time));
    Real area[7](each fixed = true);
    equation der(area) = {{stored.y[1], bent.y[1], spike.y[1], pulse.y, trapezoid.y, saw.y, ramp.y}};"""
    fmu = fmu_of(text).start().run(2, 47)
    turn = (math.pi + math.asin(1 / 6)) / (0.6 * math.pi)
    sunk = 0.2 * (2 - turn) + (math.cos(0.6 * math.pi * turn) - math.cos(1.2 * math.pi)) * 2 / math.pi
    assert fmu["limited.y"] == pytest.approx(0.4 + sunk, rel=1e-5)
    fmu.run(4)
    assert [fmu[f"area[{k}]"] for k in range(1, 8)] == pytest.approx([24, 7, 2, 0.003, 1.6, 2, 2], rel=1e-4)


def test_an_edited_table_file_is_seen(any_msl, saved):
    source = saved(
        'Modelica.Blocks.Tables.CombiTable1Ds t(tableOnFile = true, tableName = "kv", fileName = "kv.tab", u = 1);'
    )
    for value in (3, 4):
        source.with_name("kv.tab").write_text(f"#1\ndouble kv(1,2)\n0 {value}\n")
        assert load_model("M", source=source)["t.y[1]"].start == value


def test_filters_and_the_pade_delay_have_their_textbook_responses(any_msl, model_of):
    model = model_of("""import Modelica.Blocks.*; input Real u;
    Continuous.Filter rippled(analogFilter = Types.AnalogFilter.ChebyshevI, order = 3, f_cut = 1, u = u,
        normalized = false),
      normalised(analogFilter = Types.AnalogFilter.ChebyshevI, order = 2, f_cut = 1, u = u);
    Nonlinear.PadeDelay late(delayTime = 0.1, n = 4, balance = true, u = u);""")
    x, u = ca.SX.sym("x", len(model.states)), ca.SX.sym("u")
    arguments = 0, x, [], u, [each.start for each in model.parameters]
    outputs = [[each.name for each in model.derived].index(f"{name}.y") for name in ("rippled", "normalised", "late")]
    both = ca.vertcat(model.dynamics(*arguments)[0], model.observed(*arguments)[outputs])
    matrix, n = ca.evalf(ca.jacobian(both, ca.vertcat(x, u))).full(), len(model.states)
    s = 2j * math.pi
    gains = matrix[n:, :n] @ np.linalg.solve(s * np.eye(n) - matrix[:n, :n], matrix[:n, n]) + matrix[n:, n]
    assert gains[0] == pytest.approx(signal.freqs(*signal.cheby1(3, 0.5, 1, analog=True), [1])[1][0])
    assert 20 * math.log10(abs(gains[1])) == pytest.approx(-3)
    assert gains[2] == pytest.approx(np.exp(-0.1 * s))


@pytest.mark.parametrize(
    ("construct", "text"),
    [
        ("`when`", "Modelica.Blocks.Discrete.ZeroOrderHold hold(samplePeriod = 1, u = time);"),
        ("two-dimensional tables", "Modelica.Blocks.Tables.CombiTable2D map(table = [0, 1; 1, 1], u1 = 0, u2 = 0);"),
        (
            "higher index",
            "Modelica.Thermal.HeatTransfer.Components.HeatCapacitor a(C = 1), b(C = 2);"
            "equation connect(a.port, b.port);",
        ),
    ],
    ids=["when", "2-D table", "index"],
)
def test_a_sound_model_is_refused_by_its_construct_and_its_own_line(any_msl, model_of, construct, text):
    with pytest.raises(UnsupportedModelica, match=rf"M\.mo:2\)?: .*{construct}.*nstall OpenModelica"):
        model_of(f"\n{text}")


def test_openmodelicas_equations_have_a_table_from_a_file_too(msl4, saved, monkeypatch, request):
    monkeypatch.setenv("PLANTLOOP_OMC", str(request.getfixturevalue("omc")))
    monkeypatch.setenv("MODELICAPATH", str(msl4))
    source = saved('Modelica.Blocks.Tables.CombiTable1Ds t(tableOnFile = true, fileName = "kv.CSV", u = time + 2);')
    source.with_name("kv.CSV").write_text("0,0\n10,30\n")
    selection = select("M", source)
    assert to_model(lower(system_of(dump(find(), selection), selection)))["t.y[1]"].start == pytest.approx(6)
