import control
import numpy as np
import pandas as pd
import pytest
from scipy import signal

from pyest import Gaussian, InputError, KalmanFilter, Model

A, B, C = [[0.9, 0.2], [0, 0.7]], [[0], [1]], [[1, 0]]
TIMES, STEPS = 0.5 * np.arange(20), np.sign(np.sin(np.arange(20)))


@pytest.mark.parametrize(
    "system",
    [
        control.ss(A, B, C, 0, dt=0.5, inputs="valve", outputs="level", states=["level", "flow"]),
        control.tf([2], [3, 1, 1], inputs="valve", outputs="level"),
        control.tf([1], [1, -0.5], 0.5, inputs="valve", outputs="level"),
    ],
    ids=["discrete", "transfer function", "discrete transfer function"],
)
def test_a_system_of_python_control_moves_as_that_library_says(system):
    expected = control.forced_response(system if system.dt else system.sample(0.5), TIMES, STEPS).outputs
    blind = KalmanFilter(Model.from_state_space(system), dt=0.5, sensors={})
    track = blind.filter(pd.DataFrame({"time": TIMES, "valve": STEPS}))
    assert track.values["level"].tolist() == pytest.approx(expected, abs=1e-12)


def test_the_filter_settles_at_the_covariance_of_the_riccati_equation():
    model, Q = Model.from_state_space(signal.dlti(A, B, C, [[0]], dt=0.5)), np.array([[0.1, 0.05], [0.05, 0.2]])
    noises = {"sensors": {"y[0]": Gaussian(0.5)}, "process_noise": Gaussian.from_covariance(Q, ["x[0]", "x[1]"])}
    kf = KalmanFilter(model, dt=0.5, **noises)
    kf.run(np.zeros(200))
    assert kf.correct({}).covariance == pytest.approx(control.dlqe(A, np.eye(2), C, Q, 0.25)[1])


def test_a_discrete_output_that_an_input_reaches_directly_is_warned_of():
    with pytest.warns(UserWarning, match=r"y\(k\) = h\(x\(k\), u\(k-1\)\)"):
        Model.from_state_space(A, B, C, [[1]], dt=1)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([[1, 2]],), {}, "A: must be 1 by 1, not 1 by 2"),
        (([[1, 2], [3]],), {}, "A: must be a matrix of real numbers"),
        (("A",), {}, "A: must be a matrix of real numbers"),
        (([[1j]],), {}, "A: must be a matrix of real numbers"),
        (([[np.nan]],), {}, "A: must be a matrix of finite numbers"),
        ((A, [[1]]), {}, "B: must be 2 by 1, not 1 by 1"),
        ((A, B, C, [[1, 2]]), {}, "D: must be 1 by 1"),
        ((A,), {"states": ["x"]}, "states: the matrices have 2"),
        ((A,), {"variables": ["x[0]"]}, "a list of pyest.Variable"),
        ((A,), {"dt": 0}, "must be positive"),
        ((control.ss(A, B, C, 0, True),), {}, "does not state its period"),
        ((control.ss(A, B, C, 0),), {"dt": 1}, "is in continuous time"),
        ((control.ss(A, B, C, 0), B), {}, "a system has its own"),
        ((control.tf([1, 0, 0], [1, 1]),), {}, "no state-space form"),
    ],
)
def test_matrices_that_do_not_fit_are_refused(arguments, options, message):
    with pytest.raises(InputError, match=message):
        Model.from_state_space(*arguments, **options)
