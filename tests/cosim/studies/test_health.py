"""Sensor faults that a scenario injects, as `run`, `estimate` and `validate` report them."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.live.simulation import Simulation
from cosim.scenario.experiment import make_experiment
from cosim.scenario.loading import read_scenario
from cosim.scenario.sources import Sources

TOP = "stop = 300\nsample = 1"
EKF = "[estimators.ekf]\nmethod = 'ekf'\n"
PI = "[controllers.pi]\nmethod = 'pi'\ntrack = { x = 2 }\nmove = { u = {} }\nacts_on = 'estimate'\n"
FAULTS = {
    "frozen": "{ kind = 'frozen', start = 100 }",
    "jump": "{ kind = 'jump', start = 100, size = '1.8 t/h' }",
    "drift": "{ kind = 'drift', start = 100, size = 0.003 }",
    "noisy": "{ kind = 'noisy', start = '100 s', size = 0.3 }",
}


def sensed(fault, more=""):
    inputs = "[inputs]\nu = { sine = { mean = 1, amplitude = 0.5, period = 90 } }\n"
    return f"{inputs}[sensors.x]\nstd = 0.05\nfaults = [{fault}]\n{more}\n"


@pytest.mark.parametrize("control", ["", PI], ids=["open loop", "closed loop"])
@pytest.mark.parametrize("kind", FAULTS)
def test_an_injected_fault_is_in_the_readings_and_is_found(scenario, kind, control):
    text = sensed(FAULTS[kind]) + EKF + control
    result = cosim.run(scenario(text.replace("u = { sine", "d = { sine") if control else text, top=TOP))
    readings, truth = (result.signals[f"{owner}.x"][100:] for owner in ("sensor", "plant"))
    left = readings - {"frozen": readings[100], "jump": truth + 0.5, "drift": truth + 0.003 * np.arange(201)}.get(
        kind, truth
    )
    assert np.sqrt(np.mean(left**2)) == pytest.approx({"frozen": 0, "noisy": 0.304}.get(kind, 0.05), rel=0.15)
    (fault,) = result.health.to_dict("records")
    assert (fault["sensor"], fault["kind"]) == ("x", kind) and fault["start"] == pytest.approx(100, abs=20)


def test_a_healthy_run_has_an_empty_table_and_no_file(scenario, tmp_path):
    result = cosim.run(scenario(sensed("", "delay = 4") + EKF, top=TOP), out=tmp_path / "out")
    assert result.health.empty and "kind" in result.health and not (tmp_path / "out" / "health.csv").exists()


def test_on_a_log_the_warning_the_table_and_the_plot_have_the_logs_own_time(scenario, command, tmp_path):
    path = scenario(sensed(FAULTS["jump"]) + EKF + "[estimators.ukf]\nmethod = 'ukf'", top=TOP)
    signals = cosim.run(path).signals
    pd.DataFrame({"time": signals["time"] + 5000, "u": signals["plant.u"], "x": signals["sensor.x"]}).to_csv(
        "log.csv", index=False
    )
    done = command("estimate", path, "--data", "log.csv", "--out", "out")
    assert (
        done.status == 0 and done.err.count("The sensor of x jumped up by 1.") == 1 and "t/h at t = 5100 s" in done.err
    )
    assert "cannot be told from a change in the plant" in done.err and "may have had a fault" in done.out
    result = cosim.Result.load(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "health.csv")["start"].tolist() == result.health["start"].tolist() == [5100]
    (mark,) = (trace for trace in result.plot("x").data if trace.name == "sensor fault: jump")
    assert (min(mark.x), max(mark.x)) == pytest.approx((5100 / 60, 5300 / 60))


def test_on_request_the_estimator_leaves_the_sensor_out(scenario, command):
    noise = "process_noise = { x = { std = 0.02 } }\n"
    careful = f"[estimators.careful]\nmethod = 'ekf'\nexclude_faulty = true\n{noise}"
    path = scenario(sensed("{ kind = 'jump', start = 100, end = 200, size = 1 }") + EKF + noise + careful, top=TOP)
    result = cosim.run(path)
    rmse = result.metrics.set_index(["signal", "estimator"])["rmse"]["x"]
    assert rmse["careful"] < 0.05 and rmse["ekf"] > 0.3
    excluded = result.health[result.health["excluded"]].iloc[0]
    assert excluded["estimator"] == "careful" and 200 < excluded["end"] < 230
    done = command("export", path, "--estimator", "careful", "--out", "a.fmu")
    assert done.status == 2 and "exclude_faulty" in done.err


def test_a_served_plant_has_the_faults_at_their_times_even_after_the_scenarios_end(scenario):
    path = scenario(
        sensed("{ kind = 'frozen', start = 4, end = 9 }, { kind = 'jump', start = 13, size = 9 }"),
        top="stop = 6\nsample = 1",
    )
    case = cosim.load_scenario(path)
    with Sources(path.parent, "auto") as sources, case.open_plant() as plant:
        served, readings = (
            Simulation(make_experiment(read_scenario(path, None).spec, sources, in_process=False), plant),
            [],
        )
        for _ in range(16):
            readings += [value for _, value, _ in served.measure()]
            served.advance({})
    assert np.flatnonzero(np.diff(readings) == 0).tolist() == [4, 5, 6, 7]
    assert np.flatnonzero(np.array(readings) > 8).tolist() == [13, 14, 15]


def test_a_step_in_an_unknown_is_no_fault_but_a_jump_beside_it_is(scenario):
    stepped = "[disturbances]\nd = { steps = [[0, 0], [50, 3]] }\n" + EKF + "unknown = { d = { std = 0.01 } }"
    health = cosim.run(scenario(sensed("{ kind = 'jump', start = 150, size = 1 }") + stepped, top=TOP)).health
    assert health[["kind", "start", "detected"]].to_numpy().tolist() == [["jump", 150, 152]]


def test_a_validation_counts_the_runs_that_have_each_fault(scenario, command, tmp_path):
    done = command(
        "validate", scenario(sensed(FAULTS["frozen"]) + EKF, top=TOP), "--runs", 3, "--workers", 1, "--out", "out"
    )
    assert "In 3 of 3 runs" in done.err and "The sensor of x froze" in (tmp_path / "out" / "report.html").read_text(
        "utf-8"
    )
    assert pd.read_csv(tmp_path / "out" / "health.csv")["seed"].diff().tolist()[1:] == [1, 1]


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("{ kind = 'jump', start = 1 }", "jump needs a size"),
        ("{ kind = 'stuck', start = 1 }", "frozen"),
        ("{ kind = 'frozen', start = 9, end = 3 }", "faults.end: 3.* is not after"),
        ("{ kind = 'noisy', start = 1, size = '3 m' }", "faults.size"),
    ],
)
def test_a_fault_that_makes_no_sense_is_refused(scenario, fault, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario(sensed(fault)))
