import math
import shlex

import numpy as np
import pandas as pd
import pytest

import cosim


def check(result, name, who="soft"):
    return result.verdict.set_index(["estimator", "check"]).loc[who, name]


def failed(result):
    return set(result.verdict["check"][~result.verdict["passed"].fillna(True)])


@pytest.mark.parametrize(
    ("runs", "tuning", "rest"),
    [
        (2, "initial = { x = { value = 20, std = 10 } }", ""),
        (1, "", "[validate]\nfirst_guess = 'drawn'"),
    ],
)
def test_a_correct_kalman_filter_passes_at_least_19_times_in_20(lag, runs, tuning, rest):
    path = lag(rest, tuning=tuning)
    assert sum(cosim.validate(path, runs=runs, seed=100 * i, workers=1).passed for i in range(20)) >= 19


def test_a_correct_filter_is_on_the_bound_which_is_the_riccati_solution(lag):
    result = cosim.validate(lag(top="score_from = 20"), runs=40, workers=1)
    a2, q, r = math.exp(-0.2), 0.09, 0.25
    prior = np.roots([1, r - a2 * r - q, -q * r]).max()
    errors = result.errors.set_index("signal").loc["x"]
    assert errors["bound"] == pytest.approx(math.sqrt(prior * r / (prior + r)), rel=1e-6)
    assert errors["rmse"] == pytest.approx(errors["bound"], rel=0.05)
    assert [check(result, name)["value"] for name in ("nees", "nis")] == pytest.approx([1, 1], rel=0.1)
    assert " 1 times" not in " ".join(result.checks["reason"])
    assert result.passed


@pytest.mark.parametrize(
    ("fault", "name", "words"),
    [
        ({"noise": 0.1}, "nees", "overconfident"),
        ({"noise": 0.1}, "whiteness", "too slowly"),
        ({"noise": 0.1}, "coverage", "overconfident"),
        ({"noise": 0.1, "rest": "[validate]\nestimators = ['soft']\nsignals = ['direct']"}, "nees", "of direct"),
        ({"noise": 3}, "whiteness", "chases the noise. Lower its process_noise"),
        ({"noise": 3}, "nis", "too cautious"),
        ({"tuning": "sensor_noise = { x = { std = 0.2 } }"}, "nis", "overconfident"),
        ({"sensor": ", bias = 0.4"}, "bias", "too high"),
        ({"tuning": "sensor_noise = { x = { std = 500 } }"}, "gain", "open loop"),
        ({"tuning": "bounds = { x = [0, 9] }"}, "bound_violations", "on x"),
        ({"rest": "[validate]\nrmse = { x = '1 t/h' }"}, "rmse", "above the limit of 1 t/h"),
        ({"rest": "[validate]\nmax_error = { x = 0.5 }"}, "max_error", "largest error"),
        ({"rest": "[validate]\nstep_time = 1e-12"}, "step_time", "too slow"),
    ],
)
def test_a_fault_fails_its_check_with_the_reason(lag, fault, name, words):
    result = cosim.validate(lag(**fault), runs=15, workers=1)
    assert not result.passed
    assert name in failed(result)
    assert words in check(result, name)["reason"]


def test_a_filter_that_ignores_its_sensor_and_drifts_off_diverges(lag):
    deaf = "parameters = { gain = 1 }\ninitial = { x = { std = 0 } }\nsensor_noise = { x = { std = 1e3 } }"
    ramp = "[inputs]\nu = { ramp = [[40, 0], [100, 50]] }"
    result = cosim.validate(lag(ramp, tuning=deaf), runs=3, workers=1)
    assert "diverges" in check(result, "divergence")["reason"]
    assert "not told the true gain" in result.errors["bound_note"][0]


