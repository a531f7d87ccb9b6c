import casadi as ca
import numpy as np
import pytest
from scipy.signal import lfilter, lsim

from pyest import Gaussian, Guess, InputError, KalmanFilter, Model, RandomWalk, UnknownInputObserver, Variable

a, b, u, d, m = (ca.SX.sym(name) for name in "abudm")
ON_A = {"a": Gaussian(0.01)}


def plant(rates, unknown="d", **more):
    model = Model.from_expressions(rates, inputs=["u", "d", "m"], **more)
    return model.with_unknown(dict.fromkeys(unknown, RandomWalk(0)))


PLANT = plant({"a": -a + b + d, "b": a - 2 * b + u + 0.5 * d})


def truth(disturbance, dt, start=(0, 0)):
    times = dt * np.arange(len(disturbance))
    inputs = np.column_stack([np.sin(times), disturbance])
    system = ([[-1.0, 1], [1, -2]], [[0, 1], [1, 0.5]], np.eye(2), np.zeros((2, 2)))
    return lsim(system, inputs, times, X0=start, interp=False)[1], np.column_stack([inputs[:, 0], 0 * times])


def test_the_error_does_not_depend_on_the_unknown_input():
    wild = np.random.default_rng(0).normal(0, 5, 20).repeat(50)
    errors = []
    for disturbance in (0 * wild, wild):
        x, inputs = truth(disturbance, 0.01, start=(0, 1))
        values, deviations = UnknownInputObserver(PLANT, dt=0.01, sensors=ON_A).run(x[:, :1], inputs, ["b", "d"])
        errors.append(values[:, 0] - x[:, 1])
    assert errors[1] == pytest.approx(errors[0], abs=5e-4)
    # The hidden pole is the plant's zero from d to a, which is -2.5.
    assert errors[0] == pytest.approx(-np.exp(-2.5 * 0.01 * np.arange(1000)), abs=1e-4)
    assert values[500:, 1] == pytest.approx(wild[499:-1], abs=2e-3)
    assert np.isnan(deviations).all()


def test_without_unknowns_it_converges_exactly_even_through_gaps_and_with_feedthrough():
    model = plant({"a": -a + b, "b": a - 2 * b + u}, unknown="", outputs={"y": a + 3 * u})
    x, inputs = truth(np.zeros(200), 0.5, start=(1, 1))
    y = x[:, :1] + 3 * np.roll(inputs[:, :1], 1) + 7
    y[0], y[100:150] = np.nan, np.nan
    uio = UnknownInputObserver(model, dt=0.5, sensors={"y": Gaussian(1e-4, mean=7)})
    values, _ = uio.run(y, np.column_stack([inputs, np.zeros(200)]), ["a", "b"])
    assert values[80:] == pytest.approx(x[80:], abs=1e-9)


def test_without_unknowns_it_nears_the_kalman_filter_when_sampled_fast():
    model = plant({"a": b, "b": -a}, unknown="")
    tuning = {"dt": 0.01, "sensors": ON_A, "process_noise": dict.fromkeys("ab", Gaussian(2e-4))}
    y, inputs = np.random.default_rng(0).normal(0, 0.01, (3000, 1)), np.zeros((3000, 3))
    ours, kalman = (
        method(model, **tuning).run(y, inputs, ["b"])[0][1000:] for method in (UnknownInputObserver, KalmanFilter)
    )
    assert np.std(ours - kalman) < 0.1 * np.std(kalman)


def test_a_gap_holds_what_the_unknown_could_move():
    x, inputs = truth(np.full(400, 2.0), 0.1)
    y = x[:, :1].copy()
    y[200:300] = np.nan
    values, _ = UnknownInputObserver(PLANT, dt=0.1, sensors=ON_A).run(y, inputs, ["a", "b"])
    assert values[200:300, 0] == pytest.approx(x[199, 0])
    assert values[350:] == pytest.approx(x[350:], abs=0.01)


def test_smoothing_is_a_first_order_filter():
    x, inputs = truth(np.ones(100), 0.1)
    raw, smooth = (
        UnknownInputObserver(PLANT, dt=0.1, sensors=ON_A, smoothing=time).run(x[:, :1], inputs, ["b"])[0][:, 0]
        for time in (0, 2)
    )
    assert smooth == pytest.approx(lfilter([1 - np.exp(-0.05)], [1, -np.exp(-0.05)], raw))


def test_a_slow_mode_beside_a_very_fast_one_is_not_taken_for_an_integrator():
    model = plant({"a": 1e7 * (d - a), "b": -1e-4 * b}, variables=[Variable("b", start=1)])
    values, _ = UnknownInputObserver(model, dt=1, sensors=ON_A).run(np.zeros((11, 1)), np.zeros((11, 2)), ["b"])
    assert values[-1] == pytest.approx(np.exp(-1e-3))


CLOSED = plant(
    {"a": -a + b + d, "b": -2 * b + m},
    unknown="dm",
    outputs={"square": a**2, "gap": ca.sqrt(m) - a},
    variables=[Variable("m", start=1, min=0.01, max=9)],
)


@pytest.mark.parametrize("route", [{"closures": {"m": "square"}}, {"balances": {"m": "gap"}}])
def test_a_closed_unknown_is_computed_from_the_estimate_and_fed_back(route):
    uio = UnknownInputObserver(CLOSED, dt=0.1, sensors=ON_A, initial={"a": Guess(2)}, **route)
    values, _ = uio.run(np.full((200, 1), 2.0), np.zeros((200, 1)), ["m", "b", "d"])
    assert values[-1] == pytest.approx([4, 2, 0], abs=1e-8)
    assert not uio.failures


@pytest.mark.parametrize(("reading", "bound", "side"), [(5, 9, "above 9"), (-1, 0.01, "below 0.01")])
def test_a_balance_without_a_root_takes_the_nearer_bound_and_says_so(reading, bound, side):
    uio = UnknownInputObserver(CLOSED, dt=0.1, sensors=ON_A, initial={"a": Guess(reading)}, balances={"m": "gap"})
    estimate = uio.correct({"a": reading})
    assert estimate["m"] == bound
    assert "makes gap zero" in estimate.status
    assert side in estimate.status


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (plant({"a": -a + b, "b": -b + d}), {}, r"rank\(C D\) is 0 and must be 1"),
        (plant({"a": -a + d + m, "b": -b + m}, unknown="dm"), {}, r"rank\(C D\) is 1 and must be 2"),
        (plant({"a": -a + b + d, "b": -b - 3 * d}), {}, "a mode of b, with a pole at 2 1/s, is hidden"),
        (plant({"a": -a + b + d, "b": -b - d}), {}, "with a pole at 0 1/s"),
        (plant({"a": -a + a * d}), {}, "d has no effect"),
        (plant({"a": d}, outputs={"y": a + d}), {"sensors": {"y": Gaussian(1)}}, "reads d directly"),
        (PLANT, {"smoothing": -1}, "smoothing"),
        (PLANT, {"gate": 3}, "no covariance"),
        (CLOSED, {"closures": {"m": "sqare"}}, 'Did you mean "square"'),
        (CLOSED, {"closures": {"u": "square"}}, "must be listed as unknown"),
        (CLOSED, {"balances": {"d": "gap"}}, "between two bounds"),
        (CLOSED, {"balances": {"m": "square"}}, "does not depend on m"),
        (CLOSED, {"closures": {"m": "square"}, "balances": {"m": "gap"}}, "Keep one"),
    ],
)
def test_what_cannot_work_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        UnknownInputObserver(model, **{"dt": 0.1, "sensors": ON_A, **options})
