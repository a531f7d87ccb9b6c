import json
import math

import pytest

import pyest
from pyest import InputError, Move, Track
from pyest.controllers import METHODS, method_class

OPTIONS = {
    "pi": {"gain": 0.5, "integral_gain": 0.4},
    "empc": {"horizon": 3, "maximize": "profit"},
    "offset-free-mpc": {"horizon": 4, "sensors": {"lower": pyest.Gaussian(0.01)}},
    "adaptive-mpc": {"horizon": 4, "confidence": 0.9},
    # With one iteration a sample, each move depends on the plan that the last one left.
    "nmpc": {"horizon": 4, "iterations": 1},
}


def build(method, tanks, **changes):
    model = tanks.with_unknown(pump=pyest.RandomWalk(0)) if method == "adaptive-mpc" else tanks
    task = {"dt": 0.5, "track": {"lower": Track(1.5)}, "move": {"v": Move(weight=0.3, max_change=0.6)}}
    return method_class(method)(model, **task | OPTIONS.get(method, {"horizon": 4}) | changes)


def moves(controller, samples):
    """The estimate is lost at two samples. The rain, the set-point and a sure pump come once, before either."""
    found = []
    for k in samples:
        estimate = {"upper": 1 + 0.3 * k, "lower": math.nan if k in (2, 4) else 1 + 0.1 * k, "offset[lower]": 0.02}
        estimate |= {"pump": 0.6 if k == 1 else 0.3, "probability[1]": 1.0 if k == 1 else 0.5}
        once = {"inputs": {"rain": 0.1}, "setpoints": {"lower": 2.0}} if k == 1 else {}
        found.append(controller.act(estimate, **once)["v"])
    return found


@pytest.mark.parametrize("method", METHODS)
def test_a_controller_goes_on_from_its_saved_state_as_if_it_had_never_stopped(method, tanks):
    first, second = build(method, tanks), build(method, tanks)
    unbroken = moves(second, range(8))
    moves(first, range(4))
    second.load_state(first.save_state())
    assert moves(second, range(4, 8)) == pytest.approx(unbroken[4:], abs=1e-7)
    assert [(each.first_time, each.count) for each in second.failures.values()] == [(1.0, 2)]


def test_a_state_outlasts_new_tuning_but_not_another_task(tanks):
    saved = build("nmpc", tanks)
    last = moves(saved, range(4))[-1]
    retuned = build("nmpc", tanks, horizon=6, move={"v": Move(max_change=1e-3)})
    retuned.load_state(saved.save_state())
    assert moves(retuned, [5]) == pytest.approx([last], abs=1.1e-3)
    for other, message in [(build("pi", tanks), "method = NonlinearMPC"), (build("nmpc", tanks, dt=1.0), "dt = 0.5")]:
        with pytest.raises(InputError, match=message):
            other.load_state(saved.save_state())


def test_a_damaged_state_is_refused_and_changes_nothing(tanks):
    saved, pi = build("pi", tanks), build("pi", tanks)
    moves(saved, range(3))
    good, before = json.loads(saved.save_state()), pi.save_state()
    wrong = [("format", 2), ("sample", -1), ("setpoints", {"level": 1}), ("setpoints", {"lower": "high"})]
    wrong += [("memory", good["memory"] | {"integral": each}) for each in ([1, 2], ["1"], [math.nan], [])]
    damaged = [good | {key: value} for key, value in wrong] + [{k: good[k] for k in good if k != key} for key in good]
    ekf = pyest.ExtendedKalmanFilter(tanks, dt=0.5, sensors={})
    for text in (*map(json.dumps, damaged), ekf.save_state(), "", "[]", b"\xff", None):
        with pytest.raises(InputError):
            pi.load_state(text)
        assert pi.save_state() == before
