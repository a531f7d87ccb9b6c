"""One seed of each moving-horizon experiment. The means over many seeds are in benchmarks/papers/horizon."""

import numpy as np
import pytest

import cosim
from cosim.scenario.loading import Scenario, read_scenario
from cosim.studies.run import run_scenario
from pyest.ocp import solver as sqp


def shortened(name, **keys):
    scenario = read_scenario(name)
    return run_scenario(Scenario(scenario.path, scenario.spec.model_copy(update=keys)), compiler="builtin")


def scores(result, signal, metric="rmse"):
    assert not result.metrics["failures"].any()
    return result.metrics[result.metrics["signal"] == signal].set_index("estimator")[metric]


def test_the_slurry_estimators_reach_their_limits_and_the_interval_holds_the_truth():
    result = cosim.run("slurry-mhe", compiler="builtin")
    density, viscosity = scores(result, "rho"), scores(result, "mu", "rms")
    assert density["mhe"] < 0.3 and viscosity["mhe"] < 0.016
    assert density["paper"] < 1.1 and viscosity["paper"] < 0.06
    assert density["open-loop"] == pytest.approx(3.13, abs=0.01)
    signals = result.signals.query("time >= 10")
    for column in ("plant.rho", "paper.rho"):
        assert signals[column].between(signals["paper.rho.low"], signals["paper.rho.high"]).all()


@pytest.mark.parametrize(
    ("scenario", "signal", "better", "worse", "times"),
    [
        ("slurry-mhe-quiet", "rho", "mhe", "paper", 3),
        ("gas-emhe", "pA", "emhe", "mhe", 2.5),
        ("wastewater-emhe", "xw", "emhe", "mhe", 1.05),
        ("wastewater-arrival", "xb", "mhe-particle", "open-loop", 1.5),
        ("wastewater-arrival-skewed", "xw", "mhe", "open-loop", 3),
        ("wastewater-sensor-failure", "xw", "rmhe", "mhe", 1.4),
        ("wastewater-sensor-bias", "sw", "rmhe", "mhe", 1.1),
        ("separator-unknown-noise", "CB3", "emhe", "mhe", 3),
    ],
)
def test_a_scenario_shows_what_it_describes(scenario, signal, better, worse, times):
    rmse = scores(cosim.run(scenario, compiler="builtin"), signal)
    assert times * rmse[better] < rmse[worse]


def test_ipopt_agrees_with_gauss_newton_where_the_sensors_are_very_sharp(monkeypatch):
    only_mhe = {"mhe": read_scenario("separator-unknown-noise").spec.estimators["mhe"]}
    expected = shortened("separator-unknown-noise", estimators=only_mhe, stop="0.15 h")
    monkeypatch.setattr(sqp, "MOST_ITERATIONS", 0)
    got = shortened("separator-unknown-noise", estimators=only_mhe, stop="0.15 h")
    assert not got.metrics["failures"].any()
    assert got.signals["mhe.CB3"].to_numpy() == pytest.approx(expected.signals["mhe.CB3"].to_numpy(), rel=1e-4)


def test_late_assays_reveal_a_change_of_feed():
    rmse = scores(shortened("flotation-late-lab", stop="90 min"), "ash[5]")
    assert max(rmse["ekf"], rmse["mhe"]) < rmse["open-loop"] / 3


@pytest.mark.parametrize("scenario", ["flotation-delays", "flotation-delays-mismatch"])
def test_readings_later_than_the_banks_memory_change_nothing(scenario):
    result = shortened(scenario, stop="22 min")
    assert np.isfinite(result.signals["sensor.ash[5]"]).any()
    rmse = scores(result, "ash[5]")
    assert rmse.to_numpy() == pytest.approx(rmse["open-loop"], rel=0.01)
