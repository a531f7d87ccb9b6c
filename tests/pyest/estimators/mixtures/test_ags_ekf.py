import casadi as ca
import numpy as np
import pytest
from scipy.stats import truncnorm

from pyest import AbridgedGaussianSumFilter, Gaussian, Guess, InputError, Model, Uniform

a = ca.SX.sym("a")
INF = np.inf


def predicted(low, high, at_bounds, size=2):
    """One prediction of x0, a standard normal within bounds, from the unbounded a. Their correlation is 0.8."""
    others = [f"x{i}" for i in range(1, size - 1)]
    start = min(max(0, low + 1e-9), high - 1e-9)
    estimator = AbridgedGaussianSumFilter(
        Model.from_expressions({"x0": 0.8 * a, "a": ca.SX(0), **dict.fromkeys(others, ca.SX(0))}),
        dt=1,
        sensors={},
        initial={"x0": Guess(start, 0), "a": Guess(0, 1)},
        process_noise={"x0": Gaussian(0.6, mean=-start), "a": Gaussian(0)},
        bounds={"x0": (low, high)},
        at_bounds=at_bounds,
    )
    estimator.predict()
    estimate = estimator.correct({})
    assert estimate.status == "ok"
    return estimate.mean[:2], estimate.covariance[:2, :2]


@pytest.mark.parametrize(
    ("low", "high", "mean", "variance"),
    [
        (0, INF, np.sqrt(2 / np.pi), 1 - 2 / np.pi),
        (-1, 2, *truncnorm(-1, 2).stats()),
        (40, INF, 40.024969, 6.226684e-4),
        (-INF, -1000, -1000.001, 1e-6),
        (-5.9, 5.9, 0, 1),
        (2, 2, 2, 0),
    ],
)
def test_truncation_has_the_moments_of_the_cut_gaussian_and_moves_correlated_states(low, high, mean, variance):
    point, covariance = predicted(low, high, "truncate")
    assert point == pytest.approx([mean, 0.8 * mean], rel=1e-6, abs=1e-8)
    assert covariance == pytest.approx(
        variance * np.outer([1, 0.8], [1, 0.8]) + np.diag([0, 0.36]), rel=1e-4, abs=1e-10
    )


@pytest.mark.parametrize(("low", "high"), [(0, INF), (-1, 2), (-INF, -1), (50, 60), (2, 2)])
def test_clipping_has_the_moments_of_the_saturated_gaussian(low, high):
    grid = np.linspace(-9, 9, 180_001)
    density, saturated = np.exp(-(grid**2) / 2), np.clip(grid, low, high)
    point, covariance = predicted(low, high, "clip")
    assert point == pytest.approx([np.average(saturated, weights=density), 0], abs=1e-7)
    expected = np.cov(saturated, 0.8 * grid, aweights=density, ddof=0) + np.diag([0, 0.36])
    assert covariance == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("at_bounds", ["truncate", "clip"])
def test_a_large_model_is_bounded_as_a_small_one_is(at_bounds):
    for large, small in zip(predicted(-1, 2, at_bounds, size=22), predicted(-1, 2, at_bounds), strict=True):
        assert large == pytest.approx(small)


def test_any_noise_counts_by_its_mean_and_variance():
    tuning = {"dt": 1, "sensors": {"a": Uniform(0, 6)}, "initial": {"a": Guess(0, 1)}}
    estimate = AbridgedGaussianSumFilter(Model.from_expressions({"a": -a}), **tuning).correct({"a": 7})
    assert (estimate["a"], estimate.std("a") ** 2) == pytest.approx((1, 0.75))


def test_compiled_steps_equal_interpreted_ones_at_a_bound():
    model, readings = Model.from_expressions({"a": -a}), np.random.default_rng(0).standard_normal((300, 1))
    tuning = {"dt": 1, "sensors": {"a": Gaussian(1)}, "process_noise": {"a": Gaussian(1)}, "bounds": {"a": (0, 1)}}
    runs = [AbridgedGaussianSumFilter(model, compile=c, **tuning).run(readings, readings[:, :0], "a") for c in (0, 1)]
    np.testing.assert_array_equal(*runs)


def test_an_unknown_rule_is_refused():
    with pytest.raises(InputError, match=r"at_bounds: .* truncate, clip"):
        predicted(0, 1, "reflect")
