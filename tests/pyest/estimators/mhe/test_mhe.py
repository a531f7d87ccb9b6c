import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import least_squares, minimize_scalar

from pyest import (
    ExtendedKalmanFilter,
    ExtendedMovingHorizonEstimator,
    Gaussian,
    Guess,
    InputError,
    KalmanFilter,
    Model,
    MovingHorizonEstimator,
    RandomWalk,
    Reading,
    Scheduled,
    Uniform,
    Variable,
)
from pyest.ocp import solver as sqp

a, b, u, z = (ca.SX.sym(name) for name in "abuz")
SPRING = Model.from_expressions({"a": b, "b": u - 2 * a - 0.3 * b}, inputs=["u"], outputs={"y": a + 2 * b})
REACTOR = Model.from_expressions(
    {"a": -0.32 * a**2, "b": 0.16 * a**2},
    outputs={"y": a + b, "product": a * b},
    variables=[Variable("a", start=3, min=0), Variable("b", start=1, min=0)],
)
TUNING = {
    "dt": 0.1,
    "sensors": {"y": Gaussian(0.2), "a": Gaussian(0.5)},
    "initial": {"a": Guess(1, 2), "b": Guess(2, 1)},
    "process_noise": {"a": Gaussian(0.01), "b": Gaussian(0.1)},
}


def readings(count, seed=0):
    y = 3 + 0.3 * np.random.default_rng(seed).standard_normal((count, 2))
    y[3::7, 0] = y[1::3, 1] = np.nan
    return y


def run(estimator, y, names=("a", "b")):
    """The values and the deviations, one above the other."""
    inputs = np.sin(np.arange(len(y), dtype=float))[:, None].repeat(len(estimator.inputs), axis=1)
    return np.array(estimator.run(y, inputs, names))


def reacted(x):
    share = 1 / (1 + 0.032 * x[0])
    return x + np.array([share - 1, (1 - share) / 2]) * x[0]


@pytest.fixture
def only_ipopt(monkeypatch):
    monkeypatch.setattr(sqp, "MOST_ITERATIONS", 0)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"horizon": 1},
        {"horizon": 23},
        {"iterations": 1},
        {"arrival": "free-ekf"},
        {"compile": True},
    ],
    ids=str,
)
def test_equals_the_kalman_filter_on_a_linear_plant(options):
    got = run(MovingHorizonEstimator(SPRING, **TUNING, **options), readings(60))
    assert got == pytest.approx(run(KalmanFilter(SPRING, **TUNING), readings(60)), abs=1e-10)


@pytest.mark.parametrize(
    "tuning",
    [
        {"process_noise": dict.fromkeys("ab", Gaussian(0))},
        {"initial": {"a": Guess(1, 0), "b": Guess(2, 1e3)}, "sensors": {"y": Gaussian(1e-5), "a": Gaussian(1)}},
        {"sensors": {"y": Uniform(-0.1, 0.5), "a": Gaussian(0.5, 1)}, "process_noise": {"b": Gaussian(0.1, 0.2)}},
    ],
    ids=["no process noise", "sharp and singular", "means"],
)
def test_equals_the_kalman_filter_with_awkward_noise_and_an_unknown_input(tuning):
    model, tuning = SPRING.with_unknown(u=RandomWalk(0)), TUNING | tuning
    got = run(MovingHorizonEstimator(model, **tuning), readings(40), ["a", "b", "u"])
    assert got == pytest.approx(run(KalmanFilter(model, **tuning), readings(40), ["a", "b", "u"]), rel=1e-6, abs=1e-8)


def test_equals_the_kalman_filter_on_a_long_chain_of_tanks():
    x = [ca.SX.sym(f"x{i}") for i in range(14)]
    chain = Model.from_expressions({f"x{i}": (x[i - 1] if i else u) - x[i] for i in range(14)}, inputs=["u"])
    tuning = {"dt": 1, "sensors": {"x13": Gaussian(0.01), "x5": Gaussian(0.02)}}
    got = run(MovingHorizonEstimator(chain, horizon=4, **tuning), readings(12), ["x0", "x9"])
    assert got == pytest.approx(run(KalmanFilter(chain, **tuning), readings(12), ["x0", "x9"]), abs=1e-10)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(seed=st.integers(0, 999), qa=st.sampled_from([0, 1e-3, 0.1]), qb=st.sampled_from([0, 0.3]))
