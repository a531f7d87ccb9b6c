import numpy as np
import pytest

from pyest import InputError
from pyest.analysis.wavelets import detect_disturbances

KINDS = {"viscosity": 0, "density": 100}
# The slurry line's steady pressure drop, in Pa, after steps in density, viscosity, viscosity and density.
STEPS = {200: 527.674, 600: -101.428, 1000: 270.378, 1400: 316.924}


def pressure(steps=STEPS, noise=0.0, seed=0):
    clean = 105983 + sum(size * (np.arange(2000) >= sample) for sample, size in steps.items())
    return clean + np.random.default_rng(seed).normal(0, noise, 2000)


def test_every_step_is_found_in_noise_and_false_alarms_are_rare():
    false_alarms = 0
    for seed in range(100):
        times = np.array([found.time for found in detect_disturbances(pressure(noise=10, seed=seed), dt=0.1)])
        assert np.abs(times[:, None] - [20, 60, 100, 140]).min(axis=0).max() < 1
        false_alarms += len(times) - 4
    assert false_alarms <= 8


def test_the_rule_takes_a_large_viscosity_step_for_density():
    kinds = [found.kind for found in detect_disturbances(pressure(), dt=0.1, kinds=KINDS)]
    assert kinds == ["density", "viscosity", "density", "density"]


def test_the_rule_takes_the_same_density_step_for_viscosity_three_samples_later():
    (prompt,), (late,) = (detect_disturbances(pressure({k: 527.674}), dt=0.1, kinds=KINDS) for k in (200, 203))
    assert (prompt.kind, late.kind) == ("density", "viscosity")


def test_haar_peaks_have_their_closed_form():
    (found,) = detect_disturbances(pressure({202: 10}), dt=0.5, wavelet="haar")
    assert (found.peak, found.fine_peak) == pytest.approx((-20 / np.sqrt(8), -20 / np.sqrt(4)))
    assert (found.time, found.kind) == (203.5 * 0.5, None)


@pytest.mark.parametrize(("wavelet", "level"), [("db2", 2), ("db2", 3), ("db2", 5), ("sym4", 3), ("coif1", 4)])
def test_one_step_is_one_disturbance_wherever_it_falls(wavelet, level):
    for sample in range(1000, 1000 + 2**level):
        (found,) = detect_disturbances(pressure({sample: 50}), dt=1, wavelet=wavelet, level=level)
        assert abs(found.time - sample) <= 2**level


def test_a_steady_signal_has_none():
    assert detect_disturbances(np.zeros(100), dt=1) == detect_disturbances(pressure({}), dt=1) == []


def test_a_long_gap_raises_no_alarm():
    signal = pressure({200: 300}, noise=10)
    signal[400:1800] = np.nan
    assert [round(found.time) for found in detect_disturbances(signal, dt=0.1)] == [20]


@pytest.mark.parametrize(
    ("signal", "options", "message"),
    [
        (np.zeros(100), {"wavelet": "bd2"}, "no orthogonal wavelet"),
        (np.zeros(100), {"dt": 0}, "dt: must be positive"),
        (np.zeros(100), {"level": 1}, "at least 2"),
        (np.zeros(10), {}, "too few"),
        ([], {}, "too few"),
        (np.zeros((100, 2)), {}, "one series"),
        (["high"] * 100, {}, "only numbers"),
        ([1, np.nan] * 50, {}, "no 4 samples in a row"),
    ],
)
def test_bad_input_is_refused(signal, options, message):
    with pytest.raises(InputError, match=message):
        detect_disturbances(signal, **{"dt": 1, **options})
