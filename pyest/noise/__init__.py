"""Noise, for sensors, for the plant's disturbances and for estimators' assumptions alike."""

from pyest.noise.base import Noise
from pyest.noise.gaussian import Gaussian, RandomWalk

__all__ = ["Gaussian", "Noise", "RandomWalk"]
