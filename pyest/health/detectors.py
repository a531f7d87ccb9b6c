"""The tests on one sensor's innovations, as a pure function of a few numbers, so that a long log runs in CasADi.

They are moving averages over several spans (EWMA charts), of the innovations and of their squared differences. What a
sensor has shown from its first readings on is no fault: more noise than was stated, an offset, or coarse steps.
"""

import math
from functools import cache
from statistics import NormalDist
from types import SimpleNamespace
from typing import Any

import casadi as ca
import numpy as np

from pyest.symbolic import is_finite

HEALTHY, OFFSET, ROUGH, STUCK = range(4)  # a sensor's `alarm`. A higher one replaces a lower

_WARM_UP = 24  # readings, before which only a repeated value is judged
_MEAN_SPANS = (4, 16, 64, 200)
_NOISE_SPANS = (12, 48, 160)
_LEARNING_SPAN = 500
_FALSE_ALARMS = 1e-6  # of one test on one reading, over all sensors
_CLIP, _NOISE_CLIP = 3.0, 6.25  # so that no outlier alone moves an average far
_IMPOSSIBLE = math.log(1e-9)
_RECOVERED = 10.0  # the log-likelihood ratio in favour of health
_REST = 16  # readings, for the estimate to recover from a fault or from a gross outlier

_FIRST = {
    **dict.fromkeys(["count", "changes", "reading", "innovation", "z"], 0.0),  # the last three are of the last reading
    "limit": 0.0,  # in standard deviations
    "overlap": 0.0,  # readings taken while one is on its way, whose innovations then share their error
    "stated_step": 0.0,
    "step": math.inf,  # the least change between readings of late
    **dict.fromkeys(["repeats", "repeats_since", "longest", "least_innovation"], 0.0),  # of the run of one value
    **dict.fromkeys(["repeat_rate", "rate_before", "roughness"], 0.0),
    "variance": 1.0,  # of normalised innovations, as learnt
    "level": 1.0,  # that, with a margin
    "allowance": math.inf,  # the offset that has been there from the start
    **{f"mean{span}": 0.0 for span in _MEAN_SPANS},
    **{f"noise{span}": 1.0 for span in _NOISE_SPANS},
    **dict.fromkeys(["suspect", "suspect_reading", "suspect_innovation"], 0.0),  # for how long a leap has held
    **dict.fromkeys(["alarm", "is_abrupt", "size", "calm", "rest"], 0.0),
}
FIELDS = {name: index for index, name in enumerate(_FIRST)}


def first_memory(steps: np.ndarray, overlaps: np.ndarray) -> np.ndarray:
    """A row for each sensor. `steps` are their quantisations, where known."""
    memory = np.tile([*_FIRST.values()], (len(steps), 1))
    memory[:, FIELDS["limit"]] = -NormalDist().inv_cdf(_FALSE_ALARMS / 2 / max(len(steps), 1))
    memory[:, FIELDS["stated_step"]], memory[:, FIELDS["overlap"]] = steps, overlaps
    return memory


@cache
def detector() -> ca.Function:
    """(memory, (time, reading, innovation, its deviation)) -> the next memory, which is the same if one is NaN."""
    memory, given = ca.SX.sym("memory", len(FIELDS)), ca.SX.sym("given", 4)
    time, reading, innovation, deviation = given.nonzeros()
    old, new = (SimpleNamespace(**dict(zip(FIELDS, memory.nonzeros(), strict=True))) for _ in range(2))
    new.count, new.reading, new.innovation = old.count + 1, reading, innovation
    is_stuck, dead_zone = _repeats(old, new, time, deviation)
    new.z = ca.sign(innovation) * ca.fmax(ca.fabs(innovation) - dead_zone, 0) / deviation
    # A longer run has more chances of a false alarm, so the limit rises to match.
    limit = ca.sqrt(old.limit**2 + 2 * ca.log(ca.fmin(ca.fmax(new.count / 1000, 1), 1000)))
    square, noise = _noise(old, new, limit)
    z, offset = _offset(old, new, limit, deviation)
    _alarm(old, new, is_stuck, noise, offset, square, z)
    following = ca.vertcat(*(getattr(new, name) for name in FIELDS))
    is_read = is_finite(ca.norm_1(given)) * (deviation > 0)
    return ca.Function("detect", [memory, given], [ca.if_else(is_read, following, memory)], {"cse": True})


