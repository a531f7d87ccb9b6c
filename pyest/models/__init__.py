"""Models: named variables, equations, and their form over one sample."""

from pyest.models.input_noise import InputNoise
from pyest.models.model import Model
from pyest.models.variable import Variable

__all__ = ["InputNoise", "Model", "Variable"]