def test_a_bounded_window_equals_a_dense_quadratic_program(seed, qa, qb):
    stages, rng = 12, np.random.default_rng(seed)
    y = 2 * rng.standard_normal((stages, 1)).cumsum(axis=0)
    mhe = MovingHorizonEstimator(
        SPRING.with_unknown(u=RandomWalk(0)),
        dt=0.3,
        horizon=stages,
        sensors={"y": Gaussian(0.2)},
        initial={"a": Guess(1, 2), "b": Guess(2, 1), "u": Guess(0, 3)},
        process_noise={"a": Gaussian(qa), "b": Gaussian(qb)},
        bounds={"a": (-0.2, 0.6), "b": (-0.5, 0.4), "u": (0, 0.7)},
        iterations=1,
    )
    got = run(mhe, y, ["a", "b", "u"])[0]

    A = expm(0.3 * np.array([[0, 1, 0], [-2, -0.3, 1], [0, 0, 0]]))
    unit = ca.SX.sym("unit", 3, stages)
    path = [np.array([1, 2, 0]) + np.diag([2, 1, 3]) @ unit[:, 0]]
    for j in range(1, stages):
        path.append(A @ path[-1] + np.diag([qa, qb, 0]) @ unit[:, j])
    x = ca.horzcat(*path)
    program = {"x": ca.vec(unit), "f": ca.sumsqr(unit) + ca.sumsqr((x[0, :] + 2 * x[1, :] - y.T) / 0.2), "g": ca.vec(x)}
    peer = ca.qpsol("peer", "daqp", program)
    best = peer(lbg=[-0.2, -0.5, 0] * stages, ubg=[0.6, 0.4, 0.7] * stages)["g"].full().ravel()
    assert got[-1] == pytest.approx(best[-3:], abs=1e-5)
    assert (got >= [-0.2, -0.5, 0]).all() and (got <= [0.6, 0.4, 0.7]).all()
    assert not mhe.failures


@pytest.mark.parametrize("solver", ["gauss-newton", "ipopt"])
def test_a_nonlinear_bounded_window_equals_scipy(solver, request, capfd):
    if solver == "ipopt":
        request.getfixturevalue("only_ipopt")
    y = readings(6)
    tuning = TUNING | {"sensors": {"product": Gaussian(0.2), "a": Gaussian(0.5)}, "bounds": {"b": (0, 0.9)}}
    mhe = MovingHorizonEstimator(REACTOR, horizon=8, **tuning)
    got = run(mhe, y)[0, -1]

    def residuals(flat):
        x = flat.reshape(-1, 2)
        noise = (x[1:] - [reacted(row) for row in x[:-1]]) / [0.01, 0.1]
        misfit = np.nan_to_num((y - np.column_stack([x.prod(axis=1), x[:, 0]])) / [0.2, 0.5])
        return np.concatenate([(x[0] - [1, 2]) / [2, 1], noise.ravel(), misfit.ravel()])

    best = least_squares(residuals, np.tile([3, 0.5], 6), bounds=(0, [np.inf, 0.9] * 6), ftol=1e-14).x
    assert best[-1] == pytest.approx(0.9)
    assert got == pytest.approx(best[-2:], abs=1e-4)
    assert not mhe.failures
    assert capfd.readouterr() == ("", "")


def test_ipopt_equals_the_kalman_filter_with_singular_noise(only_ipopt):
    tuning = TUNING | {"initial": {"a": Guess(1, 0), "b": Guess(2, 1)}, "process_noise": {"a": Gaussian(0)}}
    got = run(MovingHorizonEstimator(SPRING, horizon=2, **tuning), readings(8))
    assert got == pytest.approx(run(KalmanFilter(SPRING, **tuning), readings(8)), abs=1e-6)


def test_steps_that_would_overshoot_for_ever_are_damped():
    model = Model.from_expressions({"a": ca.SX(0)}, outputs={"y": ca.atan(a)})
    mhe = MovingHorizonEstimator(model, dt=1, sensors={"y": Gaussian(0.01)}, initial={"a": Guess(3, 2)})
    best = minimize_scalar(lambda x: ((x - 3) / 2) ** 2 + (np.arctan(x) / 0.01) ** 2).x
    assert mhe.correct({"y": 0})["a"] == pytest.approx(best, abs=1e-5)


def test_a_step_out_of_the_models_domain_is_shortened():
    model = Model.from_expressions({"a": ca.SX(0)}, outputs={"y": ca.log(a)}, variables=[Variable("a", start=1)])
    mhe = MovingHorizonEstimator(model, dt=1, sensors={"y": Gaussian(1e-4)}, initial={"a": Guess(1, 1)})
    assert mhe.correct({"y": -5})["a"] == pytest.approx(np.exp(-5), rel=1e-5)


def test_a_state_may_rest_on_a_bound_where_the_model_has_no_slope():
    model = Model.from_expressions({"a": 1 - ca.sqrt(a)}, variables=[Variable("a", start=1, min=0)])
    mhe = MovingHorizonEstimator(model, dt=0.1, sensors={"a": Gaussian(0.01)}, initial={"a": Guess(1, 1)})
    assert mhe.correct({"a": -0.1})["a"] == 0
    mhe.predict()
    assert mhe.correct({"a": 0.08})["a"] == pytest.approx(0.08, abs=0.01)
    assert not mhe.failures


