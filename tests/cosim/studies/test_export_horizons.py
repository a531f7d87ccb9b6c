"""Exported horizon estimators and controllers are driven through plain FMPy, and held against their runs."""

import subprocess
import sys

import casadi as ca
import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu

import cosim
import pyest
from cosim.studies.export.controller import Deployed
from cosim.studies.export.fmu import write_fmu
from pyest import Gaussian, Guess, Limit, Move, Track

LOOP = """
[inputs]
u = 1
d = { steps = [[0, 0], [6, 2]] }
[sensors]
x = { std = 0.05, dropout = 0.2 }
direct = { std = 0.05 }
[estimators.soft]
sensors = ["x"]
process_noise.x = { std = 0.05 }
bounds.x = [0, 3.9]
ESTIMATOR
[controllers.loop]
move.u = { max = 5, max_change = 2, weight = 0.01 }
"""
PLAN = """method = 'METHOD'
horizon = 4
forecast = ['d']
track.x = { setpoint = { steps = [[0, 2], [9, 4]] }, weight = 1 }
limits.direct = { max = 6, probability = 0.9 }
"""


def simulate(fmu, inputs, dt=1.0):
    table = pd.DataFrame(inputs).astype(float)
    # FMPy would interpolate towards the row after the last.
    table = pd.concat([table, table.tail(1)]).assign(time=dt * np.arange(len(table) + 1))
    table = table[["time", *inputs]].astype({name: bool for name in inputs if name.startswith(("manual", "missing"))})
    found = fmpy.simulate_fmu(
        str(fmu), stop_time=table["time"].iloc[-1], output_interval=dt, input=table.to_records(index=False)
    )
    return pd.DataFrame(found)[1:].reset_index(drop=True)


@pytest.mark.parametrize(
    ("estimator", "controller"),
    [
        ("method = 'mhe'\nhorizon = 3", PLAN.replace("METHOD", "nmpc")),
        ("method = 'ags-ekf'", "method = 'pi'\ntrack.x = 3\nacts_on = 'estimate'"),
        ("method = 'kf'", "method = 'pi'\ntrack.direct = 3\nacts_on = 'sensor'\ngain = 0.2\nintegral_gain = 0.1"),
    ],
    ids=["nmpc on mhe", "pi on ags-ekf", "pi on a sensor"],
)
def test_a_controllers_fmu_gives_the_numbers_of_its_run(scenario, command, tmp_path, estimator, controller):
    path = scenario(LOOP.replace("ESTIMATOR", estimator) + controller, top="stop = 16\nsample = 1")
    assert command("export", path, "--controller", "loop", "--out", "loop.fmu").status == 0
    assert validate_fmu(str(tmp_path / "loop.fmu")) == []
    run = cosim.run(path).signals
    variables = {each.name: each for each in fmpy.read_model_description(tmp_path / "loop.fmu").modelVariables}
    given = {"known.d": run["plant.d"], "missing.x": run["sensor.x"].isna(), "sensor.x": run["sensor.x"].fillna(0)}
    given |= {name: run[name] for name in ("sensor.direct", "setpoint.x") if name in variables}
    for k in range(1, 5 if "preview1.x" in variables else 0):
        for name, now in ((f"preview{k}.x", run["setpoint.x"]), (f"forecast{k}.d", run["plant.d"])):
            given[name] = now.shift(-k).ffill() - now
    found = simulate(tmp_path / "loop.fmu", given)
    for ours, theirs in {"move.u": "plant.u", "estimate.x": "soft.x", "std.x": "soft.x.std"}.items():
        assert found[ours].to_numpy() == pytest.approx(run[theirs].to_numpy(), rel=1e-8, abs=1e-9)
    assert np.ptp(found["move.u"]) > 1 and not found["failures"].any()


