"""The posterior Cramer-Rao bound, by the Kalman covariance recursion along a given path.

With Gaussian noise this is exact for a linear model. Otherwise it is the bound for small errors about that path.
The covariance form is used because the usual information form needs process noise on every state.
"""

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pyest.estimators.core.problem import Problem
from pyest.kernel import Kernel
from pyest.models.sampled import with_jacobian


class Slopes(NamedTuple):
    """At one sample, the derivatives to the states of the next states, the readings, and the signals of interest."""

    A: np.ndarray
    H: np.ndarray
    C: np.ndarray


class Variances(NamedTuple):
    """A row for each sample. What is `inherited` is the part that stems from the first guess."""

    signals: np.ndarray
    inherited: np.ndarray
    inherited_by_innovations: np.ndarray  # as a share of each one's variance


def slopes_along(
    problem: Problem, signals: Sequence[str], states: np.ndarray, contexts: np.ndarray
) -> Iterator[Slopes]:
    """`contexts` hold over each sample, so a reading sees the inputs of the row before."""
    size, sensors = problem.size, len(problem.sensors)
    before = np.column_stack([np.vstack([problem.sampled.start_context, contexts[:-1]])[:, :-1], contexts[:, -1]])
    names = [*problem.sensors, *signals]
    if problem.model.is_large:
        advance, observe = problem.sparse.stepper(), problem.sparse.observer(names)
        for x, held, read in zip(states, contexts, before, strict=True):
            seen = observe(x, read)[1][:, :size].toarray()
            yield Slopes(advance(x, held)[1][:, :size], seen[:sensors], seen[sensors:])
        return
    step, look = Kernel(problem.sampled.linearised), Kernel(with_jacobian(problem.sampled.observe(names)))
    step_pattern, look_pattern = (
        tuple(map(np.array, each.function.sparsity_out(each.function.n_out() - 1).get_triplet()))
        for each in (step, look)
    )
    for x, held, read in zip(states, contexts, before, strict=True):
        A, seen = np.zeros((size, size)), np.zeros((len(names), size))
        if step_pattern[0].size:
            A[step_pattern] = step(x, held)[-1]
        if look_pattern[0].size:
            seen[look_pattern] = look(x, read)[-1]
        yield Slopes(A, seen[:sensors], seen[sensors:])


def least_variances(
    slopes: Iterable[Slopes], first: np.ndarray, process: np.ndarray, sensors: np.ndarray, arrival: np.ndarray
) -> Variances:
    """The least variance of each signal at each sample, given the readings that have arrived by then.

    first: the variance of each state's first guess.
    process, sensors: the noises' variances, with a row for each sample. A leading axis gives several cases at once.
    arrival: for each sample and sensor, the sample at which that reading arrives, or -1 if there is none.
    """
    cases, size = process.shape[:-2], len(first)
    root = np.broadcast_to(np.diag(np.sqrt(first)), (*cases, size, size))
    prior = root @ root, root  # the covariance, and a square root of its inherited part
    recent: deque[tuple[int, Slopes]] = deque()
    rows, identity = [], np.eye(size)
    for now, slope in enumerate(slopes):
        # Samples that still wait for a reading are gone through again, from the `prior` of the oldest.
        recent.append((now, slope))
        P, G = prior
        for k, (A, H, _) in list(recent):
            R, seen = sensors[..., k, :], (arrival[k] >= 0) & (arrival[k] <= now)
            if k == now:
                share = ((H @ G) ** 2).sum(-1) / (((H @ P) * H).sum(-1) + R)
            if seen.any():
                H, R = H[seen], R[..., None, seen]
                K = np.linalg.solve(H @ P @ H.T + R * np.eye(len(H)), H @ P).mT
                L = identity - K @ H
                P, G = L @ P @ L.mT + (K * R) @ K.mT, L @ G
            if k == now:
                rows.append((((slope.C @ P) * slope.C).sum(-1), ((slope.C @ G) ** 2).sum(-1), share))
            P, G = A @ P @ A.T + identity * process[..., k, None, :], A @ G
            if k == recent[0][0] and not (arrival[k] > now).any():
                recent.popleft()
                prior = P, G
    return Variances(*(np.stack(column, axis=-2) for column in zip(*rows, strict=True)))
