"""What a fit has found, and how far it can be trusted."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pyest.fitting.coordinates import Free
from pyest.fitting.likelihood import Likelihood
from pyest.fitting.uncertainty import spread

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Fitted:
    """`std` is the standard error, and `low` and `high` are the ends of the confidence interval."""

    free: Free
    value: float
    std: float
    low: float
    high: float
    is_idle: bool
    is_on_bound: bool


@dataclass(frozen=True)
class Fit:
    """Noise levels are standard deviations. Those of the process are for one sample."""

    fitted: list[Fitted]
    tangled: list[list[Free]]
    sensor_noise: dict[str, float]
    process_noise: dict[str, float]
    has_process_noise: bool
    autocorrelation: dict[str, float]  # of the errors of each sensor for which that is beyond chance
    converged: bool


def judge(
    free: Sequence[Free], likelihood: Likelihood, point: np.ndarray, *, readings: int
) -> tuple[list[Fitted], list[list[Free]]]:
    """Each value at the best point with its interval, and the groups of values that can stand in for each other."""
    from scipy.special import stdtrit

    # To first order, the doubt in the noise levels adds none to the rest.
    J = likelihood.expansion(point, central=True)[0][:, : len(free)]
    sizes = [1 if f.is_logarithmic else max(1, abs(f.value(c)) / f.scale) for f, c in zip(free, point, strict=False)]
    found = spread(np.vstack([J, np.diag([each.stated_pull for each in free])]), np.array(sizes))
    reach = stdtrit(readings - len(free), (1 + CONFIDENCE) / 2) * found.std
    fitted = [
        Fitted(
            each,
            each.value(point[i]),
            each.slope(point[i]) * found.std[i],
            each.value(point[i] - reach[i]),
            each.value(point[i] + reach[i]),
            bool(found.idle[i]),
            bool(np.isclose(point[i], each.limits, rtol=0, atol=1e-9).any() and not found.idle[i]),
        )
        for i, each in enumerate(free)
    ]
    return fitted, [[free[i] for i in group] for group in found.tangled]


def autocorrelations(whitened: Mapping[str, np.ndarray]) -> dict[str, float]:
    """From one error to the next, for each sensor where that is beyond chance. Errors are in standard deviations."""
    found = {}
    for name, errors in whitened.items():
        power, chance = errors @ errors, max(0.1, 4 / len(errors) ** 0.5)
        if power > 0.5 * len(errors) and (value := errors[1:] @ errors[:-1] / power) > chance:
            found[name] = float(value)
    return found
