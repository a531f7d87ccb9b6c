"""The parts of a horizon estimator's sample. `window.h` has them in C, and `dense.py` in NumPy."""

from abc import ABC, abstractmethod

import casadi as ca
import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.estimators.mhe.horizon.formulation import noise_moments
from pyest.estimators.mhe.horizon.options import Options
from pyest.estimators.mhe.horizon.window import Window
from pyest.ocp.solver import Solver

FITTED, NOTHING_NEW = -1, -2  # beside the solver's statuses


class Fit(ABC):
    """A window with its solver. A sample is given in `reading`, `now` (the context, then dt) and `jump`.

    `jump` is a known change of the states, beyond what the model does.
    """

    def __init__(self, problem: Problem, options: Options, window: Window, solver: Solver) -> None:
        self.problem, self.options, self.window, self.solver, self.ocp = (
            problem,
            options,
            window,
            solver,
            solver.problem,
        )
        n, m = problem.size, len(problem.sensors)
        self.reading, self.jump, self.now = np.zeros(m), np.zeros(n), np.append(window.held[0], problem.dt)
        self.moments = noise_moments(problem)
        self.has_moments = _reads_its_argument(self.moments)
        self.noise = self.moments(self.now).full().ravel()
        self.correlation = np.eye(n) if problem.process_correlation is None else problem.process_correlation.copy()
        self.mixing = lower_root(self.correlation)
        self.filtered = np.zeros(n + n * n)

    @abstractmethod
    def read(self) -> bool:
        """Note the readings, and return whether the window must be fitted."""

    @abstractmethod
    def pose(self) -> None:
        """Fill the optimal control problem from the window."""

    @abstractmethod
    def gauge(self) -> None:
        """From the linearisation: an extended Kalman correction, the tolerances, and the bounds' stiffness."""

    @abstractmethod
    def gauge_anew(self) -> None:
        """The tolerances and the stiffness alone, for noise that is no longer what the published estimates assumed."""

    @abstractmethod
    def accept(self) -> bool:
        """Take the solver's point as the path, with its covariance. Returns whether that is finite."""

    @abstractmethod
    def fall_back(self) -> bool:
        """Take the extended Kalman correction, moved on to the bounds. Returns whether it is finite."""

    @abstractmethod
    def correct(self) -> int:
        """`read`, `pose`, `gauge`, solve and `accept`. Returns FITTED, NOTHING_NEW or the solver's status."""

    @abstractmethod
    def publish(self) -> None:
        """Note the estimate as it was published, and the step that now follows it."""

    @abstractmethod
    def move_on(self, arrive: bool) -> bool:
        """Open the next stage, after an extended Kalman arrival cost if so asked. Returns whether all is finite."""

    def predict(self) -> bool:
        self.publish()
        return self.move_on(True)


def lower_root(covariance: np.ndarray) -> np.ndarray:
    """Cholesky's lower triangle. A direction with no variance left gets a column of zeros."""
    root, least = np.zeros_like(covariance), len(covariance) * np.finfo(float).eps
    for j, column in enumerate(covariance):
        left = column[j:] - root[j:, :j] @ root[j, :j]
        if left[0] > least * column[j]:
            root[j:, j] = left / np.sqrt(left[0])
    return root


def _reads_its_argument(function: ca.Function) -> bool:
    """A step in a schedule has no slope, so derivatives cannot tell."""
    return any(function.instruction_id(i) == ca.OP_INPUT for i in range(function.n_instructions()))
