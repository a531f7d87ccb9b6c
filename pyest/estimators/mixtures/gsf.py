"""The Gaussian sum filter."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.algebra import normalised
from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.filter_bank import correct_each, predict_each
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import OK, Steps, SymbolicSteps, pack
from pyest.noise import Noise
from pyest.options import require_choice

Weights = Literal["prior", "likelihood"]


@dataclass(kw_only=True, eq=False, repr=False)
class GaussianSumFilter(RecursiveEstimator):
    """One extended Kalman filter for each combination of the noises' components. The estimate is their weighted mean.

    A member assumes that its components act at every sample, so members drift apart. It is a baseline: prefer agsf.

    weights: "prior" weighs a member by its components' weights, "likelihood" also by its fit to this sample's readings.
    tied: the mixtures of process noise all pick the same component at once. They must then have the same weights.
    max_members: a larger bank is refused.
    """

    _members_restart = False

    weights: Weights = "prior"
    tied: bool = False
    max_members: int = 256

    def _check_options(self) -> None:
        require_choice("weights", self.weights, Weights)

    def _first_memory(self, problem: Problem) -> np.ndarray:
        """After the overall belief: each member's weight under the process noise, then each member's belief."""
        count = len(self._picks(problem))
        belief = super()._first_memory(problem)
        return np.concatenate([belief, np.ones(count), np.tile(belief, count)])

    def _steps(self, problem: Problem) -> Steps:
        picks = self._picks(problem)
        size, count, length = problem.size, len(picks), problem.size + problem.size**2
        correct_members = correct_each(problem, count)
        predict_members = predict_each(problem, 1 if self._members_restart else count)

        def split(memory: Any) -> tuple[Any, Any]:
            return memory[length : length + count], ca.reshape(memory[length + count :], length, count)

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            process_weights, members = split(memory)
            shares, biases, variances = _picked(list(problem.sensors.values()), picks[:, size:], context[-1])
            members, evidence = correct_members(members, biases, variances, y, context)
            log_weights = ca.log(process_weights) + ca.sum1(ca.log(shares)).T
            weights = normalised(log_weights + evidence.T if self.weights == "likelihood" else log_weights)
            return pack(*_blend(members, weights, size), process_weights, members), OK

        def predict(memory: Any, context: Any, dt: Any) -> tuple[Any, Any]:
            shares, drifts, variances = _picked(problem.process_noise, picks[:, :size], context[-1])
            if problem.sampled.is_variable:
                mean, part = ca.repmat(problem.process_moments(context)[0], 1, count), ca.diag(problem.shares(dt))
                drifts, variances = part @ mean + ca.sqrt(part) @ (drifts - mean), part @ variances
            if self._members_restart:
                # From one belief, the members differ only by their noise, so the model is stepped once.
                moved, statuses = predict_members(memory[:length], 0, 0, context, dt)
                spreads = (ca.vec(problem.process_covariance(each)) for each in ca.horzsplit(variances))
                members = ca.repmat(moved, 1, count) + ca.vertcat(drifts, ca.horzcat(*spreads))
            else:
                members, statuses = predict_members(split(memory)[1], drifts, variances, context, dt)
            weights = normalised(ca.sum1(ca.log(shares[self._choosers(problem), :])).T)
            return pack(*_blend(members, weights, size), weights, members), ca.mmax(statuses)

        return SymbolicSteps(problem, length + count * (1 + length), correct, predict)

    def _choosers(self, problem: Problem) -> list[int]:
        """The states whose process noise picks a component on its own."""
        if not self.tied:
            return list(range(problem.size))
        weights = [[weight for weight, _, _ in noise.components()] for noise in problem.process_noise]
        mixed = [i for i, own in enumerate(weights) if len(own) > 1] or [0]
        for i in mixed:
            if len(weights[i]) != len(weights[mixed[0]]) or not np.allclose(weights[i], weights[mixed[0]]):
                names = f"{problem.names[mixed[0]]} and {problem.names[i]}"
                raise InputError(f"tied: the mixtures on {names} have different weights. Make them equal, or untie.")
        return mixed[:1]

    def _picks(self, problem: Problem) -> np.ndarray:
        """A row for each member: its component of each state's noise, then of each sensor's."""
        counts = np.array([len(noise.components()) for noise in (*problem.process_noise, *problem.sensors.values())])
        free = [*self._choosers(problem), *range(problem.size, counts.size)]
        if (members := math.prod(counts[free].tolist())) > self.max_members:
            raise InputError(
                f"max_members: the noises' components combine into {members} filters, above the limit of"
                f" {self.max_members}. Use fewer components, raise the limit, or use ags-ekf."
            )
        chosen = np.array(list(itertools.product(*map(range, counts[free]))))
        picks = np.minimum(chosen[:, :1], counts - 1)  # what is not free follows the first
        picks[:, free] = chosen
        return picks


def _picked(noises: Sequence[Noise], picks: np.ndarray, time: Any) -> list[Any]:
    """The weights, the means and the variances, each with a row for a noise and a column for a member."""
    tables = [ca.blockcat([list(part) for part in noise.components(time)]) for noise in noises]
    rows = [table[column.tolist(), :].T for table, column in zip(tables, picks.T, strict=True)]
    return [ca.vertcat(ca.DM(0, len(picks)), *(row[i, :] for row in rows)) for i in range(3)]


def _blend(members: Any, weights: Any, size: int) -> tuple[Any, Any]:
    """The mean and the covariance of a weighted sum of Gaussians."""
    average = members @ weights
    offsets = (members[:size, :] - ca.repmat(average[:size], 1, weights.numel())) @ ca.diag(ca.sqrt(weights))
    return average[:size], ca.reshape(average[size:], size, size) + offsets @ offsets.T
