import datetime
import gc
import math
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import pyest

LOOP = """[plant.parameters]
tau = 4
[plant.process_noise]
x = { std = 0.01 }
[disturbances]
d = { steps = [[0, 0.1], [3, 0.5]] }
[sensors]
x = { std = 0.05 }
[estimators.ekf]
method = "ekf"
process_noise.x = { std = 0.02 }
[controllers.c]
method = "METHOD"
track.x = { setpoint = { steps = [[0, 1], [4, 2]] } }
move.u = { min = -3, max = 3, weight = 0.1 }
"""


@pytest.fixture
def lag(site):
    with cosim.open_plant("Site.Lag", source=site, parameters={"tau": "0.1 min"}, compiler="builtin") as plant:
        yield plant


def test_a_plant_stepped_by_hand_follows_its_closed_form(lag):
    lag.set({"u": np.float64(2)})
    for _ in range(10):
        lag.step(0.1)
    assert (lag.time, lag["u"], lag["tau"]) == (1.0, 2.0, 6.0)
    lag.step("0.05 min")
    lag.step(datetime.timedelta(seconds=2))
    assert lag["x"] == pytest.approx(4 * (1 - math.exp(-1)), rel=1e-6)
    lag.set({"u": -1})
    assert lag["direct"] == pytest.approx(lag["x"] - 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda plant: plant.set({"u": 1, "uu": 1}), 'set.uu: .* Did you mean "u"'),
        (lambda plant: plant.set({"tau": 1}), "set.tau: it is not an input"),
        (lambda plant: plant.set({"u": math.nan}), "set.u: must be a finite number"),
        (lambda plant: plant.set({"u": np.ones(2)}), "set.u: must be a number"),
        (lambda plant: plant.set({"u": None}), "set.u: must be a number"),
        (lambda plant: plant.set({3: 1}), "Name one variable"),
        (lambda plant: plant.set([1]), "by name"),
        (lambda plant: plant.step(0), "dt: must be a positive time"),
        (lambda plant: plant.step(math.inf), "dt: must be a finite"),
        (lambda plant: plant.step("1 kg"), "dt: .*kg"),
        (lambda plant: plant.step(None), "dt: must be a number"),
        (lambda plant: plant["xx"], 'Did you mean "x"'),
        (lambda plant: plant[["x"]], "Name one variable"),
        (lambda plant: (plant.close(), plant.step(1)), "closed"),
    ],
)
def test_a_bad_call_is_named_and_changes_nothing(lag, call, message):
    with pytest.raises(cosim.InputError, match=message):
        call(lag)
    assert (lag.time, lag["u"]) == (0, 0)


def test_a_plant_that_fails_says_when_and_an_unread_nan_does_no_harm(tmp_path, site):
    with cosim.open_plant("Site.Draining", source=site, compiler="builtin") as tank:
        with pytest.raises(cosim.PlantError, match="ran dry"):
            tank.step(20)
        assert tank.time == 0
    (tmp_path / "R.mo").write_text(
        "model R input Real u; output Real x(start = 0, fixed = true); Real ratio = x/u; equation der(x) = u; end R;"
    )
    with cosim.open_plant("R", source=tmp_path / "R.mo", compiler="builtin") as plant:
        plant.set({"u": 2})
        plant.step(3)
        assert plant["ratio"] == pytest.approx(3)


@pytest.mark.parametrize("method", ["pi", "offset-free-mpc"])
def test_a_loop_written_by_hand_equals_the_run(scenario, method):
    case = cosim.load_scenario(
        scenario(LOOP.replace("METHOD", method), top="stop = 8\nsample = 0.5"), compiler="builtin"
    )
    run = cosim.run(case).signals
    estimator, controller, rows = case.estimator(controller="c"), case.controller(), []
    with case.open_plant() as plant:
        for noise in run["sensor.x"] - run["plant.x"]:
            estimate = estimator.correct({"x": plant["x"] + noise})
            estimator.predict(moves := controller.act(estimate))
            rows.append([plant.time, plant["x"], plant["d"], estimate["x"], moves["u"]])
            plant.set(moves)
            plant.step(case.sample / 4)
            plant.step(case.sample * 3 / 4)
        plant.set({"d": 0})
        plant.step(3 * case.stop)
        assert plant["d"] == 0
    np.testing.assert_allclose(rows, run[["time", "plant.x", "plant.d", "ekf.x", "plant.u"]], atol=1e-5)


