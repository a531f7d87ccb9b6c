import json
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from pyest import (
    ExtendedKalmanFilter,
    Gaussian,
    InputError,
    Model,
    MovingHorizonEstimator,
    UnscentedKalmanFilter,
    Variable,
)

x, k = ca.SX.sym("x"), ca.SX.sym("k")
DECAY = Model.from_expressions(
    {"x": 1 - k * x**3}, inputs=["k"], variables=[Variable("x", start=1), Variable("k", start=0.1)]
)
TUNING = {"dt": 0.5, "sensors": {"x": Gaussian(0.1)}}

# Later releases must go on reading this.
FORMAT_1 = """{"format": 1, "estimator": {"method": "ExtendedKalmanFilter", "model": "model", "states": ["x"],
"sensors": ["x"], "inputs": ["k"], "dt": 0.5, "signals": [], "delay_samples": 1, "memory_size": 2}, "sample": 7,
"inputs": [0.25], "refinement": 0, "status": "ok", "rejected": 2, "failures": {"a cause": {"first_time": 1.5,
"count": 3}}, "memory": [1.5, 0.01], "history": [{"memory": [1.4, 0.01], "y": ["nan"], "corrected_in": [0.25, 3.0],
"rejected": 0, "predicted_in": [0.25, 3.0]}]}"""


def test_reads_format_1():
    ekf = ExtendedKalmanFilter(DECAY, max_delay=0.5, **TUNING)
    ekf.load_state(FORMAT_1)
    assert json.loads(ekf.save_state()) == json.loads(FORMAT_1)
    estimate = ekf.correct({"x": 1.7})
    assert (estimate.time, estimate["k"], estimate["x"]) == pytest.approx((3.5, 0.25, 1.6))
    assert (ekf.rejected, ekf.failures["a cause"].count) == (2, 3)


@pytest.mark.parametrize("stiffest", [8, 1e4])
def test_the_refined_integration_and_the_rejections_carry_over(stiffest):
    first, second = (ExtendedKalmanFilter(DECAY, gate=5, **TUNING) for _ in range(2))
    first.run(np.array([[1.0], [99], [np.nan]]), np.array([[0.1], [stiffest], [0.1]]), ["x"])
    state = first.save_state()
    assert json.loads(state)["refinement"] > 0
    second.load_state(state)
    ends = [each.run(np.full((4, 1), np.nan), np.full((4, 1), 0.1), ["x"]) for each in (first, second)]
    np.testing.assert_array_equal(*ends)
    assert second.rejected == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_takes_a_file_however_it_was_saved(encoding):
    ekf = ExtendedKalmanFilter(DECAY, max_delay=0.5, **TUNING)
    ekf.load_state(FORMAT_1.replace("\n", "\r\n").encode(encoding))
    assert ekf.correct({})["x"] == 1.5


@pytest.mark.parametrize(
    ("method", "model", "changes", "message"),
    [
        (UnscentedKalmanFilter, DECAY, {}, "method = MovingHorizonEstimator"),
        (MovingHorizonEstimator, replace(DECAY, name="other"), {}, "model = model"),
        (MovingHorizonEstimator, DECAY, {"dt": 1.0}, "dt = 0.5"),
        (MovingHorizonEstimator, DECAY, {"sensors": {}}, "sensors"),
        (MovingHorizonEstimator, DECAY, {"horizon": 3}, "its horizon"),
        (MovingHorizonEstimator, DECAY, {"max_delay": 1}, "delay_samples = 0"),
    ],
)
def test_refuses_the_state_of_another_estimator(method, model, changes, message):
    with pytest.raises(InputError, match=message):
        method(model, **TUNING | changes).load_state(MovingHorizonEstimator(DECAY, **TUNING).save_state())


def test_a_damaged_state_is_refused_and_changes_nothing():
    ekf, good = ExtendedKalmanFilter(DECAY, max_delay=0.5, **TUNING), json.loads(FORMAT_1)
    before = ekf.save_state()
    wrong = [("format", 2), ("refinement", 99), ("sample", -1), ("memory", [1]), ("memory", [1, None]), ("history", [])]
    damaged = [good | {key: value} for key, value in wrong] + [{k: good[k] for k in good if k != key} for key in good]
    for text in (*map(json.dumps, damaged), FORMAT_1[:-9], "", "[]", b"\xff", None):
        with pytest.raises(InputError):
            ekf.load_state(text)
        assert ekf.save_state() == before
