"""Process noise for a step of another length."""

import math

from pyest.noise import Gaussian, Mixture, Noise, Scheduled, Truncated, Uniform


def over_share(noise: Noise, share: float) -> Noise:
    """Noise of the same shape with `share` times the mean and the variance, as a random walk has over that share.

    >>> over_share(Gaussian(2.0, mean=1.0), 0.25)
    Gaussian(std=1.0, mean=0.25)
    """
    if isinstance(noise, Scheduled):
        return Scheduled([(start, over_share(each, share)) for start, each in noise.periods])
    factor = math.sqrt(share)
    return _affine(noise, factor, (share - factor) * noise.moments()[0])


def _affine(noise: Noise, factor: float, shift: float) -> Noise:
    if isinstance(noise, Uniform):
        return Uniform(factor * noise.low + shift, factor * noise.high + shift)
    if isinstance(noise, Mixture):
        return Mixture(noise.weights, [factor * m + shift for m in noise.means], [factor * s for s in noise.stds])
    if isinstance(noise, Truncated):
        low, high = factor * noise.min + shift, factor * noise.max + shift
        return Truncated(_affine(noise.noise, factor, shift), min=low, max=high)
    mean, variance = noise.moments()
    return Gaussian(factor * math.sqrt(variance), factor * mean + shift, correlation=getattr(noise, "correlation", {}))