def test_an_fmu_loads_as_a_model_that_filters_as_its_equations_do(site):
    fmu = cosim.build("Site.Lag", source=site, compiler="builtin").path
    keys = {"stop": 1, "sample": 0.5, "plant": {"fmu": fmu}, "sensors": {"x": {"std": 0.1}}}
    taken = cosim.load_scenario(keys, set={"estimators.e.method": "ekf"}, in_process=True).estimator()
    gc.collect()
    models = cosim.load_model("Site.Lag", source=site), cosim.load_model(fmu)
    filters = [pyest.ExtendedKalmanFilter(each, dt=0.5, sensors={"x": pyest.Gaussian(0.1)}) for each in models]
    exact, *others = (each.run({"x": np.linspace(0, 1, 9)}, {"u": np.ones(9)})[0] for each in (*filters, taken))
    np.testing.assert_allclose(others, [exact, exact], atol=1e-5)


def test_every_study_takes_a_dict_with_changes(site, tmp_path):
    keys = {"stop": 4, "sample": np.float64(0.5), "plant": {"model": "Site.Lag", "source": site}, "seed": None}
    keys |= {"inputs": {"u": {"csv": pd.DataFrame({"time": [0, 2], "u": [1, 2]})}}, "fit": {"parameters": ("tau",)}}
    keys |= {"sensors": {"x": {"std": 0.5}}, "estimators": {"e": {"method": "ekf"}}}
    options = {"set": {"sensors.x.std": 1e-3, "plant.parameters.tau": 3}, "compiler": "builtin"}
    run = cosim.run(keys, **options).signals
    assert run["plant.x"][4] == pytest.approx(2 * (1 - math.exp(-2 / 3)), rel=1e-6)
    assert (run["sensor.x"] - run["plant.x"]).abs().max() < 5e-3 and keys["sensors"]["x"]["std"] == 0.5
    log = run[["time", "sensor.x", "plant.u"]].set_axis(["time", "x", "u"], axis=1)
    fit, verdict = cosim.fit(keys, data=log, **options), cosim.validate(keys, runs=2, workers=1, **options)
    assert tomllib.loads(fit.fitted_scenario)["plant"]["parameters"]["tau"] == pytest.approx(3, rel=0.05)
    assert "worst.toml" in verdict.replay_command("out") and "std = 0.001" in verdict.worst_scenario
    for result in (cosim.estimate(keys, data=log, **options), cosim.analyze(keys, **options)):
        assert result.info["scenario"]["sensors"]["x"]["std"] == 1e-3
    with pytest.raises(cosim.InputError, match='no key "stdd"'):
        cosim.export(keys, estimator="e", out=tmp_path / "e.fmu", set={"sensors.x.stdd": 1})


TEXT = """stop = 5  # kept
sample = 1
inputs.u = 1
[plant]
model = "M"
[sensors]
"line.Q" = { std = 1, every = 2 }
"T*" = { std = 3, every = 4 }
[estimators.e]
method = "mhe"
initial = { x = 7 }
"""


@pytest.mark.parametrize(
    ("key", "value", "place", "expected"),
    [
        ("sensors.line.Q.std", 2, ["sensors", "line.Q"], {"std": 2, "every": 2}),
        ('sensors."line.Q".every', None, ["sensors", "line.Q"], {"std": 1}),
        ("sensors.pipe[2].p.std", 2, ["sensors", "pipe[2].p"], {"std": 2}),
        ("sensors.T1.std", 2, ["sensors", "T1"], {"std": 2, "every": 4}),
        ("plant.parameters.pump.head", "5 m", ["plant", "parameters"], {"pump.head": "5 m"}),
        ("estimators.e.initial.x.std", 2, ["estimators", "e", "initial"], {"x": {"value": 7, "std": 2}}),
        ("estimators.e.horizon", np.int64(3), ["estimators", "e", "horizon"], 3),
        ("inputs.u", {"steps": [(0, 1)]}, ["inputs", "u"], {"steps": [[0, 1]]}),
        ("data.columns.line.Q", "FI.101", ["data"], {"columns": {"line.Q": "FI.101"}}),
    ],
)
def test_set_changes_one_key_as_an_edit_of_the_file_would(tmp_path, key, value, place, expected):
    (tmp_path / "s.toml").write_text(TEXT)
    text = cosim.load_scenario(tmp_path / "s.toml", set={key: value}).text
    found = tomllib.loads(text)
    for name in place:
        found = found[name]
    assert found == expected and "# kept" in text


