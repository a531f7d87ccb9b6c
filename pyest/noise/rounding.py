"""A sensor's noise once its readings are rounded."""

import math

from pyest.noise import Gaussian, Mixture, Noise, Scheduled, Truncated, Uniform


def with_rounding(noise: Noise, step: float) -> Noise:
    """Noise of the same shape, with the variance step² / 12 added and with its limits wider by half a step.

    Uniform noise keeps its variance right instead, so its limits move by less.

    >>> with_rounding(Mixture([1, 1], means=[-9, 9], stds=[4, 4]), 3 * 12**0.5).stds
    (5.0, 5.0)
    """
    if not step:
        return noise
    added = step / math.sqrt(12)
    match noise:
        case Scheduled():
            return Scheduled([(start, with_rounding(each, step)) for start, each in noise.periods])
        case Mixture():
            return Mixture(noise.weights, noise.means, [math.hypot(std, added) for std in noise.stds])
        case Truncated():
            return Truncated(with_rounding(noise.noise, step), min=noise.min - step / 2, max=noise.max + step / 2)
        case Uniform():
            centre, half = (noise.low + noise.high) / 2, math.hypot(noise.high - noise.low, step) / 2
            return Uniform(centre - half, centre + half)
    mean, variance = noise.moments()
    return Gaussian(math.sqrt(variance + added**2), mean)
