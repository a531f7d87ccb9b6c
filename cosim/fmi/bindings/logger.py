"""The logger callbacks that FMUs are given."""

import ctypes

# Importing these two installs FMPy's own logger in its proxy, so they must come before ours is installed.
from fmpy import calloc, fmi1, fmi2, free  # noqa: F401

from cosim.fmi.messages import hear

_receiver = fmi2.fmi2CallbackLoggerTYPE(lambda _environment, _name, status, _category, message: hear(status, message))
# FMI 1's structure is the start of FMI 2's.
CALLBACKS = fmi2.fmi2CallbackFunctions(
    _receiver,
    ctypes.cast(calloc, fmi2.fmi2CallbackAllocateMemoryTYPE),
    ctypes.cast(free, fmi2.fmi2CallbackFreeMemoryTYPE),
)
LOG_MESSAGE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int, ctypes.c_char_p, ctypes.c_char_p)(
    lambda _environment, status, _category, message: hear(status, message)
)

try:
    # FMI 1 and 2 log in the manner of printf, which ctypes cannot receive. FMPy's proxy fills in the arguments.
    from fmpy.logging import addLoggerProxy
except OSError:
    pass
else:
    addLoggerProxy(ctypes.byref(CALLBACKS))
