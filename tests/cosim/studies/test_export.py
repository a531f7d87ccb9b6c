"""Exported estimators are driven through plain FMPy, and held against the Python estimator."""

import json
import shutil
import subprocess
import sys
import zipfile

import casadi as ca
import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu

import cosim
from cosim.studies.export.fmu import write_fmu
from pyest import (
    ExtendedKalmanFilter,
    Gaussian,
    Guess,
    InputError,
    Model,
    RandomWalk,
    Scheduled,
    UnscentedKalmanFilter,
    Variable,
)

h, z, fast, k, feed, time = (ca.SX.sym(name) for name in ("h", "z", "fast", "k", "feed", "time"))
DT = 0.1


class Importer:
    def __init__(self, path, folder, start=0.0):
        self.description = fmpy.read_model_description(path)
        self.references = {v.name: v.valueReference for v in self.description.modelVariables}
        self.fmu = fmpy.instantiate_fmu(fmpy.extract(path, folder), self.description)
        self.fmu.setupExperiment(startTime=start)
        self.fmu.enterInitializationMode()
        self.fmu.exitInitializationMode()
        self.time = start

    def _at(self, group, names):
        return [self.references[group + name] for name in names]

    def counts(self):
        return self.fmu.getInteger(self._at("", ["sample", "failures", "rejected"]))

    def step(self, size):
        self.fmu.doStep(self.time, size)
        self.time += size

    def run(self, like, readings, inputs, record, *, parts=1, flags=False):
        rows = []
        for y, u in zip(readings, inputs, strict=True):
            self.fmu.setBoolean(self._at("missing.", like.sensors), (np.isnan(y) & flags).tolist())
            self.fmu.setReal(self._at("sensor.", like.sensors), np.nan_to_num(y, nan=7) if flags else y)
            self.fmu.setReal(self._at("known.", like.inputs), u)
            for _ in range(parts):
                self.step(like.dt / parts)
                self.fmu.setReal(self._at("sensor.", like.sensors), y + 1)
            rows.append([self.fmu.getReal(self._at(group, record)) for group in ("estimate.", "std.")])
        return np.swapaxes(rows, 0, 1)


def tank():
    variables = [Variable("h", start=1, min=0.01), Variable("k", start=0.5), Variable("feed", start=0.5)]
    outputs = {"z": h + 0.1 * ca.sin(feed) + 0.01 * time, "root": ca.sqrt(h - 0.3)}
    model = Model.from_expressions(
        {"h": feed - k * ca.sqrt(h)}, inputs=["feed", "k"], outputs=outputs, variables=variables
    )
    noise = Scheduled([(0, Gaussian(0.02)), (1, Gaussian(0.05, mean=0.01))])
    return ExtendedKalmanFilter(
        model, dt=DT, sensors={"z": noise, "h": Gaussian(0.1)}, process_noise={"h": Gaussian(0.5)}, gate=6
    )


def log(count=40):
    rng = np.random.default_rng(0)
    readings, inputs = 1 + 0.05 * rng.standard_normal((count, 2)), 0.5 + 0.1 * rng.random((count, 2))
    readings[rng.random((count, 2)) < 0.3] = inputs[rng.random((count, 2)) < 0.2] = np.nan
    return readings, inputs