@pytest.mark.parametrize(
    "words",
    [
        ["run"],
        ["analyze"],
        ["validate"],
        ["estimate", "--data", "a"],
        ["fit", "--data", "a"],
        ["export", "--estimator", "e"],
    ],
)
def test_every_command_that_reads_a_scenario_takes_set(command, words):
    ended = command(*words, "slurry-ekf", "--set", "stop=1 min", "--set", "sensors.Q.stdd=2e-4", "--out", "o.fmu")
    assert (ended.status, ended.err) == (
        2,
        'slurry-ekf.toml: sensors.Q.stdd: there is no key "stdd". Did you mean "std"?\n',
    )


def test_a_path_in_set_starts_at_the_working_folder(command, scenario, tmp_path):
    (tmp_path / "cases").mkdir()
    Path("u.csv").write_text("time,u\n0,4\n")
    words = ["--set", 'inputs.u={csv = "u.csv"}', "--set", "stop=2 s", "--set", "seed=3", "--compiler", "builtin"]
    assert command("run", scenario(name="cases/my.toml"), *words, "--out", "out").status == 0
    result = cosim.Result.load("out")
    assert (result.info["seed"], result.signals["plant.u"].tolist()) == (3, [4] * 5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cosim.load_scenario(None), "scenario: must be a bundled name, a path or a dict"),
        (lambda: cosim.load_scenario({"stop": object()}), "stop: a scenario holds numbers, text"),
        (lambda: cosim.load_scenario({1: 2}), "a key must be text"),
        (lambda: cosim.load_scenario("heaters", set=["seed=1"]), "set: must be a dict"),
        (lambda: cosim.load_scenario("heaters", set={"sensors..std": 1}), "this is not a key"),
        (lambda: cosim.load_scenario("heaters", set={"stop.at": 1}), '"stop" is not a table'),
        (lambda: cosim.load_scenario("heaters", set={"sensors.T9": None}), "no such key to remove"),
        (lambda: cosim.load_scenario("heaters", set={"sead": 1}), 'Did you mean "seed"'),
        (lambda: cosim.load_scenario("heaters", compiler="omc"), 'no compiler "omc"'),
        (lambda: cosim.load_scenario("heaters").estimator("ekff"), 'Did you mean "ekf"'),
        (lambda: cosim.load_scenario("heaters").controller("pi"), "it has no controller"),
        (lambda: cosim.load_scenario("mill-control").controller(), "name one of its controllers. Choose from: pi"),
        (lambda: cosim.load_model(7), "model: must be"),
        (lambda: cosim.load_model("none.fmu"), "no such file"),
        (lambda: cosim.load_model("a.fmu", source="A.mo"), "needs no Modelica source"),
        (lambda: cosim.open_plant(None), "Give a Modelica class"),
        (lambda: cosim.open_plant("Plants.Slurry.Line", source=3), "source"),
        (lambda: cosim.open_plant("Plants.Slurry.Line", parameters=[1]), "^parameters: must be a table"),
        (lambda: cosim.open_plant("Plants.Slurry.Line", parameters={"Z": 1}), "^parameters.Z: .* no variable"),
        (lambda: cosim.open_plant("Plants.Slurry.Line", interface="me"), "^interface: must be"),
    ],
)
def test_a_bad_argument_is_named(call, message):
    with pytest.raises(cosim.InputError, match=message):
        call()


@pytest.mark.parametrize("depth", [40, 5000])
def test_a_scenario_nested_too_deep_gets_one_line(command, depth):
    Path("deep.toml").write_text(f"x = {'[' * depth}{']' * depth}")
    ended = command("run", "deep.toml", "--out", "out")
    assert (ended.status, ended.err) == (2, "deep.toml: its tables and lists are nested more than 32 deep.\n")
