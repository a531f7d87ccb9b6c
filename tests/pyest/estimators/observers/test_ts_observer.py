import sys

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

from pyest import Gaussian, Guess, InputError, Model, RandomWalk, TakagiSugenoObserver, Variable
from pyest.estimators.observers.design.lmi import common_gain, scheduled_gains

a, b, d, z = (ca.SX.sym(name) for name in "abdz")
ON_A = {"a": Gaussian(0.01)}
# A forced Van der Pol oscillator in Lienard's form, once z is a^2.
SECTOR = Model.from_expressions(
    {"a": a - z * a / 3 + b, "b": d - a},
    inputs=["d", "z"],
    outputs={"square": a**2},
    variables=[Variable("z", min=0, max=9)],
).with_unknown(d=RandomWalk(0))
OSCILLATOR = Model.from_expressions({"a": a - a**3 / 3 + b, "b": d - a}, inputs=["d"]).with_unknown(d=RandomWalk(0))


def oscillation(dt):
    times = np.arange(0, 20, dt)
    rate = lambda _, x: [x[0] - x[0] ** 3 / 3 + x[1], 0.5 - x[0], 0]  # noqa: E731
    return solve_ivp(rate, (0, 20), [1, -2, 0.5], t_eval=times, rtol=1e-10, atol=1e-12).y.T


def late_error(observer, x, y, inputs=None):
    values, _ = observer.run(y, np.zeros((len(x), 0)) if inputs is None else inputs, ["a", "b", "d"])
    return np.abs(values - x)[len(x) * 3 // 4 :].max()


@pytest.mark.parametrize("premise_from", ["input", "sensor"])
def test_with_measured_premises_the_error_vanishes_with_the_sample_time(premise_from):
    errors = []
    for dt in (0.02, 0.002):
        x = oscillation(dt)
        tuning = {"dt": dt, "sensors": ON_A, "premises": ["z"], "time_scale": 1}
        if premise_from == "input":
            observer, inputs = TakagiSugenoObserver(SECTOR, **tuning), x[:, :1] ** 2
        else:
            model = SECTOR.with_unknown(z=RandomWalk(0))
            observer, inputs = TakagiSugenoObserver(model, closures={"z": "square"}, **tuning), None
        errors.append(late_error(observer, x, x[:, :1], inputs))
        assert not observer.failures
    assert errors[1] < min(0.12 * errors[0], 0.02)


@pytest.mark.parametrize("every", [1, 3])
def test_with_jacobians_as_vertices_it_converges_exactly(every):
    x = oscillation(0.02)
    y = np.full((len(x), 1), np.nan)
    y[::every] = x[::every, :1]
    observer = TakagiSugenoObserver(OSCILLATOR, dt=0.02, sensors=ON_A, region={"a": (-3, 3)})
    assert late_error(observer, x, y) < 1e-5


def test_the_weights_blend_the_given_gains():
    model = Model.from_expressions({"a": -z * a}, inputs=["z"], variables=[Variable("z", start=1.5, min=1, max=3)])
    observer = TakagiSugenoObserver(model, dt=1e-4, sensors=ON_A, premises=["z"], gains=[[[8]], [[4]]], time_scale=2)
    values, _ = observer.run(np.ones((10_000, 1)), np.full((10_000, 1), 1.5), ["a"])
    gain = (0.25 * 8 + 0.75 * 4) / 2
    assert values[:, 0] == pytest.approx(gain / 4 * (1 - np.exp(-4e-4 * np.arange(1, 10_001))), abs=2e-4)


def test_a_premise_outside_its_range_is_counted():
    observer = TakagiSugenoObserver(SECTOR, dt=0.02, sensors=ON_A, premises=["z"])
    observer.predict({"z": 10})
    assert "the premise z left 0 to 9" in observer.correct({"a": 0}).status


def test_the_design_keeps_its_promise_between_the_vertices():
    A = np.array([[[slope, 1, 0], [-1, 0, 1], [0, 0, 0]] for slope in (1, -2)], dtype=float)
    C = np.array([[[1.0, 0, 0]]] * 2)
    for design in (scheduled_gains(A, C), common_gain(A, C)):
        for share in np.linspace(0, 1, 5):
            N = np.tensordot([share, 1 - share], A - design.gains @ C, 1)
            responses = np.linalg.inv(1j * np.logspace(-2, 2, 100)[:, None, None] * np.eye(3) - N)
            assert np.linalg.norm(responses, 2, axis=(1, 2)).max() ** 2 < 1.1 * design.least_bound


def test_the_missing_solver_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match=r"pip install .*lmi"):
        TakagiSugenoObserver(OSCILLATOR, dt=0.1, sensors=ON_A)


TURNING = Model.from_expressions({"a": z * b, "b": b}, inputs=["z"], variables=[Variable("z", min=-1, max=2)])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (SECTOR, {"premises": ["zz"]}, 'Did you mean "z"'),
        (SECTOR, {"premises": ["d"]}, "an entry in closures"),
        (SECTOR, {"closures": {"d": "square"}}, "only a premise"),
        (SECTOR, {"premises": ["z", "z"]}, "each once"),
        (SECTOR, {"region": {"aa": (0, 1)}}, 'Did you mean "a"'),
        (SECTOR, {"region": {"a": (1, 0)}}, "the lower first"),
        (SECTOR, {"time_scale": 0}, "positive time"),
        (SECTOR, {"premises": ["z"], "gains": [[[1], [1, 2]]]}, "2 matrices, each with 3 rows of 1"),
        (SECTOR, {"premises": ["z"], "gains": -np.ones((2, 3, 1))}, "does not die away at z = 9"),
        (Model.from_expressions({"a": z * a}, inputs=["z"]), {"premises": ["z"]}, "finite range"),
        (
            Model.from_expressions({"a": z * z * a}, inputs=["z"]),
            {"premises": ["z"], "region": {"z": (0, 1)}},
            "not a blend",
        ),
        (Model.from_expressions({"a": -ca.sqrt(a)}), {"initial": {"a": Guess(0.1)}}, "part of region"),
        (TURNING, {"premises": ["z"], "region": {"z": (0, 1)}}, "at z = 0: a mode of b"),
        (TURNING, {"premises": ["z"]}, "no gains suit all the vertices"),
    ],
)
def test_what_cannot_work_is_refused(model, options, message):
    with pytest.raises(InputError, match=message):
        TakagiSugenoObserver(model, dt=0.02, sensors=ON_A, **options)
