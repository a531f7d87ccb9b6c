"""Every evaluation of the model that a horizon estimator makes."""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from pyest.estimators.core.kalman_update import propagate, update
from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.window import Window
from pyest.kernel import Kernel, compiled
from pyest.symbolic import filled, is_finite, nonzeros, traced

_MOST_SCALAR_STATES = 10  # above this, matrix operations beat unrolled ones, and are far quicker to compile
_MARGIN = 1e-12  # how far inside its bounds, over its scale, a state is evaluated: at 0 a root has no slope


class Linearisation(NamedTuple):
    """The model along a path, a row for each stage. The Jacobians are given by their nonzeros."""

    defect: np.ndarray  # F(x[j]) - x[j + 1]
    A: np.ndarray
    expected: np.ndarray  # h(x[j])
    H: np.ndarray
    error: np.ndarray  # of the integration, over what is tolerable


class ModelKernels:
    """The model is compiled for one stage and then repeated, so the time to compile does not depend on the horizon."""

    def __init__(self, problem: Problem, horizon: int, compile: bool) -> None:
        self._problem = problem
        self._particles: dict[int, tuple[Kernel, Kernel]] = {}
        self._native = native = compiled if compile else _unchanged
        margin = np.minimum(_MARGIN * problem.scale, (problem.upper - problem.lower) / 2)
        self._low, self._high = problem.lower + margin, problem.upper - margin
        n, m, c = problem.size, len(problem.sensors), problem.sampled.start_context.size
        advance, measure = native(problem.sampled.linearised), native(problem.measure_linearised)
        is_variable = problem.sampled.is_variable
        self.A, self.H = advance.sparsity_out(2), measure.sparsity_out(1)

        def linearise(path: Any, held: Any, context: Any, y: Any) -> list[Any]:
            path, held, context = (ca.reshape(flat, -1, horizon + 1) for flat in (path, held, context))
            steps = [ca.fmax(context[-1, 1:] - held[-1, :-1], 0)] * is_variable
            following, error, A = advance.map(horizon)(path[:, :-1], held[:, :-1], *steps)
            expected, H = measure.map(horizon + 1)(path, context)
            if problem.sensor_noise.periods:
                y = ca.reshape(y, m, horizon + 1)
                expected = ca.if_else(is_finite(y), y - problem.residual(y, expected), expected)
            return [
                ca.horzcat(following - path[:, 1:], ca.DM(n, 1)),
                ca.vertcat(nonzeros(A), ca.DM(self.A.nnz(), 1)),
                expected,
                nonzeros(H),
                ca.horzcat(error, 0),
            ]

        def predict(x: Any, P: Any, held: Any, drift: Any, variance: Any, dt: Any) -> list[Any]:
            following, error, A = advance(x, held, *[dt] * is_variable)
            return [following + drift, spread(nonzeros(A), P, variance), error]

        def spread_rule(A: Any, P: Any, variance: Any) -> list[Any]:
            return [ca.vec(propagate(filled(self.A, A), ca.reshape(P, n, n), ca.diag(variance)))]

        def correct(x: Any, P: Any, y: Any, context: Any, bias: Any, variance: Any) -> tuple[Any, Any]:
            expected, H = measure(x, context)
            return update(x, ca.reshape(P, n, n), y, problem.residual(y, expected + bias), H, variance)[:2]

        def moments(context: Any, dt: Any) -> list[Any]:
            drift, Q = problem.process_moments(context, dt)
            return [*problem.sensor_moments(context), drift, ca.diag(Q)]

        spread = native(traced(algebra_for(n), spread_rule, self.A.nnz(), n * n, n))
        self._linearise = Kernel(traced(ca.MX, linearise, *((horizon + 1) * size for size in (n, c, c, m))))
        self._given = [by_stage(flat, horizon + 1) for flat in self._linearise.arguments]
        self._found = Linearisation(*(by_stage(flat, horizon + 1) for flat in self._linearise.results))
        # The two steps of an extended Kalman filter, and the noises' moments at a time.
        self.predict = Kernel(traced(ca.MX, predict, n, n * n, c, n, n, 1))
        self.correct = Kernel(traced(ca.MX, correct, n, n * n, m, c, m, m))
        self.moments = Kernel(traced(ca.SX, moments, c, 1))

    def inside(self, x: np.ndarray) -> np.ndarray:
        """The nearest states at which the model may be evaluated."""
        return np.minimum(np.maximum(x, self._low), self._high)

    def within_bounds(self, x: np.ndarray) -> np.ndarray:
        return np.minimum(np.maximum(x, self._problem.lower), self._problem.upper)

    def for_particles(self, count: int) -> tuple[Kernel, Kernel]:
        """F and h, each of (all the particles, one context)."""
        if count not in self._particles:
            functions = self._problem.sampled.advance, self._problem.measure
            advance, measure = (
                Kernel(self._native(f).map("particles", "serial", count, [*range(1, f.n_in())], [])) for f in functions
            )
            self._particles[count] = advance, measure
        return self._particles[count]

    def linearise(self, path: np.ndarray, window: Window) -> Linearisation:
        """The next call overwrites the result. What lies beyond the window's last stage is zero."""
        last, found = window.last, self._found
        for own, given in zip(self._given, (path, window.held, window.context, window.y), strict=True):
            own[:] = given
            if last < window.stages - 1:
                own[last + 1 :] = given[0]  # a solver that failed on an unused stage would spoil all the others
        self._linearise()
        if last < window.stages - 1:
            found.defect[last:] = found.A[last:] = found.error[last:] = 0
        return found


def algebra_for(states: int) -> Any:
    """The kind of symbol that suits matrices of this size."""
    return ca.SX if states <= _MOST_SCALAR_STATES else ca.MX


def by_stage(flat: np.ndarray, stages: int) -> np.ndarray:
    return flat.reshape(stages, flat.size // stages)


def _unchanged(function: ca.Function) -> ca.Function:
    return function
