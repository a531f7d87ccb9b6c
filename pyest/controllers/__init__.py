"""Controllers: one method a file, all behind one protocol."""

from pyest.controllers.base import ModelController
from pyest.options import import_method

# A scenario's name for a method -> its module here, and its class.
METHODS = {
    "pi": ("pi", "PIController"),
    "mpc": ("mpc", "LinearMPC"),
    "nmpc": ("nmpc", "NonlinearMPC"),
    "empc": ("empc", "EconomicMPC"),
    "offset-free-mpc": ("offset_free_mpc", "OffsetFreeMPC"),
    "adaptive-mpc": ("adaptive_mpc", "AdaptiveMPC"),
}


def method_class(method: str) -> type[ModelController]:
    return import_method(method, __name__, METHODS)
