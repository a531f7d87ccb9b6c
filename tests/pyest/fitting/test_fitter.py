"""Logs come from the closed-form solution of a first-order lag."""

import casadi as ca
import numpy as np
import pytest

from pyest import Model, Variable
from pyest.fitting.coordinates import Free
from pyest.fitting.fit import Fitter
from pyest.fitting.records import Recorded

GAIN, TAU, FIRST, NOISE = 2.0, 10.0, 0.7, 0.05
x, u, gain, tau, extra, idle = map(ca.SX.sym, ["x", "u", "gain", "tau", "extra", "idle"])
LAG = Model.from_expressions(
    {"x": (gain * extra * u - x) / tau + 0 * idle},
    inputs=["u"],
    parameters=["gain", "tau", "extra", "idle"],
    variables=[Variable("gain", 1), Variable("tau", 6), Variable("extra", 1), Variable("idle", 3)],
)
FREE = [Free("gain", 1, 1, min=0), Free("tau", 6, 6, min=0), Free("x", 0, 1, log=0)]


def log(seed, *, rows=128, process=0.0, first=FIRST):
    rng = np.random.default_rng(seed)
    steps = rng.uniform(0.6, 1.4, rows)
    inputs, states = np.repeat(rng.uniform(-1, 1, rows // 16), 16), [first]
    for step, held in zip(steps[:-1], inputs, strict=False):
        kept = np.exp(-step / TAU)
        states.append(kept * states[-1] + (1 - kept) * GAIN * held + process * step**0.5 * rng.standard_normal())
    return Recorded(np.cumsum(steps) - steps, {"u": inputs}, {"x": states + NOISE * rng.standard_normal(rows)})


def fit(logs, free=FREE, noisy=("x",), **options):
    return Fitter(LAG, logs, free, sample=1.0, sensors={"x": 1.0}, noisy=noisy, compile=True, **options).fit()


@pytest.mark.parametrize(("process", "rows"), [(0.0, 128), (0.03, 256)])
def test_intervals_cover_the_truth_at_their_stated_rate(process, rows):
    fits = [fit([log(seed, rows=rows, process=process)], starts=1) for seed in range(60)]
    truth = np.array([GAIN, TAU, FIRST])
    value, std, low, high = np.array([[(f.value, f.std, f.low, f.high) for f in each.fitted] for each in fits]).T
    assert np.mean((truth >= low.T) & (truth <= high.T)) == pytest.approx(0.95, abs=0.04)
    assert np.std((value.T - truth) / std.T) == pytest.approx(1, abs=0.15)
    assert np.median([each.sensor_noise["x"] for each in fits]) == pytest.approx(NOISE, rel=0.05)
    assert np.mean([each.has_process_noise for each in fits]) == pytest.approx(float(process > 0), abs=0.1)
    assert np.median([each.process_noise["x"] for each in fits]) == pytest.approx(process, abs=0.005)
    assert all(each.converged and not each.tangled for each in fits)


def test_several_logs_share_the_parameters_and_each_has_its_own_start():
    one = fit([log(1)])
    both = fit([log(1), log(2, first=-3)], [*FREE, Free("x", 0, 1, log=1)])
    for each, truth in zip(both.fitted, [GAIN, TAU, FIRST, -3], strict=True):
        assert abs(each.value - truth) < 3 * each.std < 0.15 * abs(truth)
    assert both.fitted[1].std < 0.8 * one.fitted[1].std


def test_factors_of_one_product_are_not_told_apart_and_a_parameter_without_effect_stays():
    found = fit([log(3)], [*FREE, Free("extra", 1, 1, min=0), Free("idle", 3, 3)])
    by_name = {each.free.name: each for each in found.fitted}
    assert [[free.name for free in group] for group in found.tangled] == [["gain", "extra"]]
    assert by_name["gain"].value * by_name["extra"].value == pytest.approx(GAIN, rel=0.05)
    assert by_name["gain"].high == np.inf
    assert by_name["tau"].std == pytest.approx(fit([log(3)]).fitted[1].std, rel=0.05)
    assert (by_name["idle"].is_idle, by_name["idle"].value) == (True, 3)


def test_a_bound_holds_and_what_the_model_then_misses_shows_in_the_errors():
    found = fit([log(4)], [Free("gain", 1, 1, min=0, max=1.2), *FREE[1:]], noisy=())
    assert (found.fitted[0].value, found.fitted[0].high) == pytest.approx((1.2, 1.2))
    assert found.fitted[0].is_on_bound
    assert found.autocorrelation["x"] > 0.5


def test_a_belief_and_a_reading_combine_by_their_precisions():
    held = Model.from_expressions({"x": 0 * x})
    readings = Recorded(np.arange(4.0), {}, {"x": np.full(4, 1.0)})
    (found,) = (
        Fitter(held, [readings], [Free("x", 0, 1, std=1, log=0)], sample=1, sensors={"x": 1}, noisy=()).fit().fitted
    )
    assert (found.value, found.std) == pytest.approx((4 / 5, 5**-0.5), rel=1e-3)


def held(rng, rows, every, low=-1, high=1):
    return np.repeat(rng.uniform(low, high, rows // every + 1), every)[:rows]


def values(found):
    return {each.free.name: each.value for each in found.fitted}


def positive(**starts):
    return [Free(name, start, start, min=0) for name, start in starts.items()]


def test_a_sharp_sensor_and_a_kicked_speed_get_their_own_noise_levels():
    rng, (v, mass) = np.random.default_rng(0), map(ca.SX.sym, ["v", "mass"])
    cart = Model.from_expressions(
        {"q": v, "v": u / mass}, inputs=["u"], parameters=["mass"], variables=[Variable("mass", 3)]
    )
    force = held(rng, 1000, 50, -10, 10)
    speed = np.append(0, np.cumsum(force / 10 * 0.01 + rng.normal(0, 1e-3, 1000))[:-1])
    position = np.append(0, np.cumsum(speed * 0.01 + force / 10 * 0.01**2 / 2)[:-1])
    record = Recorded(np.arange(1000) / 100, {"u": force}, {"q": rng.normal(position, 5e-6)})
    free = [*positive(mass=3), Free("q", 0, 1, log=0), Free("v", 0, 1, log=0)]
    found = Fitter(cart, [record], free, sample=0.01, sensors={"q": 1e-3}, noisy=["q", "v"], starts=3).fit()
    assert values(found)["mass"] == pytest.approx(10, rel=0.02)
    assert (found.sensor_noise["q"], found.process_noise["v"]) == pytest.approx((5e-6, 1e-3), rel=0.25)


def test_a_period_is_found_among_many_local_optima():
    period, times = ca.SX.sym("period"), np.arange(400.0)
    wave = Model.from_expressions(
        {"x": 2 * np.pi / period * ca.cos(2 * np.pi * ca.SX.sym("time") / period)},
        parameters=["period"],
        variables=[Variable("period", 60)],
    )
    record = Recorded(times, {}, {"x": np.random.default_rng(0).normal(np.sin(2 * np.pi * times / 23), 0.1)})
    nearest, best = (
        Fitter(wave, [record], positive(period=60), sample=1, sensors={"x": 1}, noisy=(), starts=starts).fit()
        for starts in (1, 3)
    )
    assert values(nearest)["period"] > 40
    assert values(best)["period"] == pytest.approx(23, rel=1e-3)
    assert best.aic < nearest.aic - 1000


def test_multiple_shooting_finds_an_oscillators_frequency_from_a_ninth_of_its_stiffness():
    (v, k), times = map(ca.SX.sym, "vk"), np.arange(600) / 4
    spring = Model.from_expressions({"x": v, "v": -k * x}, parameters=["k"], variables=[Variable("k", 1 / 9)])
    record = Recorded(times, {}, {"x": np.random.default_rng(0).normal(np.sin(times), 0.05)})
    free = [*positive(k=1 / 9), Free("x", 0, 1, log=0), Free("v", 0.3, 1, log=0)]
    found = Fitter(spring, [record], free, sample=0.25, sensors={"x": 1}, noisy=(), starts=2).fit()
    assert (values(found)["k"], values(found)["v"]) == pytest.approx((1, 1), rel=0.01)


def test_an_unstable_plant_is_fitted_to_a_log_of_its_closed_loop():
    rng, states, inputs = np.random.default_rng(0), [0.0], []
    for push in held(rng, 400, 10):
        inputs.append(push - states[-1])
        states.append(np.exp(0.2) * states[-1] + np.expm1(0.2) / 0.2 * 0.5 * inputs[-1] + rng.normal(0, 0.02))
    plant = Model.from_expressions(
        {"x": x / tau + gain * u},
        inputs=["u"],
        parameters=["tau", "gain"],
        variables=[Variable("tau", 2), Variable("gain", 1.5)],
    )
    record = Recorded(np.arange(400.0), {"u": np.array(inputs)}, {"x": rng.normal(states[:-1], 0.01)})
    found = Fitter(
        plant, [record], [*positive(tau=2, gain=1.5), FREE[2]], sample=1, sensors={"x": 1}, noisy=["x"], starts=3
    ).fit()
    assert (values(found)["tau"], values(found)["gain"]) == pytest.approx((5, 0.5), rel=0.03)


def test_two_lags_in_series_fit_as_well_the_other_way_round():
    (z, first, second), times = map(ca.SX.sym, ["z", "first", "second"]), np.arange(200.0)
    lags = Model.from_expressions(
        {"z": (1 - z) / first, "x": (z - x) / second},
        parameters=["first", "second"],
        variables=[Variable("first", 12), Variable("second", 15)],
    )
    response = 1 - (30 * np.exp(-times / 30) - 8 * np.exp(-times / 8)) / 22
    record = Recorded(times, {}, {"x": np.random.default_rng(0).normal(response, 0.003)})
    found = Fitter(lags, [record], positive(first=12, second=15), sample=1, sensors={"x": 1}, noisy=(), starts=6).fit()
    (rival,) = found.rivals
    assert [*values(found).values()][::-1] == pytest.approx([*rival.values.values()], rel=0.01)
    assert sorted(values(found).values()) == pytest.approx([8, 30], rel=0.03)


@pytest.mark.parametrize(("process", "rows"), [(0.0, [3, 40, 41, 200]), (0.0, [*range(90, 110)]), (0.03, [7, 99, 180])])
def test_outliers_are_listed_and_leave_the_values_as_without_them(process, rows):
    clean, spoilt = log(5, rows=256, process=process), log(5, rows=256, process=process)
    clean.readings["x"][rows], spoilt.readings["x"][rows] = np.nan, 6
    found, expected = fit([spoilt], starts=2), fit([clean], starts=2)
    assert [each.time for each in found.outliers] == pytest.approx(clean.times[rows])
    assert not expected.outliers
    assert values(found) == pytest.approx(values(expected), abs=0.02)
    assert fit([spoilt], starts=1, robust=False).sensor_noise != found.sensor_noise


def test_the_interval_is_the_profiles_where_the_likelihood_is_lopsided():
    from scipy import optimize, stats

    times = np.arange(32) / 8
    readings = np.random.default_rng(2).normal(GAIN * -np.expm1(-times / 4), NOISE * 2)
    found = fit([Recorded(times, {"u": np.ones(32)}, {"x": readings})], FREE[:2], noisy=(), starts=1).fitted[1]

    def squares(tau):
        """With the gain at its best, which is linear."""
        return np.linalg.lstsq(-np.expm1(-times / tau)[:, None], readings)[1][0]

    def excess(tau):
        return 30 * np.log(squares(tau) / squares(found.value)) - stats.t.ppf(0.975, 30) ** 2

    assert found.is_profiled
    ends = [optimize.brentq(excess, found.value, far) for far in (0.1, 1e4)]
    assert [found.low, found.high] == pytest.approx(ends, rel=0.04)


def test_the_criteria_are_those_of_the_gaussian_likelihood():
    from scipy.stats import norm

    readings = np.random.default_rng(0).normal(3, 0.5, 50)
    record, still = Recorded(np.arange(50.0), {}, {"x": readings}), Model.from_expressions({"x": 0 * x})
    found = Fitter(still, [record], FREE[2:], sample=1, sensors={"x": 1}, noisy=()).fit()
    deviance = -2 * norm.logpdf(readings, readings.mean(), readings.std()).sum()
    assert (found.aic, found.bic) == pytest.approx((deviance + 4, deviance + 2 * np.log(50)))


def test_a_nonlinear_model_that_misses_something_gets_the_values_that_simulate_best():
    from scipy.optimize import least_squares
    from scipy.signal import lfilter

    def simulated(gain, tau, inputs):
        """Of der(x) = (gain u - x^2) / tau, in closed form over each step."""
        states = [1.0]
        for rest in np.sqrt(gain * inputs[:-1]):
            bend = np.tanh(rest / tau)
            states.append(rest * (states[-1] + rest * bend) / (rest + states[-1] * bend))
        return np.array(states)

    rng = np.random.default_rng(0)
    inputs = held(rng, 600, 40, 0.2, 2)
    readings = (
        1 + lfilter([0.3], [1, -0.7], simulated(2, 20, inputs) - 1) + rng.normal(0, 0.002, 600)
    )  # a lag in the sensor
    tank = Model.from_expressions(
        {"x": (gain * u - x**2) / tau},
        inputs=["u"],
        parameters=["gain", "tau"],
        variables=[Variable("x", 1), Variable("gain", 1), Variable("tau", 9)],
    )
    record = Recorded(np.arange(600.0), {"u": inputs}, {"x": readings})
    found = Fitter(tank, [record], positive(gain=1, tau=9), sample=1, sensors={"x": 1}, noisy=["x"], starts=2).fit()
    best = least_squares(lambda p: simulated(*p, inputs) - readings, [2, 20]).x
    assert (found.criterion, "x" in found.autocorrelation) == ("simulation", True)
    assert [*values(found).values()] == pytest.approx(best, rel=2e-3)
