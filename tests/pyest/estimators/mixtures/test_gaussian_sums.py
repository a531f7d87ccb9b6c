import itertools

import casadi as ca
import numpy as np
import pytest
from filterpy.kalman import KalmanFilter as PeerFilter

from pyest import Gaussian, Guess, InputError, Mixture, Model, Scheduled
from pyest.estimators import method_class

a, b = ca.SX.sym("a"), ca.SX.sym("b")
GLIDER = Model.from_expressions({"a": b, "b": ca.SX(0)}, outputs={"y": a + b})
ON_A, ON_B = Mixture([0.3, 0.7], [-1, 0.5], [0.1, 0.3]), Mixture([0.3, 0.7], [0.2, -0.1], [0.05, 0.2])
ON_Y = Mixture([0.5, 0.2, 0.3], [0, 1, -2], [0.2, 0.5, 1])
TUNING = {
    "dt": 1,
    "sensors": {"y": ON_Y},
    "initial": {"a": Guess(0, 1), "b": Guess(0, 1)},
    "process_noise": {"a": ON_A, "b": ON_B},
}


def peer_bank(tied):
    pairs = zip(ON_A.components(), ON_B.components(), strict=True)
    processes = pairs if tied else itertools.product(ON_A.components(), ON_B.components())
    for (on_a, on_b), on_y in itertools.product(processes, ON_Y.components()):
        peer = PeerFilter(2, 1)
        peer.x, peer.F, peer.H, peer.B = np.zeros(2), np.array([[1.0, 1], [0, 1]]), np.ones((1, 2)), np.eye(2)
        peer.Q, peer.R = np.diag([on_a[2], on_b[2]]), np.array([[on_y[2]]])
        yield peer, on_a[0] * (1 if tied else on_b[0]) * on_y[0], np.array([on_a[1], on_b[1]]), on_y[1]


@pytest.mark.parametrize("method", ["gsf", "agsf"])
@pytest.mark.parametrize("weights", ["prior", "likelihood"])
@pytest.mark.parametrize("tied", [False, True])
def test_equals_a_bank_of_filterpy_filters(method, weights, tied):
    ours, bank = method_class(method)(GLIDER, weights=weights, tied=tied, **TUNING), list(peer_bank(tied))
    for y in np.random.default_rng(0).standard_normal(10):
        shares = []
        for peer, prior, _, bias in bank:
            peer.update(y - bias)
            shares.append(prior * (peer.likelihood if weights == "likelihood" else 1))
        points = np.array([peer.x for peer, *_ in bank])
        x = np.average(points, axis=0, weights=shares)
        P = np.average([peer.P for peer, *_ in bank], axis=0, weights=shares) + np.cov(
            points.T, aweights=shares, ddof=0
        )
        estimate = ours.correct({"y": y})
        assert estimate.mean == pytest.approx(x, rel=1e-8)
        assert estimate.covariance == pytest.approx(P, rel=1e-8)
        ours.predict()
        for peer, _, drift, _ in bank:
            if method == "agsf":
                peer.x, peer.P = x.copy(), P.copy()
            peer.predict(drift)


def test_without_readings_the_adaptive_filter_adds_up_the_moments_of_a_schedule():
    noise = Scheduled([(0, Gaussian(2, mean=1)), (2, ON_Y), (3, ON_A)])
    still = Model.from_expressions({"a": ca.SX(0)})
    agsf = method_class("agsf")(still, dt=1, sensors={}, initial={"a": Guess(0, 0)}, process_noise={"a": noise})
    for _ in range(5):
        agsf.predict()
    estimate = agsf.correct({})
    assert [estimate["a"], estimate.std("a") ** 2] == pytest.approx(np.sum([noise.moments(t) for t in range(5)], 0))


def test_compiled_steps_equal_interpreted_ones():
    readings = np.random.default_rng(0).standard_normal((300, 1))
    runs = [
        method_class("agsf")(GLIDER, compile=c, **TUNING).run(readings, readings[:, :0], ["a", "b"])
        for c in (False, True)
    ]
    np.testing.assert_array_equal(*runs)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_members": 11}, "12 filters, above the limit of 11"),
        ({"weights": "posterior"}, 'weights: there is no choice "posterior"'),
        ({"tied": True, "process_noise": {"a": ON_A, "b": ON_Y}}, "a and b have different weights"),
    ],
)
def test_a_bank_that_cannot_be_built_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        method_class("gsf")(GLIDER, **{**TUNING, **options})
