import casadi as ca
import numpy as np
import pandas as pd
import pytest

from pyest import ExtendedKalmanFilter, Gaussian, InputError, Model, RandomWalk, Reading
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.samples import Samples

a, b, u, w, leak = (ca.SX.sym(name) for name in ("a", "b", "u", "w", "leak"))
TANKS = Model.from_expressions({"a": u - a - leak, "b": a - b * w}, inputs=["u", "w", "leak"], outputs={"y": a + u})
LOG = pd.DataFrame(np.random.default_rng(0).random((300, 5)), columns=["y", "b", "u", "w", "leak"])


def ekf(sensors=("y", "b"), model=TANKS, **options):
    noises = dict.fromkeys(sensors, Gaussian(0.1))
    return ExtendedKalmanFilter(model.with_unknown(leak=RandomWalk(0.01)), dt=0.1, sensors=noises, **options)


def stepwise(readings, inputs):
    first = {name: inputs[name][0] for name in ("u", "w") if name in inputs}  # which the first reading sees
    estimator, means = ekf(model=TANKS.with_values(first)), []
    for y, held in zip(readings.to_dict("records"), inputs.to_dict("records"), strict=True):
        means.append(estimator.correct(y).mean)
        estimator.predict(held)
    return means


@pytest.mark.parametrize("form", [lambda table: table, lambda table: table.to_dict("list")])
@pytest.mark.parametrize(("sensors", "inputs"), [(["b", "y"], ["leak", "w", "u"]), (["b"], ["w"])])
def test_columns_go_by_name_as_in_single_steps(form, sensors, inputs):
    values, _ = ekf().run(form(LOG[sensors]), form(LOG[inputs]))
    np.testing.assert_array_equal(values, stepwise(LOG[sensors], LOG[inputs]))


def test_one_sensor_needs_only_a_list_and_inputs_may_be_left_out():
    values, _ = ekf(["b"]).run(LOG["b"].tolist(), {}, record="b")
    np.testing.assert_array_equal(values, ekf(["b"]).run({"b": LOG["b"]}, {"u": np.zeros(300)}, ["b"])[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (({"yy": [1]},), 'no sensor "yy". Did you mean "y"'),
        ((LOG["u"],), 'no sensor "u"'),
        (({"y": [1]}, {"v": [1]}), 'no known input "v"'),
        (({"y": [1], "b": [1, 2]},), "the same length"),
        (({"y": ["n/a"]},), "y: 'n/a' is not a number"),
        ((np.ones((3, 1)),), r"the columns \('y', 'b'\)"),
        ((np.ones((3, 2)), np.ones((2, 2))), "3 rows of readings but 2 of inputs"),
        ((np.ones((3, 2)), None, ["yy"]), 'no variable "yy"'),
    ],
)
def test_a_table_that_does_not_fit_is_refused_before_any_step(arguments, message):
    estimator = ekf()
    with pytest.raises(InputError, match=message):
        estimator.run(*arguments)
    assert estimator.save_state() == ekf().save_state()


@pytest.mark.parametrize("late", [{}, {5: [Reading("b", 0.3, 0.4)]}])
def test_what_is_expected_is_the_estimate_before_the_readings(late):
    options = {"max_delay": 0.1} if late else {}
    samples = Samples(LOG[["y", "b"]].to_numpy(), LOG[["u", "w"]].to_numpy(), late=late, seen=np.zeros((1, 2)))
    track = driver_of(ekf(**options)).run(samples, ["a"], ["y"])
    found = np.array([np.c_[track.estimates, track.predictions], np.c_[track.deviations, track.prediction_deviations]])
    single, expected = ekf(**options), []
    for row, signals in enumerate(LOG.to_dict("records")):
        before = single.correct({})
        after = single.correct({"y": signals["y"], "b": signals["b"]}, late=late.get(row, ()))
        expected.append([[after["a"], before["y"]], [after.std("a"), np.hypot(before.std("y"), 0.1)]])
        single.predict({"u": signals["u"], "w": signals["w"]})
    np.testing.assert_allclose(found.swapaxes(0, 1), expected, rtol=1e-9)


def test_a_live_feed_of_one_sample_a_call_equals_the_whole_log_and_can_be_saved_at_any_point():
    times = np.cumsum([0, *np.resize([0.1 - 4e-7, 0.1 - 4e-7, 0.1 - 4e-7, 0.1 - 4e-7, 0.03, 0.42], 29)])
    y, held = LOG[["y", "b"]].to_numpy()[:30], LOG[["u", "w"]].to_numpy()[:30]
    whole, estimator = ekf().filter(LOG[:30].assign(time=times), "a"), ekf(max_delay=0.2)
    for k in range(30):
        row = driver_of(estimator).run(Samples(y[[k]], held[[k]], times[[k]]), ["a"], estimator.sensors)
        assert row.values.iloc[0, 0] == pytest.approx(whole.values.iloc[k, 0], abs=1e-5)
        assert row.innovations.iloc[0].tolist() == pytest.approx(whole.innovations.iloc[k].tolist(), abs=1e-5)
        estimator.load_state(estimator.save_state())
    with pytest.raises(InputError, match="must increase"):
        driver_of(estimator).run(Samples(y[:1], held[:1], times[:1]), ["a"])
