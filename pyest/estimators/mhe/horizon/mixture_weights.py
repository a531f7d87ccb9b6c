"""Fitting a mixture's weights to the residuals of a window, by each of the robust estimator's three costs.

All is in units of a channel's own deviation, so each component is N(centre, 1). The first centre, the core, is 0.
Residuals have a row for each stage and a column for each channel; weights have a row for each channel.
"""

import itertools

import numpy as np

_LEAST_WEIGHT = 1e-6  # of the exact likelihood's components, which could not otherwise come back
_EM_STEPS = 10


def moments_of(weights: np.ndarray, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = weights @ centres
    return mean, 1 + weights @ centres**2 - mean**2


def by_moments(mean: np.ndarray, spread: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The weights that minimise sum((z - m)^2) / V, for residuals z of this mean and variance.

    At any m the cost wants the largest V, which the two outermost components give. What is left is a quadratic.
    """
    first, second = int(centres.argmin()), int(centres.argmax())
    d, half = mean - (centres[first] + centres[second]) / 2, (centres[second] - centres[first]) / 2
    widest = 1 + half**2
    b = widest + spread + d**2
    return _of_pair(2 * d * widest / (b + np.sqrt(np.maximum(b**2 - 4 * d**2 * widest, 0))), first, second, centres)


def by_logdet(mean: np.ndarray, spread: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """The weights that minimise sum((z - m)^2) / V + n log V.

    If three components can match the residuals' mean and variance, that is best. If not, two components are.
    """
    candidates = []
    for first, second in itertools.combinations(np.argsort(centres), 2):
        # m lies t beyond the pair's middle, where t^3 - d t^2 + (spread + d^2) t - d widest = 0. It has one real root.
        d, widest = mean - (centres[first] + centres[second]) / 2, 1 + (centres[second] - centres[first]) ** 2 / 4
        p, q = spread + 2 * d**2 / 3, d * (7 * d**2 / 27 + spread / 3 - widest)
        root = np.sqrt(q**2 / 4 + p**3 / 27)
        candidates.append(_of_pair(d / 3 + np.cbrt(root - q / 2) - np.cbrt(root + q / 2), first, second, centres))
    if len(candidates) == 1:
        return candidates[0]
    for three in map(list, itertools.combinations(range(centres.size), 3)):
        weights = np.zeros_like(candidates[0])
        wanted = [np.ones_like(mean), mean, spread + mean**2 - 1]
        weights[:, three] = np.linalg.solve(np.vander(centres[three], increasing=True).T, wanted).T
        candidates.append(np.where((weights >= 0).all(axis=1, keepdims=True), weights, candidates[0]))
    stacked = np.array(candidates)
    m, V = moments_of(stacked, centres)
    return stacked[((spread + (mean - m) ** 2) / V + np.log(V)).argmin(axis=0), np.arange(mean.size)]


def by_likelihood(
    residuals: np.ndarray, seen: np.ndarray, weights: np.ndarray, centres: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Better weights for the exact likelihood, by EM, and the centre that each residual is then expected to have."""
    exponent = -0.5 * (residuals[..., None] - centres) ** 2
    density = np.exp(exponent - exponent.max(axis=2, keepdims=True))
    counted = (seen / np.maximum(seen.sum(axis=0), 1))[..., None]
    for _ in range(_EM_STEPS):
        shares = density * weights
        shares /= shares.sum(axis=2, keepdims=True)
        weights = np.maximum((shares * counted).sum(axis=0), _LEAST_WEIGHT)
    return weights / weights.sum(axis=1, keepdims=True), shares @ centres


def _of_pair(beyond_middle: np.ndarray, first: int, second: int, centres: np.ndarray) -> np.ndarray:
    weights = np.zeros((beyond_middle.size, centres.size))
    weights[:, second] = np.minimum(np.maximum(0.5 + beyond_middle / (centres[second] - centres[first]), 0), 1)
    weights[:, first] = 1 - weights[:, second]
    return weights