def test_what_no_sensor_can_see_is_not_held_against_the_filter(scenario):
    unseen = """[sensors]
    u = { std = 0 }
    [estimators.soft]
    method = "kf"
    process_noise = { x = { std = 0 } }
    initial = { x = { value = 2.5, std = 1 } }"""
    result = cosim.validate(scenario(unseen, model="Integrator"), runs=30, workers=1)
    assert result.passed
    assert check(result, "gain")["passed"] is pd.NA
    assert "no gain is possible" in check(result, "gain")["reason"]
    assert "first guess makes up 100%" in check(result, "nees")["reason"]


def test_a_check_that_one_run_could_not_fail_is_not_passed(lag):
    result = cosim.validate(lag(), runs=1)
    assert check(result, "coverage")["passed"] is pd.NA
    assert "only gross faults" in result.summary


def test_late_and_sparse_readings_of_a_correct_filter_pass(lag):
    result = cosim.validate(lag(sensor=", every = 2, delay = [0, 5], dropout = 0.2"), runs=12, workers=1)
    assert result.passed
    assert check(result, "nis")["value"] == pytest.approx(1, rel=0.2)
    assert result.errors["std"][0] == pytest.approx(result.errors["bound"][0], rel=0.05)


def test_a_method_without_a_covariance_is_not_passed_on_consistency(tmp_path):
    result = cosim.validate("slurry-uio", runs=2, workers=1, out=tmp_path / "out")
    rows = pd.read_csv(tmp_path / "out" / "checks.csv").query("reason.str.contains('no covariance')")
    assert {"nees", "nis", "whiteness", "coverage"} <= set(rows["check"])
    assert rows["passed"].isna().all()
    assert not result.verdict.duplicated(["estimator", "check"]).any()


def test_the_worst_run_replays_exactly_with_all_that_was_drawn(lag, command, tmp_path):
    (tmp_path / "u.csv").write_text("time,u\n0,1\n50,3\n")
    drawn = """[inputs]
    u = { csv = "u.csv" }
    [validate]
    first_guess = "drawn"
    parameters = { gain = [1, 3] }
    rmse = { x = 0.1 }"""
    done = command("validate", lag(drawn), "--runs", 6, "--workers", 1, "--out", "my out")
    assert done.status == 1
    words = shlex.split(done.out.split("Replay the worst run: ")[1].splitlines()[0])
    assert command(*words[1:]).status == 0
    runs = pd.read_csv("my out/runs.csv").set_index("seed")
    replayed = cosim.Result.load(words[-1])
    worst = runs.loc[replayed.info["seed"]]
    assert worst["soft.x.rmse"] == runs["soft.x.rmse"].max() == pytest.approx(replayed.metrics["rmse"][0], rel=1e-12)
    assert runs["plant.gain"].between(1, 3).all()
    assert runs["plant.gain"].nunique() == 6


@pytest.mark.parametrize("method", ["ekf", "mhe", "particle"])
@pytest.mark.parametrize("sensor", ["", ", delay = 2"])
def test_each_run_is_that_of_cosim_run_with_its_seed(lag, method, sensor):
    random = "[inputs]\nu = { steps = [[9, 1]] }\n[disturbances]\nd = { random = { std = 1 } }"
    path = lag(random, method=method, sensor=sensor, top="compile = false")
    last = cosim.validate(path, runs=2, seed=7, workers=1).runs.iloc[-1]
    assert last["soft.x.rmse"] == pytest.approx(cosim.run(path, seed=8).metrics["rmse"][0], rel=1e-14)


def test_a_drawn_first_guess_is_off_the_truth_by_its_stated_spread(scenario):
    blind = """[estimators.soft]
    method = "kf"
    initial = { x = { value = 50, std = 2 } }
    [validate]
    first_guess = 'drawn'"""
    result = cosim.validate(scenario(blind, model="Integrator", top="stop = 2\nsample = 1"), runs=30, workers=1)
    assert result.errors["rmse"][0] == pytest.approx(2, rel=0.35)
    assert result.passed


