"""What every method must do. A new line in METHODS is tested here with no more ado."""

import copy
import inspect
from pathlib import Path

import casadi as ca
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.stats import multivariate_normal

import pyest
from pyest import Gaussian, Guess, InputError, KalmanFilter, Model, RandomWalk, Reading, Variable
from pyest.estimators import METHODS, method_class

EQUAL_TO_KALMAN = ["ekf", "ukf", "gsf", "agsf", "ags-ekf", "mhe", "emhe"]
CONSTRAINED = ["ags-ekf", "particle", "model-bank", "mhe", "emhe", "rmhe"]
every_method = pytest.mark.parametrize("method", METHODS)

a, b, u, d = (ca.SX.sym(name) for name in "abud")
TANKS = Model.from_expressions(
    {"a": u + d - a, "b": a - 0.5 * b},
    inputs=["u", "d"],
    outputs={"y": a + 2 * b},
    variables=[Variable("a", start=1), Variable("b", start=2), Variable("u", start=1)],
).with_unknown(d=RandomWalk(0.02))
DT, SAMPLES = 0.2, 24
TUNING = {
    "dt": DT,
    "sensors": {"y": Gaussian(0.2), "a": Gaussian(0.1)},
    "initial": {"a": Guess(1.5, 0.5), "b": Guess(1, 1), "d": Guess(0, 0.5)},
    "process_noise": {"a": Gaussian(0.03), "b": Gaussian(0.05)},
}


def build(method, model=TANKS, **changes):
    return method_class(method)(model, **{**TUNING, **changes})


def record(samples=SAMPLES, noise=1.0):
    """The true states, the readings and the inputs, from the tanks' closed form with d = 0.3."""
    inputs, fast, slow = 1 + 0.5 * np.sin(0.3 * np.arange(samples)), np.exp(-DT), np.exp(-DT / 2)
    states = [np.array([1.0, 2.0])]
    for feed in inputs[:-1] + 0.3:
        first, second = states[-1] - [feed, 2 * feed]
        states.append(np.array([feed + fast * first, 2 * feed + slow * second + 2 * (slow - fast) * first]))
    errors = noise * np.random.default_rng(0).standard_normal((samples, 2)) * [0.2, 0.1]
    return np.array(states), states @ np.array([[1, 1], [2, 0]]) + errors, inputs[:, None]


def follow(estimator, readings, inputs):
    estimates = []
    for y, held in zip(readings, inputs, strict=True):
        estimates.append(estimator.correct(dict(zip(estimator.sensors, y, strict=True))))
        estimator.predict(dict(zip(estimator.inputs, held, strict=True)))
    return estimates


def means(estimates):
    return np.array([estimate.mean for estimate in estimates])


def with_gaps(readings):
    readings = readings.copy()
    readings[2::3, 0] = readings[5:9] = np.nan
    return readings


@every_method
def test_is_public_and_says_what_it_does(method):
    kind = method_class(method)
    assert getattr(pyest, kind.__name__) is kind
    assert vars(kind)["__doc__"]


@every_method
def test_gives_any_variable_by_name_at_the_time_of_its_sample(method):
    estimates = follow(build(method), *record(4)[1:])
    assert [estimate.time for estimate in estimates] == pytest.approx(DT * np.arange(4))
    assert len({estimate["a"] for estimate in estimates}) == 4
    for estimate in estimates:
        assert {"a", "b", "d", "y"} <= set(estimate)
        assert estimate["y"] == pytest.approx(estimate["a"] + 2 * estimate["b"])
        assert estimate.std("a") ** 2 == pytest.approx(estimate.covariance[0, 0], nan_ok=True)
        assert estimate.status == "ok"


# rmhe doubts its sensors, and on this plant a bias in both looks just like the unknown input.
@pytest.mark.parametrize("method", [method for method in METHODS if method != "rmhe"])
def test_finds_an_unmeasured_state_far_better_than_the_open_loop(method):
    truth, readings, inputs = record(60, noise=0.1)
    estimator = build(method)
    ours = estimator.run(readings, inputs, ["b"])[0][30:, 0] - truth[30:, 1]
    blind = build("kf").run(readings * np.nan, inputs, ["b"])[0][30:, 0] - truth[30:, 1]
    assert np.linalg.norm(ours) < 0.2 * np.linalg.norm(blind)
    assert not estimator.failures


