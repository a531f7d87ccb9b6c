import numpy as np
import pandas as pd
import pytest

import cosim
import pyest

SENSOR = "[sensors]\nx = { std = 0.05 }\n"
STEP = "[disturbances]\nd = { steps = [[10, 1]] }\n"
EKF = "[estimators.soft]\nmethod = 'ekf'\n"


class Spy:
    """Repeats the last reading, and keeps all that it is given."""

    def __init__(self):
        self.calls = []

    def correct(self, measurement):
        self.calls.append(("correct", measurement))
        return {"x": measurement["x"]}

    def predict(self, inputs):
        self.calls.append(("predict", inputs))


def test_the_same_seed_gives_the_same_bits_and_another_seed_does_not(scenario):
    path = scenario("process_noise = { x = { std = 0.1 } }\n[inputs]\nu = { random = { std = 1 } }\n" + SENSOR + EKF)
    first, again, other = (cosim.run(path, seed=seed).signals for seed in (3, 3, 4))
    pd.testing.assert_frame_equal(first, again, check_exact=True)
    assert not (first[["plant.u", "sensor.x"]] == other[["plant.u", "sensor.x"]]).any(axis=None)


def test_adding_a_sensor_changes_no_other_noise(scenario):
    alone = cosim.run(scenario(SENSOR)).signals
    beside = cosim.run(scenario("[sensors]\ndirect = { std = 1 }\nx = { std = 0.05 }")).signals
    assert alone["sensor.x"].equals(beside["sensor.x"])


def test_an_estimator_is_given_readings_and_known_inputs_and_nothing_else(scenario):
    spy = Spy()
    result = cosim.run(
        scenario("[inputs]\nu = { ramp = [[0, 0], [50, 5]] }\n" + STEP + SENSOR), estimators={"spy": spy}
    )
    signals = result.signals
    expected = [
        [("correct", {"x": y}), ("predict", {"u": u})]
        for y, u in zip(signals["sensor.x"], signals["plant.u"], strict=True)
    ]
    assert spy.calls == [call for pair in expected for call in pair]
    assert [column for column in signals if column.startswith("spy.")] == ["spy.x", "spy.x.std"]
    rmse = result.metrics.set_index(["estimator", "signal"])["rmse"]
    assert rmse["spy", "x"] == pytest.approx(np.sqrt(np.mean((signals["sensor.x"] - signals["plant.x"]) ** 2)))


def test_the_baseline_is_not_told_the_disturbance_and_an_unknown_finds_it(scenario):
    signals = cosim.run(scenario(STEP + SENSOR + EKF + "unknown = { d = { std = 0.02 } }")).signals
    assert (signals[["open-loop.x", "open-loop.d"]] == 0).all(axis=None)
    assert signals["soft.d"].iloc[-30:].mean() == pytest.approx(1, abs=0.03)


def test_plant_parameters_are_kept_from_the_estimator(scenario):
    signals = cosim.run(scenario("parameters = { gain = 3 }\n[inputs]\nu = 1")).signals
    assert signals["plant.x"].to_numpy() == pytest.approx(1.5 * signals["open-loop.x"], abs=1e-5)


def test_direct_feedthrough_shows_a_sample_later_in_plant_and_estimator_alike(scenario):
    signals = cosim.run(scenario("[inputs]\nu = { steps = [[0, 1], [10, 2]] }")).signals
    held = signals["plant.u"].shift(fill_value=1)
    assert signals["plant.direct"].to_numpy() == pytest.approx(signals["plant.x"] + held)
    assert signals["open-loop.direct"].to_numpy() == pytest.approx(signals["plant.direct"], abs=1e-5)


def test_a_sensor_on_an_input_replaces_its_true_value(scenario):
    signals = cosim.run(scenario("[inputs]\nu = 1\n[sensors]\nu = { std = 0, gain = 1.02 }\n" + EKF)).signals
    assert signals["soft.x"].to_numpy() == pytest.approx(1.02 * signals["plant.x"], abs=1e-5)


def test_a_relative_disturbance_is_hidden_on_top_of_the_told_input(scenario):
    signals = cosim.run(scenario("[inputs]\nu = 2\n[disturbances]\nu = { constant = '10 %', relative = true }")).signals
    assert signals["plant.x"].to_numpy() == pytest.approx(1.1 * signals["open-loop.x"], abs=1e-5)


def test_process_noise_enters_the_fmu_and_a_matched_filter_is_consistent(scenario):
    noise = "process_noise = { x = { std = 0.1 } }\n"
    result = cosim.run(scenario(noise + SENSOR + EKF + noise, top="stop = 2000\nsample = 0.5"))
    x = result.signals["plant.x"].to_numpy()
    assert np.std(x[1:] - np.exp(-0.05) * x[:-1]) == pytest.approx(0.1, rel=0.04)
    assert result.metrics.query("estimator == 'soft' and signal == 'x'")["coverage"].item() == pytest.approx(
        0.954, abs=0.015
    )


def test_a_late_assay_counts_at_the_time_it_was_taken(scenario):
    def run(delay):
        sensors = f"[sensors]\nx = {{ std = 0.05, every = 15, delay = {delay} }}\n"
        return cosim.run(scenario(STEP + sensors + EKF + "unknown = { d = { std = 0.05 } }")).signals

    prompt, late = run(0), run(4)
    assert late.dropna(subset="sensor.x")[["time", "sensor.x.taken"]].to_numpy().tolist() == [
        [4, 0],
        [19, 15],
        [34, 30],
        [49, 45],
    ]
    assert late["soft.x"].iloc[-1] == prompt["soft.x"].iloc[-1]
    assert late["soft.x"].iloc[-5] != prompt["soft.x"].iloc[-5]


def test_an_estimator_made_in_python_equals_the_same_one_from_the_scenario(scenario, site):
    own = pyest.ExtendedKalmanFilter(
        cosim.load_model("Site.Lag", source=site), dt=0.5, sensors={"x": pyest.Gaussian(0.05)}
    )
    path = scenario("[inputs]\nu = { steps = [[5, 1]] }\n" + SENSOR + EKF)
    signals = cosim.run(path, estimators={"own": own}).signals
    assert signals["own.x"].equals(signals["soft.x"])
    with pytest.raises(cosim.InputError, match="used already"):
        cosim.run(path, estimators={"own": own})


def test_errors_are_scored_from_the_stated_time(scenario):
    result = cosim.run(scenario(STEP, top="stop = 50\nsample = 0.5\nscore_from = '0.5 min'"))
    error = 2 * (1 - np.exp(-(np.arange(30, 50.1, 0.5) - 10) / 10))
    assert result.metrics.query("signal == 'x'")["rmse"].item() == pytest.approx(np.sqrt(np.mean(error**2)), rel=1e-5)
