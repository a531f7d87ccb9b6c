"""The extended Kalman filter."""

from dataclasses import dataclass
from functools import partial
from typing import Any

from pyest.estimators.core.ekf_steps import clip, corrected, predicted
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, pack, unpack
from pyest.estimators.kalman.smoother import CrossCovariance, SmoothingFilter, traced_cross_covariance


@dataclass(kw_only=True, eq=False, repr=False)
class ExtendedKalmanFilter(SmoothingFilter):
    """Linearises the sampled model at each estimate, with exact derivatives. Noise may have a mean.

    On a model of more than 60 states, the derivatives over a sample come from its sparse Jacobian at two points.

    project: move each corrected estimate on to the bounds that it breaks.

    >>> import casadi, pyest
    >>> level = casadi.SX.sym("level")
    >>> tank = pyest.Model.from_expressions({"level": -0.1 * level}, variables=[pyest.Variable("level", start=1)])
    >>> ekf = ExtendedKalmanFilter(tank, dt=1.0, sensors={"level": pyest.Gaussian(std=0.01)})
    >>> round(ekf.correct({"level": 1.02})["level"], 3)
    1.01
    >>> ekf.predict({})
    """

    def _steps(self, problem: Problem) -> Steps:
        if problem.model.is_large:
            from pyest.estimators.core.sparse_kalman import LargeSteps

            return LargeSteps(problem, *self._large_model(problem), project=self.project)
        problem = self._small_model(problem)

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            x, P, *_ = corrected(problem, memory, y, context)
            return pack(clip(x, problem) if self.project else x, P), OK

        return SymbolicSteps(problem, problem.size + problem.size**2, correct, partial(predicted, problem))

    def _cross_covariance(self, problem: Problem) -> CrossCovariance:
        size = problem.size
        if problem.model.is_large:
            advance, _ = self._large_model(problem)
            return lambda belief, *step: advance(belief[:size], *step)[1][:, :size] @ belief[size:].reshape(size, size)
        problem = self._small_model(problem)

        def cross(belief: Any, context: Any, dt: Any) -> Any:
            x, P = unpack(belief, size)
            return problem.linearised(x, context, dt)[2] @ P

        return traced_cross_covariance(problem, cross)

    def _small_model(self, problem: Problem) -> Problem:
        return problem

    def _large_model(self, problem: Problem) -> tuple[Any, Any]:
        """F and h with their slopes, in numbers."""
        return problem.sparse.stepper(), problem.sparse.observer(list(problem.sensors))
