import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyest
from pyest import Gaussian, Model, Variable
from pyest.symbolic import called, traced

h, q = ca.SX.sym("h"), ca.SX.sym("q")
FEED = np.repeat([0.2, 0, 0.1], [6, 14, 6])  # it starts empty, runs empty, and fills again


def tank(outflow, **attributes):
    return Model.from_expressions({"h": q - outflow}, inputs=["q"], variables=[Variable("h", **attributes)])


def levels(outflow):
    law, found = ca.Function("law", [h], [outflow]), [0.0]
    for feed in FEED[:-1]:
        step = solve_ivp(
            lambda _, x, u: u - float(law(max(x[0], 0))), (0, 1), found[-1:], args=[feed], rtol=1e-9, atol=1e-11
        )
        found.append(step.y[0, -1])
    return np.array(found)


@pytest.mark.parametrize(
    "outflow",
    [
        0.2 * ca.sqrt(h),
        0.05 * (19.6 * h) ** 0.6,
        0.3 * h**1.5,
        0.2 * ca.sqrt(ca.fmax(h, 0)),
        called(traced(ca.SX, lambda a: [a / 5], 1, name="fifth"))(ca.sqrt(h)),
    ],
    ids=str,
)
def test_the_open_loop_follows_a_tank_through_empty(outflow):
    ekf = pyest.ExtendedKalmanFilter(tank(outflow, min=0), dt=1, sensors={})
    found = ekf.run(np.zeros((len(FEED), 0)), FEED[:, None], ["h"])[0]
    np.testing.assert_allclose(found[:, 0], levels(outflow), atol=3e-5)
    assert not ekf.failures


@pytest.mark.parametrize(
    "method",
    [
        pyest.ExtendedKalmanFilter,
        pyest.UnscentedKalmanFilter,
        pyest.GaussianSumFilter,
        pyest.ParticleFilter,
        pyest.MovingHorizonEstimator,
    ],
)
def test_noise_may_take_an_estimate_below_empty(method):
    truth = levels(0.2 * ca.sqrt(h))
    readings = truth + np.random.default_rng(0).normal(0, 0.01, len(truth))
    noises = {"h": Gaussian(0.01)}
    estimator = method(tank(0.2 * ca.sqrt(h), min=0), dt=1, sensors=noises, process_noise=noises)
    found = estimator.run(readings[:, None], FEED[:, None], ["h"])[0]
    assert np.abs(found[:, 0] - truth).max() < 0.03
    assert not estimator.failures


def test_nmpc_sees_that_an_empty_tank_would_feed_the_next():
    below, variables = ca.SX.sym("below"), [Variable(name, min=0) for name in ("h", "below", "q")]
    rates = {"h": q - 0.2 * ca.sqrt(h), "below": 0.2 * (ca.sqrt(h) - ca.sqrt(below))}
    pair = Model.from_expressions(rates, inputs=["q"], variables=variables)
    for level in (0, -0.01):
        nmpc = pyest.NonlinearMPC(pair, dt=1, track={"below": pyest.Track(0.5)}, move={"q": pyest.Move(weight=0.1)})
        assert nmpc.act({"h": level, "below": 0})["q"] > 0.2 and nmpc.status == "ok"


@pytest.mark.parametrize("level", [0, 0.1])
def test_a_flow_that_is_given_by_its_square_may_start_at_rest(level):
    below, flow = ca.SX.sym("below"), ca.SX.sym("flow")
    variables = [Variable("h", level, nominal=1), Variable("below", level, nominal=1), Variable("flow", 1e-20)]
    loop = {"flow": flow * ca.fabs(flow) - 0.05 * (h - below)}
    pair = Model.from_expressions({"h": 1 - flow, "below": flow}, residuals=loop, variables=variables)
    ekf = pyest.ExtendedKalmanFilter(pair, dt=1, sensors={})
    ekf.predict()
    estimate = ekf.correct({})
    gap = solve_ivp(lambda _, gap: 1 - 2 * np.sqrt(0.05 * gap), (0, 1), [0], rtol=1e-9, atol=1e-12).y[0, -1]
    assert estimate["h"] - estimate["below"] == pytest.approx(gap, rel=1e-4)
    assert estimate.std("h") < 0.011 and not ekf.failures


def test_with_no_bound_the_root_of_a_negative_number_is_a_failure():
    advance = tank(ca.sqrt(h)).discretise(0.1).linearised
    assert all(part.is_regular() for part in advance(0, [1, 0]))
    assert not advance(-1, [1, 0])[0].is_regular()
