import shlex

import pytest

import cosim
from cosim.cli.flags import changes_of
from cosim.report.verdict.advice import tuning_advice

GUESS = "initial = { x = { std = 1 } }\n"


@pytest.mark.parametrize(
    ("process", "sensor", "advice"),
    [
        (0.05, 0.5, "Raise process_noise:"),
        (3, 0.5, "Lower process_noise:"),
        (0.3, 0.1, "Raise the sensor_noise of x by"),
        (0.9, 1.5, "Lower both process_noise, and the sensor_noise of x, by a factor of about 3"),
    ],
)
def test_a_failed_verdict_points_back_to_the_true_noise_levels(lag, process, sensor, advice):
    """The plant's are 0.3 and 0.5."""
    path = lag(noise=process, tuning=f"{GUESS}sensor_noise = {{ x = {{ std = {sensor} }} }}")
    remedy, offer = tuning_advice(cosim.validate(path, runs=10, workers=1))
    assert advice in remedy
    assert "--tune" in offer


def test_a_bias_is_not_laid_to_the_noise_levels(lag):
    verdict = cosim.validate(lag(sensor=", bias = 0.5"), runs=10, workers=1)
    assert "No noise level removes the bias in x" in tuning_advice(verdict)[0]


def test_tuning_finds_the_true_noise_on_seeds_that_the_verdict_does_not_use(lag):
    path = lag(noise=0.01)
    tuned = cosim.validate(path, runs=10, workers=1, tune=True)
    assert tuned.passed
    assert tuned.info["tuning"]["set"] == {"estimators.soft.process_noise.x.std": pytest.approx(0.3, rel=0.25)}
    assert tuned.info["tuning"]["seeds"][0] > tuned.runs["seed"].max()
    flags = shlex.split(tuning_advice(tuned)[0].rpartition("add: ")[2])
    assert cosim.validate(path, runs=10, workers=1, set=changes_of(flags[1::2])).errors.equals(tuned.errors)
