"""How far a statistic of an honest estimator may stray by chance.

Errors are correlated within a run, by an unknown amount, and independent between runs. So each function takes one
number a run, and sizes its allowance by their scatter. A few runs tell little of that scatter, so the allowance is
capped by the worst case, in which a whole run is one single draw. `risk` is the chance of a false alarm on one side.
"""

import math

import numpy as np
from scipy import special

LAGS = 5
FURTHEST_GUESS = 3.0  # standard deviations by which an honest first guess may be off


def variance_factors(mean_squares: np.ndarray, risk: float) -> tuple[float, float]:
    """The least and the most by which the mean of these mean squares may be a multiple of its expectation.

    A run's mean square is taken as chi-squared, with the degrees of freedom that the scatter shows, and at least one.

    >>> round(variance_factors(np.array([1.0]), 0.05)[1], 2)
    3.84
    """
    runs, freedom = len(mean_squares), 1.0
    if runs > 1 and 0 < (mean := mean_squares.mean()) < math.inf:
        scatter = (mean_squares / mean).std(ddof=1) * special.stdtrit(runs - 1, risk / 2) / special.ndtri(risk)
        freedom = max(1.0, 2 / max(scatter, 1e-6) ** 2)
    low, high = special.chdtri(runs * freedom, [1 - risk, risk]) / (runs * freedom)
    return float(low), float(high)


def mean_allowance(means: np.ndarray, risk: float, deviation: float = math.inf) -> float:
    """How far the mean of these means may be from its expectation. `deviation` is that of one sample, if known."""
    worst = -special.ndtri(risk / 2) * deviation / math.sqrt(len(means))
    return float(min(worst, _by_scatter(means, risk / 2)))


def largest_share(shares: np.ndarray, samples: int, expected: float, risk: float) -> float:
    """The most that the mean of these shares, each of so many samples, may be. At worst each is 0 or 1."""
    # Counts may tie by chance, so their scatter is taken to be at least that of independent samples.
    runs, least = len(shares), math.sqrt(expected * (1 - expected) / samples)
    worst = (np.argmax(special.bdtrc(np.arange(runs + 1), runs, expected) <= risk / 2) + 1) / runs
    return float(min(1.0, worst, expected + _by_scatter(shares, risk / 2, least)))


def _by_scatter(values: np.ndarray, risk: float, least: float = 0.0) -> float:
    if len(values) < 2:
        return math.inf
    return -special.stdtrit(len(values) - 1, risk) * max(values.std(ddof=1), least) / math.sqrt(len(values))


def lagged_sums(innovations: np.ndarray, taken: np.ndarray, arrival: np.ndarray) -> np.ndarray:
    """For each lag, counted in readings: the sum of products, of their squares, and of the pairs' mean squares.

    A pair counts only if its first reading had arrived when the second was predicted. No other need be uncorrelated.
    """
    sums = np.zeros((3, LAGS))
    for lag in range(1, min(LAGS + 1, len(innovations))):
        known = arrival[:-lag] < taken[lag:]
        first, second = innovations[:-lag][known], innovations[lag:][known]
        products = first * second
        sums[:, lag - 1] = products.sum(), products @ products, (first @ first + second @ second) / 2
    return sums


def autocorrelations(sums: np.ndarray, risk: float) -> tuple[np.ndarray, np.ndarray]:
    """From `lagged_sums` added over the runs: the correlation at each lag, and how large it may be for white noise.

    Products of white noise are uncorrelated, so their own squares give the variance of their sum.
    """
    products, squares, sizes = sums
    sizes = np.where(sizes > 0, sizes, np.inf)
    return products / sizes, -special.ndtri(risk / LAGS) * np.sqrt(squares) / sizes


def first_guess_effects(shares: np.ndarray) -> np.ndarray:
    """What a first guess that is the same in every run may do, where it makes up these shares of a stated variance.

    That part of the error is then no random draw, but a fixed offset. Down the rows of `shares`, this gives the mean
    share, the largest mean offset in standard deviations, and the most that it adds to the misses of a 2-sigma band.
    """
    shares = np.nan_to_num(shares).clip(0, 1 - 1e-12)
    offset, rest = FURTHEST_GUESS * np.sqrt(shares), np.sqrt(1 - shares)
    misses = special.ndtr((offset - 2) / rest) + special.ndtr((-offset - 2) / rest) - 2 * special.ndtr(-2)
    return np.array([shares, offset, misses.clip(0)]).mean(axis=1)