@every_method
def test_a_whole_log_equals_single_steps(method):
    _, readings, inputs = record()
    single = follow(build(method), with_gaps(readings), inputs)
    values, deviations = build(method).run(with_gaps(readings), inputs, ["b"])
    np.testing.assert_array_equal(values[:, 0], [estimate["b"] for estimate in single])
    np.testing.assert_array_equal(deviations[:, 0], [estimate.std("b") for estimate in single])


@every_method
def test_a_missing_reading_may_be_nan_or_left_out(method):
    _, readings, inputs = record()
    expected, estimator = follow(build(method), with_gaps(readings), inputs), build(method)
    for y, held, other in zip(with_gaps(readings), inputs, expected, strict=True):
        estimate = estimator.correct({name: value for name, value in zip("ya", y, strict=True) if value == value})
        estimator.predict({"u": held[0]})
        assert np.isfinite(estimate.mean).all()
        np.testing.assert_array_equal(estimate.mean, other.mean)
    assert not estimator.failures


# uio assumes nothing about the unknown input, so without readings it holds whatever that input could move.
@pytest.mark.parametrize("method", [method for method in METHODS if method != "uio"])
def test_without_readings_it_follows_the_model(method):
    truth, readings, inputs = record(noise=0)
    exact = {"a": Guess(1, 0.01), "b": Guess(2, 0.01), "d": Guess(0.3, 0.01)}
    estimates = follow(build(method, initial=exact), readings * np.nan, inputs)
    assert means(estimates)[:, :2] == pytest.approx(truth, abs=0.02 if method == "particle" else 1e-5)


@every_method
def test_late_readings_out_of_order_end_at_the_prompt_estimate(method):
    _, readings, inputs = record(16)
    readings[12:, 1] = np.nan
    delays = np.random.default_rng(1).integers(0, 5, 12)
    late = build(method, max_delay=4 * DT)
    for k, (y, held) in enumerate(zip(readings, inputs, strict=True)):
        arrived = [Reading("a", readings[j, 1], j * DT) for j in range(12) if j + delays[j] == k]
        estimate = late.correct({"y": y[0]}, late=arrived)
        late.predict({"u": held[0]})
    assert estimate.mean == pytest.approx(follow(build(method), readings, inputs)[-1].mean, abs=1e-9)


@every_method
@pytest.mark.parametrize("corrected", [False, True], ids=["between samples", "within a sample"])
def test_resumes_from_a_saved_state_bit_for_bit(method, corrected):
    _, readings, inputs = record(20)
    readings, inputs[5], inputs[13:16] = with_gaps(readings), np.inf, np.nan
    first, second = (build(method, max_delay=3 * DT) for _ in range(2))
    follow(first, readings[:13], inputs[:13])
    if corrected:
        first.correct({"a": 1.1})
    second.load_state(first.save_state())
    ends = []
    for estimator in (first, second):
        late = estimator.correct({}, late=[Reading("a", 1.2, 10 * DT)])
        estimates = [late, *follow(estimator, readings[13:], inputs[13:])]
        ends.append([(e.time, e.status, e.mean.tobytes(), e.covariance.tobytes()) for e in estimates])
    assert ends[0] == ends[1]
    assert first.failures and first.failures == second.failures
    assert first.save_state() == second.save_state()


@every_method
def test_unknown_keywords_and_names_are_refused(method):
    with pytest.raises(TypeError, match="proces_noise"):
        build(method, proces_noise={})
    with pytest.raises(InputError, match='Did you mean "a"'):
        build(method, initial={"aa": Guess(1)})
    with pytest.raises(InputError, match='no sensor "b"'):
        build(method).correct({"b": 1})


