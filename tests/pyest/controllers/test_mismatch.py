import casadi as ca
import pytest

import pyest
from pyest import AdaptiveMPC, Move, NonlinearMPC, OffsetFreeMPC, Track

SENSORS = {"lower": pyest.Gaussian(0.01)}
TASK = {"dt": 2.0, "horizon": 10, "track": {"lower": Track(2)}, "move": {"v": Move(weight=0.1)}}


@pytest.fixture(scope="module")
def worn(tanks):
    return tanks.with_values(pump=0.4)


@pytest.fixture(scope="module")
def basin():
    """It integrates, so that an offset on its level cannot be told from the level."""
    v, leak = ca.SX.sym("v"), ca.SX.sym("leak")
    level = pyest.Variable("lower", 1)
    return pyest.Model.from_expressions({"lower": 0.1 * v - leak}, inputs=["v"], parameters=["leak"], variables=[level])


def offset(plant, controller, loop, method=pyest.ExtendedKalmanFilter, samples=80):
    estimator = method(controller.model, dt=2.0, sensors=SENSORS)
    return abs(loop(plant, controller, samples, estimator)["lower"].iloc[-1] - 2)


def test_nmpc_leaves_an_offset_when_a_parameter_is_wrong(tanks, worn, loop):
    assert offset(worn, NonlinearMPC(tanks, **TASK), loop) > 0.3


@pytest.mark.parametrize(
    ("method", "kind"),
    [
        (pyest.ExtendedKalmanFilter, "output"),
        (pyest.ExtendedKalmanFilter, "state"),
        (pyest.UnscentedKalmanFilter, "auto"),
        (pyest.MovingHorizonEstimator, "auto"),
    ],
)
def test_offset_free_mpc_leaves_none(tanks, worn, loop, method, kind):
    controller = OffsetFreeMPC(tanks, sensors=SENSORS, disturbances=kind, **TASK)
    assert offset(worn, controller, loop, method) < 1e-3
    assert not controller.failures


def test_a_plant_that_integrates_gets_a_drift_and_is_refused_an_offset(basin, loop):
    controller = OffsetFreeMPC(basin, sensors=SENSORS, **TASK)
    assert list(controller.model.unknown) == ["drift[lower]"]
    assert offset(basin.with_values(leak=0.05), controller, loop) < 1e-3
    with pytest.raises(pyest.InputError, match="not detectable"):
        OffsetFreeMPC(basin, sensors=SENSORS, disturbances="output", **TASK)


def test_the_models_own_unknowns_count_as_disturbances(tanks):
    walk = pyest.RandomWalk(1e-3)
    assert list(OffsetFreeMPC(tanks.with_unknown(pump=walk), sensors=SENSORS, **TASK).model.unknown) == ["pump"]
    with pytest.raises(pyest.InputError, match=r"not detectable: an error in (pump|rain)"):
        OffsetFreeMPC(tanks.with_unknown(pump=walk, rain=walk), sensors=SENSORS, **TASK)


def test_an_estimator_without_the_disturbances_is_refused(tanks):
    estimate = pyest.ExtendedKalmanFilter(tanks, dt=2.0, sensors=SENSORS).correct({})
    with pytest.raises(pyest.InputError, match=r'no "offset\[lower\]"'):
        OffsetFreeMPC(tanks, sensors=SENSORS, **TASK).act(estimate)


def test_adaptive_mpc_follows_the_bank(tanks, worn, loop):
    model = tanks.with_unknown(pump=pyest.RandomWalk(3e-3), rain=pyest.RandomWalk(3e-3))
    assert offset(worn, AdaptiveMPC(model, **TASK), loop, pyest.ModelBank, samples=40) < 1e-3


def test_adaptive_mpc_waits_for_a_candidate_that_it_can_trust(tanks):
    controller = AdaptiveMPC(
        tanks.with_unknown(pump=pyest.RandomWalk(0)), confidence=0.9, **TASK | {"move": {"v": Move()}}
    )
    at_rest = {"upper": 2, "lower": 2, "pump": 0.25}
    moves = [controller.act({**at_rest, "probability[pump]": each})["v"] for each in (0.6, 0.95, 0.6)]
    assert moves == pytest.approx([2**0.5, 8**0.5, 8**0.5], abs=1e-3)
