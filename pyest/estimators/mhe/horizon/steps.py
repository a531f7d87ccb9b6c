"""A horizon estimator's correction and prediction, and what it does when the solver finds nothing."""

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, INACCURATE, NOT_FINITE, OK
from pyest.estimators.mhe.horizon.arrival import Arrival
from pyest.estimators.mhe.horizon.fit import FITTED, NOTHING_NEW, Fit
from pyest.estimators.mhe.horizon.formulation import IPOPT_OPTIONS, TRUSTED, window_problem
from pyest.estimators.mhe.horizon.native import HEADER, NativeFit
from pyest.estimators.mhe.horizon.options import Options
from pyest.estimators.mhe.horizon.robust import FittedMixtures
from pyest.estimators.mhe.horizon.window import Window
from pyest.ocp.solver import Solver

UNSOLVED = FIRST_OWN_STATUS  # and above it, two statuses for each state: its lower or its upper bound was at fault


class HorizonSteps:
    """`window` is only a place to work in: each step starts by copying its memory there.

    arrival: a rule of its own for the arrival cost, in place of an extended Kalman step.
    mixtures: fits the noise's density along with the states.
    """

    def __init__(
        self,
        problem: Problem,
        options: Options,
        window: Window,
        arrival: Arrival | None,
        mixtures: FittedMixtures | None,
    ) -> None:
        self._problem, self._options, self._window = problem, options, window
        self._arrival, self._mixtures = arrival, mixtures
        self._ocp = window_problem(problem, options.horizon)
        self._ocp.anchor = window.published_at
        self._build(compile=False)

    def compile(self) -> None:
        self._build(compile=True)

    def _build(self, compile: bool) -> None:
        given, iterations = (self._problem, self._options, self._window), self._options.iterations
        solver = Solver(
            self._ocp, trusted=TRUSTED, iterations=1 if self._mixtures else iterations, compile=compile, main=HEADER
        )
        self.fit: Fit
        if solver.library and not self._problem.model.is_large:
            self.fit = NativeFit(*given, solver, compile)
        else:
            from pyest.estimators.mhe.horizon.dense import DenseFit

            self.fit = DenseFit(*given, solver)
        self._compiled, self._solver, self._context = compile, solver, self.fit.now[:-1]
        # Whether a sample is nothing but C.
        self.is_plain = isinstance(self.fit, NativeFit) and not (self._arrival or self._mixtures)

    def correct(self, memory: np.ndarray, y: np.ndarray, context: np.ndarray) -> tuple[np.ndarray, int]:
        fit, own = self.fit, self._window.memory
        own[:], fit.reading[:], self._context[:] = memory, y, context
        if self.is_plain:
            outcome = fit.correct()
        else:
            with np.errstate(all="ignore"):
                outcome = self._mixtures.correct(fit) if self._mixtures else fit.correct()
        if outcome == NOTHING_NEW:
            return own, OK
        is_inaccurate = self._solver.c.error > 1
        if outcome == FITTED or (is_inaccurate and self._problem.sampled.refine is not None):
            return own, INACCURATE if is_inaccurate else OK
        with np.errstate(all="ignore"):
            return own, self._rescue()

    def _rescue(self) -> int:
        """Ipopt, from the published estimates, at each of which the model has been evaluated. Then the last resort."""
        window, solver, ocp, fault = self._window, self._solver, self._ocp, self._solver.c.fault
        ocp.nodes, ocp.point[:, ocp.w] = window.last + 2, 0
        ocp.node.x[1 : ocp.nodes] = [*window.published_mean[: window.last], window.mean]
        if solver.solve_by_ipopt(IPOPT_OPTIONS) and self.fit.accept():
            return INACCURATE if solver.c.error > 1 else OK
        if not self.fit.fall_back():
            return NOT_FINITE
        return UNSOLVED if fault < 0 else UNSOLVED + 1 + fault - 2 * ocp.x.start

    def predict(
        self, memory: np.ndarray, context: np.ndarray, dt: float, jump: np.ndarray | None = None
    ) -> tuple[np.ndarray, int]:
        """`jump` is a known change of the states, beyond what the model does. Give it at every step, or at none."""
        fit, window = self.fit, self._window
        window.memory[:], self._context[:], fit.now[-1] = memory, context, dt
        if jump is not None:
            fit.jump[:] = jump
        if self.is_plain:
            is_finite = fit.predict()
        else:
            with np.errstate(all="ignore"):
                fit.publish()
                has_arrived = bool(self._arrival and window.is_full and self._arrival(window, self._compiled))
                is_finite = fit.move_on(not has_arrived)
        return window.memory, NOT_FINITE if not is_finite else INACCURATE if self._solver.c.error > 1 else OK


def explain(status: int, problem: Problem) -> str:
    fault = ""
    if status > UNSOLVED:
        i, is_upper = divmod(status - UNSOLVED - 1, 2)
        bound = f"at most {problem.upper[i]:g}" if is_upper else f"at least {problem.lower[i]:g}"
        fault = f" with {problem.names[i]} {bound}"
    return f"the horizon had no solution{fault}, so the estimate is an extended Kalman step, moved on to its bounds"
