"""CVODE, from the SUNDIALS that FMPy ships, integrating a Model Exchange FMU.

FMPy's own wrapper has no stop time, reports no single steps and frees little, so this one calls the library itself.
"""

import math
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import CDLL, CFUNCTYPE, byref, c_char_p, c_double, c_int, c_int64, c_size_t, c_void_p
from typing import Any

import numpy as np
from fmpy.sundials import libraries

from cosim.fmi.bindings import Instance
from cosim.fmi.bindings.instance import DISCARD, WARNING
from cosim.fmi.errors import FmuFailure

_BDF, _ONE_STEP, _ROOT_FOUND = 2, 2, 2
_RETRY, _GIVE_UP = 1, -1
_RELATIVE_INCREMENT = math.sqrt(sys.float_info.epsilon)
_Callback = CFUNCTYPE(c_int, c_double, c_void_p, c_void_p, c_void_p)
_Jacobian = CFUNCTYPE(c_int, c_double, *[c_void_p] * 7)
_ErrorHandler = CFUNCTYPE(None, c_int, c_char_p, c_char_p, c_char_p, c_int, c_void_p, c_void_p)

# Handles of our own, since FMPy has set argument types on the functions of its handles.
_core, _cvode, _vectors, _matrices, _solvers = (
    CDLL(getattr(libraries, f"sundials_{name}")._name)
    for name in ("core", "cvode", "nvecserial", "sunmatrixdense", "sunlinsoldense")
)
for _function in (
    _cvode.CVodeCreate,
    _vectors.N_VMake_Serial,
    _vectors.N_VGetArrayPointer_Serial,
    _matrices.SUNDenseMatrix,
    _matrices.SUNDenseMatrix_Data,
    _solvers.SUNLinSol_Dense,
):
    _function.restype = c_void_p


class _Arrays(dict[int, Any]):
    """The data of CVODE's vectors, by the vectors' addresses. It uses the same few again and again."""

    def __init__(self, size: int) -> None:
        self._type = c_double * size

    def __missing__(self, vector: int) -> Any:
        self[vector] = self._type.from_address(_vectors.N_VGetArrayPointer_Serial(c_void_p(vector)))
        return self[vector]


