"""Faults are put into readings of simulated lags, so the right sensor, kind, time and size are known."""

import json
from dataclasses import asdict
from functools import cache

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm

from pyest import ExtendedKalmanFilter, Gaussian, Guess, Model, Reading
from pyest.estimators.core.base import driver_of
from pyest.estimators.core.samples import Samples
from pyest.health import Screen, SensorMonitor, monitor_of

TIMES = np.arange(500.0)
SINE = 1 + 0.5 * np.sin(TIMES / 50)
AFTER = TIMES >= 200


class Rig:
    """Lags of 10 s in a row. Sensor i reads lag `measured[i]`."""

    def __init__(self, measured=(0,), noises=None, process=0.01, leak=1.0, **options):
        self.measured, self.process, size = list(measured), process, max(measured) + 1
        self.noises = np.array(noises or [0.05] * len(measured))
        x = [ca.SX.sym(name) for name in ("u", *(f"x{k}" for k in range(size)))]
        rates = {f"x{k}": (x[k] - leak * x[k + 1]) / 10 for k in range(size)}
        outputs = {f"y{i}": x[k + 1] for i, k in enumerate(measured)}
        generator = (np.eye(size + 1, k=-1) - leak * np.diag([0, *[1] * size])) / 10
        self.transition = expm(generator)[1:]
        self.ekf = ExtendedKalmanFilter(
            Model.from_expressions(rates, inputs=["u"], outputs=outputs),
            dt=1,
            sensors={name: Gaussian(std) for name, std in zip(outputs, self.noises, strict=True)},
            process_noise=dict.fromkeys(rates, Gaussian(process)),
            **options,
        )
        self.driver = driver_of(self.ekf)

    def readings(self, seed=0, u=SINE, noise=1.0, shaken=1.0):
        rng, x = np.random.default_rng(seed), [np.zeros(len(self.transition))]
        for value, size in zip(u[:-1], np.broadcast_to(shaken, len(u)), strict=False):
            x.append(self.transition @ [value, *x[-1]] + size * rng.normal(0, self.process, len(x[-1])))
        self.truth = np.array(x)
        return self.truth[:, self.measured] + noise * rng.normal(0, self.noises, (len(u), len(self.noises)))

    def track(self, y, u=SINE):
        self.driver.reset()
        return self.driver.run(Samples(y, u[:, None]), ["x0"], self.driver.sensors)

    def faults(self, y, u=SINE, **known):
        track, monitor = self.track(y, u), monitor_of(self.driver, **known)
        monitor.run(track.times, track.readings, track.predictions, track.prediction_deviations)
        monitor.finish()
        return monitor.faults


rig = cache(Rig)


def with_fault(y, kind, sensor=0, during=AFTER):
    y, since = y.copy(), TIMES[during] - TIMES[during][0]
    extra = {"jump": 0.4, "drift": 0.002 * since, "noisy": np.random.default_rng(9).normal(0, 0.25, len(since))}
    y[during, sensor] = y[during, sensor][0] if kind == "frozen" else y[during, sensor] + extra[kind]
    return y


@pytest.mark.parametrize(
    ("kind", "size", "delay", "blur"),
    [("frozen", None, 8, 0), ("jump", 0.4, 3, 0), ("drift", 0.002, 100, 40), ("noisy", 0.27, 30, 8)],
)
@pytest.mark.parametrize(("measured", "sensor"), [((0,), 0), ((0, 0, 0), 1), ((0, 1, 2), 2)], ids=str)
def test_names_the_sensor_the_kind_the_time_and_the_size(measured, sensor, kind, size, delay, blur):
    y = with_fault(rig(measured).readings(), kind, sensor)
    (fault,) = rig(measured).faults(y)
    assert (fault.sensor, fault.kind, fault.rivals) == (f"y{sensor}", kind, []) and np.isnan(fault.end)
    assert abs(fault.start - 200) <= blur and 200 < fault.detected <= 200 + delay
    assert fault.size == pytest.approx(size or y[-1, sensor], rel=0.3)
    if len(measured) == 1 or measured == (0, 0, 0):
        assert fault.may_be_plant == (len(measured) == 1 and kind in ("jump", "drift"))


@pytest.mark.parametrize("kind", ["frozen", "jump", "noisy"])
def test_a_fault_that_passes_is_one_fault_with_an_end(kind):
    (fault,) = rig().faults(with_fault(rig().readings(), kind, during=AFTER & (TIMES < 300)))
    assert fault.kind == kind and 300 <= fault.end < 380


def test_a_second_sensor_may_fail_while_the_first_is_still_sick():
    y = with_fault(with_fault(rig((0, 0, 0)).readings(), "frozen", 0, TIMES >= 100), "jump", 2, TIMES >= 350)
    found = [(fault.sensor, fault.kind, fault.start) for fault in rig((0, 0, 0)).faults(y)]
    assert found == [("y0", "frozen", 100), ("y2", "jump", 350)]


def test_the_sensor_that_the_filter_follows_is_blamed_though_only_the_others_show_it():
    trio = rig((0, 0, 0), (0.005, 0.05, 0.05), 0.05)
    (fault,) = trio.faults(with_fault(trio.readings(), "drift", 0))
    assert "y0" in (fault.sensor, *fault.rivals) and not {"y1", "y2"} & {fault.sensor, *fault.rivals}


def test_of_two_sensors_on_a_level_either_may_be_the_one_that_drifts():
    pair, still = rig((0, 0), None, 0.05, 0.0), 0 * SINE
    (fault,) = pair.faults(with_fault(pair.readings(u=still), "drift", 1), still)
    assert {fault.sensor, *fault.rivals} == {"y0", "y1"}


