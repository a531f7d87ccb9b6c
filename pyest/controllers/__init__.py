"""Controllers: one method a file, all behind one protocol."""

import importlib

from pyest.controllers.base import ModelController
from pyest.errors import InputError, did_you_mean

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
    if method not in METHODS:
        raise InputError(f'There is no method "{method}".{did_you_mean(method, METHODS)}')
    module, name = METHODS[method]
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
