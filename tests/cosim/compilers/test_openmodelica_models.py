"""Models of the Standard Library's components, from their source to an exported soft sensor, with the real omc."""

import subprocess

import fmpy
import numpy as np
import pandas as pd
import pytest

import cosim
from benchmarks.standard_library import outcome_of
from cosim.compilers import load_model
from cosim.compilers.openmodelica import dump
from pyest.errors import InputError

pytestmark = pytest.mark.usefixtures("omc")

# Fluid's pipe and ports make a nonlinear loop through Booleans.
DRAIN = """model M
  package Water = Modelica.Media.Water.ConstantPropertyLiquidWater;
  inner Modelica.Fluid.System system(energyDynamics = Modelica.Fluid.Types.Dynamics.FixedInitial);
  input Real feed(start = 2);
  output Real level = tank.level;
  Modelica.Fluid.Sources.MassFlowSource_T pump(redeclare package Medium = Water, use_m_flow_in = true, nPorts = 1);
  Modelica.Fluid.Vessels.OpenTank tank(
    redeclare package Medium = Water, crossArea = 0.2, height = 4, level_start = 1, use_portsData = false, nPorts = 2);
  Modelica.Fluid.Pipes.StaticPipe pipe(redeclare package Medium = Water, length = 5, diameter = 0.03);
  Modelica.Fluid.Sources.Boundary_pT sewer(redeclare package Medium = Water, nPorts = 1);
equation
  pump.m_flow_in = feed;
  connect(pump.ports[1], tank.ports[1]);
  connect(tank.ports[2], pipe.port_a);
  connect(pipe.port_b, sewer.ports[1]);
end M;"""
HOPPER = """input Real feed(start = 1); output Real level(start = 1, fixed = true);
Boolean full(start = false, fixed = true);
equation
der(level) = 0.1*delay(feed, 2) - (if full then 0.5 else 0.02);
when level > 2 then full = true; elsewhen level < 1 then full = false; end when;"""


def scenario(source):
    return {
        "format": 1,
        "stop": 15,
        "sample": 1,
        "plant": {"model": "M", "source": str(source)},
        "inputs": {"feed": {"steps": [[0, 2], [4, 3]]}},
        "sensors": {"level": {"std": 0.01}},
        "estimators": {"ekf": {"method": "ekf"}},
    }


@pytest.mark.parametrize("text", [DRAIN, HOPPER], ids=["Fluid", "events and dead time"])
def test_the_open_loop_is_the_plant_and_the_exported_filter_is_the_runs(saved, msl3, monkeypatch, tmp_path, text):
    monkeypatch.setenv("MODELICAPATH", str(msl3))
    source = saved(text)
    signals = cosim.run(scenario(source)).signals
    assert signals["open-loop.level"].to_numpy() == pytest.approx(signals["plant.level"], abs=1e-4)

    cosim.export(scenario(source), out=tmp_path / "soft.fmu")
    given = signals[["time", "sensor.level", "plant.feed"]].rename(columns={"plant.feed": "known.feed"})
    found = pd.DataFrame(fmpy.simulate_fmu(tmp_path / "soft.fmu", stop_time=15, input=given.to_records(index=False)))
    np.testing.assert_allclose(found["estimate.level"][1:], signals["ekf.level"][:-1], rtol=1e-7)

    monkeypatch.setattr(subprocess, "Popen", None)
    assert load_model("M", source=source).has_equations  # from the cache, with no omc


def test_a_black_box_comes_with_a_warning_and_a_mismatch_is_an_error(saved, monkeypatch):
    source = saved("""function f input Real x; output Real y;
    external "C" y = cbrt(x) annotation(Include = "#include <math.h>"); end f;
    input Real feed(start = 1); output Real level(start = 1, fixed = true);
    equation der(level) = feed - f(level);""")
    warnings = cosim.run(scenario(source)).info["notes"]
    assert any("external C function `cbrt`" in text and "black box" in text for text in warnings)

    text_of = dump._text
    monkeypatch.setattr(dump, "_text", lambda element: text_of(element).replace("M.f(level)", "2 * level"))
    with pytest.raises(InputError, match=r"der\(level\) is .* in the equations of M, but .* in its FMU"):
        cosim.run(scenario(source))


@pytest.mark.parametrize(
    ("library", "example"),
    [("msl3", "Thermal.HeatTransfer.Examples.Motor"), ("msl4", "Mechanics.Rotational.Examples.CoupledClutches")],
)
def test_an_example_of_the_library_agrees_with_openmodelicas_simulation(request, monkeypatch, library, example):
    monkeypatch.setenv("MODELICAPATH", str(request.getfixturevalue(library)))
    outcome = outcome_of(f"Modelica.{example}")
    assert outcome.verdict == "agrees", outcome.detail
