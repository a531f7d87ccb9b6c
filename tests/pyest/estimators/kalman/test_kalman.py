import casadi as ca
import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter as PeerExtendedFilter
from filterpy.kalman import KalmanFilter as PeerFilter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import cont2discrete

import pyest
from pyest import ExtendedKalmanFilter, Gaussian, Guess, KalmanFilter, Model, Reading, Variable

a, b, u, time = (ca.SX.sym(name) for name in ("a", "b", "u", "time"))
SPRING = Model.from_expressions({"a": b, "b": u - 2 * a - 0.3 * b}, inputs=["u"], outputs={"y": a + 2 * b})
REACTOR = Model.from_expressions(
    {"a": -0.32 * a**2, "b": 0.16 * a**2},
    outputs={"y": a + b, "ratio": a / b},
    variables=[Variable("a", start=3, min=0), Variable("b", start=1, min=0)],
)
TUNING = {
    "dt": 0.1,
    "sensors": {"y": Gaussian(0.2), "a": Gaussian(0.5)},
    "initial": {"a": Guess(1, 2), "b": Guess(2, 1)},
    "process_noise": {"a": Gaussian(0.01), "b": Gaussian(0.1)},
}


def readings(count, seed=0):
    return 3 + 0.3 * np.random.default_rng(seed).standard_normal((count, 2))


def tuned(peer):
    peer.x, peer.P = np.array([1.0, 2.0]), np.diag([4.0, 1.0])
    peer.Q, peer.R = np.diag([1e-4, 1e-2]), np.diag([0.04, 0.25])
    return peer


@pytest.mark.parametrize("method", [KalmanFilter, ExtendedKalmanFilter])
def test_equals_filterpy_on_a_linear_plant(method):
    ours, peer = method(SPRING, **TUNING), tuned(PeerFilter(2, 2, 1))
    peer.H = np.array([[1.0, 2], [1, 0]])
    peer.F, peer.B, *_ = cont2discrete((np.array([[0, 1], [-2, -0.3]]), np.array([[0], [1]]), peer.H, 0), 0.1)
    for k, y in enumerate(readings(50)):
        estimate = ours.correct({"y": y[0], "a": y[1]})
        peer.update(y)
        assert estimate.mean == pytest.approx(peer.x, rel=1e-10)
        assert estimate.covariance == pytest.approx(peer.P, rel=1e-9)
        assert estimate.std("y") == pytest.approx(np.sqrt(peer.H[0] @ peer.P @ peer.H[0]))
        ours.predict({"u": np.sin(k)})
        peer.predict(np.array([np.sin(k)]))


def test_equals_filterpy_on_a_nonlinear_plant_with_a_closed_form():
    ours, peer = ExtendedKalmanFilter(REACTOR, **TUNING), tuned(PeerExtendedFilter(2, 2))
    H = np.array([[1.0, 1], [1, 0]])
    for y in readings(50):
        peer.update(y, lambda _: H, lambda x: H @ x)
        assert ours.correct({"y": y[0], "a": y[1]}).mean == pytest.approx(peer.x, abs=1e-4)
        ours.predict()
        share = 1 / (1 + 0.032 * peer.x[0])
        A = np.array([[share**2, 0], [(1 - share**2) / 2, 1]])
        peer.x = peer.x + np.array([share - 1, (1 - share) / 2]) * peer.x[0]
        peer.P = A @ peer.P @ A.T + peer.Q


def test_the_kalman_filter_follows_a_forcing_in_time():
    model = Model.from_expressions({"a": ca.cos(time)})
    kf = KalmanFilter(model, dt=0.1, sensors={})
    for _ in range(20):
        kf.predict()
    assert kf.correct({})["a"] == pytest.approx(np.sin(2), abs=1e-6)


def test_a_missing_reading_is_as_if_the_sensor_were_absent():
    both = ExtendedKalmanFilter(REACTOR, **TUNING)
    one = ExtendedKalmanFilter(REACTOR, **{**TUNING, "sensors": {"a": Gaussian(0.5)}})
    got, expected = both.correct({"y": np.nan, "a": 2}), one.correct({"a": 2})
    assert got.mean == pytest.approx(expected.mean)
    assert got.covariance == pytest.approx(expected.covariance)


def test_noise_with_a_mean_is_allowed_for():
    model = Model.from_expressions({"a": ca.SX(0)})
    ekf = ExtendedKalmanFilter(
        model, dt=1, sensors={"a": Gaussian(0.1, mean=5)}, process_noise={"a": Gaussian(0.1, mean=2)}
    )
    for k in range(4):
        assert ekf.correct({"a": 5 + 2 * k})["a"] == pytest.approx(2 * k)
        ekf.predict()


