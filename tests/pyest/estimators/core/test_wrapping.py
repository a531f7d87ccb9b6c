import math

import casadi as ca
import numpy as np
import pytest

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, Model
from pyest.estimators.core.wrapping import periods_of

x, y, time = (ca.SX.sym(name) for name in ("x", "y", "time"))


def mod(value, period):
    return value - period * ca.floor(value / period)


@pytest.mark.parametrize(
    ("reading", "period"),
    [
        (mod(x, 360), 360),
        (mod(x + 2 * y + 3, 6) - 3, 6),
        (-mod(x**2, 2) / 4, 0.5),
        (ca.fmod(x, 24), 24),
        (x - 2 * ca.if_else(x / 2 < 0, ca.ceil(x / 2), ca.floor(x / 2)), 2),
        (ca.atan2(y, x) * 180 / math.pi, 360),
        (ca.floor(x * 10) / 10, 0),
        (ca.floor(x**2), 0),
        (x + 0.01 * mod(y, 1), 0),
        (x + 0.01 * ca.atan2(y, x), 0),
        (x + mod(time, 60), 0),
        (ca.sin(mod(x, 1)), 0),
        (ca.fmod(x, y), 0),
    ],
    ids=str,
)
def test_a_period_is_found_only_where_the_whole_reading_wraps(reading, period):
    measure = ca.Function("measure", [ca.vertcat(x, y), time], [reading])
    assert periods_of(measure, np.zeros(2), np.zeros(1)) == pytest.approx([period])


def compass(**options):
    model = Model.from_expressions({"x": 0}, outputs={"heading": mod(x, 360)})
    return ExtendedKalmanFilter(model, dt=1, sensors={"heading": Gaussian(1)}, initial={"x": Guess(359, 1)}, **options)


def test_a_reading_just_past_north_passes_the_gate_unless_the_period_is_turned_off():
    assert compass(gate=3).correct({"heading": 1})["x"] == pytest.approx(360)
    assert compass(gate=3, wrap={"heading": 0}).correct({"heading": 1})["x"] == 359


@pytest.mark.parametrize(
    ("wrap", "message"),
    [
        ({"headin": 360}, 'Did you mean "heading"'),
        ({"heading": -1}, "must be positive"),
        (["heading"], "must be a dict"),
    ],
)
def test_a_period_that_cannot_be_is_refused(wrap, message):
    with pytest.raises(InputError, match=message):
        compass(wrap=wrap)