@every_method
@pytest.mark.parametrize(("reading", "held"), [(np.inf, 1), (1e140, 1), (1e300, 1), (1, np.inf), (1, 1e300)])
def test_absurd_numbers_give_no_nan(method, reading, held):
    _, readings, inputs = record(8)
    readings[3, 0], inputs[3] = reading, held
    estimator = build(method)
    assert np.isfinite(means(follow(estimator, readings, inputs))).all()
    assert held < np.inf or estimator.failures


@pytest.mark.parametrize("method", EQUAL_TO_KALMAN)
@pytest.mark.parametrize("bounds", [None, dict.fromkeys("abd", (-100, 100))], ids=["unbounded", "far bounds"])
def test_equals_the_kalman_filter_on_a_linear_gaussian_plant(method, bounds):
    _, readings, inputs = record(40)
    ours, kalman = (follow(build(m, bounds=bounds), with_gaps(readings), inputs) for m in (method, "kf"))
    assert means(ours) == pytest.approx(means(kalman), abs=1e-6)
    assert np.array([e.covariance for e in ours]) == pytest.approx(np.array([e.covariance for e in kalman]), abs=1e-6)


@pytest.mark.parametrize("method", EQUAL_TO_KALMAN)
def test_equals_the_kalman_filter_with_no_process_noise_on_a_state(method):
    _, readings, inputs = record()
    noise = {"a": Gaussian(0.03), "b": Gaussian(0)}
    ours, kalman = (follow(build(m, process_noise=noise), readings, inputs) for m in (method, "kf"))
    assert means(ours) == pytest.approx(means(kalman), abs=1e-6)


def test_the_particle_filter_approaches_the_kalman_filter():
    _, readings, inputs = record(40)
    expected, band = KalmanFilter(TANKS, **TUNING).run(with_gaps(readings), inputs, ["a", "b", "d"])
    gaps = []
    for particles in (100, 1000, 10_000):
        values, deviations = build("particle", particles=particles, compile=False).run(
            with_gaps(readings), inputs, ["a", "b", "d"]
        )
        gaps.append(np.sqrt(np.mean(((values - expected) / band) ** 2)))
    assert gaps[0] > 2 * gaps[1] > 4 * gaps[2]
    assert gaps[2] < 0.04
    assert deviations == pytest.approx(band, rel=0.06)


REACTOR = Model.from_expressions(
    {"a": -2 * d * a**2, "b": d * a**2},
    parameters=["d"],
    outputs={"y": a + b},
    variables=[Variable("a", 3, min=0, max=10), Variable("b", 1, min=0.5, max=4), Variable("d", 0.16, min=0.1, max=1)],
).with_unknown(d=RandomWalk(1e-3))


@pytest.mark.parametrize("method", CONSTRAINED)
@settings(max_examples=8, derandomize=True, deadline=None)
@given(
    guess=st.tuples(st.floats(-20, 20), st.floats(-20, 20), st.floats(-2, 2)),
    std=st.sampled_from([1e-3, 0.1, 6]),
    readings=st.lists(st.floats(-10, 30) | st.just(np.nan), min_size=8, max_size=8),
)
def test_constrained_methods_never_leave_their_bounds(method, guess, std, readings):
    initial = {name: Guess(value, std) for name, value in zip("abd", guess, strict=True)}
    estimator = build(method, REACTOR, sensors={"y": Gaussian(0.1)}, initial=initial, compile=False)
    states = means(follow(estimator, np.c_[readings], np.empty((8, 0))))
    assert (states >= [0, 0.5, 0.1]).all() and (states <= [10, 4, 1]).all()


@pytest.mark.parametrize("method", ["ekf", "ukf", "gsf", "agsf", *CONSTRAINED])
def test_works_on_a_stiff_model_with_an_algebraic_loop(method):
    z = ca.SX.sym("z")
    model = Model.from_expressions(
        {"a": d - z, "b": 1e6 * (a - b)},
        residuals={"z": z**3 + z - 2 * b},
        inputs=["d"],
        variables=[Variable(name, start=1, min=0) for name in "abdz"],
    ).with_unknown(d=RandomWalk(0.01))
    few = {"particles": 50} if method == "particle" else {}
    initial = {"a": Guess(1.1, 0.1), "b": Guess(1.1, 0.1), "d": Guess(1, 0.01)}
    estimator = build(method, model, sensors={"z": Gaussian(0.01)}, initial=initial, **few)
    assert follow(estimator, np.ones((3, 1)), np.empty((3, 0)))[-1]["a"] == pytest.approx(1, abs=0.04)
    assert not estimator.failures


