"""The EKF's two steps as the first release's recipe calls them. A new method uses `core.ekf_steps`."""

from typing import Any

from pyest.estimators.core import ekf_steps
from pyest.estimators.core.problem import Problem
from pyest.estimators.kalman.ekf import ExtendedKalmanFilter

__all__ = ["ExtendedKalmanFilter", "corrected", "predicted"]


def corrected(problem: Problem, memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
    """The mean and the covariance after the readings."""
    found = ekf_steps.corrected(problem, memory, y, context)
    return found.mean, found.covariance


def predicted(problem: Problem, memory: Any, context: Any) -> tuple[Any, Any]:
    """The memory one sample on, and the step's status."""
    return ekf_steps.predicted(problem, memory, context, problem.dt)
