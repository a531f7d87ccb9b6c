import casadi as ca
import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, expm

import pyest
from pyest import Gaussian, Guess, InputError, Model, Variable

FILTERS = [pyest.KalmanFilter, pyest.ExtendedKalmanFilter, pyest.UnscentedKalmanFilter]


def least_squares(A, B, C, times, y, u, first, process, R):
    """The states' means and deviations, from one dense problem in the first state and each step's noise."""
    n, count = len(A), len(times)
    offset, reach = [np.zeros(n)], [np.eye(n, n * count) * first[:, None]]
    for k, dt in enumerate(np.diff(times)):
        F = expm(np.block([[A, B], [np.zeros((1, n + 1))]]) * dt)[:n]
        offset.append(F @ np.append(offset[-1], u[k]))
        reach.append(F[:, :n] @ reach[-1] + np.eye(n, n * count, n * (k + 1)) * process[:, None] * np.sqrt(dt))
    offset, reach, seen = np.array(offset), np.array(reach), ~np.isnan(y.ravel())
    whiten = np.linalg.inv(np.linalg.cholesky(block_diag(*[R] * count)[np.ix_(seen, seen)]))
    J, r = whiten @ np.vstack(C @ reach)[seen], whiten @ (y - offset @ C.T).ravel()[seen]
    covariance = np.linalg.inv(J.T @ J + np.eye(n * count))
    return offset + reach @ (covariance @ J.T @ r), np.sqrt(((reach @ covariance) * reach).sum(axis=2))


def compare(method, size, count, first, process, *, uneven):
    rng = np.random.default_rng(0)
    A = np.diag(-np.linspace(0, 1.5, size)) + np.eye(size, k=1) - 0.3 * np.eye(size, k=-1)
    B, C, R = np.ones((size, 1)), np.eye(size)[[0, -1]] + 0.1, np.array([[0.04, 0.01], [0.01, 0.02]])
    times = np.cumsum([0, *rng.uniform(0.2, 1.4, count - 1)]) if uneven else np.arange(count, dtype=float)
    y, u = rng.standard_normal((count, 2)), rng.standard_normal(count)
    y[2::3, 0] = y[4:6] = np.nan
    model = Model.from_state_space(A, B, C, inputs=["u"], outputs=["p", "q"])
    names, first, process = [state.name for state in model.states], np.resize(first, size), np.resize(process, size)
    estimator = method(
        model,
        dt=1,
        sensors=Gaussian.from_covariance(R, ["p", "q"]),
        initial={name: Guess(0, std) for name, std in zip(names, first, strict=True)},
        process_noise={name: Gaussian(std) for name, std in zip(names, process, strict=True)},
    )
    track = estimator.smooth(pd.DataFrame({"time": times, "p": y[:, 0], "q": y[:, 1], "u": u}), names)
    return (track.values.to_numpy(), track.std.to_numpy()), least_squares(A, B, C, times, y, u, first, process, R)


@pytest.mark.parametrize("method", FILTERS)
@pytest.mark.parametrize("uneven", [False, True], ids=["even", "uneven"])
@pytest.mark.parametrize(
    ("first", "process", "tolerance"),
    [([1, 2, 3], [0.1, 0.2, 0.3], 1e-10), ([1, 0, 0], [0, 0, 0.3], 1e-6), ([1], [0], 1e-4)],
    ids=["noisy", "partly known", "no process noise"],
)
def test_equals_batch_least_squares_on_a_linear_plant(method, uneven, first, process, tolerance):
    ours, theirs = compare(method, 3, 60, first, process, uneven=uneven)
    np.testing.assert_allclose(ours, theirs, atol=tolerance)


@pytest.mark.parametrize("method", FILTERS[:2])
def test_equals_batch_least_squares_on_a_large_plant_at_uneven_times(method):
    ours, theirs = compare(method, 61, 8, [1], [0.2], uneven=True)
    # On a large model, ekf takes its transition matrix to 0.2%.
    np.testing.assert_allclose(ours, theirs, atol=1e-3 if method is pyest.KalmanFilter else 5e-2)


@pytest.mark.parametrize("method", FILTERS[1:])
def test_beats_the_filter_on_a_nonlinear_plant_and_ends_where_that_does(method):
    x, rng, truth = ca.SX.sym("x"), np.random.default_rng(0), [0.5]
    model = Model.from_difference_equations({"x": x + 0.1 * ca.sin(x)}, dt=1, variables=[Variable("x", 0.5)])
    for _ in range(599):
        truth.append(truth[-1] + 0.1 * np.sin(truth[-1]) + 0.1 * rng.standard_normal())
    log = pd.DataFrame({"time": np.arange(600), "x": truth + 0.3 * rng.standard_normal(600)}).drop(range(300, 305))
    estimator = method(model, dt=1, sensors={"x": Gaussian(0.3)}, process_noise={"x": Gaussian(0.1)})
    filtered, smoothed = estimator.filter(log), estimator.smooth(log)
    errors = [each.values["x"] - np.take(truth, log["time"]) for each in (filtered, smoothed)]
    assert errors[1].std() < 0.9 * errors[0].std()
    assert (errors[1] / smoothed.std["x"]).std() == pytest.approx(1, abs=0.15)
    assert smoothed.values.iloc[-1].equals(filtered.values.iloc[-1])
    assert smoothed.log_likelihood == pytest.approx(filtered.log_likelihood)


def test_nothing_is_carried_back_over_a_restart():
    model = Model.from_state_space([[-1]], [[1]], states=["x"], inputs=["u"])
    ekf = pyest.ExtendedKalmanFilter(model, dt=1, sensors={"x": Gaussian(0.1)}, initial={"x": Guess(0, 1)})
    log = pd.DataFrame({"time": range(6), "x": [1, 0.4, 0.1, 5, 2, 1], "u": [0, 0, np.inf, 0, 0, 0]})
    track = ekf.smooth(log)
    assert track.values["x"][:3].tolist() == pytest.approx(ekf.smooth(log[:3]).values["x"].tolist())
    assert "restarted" in track.status[3] and len(track.failures) == 1 and not ekf.failures


def test_a_method_without_a_smoother_says_so():
    particles = pyest.ParticleFilter(Model.from_state_space([[-1]], states=["x"]), dt=1, sensors={"x": Gaussian(1)})
    with pytest.raises(InputError, match="ParticleFilter has no smoother"):
        particles.smooth(pd.DataFrame({"time": [0, 1], "x": [0, 0]}))