@settings(max_examples=15, derandomize=True, deadline=None)
@given(first=st.integers(-3, 6), sensor=st.integers(-8, 0), seed=st.integers(0, 99))
def test_the_covariance_stays_positive_definite_with_sharp_sensors_and_no_process_noise(first, sensor, seed):
    ekf = ExtendedKalmanFilter(
        SPRING,
        dt=0.1,
        sensors={"y": Gaussian(10.0**sensor)},
        initial=dict.fromkeys("ab", Guess(0, 10.0**first)),
        process_noise=dict.fromkeys("ab", Gaussian(0)),
    )
    for y in readings(200, seed)[:, 0]:
        covariance = ekf.correct({"y": y}).covariance
        ekf.predict()
        assert np.array_equal(covariance, covariance.T)
        np.linalg.cholesky(covariance)


def test_projection_is_off_by_default():
    assert ExtendedKalmanFilter(REACTOR, **TUNING).correct({"a": -1})["a"] < 0
    assert ExtendedKalmanFilter(REACTOR, project=True, **TUNING).correct({"a": -1})["a"] == 0


def test_a_whole_log_equals_single_steps_bit_for_bit_compiled_or_not():
    y = readings(600)
    y[::7, 0] = np.nan
    inputs = np.sin(np.arange(600.0))[:, None]
    model = Model.from_expressions({"a": b, "b": u - ca.sin(a) - 0.3 * b}, inputs=["u"], outputs={"y": a * b})
    single, expected = ExtendedKalmanFilter(model, **TUNING), []
    for row, held in zip(y, inputs, strict=True):
        estimate = single.correct({"y": row[0], "a": row[1]})
        expected.append([estimate["b"], estimate.std("b")])
        single.predict({"u": held[0]})
    for compile in (False, True):
        values, deviations = ExtendedKalmanFilter(model, compile=compile, **TUNING).run(y, inputs, ["b"])
        assert np.array_equal(np.hstack([values, deviations]), expected)


def test_integration_is_refined_when_the_plant_turns_stiff():
    model = Model.from_expressions({"a": -u * (a**2 - 1)}, inputs=["u"], variables=[Variable("a", start=2)])
    ekf = ExtendedKalmanFilter(model, dt=1, sensors={})
    ekf.predict({"u": 1e4})
    assert ekf.correct({})["a"] == pytest.approx(1, abs=1e-6)
    assert not ekf.failures


def test_a_failed_prediction_names_the_bound_and_is_survived():
    model = Model.from_expressions({"a": -(a**1.5)}, variables=[Variable("a", start=1, min=1e-3)])
    ekf = ExtendedKalmanFilter(model, dt=0.1, sensors={"a": Gaussian(1e-4)})
    ekf.correct({"a": -1})
    ekf.predict()
    estimate = ekf.correct({})
    assert estimate["a"] == pytest.approx(1e-3, rel=0.01)
    assert "a below 0.001" in estimate.status
    assert [failure.count for failure in ekf.failures.values()] == [1]


def test_late_readings_out_of_order_end_at_the_prompt_estimate():
    y, delays = readings(30), np.random.default_rng(1).integers(0, 8, 30)
    prompt, late = ExtendedKalmanFilter(REACTOR, **TUNING), ExtendedKalmanFilter(REACTOR, max_delay=0.7, **TUNING)
    for k in range(40):
        now = {"y": y[k, 0]} if k < 30 else {}
        expected = prompt.correct(now | ({"a": y[k, 1]} if k < 30 else {}))
        got = late.correct(now, late=[Reading("a", y[j, 1], 0.1 * j) for j in range(30) if j + delays[j] == k])
        prompt.predict()
        late.predict()
    assert np.array_equal(got.mean, expected.mean)


def test_the_gate_rejects_and_counts_an_outlier():
    gated, plain = ExtendedKalmanFilter(REACTOR, gate=4, **TUNING), ExtendedKalmanFilter(REACTOR, **TUNING)
    assert np.array_equal(gated.correct({"y": 50, "a": 2}).mean, plain.correct({"a": 2}).mean)
    assert gated.rejected == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda ekf: ekf.correct({"yy": 1}), 'no sensor "yy". Did you mean "y"'),
        (lambda ekf: ekf.predict({"v": 1}), 'no known input "v"'),
        (lambda ekf: ekf.correct({})["ratoi"], 'Did you mean "ratio"'),
        (lambda ekf: (ekf.predict(), ekf.correct({}, late=[Reading("y", 1, 0)])), "Raise max_delay"),
    ],
)
def test_a_wrong_name_is_refused(call, message):
    with pytest.raises(pyest.InputError, match=message):
        call(ExtendedKalmanFilter(REACTOR, **TUNING))
