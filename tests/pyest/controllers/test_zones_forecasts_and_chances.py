import math

import casadi as ca
import numpy as np
import pytest

import pyest
from pyest import Gaussian, InputError, Limit, LinearMPC, Move, NonlinearMPC, Track

x, u, feed = map(ca.SX.sym, ["x", "u", "feed"])
LAG = pyest.Model.from_expressions({"x": u + feed - x}, inputs=["u", "feed"])


@pytest.mark.parametrize("method", [NonlinearMPC, pyest.OffsetFreeMPC])
@pytest.mark.parametrize("zone", [(0.5, 2), (1.5, math.inf), (0.7, 0.8)])
def test_a_zone_is_left_alone_within_and_entered_from_outside(tanks, loop, method, zone):
    sensors = {"sensors": {"lower": Gaussian(0.01)}}
    task = {"dt": 2.0, "horizon": 10, "track": {"lower": Track(zone=zone)}, "move": {"v": Move(weight=10)}}
    mpc = method(tanks, **task | (sensors if method is pyest.OffsetFreeMPC else {}))
    run = loop(tanks, mpc, 60, pyest.ExtendedKalmanFilter(mpc.model, dt=2.0, **sensors))
    assert zone[0] - 1e-3 <= run["lower"].iloc[-1] <= zone[1] + 1e-3 and not mpc.warnings
    assert (np.ptp(run["v"]) < 1e-9) == (zone[0] < 1 < zone[1])


def test_a_forecast_step_is_met_as_a_dense_least_squares_says():
    coming, kept = np.array([0, 0, 0, 1, 1, 1.0]), math.exp(-0.5)
    response = np.tril((1 - kept) * kept ** np.subtract.outer(np.arange(6), np.arange(6)))
    changes = np.eye(6) - np.eye(6, k=-1)
    best = np.linalg.lstsq(np.vstack([response, changes]), np.append(-response @ coming, np.zeros(6)))[0]
    task = {"dt": 0.5, "horizon": 6, "track": {"x": Track(0, 1)}, "move": {"u": Move(weight=1)}}
    scheduled, told, restored = (LinearMPC(LAG, **task, forecast=each) for each in ({"feed": coming[:4]}, None, None))
    assert scheduled.act({"x": 0})["u"] == pytest.approx(best[0]) == told.act({"x": 0}, forecast={"feed": coming})["u"]
    restored.load_state(told.save_state())
    assert best[0] < -0.01 and restored.act({"x": 0})["u"] == pytest.approx(scheduled.act({"x": 0})["u"])


@pytest.mark.parametrize("delay", [0, 3])
def test_a_limit_at_95_percent_is_broken_at_about_5_percent_of_3000_samples(delay):
    """The set-point is beyond the limit. With a delay, the input reaches x only after so many samples."""
    line = [u, *(ca.SX.sym(f"line{i}") for i in range(delay))]
    rules = {"x": 0.8 * x + 0.2 * line[-1]} | {f"line{i}": line[i] for i in range(delay)}
    model = pyest.Model.from_difference_equations(rules, dt=1, inputs=["u"])
    noise = dict.fromkeys(rules, Gaussian(0)) | {"x": Gaussian(0.03)}
    kf = pyest.KalmanFilter(model, dt=1, sensors={"x": Gaussian(0.05)}, process_noise=noise)
    task = {"track": {"x": Track(2)}, "move": {"u": Move(min=-5, max=5, weight=1e-3)}}
    mpc = LinearMPC(model, dt=1, horizon=8, limits={"x": Limit(max=1, probability=0.95)}, compile=False, **task)
    truth, moves, broken = 0.0, [0.0] * delay, 0
    for kick, error in np.random.default_rng(0).standard_normal((3000, 2)) * [0.03, 0.05]:
        moves.append(mpc.act(kf.correct({"x": truth + error}))["u"])
        kf.predict({"u": moves[-1]})
        truth = 0.8 * truth + 0.2 * moves.pop(0) + kick
        broken += truth > 1
    assert 0.035 < broken / 3000 < 0.065 and not mpc.failures


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda make: Track(), "either a setpoint or a zone"),
        (lambda make: Track(1, zone=(0, 2)), "either a setpoint or a zone"),
        (lambda make: Track(zone=(2, 1)), "no value lies between"),
        (lambda make: Track(zone=(-math.inf, math.inf)), "one may be infinite"),
        (lambda make: Limit(max=1, probability=95), "below 1, such as 0.95"),
        (lambda make: make(forecast={"u": [1]}), "the controller moves it"),
        (lambda make: make(forecast={"fed": [1]}), 'Did you mean "feed"'),
        (lambda make: make(forecast=["feed"]), "must be a dict"),
        (lambda make: make().act({"x": 0}, forecast={"feed": [1, math.nan]}), "a finite number for each sample"),
        (lambda make: make(limits={"x": Limit(max=1, probability=0.9)}).act({"x": 0}), "needs the estimate's cov"),
    ],
)
def test_bad_input_is_refused(use, message):
    with pytest.raises(InputError, match=message):
        use(lambda **more: LinearMPC(LAG, dt=1, track={"x": Track(0)}, move={"u": Move()}, **more))
