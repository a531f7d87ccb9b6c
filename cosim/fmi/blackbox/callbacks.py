"""A Python function of a time, a step and a point, as a CasADi function with first derivatives."""

import _thread
import math
import signal
import threading
import traceback
from collections.abc import Callable
from types import FrameType
from typing import Any

import casadi as ca
import numpy as np

from cosim.fmi.blackbox.query import Answer

Ask = Callable[[list[float], list[float], bool], Answer | None]
_INTERRUPT_SECONDS = 0.002


class _Interrupt:
    """CasADi drops an exception raised in a callback, so Ctrl-C is sent again until it arrives outside one."""

    def __init__(self) -> None:
        self._previous = signal.signal(signal.SIGINT, self)
        self._send()

    def __call__(self, number: int, frame: FrameType | None) -> None:
        if any(isinstance(each.f_locals.get("self"), _Callback) for each, _ in traceback.walk_stack(frame)):
            self._send()
        else:
            self._timer.cancel()
            signal.signal(signal.SIGINT, self._previous)
            raise KeyboardInterrupt

    def _send(self) -> None:
        self._timer = threading.Timer(_INTERRUPT_SECONDS, _thread.interrupt_main)
        self._timer.start()


class _Callback(ca.Callback):
    """Its results are NaN where there is no answer, which an estimator counts as a failed step."""

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: list[Any], results: list[Any]) -> int:
        try:
            outputs = [None if result is None else np.frombuffer(result) for result in results]
            for output in outputs:
                if output is not None:
                    output.fill(math.nan)
            if not isinstance(signal.getsignal(signal.SIGINT), _Interrupt):
                clock, point = (_numbers(arguments[index], self.nnz_in(index)) for index in (0, 1))
                if math.isfinite(sum(clock) + sum(point)):
                    self.fill(clock, point, outputs)
        except KeyboardInterrupt:
            _Interrupt()
        return 0

    def fill(self, clock: list[float], point: list[float], outputs: list[Any]) -> None:
        raise NotImplementedError


class BlackBox(_Callback):
    """([time, dt], point) -> `size` values. Keep a reference to it for as long as any expression calls it."""

    def __init__(self, name: str, ask: Ask, point_size: int, size: int) -> None:
        super().__init__()
        self.ask, self.point_size, self.size = ask, point_size, size
        self.construct(name, {"is_diff_in": [False, True], "jac_penalty": 0})

    def get_n_in(self) -> int:
        return 2

    def get_sparsity_in(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense((2, self.point_size)[index], 1)

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self.size, 1)

    def fill(self, clock: list[float], point: list[float], outputs: list[Any]) -> None:
        if outputs[0] is not None and (answer := self.ask(clock, point, False)):
            outputs[0][:] = answer.values

    def has_jacobian(self) -> bool:
        return True

    def get_jacobian(self, name: str, inames: list[str], onames: list[str], options: dict[str, Any]) -> ca.Function:
        self._jacobian = _Jacobian(self)
        clock, point = ca.MX.sym("clock", 2), ca.MX.sym("point", self.point_size)
        unused = ca.MX.sym("values", ca.Sparsity(self.size, 1))
        # With no second derivatives, an optimiser's Hessian is that of Gauss-Newton.
        jacobian = self._jacobian(clock, ca.stop_diff(point, 1))
        return ca.Function(name, [clock, point, unused], [ca.MX(self.size, 2), jacobian], inames, onames, options)


class _Jacobian(_Callback):
    def __init__(self, values: BlackBox) -> None:
        super().__init__()
        self.ask, self.point_size, self.size = values.ask, values.point_size, values.size
        self.construct(f"{values.name()}_jacobian", {"is_diff_in": [False, False], "is_diff_out": [False]})

    get_n_in = BlackBox.get_n_in
    get_sparsity_in = BlackBox.get_sparsity_in

    def get_sparsity_out(self, index: int) -> ca.Sparsity:
        return ca.Sparsity.dense(self.size, self.point_size)

    def fill(self, clock: list[float], point: list[float], outputs: list[Any]) -> None:
        if outputs[0] is not None and (answer := self.ask(clock, point, True)) and answer.jacobian is not None:
            outputs[0][:] = answer.jacobian.ravel(order="F")


def _numbers(buffer: Any, size: int) -> list[float]:
    # CasADi passes nothing for an argument that is all zeros.
    return [0.0] * size if buffer is None else np.frombuffer(buffer).tolist()