@pytest.fixture(scope="module")
def tank_fmu(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "tank.fmu"
    write_fmu(tank(), ["h", "z", "root"], '1 "tank" */', path)
    return path


@pytest.mark.parametrize("options", [{}, {"parts": 3}, {"flags": True}], ids=str)
def test_gives_the_python_values_with_missing_readings(tank_fmu, tmp_path, options):
    importer, ekf = Importer(tank_fmu, tmp_path, start=1000.0), tank()
    assert importer.counts() == [-1, 0, 0]
    found = importer.run(ekf, *log(), ["h", "z"], **options)
    np.testing.assert_allclose(found, ekf.run(*log(), ["h", "z"]), rtol=1e-9)
    assert importer.counts() == [39, 0, 0]
    assert importer.fmu.getReal([importer.references["sampleTime"]]) == pytest.approx([1003.9], abs=1e-9)


def test_falls_back_and_counts_as_python_does(tank_fmu, tmp_path):
    readings, inputs = log()
    readings[4, 0], readings[8], inputs[15, 0], inputs[24], readings[30, 1] = 50, -0.5, np.inf, (30, 60), np.inf
    readings[16] = 1
    importer, ekf, record = Importer(tank_fmu, tmp_path), tank(), ["h", "z", "root"]
    np.testing.assert_allclose(
        importer.run(ekf, readings, inputs, record), ekf.run(readings, inputs, record), rtol=1e-9
    )
    for cause in ("on to the bound", "restarted", "correction was not finite", "root has no finite value"):
        assert cause in " ".join(ekf.failures)
    assert ekf.rejected and json.loads(ekf.save_state())["refinement"]
    assert importer.counts() == [39, sum(failure.count for failure in ekf.failures.values()), ekf.rejected]


@pytest.mark.parametrize("steps", [[2 * DT], [0.6 * DT, 0.6 * DT], [-DT], [np.nan]], ids=str)
def test_refuses_a_step_that_would_pass_over_a_sample(tank_fmu, tmp_path, steps):
    importer = Importer(tank_fmu, tmp_path)
    for size in (0, *steps[:-1]):
        importer.step(size)
    with pytest.raises(FMICallException):
        importer.step(steps[-1])
    assert importer.counts()[0] == len(steps) - 2


def test_its_state_moves_to_another_instance(tank_fmu, tmp_path):
    first, second, ekf = Importer(tank_fmu, tmp_path / "a"), Importer(tank_fmu, tmp_path / "b"), tank()
    first.run(ekf, *log(), ["h"])
    second.fmu.setFMUstate(second.fmu.deSerializeFMUstate(first.fmu.serializeFMUstate(first.fmu.getFMUstate())))
    second.time = first.time
    np.testing.assert_array_equal(first.run(ekf, *log(), ["h"]), second.run(ekf, *log(), ["h"]))
    assert validate_fmu(str(tank_fmu)) == []


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("cc"), reason="it needs cc and GNU's nm")
def test_the_sources_compile_as_shipped_and_the_library_exports_only_fmi(tank_fmu, tmp_path):
    fmpy.extract(tank_fmu, tmp_path)
    command = ["cc", "-std=c99", "-pedantic-errors", "-fsyntax-only", f"-I{fmpy.__path__[0]}/c-code", "estimator.c"]
    subprocess.run(command, cwd=tmp_path / "sources", check=True)
    (library,) = tmp_path.glob("binaries/*/*")
    symbols = subprocess.check_output(["nm", "-D", "--defined-only", library], text=True).split()[2::3]
    assert "fmi2DoStep" in symbols
    assert [name for name in symbols if not name.startswith(("fmi2", "_"))] == []


def stiff(loop):
    variables = [Variable(name, start=1) for name in ("h", "fast", "z", "k", "feed")]
    return Model.from_expressions(
        {"h": feed - k * z, "fast": 1e6 * (h - fast)}, residuals={"z": loop}, inputs=["feed", "k"], variables=variables
    ).with_unknown(k=RandomWalk(0.01))


@pytest.mark.parametrize(("method", "power"), [(ExtendedKalmanFilter, 3), (UnscentedKalmanFilter, 0)])
def test_a_stiff_model_with_an_algebraic_loop(method, power, tmp_path):
    sensors = {"z": Gaussian(0.05), "h": Gaussian(0.05)}
    estimator = method(stiff(z**power + z * h**2 - 2 * fast), dt=DT, sensors=sensors, initial={"k": Guess(0.6, 0.1)})
    readings, inputs = log(12)
    inputs[7] = np.inf
    write_fmu(estimator, ["z", "k"], "stiff", tmp_path / "stiff.fmu")
    importer = Importer(tmp_path / "stiff.fmu", tmp_path / "unpacked")
    found = importer.run(estimator, readings, inputs[:, :1], ["z", "k"])
    np.testing.assert_allclose(found, estimator.run(readings, inputs[:, :1], ["z", "k"]), rtol=1e-9)
    assert importer.counts()[1] == sum(failure.count for failure in estimator.failures.values()) > 0


