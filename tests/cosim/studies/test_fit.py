"""What `fit` makes of experiments as they come, and what it says of its result. Logs are of a lag, in closed form."""

import numpy as np
import pandas as pd
import pytest

import cosim
from pyest import InputError

NOISE = 0.02


def lag_log(seed=0, *, gain=2, first=0.0, rows=300):
    rng = np.random.default_rng(seed)
    u, x = np.repeat(rng.uniform(-1, 3, rows // 20), 20), [first]
    for held in u[:-1]:
        x.append(x[-1] + (1 - np.exp(-0.1)) * (gain * held - x[-1]))
    return pd.DataFrame({"time": np.arange(rows), "u": u, "x": rng.normal(x, NOISE)})


@pytest.fixture
def fit(site):
    def run(data, changes=None, **options):
        keys = {
            "stop": 50,
            "sample": 1,
            "plant": {"model": "Site.Lag", "source": str(site)},
            "disturbances": {"d": 0},
            "sensors": {"x": {"std": 1}},
            "estimators": {"e": {"method": "ekf"}},
            "fit": {"parameters": {"tau": {"value": 30}, "gain": {"value": 0.7}}, "starts": 3},
        }
        return cosim.fit(keys, data=data, set=changes, compiler="builtin", **options)

    return run


def notes(result):
    return " ".join(result.info["notes"])


def test_each_log_may_have_its_own_value_of_a_parameter(fit):
    result = fit([lag_log(1), lag_log(2, gain=3, first=4)], {"fit.parameters.gain.per_log": True})
    found = result.parameters.set_index(["name", "kind", "log"])["value"].sort_index()
    assert found["gain", "parameter"].to_dict() == pytest.approx({"data[0]": 2, "data[1]": 3}, rel=0.01)
    assert found["tau", "parameter", ""] == pytest.approx(10, rel=0.01)
    assert result.scores["open_loop"].tolist() == pytest.approx([NOISE, NOISE], rel=0.15)
    assert "On data[1], the written scenario gives x in open loop" in notes(result)
    assert "On data[0]" not in notes(result)


def test_a_held_out_share_is_scored_but_not_fitted_to(fit):
    log = lag_log()
    log.loc[225:, "x"] += 1
    result = fit(log, holdout=0.25)
    assert result.parameters["value"][:2].tolist() == pytest.approx(fit(log[:225]).parameters["value"][:2].tolist())
    scores = result.scores.set_index("data")
    assert scores["readings"].to_dict() == {"fitted": 224, "held out": 75}
    assert scores["open_loop"].tolist() == pytest.approx([NOISE, 1], rel=0.15)
    assert scores["last_reading"]["held out"] == pytest.approx((log["x"].diff()[225:] ** 2).mean() ** 0.5)


def test_a_held_out_log_has_its_own_first_state(fit):
    scores = fit(lag_log(), holdout=lag_log(1, first=5)).scores.iloc[1]
    assert scores[["open_loop", "next_reading"]].tolist() == pytest.approx([NOISE, NOISE], rel=0.15)
    assert (scores["data"], scores["readings"]) == ("held out", 269)


@pytest.mark.parametrize(
    ("holdout", "message"), [(1, "below 1"), (0.999, "too few rows"), (lag_log(), "among the data")]
)
def test_a_holdout_that_makes_no_sense_is_refused(fit, holdout, message):
    with pytest.raises(InputError, match=message):
        fit(lag_log(), holdout=holdout)


def test_a_smooth_input_that_is_held_is_named_and_interpolating_it_removes_the_bias(fit):
    times, w = np.arange(200) * 5.0, 0.05
    response = 2 * (np.sin(w * times) - 10 * w * (np.cos(w * times) - np.exp(-times / 10))) / (1 + (10 * w) ** 2)
    log = pd.DataFrame({"time": times, "u": np.sin(w * times), "x": np.random.default_rng(0).normal(response, 0.005)})
    assert 'give interpolate = ["u"]' in notes(fit(log, {"sample": 5}))
    result = fit(log, {"sample": 5, "data.interpolate": ["u"]})
    assert (result.parameters["value"][0], notes(result)) == (pytest.approx(10, rel=0.01), "")


def test_the_written_scenario_drops_a_first_guess_that_the_data_contradict(fit):
    result = fit(lag_log(first=3), {"estimators.e.initial.x": {"value": 1, "std": 1e-3}})
    assert "contradict the estimator's first guess of x" in notes(result)
    assert result.metrics["rmse"][:2].tolist() == pytest.approx([NOISE, NOISE], rel=0.15)


def test_a_state_stays_within_its_bounds_as_it_does_in_the_written_scenario(tmp_path):
    (tmp_path / "Hidden.mo").write_text(
        "model Hidden parameter Real a(min = 0) = 9; parameter Real b(min = 0) = 0.2; input Real u;\n"
        "Real z(start = 0, fixed = true, max = 8); output Real x; equation 10*der(z) = a*u - z; x = b*z; end Hidden;"
    )
    keys = {"stop": 9, "sample": 1, "plant": {"model": "Hidden", "source": str(tmp_path / "Hidden.mo")}}
    keys |= {"sensors": {"x": {"std": 1}}, "estimators": {"e": {"method": "ekf"}}}
    result = cosim.fit(keys, data=lag_log(), set={"fit": {"parameters": ["a", "b"], "starts": 3}}, compiler="builtin")
    assert result.metrics["rmse"][:2].tolist() == pytest.approx([NOISE, NOISE], rel=0.15)
    assert "cannot tell a and b apart" in notes(result)


def test_the_folder_holds_the_outliers_the_scores_and_the_plots(fit, tmp_path):
    log = lag_log()
    log.loc[[50, 200], "x"] = 40
    result = fit(log, out=tmp_path / "out")
    loaded = cosim.Result.load(tmp_path / "out")
    assert loaded.outliers[["time", "reading"]].to_numpy().tolist() == [[50, 40], [200, 40]]
    pd.testing.assert_frame_equal(loaded.scores, result.scores)
    assert "read the outliers" in notes(result)
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert all(
        text in page for text in ("AIC", "Autocorrelation of the residuals", "Correlations", "Profile likelihood")
    )


def test_threads_and_a_cluster_give_the_same_values(fit):
    from cosim.studies.validation.parallel.cluster import local_cluster

    alone = fit(lag_log(), workers=1).parameters
    pd.testing.assert_frame_equal(fit(lag_log(), workers=3).parameters, alone, check_exact=True)
    with local_cluster(1) as cluster:
        pd.testing.assert_frame_equal(fit(lag_log(), scheduler=cluster.client.scheduler.address).parameters, alone)
