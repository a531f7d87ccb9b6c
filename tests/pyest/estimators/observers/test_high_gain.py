from fractions import Fraction

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pyest import Gaussian, Guess, HighGainObserver, InputError, Model, RandomWalk, Variable
from pyest.estimators.observers.design.krylov import observable_order, solve_observability

a, b, c, d, z = (ca.SX.sym(name) for name in "abcdz")
PENDULUM = Model.from_expressions({"a": b, "b": -ca.sin(a)}, outputs={"y": a + 0.2 * a**3})
# b and c each see a, and nothing sees d.
FORK = Model.from_expressions({"a": -0.1 * a, "b": a - b, "c": 2 * a - c, "d": c - d})
BOTH = {"b": Gaussian(0.01), "c": Gaussian(0.01)}


def swing(times):
    return solve_ivp(lambda _, x: [x[1], -np.sin(x[0])], times[[0, -1]], [1, 0.5], t_eval=times, rtol=1e-10, atol=1e-12)


def run(observer, y, record):
    return observer.run(y, np.zeros((len(y), 0)), record)[0]


def test_it_tends_to_the_continuous_observer_as_samples_get_closer():
    def both(_, state):
        x, estimate = state[:2], state[2:]
        slope = 1 + 0.6 * estimate[0] ** 2
        error = x[0] + 0.2 * x[0] ** 3 - estimate[0] - 0.2 * estimate[0] ** 3
        gain = np.linalg.solve(slope * np.eye(2), [1.5 * 2, 0.8 * 2**2])
        return [x[1], -np.sin(x[0]), *([estimate[1], -np.sin(estimate[0])] + gain * error)]

    times = np.arange(3001) * 1e-3
    expected = solve_ivp(both, (0, 3), [1, 0.5, 0, 0], t_eval=times, rtol=1e-9).y
    observer = HighGainObserver(PENDULUM, dt=1e-3, sensors={"y": Gaussian(1)}, rate=2, coefficients=[1.5, 0.8])
    y = expected[0] + 0.2 * expected[0] ** 3
    assert run(observer, y[:, None], ["a", "b"]) == pytest.approx(expected[2:].T, abs=8e-3)


@pytest.mark.parametrize("options", [{}, {"frozen": True}, {"rate": 1e3}])
@pytest.mark.parametrize("every", [1, 4])
def test_it_converges_on_a_pendulum_however_high_the_gain_and_sparse_the_readings(options, every):
    x = swing(np.arange(300) * 0.1).y.T
    y = np.full((300, 1), np.nan)
    y[::every] = x[::every, :1]
    guess = dict.fromkeys("ab", Guess(0, 1))
    observer = HighGainObserver(PENDULUM, dt=0.1, sensors={"a": Gaussian(0.01)}, initial=guess, **options)
    assert run(observer, y, ["a", "b"])[200:] == pytest.approx(x[200:], abs=1e-4)
    assert not observer.failures


def test_the_default_rate_suits_the_noise():
    x = swing(np.arange(100) * 0.1).y.T
    noisy = x[:, :1] + np.random.default_rng(0).normal(0, 0.2, (100, 1))
    tuning = {"dt": 0.1, "sensors": {"a": Gaussian(0.2)}, "initial": dict.fromkeys("ab", Guess(0, 1))}
    chosen, slow, fast = (
        np.std(run(HighGainObserver(PENDULUM, rate=rate, **tuning), noisy, ["a", "b"]) - x) for rate in (None, 0.05, 20)
    )
    assert chosen < 0.6 * min(slow, fast)


def test_it_finds_an_unknown_through_an_algebraic_loop():
    model = Model.from_expressions(
        {"a": d - z, "b": -b}, residuals={"z": z + z**3 - a}, inputs=["d"], variables=[Variable("b", start=1)]
    ).with_unknown(d=RandomWalk(0.01))
    values = run(HighGainObserver(model, dt=0.5, sensors={"z": Gaussian(0.01)}), np.full((60, 1), 0.5), ["a", "d", "b"])
    assert values[-1, :2] == pytest.approx([0.625, 0.5], abs=1e-4)
    assert values[2, 2] == pytest.approx(np.exp(-1))


