"""The start of units that feed each other in a circle."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 1e-9


def converge(
    start_with: Callable[[np.ndarray], np.ndarray],
    guess: np.ndarray,
    scale: np.ndarray,
    smooth: np.ndarray,
    passes: int,
) -> np.ndarray:
    """Find values of the torn signals that come back unchanged, and leave the units started with them.

    `start_with` starts every unit afresh, and gives what comes back. Direct substitution settles a start that depends
    on others only in a chain. A true loop goes to Powell's hybrid method, for the `smooth` signals. Returns which
    signals still come back changed: then the units are left as the first guess starts them.
    """

    def changed(given: np.ndarray, found: np.ndarray) -> np.ndarray:
        return ~(np.abs(found - given) <= _TOLERANCE * np.maximum(np.abs(given), scale))

    first = guess
    for _ in range(passes):
        if not changed(guess, found := start_with(guess)).any():
            return changed(guess, found)
        guess = found
    from scipy.optimize import root

    def at(point: np.ndarray) -> np.ndarray:
        whole = guess.copy()
        # Around 1, since the method's finite differences are relative.
        whole[smooth] += (point - 1) * size
        return whole

    size = np.maximum(np.abs(guess), scale)[smooth]
    if smooth.any():
        solved = at(root(lambda x: (start_with(at(x)) - at(x))[smooth] / size, np.ones(len(size)), tol=1e-12).x)
        if not changed(solved, found := start_with(solved)).any():
            return changed(solved, found)
    return changed(first, start_with(first))
