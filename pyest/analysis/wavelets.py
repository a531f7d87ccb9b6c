"""Finding abrupt changes in a signal by the discrete wavelet transform, as in the slurry thesis (5.4)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pyest.errors import InputError, did_you_mean, import_extra
from pyest.options import require_count

_MEDIAN_OF_GAUSSIAN = 0.6745  # of its magnitude, in standard deviations
_ROUNDING = 1e-10  # of the signal's size: the noise assumed in a signal that has none


@dataclass(frozen=True)
class Disturbance:
    """An abrupt change. The peaks are wavelet coefficients, in the signal's unit."""

    time: float  # seconds from the first sample
    peak: float  # at the level that found it
    fine_peak: float  # one level finer
    kind: str | None


def detect_disturbances(
    signal: ArrayLike,
    *,
    dt: float,
    wavelet: str = "db2",
    level: int = 3,
    threshold: float = 4.0,
    kinds: Mapping[str, float] | None = None,
) -> list[Disturbance]:
    """The abrupt changes in a signal sampled every `dt` seconds, in order of time. NaN is a missing sample.

    wavelet: the name of an orthogonal wavelet of PyWavelets.
    level: the level of detail that is searched. One higher finds smaller steps, and places them half as sharply.
    threshold: in standard deviations of the noise, which is taken from the finest level.
    kinds: labels, each with the size that the fine peak must exceed. A change gets the highest that it reaches.
        This sorts by size and by timing within the wavelet's grid, not by cause.

    >>> signal = np.random.default_rng(0).normal(size=400) + 40 * (np.arange(400) >= 200)
    >>> [round(found.time) for found in detect_disturbances(signal, dt=0.1)]
    [20]
    """
    pywt = import_extra("pywt", extra="wavelets", needed_by="detect_disturbances")
    known = [name for name in pywt.wavelist(kind="discrete") if pywt.Wavelet(name).orthogonal]
    if wavelet not in known:
        raise InputError(f'wavelet: there is no orthogonal wavelet "{wavelet}".{did_you_mean(wavelet, known)}')
    for name, value in (("dt", dt), ("threshold", threshold)):
        if not 0 < value < math.inf:
            raise InputError(f"{name}: must be positive, not {value:g}.")
    require_count("level", level, 2)
    values, taps = _samples(signal), pywt.Wavelet(wavelet).dec_len
    if level > pywt.dwt_max_level(values.size, taps):
        raise InputError(f"signal: {values.size} samples are too few for level {level} of {wavelet}. Lower the level.")

    # Coefficients that touch a gap are NaN here, so the smooth filling below cannot make the noise seem small.
    finest = np.abs(pywt.dwt(values, wavelet, mode="symmetric")[1])
    if np.isnan(finest).all():
        raise InputError(f"signal: it has no {taps} samples in a row. Leave out the missing ones, and raise dt.")
    noise = max(np.nanmedian(finest) / _MEDIAN_OF_GAUSSIAN, _ROUNDING * np.nanmax(np.abs(values)))
    present = np.flatnonzero(~np.isnan(values))
    filled = np.interp(np.arange(values.size), present, values[present])
    _, coarse, fine, *_ = pywt.wavedec(filled, wavelet, mode="symmetric", level=level)

    def times(count: int, depth: int) -> np.ndarray:
        """The middle of the samples that each coefficient covers."""
        return np.clip(2**depth * np.arange(count) - (2**depth - 1) * (taps - 3) / 2, 0, values.size - 1) * dt

    coarse_times, fine_times = times(coarse.size, level), times(fine.size, level - 1)
    reach = (taps - 1) * 2 ** (level - 1) * dt  # half of a coefficient's span
    flagged = np.flatnonzero(np.abs(coarse) > threshold * noise)
    # One step moves every coefficient whose span covers it, and those are fewer than `taps - 1` apart.
    groups = np.split(flagged, np.flatnonzero(np.diff(flagged) >= taps - 1) + 1) if flagged.size else []
    ranked = sorted((kinds or {}).items(), key=lambda kind: -kind[1])
    found = []
    for group in groups:
        strongest = group[np.abs(coarse[group]).argmax()]
        time = np.average(coarse_times[group], weights=np.abs(coarse[group]))
        near = fine[np.searchsorted(fine_times, time - reach) : np.searchsorted(fine_times, time + reach, "right")]
        fine_peak = float(near[np.abs(near).argmax()])
        kind = next((name for name, size in ranked if abs(fine_peak) > size), None)
        found.append(Disturbance(float(time), float(coarse[strongest]), fine_peak, kind))
    return found


def _samples(signal: ArrayLike) -> np.ndarray:
    try:
        values = np.array(signal, dtype=float)
    except (TypeError, ValueError):
        raise InputError("signal: must hold only numbers, with NaN for a missing sample.") from None
    if values.ndim != 1:
        raise InputError(f"signal: must be one series of samples, not an array of shape {values.shape}.")
    return np.where(np.isfinite(values), values, np.nan)
