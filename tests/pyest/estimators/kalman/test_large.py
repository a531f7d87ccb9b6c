"""The Kalman filters' path for large models, against the path for small ones and against closed forms."""

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, KalmanFilter, Model, RandomWalk, Reading, Variable
from pyest.estimators import method_class
from pyest.models import InputNoise

CELLS = 32
SIGNALS = ["T[3]", "T[30]", "c[1]", "c[20]", "flow", "heat", "loss", "feed.error", "feed"]


def tube():
    """A stiff, nonlinear DAE of 64 states: a fast reactant heats a slow wall, whose temperature throttles the flow."""
    feed, loss, flow = (ca.SX.sym(name) for name in ("feed", "loss", "flow"))
    c, T = ([ca.SX.sym(f"{name}[{k}]") for k in range(1, CELLS + 1)] for name in "cT")
    rates = {}
    for k in range(CELLS):
        burning = 40 * c[k] ** 2 * ca.exp(2 - 1000 / T[k])
        conduction = 0.5 * (T[max(k - 1, 0)] + T[min(k + 1, CELLS - 1)] - 2 * T[k])
        rates[c[k].name()] = 500 * flow * ((c[k - 1] if k else 1) - c[k]) - burning
        rates[T[k].name()] = 3 * burning + conduction - loss * (T[k] - 300)
    return Model.from_expressions(
        rates,
        residuals={"flow": flow + flow**3 - 2 * feed * 500 / T[-1]},
        inputs=["feed"],
        parameters=["loss"],
        outputs={"heat": feed * (1 - c[-1])},
        variables=[
            *(Variable(each.name(), 1 / (1.08 + 0.08 * k), min=0, nominal=1) for k, each in enumerate(c)),
            *(Variable(each.name(), 500) for each in T),
            *(Variable(name, start) for name, start in (("feed", 1), ("flow", 1), ("loss", 0.15))),
        ],
    )


def springs(count=31):
    """A lightly damped chain whose fastest mode turns three times in a second, and its matrix."""
    stiffness = 100 * (np.eye(count, k=1) + np.eye(count, k=-1) - 2 * np.eye(count))
    A = np.block([[0 * stiffness, np.eye(count)], [stiffness, -0.1 * np.eye(count)]])
    x = ca.vertcat(*(ca.SX.sym(f"x{i}") for i in range(2 * count)))
    return Model.from_expressions({f"x{i}": rate for i, rate in enumerate(ca.vertsplit(ca.sparsify(A) @ x))}), A


TUBE = tube().with_unknown(loss=RandomWalk(1e-3)).with_input_noise(feed=InputNoise(0.05, correlation=3, relative=True))
TUNING = {
    "dt": 1.0,
    "sensors": {"T[10]": Gaussian(1), "T[25]": Gaussian(1, mean=0.5), "flow": Gaussian(0.02)},
    "initial": {"T[3]": Guess(520, 20)},
}


def log(samples=8):
    """Readings near what the model predicts, with gaps, and a step in the feed."""
    inputs = np.where(np.arange(samples) < 3, 1.0, 0.8)[:, None]
    plant = ExtendedKalmanFilter(TUBE, dt=1.0, sensors={})
    truth = plant.run(np.empty((samples, 0)), 1.03 * inputs, list(TUNING["sensors"]))[0]
    readings = truth + np.random.default_rng(0).standard_normal(truth.shape) * [1, 1, 0.02]
    readings[2, 0] = readings[5] = np.nan
    return readings, inputs


# The tube starts far from rest, and kf stretches that one sample's slopes over a large step in the feed.
@pytest.mark.parametrize(("method", "share"), [(KalmanFilter, 0.15), (ExtendedKalmanFilter, 0.005)])
def test_equals_the_small_path_to_a_small_share_of_the_deviation(method, share, monkeypatch):
    readings, inputs = log()
    large = method(TUBE, **TUNING)
    values, deviations = large.run(readings, inputs, SIGNALS)
    assert TUBE.is_large and not large.failures
    monkeypatch.setattr(Model, "is_large", False)
    expected, band = method(TUBE, **TUNING).run(readings, inputs, SIGNALS)
    assert (abs(values - expected) <= share * band).all()
    assert deviations == pytest.approx(band, rel=0.003)


