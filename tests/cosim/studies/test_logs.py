"""`estimate` and `fit` on logs that come from closed-form solutions, or from a run."""

import shutil

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.studies.result import LogResult
from pyest import InputError
from pyest.estimators import METHODS

LAG = """
[inputs]
u = { steps = [[0, 1]] }
[disturbances]
d = 0
[sensors]
x = { std = 0.05 }
"""
TOP = 'stop = 50\nsample = "1 s"'
TUNED = "initial = { x = { std = 0.3 } }\nprocess_noise = { x = { std = 0.02 } }\n"


def lag_log(times, *, tau=10, gain=2, noise=0.0):
    rng = np.random.default_rng(0)
    u, x = np.repeat(rng.uniform(-1, 3, len(times)), 10)[: len(times)], [0.0]
    for kept, held in zip(np.exp(-np.diff(times) / tau), u, strict=False):
        x.append(kept * x[-1] + (1 - kept) * gain * held)
    return pd.DataFrame({"time": times, "u": u, "x": x + noise * rng.standard_normal(len(times))})


def uneven(rows):
    steps = np.random.default_rng(1).uniform(0.3, 1.7, rows)
    steps[rows // 2] = 17.3
    return np.cumsum(steps)


@pytest.fixture
def saved(tmp_path):
    def save(log, name="log.csv"):
        log.to_csv(tmp_path / name, index=False)
        return tmp_path / name

    return save


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    """The signals of a run of `heaters`, as the rig's own software would log them."""
    signals = cosim.run("heaters", compiler="builtin").signals
    columns = {name: signals[f"sensor.{name}"] - 273.15 for name in ("T1", "T2")}
    return pd.DataFrame({"Time": signals["time"], **columns, "Q1": signals["plant.Q1"], "Q2": signals["plant.Q2"]})


def test_every_method_keeps_to_the_true_times(scenario, saved):
    methods = [name for name in METHODS if name not in ("uio", "model-bank")]
    exact = "initial = { x = { std = 1e-6 } }\nprocess_noise = { x = { std = 1e-7 } }\nbounds = { x = [-9, 9] }\n"
    rest = "".join(f"[estimators.{name}]\nmethod = '{name}'\n{exact}" for name in methods)
    rest += f"[estimators.bank]\nmethod = 'model-bank'\nunknown = {{ d = {{ std = 0 }} }}\n{exact}".replace(
        "initial = { ", "initial = { d = { std = 1e-9 }, "
    )
    log = lag_log(uneven(30))
    result = cosim.estimate(scenario(LAG + rest, top=TOP), data=saved(log))
    assert result.signals["time"].tolist() == log["time"].tolist()
    for name in [*methods, "bank", "open-loop"]:
        assert result.signals[f"{name}.x.predicted"].to_numpy() == pytest.approx(log["x"], abs=1e-4), name


def test_a_method_with_equal_steps_says_how_far_it_moved_the_rows(scenario, saved):
    log = lag_log(np.arange(40) + 0.1 * np.sin(np.arange(40)))
    result = cosim.estimate(scenario(f"{LAG}[estimators.o]\nmethod = 'uio'", top=TOP), data=saved(log))
    assert "o can take only equal steps" in result.info["notes"][0]
    assert result.signals["o.x"].to_numpy() == pytest.approx(log["x"], abs=0.06)


def test_a_model_that_reads_the_time_gets_the_true_one(tmp_path, saved):
    (tmp_path / "Wave.mo").write_text(
        "model Wave output Real x(start = 0, fixed = true); output Real y;\n"
        "equation der(x) = cos(time/5)/5; y = x + time; end Wave;"
    )
    (tmp_path / "my.toml").write_text(f"{TOP}\nplant = {{ model = 'Wave', source = 'Wave.mo' }}\nsensors.y.std = 1")
    times = uneven(30) - uneven(30)[0]
    result = cosim.estimate(tmp_path / "my.toml", data=saved(pd.DataFrame({"time": times, "y": 0})))
    assert result.signals["open-loop.y"].to_numpy() == pytest.approx(np.sin(times / 5) + times, abs=1e-5)


@pytest.mark.parametrize("interval", [1.0, 0.25, 3.0])
def test_predictions_are_those_of_a_kalman_filter_that_has_not_seen_the_reading(scenario, saved, interval):
    log = lag_log(np.arange(700) * interval, noise=0.05)
    log.loc[np.arange(700) % 3 == 1, "x"] = np.nan
    result = cosim.estimate(scenario(f"{LAG}[estimators.e]\nmethod = 'ekf'\n{TUNED}", top=TOP), data=saved(log))

    step = min(interval, 1)
    kept, x, P, expected = np.exp(-step / 10), 0, 0.3**2, []
    for u, y in zip(log["u"], log["x"], strict=True):
        expected.append((x, (P + 0.05**2) ** 0.5))
        if not np.isnan(y):
            x, P = x + P / (P + 0.05**2) * (y - x), P * 0.05**2 / (P + 0.05**2)
        for _ in range(round(interval / step)):
            x, P = kept * x + (1 - kept) * 2 * u, kept**2 * P + 0.02**2 * step
    expected = np.array(expected)
    assert result.signals[["e.x.predicted", "e.x.predicted.std"]].to_numpy() == pytest.approx(expected)
    rmse = result.metrics.set_index("estimator")["rmse"]
    assert rmse["e"] == pytest.approx(((expected[:, 0] - log["x"])[1:] ** 2).mean() ** 0.5)
    assert rmse["last-reading"] == pytest.approx((log["x"].dropna().diff() ** 2).mean() ** 0.5)


def test_a_laboratory_column_that_an_estimator_does_not_read_is_scored_but_not_used(scenario, saved):
    log = lag_log(np.arange(60.0))
    lab = pd.DataFrame({"time": [10.4, 30.4, 50.4], "direct": [100.0, 103.0, 107.0]})
    rest = f"{LAG}direct = {{ std = 0.01 }}\n[estimators.e]\nmethod = 'ekf'\nsensors = ['x']"
    result = cosim.estimate(scenario(rest, top=TOP), data=saved(pd.concat([log, lab])))
    signals, metrics = result.signals.set_index("time"), result.metrics.set_index(["estimator", "signal"])
    assert signals["e.x"][log["time"]].to_numpy() == pytest.approx(log["x"], abs=1e-4)
    assert metrics["readings"]["e", "direct"] == 2
    assert metrics["rmse"]["last-reading", "direct"] == pytest.approx(12.5**0.5)


def test_the_signals_of_a_run_give_its_estimates_again(scenario, tmp_path):
    text = LAG.replace("x = { std", "direct = { std = 0.1, every = 4 }\nx = { std").replace("[0, 1]", "[0, 1], [9, 3]")
    path = scenario(f"{text}[estimators.e]\nmethod = 'ukf'\n{TUNED}", top=TOP)
    run = cosim.run(path, compiler="builtin", out=tmp_path / "run").signals
    again = cosim.estimate(path, data=tmp_path / "run" / "signals.csv").signals
    columns = ["e.x", "e.direct", "e.x.std", "open-loop.x"]
    assert again[columns].to_numpy() == pytest.approx(run[columns].to_numpy())
    with pytest.raises(InputError, match="would replace"):
        cosim.estimate(path, data=tmp_path / "run" / "signals.csv", out=tmp_path / "run")


def test_a_historians_export_gives_the_result_of_the_clean_log(rig, saved, tmp_path):
    clean = rig[:60].copy()
    clean.loc[5, "T1"] = np.nan
    messy = clean.assign(Time=pd.Timestamp("2026-03-13 23:59:30") + pd.to_timedelta(clean["Time"], "s"))
    messy = messy.assign(T1=messy["T1"] * 1.8 + 32, T2=messy["T2"] + 273.15)
    messy = pd.concat([messy, messy[10:14]]).sample(frac=1, random_state=0)
    messy.columns = ["Zeit", "TI-101 [°F]", " t2 (K)", "q1", "Q2_pct"]
    text = messy.to_csv(sep=";", decimal=",", index=False, na_rep="Bad", date_format="%d.%m.%Y %H:%M:%S")
    (tmp_path / "messy.csv").write_text(f"Rig 3\n\n{text}", encoding="utf-16")
    result = cosim.estimate("heaters", data=tmp_path / "messy.csv", map={"T1": "TI-101"})
    expected = cosim.estimate("heaters", data=saved(clean)).signals
    assert result.signals.to_numpy() == pytest.approx(expected.to_numpy(), nan_ok=True, abs=1e-6)
    assert result.info["log"]["origin"] == "13.03.2026 23:59:30"


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        (lambda log: log.drop(columns="Q2"), [], 'no column for "Q2"'),
        (lambda log: log, ["--map", "T11=T1"], 'Did you mean "T1"'),
        (lambda log: log, ["--map", "T1=Temp"], 'no column "Temp"'),
        (lambda log: log.assign(T1=log["T1"] + 273.15), [], 'in column "T1" is outside the range of T1'),
        (lambda log: log[:1], [], "two times"),
        (lambda log: log.assign(Time=log["Time"] ** 7), [], "The longest gap"),
    ],
)
def test_a_wrong_log_gets_one_message_and_no_folder(rig, saved, command, tmp_path, change, flags, message):
    done = command("estimate", "heaters", "--data", saved(change(rig[:30])), *flags, "--out", "out")
    assert (done.status, len(done.err.splitlines())) == (2, 1)
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_a_column_that_fits_only_in_its_display_unit_is_not_guessed(rig, saved, tmp_path):
    (tmp_path / "my.toml").write_text(f"{TOP}\nplant.model = 'Plants.Lab.TwoHeaters'\nsensors.T1.std = 1")
    with pytest.raises(InputError, match=r'log.csv:2: .* in column "T1" is ambiguous: it may be in degC or in K'):
        cosim.estimate(tmp_path / "my.toml", data=saved(rig[:30]))