@pytest.mark.parametrize("options", [{}, {"iterations": 1}, {"arrival": "particle"}], ids=str)
def test_recovers_from_a_first_guess_that_ruins_the_ekf(options):
    truth = [np.array([3.0, 1.0])]
    while len(truth) < 100:
        truth.append(reacted(truth[-1]))
    y = np.sum(truth, axis=1, keepdims=True) + 0.1 * np.random.default_rng(0).standard_normal((100, 1))
    tuning = {
        "dt": 0.1,
        "sensors": {"y": Gaussian(0.1)},
        "initial": {"a": Guess(0.1, 6), "b": Guess(4.5, 6)},
        "process_noise": dict.fromkeys("ab", Gaussian(1e-3)),
    }
    got = run(MovingHorizonEstimator(REACTOR, **tuning, **options), y)[0]
    assert got.min() >= 0
    assert got[-1] == pytest.approx(truth[-1], abs=0.1)
    assert np.abs(run(ExtendedKalmanFilter(REACTOR, **tuning), y)[0, -1] - truth[-1]).max() > 1


def test_the_particle_arrival_approaches_the_kalman_filter():
    y = readings(30) - 3
    expected = run(KalmanFilter(SPRING, **TUNING), y)

    def distance(particles):
        mhe = MovingHorizonEstimator(SPRING, horizon=1, arrival="particle", particles=particles, **TUNING)
        return np.abs(run(mhe, y) - expected).mean()

    assert distance(10_000) < min(distance(100) / 3, 0.01)


@pytest.mark.parametrize("solver", ["gauss-newton", "ipopt"])
def test_a_model_with_algebraic_equations_equals_the_same_one_solved_by_hand(solver, request, capfd):
    tuning = {"dt": 0.1, "horizon": 2, "sensors": {"z": Gaussian(0.1)}, "initial": {"a": Guess(2, 1)}}
    variables = [Variable("a", start=1, min=0.1, max=2.5), Variable("z", start=1)]
    by_hand = Model.from_expressions({"a": -ca.sqrt(a)}, outputs={"z": ca.sqrt(a)}, variables=variables)
    y = readings(5)[:, :1] / 2
    expected = run(MovingHorizonEstimator(by_hand, **tuning), y, ["a"])
    if solver == "ipopt":
        request.getfixturevalue("only_ipopt")
    implicit = Model.from_expressions({"a": -z}, residuals={"z": z**2 - a}, variables=variables)
    mhe = MovingHorizonEstimator(implicit, **tuning)
    assert run(mhe, y, ["a"]) == pytest.approx(expected, abs=1e-4)
    assert not mhe.failures
    assert capfd.readouterr() == ("", "")


def test_a_bound_that_cannot_hold_is_named_and_survived(capfd):
    filling = Model.from_expressions({"a": ca.SX(1)}, variables=[Variable("a", max=2.5)])
    exact = {"initial": {"a": Guess(0, 0)}, "process_noise": {"a": Gaussian(0)}}
    mhe = MovingHorizonEstimator(filling, dt=1, sensors={"a": Gaussian(1)}, **exact)
    assert run(mhe, np.arange(5.0)[:, None], ["a"])[0].ravel() == pytest.approx([0, 1, 2, 2.5, 2.5])
    [(cause, failure)] = mhe.failures.items()
    assert "with a at most 2.5" in cause
    assert (failure.first_time, failure.count) == (3, 2)
    assert capfd.readouterr() == ("", "")


def test_late_readings_out_of_order_end_at_the_prompt_estimate():
    y, delays = readings(20), np.random.default_rng(1).integers(0, 8, 20)
    options = {"horizon": 3, "arrival": "particle", **TUNING}
    prompt, late = MovingHorizonEstimator(REACTOR, **options), MovingHorizonEstimator(REACTOR, max_delay=0.7, **options)
    for k in range(28):
        now = {"y": y[k, 0]} if k < 20 else {}
        expected = prompt.correct(now | ({"a": y[k, 1]} if k < 20 else {}))
        got = late.correct(now, late=[Reading("a", y[j, 1], 0.1 * j) for j in range(20) if j + delays[j] == k])
        prompt.predict()
        late.predict()
    assert np.array_equal(got.mean, expected.mean)


