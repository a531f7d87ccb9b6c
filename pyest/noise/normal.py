"""The standard normal distribution on an interval, however narrow or far out."""

import functools
import math
from types import ModuleType
from typing import Any

import numpy as np

_NEGLIGIBLE = 32.0  # a fall in log-density beyond which nothing is left to integrate
_NODES = 40


def between(a: Any, b: Any, library: ModuleType = np) -> tuple[Any, Any, Any]:
    """The log of the probability of [a, b], and the mean and the variance there. For symbols, `library` is casadi.

    By quadrature about the most likely point, since the closed forms cancel in a far tail or a narrow interval.
    """
    peak = library.fmin(library.fmax(0.0, a), b)
    reach = 2 * _NEGLIGIBLE / (library.fabs(peak) + library.sqrt(peak**2 + 2 * _NEGLIGIBLE))
    left, right = library.fmax(a - peak, -reach), library.fmin(b - peak, reach)
    nodes, weights = _gauss_legendre()
    offsets = left + (right - left) * nodes
    masses = library.exp(-offsets * (peak + offsets / 2)) * weights
    total = library.sum(masses)
    mean = library.dot(masses, offsets) / total
    log_probability = library.log(total * (right - left) / math.sqrt(2 * math.pi)) - peak**2 / 2
    return log_probability, peak + mean, library.dot(masses, (offsets - mean) ** 2) / total


def quantile(share: np.ndarray, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The point that cuts off this share of the probability of [a, b]."""
    from scipy.special import log_ndtr, ndtri_exp

    share = np.maximum(share, np.finfo(float).epsneg)
    sign = np.where(a > 0, -1.0, 1.0)  # only the left tail keeps its digits
    return sign * ndtri_exp(np.logaddexp(np.log1p(-share) + log_ndtr(sign * a), np.log(share) + log_ndtr(sign * b)))


@functools.cache
def _gauss_legendre() -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    return (nodes + 1) / 2, weights / 2
