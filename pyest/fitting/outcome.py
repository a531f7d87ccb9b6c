"""What a fit has found, and how far it can be trusted."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pyest.fitting.coordinates import Free
from pyest.fitting.likelihood import Likelihood
from pyest.fitting.profiles import profile
from pyest.fitting.uncertainty import spread

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Fitted:
    """`std` is the standard error, and `low` and `high` are the ends of the confidence interval.

    profile: a row of values, and one of how much the deviance rises at each.
    is_profiled: whether the interval is the profile's, since the quadratic one would mislead.
    """

    free: Free
    value: float
    std: float
    low: float
    high: float
    is_idle: bool
    is_on_bound: bool
    profile: np.ndarray | None = None
    is_profiled: bool = False


@dataclass(frozen=True)
class Score:
    """RMS errors on one sensor in one log: of the simulation, of the filter, and of repeating the last reading."""

    log: int
    sensor: str
    readings: int
    open_loop: float
    next_reading: float
    last_reading: float


@dataclass(frozen=True)
class Outlier:
    log: int
    time: float  # the model's
    sensor: str
    reading: float
    expected: float


@dataclass(frozen=True)
class Rival:
    """Other values of the parameters, and by how much their deviance exceeds the fit's."""

    values: dict[Free, float]
    excess: float


@dataclass(frozen=True)
class Fit:
    """Noise levels are standard deviations. Those of the process are for one sample.

    criterion: whose errors the values minimise, "simulation" or "prediction".
    correlation: of the fitted values, in their order.
    autocorrelations: of each sensor's standardised errors, from lag 1 on.
    unresolved: sensors whose noise the data cannot tell from none. quiet: states whose process noise ended at 0.
    rivals: other optima that fit about as well. other_criterion: its values, where they differ.
    if_interpolated: what each held input would change, where that matters.
    clipped: the share of the steps in which a state is held at a bound, where that matters.
    """

    fitted: list[Fitted]
    tangled: list[list[Free]]
    correlation: np.ndarray
    sensor_noise: dict[str, float]
    process_noise: dict[str, float]
    has_process_noise: bool
    criterion: str
    converged: bool
    starts: int
    readings: int
    log_likelihood: float
    size: int  # how many values and noise levels were fitted
    scores: list[Score]
    autocorrelations: dict[str, np.ndarray]
    autocorrelation: dict[str, float]  # the strongest, of each sensor for which that is beyond chance
    outliers: list[Outlier] = field(default_factory=list)
    unresolved: list[str] = field(default_factory=list)
    quiet: list[str] = field(default_factory=list)
    rivals: list[Rival] = field(default_factory=list)
    other_criterion: Rival | None = None
    if_interpolated: dict[str, Rival] = field(default_factory=dict)
    clipped: dict[str, float] = field(default_factory=dict)

    @property
    def aic(self) -> float:
        return 2 * self.size - 2 * self.log_likelihood

    @property
    def bic(self) -> float:
        return float(np.log(self.readings)) * self.size - 2 * self.log_likelihood


def judge(
    free: Sequence[Free], likelihood: Likelihood, point: np.ndarray, *, freedom: float, profiles: bool
) -> tuple[list[Fitted], list[list[Free]], np.ndarray]:
    """Each value at the best point with its interval; the groups that can stand in for each other; the correlations."""
    from scipy.special import stdtrit

    # To first order, the doubt in the noise levels adds none to the rest.
    count, stated = len(free), np.array([each.stated_pull for each in free])
    J = likelihood.expansion(point, np.arange(len(point)) < count, central=True)[0][:, :count]
    sizes = [1 if f.is_logarithmic else max(1, abs(f.value(c)) / f.scale) for f, c in zip(free, point, strict=False)]
    found, limit = (
        spread(np.vstack([J, np.diag(stated)]), np.array(sizes)),
        stdtrit(max(freedom, 1), (1 + CONFIDENCE) / 2),
    )
    # The faint pull towards the start must not close an interval that the data leave open.
    unpulled = replace(likelihood, pull=np.append(stated, likelihood.pull[count:]))
    fitted = []
    for i, each in enumerate(free):
        std, curve, is_profiled = found.std[i], None, False
        ends = point[i] - limit * std, point[i] + limit * std
        if profiles and each.log is None and np.isfinite(std):
            traced = profile(unpulled, point, i, np.append(found.covariance[i] / std, 0 * point[count:]), limit)
            curve, is_profiled = (
                np.array([[*map(each.value, traced.coordinates)], traced.rises]),
                not traced.is_quadratic,
            )
            ends = traced.ends if is_profiled else ends
        is_on_bound = bool(np.isclose(point[i], each.limits, rtol=0, atol=1e-9).any() and not found.idle[i])
        value, low, high = map(each.value, (point[i], *ends))
        doubt = each.slope(point[i]) * std
        fitted.append(Fitted(each, value, doubt, low, high, bool(found.idle[i]), is_on_bound, curve, is_profiled))
    return fitted, [[free[i] for i in group] for group in found.tangled], found.correlation


def autocorrelation(errors: np.ndarray, lags: int) -> np.ndarray:
    """From lag 1 on."""
    return np.array([errors[lag:] @ errors[:-lag] for lag in range(1, lags + 1)]) / (errors @ errors or np.inf)