LAG = """
[inputs]
u = { steps = [[0, 1], [10, 3]] }
[sensors]
direct = { std = 0.1, dropout = 0.3 }
[estimators."soft sensor"]
method = "kf"
unknown = { d = { std = 0.01 } }
"""


def test_the_command_exports_the_estimator_that_a_run_scores(scenario, command, tmp_path):
    path, fmu = scenario(LAG), str(tmp_path / "é f" / "soft.fmu")
    assert command("export", path, "--estimator", "soft sensor", "--out", fmu).status == 0
    assert validate_fmu(fmu) == []
    assert "sources/estimator.c" in zipfile.ZipFile(fmu).namelist()
    units = {v.name: (v.unit, v.displayUnit) for v in fmpy.read_model_description(fmu).modelVariables}
    assert (units["estimate.x"], units["std.x"]) == (("kg/s", "t/h"), ("kg/s", None))

    signals = cosim.run(path).signals
    given = signals[["time", "sensor.direct", "plant.u"]].rename(columns={"plant.u": "known.u"})
    found = pd.DataFrame(fmpy.simulate_fmu(fmu, stop_time=50, input=given.to_records(index=False)))[1:]
    np.testing.assert_allclose(found["sampleTime"], signals["time"][:-1])
    for name in ("x", "d", "direct"):
        ours = signals[[f"soft sensor.{name}", f"soft sensor.{name}.std"]][:-1]
        np.testing.assert_allclose(found[[f"estimate.{name}", f"std.{name}"]], ours, rtol=1e-9)


@pytest.mark.parametrize(
    ("text", "name", "out", "message"),
    [
        (LAG.replace('"kf"', '"rmhe"'), "soft sensor", "a.fmu", "soft sensor.method: rmhe cannot be exported"),
        (LAG.replace('"kf"', '"mhe"\narrival = "particle"'), "soft sensor", "a.fmu", "it draws random numbers"),
        (LAG.replace("dropout = 0.3", "delay = 2"), "soft sensor", "a.fmu", "may be 2 s late"),
        (LAG, "soft sensr", "a.fmu", 'Did you mean "soft sensor"'),
        (LAG, "soft sensor", "my.toml", "must end in .fmu"),
    ],
    ids=["method", "random", "late", "name", "file"],
)
def test_refuses_by_name_and_writes_nothing(scenario, command, tmp_path, text, name, out, message):
    done = command("export", scenario(text), "--estimator", name, "--out", out)
    assert done.status == 2 and message in " ".join(done.err.split())
    assert [path.name for path in tmp_path.iterdir()] == ["my.toml"]


def test_refuses_an_fmu_as_the_model(scenario, site, tmp_path):
    plant = cosim.build("Site.Lag", source=site, compiler="builtin", out=tmp_path).path
    path = scenario(LAG.replace('"kf"', '"ekf"').replace("unknown = { d = { std = 0.01 } }", f"fmu = '{plant}'"))
    with pytest.raises(InputError, match="its model is the FMU"):
        cosim.export(path, estimator="soft sensor", out=tmp_path / "a.fmu")


def test_refuses_what_cannot_become_c(tmp_path):
    chain = Model.from_expressions({f"x{i}": -ca.SX.sym(f"x{i}") for i in range(61)})
    with pytest.raises(InputError, match="61 states"):
        write_fmu(ExtendedKalmanFilter(chain, dt=DT, sensors={}), [], "a", tmp_path / "a.fmu")
