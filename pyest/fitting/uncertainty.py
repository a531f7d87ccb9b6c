"""How well the data fix each coordinate, and which they cannot tell apart."""

from dataclasses import dataclass

import numpy as np

_NO_EFFECT = 1e-3  # standard errors for a whole unit of the coordinate
_FLAT = 1e-5  # a singular value that finite differences cannot tell from 0
_NEARLY_FLAT = 0.1
_IN_DOUBT = 0.1  # the standard error, relative to a variable's size, that is worth a warning
_SHARE = 0.05  # of a direction, for a coordinate to be part of it


@dataclass(frozen=True)
class Spread:
    std: np.ndarray  # infinite where the data say nothing
    idle: np.ndarray  # whether each has no effect on the readings
    tangled: list[list[int]]  # coordinates that can stand in for each other
    covariance: np.ndarray  # over the directions that the data fix
    correlation: np.ndarray


def spread(J: np.ndarray, sizes: np.ndarray) -> Spread:
    """From the square root J of the information. A doubt in a coordinate is judged against its entry of `sizes`."""
    norms = np.linalg.norm(J, axis=0)
    idle = norms < _NO_EFFECT
    std, active = np.full(len(norms), np.inf), np.flatnonzero(~idle)
    covariance, correlation = np.zeros((len(norms),) * 2), np.eye(len(norms))
    if not active.size:
        return Spread(std, idle, [], covariance, correlation)
    square = np.vstack([J[:, active] / norms[active], np.zeros((active.size, active.size))])
    _, singular, directions = np.linalg.svd(square, full_matrices=False)
    flat = singular < _FLAT
    doubt = np.abs(directions) / np.maximum(singular, _FLAT)[:, None] / norms[active]
    doubt[flat] = np.where(np.abs(directions[flat]) > 1e-3, np.inf, 0)
    std[active] = np.sqrt(np.sum(doubt**2, axis=0))
    roots = directions / np.maximum(singular, _FLAT)[:, None] / norms[active]
    covariance[np.ix_(active, active)] = roots[~flat].T @ roots[~flat]
    roots /= np.linalg.norm(roots, axis=0)
    correlation[np.ix_(active, active)] = roots.T @ roots

    groups: list[set[int]] = []
    for k in np.flatnonzero(singular < _NEARLY_FLAT):
        members = set(active[np.isinf(doubt[k]) | (np.abs(directions[k]) > _SHARE)].tolist())
        doubtful = set(active[doubt[k] > _IN_DOUBT * sizes[active]].tolist())
        if len(members & doubtful) > 1:
            touching = [group for group in groups if group & members & doubtful]
            groups = [group for group in groups if group not in touching] + [(members & doubtful).union(*touching)]
    return Spread(std, idle, [sorted(group) for group in groups], covariance, correlation)