def _repeats(old: Any, new: Any, time: Any, deviation: Any) -> tuple[Any, Any]:
    """Whether one value has lasted too long, and the innovation that rounding alone explains."""
    is_same, size = (old.count > 0) * (new.reading == old.reading), ca.fabs(new.innovation)
    has_changed = (old.count > 0) * (1 - is_same)
    new.changes, new.repeats = old.changes + has_changed, is_same * (old.repeats + 1)
    new.repeats_since = ca.if_else(is_same, old.repeats_since, time)
    new.least_innovation = ca.if_else(is_same, ca.fmin(old.least_innovation, size), size)
    new.longest = ca.if_else(is_same, old.longest, ca.fmax(0.9 * old.longest, old.repeats))
    new.repeat_rate = _average(old.repeat_rate, is_same, 16)
    new.rate_before = ca.if_else(is_same, old.rate_before, new.repeat_rate)
    new.step = ca.if_else(has_changed, ca.fmin(1.02 * old.step, ca.fabs(new.reading - old.reading)), old.step)
    change = ca.fmin(ca.fabs(new.innovation - old.innovation), 5 * deviation * ca.sqrt(old.level))
    new.roughness = ca.if_else(has_changed, _average(old.roughness, change, ca.fmin(new.changes, 16)), old.roughness)
    step = ca.if_else(old.stated_step > 0, old.stated_step, new.step)
    has_step = is_finite(step)

    # Noise that is larger than a step cannot repeat a value for long. A meter may cut off at zero, though.
    is_dithered = (new.changes >= 8) * (new.roughness > ca.fmax(step / 0.6, 0.1 * deviation)) * (new.reading != 0)
    chance = ca.fmax(ca.fmax(0.5 * step / new.roughness, new.rate_before), 0.02)
    is_too_quiet = is_dithered * (new.repeats * ca.log(chance) < _IMPOSSIBLE)
    # Any other sensor may rest on one value, until the model moves away from it.
    has_left = size - new.least_innovation > deviation / 2 + ca.if_else(has_step, step, 0)
    is_left_behind = has_left * (new.repeats >= ca.if_else(has_step, _WARM_UP, 2 * _WARM_UP))
    is_stuck = ca.logic_or(is_too_quiet, is_left_behind) * (new.repeats > 2 * new.longest)

    is_coarse = ca.logic_or((step > 1.5 * deviation) * (new.repeat_rate > 0.05), new.repeat_rate > 0.7)
    return is_stuck, ca.if_else(is_coarse, ca.if_else(has_step, step, 3 * deviation), 0)


def _noise(old: Any, new: Any, limit: Any) -> tuple[Any, Any]:
    """Differences show noise, and hide a slow error. Returns their square, and its average if that is too high."""
    raw = (new.z - old.z) ** 2 / 2
    square, is_warm, found = ca.fmin(raw / old.level, _NOISE_CLIP), new.count > _WARM_UP, 0
    for span in _NOISE_SPANS:
        average = ca.if_else(is_warm, _average(getattr(old, f"noise{span}"), square, span), 1)
        setattr(new, f"noise{span}", average)
        spread = 2 / (9 * (2 * span - 1) * 2 / 3)  # of the cube root of a chi-square, after Wilson and Hilferty
        found = ca.fmax(found, average * (average > (1 - spread + limit * math.sqrt(spread)) ** 3))

    # The first few readings still show the first guess.
    learnt = ca.fmin(ca.fmax(new.count - 4, 1), _LEARNING_SPAN)
    learns = (new.count > 4) * (old.alarm == HEALTHY) * (getattr(new, f"noise{_NOISE_SPANS[0]}") < 2)
    new.variance = ca.if_else(learns, _average(old.variance, ca.fmin(raw, 9 * old.level), learnt), old.variance)
    excess = ca.fmax(new.variance - 1, 0)
    new.level = (1 + excess) * (1 + 2 * ca.fmin(excess, 1) * ca.sqrt(3 / learnt))
    return square, found


