"""`filter` on a DataFrame, and `predict` over any time."""

import casadi as ca
import numpy as np
import pandas as pd
import pytest

from pyest import ExtendedKalmanFilter, Gaussian, Guess, InputError, InputNoise, Model, Reading, Scheduled, Variable

x, u = ca.SX.sym("x"), ca.SX.sym("u")
THROUGH = Model.from_expressions({"x": -x}, inputs=["u"], outputs={"y": x + u}, variables=[Variable("x", start=1)])
WALK = Model.from_expressions({"x": 0})
LOG = pd.DataFrame({"time": [10, 11, 11.25, 15], "y": [6, 5.4, None, 5.0], "u": 5, "remark": "fine"})


def ekf(model=THROUGH, **options):
    return ExtendedKalmanFilter(model, **{"dt": 1, "sensors": {"y": Gaussian(0.03)}, **options})


def walker(**options):
    return ekf(WALK, **{"sensors": {"x": Gaussian(1e-6)}, "process_noise": {"x": Gaussian(1)}, **options})


def test_the_first_reading_sees_the_inputs_of_its_own_row():
    estimator = ekf(initial={"x": Guess(1, 1)})
    assert estimator.filter(LOG).values["x"][10] == pytest.approx(1)
    assert estimator.run({"y": [6]}, {"u": [5]})[0][0, 0] == pytest.approx(1)


@pytest.mark.parametrize(
    "saved",
    [
        lambda log: log.set_index("time"),
        lambda log: log.rename(columns={"time": "Time"}).convert_dtypes(),
        lambda log: log.assign(time=pd.to_datetime(log["time"] + 1.7e9, unit="s", utc=True)),
        lambda log: log.assign(time=pd.to_datetime(log["time"], unit="s").astype(str)),
        lambda log: log.set_index(pd.to_timedelta(log.pop("time"), unit="s").rename(None)),
    ],
)
def test_times_may_be_a_column_or_the_index_in_seconds_or_as_timestamps(saved):
    log = saved(LOG.copy())
    track = ekf().filter(log)
    np.testing.assert_allclose(track.values, ekf().filter(LOG).values)
    assert list(track.values.index) == list(log.get("time", log.get("Time", log.index)))


def test_a_trajectory_has_a_row_for_each_of_the_log_and_leaves_the_estimator_where_it_was():
    estimator = ekf()
    track = estimator.filter(LOG)
    assert list(track.values) == list(track.std) == ["x", "y"] and list(track.status) == ["ok"] * 4
    assert track.innovations["y"].isna().tolist() == [False, False, True, False]
    assert track.innovation_std["y"][10] == pytest.approx(np.hypot(0.01, 0.03))
    assert estimator.save_state() == ekf().save_state()
    assert len(estimator.filter(LOG[:1]).values) == 1


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("log.csv", "must be a pandas DataFrame"),
        (LOG[:0], "no rows"),
        (LOG.drop(columns="time"), "no times"),
        (LOG[::-1], "11.25 in row 1 follows 15"),
        (LOG.assign(time=[0, 1, 1, 2]), "must increase"),
        (LOG.assign(time=[0, 1, None, 2]), "row 2 has no time"),
        (LOG.assign(time=[0, 1, 2, np.inf]), "row 3 is not finite"),
        (LOG.assign(time=[0, 1, 2, 1e12]), "the limit is"),
        (LOG.assign(time=list("abcd")), "seconds, or all timestamps"),
        (LOG.drop(columns="y"), 'no column for the sensor "y"'),
        (LOG.rename(columns={"u": "U"}), 'known input "u". Did you mean "U"'),
        (LOG.assign(y=["1", "bad", "2", "3"]), "y: 'bad' is not a number"),
        (LOG[["time", "y", "y"]], '2 columns named "y"'),
    ],
)
def test_a_log_that_does_not_fit_is_refused_with_the_cause(log, message):
    for use in (ekf().filter, ekf().smooth):
        with pytest.raises(InputError, match=message):
            use(log)


@pytest.mark.parametrize("dt", [0, -1, np.nan, np.inf, "1 s", 1e12, np.ones(2)])
def test_a_step_that_is_no_time_is_refused_and_changes_nothing(dt):
    estimator = ekf()
    with pytest.raises(InputError, match="dt: must be"):
        estimator.predict({"u": 3}, dt=dt)
    assert estimator.save_state() == ekf().save_state()


def test_a_random_walk_spreads_with_the_root_of_each_step_and_a_schedule_keeps_true_time():
    log = pd.DataFrame({"time": [*np.arange(1200) / 4, *range(300, 600)], "x": 0.0})
    assert walker().filter(log).innovation_std["x"][[25, 450]].tolist() == pytest.approx([0.5, 1])
    switching = walker(sensors={"x": Scheduled([(0, Gaussian(0.1)), (400, Gaussian(10))])})
    assert (switching.filter(log).innovation_std["x"] > 5).idxmax() == 400


def test_a_step_of_whole_samples_is_so_many_steps():
    one, three = ekf(), ekf()
    one.predict({"u": 2}, dt=3)
    for _ in range(3):
        three.predict({"u": 2})
    assert one.save_state() == three.save_state()


def test_an_error_on_an_input_keeps_its_spread_over_any_step():
    estimator = ekf(THROUGH.with_input_noise(u=InputNoise(0.5, correlation=2)))
    for dt in (0.1, 1.4, 0.03):
        estimator.predict(dt=dt)
        assert estimator.correct({}).std("u.error") == pytest.approx(0.5)


def test_a_late_reading_counts_at_its_time_however_short_the_steps_since():
    prompt, late = (walker(sensors={"x": Gaussian(0.5)}, max_delay=2) for _ in range(2))
    for k, dt in enumerate([0.7, 0.1, 0.2, 0.3, 0.1, 1.2]):
        prompt.correct({"x": 3.0} if k == 1 else {})
        for estimator in (prompt, late):
            estimator.predict(dt=dt)
    late.load_state(late.save_state())
    assert late.correct({}, late=[Reading("x", 3.0, 0.7)])["x"] == pytest.approx(prompt.correct({})["x"])
    with pytest.raises(InputError, match="Raise max_delay"):
        late.predict(dt=1.3)
        late.correct({}, late=[Reading("x", 3.0, 0.0)])


def test_a_discrete_time_model_steps_only_by_its_period():
    model = Model.from_difference_equations({"x": 0.5 * x}, dt=1, variables=[Variable("x", start=8)])
    estimator = ekf(model, sensors={})
    estimator.predict(dt=3)
    assert estimator.correct({})["x"] == 1
    with pytest.raises(InputError, match=r"only equal steps, here of 1 s, so it cannot step by 0\.4 s"):
        estimator.predict(dt=0.4)
    with pytest.raises(InputError, match="moves in steps of 1 s"):
        ekf(model, sensors={}, dt=1.5)