def test_with_an_exact_model_in_the_window_a_constant_is_the_mean_of_its_readings():
    constant = Model.from_expressions({"a": ca.SX(0)})
    tuning = {"dt": 1, "sensors": {"a": Gaussian(1)}, "process_noise": {"a": Gaussian(1e4)}}
    mhe = MovingHorizonEstimator(constant, horizon=3, window_noise=False, arrival="free-ekf", **tuning)
    y = np.arange(20.0)[:, None] ** 2
    assert run(mhe, y, ["a"])[0, -1] == pytest.approx(y[-4:].mean())


def test_emhe_follows_a_schedule_stage_by_stage_unless_told_to_use_the_current_moments():
    sensor = Scheduled([(0, Uniform(-0.3, 0.3)), (0.95, Uniform(0.5, 2))])
    process = Scheduled([(0, Gaussian(0.1)), (0.95, Gaussian(0.3, mean=0.2))])
    before = TUNING | {"sensors": {"y": sensor, "a": Gaussian(0.5)}, "process_noise": {"b": process}}
    after = TUNING | {"sensors": {"y": Uniform(0.5, 2), "a": Gaussian(0.5)}, "process_noise": {"b": Gaussian(0.3, 0.2)}}
    y = readings(15)
    per_stage = run(ExtendedMovingHorizonEstimator(SPRING, horizon=4, **before), y)
    assert per_stage == pytest.approx(run(KalmanFilter(SPRING, **before), y), abs=1e-10)
    current = run(ExtendedMovingHorizonEstimator(SPRING, horizon=20, moments="current", **before), y)
    assert current[:, -1] == pytest.approx(run(KalmanFilter(SPRING, **after), y)[:, -1], abs=1e-10)


class TestRandomInputs:
    def estimator(self, **options):
        return MovingHorizonEstimator(SPRING, horizon=3, random_inputs={"u": (-1, 2)}, **TUNING, **options)

    def test_it_equals_a_kalman_filter_that_is_told_the_draws(self):
        mhe, y = self.estimator(), readings(200)
        got = run(mhe, y, ["a", "b", "u"])
        draws = got[0, :, 2:]
        assert mhe.inputs == ()
        assert (draws.min(), draws.mean(), draws.max()) == pytest.approx((-1, 0.5, 2), abs=0.15)
        assert got[..., :2] == pytest.approx(np.array(KalmanFilter(SPRING, **TUNING).run(y, draws, ["a", "b"])))

    def test_the_interval_is_that_of_kalman_filters_told_the_ends(self):
        y = readings(30)
        got = run(self.estimator(interval=["y"]), y, ["y.low", "y.high"])[0]
        ends = [KalmanFilter(SPRING, **TUNING).run(y, np.full((30, 1), end), ["y"])[0] for end in (-1.0, 2.0)]
        assert got == pytest.approx(np.sort(np.hstack(ends), axis=1))

    def test_the_seed_decides_the_draws(self):
        first, again, other = (run(self.estimator(seed=seed), readings(5), ["u"]) for seed in (1, 1, 2))
        assert np.array_equal(first, again)
        assert not np.allclose(first, other)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon: must be a whole number of at least 1, not 0"),
        ({"horizon": 2.5}, "horizon: must be a whole number"),
        ({"iterations": 0}, "iterations: must be"),
        ({"arrival": "ekg"}, 'Did you mean "ekf"'),
        ({"arrival": "particle", "particles": 2}, "particles: must be a whole number of at least 4"),
        ({"random_inputs": {"a": (0, 1)}}, "random_inputs.a: .* not an input"),
        ({"random_inputs": {"u": (1, 0)}}, "the lower first"),
        ({"random_inputs": {"u": (0, 2)}, "bounds": {"u": (0, 1)}}, "not within its bounds"),
        ({"random_inputs": {"u": (0, 1)}, "initial": {"u": Guess(1)}}, "initial.u: it is drawn"),
        ({"random_inputs": {"u": (0, 1)}, "interval": ["yy"]}, 'Did you mean "y"'),
        ({"interval": ["a"]}, "interval: needs 1 to 4 random_inputs"),
    ],
)
def test_a_bad_option_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        MovingHorizonEstimator(SPRING, **(TUNING | options))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"arrival": "free-ekf", "window_noise": False},
        {"process_noise": {"a": Gaussian(0.05, correlation={"b": 1.0}), "b": Gaussian(0.1)}},
    ],
    ids=["plain", "exact within the window", "correlated"],
)
def test_without_a_c_compiler_ipopt_and_numpy_give_the_same_estimates(options, monkeypatch):
    def estimates():
        mhe = MovingHorizonEstimator(REACTOR, horizon=2, bounds={"b": (0, 0.9)}, **TUNING | options)
        return run(mhe, readings(7)), mhe.failures

    expected = estimates()[0]
    monkeypatch.setattr(sqp, "solver_library", lambda *_: None)
    assert estimates() == (pytest.approx(expected, abs=2e-4), {})
