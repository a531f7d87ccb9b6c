import itertools

import casadi as ca
import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

from pyest import Gaussian, Guess, InputError, KalmanFilter, Model, RobustMovingHorizonEstimator
from pyest.estimators.mhe.horizon.mixture_weights import by_likelihood, by_logdet, by_moments

a = ca.SX.sym("a")
LEVEL = Model.from_expressions({"a": ca.SX(0)}, outputs={"spare": a + 0})
TUNING = {
    "dt": 1,
    "sensors": {"a": Gaussian(1), "spare": Gaussian(1)},
    "initial": {"a": Guess(0, 1)},
    "process_noise": {"a": Gaussian(0.1)},
}
COSTS = ["moment", "logdet", "mixture"]


def cost_of(cost, z, weights, centres):
    """A channel's cost, straight from its definition. `weights` may have a row for each candidate."""
    if cost == "mixture":
        return -2 * logsumexp(-0.5 * (z[:, None] - centres) ** 2, b=weights[..., None, :], axis=-1).sum(axis=-1)
    m = weights @ centres
    V = (weights * (1 + (centres - m[..., None]) ** 2)).sum(axis=-1)
    return ((z - m[..., None]) ** 2).sum(axis=-1) / V + (cost == "logdet") * z.size * np.log(V)


def run(estimator, y, names):
    return estimator.run(y, np.empty((len(y), 0)), names)[0]


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("centres", [(0, 6), (0, -3), (0, 6, -6), (0, 2, 7)], ids=str)
def test_the_weights_beat_every_point_of_a_grid(cost, centres):
    centres, rng = np.array(centres, dtype=float), np.random.default_rng(0)
    z = rng.uniform(-8, 8, 40) + rng.uniform(0, 5, 40) * rng.standard_normal((10, 40))
    if cost == "mixture":
        weights = np.full((40, centres.size), 1 / centres.size)
        for _ in range(50):
            weights, _ = by_likelihood(z, np.ones(z.shape, dtype=bool), weights, centres)
    else:
        weights = (by_moments if cost == "moment" else by_logdet)(z.mean(axis=0), z.var(axis=0), centres)
    assert weights.min() >= 0
    assert weights.sum(axis=1) == pytest.approx(1)
    grid = np.array([p for p in itertools.product(range(1, 50), repeat=centres.size) if sum(p) == 50]) / 50
    for channel, own in zip(z.T, weights, strict=True):
        assert cost_of(cost, channel, own, centres) <= cost_of(cost, channel, grid, centres).min() + 1e-6


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("side", ["sensors", "process"])
def test_the_states_and_the_weights_minimise_the_cost_together(side, cost):
    rng, centres = np.random.default_rng(2), np.array([0.0, 6.0])
    jumps = 6 * np.array([0, 1, 0, 0, 1, 0, 1, 0])
    y = rng.standard_normal((8, 1)) * 0.5 + (jumps if side == "sensors" else jumps.cumsum())[:, None]
    r, q = (1, 0.1) if side == "sensors" else (0.5, 1)
    tuning = TUNING | {"sensors": {"a": Gaussian(r)}, "process_noise": {"a": Gaussian(q)}}
    got = run(RobustMovingHorizonEstimator(LEVEL, side=side, cost=cost, **tuning), y, ["a", "a.core"])[-1]

    def total(unknowns):
        x, core = unknowns[:-1], unknowns[-1]
        v, w = (y[:, 0] - x) / r, np.diff(x) / q
        doubted, trusted = (v, w) if side == "sensors" else (w, v)
        return x[0] ** 2 + trusted @ trusted + cost_of(cost, doubted, np.array([core, 1 - core]), centres)

    start = np.append(y[:, 0] * (side == "process"), 0.5)
    best = minimize(total, start, bounds=[(None, None)] * 8 + [(1e-6, 1 - 1e-6)], tol=1e-13).x
    assert got == pytest.approx(best[-2:], abs=5e-3)


def test_the_core_alone_is_the_kalman_filter():
    y = np.random.default_rng(0).standard_normal((30, 2))
    got = run(RobustMovingHorizonEstimator(LEVEL, perimeter=[], **TUNING), y, ["a"])
    assert got == pytest.approx(run(KalmanFilter(LEVEL, **TUNING), y, ["a"]), abs=1e-10)


@pytest.mark.parametrize("cost", COSTS)
def test_a_sensor_that_fails_is_found_and_trusted_again_when_it_recovers(cost):
    y = np.random.default_rng(0).standard_normal((90, 2))
    y[30:60, 1] += 6
    y[::9, 0] = np.nan
    rmhe = RobustMovingHorizonEstimator(LEVEL, cost=cost, **TUNING)
    level, good, failing = run(rmhe, y, ["a", "a.core", "spare.core"]).T
    assert failing[45:60].max() < 0.3
    assert min(good[10:].mean(), failing[75:].mean()) > 0.8
    assert np.abs(level[30:60]).mean() < np.abs(run(KalmanFilter(LEVEL, **TUNING), y, ["a"])[30:60]).mean() / 4
    assert not rmhe.failures


@pytest.mark.parametrize("cost", COSTS)
def test_an_absurd_reading_leaves_the_weights_finite(cost):
    y = np.zeros((4, 2))
    y[1, 1] = 1e200
    rmhe = RobustMovingHorizonEstimator(LEVEL, cost=cost, **TUNING)
    assert np.isfinite(run(rmhe, y, ["a", "spare.core"])).all()
    assert not rmhe.failures


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cost": "moments"}, 'Did you mean "moment"'),
        ({"side": "both"}, "Choose from: sensors, process"),
        ({"perimeter": [6, 6]}, "differ from 0 and from each other"),
        ({"perimeter": [0]}, "differ from 0"),
        ({"perimeter": [np.inf]}, "finite"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        RobustMovingHorizonEstimator(LEVEL, **TUNING, **options)