def test_heaters_is_recovered_from_a_wrong_start_and_copes_with_another_room(rig, saved, command, tmp_path):
    text = (cosim.locations.SCENARIOS / "heaters.toml").read_text()
    (tmp_path / "my.toml").write_text(text.replace("power1 = {}", "power1 = 6").replace("lag = {}", "lag = 5"))
    done = command("fit", "my.toml", "--data", saved(rig), "--out", "fit")
    assert (done.status, done.err) == (0, "")
    found = pd.read_csv(tmp_path / "fit" / "parameters.csv").drop_duplicates("name").set_index("name")
    model = cosim.load_model("Plants.Lab.TwoHeaters")
    for name in ("power1", "power2", "loss", "coupling", "lag"):
        assert found["value"][name] == pytest.approx(model[name].start, abs=3 * found["std"][name])
        assert found["std"][name] < 0.03 * model[name].start
    assert found["value"]["T1"] == pytest.approx(0.1, rel=0.1)

    colder = saved(rig.assign(T1=rig["T1"] - 9, T2=rig["T2"] - 9), "colder.csv")
    done = command("estimate", "fit/scenario.toml", "--data", colder, "--out", "colder")
    assert "better than repeating the last reading" in done.out
    loaded = cosim.Result.load(tmp_path / "colder")
    rmse = loaded.metrics.set_index(["estimator", "signal"])["rmse"]
    assert rmse["ekf", "T1"] < 0.11 < 0.9 * rmse["last-reading", "T1"]
    assert loaded.signals["ekf.room"].iloc[-1] == pytest.approx(273.15 + 15, abs=0.5)
    page = (tmp_path / "colder" / "report.html").read_text(encoding="utf-8").partition("<script>")[0]
    assert "last reading" in page
    assert not any(word in page + done.out + loaded.summary for word in ("truth", "true plant"))


