import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyest
from pyest import Limit, Move, NonlinearMPC, Track
from pyest.controllers import METHODS, method_class

OPTIONS = {
    "pi": {"gain": 3.0, "integral_gain": 1.0},
    "empc": {"horizon": 2, "maximize": "profit"},
    "offset-free-mpc": {"horizon": 4, "sensors": {"lower": pyest.Gaussian(0.01)}},
}
LEVELS = st.floats(0.3, 9) | st.sampled_from([math.nan, math.inf, -1.0, 0.0, 1e200])


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(
    low=st.floats(0, 2),
    span=st.floats(0, 2),
    change=st.floats(0.01, 1) | st.just(math.inf),
    setpoint=st.floats(-5, 30),
    levels=st.lists(st.tuples(LEVELS, LEVELS), min_size=3, max_size=5),
)
def test_bounds_hold_exactly_whatever_the_estimate(tanks, method, low, span, change, setpoint, levels):
    model = tanks.with_unknown(pump=pyest.RandomWalk(0)) if method == "adaptive-mpc" else tanks
    task = {"track": {"lower": Track(setpoint)}, "move": {"v": Move(min=low, max=low + span, max_change=change)}}
    controller = method_class(method)(model, dt=0.5, **task, **OPTIONS.get(method, {"horizon": 4}))
    before = min(max(1, low), low + span)
    for upper, lower in levels:
        v = controller.act({"upper": upper, "lower": lower, "pump": 0.5, "offset[lower]": 0.0})["v"]
        assert low <= v <= low + span and before - change <= v <= before + change
        assert math.isfinite(lower) or "the estimate of" in controller.status
        before = v


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: {"move": {"v": Move(min=2, max=1)}}, "no value lies between min, 2, and max, 1"),
        (lambda: {"move": {"v": Move(min=5)}}, "move.v: 5 to inf is outside the model's range, 0 to 4"),
        (lambda: {"move": {"v": Move(max=1)}, "limits": {"v": Limit(min=2)}}, "limits.v: .* outside move.v"),
        (lambda: {"limits": {"upper": Limit(max=-1)}}, "limits.upper: .* outside the model's range"),
        (lambda: {"move": {"pump": Move()}}, 'no known input "pump"'),
        (lambda: {"move": {}}, "name an input to move"),
        (lambda: {"track": {"lowr": Track(1)}}, 'track.lowr: .* Did you mean "lower"'),
        (lambda: {"track": {"lower": 1.0}}, "must be a pyest.Track"),
        (lambda: {"track": {"lower": Track(math.nan)}}, "finite"),
        (lambda: {"track": {}}, "name a variable and its set-point"),
        (lambda: {"horizon": 0}, "horizon: must be a whole number"),
        (lambda: {"control_horizon": 21}, "longer than the horizon"),
    ],
)
def test_bad_input_is_refused_before_the_first_sample(tanks, change, message):
    with pytest.raises(pyest.InputError, match=message):
        NonlinearMPC(tanks, **{"dt": 1.0, "track": {"lower": Track(1)}, "move": {"v": Move()}, **change()})