@pytest.mark.parametrize("measured", [(0, 0), (0, 1, 2)], ids=str)
def test_a_disturbance_that_all_the_sensors_agree_on_is_no_fault(measured):
    assert rig(measured).faults(rig(measured).readings(u=SINE + AFTER)) == []


def test_a_shaken_plant_is_not_laid_to_its_sensor_for_sure():
    faults = rig().faults(rig().readings(shaken=1 + 14 * AFTER))
    assert faults and all(fault.may_be_plant for fault in faults)


def outliers(y, rng):
    return y + (rng.random(y.shape) < 0.01) * rng.normal(0, 2, y.shape)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda y, rng: y,
        outliers,
        lambda y, rng: y + rng.normal(0, 0.2, y.shape),
        lambda y, rng: y + 0.3,
        lambda y, rng: np.where(rng.random(y.shape) < 0.5, np.nan, y),
        lambda y, rng: np.round(y, 1),
    ],
    ids=["plain", "outliers", "noisier than stated", "always offset", "dropouts", "rounded"],
)
def test_healthy_runs_seldom_have_a_fault(spoil):
    rng, pair = np.random.default_rng(0), rig((0, 1))
    assert sum(bool(pair.faults(spoil(pair.readings(seed), rng))) for seed in range(20)) <= 1


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("level", [0.0, 0.93, 1.04, 1.06])
def test_a_quantised_sensor_at_rest_is_not_frozen(stated, level):
    coarse, u = rig((0,), (0.03,), 1e-4), np.where(TIMES < 300, level, 2 * level)
    y = np.round(coarse.readings(u=u, noise=0.1), 1)
    assert coarse.faults(y, u, steps={"y0": 0.1 * stated}) == []


def test_a_quantised_sensor_that_stays_while_the_plant_moves_is_frozen():
    coarse = rig((0,), (0.03,), 1e-3)
    (fault,) = coarse.faults(with_fault(np.round(coarse.readings(noise=0.1), 1), "frozen"), steps={"y0": 0.1})
    assert fault.kind == "frozen" and 180 < fault.start <= 200


def test_a_sensor_that_never_moves_is_frozen():
    assert [(fault.kind, fault.start) for fault in rig().faults(np.ones((500, 1)))] == [("frozen", 0)]


def test_a_first_guess_that_is_far_off_and_too_sure_is_no_fault():
    stubborn = Rig((1,), process=1e-4, initial={"x0": Guess(30, 0.01)})
    assert stubborn.faults(stubborn.readings()) == []


def test_samples_one_by_one_and_a_saved_state_give_what_a_block_does():
    y = with_fault(with_fault(rig((0, 1)).readings(), "jump", 1), "frozen", 0, TIMES > 420)
    expected, track = rig((0, 1)).faults(y), rig((0, 1)).track(y)
    monitor = monitor_of(rig((0, 1)).driver)
    for k, row in enumerate(zip(TIMES, y, track.predictions, track.prediction_deviations, strict=True)):
        monitor.update(*row)
        if k == 210:
            text, monitor = json.dumps(monitor.save_state()), monitor_of(rig((0, 1)).driver)
            monitor.load_state(json.loads(text))
            assert monitor.sick == {"y1": "jump"}
    assert len(expected) == 2
    np.testing.assert_equal([*map(asdict, monitor.faults)], [*map(asdict, expected)])


@pytest.mark.parametrize("kind", ["frozen", "jump", "drift", "noisy"])
def test_a_screen_keeps_a_sick_sensor_from_the_estimate_until_it_recovers(kind):
    plain, screened = rig((0, 0, 0), None, 0.03), Rig((0, 0, 0), None, 0.03)
    Screen(screened.driver, monitor := monitor_of(screened.driver)).install()
    y = with_fault(plain.readings(), kind, 1, (TIMES >= 100) & (TIMES < 400))
    tracks = [each.track(y) for each in (plain, screened)]
    before, after = (np.sqrt(np.mean((track.estimates[:, 0] - plain.truth[:, 0])[250:400] ** 2)) for track in tracks)
    assert after < 0.04 and after < before / 1.5
    assert [(fault.sensor, fault.kind) for fault in monitor.faults] == [("y1", kind)] and not monitor.sick
    assert tracks[1].deviations[390] > tracks[1].deviations[-1] == pytest.approx(tracks[0].deviations[-1])


def test_a_screen_judges_late_readings_and_is_saved_with_its_estimator():
    first, second = (Rig((0, 0), max_delay=3) for _ in range(2))
    for each in (first, second):
        Screen(each.driver, monitor_of(each.driver, overlaps={"y1": 3})).install()
    y, ekf = with_fault(first.readings(), "jump", 1), first.ekf
    for k in range(260):
        estimate = ekf.correct({"y0": y[k, 0]}, late=[Reading("y1", y[k - 3, 1], k - 3)] * (k >= 3))
        ekf.predict({"u": SINE[k]})
        if k == 230:
            second.ekf.load_state(ekf.save_state())
            ekf = second.ekf
    assert second.driver.screen.monitor.sick == {"y1": "jump"} and abs(estimate["x0"] - first.truth[259, 0]) < 0.05


def test_a_wrong_model_on_a_long_log_raises_ever_fewer_alarms():
    rows = np.arange(60_000)
    y = np.random.default_rng(0).standard_normal(len(rows)) + 3 * (rows % 400 > 200)
    monitor = SensorMonitor(["y"], [1.0])
    monitor.run(rows, y[:, None], np.zeros((len(rows), 1)), np.ones((len(rows), 1)))
    early, late = np.histogram([fault.detected for fault in monitor.faults], [0, 10_000, 50_000, 60_000])[0][::2]
    assert early > 2 * late > 0