def _offset(old: Any, new: Any, limit: Any, deviation: Any) -> tuple[Any, Any]:
    """Returns the innovation over its learnt deviation, and its mean if that is too far from zero."""
    z, is_awake = new.z / ca.sqrt(old.level), (new.count > _WARM_UP) * (old.rest == 0)
    clipped, found, standing = ca.fmin(ca.fmax(z, -_CLIP), _CLIP), 0, 0
    for span in _MEAN_SPANS:
        before = getattr(old, f"mean{span}")
        mean = ca.if_else(old.rest == 0, _average(before, clipped, span), before)
        setattr(new, f"mean{span}", mean)
        spread = ca.sqrt((1 + old.overlap) / (2 * span - 1))
        is_off = is_awake * (ca.fabs(mean) > limit * spread + old.allowance)
        found, standing = ca.if_else(is_off * (found == 0), mean, found), ca.fmax(standing, ca.fabs(mean) - spread)
    new.allowance = ca.if_else(new.count >= _WARM_UP, ca.fmin(old.allowance, 2.5 * standing), old.allowance)

    # A leap is a jump if the next two readings stay with it, and otherwise an outlier.
    quick, leap = getattr(old, f"mean{_MEAN_SPANS[0]}"), old.suspect_innovation
    leaps = is_awake * (ca.fabs(z) > limit) * (ca.fabs(z - quick) > limit) * (old.suspect == 0) * (old.alarm == HEALTHY)
    leaps *= (new.reading - old.reading) / new.innovation > 0.5
    stays = ((new.reading - old.suspect_reading) / leap > -0.5) * (new.innovation / leap > -0.5)
    has_jumped, was_outlier = (old.suspect == 2) * stays, (old.suspect > 0) * (1 - stays)
    new.suspect = leaps + 2 * (old.suspect == 1) * stays
    new.suspect_reading = ca.if_else(leaps, new.reading, old.suspect_reading)
    new.suspect_innovation = ca.if_else(leaps, new.innovation, leap)
    new.rest = ca.if_else(was_outlier, ca.if_else(ca.fabs(leap) > 10 * deviation, _REST, 2), ca.fmax(old.rest - 1, 0))
    new.is_abrupt = ca.logic_or(has_jumped, ca.fabs(found) > 1.5)
    return clipped, ca.if_else(has_jumped, ca.sign(leap), found * (1 - was_outlier))


def _alarm(old: Any, new: Any, is_stuck: Any, noise: Any, offset: Any, square: Any, z: Any) -> None:
    """An alarm lasts until the readings are far likelier without its fault than with it."""
    raised = ca.fmax(ca.fmax(STUCK * is_stuck, ROUGH * (noise > 0)), OFFSET * (offset != 0))
    is_new, size = raised > old.alarm, old.size
    for_health = ca.if_else(old.alarm == ROUGH, (ca.log(size) - square * (1 - 1 / size)) / 2, size * (size / 2 - z))
    calm = ca.fmax(old.calm + for_health, 0)
    is_over = ca.if_else(old.alarm == STUCK, new.repeats == 0, calm > _RECOVERED) * (old.alarm > HEALTHY) * (1 - is_new)
    new.alarm = ca.if_else(is_new, raised, old.alarm * (1 - is_over))
    new.size = ca.if_else(is_new, ca.if_else(raised == ROUGH, noise, ca.fmin(ca.fmax(offset, -1.5), 1.5)), size)
    new.calm = ca.if_else(is_new + (new.alarm == HEALTHY), 0, calm)
    new.rest = ca.if_else(is_over, _REST, new.rest)
    for name in (name for name in FIELDS if name.startswith(("mean", "noise"))):
        setattr(new, name, ca.if_else(is_over, _FIRST[name], getattr(new, name)))


def _average(before: Any, value: Any, span: Any) -> Any:
    return before + (value - before) / span