def test_a_warm_start_is_noticed_where_the_scenario_believes_in_a_cold_one(rig, saved):
    result = cosim.fit("heaters", data=saved(rig[120:400]), set={"fit.starts": 1})
    assert any("far outside the std" in note for note in result.info["notes"])


def test_a_fit_to_two_logs_writes_a_scenario_that_runs_from_anywhere(site, saved, command, tmp_path, monkeypatch):
    (tmp_path / "work").mkdir()
    shutil.copy(site, tmp_path / "work")
    saved(pd.DataFrame({"time": [0, 9], "u": [1, 2]}), "work/u.csv")
    (tmp_path / "work" / "my.toml").write_text(
        f"{TOP}\n[plant]  # ours\nmodel = 'Site.Lag'\nsource = 'Site.mo'\n[inputs]\nu = {{ csv = 'u.csv' }}\n"
        "[sensors]\n'x*' = { std = 1, every = 2 }\n[estimators.e]\nmethod = 'ekf'\n"
        "[fit]\nparameters = { gain = {}, tau = { max = '1 min' } }",
        encoding="utf-16",
    )
    logs = [lag_log(times, tau=25, gain=-1.5, noise=0.01) for times in (uneven(200), np.arange(150) * 2.0)]
    paths = [saved(log.rename(columns={"x": "FI 7"}), f"{i}.csv") for i, log in enumerate(logs)]
    done = command("fit", "work/my.toml", "--data", paths[0], "--data", paths[1], "--map", "x=FI 7", "--out", "out")
    assert done.status == 0
    result = LogResult.load(tmp_path / "out")
    assert result.parameters["value"][:2].tolist() == pytest.approx([-1.5, 25], rel=0.01)
    assert [each.info["log"]["rows"] for each in (result, *result.others)] == [200, 150]
    assert "# ours" in result.fitted_scenario

    (tmp_path / "far" / "away").mkdir(parents=True)
    monkeypatch.chdir(tmp_path / "far" / "away")
    shutil.copy(tmp_path / "out" / "scenario.toml", ".")
    run = cosim.run("scenario.toml", compiler="builtin")
    assert run.signals["plant.x"][9] == pytest.approx(-1.5 * (1 - np.exp(-9 / 25)), rel=0.01)
    assert run.signals["sensor.x"].count() == 26
    again = cosim.estimate("scenario.toml", data=paths[1])
    assert again.metrics["rmse"].tolist() == pytest.approx(result.others[0].metrics["rmse"].tolist())

    (tmp_path / "out" / "parameters.csv").unlink()
    with pytest.raises(InputError, match="cannot be read"):
        cosim.Result.load(tmp_path / "out")


