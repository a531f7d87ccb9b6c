"""Signals and options as people really give them."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest

import pyest.controllers
import pyest.estimators
from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, Model, Move, PIController, Reading, Track, Variable

level, feed, drain = (ca.SX.sym(name) for name in ("level", "feed", "drain"))
TANK = Model.from_expressions(
    {"level": feed - drain * level}, inputs=["feed", "drain"], variables=[Variable("drain", start=1)]
)


def ekf(model=TANK, **options):
    return ExtendedKalmanFilter(model, **{"dt": 1.0, "sensors": {"level": Gaussian(0.1)}, **options})


@pytest.mark.parametrize("missing", [None, pd.NA, np.nan])
@pytest.mark.parametrize("form", [dict, lambda given: pd.Series(given, dtype=object)])
def test_every_spelling_of_a_missing_value_is_as_if_left_out(missing, form):
    given, left_out, whole = ekf(), ekf(), ekf()
    for estimator, readings, inputs in ((given, {"level": missing}, {"feed": missing}), (left_out, {}, {})):
        estimator.correct({"level": 0.5})
        estimator.predict({"feed": 2})
        estimator.correct(form(readings))
        estimator.predict(form(inputs | {"drain": 3}))
    whole.run({"level": [0.5, missing]}, {"feed": [2, missing], "drain": [1, 3]})
    assert given.save_state() == left_out.save_state() == whole.save_state()
    assert not given.failures


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (lambda ekf: ekf.predict({"feed": 3, "drian": 1}), 'no known input "drian". Did you mean "drain"'),
        (lambda ekf: ekf.predict({"feed": 3, "drain": "Bad"}), "drain: 'Bad' is not a number"),
        (lambda ekf: ekf.predict([3, 1]), "by name, in a dict, not as a list"),
        (lambda ekf: ekf.correct({"level": [1, 2]}), r"level: \[1, 2\] is not a number"),
        (lambda ekf: ekf.correct(1.0), "by name, in a dict, not as a float"),
        (lambda ekf: ekf.correct({}, late=[Reading("level", 1, 1.8e9)]), "from the estimator's first sample"),
    ],
)
def test_a_refused_step_changes_nothing(step, message):
    estimator = ekf()
    with pytest.raises(InputError, match=message):
        step(estimator)
    assert estimator.save_state() == ekf().save_state()


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ekf(dt="20 s"), "dt: must be a number in SI units"),
        (lambda: ekf(sensors=["level"]), "sensors: must be a dict"),
        (lambda: ekf(sensors={"level": 0.1}), "sensors.level: must be a pyest.Noise"),
        (lambda: ekf(process_noise={"level": 0.1}), "process_noise.level: must be a pyest.Noise"),
        (lambda: ekf(initial={"level": 0.1}), "initial.level: must be a pyest.Guess"),
        (lambda: ekf(bounds={"level": 0}), r"bounds.level: give \(lower, upper\)"),
        (lambda: Gaussian(std="5 mm"), "std: must be a number"),
        (lambda: Guess("5 mm"), "value: must be a number"),
        (lambda: TANK.with_values(feed="5 l/s"), "feed: must be a number"),
        (lambda: TANK.with_unknown(feed=0.1), "unknown.feed: .* RandomWalk"),
    ],
)
def test_an_option_of_the_wrong_kind_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize("method", [*pyest.estimators.METHODS, *pyest.controllers.METHODS])
def test_every_method_refuses_a_name_in_place_of_a_model(method):
    sensors = {"sensors": {"level": Gaussian(0.1)}}
    package, options = pyest.estimators, sensors
    if method in pyest.controllers.METHODS:
        own = {"empc": {"maximize": "level"}, "offset-free-mpc": sensors}.get(method, {})
        package, options = pyest.controllers, {"move": {"feed": Move()}, **own}
    with pytest.raises(InputError, match=r"model: must be a pyest\.Model"):
        package.method_class(method)("Site.Tank", dt=1.0, **options)


def test_none_is_an_open_bound():
    estimator = ekf(bounds={"level": (0, None)}, initial={"level": Guess(std=1e3)}, project=True)
    assert estimator.correct({"level": -5})["level"] == 0
    assert estimator.correct({"level": 2e6})["level"] == pytest.approx(1e6)


def test_a_controller_takes_a_row_with_gaps_too():
    pi = PIController(TANK, dt=1.0, gain=2.0, track={"level": Track(1.0)}, move={"feed": Move()})
    assert pi.act({"level": 0.75}, pd.Series({"feed": 1.0, "drain": None}, dtype=object)) == {"feed": 1.5}