class Cvode:
    """Variable-order BDF with root finding. `x` is the state, padded with a constant if the FMU has none."""

    def __init__(self, instance: Instance, tolerance: float) -> None:
        self._instance = instance
        self._tolerance = tolerance
        self._complaint = ""
        self._first_indicators: list[float] | None = None
        self._failure: FmuFailure | None = None
        size = max(instance.description.state_count, 1)
        self.x, self.nominals = np.zeros(size), np.ones(size)
        self._absolute = np.ones(size)
        self._reached = c_double()
        derivatives, crossings, jacobian = self._equations(size)
        self._callbacks: tuple[Any, ...] = (
            _Callback(derivatives),
            _Callback(crossings),
            _ErrorHandler(self._complain),
            _Jacobian(jacobian),
        )

        self._context = c_void_p()
        _core.SUNContext_Create(0, byref(self._context))
        _core.SUNContext_ClearErrHandlers(self._context)
        _core.SUNContext_PushErrHandler(self._context, self._callbacks[2], None)
        self._x, self._tolerances = (
            c_void_p(_vectors.N_VMake_Serial(c_int64(size), c_void_p(array.ctypes.data), self._context))
            for array in (self.x, self._absolute)
        )
        self._matrix = c_void_p(_matrices.SUNDenseMatrix(c_int64(size), c_int64(size), self._context))
        self._solver = c_void_p(_solvers.SUNLinSol_Dense(self._x, self._matrix, self._context))
        self._memory = c_void_p(_cvode.CVodeCreate(_BDF, self._context))
        self._check(_cvode.CVodeInit(self._memory, self._callbacks[0], c_double(0), self._x))
        self._check(_cvode.CVodeSetLinearSolver(self._memory, self._solver, self._matrix))
        if instance.description.openmodelica_solver:
            self._check(_cvode.CVodeSetJacFn(self._memory, self._callbacks[3]))
        self._check(_cvode.CVodeRootInit(self._memory, instance.description.indicator_count, self._callbacks[1]))

    def limit_step(self, longest: float) -> None:
        self._check(_cvode.CVodeSetMaxStep(self._memory, c_double(longest)))

    def restart(self, time: float, indicators: list[float] | None) -> None:
        """Forget the past, and go on from `x` and `nominals` as they are now, and from these `indicators` if given."""
        self._first_indicators = indicators
        self._absolute[:] = self._tolerance * self.nominals
        self._check(_cvode.CVodeReInit(self._memory, c_double(time), self._x))
        self._check(_cvode.CVodeSVtolerances(self._memory, c_double(self._tolerance), self._tolerances))

    def step(self, limit: float) -> tuple[float, bool]:
        """Take one step, not beyond `limit`. Returns the time reached, and whether an event indicator changed there."""
        end = c_double(limit)
        self._failure = None
        _cvode.CVodeSetStopTime(self._memory, end)
        flag = _cvode.CVode(self._memory, end, self._x, byref(self._reached), _ONE_STEP)
        if _swallowed:
            raise _swallowed.pop()
        self._check(flag)
        return self._reached.value, flag == _ROOT_FOUND

    def close(self) -> None:
        if self._memory:
            _cvode.CVodeFree(byref(self._memory))
            _core.SUNLinSolFree(self._solver)
            _core.SUNMatDestroy(self._matrix)
            _core.N_VDestroy(self._x)
            _core.N_VDestroy(self._tolerances)
            _core.SUNContext_Free(byref(self._context))
            self._callbacks = ()

    def _equations(self, size: int) -> tuple[Any, Any, Any]:
        instance, arrays, now = self._instance, _Arrays(size), c_double()
        state_count = c_size_t(instance.description.state_count)
        indicators = (c_double * instance.description.indicator_count).from_address
        indicator_count = c_size_t(instance.description.indicator_count)
        set_time = instance.prepare("SetTime", now)
        set_states, get_derivatives = instance.prepare("SetContinuousStates"), instance.prepare("GetDerivatives")
        get_indicators = instance.prepare("GetEventIndicators") if indicator_count else set_time
        refreshing, stale_loops = instance.refreshing(), instance.description.stale_loops

        def derivatives(time: float, x: int, result: int, _: None) -> int:
            if not state_count:
                arrays[result][0] = 0.0
                return 0
            now.value = time
            if (status := set_time()) > WARNING:
                return self._trouble("SetTime", status)
            if (status := set_states(arrays[x], state_count)) > WARNING:
                return self._trouble("SetContinuousStates", status)
            if stale_loops:
                get_derivatives(arrays[result], state_count)
                set_states(arrays[x], state_count)
            if (status := get_derivatives(arrays[result], state_count)) > WARNING:
                return self._trouble("GetDerivatives", status)
            if math.isfinite(sum(arrays[result][:])):
                return 0
            self._failure = FmuFailure("a derivative is not a finite number")
            return _RETRY

        def evaluate_indicators(time: float, x: int, values: Any) -> int:
            now.value = time
            if (status := set_time()) > WARNING:
                return self._trouble("SetTime", status)
            if state_count and (status := set_states(arrays[x], state_count)) > WARNING:
                return self._trouble("SetContinuousStates", status)
            for refresh in refreshing:
                refresh()
            if (status := get_indicators(values, indicator_count)) > WARNING:
                return self._trouble("GetEventIndicators", status)
            return 0

        def crossings(time: float, x: int, result: int, _: None) -> int:
            values: Any = indicators(result)
            if self._first_indicators:
                values[:], self._first_indicators = self._first_indicators, None
            elif trouble := evaluate_indicators(time, x, values):
                return trouble
            # FMI counts zero as negative, while CVODE would miss an indicator that rises from zero.
            if 0.0 in values[:]:
                values[:] = [value or -1e-100 for value in values]
            return 0

        def jacobian(time: float, x: int, rates: int, matrix: int, _: None, moved: int, result: int, __: int) -> int:
            """Near zero, CVODE's own increments are too small to move a loop that the FMU solves by iteration."""
            columns = (c_double * size * size).from_address(_matrices.SUNDenseMatrix_Data(c_void_p(matrix)))
            point, base = arrays[x][:], arrays[rates][:]
            for k, least in enumerate(self._absolute.tolist()):
                increment = math.copysign(max(_RELATIVE_INCREMENT * abs(point[k]), least), point[k])
                arrays[moved][:] = point
                arrays[moved][k] += increment
                if trouble := derivatives(time, moved, result, None):
                    return trouble
                columns[k][:] = [(rate - was) / increment for rate, was in zip(arrays[result][:], base, strict=True)]
            return 0

        return derivatives, crossings, jacobian

    def _trouble(self, name: str, status: int) -> int:
        self._failure = self._instance.failure(name, status)
        return _RETRY if status == DISCARD else _GIVE_UP

    def _complain(self, _line: int, _function: bytes, _file: bytes, message: bytes, *_: object) -> None:
        self._complaint = message.decode(errors="replace").rstrip(".")

    def _check(self, flag: int) -> None:
        if flag < 0:
            raise self._failure or FmuFailure(f"the integrator gave up: {self._complaint}")


_swallowed: list[BaseException] = []


@contextmanager
def interruptible() -> Iterator[None]:
    """ctypes prints and drops an exception raised in a callback. This keeps Ctrl-C, for `Cvode.step` to raise."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = sys.unraisablehook

    def keep(unraisable: Any) -> None:
        if isinstance(unraisable.exc_value, Exception):
            previous(unraisable)
        else:
            _swallowed.append(unraisable.exc_value)

    sys.unraisablehook = keep
    try:
        yield
    finally:
        sys.unraisablehook = previous
