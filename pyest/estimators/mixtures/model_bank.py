"""A bank of candidate models, each with its probability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.algebra import normalised
from pyest.estimators.core.base import RecursiveEstimator
from pyest.estimators.core.filter_bank import correct_each, predict_each
from pyest.estimators.core.problem import Problem
from pyest.estimators.core.steps import FIRST_OWN_STATUS, Steps, SymbolicSteps
from pyest.symbolic import is_finite


@dataclass(kw_only=True, eq=False, repr=False)
class ModelBank(RecursiveEstimator):
    """Asks which of the model's unknowns is the one that is off, with an extended Kalman filter for each candidate.

    A candidate estimates some of the unknowns, and holds the others at their first guess. Its probability is the
    signal `probability[NAME]`. The estimate is the most probable candidate's, projected on the bounds.

    candidates: for each name, the unknowns that it estimates. By default each unknown alone is one, under its name.
    floor: the least probability, which lets a candidate come back once the plant has changed.
    """

    candidates: Mapping[str, Sequence[str]] | None = None
    floor: float = 1e-3

    def _check_options(self) -> None:
        model, candidates, floor = self.model, self.candidates, self.floor
        if not model.unknown:
            raise InputError(f"model-bank compares unknowns, but {model.name} has none. Name suspects under unknown.")
        self._candidates = {name: [name] for name in model.unknown} if candidates is None else dict(candidates)
        if not self._candidates:
            raise InputError("candidates: there are none. Leave it out to have one for each unknown.")
        for candidate, names in self._candidates.items():
            if isinstance(names, str):
                raise InputError(f'candidates.{candidate}: must be a list of unknowns, such as ["{names}"].')
            for name in names:
                if name not in model.unknown:
                    hint = did_you_mean(name, model.unknown)
                    raise InputError(f'candidates.{candidate}: "{name}" is not one of the unknowns.{hint}')
        if not 0 <= floor < 1 / len(self._candidates):
            raise InputError(f"floor: must be at least 0 and below 1/{len(self._candidates)}, not {floor:g}.")

    def _own_signals(self, problem: Problem) -> tuple[str, ...]:
        return tuple(f"probability[{name}]" for name in self._candidates)

    def _first_memory(self, problem: Problem) -> np.ndarray:
        """The winner's belief, the probabilities, then each candidate's belief."""
        members = self._first_members(problem)
        return np.concatenate([members[0], np.full(len(members), 1 / len(members)), members.ravel()])

    def _explain(self, status: int) -> str:
        name = list(self._candidates)[status - FIRST_OWN_STATUS]
        return f"the candidate {name} was not finite, so it restarted from its first guess"

    def _steps(self, problem: Problem) -> Steps:
        count, length = len(self._candidates), problem.size + problem.size**2
        correct_members, predict_members = correct_each(problem, count, project=True), predict_each(problem, count)
        first, moving = ca.DM(self._first_members(problem).T), ca.DM(self._moving(problem).T)

        def split(memory: Any) -> tuple[Any, Any]:
            return memory[length : length + count], ca.reshape(memory[length + count :], length, count)

        def settle(before: Any, members: Any, evidence: Any, statuses: Any) -> tuple[Any, Any]:
            alive = is_finite(ca.sum1(ca.fabs(members)) + ca.fabs(evidence)).T
            members = ca.if_else(ca.repmat(alive.T, length, 1), members, first)
            after = normalised(ca.if_else(alive, ca.log(before) + evidence.T, -np.inf))
            after = self._floored(after)
            inaccuracy = ca.mmax(ca.if_else(alive, statuses.T, 0))
            lost = FIRST_OWN_STATUS + ca.dot(_first_largest(1 - alive), ca.DM(range(count)))
            # The loss of the leader fails the whole step, so that finer integration gets its chance.
            winner = members @ _first_largest(after) + ca.if_else(ca.dot(alive, _first_largest(before)), 0, np.nan)
            return ca.vertcat(winner, after, ca.vec(members)), ca.if_else(ca.mmin(alive), inaccuracy, lost)

        def correct(memory: Any, y: Any, context: Any) -> tuple[Any, Any]:
            probabilities, members = split(memory)
            members, evidence = correct_members(members, *problem.sensor_moments(context), y, context)
            return settle(probabilities, members, evidence, ca.DM.zeros(1, count))

        def predict(memory: Any, context: Any, dt: Any) -> tuple[Any, Any]:
            probabilities, members = split(memory)
            drift, Q = problem.process_moments(context, dt)
            members, statuses = predict_members(
                members, ca.diag(drift) @ moving, ca.diag(ca.diag(Q)) @ moving, context, dt
            )
            return settle(probabilities, members, ca.DM.zeros(1, count), statuses)

        return SymbolicSteps(problem, length + count * (1 + length), correct, predict)

    def _floored(self, probabilities: Any) -> Any:
        """Raised to the floor, at the expense of the others' share above it."""
        above = ca.fmax(probabilities - self.floor, 0)
        return self.floor + above * (1 - probabilities.numel() * self.floor) / ca.sum1(above)

    def _moving(self, problem: Problem) -> np.ndarray:
        """A row for each candidate: 0 for an unknown that it holds, else 1."""
        held = [problem.model.unknown.keys() - set(names) for names in self._candidates.values()]
        return np.array([[name not in own for name in problem.names] for own in held], dtype=float)

    def _first_members(self, problem: Problem) -> np.ndarray:
        mean = np.clip(problem.first_mean, problem.lower, problem.upper)
        return np.array([np.append(mean, problem.first_covariance * np.outer(m, m)) for m in self._moving(problem)])


def _first_largest(values: Any) -> Any:
    """A column with 1 at the first of the largest values, and 0 elsewhere."""
    largest = values >= ca.mmax(values)
    return largest * (ca.cumsum(largest) == 1)