def test_a_vendors_fmu_stands_in_under_its_own_names_and_replays(scenario, site, tmp_path):
    vendor = cosim.build("Site.VendorOven", source=site, compiler="builtin").path
    path = scenario("[sensors]\nT = { std = 0.5 }\n[estimators.soft]\nmethod = 'ekf'", model="Oven")
    names = {"power": "heater", "room": "ambient", "T": "theta"}
    result = cosim.validate(path, runs=1, plant=vendor, map=names, in_process=True, out=tmp_path / "out")
    replayed = cosim.run(tmp_path / "out" / "worst.toml", in_process=True)
    assert replayed.info["fmus"][0]["model"] == "Site.VendorOven"
    assert replayed.metrics["rmse"][0] == pytest.approx(result.errors["rmse"][0], rel=1e-12)
    assert "worst.toml" in result.replay_command(tmp_path / "out")


def test_a_run_whose_plant_fails_counts_and_the_study_goes_on(scenario):
    draining = """[sensors]
    level = { std = 0.01 }
    [estimators.soft]
    method = "ekf"
    [validate]
    parameters = { level = [0.5, 1.5] }"""
    result = cosim.validate(scenario(draining, model="Draining", top="stop = 5\nsample = 1"), runs=10, workers=1)
    dry = result.runs["plant.level"] < 0.95
    assert 0 < dry.sum() == check(result, "crashed_runs")["value"] < 10
    assert result.runs["error"].str.contains("the tank ran dry").equals(dry)
    assert result.info["worst_seed"] == result.runs["seed"][dry].iloc[0]
    assert not result.passed


def test_controllers_are_judged_on_cost_and_limits(lag):
    loops = "".join(
        f"""[controllers.{name}]
        method = "pi"
        gain = {gain}
        integral_gain = {gain / 10}
        track.x = 5
        move.u = {{ min = -10, max = 10 }}
        limits.x = {{ min = -8 }}
        """
        for name, gain in (("good", 1.0), ("backwards", -1.0))
    )
    path = lag(loops)
    result = cosim.validate(path, runs=3, seed=4, workers=1)
    wrong = result.verdict[~result.verdict["passed"].fillna(True)]
    assert wrong[["estimator", "check"]].values.tolist() == [["backwards", "cost"], ["backwards", "limit_violations"]]
    assert check(result, "nis", "soft with good")["passed"]
    assert result.runs["good.cost"][1] == cosim.run(path, seed=5).control["cost"][0]


def test_the_command_exits_0_on_a_pass_and_keeps_users_text_as_text(lag, command, tmp_path):
    done = command("validate", lag("[validate]\nruns = 4\nskip = ['bias']"), "--out", "out")
    assert (done.status, done.err) == (0, "")
    assert "PASS over 4 runs" in done.out
    verdict = pd.read_csv("out/verdict.csv")
    assert list(verdict)[:6] == ["estimator", "check", "value", "low", "high", "passed"]
    assert verdict["passed"].dtype == bool
    assert verdict["value"].between(verdict["low"], verdict["high"]).all()
    assert "bias" not in set(verdict["check"])
    assert "<script>alert" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["my.toml", "out"]


@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ("rsme = {}", (), 'validate.rsme: there is no key "rsme". Did you mean "rmse"?'),
        ("rmse = { xx = 1 }", (), 'validate.rmse.xx: "xx" is not both estimated'),
        ("rmse = { x = '1 K' }", (), "validate.rmse.x: "),
        ("parameters = { tau = [-1, 5] }", (), "validate.parameters.tau: "),
        ("parameters = { tau = [9, 5] }", (), "the lower end, 9, is above"),
        ("estimators = ['sotf']", (), 'Did you mean "soft"?'),
        ("nees = [2, 3]", (), "on both sides of 1"),
        ("", ("--runs", 0), "one or more"),
        ("", ("--workers", 2, "--scheduler", "unused"), "Give either"),
    ],
)
def test_bad_input_is_refused_before_any_run(lag, command, tmp_path, keys, flags, message):
    done = command("validate", lag(f"[validate]\n{keys}"), *flags, "--out", "out")
    assert done.status == 2
    assert message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["my.toml"]
