import casadi as ca
import numpy as np
import pytest

import pyest
from pyest import Move, PIController, Track


def test_it_follows_its_formula(tanks):
    levels = np.random.default_rng(0).uniform(0.9, 1.1, 20)
    pi = PIController(tanks, dt=2.0, gain=0.7, integral_gain=0.1, track={"lower": Track(1)}, move={"v": Move()})
    errors = 1 - levels
    expected = 1 + 0.7 * errors + 0.1 * 2 * (np.cumsum(errors) - errors)
    assert [pi.act({"lower": level})["v"] for level in levels] == pytest.approx(expected)


def test_it_leaves_a_bound_as_soon_as_the_error_turns(tanks):
    pi = PIController(tanks, dt=1.0, gain=1, integral_gain=0.5, track={"lower": Track(2)}, move={"v": Move(max=1.5)})
    assert {pi.act({"lower": 1})["v"] for _ in range(100)} == {1.5}
    assert pi.act({"lower": 2.1})["v"] == pytest.approx(0.9)
    assert list(pi.warnings) == ["lower was off its set-point with v at its max"]


@pytest.mark.parametrize("pole", [-0.5, 0.0, 0.02])
@pytest.mark.parametrize("effect", [300.0, -0.01])
def test_its_own_tuning_settles_stable_integrating_and_unstable_plants(loop, pole, effect):
    y, u = ca.SX.sym("y"), ca.SX.sym("u")
    model = pyest.Model.from_expressions({"y": pole * y + effect * u}, inputs=["u"])
    run = loop(model, PIController(model, dt=1.0, track={"y": Track(1)}, move={"u": Move()}), 150)
    assert run["y"].iloc[-1] == pytest.approx(1, abs=1e-3) and run["y"].max() < 1.6


def test_an_input_with_no_effect_is_refused():
    model = pyest.Model.from_expressions({"y": -ca.SX.sym("y")}, inputs=["u"])
    with pytest.raises(pyest.InputError, match="no stable pi from y to u"):
        PIController(model, dt=1.0, track={"y": Track(1)}, move={"u": Move()})
