"""No score flatters: what is missing, failed or seen too late is counted."""

import math

import numpy as np
import pandas as pd
import pytest

import cosim

SENSED = "[inputs]\nu = 1\n[sensors]\nx = { std = 0.01 }\n"
EKF = "[estimators.ekf]\nmethod = 'ekf'\n"
TOP = "stop = 20\nsample = 1"
# A time constant of zero leaves the model without a rate.
BROKEN = "[estimators.broken]\nmethod = 'ekf'\nparameters = { tau = 0 }\n"


class Exact:
    """The lag's own solution, but for the samples in `absent`."""

    def __init__(self, absent):
        self.absent, self.k = absent, 0

    def correct(self, measurement):
        return {"x": math.nan if self.k in self.absent else 2 - 2 * math.exp(-self.k / 10)}

    def predict(self, inputs):
        self.k += 1


@pytest.mark.parametrize(("absent", "failed"), [(range(1, 21), ["gappy"]), ([7], [])])
def test_an_estimator_with_a_gap_is_not_ranked(scenario, tmp_path, absent, failed):
    path = scenario(SENSED + EKF, top=f"{TOP}\nfocus = ['x']")
    result = cosim.run(path, estimators={"gappy": Exact(absent)}, out=tmp_path / "out")
    row = result.metrics.set_index(["estimator", "signal"]).loc["gappy", "x"]
    assert (row["rmse"], row["missing"], result.failed) == (math.inf, len(absent), failed)
    assert "ekf, the best of 2" in result.summary
    assert cosim.Result.load(tmp_path / "out").summary == result.summary
    assert f"no estimate of x at {len(absent)} of" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")


def test_no_estimator_beats_an_open_loop_that_is_exact_but_for_rounding(scenario):
    result = cosim.run(scenario(SENSED.replace("0.01", "0") + EKF, top=f"{TOP}\nfocus = ['x']"))
    result.metrics.loc[result.metrics["estimator"] == "open-loop", "rmse"] = 3 * result.metrics["rmse"].max()
    assert "no better than the model without sensors" in result.summary and "exact here" in result.summary


def test_an_estimator_may_start_late_if_scoring_does(scenario):
    path = scenario(SENSED + EKF, top=f"{TOP}\nfocus = ['x']\nscore_from = 3")
    assert "late, the best of 2" in cosim.run(path, estimators={"late": Exact(range(3))}).summary


@pytest.mark.parametrize("study", ["run", "estimate"])
def test_failing_at_most_samples_exits_with_1_and_a_failed_baseline_gives_no_ratio(scenario, command, tmp_path, study):
    pd.DataFrame({"time": range(9), "u": 1, "x": 2 - 2 * np.exp(-np.arange(9) / 10)}).to_csv("log.csv", index=False)
    more = ["--data", "log.csv"] if study == "estimate" else []
    done = command(study, scenario(SENSED + BROKEN + EKF, top=TOP), "--out", "out", *more)
    assert done.status == 1 and "broken failed at most samples" in done.err
    assert (
        "ekf, the best of 2" in done.out and "times closer" not in done.out and " failed " in done.out.split("\n  ")[2]
    )
    assert cosim.Result.load(tmp_path / "out").failed == ["broken"]


def test_a_verdict_claims_no_gain_on_a_failed_baseline(scenario):
    verdict = cosim.validate(scenario(SENSED + BROKEN + EKF, top=TOP), runs=2, workers=1)
    gain = verdict.verdict.set_index(["estimator", "check"]).loc["ekf", "gain"]
    assert pd.isna(gain["passed"]) and "the open loop failed" in gain["reason"] and not verdict.passed


def test_a_controller_that_never_acts_is_not_ranked_and_exits_with_1(scenario, command):
    task = "method = 'mpc'\ntrack = { x = 0 }\nmove = { u = { min = 0, max = 5 } }\n"
    stuck = f"[controllers.stuck]\n{task}limits = {{ x = {{ min = 90, hard = true }} }}\n"
    done = command("run", scenario(SENSED + EKF + stuck, top=TOP), "--out", "out")
    assert done.status == 1 and "stuck failed at most samples. No controller was in control." in done.out


def test_a_breach_just_after_a_move_is_counted(scenario):
    class Jerky:
        def act(self, estimate, inputs, time):
            return {"u": 5.0 if time == 20 else 0.0}

    task = "[controllers.jerky]\ntrack = { x = 0 }\nmove = { u = {} }\nlimits = { direct = { max = 3 } }\n"
    result = cosim.run(scenario(SENSED + EKF + task, top=TOP), controllers={"jerky": Jerky()})
    signals = result.signals
    assert signals["plant.direct"].max() < 3 and result.control["violations"][0] == 1
    np.testing.assert_allclose(signals["plant.direct.after_move"], signals["plant.x"] + signals["plant.u"])


PI = "[controllers.pi]\nmethod = 'pi'\ntrack = { x = 1 }\nmove = { u = {} }\n"
WEAK = "parameters = { gain = 1.4 }\n[sensors]\nx = { std = 0.01, delay = 1, dropout = 0.2 }\n"


@pytest.mark.parametrize("estimators", [EKF, ""])
def test_pi_on_its_sensor_leaves_no_offset_whatever_the_model(scenario, estimators):
    result = cosim.run(scenario(f"{WEAK}{estimators}{PI}acts_on = 'sensor'", top="stop = 150\nsample = 1"))
    assert result.signals["plant.x"][-50:].mean() == pytest.approx(1, abs=0.01)
    assert not result.info["notes"] and result.control["failures"][0] == 0


def test_pi_on_an_estimate_keeps_its_offset_and_says_so(scenario):
    result = cosim.run(scenario(WEAK + EKF + PI, top="stop = 150\nsample = 1"))
    assert result.signals["plant.x"][-50:].mean() == pytest.approx(0.7, abs=0.02)
    assert "acts_on" in result.info["notes"][0]


@pytest.mark.parametrize(
    ("table", "message"), [(PI.replace("x = 1", "direct = 1"), "no sensor"), (PI.replace("'pi'", "'mpc'"), "only pi")]
)
def test_acting_on_a_sensor_needs_one_and_a_pi(scenario, table, message):
    with pytest.raises(cosim.InputError, match=f"acts_on: .*{message}"):
        cosim.run(scenario(f"{SENSED}{EKF}{table}acts_on = 'sensor'"))


@pytest.mark.parametrize(
    ("text", "warns"),
    [
        (SENSED + EKF, True),
        (SENSED, True),
        ("parameters = { tau = 7 }\n" + SENSED + EKF + "parameters = { tau = 7 }", True),
        ("parameters = { tau = 7 }\n" + SENSED + EKF, False),
        ("parameters = { x = 1 }\n" + SENSED + EKF, False),
        ("process_noise = { x = { std = 0.1 } }\n" + SENSED + EKF, False),
        (SENSED + "[disturbances]\nd = 1\n" + EKF + "unknown = { d = { std = 0.1 } }", False),
        (SENSED + EKF + "initial = { x = 1 }", False),
        (SENSED + EKF + "process_noise = { x = { std = 0.1, mean = 0.1 } }", False),
    ],
)
def test_a_model_that_parts_from_its_own_plant_is_named_unless_something_explains_it(
    scenario, monkeypatch, text, warns
):
    from scipy import linalg

    exact = linalg.expm
    monkeypatch.setattr(linalg, "expm", lambda matrix: exact(1.02 * matrix))
    notes = cosim.run(scenario(text, top=TOP)).info["notes"]
    assert ["does not follow the plant" in note and "x parts from it at t = 1 s" in note for note in notes] == warns * [
        True
    ]
