"""The checks of whether an estimator's stated uncertainty is true."""

import math

import numpy as np

from cosim.report.wording import number
from cosim.studies.validation.checks.accuracy import Signal
from cosim.studies.validation.checks.evidence import Finding, judged, moot, percent
from pyest.analysis.consistency import FURTHEST_GUESS, autocorrelations, largest_share, variance_factors

_NO_COVARIANCE = "the method has no covariance."
_NOTABLE_SHARE = 0.2
_CAUTIOUS = 0.25  # of the stated variance


def nees(signal: Signal) -> Finding:
    if not len(squares := signal.by_run("nees")):
        return _no_band(signal)
    share = signal.guess[0]
    low, high = _variance_limits(squares, signal.plan.keys.nees, share, signal.risk)
    found = f"errors of {signal.name} are {_times(squares.mean())} the size that it states"
    bad = f"It is overconfident: the {found}{_when(signal)}. Raise the noise that it assumes, or model what it misses."
    if squares.mean() < low:
        bad = f"It is too cautious: the {found}. Lower the process noise that it assumes."
    is_cautious = squares.mean() < _CAUTIOUS * (1 - share)
    good = f"It is cautious, on the safe side: the {found}." if is_cautious else f"The {found}."
    if share > _NOTABLE_SHARE:
        good += (
            f' The first guess makes up {share:.0%} of that variance, so first_guess = "drawn" would test it harder.'
        )
    return judged(squares.mean(), low=low, high=high, good=good, bad=bad)


def coverage(signal: Signal) -> Finding:
    if not len(missed := signal.by_run("missed")):
        return _no_band(signal)
    expected = min(1.0, 1 - signal.plan.keys.coverage + signal.guess[2])
    found = f"band of two standard deviations holds the true {signal.name} {percent(1 - missed.mean())} of the time"
    if (low := 1 - largest_share(missed, round(signal.mean("telling")) or 1, expected, signal.risk)) <= 0:
        return moot(f"in these runs any share could be chance. Its {found}.", 1 - missed.mean())
    return judged(
        1 - missed.mean(),
        low=low,
        good=f"Its {found}.",
        bad=f"It is overconfident: its {found}, where 95% is honest.",
    )


def nis(sensor: Signal) -> Finding:
    if not len(squares := sensor.by_run("nis")):
        return _no_innovations(sensor)
    low, high = _variance_limits(squares, sensor.plan.keys.nis, sensor.mean("guess_in_innovations", 0.0), sensor.risk)
    found = f"readings of {sensor.name} miss its predictions by {_times(squares.mean())} what it expects"
    bad = f"It is overconfident: the {found}. Raise the sensor noise or the process noise that it assumes."
    if squares.mean() < low:
        bad = f"It is too cautious: the {found}. Lower the sensor noise or the process noise that it assumes."
    return judged(squares.mean(), low=low, high=high, good=f"The {found}.", bad=bad)


def whiteness(sensor: Signal) -> Finding:
    if not len(sensor.by_run("nis")):
        return _no_innovations(sensor)
    sums = sensor.evidence["lagged"][:, sensor.index].sum(axis=0)
    if not np.isfinite(sums).all():
        return moot(f"the innovations of {sensor.name} are not finite.")
    if not sums[2].any():
        return moot(f"too few readings of {sensor.name} arrive before the next ones are taken.")
    correlations, chance = autocorrelations(sums, sensor.risk)
    inherited = (FURTHEST_GUESS**2 - 1) * sensor.mean("guess_in_innovations", 0.0)
    limits = sensor.plan.keys.whiteness + inherited + chance
    lag = int(np.argmax(np.where(sums[2] > 0, np.abs(correlations) - limits, -np.inf)))
    found = f"correlation of {number(correlations[lag], 2)} at a lag of {lag + 1}"
    if limits[lag] >= 1:
        return moot(f"with so few readings of {sensor.name}, any correlation could be chance.", correlations[lag])
    why = "it follows the plant too slowly, or its model is off. Raise the process noise, or model what it misses"
    if correlations[lag] < 0:
        why = "it chases the noise. Lower its process_noise, which is not zero by default, or its unknowns' std"
    return judged(
        correlations[lag],
        low=-limits[lag],
        high=limits[lag],
        good=f"The innovations of {sensor.name} are white enough, with a {found}.",
        bad=f"The innovations of {sensor.name} are not white, with a {found}: {why}.",
    )


def _variance_limits(squares: np.ndarray, tolerated: list[float], share: float, risk: float) -> tuple[float, float]:
    """A stated first guess, with this share of the variance, may be exact or far off, and is so in every run."""
    low, high = variance_factors(squares, risk)
    return tolerated[0] * (1 - share) * low, tolerated[1] * (1 + (FURTHEST_GUESS**2 - 1) * share) * high


def _when(signal: Signal) -> str:
    """A clause on the time of the worst misses, if the runs agree on it."""
    times = signal.by_run("peak_time")
    early, typical, late = np.percentile(times, [20, 50, 80], method="nearest")
    return f", and worst near t = {number(typical)} s" if len(times) > 4 and late - early <= 0.1 * late else ""


def _times(variance_ratio: float) -> str:
    if not math.isfinite(variance_ratio):
        return "endlessly many times"
    ratio = number(math.sqrt(variance_ratio), 2)
    return f"{'1.0' if ratio == '1' else ratio} times"


def _no_band(signal: Signal) -> Finding:
    return moot(f"it knows {signal.name} to rounding level." if len(signal.by_run("variance")) else _NO_COVARIANCE)


def _no_innovations(sensor: Signal) -> Finding:
    is_read = sensor.by_run("readings").any()
    return moot(_NO_COVARIANCE if is_read else f"no reading of {sensor.name} falls in the time that is scored.")
