"""State estimation on CasADi."""

from pyest.errors import InputError
from pyest.models import Model, Variable
from pyest.noise import Gaussian, RandomWalk

__all__ = ["Gaussian", "InputError", "Model", "RandomWalk", "Variable"]