def test_a_shared_state_is_reported_from_the_first_subsystem():
    y = np.random.default_rng(0).normal(size=(20, 2))
    found = run(HighGainObserver(FORK, dt=0.1, sensors=BOTH, rate=1), y, ["a", "b", "c"])
    named = run(HighGainObserver(FORK, dt=0.1, sensors=BOTH, rate=1, subsystems={"c": ["c", "a"]}), y, ["a", "b", "c"])
    from_b = run(HighGainObserver(FORK, dt=0.1, sensors={"b": BOTH["b"]}, rate=1), y[:, :1], ["a", "b"])
    from_c = run(HighGainObserver(FORK, dt=0.1, sensors={"c": BOTH["c"]}, rate=1), y[:, 1:], ["a", "c"])
    assert found == pytest.approx(np.column_stack([from_b, from_c[:, 1]]))
    assert named == pytest.approx(np.column_stack([from_c[:, 0], from_b[:, 1], from_c[:, 1]]))


def test_a_subsystem_without_a_reading_takes_the_shared_states_and_follows_its_model():
    both = HighGainObserver(FORK, dt=0.1, sensors=BOTH, rate=1)
    alone = HighGainObserver(FORK, dt=0.1, sensors={"c": BOTH["c"]}, rate=1)
    y = np.column_stack([np.full(20, np.nan), np.ones(20)])
    assert run(both, y, list("abcd")) == pytest.approx(run(alone, y[:, 1:], list("abcd")))
    before = both.correct({})["a"]
    both.predict()
    assert both.correct({})["a"] == pytest.approx(before * np.exp(-0.01))


def test_leaving_a_bound_is_counted():
    model = Model.from_expressions({"a": -a}, variables=[Variable("a", start=1, min=0)])
    estimate = HighGainObserver(model, dt=1, sensors={"a": Gaussian(0.01)}, rate=10).correct({"a": -5})
    assert estimate["a"] == 0
    assert "a went below 0" in estimate.status


def test_a_reading_is_skipped_and_counted_where_observability_is_lost():
    variables = [Variable("a", start=1), Variable("d", start=1)]
    model = Model.from_expressions({"a": -a, "b": d * a - b}, inputs=["d"], variables=variables)
    observer = HighGainObserver(model, dt=1, sensors={"b": Gaussian(0.01)}, rate=1)
    observer.predict({"d": 1e-6})
    estimate = observer.correct({"b": 1})
    assert estimate["a"] == pytest.approx(np.exp(-1), rel=1e-4)
    assert "subsystem of b could hardly be observed" in estimate.status


def test_the_gain_is_accurate_where_the_observability_matrix_is_ill_conditioned():
    A = np.diag(-np.linspace(5, 6, 12)) + 0.5 * np.eye(12, k=-1)
    row, right = np.eye(12)[-1:], 0.5 ** np.arange(12)
    gain = solve_observability(ca.DM(A), ca.DM(row), ca.DM(right)).full().ravel()
    exact = np.vectorize(Fraction)
    rows = [exact(row[0])]
    for _ in range(11):
        rows.append(rows[-1] @ exact(A))
    expected = np.zeros(12, dtype=object)
    for j in range(12):  # O is triangular about its other diagonal
        expected[11 - j] = (Fraction(right[j]) - rows[j] @ expected) / rows[j][11 - j]
    assert np.linalg.cond(np.array(rows, dtype=float)) > 1e14
    assert gain == pytest.approx(expected.astype(float), rel=1e-10)
    assert observable_order(A, row) == 12
    assert observable_order(A, np.eye(12)[3:4]) == 4


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (FORK, {"subsystems": {"x": ["a"]}}, 'no sensor "x"'),
        (FORK, {"subsystems": {"b": ["aa"]}}, 'Did you mean "a"'),
        (FORK, {"subsystems": {"b": ["a"]}}, "no state that changes its reading"),
        (FORK, {"rate": {"x": 1}}, 'no sensor "x"'),
        (FORK, {"rate": 0}, "must be positive"),
        (FORK, {"coefficients": [1, 2, 3]}, "needs 2 coefficients, not 3"),
        (FORK, {"coefficients": [1, -2]}, "must be positive"),
        (Model.from_expressions({"b": b, "c": -c}), {"rate": 0.1}, "error that grows"),
        (Model.from_expressions({"a": 0 * a, "d": 0 * a, "b": a + d - b, "c": -c}), {}, "a mode of a and d"),
    ],
)
def test_what_cannot_work_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        HighGainObserver(model, dt=0.1, sensors=BOTH, **options)
