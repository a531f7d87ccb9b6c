import casadi as ca
import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints
from filterpy.kalman import UnscentedKalmanFilter as PeerFilter

from pyest import Gaussian, Guess, InputError, Model, UnscentedKalmanFilter, Variable

a, b = ca.SX.sym("a"), ca.SX.sym("b")
# b follows a ramp and a its cube, so one Runge-Kutta step is exact.
CUBIC = Model.from_expressions({"a": b**3, "b": ca.SX(-0.5)}, outputs={"y": a * b, "z": ca.sin(a) + b**2})
STILL = Model.from_expressions({"a": ca.SX(0)}, outputs={"y": a**2}, variables=[Variable("a", min=0)])


@pytest.mark.parametrize("spread", [{}, {"alpha": 1, "beta": 0, "kappa": 1}, {"alpha": 0.5, "beta": 2, "kappa": -1}])
def test_equals_filterpy_on_a_nonlinear_plant(spread):
    ours = UnscentedKalmanFilter(
        CUBIC,
        dt=0.1,
        sensors={"y": Gaussian(0.2), "z": Gaussian(0.5)},
        initial={"a": Guess(1, 0.5), "b": Guess(1.2, 0.3)},
        process_noise={"a": Gaussian(0.01), "b": Gaussian(0.1)},
        **spread,
    )
    peer = PeerFilter(
        dim_x=2,
        dim_z=2,
        dt=0.1,
        hx=lambda x: np.array([x[0] * x[1], np.sin(x[0]) + x[1] ** 2]),
        fx=lambda x, dt: np.array([x[0] + (x[1] ** 4 - (x[1] - dt / 2) ** 4) / 2, x[1] - dt / 2]),
        points=MerweScaledSigmaPoints(2, **{"alpha": 0.1, "beta": 2, "kappa": 0, **spread}),
    )
    peer.x, peer.P, peer.Q, peer.R = np.array([1, 1.2]), *map(np.diag, ([0.25, 0.09], [1e-4, 1e-2], [0.04, 0.25]))
    for y in 1 + 0.3 * np.random.default_rng(0).standard_normal((40, 2)):
        ours.predict()
        peer.predict()
        # Some releases of FilterPy keep the propagated points, which leaves Q out of the gain.
        peer.sigmas_f = peer.points_fn.sigma_points(peer.x, peer.P)
        peer.update(y)
        estimate = ours.correct({"y": y[0], "z": y[1]})
        assert estimate.mean == pytest.approx(peer.x, rel=1e-8)
        assert estimate.covariance == pytest.approx(peer.P, rel=1e-7)


def test_the_moments_of_a_square_are_exact():
    ukf = UnscentedKalmanFilter(STILL, dt=1, sensors={"y": Gaussian(1)}, initial={"a": Guess(3, 2)})
    mean, variance, cross = 3**2 + 2**2, 4 * 3**2 * 2**2 + 2 * 2**4, 2 * 3 * 2**2
    assert ukf.correct({"y": 20})["a"] == pytest.approx(3 + cross / (variance + 1) * (20 - mean))


def test_a_state_that_is_known_stays_known():
    known = {"initial": {"a": Guess(3, 0)}, "process_noise": {"a": Gaussian(0)}}
    ukf = UnscentedKalmanFilter(STILL, dt=1, sensors={"y": Gaussian(1)}, **known)
    ukf.predict()
    estimate = ukf.correct({"y": 20})
    assert (estimate["a"], estimate.std("a"), estimate.status) == (3, 0, "ok")


def test_projection_is_off_by_default():
    tuning = {"dt": 1, "sensors": {"a": Gaussian(1e-3)}}
    assert UnscentedKalmanFilter(STILL, **tuning).correct({"a": -1})["a"] < 0
    assert UnscentedKalmanFilter(STILL, project=True, **tuning).correct({"a": -1})["a"] == 0


@pytest.mark.parametrize("spread", [{"alpha": 0}, {"kappa": -1}, {"beta": -0.1}, {"beta": np.nan}])
def test_points_that_give_no_covariance_are_refused(spread):
    with pytest.raises(InputError, match=f"{next(iter(spread))}: must be"):
        UnscentedKalmanFilter(STILL, dt=1, sensors={}, **spread)
