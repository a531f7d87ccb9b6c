"""Noise, for sensors, for the plant's disturbances and for estimators' assumptions alike."""

from pyest.noise.base import Noise
from pyest.noise.gaussian import Gaussian, RandomWalk
from pyest.noise.mixture import Mixture
from pyest.noise.scheduled import Scheduled
from pyest.noise.truncated import Truncated
from pyest.noise.uniform import Uniform

__all__ = ["Gaussian", "Mixture", "Noise", "RandomWalk", "Scheduled", "Truncated", "Uniform"]