@pytest.mark.parametrize(("method", "tolerance"), [(KalmanFilter, 1e-9), (ExtendedKalmanFilter, 5e-3)])
def test_fast_oscillations_are_not_damped_away(method, tolerance):
    model, A = springs()
    estimator = method(model, dt=1.0, sensors={}, initial={"x3": Guess(1, 0.5)})
    before = estimator.correct({})
    estimator.predict()
    after, transition = estimator.correct({}), expm(A)
    covariance = transition @ before.covariance @ transition.T + 1e-8 * np.eye(len(A))
    assert np.linalg.norm(after.mean - transition @ before.mean) < tolerance * np.linalg.norm(after.mean)
    assert np.linalg.norm(after.covariance - covariance) < tolerance * np.linalg.norm(covariance)


@pytest.mark.parametrize("method", [KalmanFilter, ExtendedKalmanFilter])
def test_fast_states_follow_a_forcing_in_time(method):
    rates = {f"x{i}": 20 * (ca.sin(9 * ca.SX.sym("time")) - ca.SX.sym(f"x{i}")) for i in range(61)}
    estimator = method(Model.from_expressions(rates), dt=1.0, sensors={})
    values = estimator.run(np.empty((4, 0)), np.empty((4, 0)), ["x7"])[0][1:, 0]
    assert values == pytest.approx((20 / (20 + 9j) * np.exp(9j * np.arange(1, 4))).imag, abs=1e-3)


def test_a_late_reading_ends_at_the_prompt_estimate():
    prompt, late = (ExtendedKalmanFilter(TUBE, **TUNING, max_delay=2) for _ in range(2))
    for estimator, first in ((prompt, {"T[10]": 507}), (late, {})):
        for reading in (first, {"T[25]": 490}):
            estimator.correct(reading)
            estimator.predict({"feed": 0.9})
    assert late.correct({}, late=[Reading("T[10]", 507, 0)]).mean == pytest.approx(prompt.correct({}).mean, rel=1e-12)


def test_sharp_sensors_that_say_the_same_are_used():
    x = [ca.SX.sym(f"x{i}") for i in range(61)]
    model = Model.from_expressions({each.name(): -each for each in x}, outputs={"twice": 2 * x[0]})
    sensors = dict.fromkeys(["x0", "twice"], Gaussian(1e-12))
    estimate = KalmanFilter(model, dt=1, sensors=sensors, initial={"x0": Guess(0, 1)}).correct({"x0": 3, "twice": 6})
    assert (estimate["x0"], estimate.status) == (pytest.approx(3), "ok")


def test_a_step_that_fails_is_counted_and_leaves_no_nan():
    ekf = ExtendedKalmanFilter(TUBE, **TUNING, project=True)
    ekf.predict({"feed": np.inf})
    assert "restarted" in next(iter(ekf.failures))
    ekf.predict({"feed": 1})
    estimate = ekf.correct({"flow": -50})
    assert np.isfinite(estimate.covariance).all()
    assert min(estimate[f"c[{k + 1}]"] for k in range(CELLS)) == 0


def test_kf_refuses_a_start_with_no_derivatives():
    model = Model.from_expressions({f"x{i}": -ca.log(ca.SX.sym(f"x{i}")) for i in range(61)})
    with pytest.raises(InputError, match="no finite derivatives"):
        KalmanFilter(model, dt=1, sensors={})


def test_another_method_runs_on_a_large_model():
    model, _ = springs()
    readings, record = np.random.default_rng(0).normal(0, 0.01, (3, 1)), ["x0", "x40"]
    results = [
        method_class(name)(model, dt=0.1, sensors={"x1": Gaussian(0.01)}).run(readings, np.empty((3, 0)), record)
        for name in ("ukf", "kf")
    ]
    assert np.array(results[0]) == pytest.approx(np.array(results[1]), abs=1e-8)
