"""How far an estimate is from the truth."""

import math

import numpy as np

METRICS = ("rmse", "bias", "max_error", "coverage", "mse", "rms", "rsd", "ia", "itae")
_SIZES = ("rmse", "max_error", "mse", "rms", "rsd", "itae")


def count_missing(truth: np.ndarray, estimate: np.ndarray) -> int:
    """The samples that have a true value and no estimate."""
    return int(np.count_nonzero(np.isfinite(truth) & ~np.isfinite(estimate)))


def score(times: np.ndarray, truth: np.ndarray, estimate: np.ndarray, std: np.ndarray) -> dict[str, float]:
    """Each of `METRICS`, over evenly spaced samples. An estimate that is missing is infinitely wrong.

    `coverage` is the share of errors within two standard deviations. `rms` is relative to the truth's own size, `rsd`
    is the slurry paper's name for `rmse`, and `ia` is its index of agreement: 1 is perfect.

    >>> score(np.arange(2.0), np.array([3.0, 4.0]), np.array([3.5, 3.5]), np.ones(2))["rmse"]
    0.5
    """
    dt = float(times[1] - times[0]) if len(times) > 1 else 0.0
    known = np.isfinite(truth)
    if not known.any():
        return dict.fromkeys(METRICS, math.nan)
    if count_missing(truth, estimate):
        return {name: math.inf if name in _SIZES else math.nan for name in METRICS}
    if not known.all():
        times, truth, estimate, std = times[known], truth[known], estimate[known], std[known]
    with np.errstate(all="ignore"):
        error = estimate - truth
        size, squares, centre = np.abs(error), np.sum(error**2), truth.mean()
        mse = squares / len(error)
        potential = np.sum((np.abs(truth - centre) + np.abs(estimate - centre)) ** 2)
        values = {
            "rmse": np.sqrt(mse),
            "bias": error.mean(),
            "max_error": size.max(),
            "coverage": np.mean(size <= 2 * std) if np.isfinite(std).any() else math.nan,
            "mse": mse,
            "rms": np.sqrt(squares / np.sum(truth**2)) if truth.any() else math.nan,
            "rsd": np.sqrt(mse),
            "ia": 1 - squares / potential if potential else 1.0,
            "itae": np.sum(times * size) * dt,
        }
    return {name: float(values[name]) for name in METRICS}
