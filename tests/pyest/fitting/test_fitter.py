"""Logs come from the closed-form solution of a first-order lag."""

import casadi as ca
import numpy as np
import pytest

from pyest import Model, Variable
from pyest.fitting.coordinates import Free
from pyest.fitting.fit import Fitter
from pyest.fitting.passes import Recorded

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


def fit(logs, free=FREE, noisy=("x",)):
    return Fitter(LAG, logs, free, sample=1.0, sensors={"x": 1.0}, noisy=noisy, compile=False).fit()


@pytest.mark.parametrize(("process", "rows"), [(0.0, 128), (0.03, 256)])
def test_intervals_cover_the_truth_at_their_stated_rate(process, rows):
    fits = [fit([log(seed, rows=rows, process=process)]) for seed in range(60)]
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
