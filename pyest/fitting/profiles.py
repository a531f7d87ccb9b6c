"""Profile likelihood: how far one value can go, with all others following, before the fit is clearly worse."""

from dataclasses import dataclass

import numpy as np

from pyest.fitting.likelihood import Likelihood

_AGREES = 0.05  # the share by which the quadratic interval may be off
_MOST_POINTS = 8  # on each side
_FURTHEST = 12.0  # quadratic half-widths, beyond which an interval is open


@dataclass(frozen=True)
class Profile:
    """The `rises` of the deviance at `coordinates`, and where they cross the limit. Infinite ends are open."""

    coordinates: np.ndarray
    rises: np.ndarray
    ends: tuple[float, float]
    is_quadratic: bool


def profile(likelihood: Likelihood, point: np.ndarray, index: int, ridge: np.ndarray, limit: float) -> Profile:
    """limit: the root of the rise at which the interval ends.

    ridge: how all coordinates move, to first order, as this one moves by its standard error.
    """
    best, traced, ends = likelihood.deviance(point), {point[index]: 0.0}, []
    others = np.arange(len(point)) != index

    def within(trial: np.ndarray) -> np.ndarray:
        return np.clip(trial, likelihood.lower, likelihood.upper)

    def root(deviance: float) -> float:
        return float(np.sqrt(max(deviance - best, 0)))

    for sign in (-1, 1):
        step = sign * limit * ridge
        end = within(point + step)
        is_straight = abs(root(likelihood.deviance(end)) / limit - 1) < _AGREES
        if is_straight and root(likelihood.maximise(end, others, iterations=1).deviance) / limit > 1 - _AGREES:
            for share in (0.25, 0.5, 0.75, 1, 1.25):
                trial = within(point + share * step)
                traced[trial[index]] = root(likelihood.deviance(trial)) ** 2
            ends.append(end[index])
            continue
        # Distances are in half-widths. The root of the rise is nearly linear in them, so it is the one to interpolate.
        inside, outside, distance, last = (0.0, 0.0), None, 0.5, point
        for _ in range(_MOST_POINTS):
            guesses = [
                last + (distance - inside[0]) * step,
                last + (distance / (inside[0] or np.inf) - 1) * (last - point),
                last.copy(),
            ]
            for guess in guesses:
                guess[index] = point[index] + distance * step[index]
            found = likelihood.maximise(
                min(map(within, guesses), key=likelihood.deviance), others, iterations=12, enough=0.02
            )
            here, rise = found.point[index], root(found.deviance)
            traced[here] = rise**2
            is_on_bound = here in (likelihood.lower[index], likelihood.upper[index])
            distance = (here - point[index]) / step[index]
            if abs(rise / limit - 1) < 0.02 or (rise < limit and is_on_bound):
                inside = outside = distance, rise
                break
            if rise < limit:
                inside, last = (distance, rise), found.point
            else:
                outside = distance, min(rise, 3 * limit)
            if outside is not None:
                distance = np.interp(limit, [inside[1], outside[1]], [inside[0], outside[0]])
            elif distance < _FURTHEST:
                distance *= min(1.05 * limit / max(rise, 1e-9), 3)
            else:
                break
        reach = np.inf if outside is None else np.interp(limit, [inside[1], outside[1]], [inside[0], outside[0]])
        ends.append(point[index] + reach * step[index])

    halves = np.abs(np.array(ends) - point[index]) / (limit * ridge[index])
    coordinates, rises = np.array(sorted(item for item in traced.items() if np.isfinite(item[1]))).T
    return Profile(coordinates, rises, (ends[0], ends[1]), bool(np.all(np.abs(halves - 1) < 2 * _AGREES)))
