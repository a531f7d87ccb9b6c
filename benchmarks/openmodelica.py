"""A model made of Standard Library components, read by OpenModelica. It needs omc, and the library on MODELICAPATH."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pyest
from benchmarks.figures import Figure
from benchmarks.turns import least_in_turns
from cosim.compilers import load_model
from pyest.errors import InputError

_SOURCE = """package Kettle
  model Components
    import Modelica.Thermal.HeatTransfer.Components.*;
    input Real valve(start = 0.5);
    output Real T = water.T;
    Modelica.Blocks.Nonlinear.Limiter stops(uMin = 0, uMax = 1);
    Modelica.Blocks.Continuous.FirstOrder lag(k = 2000, T = 30, y(start = 500, fixed = true));
    Modelica.Thermal.HeatTransfer.Sources.PrescribedHeatFlow heater;
    Modelica.Thermal.HeatTransfer.Sources.FixedTemperature room(T = 293.15);
    HeatCapacitor wall(C = 4000, T(start = 300, fixed = true)), water(C = 20000, T(start = 300, fixed = true));
    ThermalConductor film(G = 100);
    BodyRadiation loss(Gr = 0.5);
  equation
    stops.u = valve;
    connect(stops.y, lag.u);
    connect(lag.y, heater.Q_flow);
    connect(heater.port, wall.port);
    connect(wall.port, film.port_a);
    connect(film.port_b, water.port);
    connect(wall.port, loss.port_a);
    connect(loss.port_b, room.port);
  end Components;
end Kettle;"""
_FLAT = """model Flat
  input Real valve(start = 0.5);
  output Real T(start = 300, fixed = true, min = 0, nominal = 300);
  Real Q(start = 500, fixed = true), wall(start = 300, fixed = true, min = 0, nominal = 300);
equation
  30*der(Q) = 2000*min(max(valve, 0), 1) - Q;
  4000*der(wall) = Q - 100*(wall - T) - 0.5*5.670374419e-8*(wall^4 - 293.15^4);
  20000*der(T) = 100*(wall - T);
end Flat;"""
_SAMPLES = 20_000


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        parts, flat = Path(folder, "Kettle.mo"), Path(folder, "Flat.mo")
        parts.write_text(_SOURCE)
        flat.write_text(_FLAT)
        try:
            models = [load_model("Kettle.Components", source=parts, compiler="openmodelica")]
        except InputError as error:
            print(f"  Skipped. {error}")
            return
        models.append(load_model("Flat", source=flat))
        filters = [
            pyest.ExtendedKalmanFilter(m, dt=5, sensors={"T": pyest.Gaussian(0.1)}, compile=True) for m in models
        ]
        of_parts, of_flat = least_in_turns(_step, filters)
        yield Figure("ekf: a step, library components over flat equations", of_parts / of_flat, "times", at_most=1.5)
        (seconds,) = least_in_turns(_load, [parts])
        yield Figure("A new process that loads the cached model, processor time", seconds, "s", at_most=1)


def _step(ekf: pyest.ExtendedKalmanFilter) -> float:
    start = time.process_time()
    ekf.run(np.full((_SAMPLES, 1), 320.0), np.full((_SAMPLES, 1), 0.1), ["T"])
    return (time.process_time() - start) / _SAMPLES


def _load(source: Path) -> float:
    """With Python's start and the imports. Starting another program, such as omc, is an error."""
    code = (
        "import subprocess, sys, cosim; subprocess.Popen.__init__ = None; "
        "cosim.load_model('Kettle.Components', source=sys.argv[1])"
    )
    before = os.times()
    subprocess.run([sys.executable, "-c", code, source], check=True)
    return sum(os.times()[2:4]) - sum(before[2:4])
