import casadi as ca
import numpy as np
import pandas as pd
import pytest

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, Model, Scheduled, Truncated, Uniform

x = ca.SX.sym("x")
CONSTANT = Model.from_expressions({"x": 0}, outputs={"a": x, "b": x, "c": x})
R = np.array([[1.0, 0.8], [0.8, 1.0]])


def ekf(sensors):
    return ExtendedKalmanFilter(CONSTANT, dt=1, sensors=sensors, initial={"x": Guess(0, 1e4)})


@pytest.mark.parametrize(
    "sensors",
    [
        Gaussian.from_covariance(R, ["a", "b"]),
        Gaussian.from_covariance(pd.DataFrame(R, ["a", "b"], ["a", "b"])),
        {"a": Gaussian(1, correlation={"b": 0.8}), "b": Gaussian(1)},
    ],
)
def test_two_correlated_sensors_give_the_deviation_of_generalised_least_squares(sensors):
    assert ekf(sensors).correct({"a": 1, "b": 2}).std("x") == pytest.approx(np.linalg.inv(R).sum() ** -0.5)
    assert ekf(sensors).correct({"b": 2}).std("x") == pytest.approx(1)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Gaussian(R), "use Gaussian.from_covariance"),
        (lambda: Gaussian.from_covariance(R), "a name for each row"),
        (lambda: Gaussian.from_covariance(R, ["a", "a"]), "a name for each row"),
        (lambda: Gaussian.from_covariance([[1, 0], [0.5, 1]], ["a", "b"]), "symmetric"),
        (lambda: Gaussian.from_covariance([[1, 2], [2, 1]], ["a", "b"]), "negative variance"),
        (lambda: Gaussian.from_covariance([[-1]], ["a"]), "negative variance"),
        (lambda: Gaussian(1, correlation={"a": 2}), "from -1 to 1"),
        (lambda: Truncated(Gaussian(1, correlation={"a": 0.5}), min=0), "cannot be correlated"),
        (lambda: Scheduled([(0, Gaussian(1, correlation={"a": 0.5}))]), "cannot be correlated"),
        (lambda: ekf({"a": Gaussian(1, correlation={"bb": 0.5}), "b": Gaussian(1)}), 'Did you mean "b"'),
        (lambda: ekf({"a": Gaussian(1, correlation={"b": 0.5}), "b": Uniform(0, 1)}), "only Gaussian"),
        (lambda: ekf({"a": Gaussian(1, correlation={"b": 0.5}), "b": Gaussian(1, correlation={"a": 0})}), "once"),
        (lambda: ekf({"a": Gaussian(1, correlation={"b": 1}), "b": Gaussian(1)}), "no noise at all"),
        (
            lambda: ekf({"a": Gaussian(1, correlation={"b": 0.9, "c": 0.9}), "b": Gaussian(1), "c": Gaussian(1)}),
            "among a, b, c cannot all hold",
        ),
    ],
)
def test_a_correlation_that_cannot_be_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
