"""Which fault explains an offset in the innovations: the generalised likelihood ratio test of Willsky and Jones.

A filter spreads one sensor's error over all its innovations, so the largest need not be the culprit's. Each candidate
is passed through a Kalman filter on the linearised model, and what comes out is fitted to the innovations.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

_SIGNIFICANT = 20.0  # a chi-square, below which there is nothing to explain
_AS_GOOD, _AS_GOOD_SHARE = 6.0, 0.1  # a chi-square this near to the best, or this share of it, is as good
_CLEARLY_BETTER, _CLEARLY_BETTER_SHARE = 16.0, 0.25
_ONSETS = 28


@dataclass(frozen=True)
class Linearised:
    """x(k+1) = A x(k) + w and y = H x + v, with the covariances Q and R, and P at first. A sample is `dt`.

    The last `unknowns` of x are inputs or parameters that the estimator is meant to follow.
    """

    A: np.ndarray
    H: np.ndarray
    Q: np.ndarray
    R: np.ndarray
    P: np.ndarray
    dt: float
    unknowns: int


@dataclass(frozen=True)
class Window:
    """The latest rows, with a column for each sensor. `used` says which readings the estimator took."""

    times: np.ndarray
    innovations: np.ndarray
    deviations: np.ndarray
    used: np.ndarray


@dataclass(frozen=True)
class Diagnosis:
    sensor: int
    is_jump: bool
    start: float
    size: float
    rivals: list[int]
    may_be_plant: bool


def diagnose(
    model: Linearised, window: Window, trusted: np.ndarray, levels: np.ndarray, detected: float, skipped: int
) -> Diagnosis | None:
    """The likeliest fault among the `trusted` sensors; or None, if an outlier or the plant is clearly likelier.

    levels: how many times its stated variance each sensor's innovations have had.
    skipped: the first rows, which only serve for the filters to settle.
    """
    onsets = _onsets(window, trusted, detected, skipped)
    errors, signatures = _whitened(model, window, trusted, levels, onsets, skipped)
    sensors = len(trusted)
    jump, drift, spike = (_fit(signatures[:, :, :sensors, [shape]], errors) for shape in range(3))
    both, plant = (_fit(part, errors)[0] for part in (signatures[:, :, :sensors, :2], signatures[:, :, sensors:]))
    by_sensor = np.maximum(jump[0], drift[0]).max(axis=0) * trusted
    sensor, best = int(by_sensor.argmax()), by_sensor.max()
    # A plant's fault has three free sizes, and a sensor's here has two.
    is_plant = plant.max() - both.max() > _CLEARLY_BETTER + _CLEARLY_BETTER_SHARE * plant.max()
    as_good = best - _AS_GOOD - _AS_GOOD_SHARE * best
    # A pulse on an unknown is a step in it, which the scenario expects.
    is_expected = model.unknowns and _fit(signatures[:, :, -model.unknowns :, 2:], errors)[0].max() > as_good
    if best < _SIGNIFICANT or is_plant or is_expected or spike[0].max() > best + _CLEARLY_BETTER:
        return None
    is_jump = jump[0][:, sensor].max() > drift[0][:, sensor].max()
    explained, sizes = jump if is_jump else drift
    onset = explained[:, sensor].argmax()
    left, count = errors @ errors - both[:, sensor].max(), np.count_nonzero(errors)
    fits_badly = left > count + 4 * np.sqrt(2 * count) + _CLEARLY_BETTER_SHARE * best
    rivals = [j for j in np.flatnonzero(by_sensor > as_good).tolist() if j != sensor]
    may_be_plant = plant.max() > as_good or fits_badly or trusted.sum() == 1
    start, size = window.times[onsets[onset]], sizes[onset, sensor, 0]
    return Diagnosis(sensor, bool(is_jump), float(start), float(size), rivals, bool(may_be_plant))


def _onsets(window: Window, trusted: np.ndarray, detected: float, skipped: int) -> np.ndarray:
    """The rows at which to try a fault: ever sparser into the past, and where the innovations leap."""
    last = min(int(np.searchsorted(window.times, detected)), len(window.times) - 1)
    z = np.nan_to_num(window.innovations / window.deviations)[skipped : last + 1, trusted]
    leaps = skipped + np.argsort(-np.abs(z).max(axis=1))[:6]
    return np.unique([*leaps, *(last + 1 - np.rint(np.geomspace(1, last + 1 - skipped, _ONSETS)))]).astype(int)


class _Riccati:
    """A Kalman filter's covariance. Once it has settled, a step costs nothing."""

    def __init__(self, model: Linearised, R: np.ndarray) -> None:
        self._model, self._R, self._P = model, R, model.P
        self._over = cache(self._transition)
        self._settled: tuple[bytes, int] | None = None

    def step(self, seen: np.ndarray, samples: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For these sensors, the gain and what whitens their innovations; and A over the samples that follow."""
        if (pattern := (seen.tobytes(), samples)) != self._settled:
            H, P, (A, Q) = self._model.H[seen], self._P, self._over(samples)
            whitener = np.linalg.inv(np.linalg.cholesky(H @ P @ H.T + self._R[seen][:, seen]))
            half = P @ H.T @ whitener.T
            self._P, self._last = A @ (P - half @ half.T) @ A.T + Q, (half @ whitener, whitener, A)
            self._settled = pattern if (abs(self._P.diagonal() - P.diagonal()) <= 1e-4 * P.diagonal()).all() else None
        return self._last

    def _transition(self, samples: int) -> tuple[np.ndarray, np.ndarray]:
        if samples == 1:
            return self._model.A, self._model.Q
        (A, Q), (B, S) = self._over(samples // 2), self._over(samples - samples // 2)
        return B @ A, B @ Q @ B.T + S


def _whitened(
    model: Linearised, window: Window, trusted: np.ndarray, levels: np.ndarray, onsets: np.ndarray, skipped: int
) -> tuple[np.ndarray, np.ndarray]:
    """The innovations of a filter on the trusted sensors alone, and what each candidate would add to them.

    The candidates are by onset, by sensor and then state, and by shape: a step, a ramp and a single pulse.
    """
    H, (sensors, states) = model.H, model.H.shape
    theirs, ours = _Riccati(model, model.R), _Riccati(model, model.R * np.sqrt(np.outer(levels, levels)))
    since = window.times[:, None] - window.times[onsets]
    shapes = np.stack([since >= 0, np.maximum(since, 0), since == 0], axis=-1)
    faults = np.zeros((sensors + states, len(onsets), sensors + states, 3))
    flat, diagonal = faults.reshape(len(faults), -1), np.einsum("ioik->iok", faults)
    steps = np.maximum(1, np.rint(np.diff(window.times, append=window.times[-1]) / model.dt)).astype(int).tolist()
    rows = zip(window.innovations, window.used, trusted & np.isfinite(window.innovations), steps, strict=True)

    apart = np.zeros(states)  # our estimate less the estimator's
    missed = np.zeros((states, flat.shape[1]))  # the true state less ours, by candidate
    errors, signatures = [], []
    for row, (innovations, used, seen, samples) in enumerate(rows):
        diagonal[:] = shapes[row]
        missed += flat[sensors:]
        their_gain, (gain, whitener, A) = theirs.step(used, samples)[0], ours.step(seen, samples)
        own, added = (innovations - H @ apart)[seen], (H @ missed + flat[:sensors])[seen]
        if row >= skipped:
            errors.append(whitener @ own)
            signatures.append(whitener @ added)
        apart, missed = A @ (apart + gain @ own - their_gain @ innovations[used]), A @ (missed - gain @ added)
    return np.concatenate(errors), np.concatenate(signatures).reshape(-1, len(onsets), sensors + states, 3)


def _fit(signatures: np.ndarray, errors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By onset and candidate: the chi-square that least squares on its shapes explains, and their sizes."""
    columns = np.moveaxis(signatures, 0, -1)
    gram, overlap = columns @ columns.swapaxes(-1, -2), columns @ errors
    norms = np.sqrt(np.maximum(np.einsum("...ii->...i", gram), 1e-300))
    scaled = gram / norms[..., None] / norms[..., None, :] + 1e-9 * np.eye(gram.shape[-1])
    sizes = np.linalg.solve(scaled, (overlap / norms)[..., None])[..., 0] / norms
    return (sizes * overlap).sum(axis=-1), sizes
