import casadi as ca
import numpy as np
import pytest

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, KalmanFilter, Model, RandomWalk, Variable
from pyest.estimators import METHODS, method_class
from pyest.models import InputNoise

level, inflow, leak = (ca.SX.sym(name) for name in ("level", "inflow", "leak"))
DT = 0.5
DECAY = np.exp(-DT)


def tank(**outputs):
    variables = [Variable("level", start=2), Variable("inflow", start=2)]
    rates = {"level": inflow - leak - level}
    return Model.from_expressions(rates, inputs=["inflow", "leak"], outputs=outputs, variables=variables)


@pytest.mark.parametrize("method", [KalmanFilter, ExtendedKalmanFilter])
@pytest.mark.parametrize("correlation", [0, 2])
@pytest.mark.parametrize(("relative", "std"), [(False, 0.1), (True, 0.2)])
def test_the_open_loop_settles_at_the_variance_that_the_noise_causes(method, correlation, relative, std):
    model = tank().with_input_noise(inflow=InputNoise(0.1, correlation=correlation, relative=relative))
    estimator = method(model, dt=DT, sensors={}, process_noise={"level": Gaussian(0)})
    deviations = estimator.run(np.empty((60, 0)), np.full((60, 2), np.nan), ["level", "inflow.error"])[1]
    both = DECAY * (np.exp(-DT / correlation) if correlation else 0)
    variance = (std * (1 - DECAY)) ** 2 / (1 - DECAY**2) * (1 + both) / (1 - both)
    assert deviations[-1] == pytest.approx([np.sqrt(variance), 0.1])


def test_a_reading_sees_the_error_of_the_sample_before_it():
    model = tank(meter=2 * inflow).with_input_noise(inflow=InputNoise(0.1))
    ekf = ExtendedKalmanFilter(model, dt=DT, sensors={"meter": Gaussian(1e-6)})
    ekf.predict({"inflow": 2})
    estimate = ekf.correct({"meter": 4.2})
    assert estimate["level"] == pytest.approx(2 + 0.1 * (1 - DECAY))
    assert (estimate["inflow"], estimate["inflow.error"]) == (2, 0)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_follows_an_input_that_is_off(method):
    model = tank().with_input_noise(inflow=InputNoise(0.2, correlation=1000, relative=True))
    if method == "model-bank":
        model = model.with_unknown(leak=RandomWalk(0))
    initial = {"leak": Guess(0, 1e-3)} if model.unknown else {}
    estimator = method_class(method)(model, dt=DT, sensors={"level": Gaussian(0.02)}, initial=initial)
    truth = 2.4 - 0.4 * DECAY ** np.arange(120)
    values = estimator.run(truth[:, None], np.full((120, len(estimator.inputs)), np.nan), ["level", "inflow.error"])[0]
    assert values[-1] == pytest.approx([2.4, 0.2], abs=0.03)
    assert not estimator.failures


def test_other_values_and_unknowns_keep_the_noise():
    model = tank().with_input_noise(inflow=InputNoise(0.1)).with_values(level=5).with_unknown(leak=RandomWalk(0))
    assert [(each.name, each.start) for each in model.estimated] == [("level", 5), ("inflow.error", 0), ("leak", 0)]


def test_bad_noise_is_refused():
    with pytest.raises(InputError, match='Did you mean "inflow"'):
        tank().with_input_noise(inflo=InputNoise(0.1))
    with pytest.raises(InputError, match='"inflow" is unknown'):
        tank().with_input_noise(inflow=InputNoise(0.1)).with_unknown(inflow=RandomWalk(0))
    with pytest.raises(InputError, match="correlation time"):
        InputNoise(0.1, correlation=-1)