@every_method
def test_the_constructor_shows_every_argument(method):
    parameters = inspect.signature(method_class(method)).parameters
    assert {"model", "dt", "sensors", "initial", "process_noise", "bounds", "wrap", "gate"} <= parameters.keys()
    assert all(each.kind is not each.VAR_KEYWORD for each in parameters.values())


def kalman_by_hand(times, readings, inputs, R, Q):
    """The textbook filter on the tanks, with the process noise of a sample in Q."""
    G, H = np.array([[-1, 0, 1, 1], [1, -0.5, 0, 0], [0] * 4, [0] * 4]), np.array([[1, 2, 0], [1, 0, 0]])
    x, P, found, likelihood = np.array([1.5, 1, 0]), np.diag([0.25, 1, 0.25]), [], 0
    for y, held, dt in zip(readings, inputs, np.diff(times, append=times[-1]), strict=True):
        if (seen := ~np.isnan(y)).any():
            S = (H @ P @ H.T + R)[np.ix_(seen, seen)]
            likelihood += multivariate_normal((H @ x)[seen], S).logpdf(y[seen])
            K = P @ H[seen].T @ np.linalg.inv(S)
            x, P = x + K @ (y - H @ x)[seen], P - K @ S @ K.T
        found.append([x, np.sqrt(P.diagonal())])
        F = expm(G * dt)[:3]
        x, P = F @ np.append(x, held), F[:, :3] @ P @ F[:, :3].T + Q * dt / DT
    return *np.swapaxes(found, 0, 1), likelihood


def log_of(times, readings, inputs):
    return pd.DataFrame({"time": times, "y": readings[:, 0], "a": readings[:, 1], "u": inputs[:, 0]})


def assert_is_kalman(method, track, values, deviations, likelihood):
    tolerance = 0.15 if method == "particle" else 1e-5
    assert (track.values.to_numpy() - values) / deviations == pytest.approx(0 * values, abs=tolerance)
    assert track.std.to_numpy() == pytest.approx(deviations, rel=tolerance)
    assert track.log_likelihood == pytest.approx(likelihood, abs=3 * tolerance)


UNEVEN = np.cumsum([0, *np.random.default_rng(2).uniform(0.1, 1.45, SAMPLES - 1) * DT])
MANY = {"particle": {"particles": 20_000, "compile": False}}


@pytest.mark.parametrize("method", ["kf", *EQUAL_TO_KALMAN, "particle"])
def test_equals_the_kalman_filter_at_uneven_times(method):
    _, readings, inputs = record()
    expected = kalman_by_hand(UNEVEN, with_gaps(readings), inputs, np.diag([0.04, 0.01]), np.diag([9, 25, 4]) * 1e-4)
    track = build(method, **MANY.get(method, {})).filter(log_of(UNEVEN, with_gaps(readings), inputs), list("abd"))
    assert_is_kalman(method, track, *expected)


@every_method
def test_a_log_at_uneven_times_equals_single_steps_even_across_a_copy(method):
    _, readings, inputs = record(12)
    times = np.append(UNEVEN[:11], UNEVEN[10] + 3.3 * DT)
    estimator, log, found = build(method, max_delay=DT), log_of(times, readings, inputs), []
    if not estimator.capabilities.uneven_steps:
        with pytest.raises(InputError, match=f"{method} can take only equal steps"):
            estimator.filter(log)
        return
    track = estimator.filter(log)
    for y, held, dt in zip(readings, inputs, np.diff(times, append=9), strict=True):
        found.append(estimator.correct({"y": y[0], "a": y[1]})["b"])
        estimator = copy.deepcopy(estimator) if len(found) == 5 else estimator
        estimator.predict({"u": held[0]}, dt=dt)
    # The particles' random numbers follow from the very bits of the time.
    assert track.values["b"].tolist() == pytest.approx(found, abs=0.05 if method == "particle" else 1e-7)


