import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.master.clock import Clock
from cosim.master.sensors import Sensor
from cosim.master.signals import Random
from pyest import Gaussian

LONG = Clock(20_000, 1)


@settings(derandomize=True)
@given(thousandths=st.integers(1, 5000), count=st.integers(1, 3000))
def test_the_clock_keeps_its_last_sample_and_never_drifts(thousandths, count):
    times = Clock(count * thousandths / 1000, thousandths / 1000).times()
    assert times.tolist() == [k * thousandths / 1000 for k in range(count + 1)]


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        ('"7.2 t/h"', [2, 2, 2, 2, 2]),
        ('{ steps = [[1, 3], ["3000 ms", 5]] }', [0, 3, 3, 5, 5]),
        ("{ ramp = [[1, 0], [3, 4], [3, 9]] }", [0, 0, 2, 9, 9]),
        ('{ sine = { mean = 1, amplitude = 2, period = 4, phase = "90 deg" } }', [3, 1, -1, 1, 3]),
        ('{ csv = "u.csv" }', [0, 0, 4, 4, 4]),
        ('{ csv = "u.csv", interpolate = true }', [0, 2, 4, 4, 4]),
    ],
)
def test_each_signal_reaches_the_plant(scenario, tmp_path, signal, expected):
    (tmp_path / "u.csv").write_text("time,u\n0,0\n2,4\n")
    signals = cosim.run(scenario(f"[inputs]\nu = {signal}", top="stop = 4\nsample = 1")).signals
    state, states = 0, []
    for held in expected:
        states.append(state)
        state += (2 * held - state) * (1 - np.exp(-0.1))
    assert signals["plant.u"].tolist() == pytest.approx(expected, abs=1e-12)
    assert signals["plant.x"].tolist() == pytest.approx(states, abs=1e-5)


def test_a_correlated_signal_has_its_variance_and_its_memory():
    values = Random(Gaussian(2, mean=5), np.random.default_rng(0), correlation=10).at(LONG.times())
    assert (values.mean(), values.std()) == pytest.approx((5, 2), rel=0.06)
    assert np.corrcoef(values[10:], values[:-10])[0, 1] == pytest.approx(np.exp(-1), abs=0.05)


def test_a_sensor_applies_gain_bias_drift_and_rounding():
    sensor = Sensor("y", Gaussian(0), every=2, gain=1.5, bias=1, drift=0.1, quantisation=0.5)
    readings = sensor.read(np.full(5, 2.0), Clock(4, 1), seed=0)
    assert readings.taken.tolist() == [0, 2, 4]
    assert readings.values.tolist() == [4, 4, 4.5]


def test_faults_come_at_their_rates_and_leave_the_noise_alone():
    truth = np.zeros(LONG.count)
    clean = Sensor("y", Gaussian(1)).read(truth, LONG, seed=0)
    faults = {"dropout": 0.2, "delay": (2, 6), "outlier_rate": 0.05, "outlier": Gaussian(0, mean=100)}
    faulty = Sensor("y", Gaussian(1), **faults).read(truth, LONG, seed=0)
    added = faulty.values - clean.values[faulty.taken]
    assert clean.values.std() == pytest.approx(1, rel=0.02)
    assert len(faulty.taken) / LONG.count == pytest.approx(0.8, abs=0.01)
    assert set(added.round(9)) == {0, 100}
    assert added.mean() == pytest.approx(5, rel=0.1)
    assert set(faulty.arrival - faulty.taken) == {2, 3, 4, 5, 6}
    assert (np.diff(faulty.arrival) < 0).any()
