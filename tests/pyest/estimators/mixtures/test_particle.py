import casadi as ca
import numpy as np
import pytest
from scipy.stats import norm

from pyest import Gaussian, Guess, InputError, KalmanFilter, Mixture, Model, ParticleFilter, Truncated, Uniform

a, b = ca.SX.sym("a"), ca.SX.sym("b")
STILL = Model.from_expressions({"a": ca.SX(0)}, outputs={"square": a**2, "root": ca.sqrt(a)})


def still(**changes):
    tuning = {"dt": 1, "sensors": {"a": Gaussian(1)}, "initial": {"a": Guess(0, 1)}, "compile": False}
    return ParticleFilter(STILL, **{**tuning, **changes})


@pytest.mark.parametrize("smoothing", [0, 1])
@pytest.mark.parametrize("noise", [Gaussian(0.1), Uniform(-0.2, 0.5), Mixture([0.8, 0.2], [0, -2], [0.1, 0.5])])
def test_a_correction_equals_bayes_rule_on_a_grid(noise, smoothing):
    grid = np.linspace(-1, 6, 70_001)
    posterior = norm.pdf(grid) * np.exp(noise.log_density(0.8 - grid**2))
    estimator = still(sensors={"square": noise}, bounds={"a": (-1, 6)}, particles=40_000, smoothing=smoothing)
    estimate = estimator.correct({"square": 0.8})
    assert estimate["a"] == pytest.approx(np.average(grid, weights=posterior), abs=0.03)
    assert estimate.std("a") ** 2 == pytest.approx(np.cov(grid, aweights=posterior, ddof=0), rel=0.04)


@pytest.mark.parametrize(("at_bounds", "mean", "variance"), [("truncate", 0.7979, 0.3634), ("clip", 0.3989, 0.3408)])
def test_particles_outside_the_bounds_are_dropped_or_moved(at_bounds, mean, variance):
    on_the_bound = {"initial": {"a": Guess(0, 0)}, "bounds": {"a": (0, np.inf)}, "process_noise": {"a": Gaussian(1)}}
    estimator = still(at_bounds=at_bounds, particles=40_000, **on_the_bound)
    estimator.predict()
    estimate = estimator.correct({})
    assert (estimate["a"], estimate.std("a") ** 2) == pytest.approx((mean, variance), rel=0.03)
    assert estimate["effective_particles"] == pytest.approx(20_000 if at_bounds == "truncate" else 40_000, rel=0.03)


def test_smoothing_keeps_track_of_a_sharp_sensor_and_a_state_without_noise():
    model = Model.from_expressions({"a": b, "b": ca.SX(0)})
    tuning = {
        "dt": 1,
        "sensors": {"a": Gaussian(0.01)},
        "initial": dict.fromkeys("ab", Guess(0, 10)),
        "process_noise": dict.fromkeys("ab", Gaussian(0)),
    }
    readings = np.c_[3 + 0.5 * np.arange(30) + 0.01 * np.random.default_rng(0).standard_normal(30)]
    expected, band = KalmanFilter(model, **tuning).run(readings, readings[:, :0], ["a", "b"])
    smooth, plain = (ParticleFilter(model, smoothing=s, compile=False, **tuning) for s in (1, 0))
    assert (np.abs(smooth.run(readings, readings[:, :0], ["a", "b"])[0] - expected) < 0.5 * band).all()
    assert not smooth.failures
    plain.run(readings, readings[:, :0], ["a", "b"])
    assert "may have lost track" in " ".join(plain.failures)


def test_a_collapse_on_to_one_particle_is_counted():
    assert "one particle took" in still(sensors={"a": Gaussian(1e-6)}, smoothing=0).correct({"a": 1}).status


def test_the_seed_alone_decides_the_result_compiled_or_not():
    readings = np.c_[np.sin(np.arange(20))]
    first, again, other = (
        still(seed=seed, compile=compile).run(readings, readings[:, :0], "a")[0]
        for seed, compile in [(1, False), (1, True), (2, False)]
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_when_all_particles_leave_the_bounds_the_bound_is_named():
    estimator = still(bounds={"a": (-1, 2)}, process_noise={"a": Truncated(Gaussian(1), min=5)})
    estimator.predict()
    estimate = estimator.correct({})
    assert estimate["a"] == pytest.approx(2)
    assert "a above 2" in estimate.status


def test_an_impossible_reading_is_skipped_and_counted():
    estimator = still(sensors={"a": Uniform(-1, 1)})
    before, after = estimator.correct({}), estimator.correct({"a": 50})
    assert after["a"] == before["a"]
    assert "no particle could have given" in after.status


def test_particles_outside_the_models_domain_are_dropped_and_counted():
    estimate = still(sensors={"root": Gaussian(100)}).correct({"root": 1})
    assert estimate["a"] == pytest.approx(np.sqrt(2 / np.pi), abs=0.08)
    assert "dropped" in estimate.status


def test_a_solver_that_fails_for_a_few_particles_loses_only_those():
    z = ca.SX.sym("z")
    model = Model.from_expressions({"a": -0.01 * z}, residuals={"z": ca.exp(z) - a})
    estimator = ParticleFilter(model, dt=1, sensors={}, initial={"a": Guess(1, 1)}, particles=60)
    estimator.predict()
    estimate = estimator.correct({})
    assert 40 < estimate["effective_particles"] < 59
    assert "dropped" in estimate.status


@pytest.mark.parametrize("option", [{"particles": 5}, {"particles": 1e3}, {"smoothing": -1}, {"seed": -1}])
def test_impossible_options_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}: must be"):
        still(**option)