@every_method
def test_correlated_noise_gives_the_kalman_filter_or_is_refused(method):
    _, readings, inputs = record()
    R, Q = np.array([[0.04, -0.016], [-0.016, 0.01]]), np.array([[9, 14, 0], [14, 25, 0], [0, 0, 4]]) * 1e-4
    tables = {"sensors": (R, ["y", "a"]), "process_noise": (Q[:2, :2], ["a", "b"])}
    noises = {option: Gaussian.from_covariance(*table) for option, table in tables.items()}
    if not method_class(method).capabilities.correlated_noise:
        for option, table in noises.items():
            with pytest.raises(InputError, match="takes all noises as independent"):
                build(method, **{option: table})
        return
    readings[3::4, 1] = np.nan
    times, readings = DT * np.arange(SAMPLES), with_gaps(readings)
    track = build(method, **noises, **MANY.get(method, {})).filter(log_of(times, readings, inputs), list("abd"))
    assert_is_kalman(method, track, *kalman_by_hand(times, readings, inputs, R, Q))


@every_method
@pytest.mark.parametrize("sensor", ["encoder", "a"], ids=["found in the model", "stated"])
def test_a_sensor_that_wraps_does_as_well_as_one_that_does_not(method, sensor):
    shaft = Model.from_expressions(
        {"a": d},
        inputs=["d"],
        outputs={"encoder": a - 2 * np.pi * ca.floor(a / (2 * np.pi))},
        variables=[Variable("a", start=0.1), Variable("d", start=np.pi)],
    ).with_unknown(d=RandomWalk(0.01))
    # Every tenth sample is at the jump, and its reading is on either side.
    angles = np.pi * DT * np.arange(45) + 0.03 * np.random.default_rng(0).standard_normal(45)

    def estimates(name, readings, **options):
        tuning = {"sensors": {name: Gaussian(0.03)}, "initial": {"a": Guess(0.1, 0.2)}, "process_noise": {}}
        return build(method, shaft, **tuning, **options).run({name: readings}, record=["a", "d"])[0]

    stated = {"wrap": {"a": 2 * np.pi}} if sensor == "a" else {}
    assert estimates(sensor, angles % (2 * np.pi), **stated) == pytest.approx(estimates("a", angles), abs=1e-4)


@every_method
def test_a_discrete_time_model_gives_what_its_continuous_one_does_or_is_refused(method):
    _, readings, inputs = record()
    F = expm(np.array([[-1, 0, 1, 1], [1, -0.5, 0, 0], [0] * 4, [0] * 4]) * DT / 2)
    names = {"states": ["a", "b"], "inputs": ["u", "d"], "outputs": ["y"]}
    halves = Model.from_state_space(F[:2, :2], F[:2, 2:], [1, 2], dt=DT / 2, **names).with_unknown(TANKS.unknown)
    if not method_class(method).capabilities.discrete_time:
        with pytest.raises(InputError, match=f"{method} needs derivatives in time"):
            build(method, halves)
        return
    ours, theirs = (build(method, model).run(readings, inputs)[0] for model in (halves, TANKS))
    assert ours == pytest.approx(theirs, abs=1e-5)


def test_the_manual_says_what_each_method_can_do():
    page = (Path(__file__).parents[3] / "docs/estimators.md").read_text(encoding="utf-8")
    table = page.split("### What each method can do")[1].split("\n\n")[2]
    groups, _, *rows = (line.split("|")[2:-1] for line in table.splitlines())
    stated = {
        name: ["yes" in row[i] and f"`{name}`" not in row[i] for row in rows]
        for i, group in enumerate(groups)
        for name in group.split("`")[1::2]
    }
    order = ("covariance", "correlated_noise", "uneven_steps", "black_box", "discrete_time", "events", "smoother")
    assert stated == {method: [getattr(method_class(method).capabilities, key) for key in order] for method in METHODS}
