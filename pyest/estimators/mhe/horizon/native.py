"""A horizon estimator's sample in C: the binding of `window.h`."""

import ctypes
from functools import partial
from pathlib import Path

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.fit import Fit
from pyest.estimators.mhe.horizon.options import Options
from pyest.estimators.mhe.horizon.window import Window
from pyest.ocp.library import Batch, structure
from pyest.ocp.solver import Solver

HEADER = Path(__file__).with_name("window.h")

_Window = structure(HEADER, "Window", Batch=Batch)


class NativeFit(Fit):
    def __init__(self, problem: Problem, options: Options, window: Window, solver: Solver, compile: bool) -> None:
        super().__init__(problem, options, window, solver)
        self.c = _Window(
            ocp=ctypes.addressof(solver.c),
            stages=window.stages,
            contexts=self.now.size - 1,
            beliefs=window.beliefs.size,
            has_noise=options.window_noise,
            is_current=options.moments == "current",
            is_free=options.arrival == "free-ekf",
            is_correlated=problem.process_correlation is not None,
            is_variable=problem.sampled.is_variable,
            has_moments=self.has_moments,
        )
        own = ("reading", "now", "jump", "noise", "correlation", "mixing", "filtered")
        self.arrays = {name: getattr(self, name) for name in own}
        self.arrays |= {"lower": problem.lower.copy(), "upper": problem.upper.copy()}
        self.arrays["work"] = np.zeros((3 * problem.size + 4) * (problem.size + 3))
        for name, array in (self.arrays | window.arrays).items():
            setattr(self.c, name, array.ctypes.data)
        if self.has_moments:
            solver.bind(self.c.moments, self.moments, self.now[None], self.noise[None], compile=compile)
        self._address, self._checked = ctypes.byref(self.c), solver.checked
        self._correct, self._predict = (
            partial(getattr(solver.library, f"mhe_{step}"), self._address) for step in ("correct", "predict")
        )

    def _call(self, step: str, *arguments: int) -> bool:
        return bool(self._checked(getattr(self.solver.library, f"mhe_{step}")(self._address, *arguments)))

    def read(self) -> bool:
        return self._call("read")

    def pose(self) -> None:
        self._call("pose")
        self.ocp.nodes = self.solver.c.nodes

    def gauge(self) -> None:
        self._call("gauge")

    def gauge_anew(self) -> None:
        self._call("gauge_anew")

    def accept(self) -> bool:
        return self._call("accept")

    def fall_back(self) -> bool:
        return self._call("fall_back")

    def correct(self) -> int:
        return self._checked(self._correct())

    def publish(self) -> None:
        self._call("publish")

    def move_on(self, arrive: bool) -> bool:
        return self._call("move_on", arrive)

    def predict(self) -> bool:
        return bool(self._checked(self._predict()))