def test_a_fit_warns_of_parameters_that_the_data_cannot_tell_apart(scenario, saved):
    log = pd.DataFrame({"time": np.arange(60.0), "x": 3 * -np.expm1(-np.arange(60) / 8)})
    path = scenario("[inputs]\nu = 0\n[sensors]\nx = { std = 0.1 }\n[fit]\nparameters = { tau = 10, gain = 2, d = 1 }")
    result = cosim.fit(path, data=saved(log))
    assert any("cannot tell gain and d apart" in note for note in result.info["notes"])
    assert result.parameters["value"][0] == pytest.approx(8, rel=1e-4)


def test_an_fmu_is_fitted_and_run_on_uneven_times_too(scenario, site, saved):
    fmu = cosim.build("Site.Lag", source=site, compiler="builtin").path
    rest = f"[plant]\nfmu = '{fmu}'\n{LAG}[estimators.e]\nmethod = 'ekf'\n[fit]\nparameters = ['tau']\ninitial = []"
    log = lag_log(np.array([0, 1, 2.5, 3.5, 4, 5, 6.5, 7.5]), tau=4)
    result = cosim.fit(scenario(rest, model=None, top=TOP), data=saved(log), set={"fit.starts": 1})
    assert result.parameters["value"][0] == pytest.approx(4, rel=0.01)
    assert result.signals["open-loop.x"].to_numpy() == pytest.approx(log["x"], abs=0.01)