@pytest.fixture(scope="module")
def stiff_loop(tmp_path_factory):
    """Returns what makes the estimator and the controller, and their FMU."""
    h, valve, u, rain = map(ca.SX.sym, ["h", "valve", "u", "rain"])
    model = pyest.Model.from_expressions(
        {"h": valve + rain - ca.log(h), "valve": 1e4 * (u - valve)},
        inputs=["u", "rain"],
        variables=[pyest.Variable("h", 1)],
    )

    def pair():
        sensor = pyest.Scheduled([(0, Gaussian(0.02)), (2, Gaussian(0.05, mean=0.01))])
        mhe = pyest.MovingHorizonEstimator(
            model, dt=0.5, horizon=3, sensors={"h": sensor}, initial={"h": Guess(1, 0.2)}
        )
        task = {"track": {"h": Track(zone=(2, 2.2))}, "move": {"u": Move(min=0, max=1, weight=0.1)}}
        return mhe, pyest.NonlinearMPC(model, dt=0.5, horizon=4, limits={"h": Limit(max=3, hard=True)}, **task)

    mhe, nmpc = pair()
    write_fmu(mhe, ["h"], "stiff", path := tmp_path_factory.mktemp("stiff") / "stiff.fmu", Deployed(nmpc, {"u": 0.0}))
    return pair, path


def test_on_a_stiff_model_it_falls_back_as_python_does_and_says_so(stiff_loop):
    """Rain at the fifth sample would take any plan past its hard limit."""
    (mhe, nmpc), fmu = stiff_loop[0](), stiff_loop[1]
    given = pd.DataFrame({"sensor.h": np.linspace(1, 2, 8), "known.rain": [0, 0, 0, 0, 3, 0, 0, 0]})
    expected = []
    for reading, rain in given.to_numpy():
        move = nmpc.act(estimate := mhe.correct({"h": reading}), {"rain": rain})
        mhe.predict(move | {"rain": rain})
        expected.append([estimate["h"], move["u"], 2 * (nmpc.status != "ok")])
    found = simulate(fmu, given.to_dict("series"), dt=0.5)
    assert found[["estimate.h", "move.u", "status"]].to_numpy() == pytest.approx(np.array(expected), abs=1e-8)
    assert found["status"][4] == 2 and found["iterations"].between(2, 100).all()


def test_in_manual_it_follows_the_known_input_and_takes_over_from_there(stiff_loop):
    given = {"sensor.h": [2.1] * 3, "known.u": [np.log(2.1), np.log(2.1), 0.1], "manual": [True, True, False]}
    assert simulate(stiff_loop[1], given, dt=0.5)["move.u"].to_numpy() == pytest.approx(np.log(2.1), abs=1e-9)


@pytest.mark.skipif(sys.platform != "linux", reason="it needs cc and GNU's nm")
def test_its_sources_are_plain_c99_and_only_the_shell_allocates(stiff_loop, tmp_path):
    fmpy.extract(stiff_loop[1], tmp_path)
    command = ["cc", "-std=c99", "-pedantic-errors", "-fsyntax-only", f"-I{fmpy.__path__[0]}/c-code", "estimator.c"]
    subprocess.run(command, cwd=tmp_path / "sources", check=True)
    allocating = [file.name for file in (tmp_path / "sources").iterdir() if "alloc(" in file.read_text()]
    assert sorted(allocating) == ["common_life.h", "common_state.h"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--controller", "lop"], 'Did you mean "loop"'),
        (["--controller", "loop"], "offset-free-mpc cannot be exported: only pi, mpc and nmpc can"),
        (["--controller", "loop", "--estimator", "soft"], "not both"),
    ],
    ids=range(3),
)
def test_refuses_by_name(scenario, command, words, message):
    path = scenario(LOOP.replace("ESTIMATOR", "method = 'ekf'") + PLAN.replace("METHOD", "offset-free-mpc"))
    done = command("export", path, "--out", "a.fmu", *words)
    assert done.status == 2 and message in " ".join(done.err.split())
