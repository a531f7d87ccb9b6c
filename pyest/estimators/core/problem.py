"""What is to be estimated, checked once and put in the form that every method uses."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.kalman_update import covariance_of, decorrelated
from pyest.estimators.core.sensor_noise import SensorNoise
from pyest.estimators.core.wrapping import periods_of
from pyest.models.model import Model, NoisyInputs, names_of, require_model, starts_of
from pyest.models.sampled import SampledModel, with_jacobian
from pyest.noise import Gaussian, Noise
from pyest.noise.correlation import correlation_of, mixing, renamed
from pyest.options import require_number, require_sample_time, require_table
from pyest.symbolic import traced

if TYPE_CHECKING:
    from pyest.models.sparse import SparseModel

# Defaults, as shares of a variable's scale.
START_STD = 0.01
GUESS_STD = 0.1
PROCESS_STD = 1e-4


@dataclass(frozen=True)
class Guess:
    """A first guess. Without a value it is the model's own; without `std`, that is 10% of the nominal value."""

    value: float | None = None
    std: float | None = None

    def __post_init__(self) -> None:
        if self.std is not None:
            Gaussian(self.std)
        if self.value is None:
            return
        require_number("value", self.value)
        if not math.isfinite(self.value):
            raise InputError(f"A first guess must be finite, not {self.value:g}.")


class Problem:
    """x(k+1) = F(x(k), c(k), dt) + w(k) and y(k) = h(x(k), c(k)) + v(k), within bounds, from a first guess.

    c is the context: the known inputs, then the time. A method passes it along and never looks inside.
    The stated w is that of a whole sample. Over another dt it is a random walk's: its mean and variance go with dt.
    """

    def __init__(
        self,
        model: Model,
        dt: float,
        sensors: Mapping[str, Noise],
        initial: Mapping[str, Guess],
        process_noise: Mapping[str, Noise],
        bounds: Mapping[str, tuple[float, float]],
        wrap: Mapping[str, float] | None = None,
    ) -> None:
        require_model(model)
        require_sample_time(dt)
        require_table("sensors", sensors, Noise, "Gaussian(std=0.1)")
        require_table("process_noise", process_noise, Noise, "Gaussian(std=0.1)")
        require_table("initial", initial, Guess, "Guess(1.0, std=0.1)")
        self.model, self.dt = model, dt
        self.names = names_of(model.estimated)
        self.size = len(self.names)
        if not self.size:
            raise InputError(f"{model.name} has no state and no unknown, so there is nothing to estimate.")
        self.sensors = dict(sensors)
        for name, noise in self.sensors.items():
            if not noise.moments()[1] > 0:
                raise InputError(f"sensors.{name}: an estimator must assume some noise. Give a positive std.")

        errors = model.spreads(dt) if isinstance(model, NoisyInputs) else {}
        guesses = {name: Guess(std=first) for name, (first, _) in errors.items()} | self._by_state("initial", initial)
        shocks = {name: Gaussian(std) for name, (_, std) in errors.items()}
        noises = {**model.unknown, **shocks, **self._by_state("process_noise", process_noise)}
        limits = {name: _range(name, pair) for name, pair in self._by_state("bounds", bounds).items()}
        guessed = {name: guess.value for name, guess in guesses.items() if guess.value is not None}
        # Start values may depend on an unknown parameter, so they follow its first guess.
        started = model.with_values({n: v for n, v in guessed.items() if n in model.unknown and _within(model, n, v)})
        self.first_mean = np.array([guessed.get(v.name, v.start) for v in started.estimated], dtype=float)
        self.scale = np.array([abs(v.nominal or v.start or guessed.get(v.name) or 1.0) for v in model.estimated])
        self.lower, self.upper = np.array([limits.get(v.name, (v.min, v.max)) for v in model.estimated], dtype=float).T
        for name, low, high in zip(self.names, self.lower, self.upper, strict=True):
            if not low <= high:
                raise InputError(f"bounds.{name}: the lower bound {low:g} is above the upper bound {high:g}.")

        deviations, self.process_noise = [], []
        # What events set, and the history of a delay, are uncertain only as far as their causes are.
        is_certain = set(names_of(model.states)) - set(names_of(model.continuous_states))
        for name, scale in zip(self.names, self.scale, strict=True):
            scale = scale * (name not in is_certain or name in guesses)
            stated = guesses[name].std if name in guesses else None
            share = GUESS_STD if name in guesses or name in model.unknown else START_STD
            deviations.append(share * scale if stated is None else stated)
            self.process_noise.append(noises.get(name, Gaussian(PROCESS_STD * scale)))
        self.first_covariance = np.diag(np.square(deviations, dtype=float))
        stated = renamed(noises, lambda name: model.aliases.get(name, name))
        if (correlation := correlation_of(stated, "process_noise")) is not None:
            places = [self.names.index(name) for name in stated]
            whole = np.eye(self.size)
            whole[np.ix_(places, places)], correlation = correlation, whole
        self.process_correlation = correlation
        self._use(model.discretise(dt))
        self.sensor_noise = SensorNoise(self.sensors, self._periods({} if wrap is None else wrap))

    def _periods(self, stated: Mapping[str, float]) -> dict[str, float]:
        """Of the sensors that wrap: as stated, or else as the model's equations show."""
        if not isinstance(stated, Mapping):
            raise InputError(f'wrap: must be a dict of periods by sensor, such as {{"angle": 6.283}}, not {stated!r}.')
        for name, period in stated.items():
            if name not in self.sensors:
                raise InputError(f'wrap.{name}: there is no sensor "{name}".{did_you_mean(name, self.sensors)}')
            require_number(f"wrap.{name}", period)
            if not 0 <= period < math.inf:
                raise InputError(f"wrap.{name}: the period must be positive, or 0 for none, not {period:g}.")
        shown = zip(self.sensors, periods_of(self.measure, self.first_mean, self.sampled.start_context), strict=True)
        return {name: float(period) for name, period in {**dict(shown), **stated}.items() if period}

    def _use(self, sampled: SampledModel) -> None:
        self.sampled = sampled
        self.measure = sampled.observe(list(self.sensors))  # (x, context) -> h
        self.measure_linearised = with_jacobian(self.measure)  # (x, context) -> (h, dh/dx)

    def on(self, sampled: SampledModel) -> Problem:
        """The same problem on another discretisation of its model."""
        other = copy.copy(self)
        other._use(sampled)
        if sampled.is_variable != self.sampled.is_variable:
            vars(other).pop("sparse", None)
        return other

    @cached_property
    def sparse(self) -> SparseModel:
        """The model in the form that pays if it is large."""
        from pyest.models.sparse import sparse_model

        return sparse_model(self.model, self.dt, self.sampled.is_variable)

    @property
    def start(self) -> np.ndarray:
        """The model's own start values, whatever the first guess."""
        return starts_of(self.model.estimated)

    @property
    def is_scalar_graph(self) -> bool:
        """Whether the model is plain arithmetic, so that a whole step can be one fast SX function."""
        return all(function.is_a("SXFunction") for function in (self.sampled.advance, self.measure))

    def trace(self, name: str, rule: Callable[..., Sequence[Any]], *sizes: int) -> ca.Function:
        """A CasADi function from a Python rule, which is called once on symbolic columns of these sizes."""
        return traced(ca.SX if self.is_scalar_graph else ca.MX, rule, *sizes, name=name)

    def advance(self, x: Any, context: Any, dt: Any) -> tuple[Any, Any]:
        """F and its integration error. Unless the sampled model `is_variable`, dt is a whole sample, here and below."""
        return self.sampled.advance(x, context, *[dt] * self.sampled.is_variable)

    def linearised(self, x: Any, context: Any, dt: Any) -> tuple[Any, Any, Any]:
        """F, its integration error and dF/dx."""
        return self.sampled.linearised(x, context, *[dt] * self.sampled.is_variable)

    def shares(self, dt: Any) -> Any:
        """For each state, the share of a sample's process noise that falls in a step of dt."""
        if not self.sampled.is_variable:
            return 1
        shares = dict.fromkeys(self.names, dt / self.dt)
        if isinstance(self.model, NoisyInputs):
            whole, own = self.model.spreads(self.dt), self.model.spreads(dt)
            shares |= {name: (own[name][1] / std) ** 2 for name, (_, std) in whole.items() if std}
        return ca.vertcat(*shares.values())

    def process_moments(self, context: Any, dt: Any = None) -> tuple[Any, Any]:
        """The mean of w and its covariance matrix, over dt or else over a sample."""
        mean, variance = _moments(self.process_noise, context[-1])
        shares = 1 if dt is None else self.shares(dt)
        return shares * mean, self.process_covariance(shares * variance)

    def process_covariance(self, variances: Any) -> Any:
        return covariance_of(variances, self.process_correlation)

    def draw_process_noise(self, rng: np.random.Generator, count: int, time: float, dt: float) -> np.ndarray:
        """w with its true shape, a row for each draw."""
        times = np.full(count, time)
        draws = np.column_stack([noise.sample(rng, times) for noise in self.process_noise])
        if self.process_correlation is None and not self.sampled.is_variable:
            return draws
        mean, variance = np.array([noise.moments(time) for noise in self.process_noise], dtype=float).T
        draws, shares = draws - mean, ca.DM(self.shares(dt)).full().ravel()
        if self.process_correlation is not None:
            moves, std = variance > 0, np.sqrt(variance[variance > 0])
            draws[:, moves] = (draws[:, moves] / std) @ mixing(self.process_correlation[np.ix_(moves, moves)]) * std
        return shares * mean + np.sqrt(shares) * draws

    def tick(self, time: float) -> int:
        """A number for the step at this time, to seed its random draws: the same whenever that step is redone."""
        whole = round(time / self.dt)
        return whole if abs(time / self.dt - whole) <= 1e-12 * whole else int(np.float64(time).view(np.uint64))

    def residual(self, y: Any, expected: Any) -> Any:
        """y - expected, the shorter way round for a sensor that wraps."""
        return self.sensor_noise.wrapped(y - expected)

    def decorrelated(self, y: Any, residual: Any, H: Any, variances: Any) -> tuple[Any, Any, Any]:
        """The residual, its slope and its noise's variances, as if from sensors with independent noise."""
        return decorrelated(y, residual, H, variances, self.sensor_noise.correlation)

    def sensor_moments(self, context: Any) -> tuple[Any, Any]:
        """The mean of v and its variances."""
        return _moments(list(self.sensors.values()), context[-1])

    def _by_state(self, option: str, given: Mapping[str, Any]) -> dict[str, Any]:
        found = {self.model.aliases.get(name, name): value for name, value in given.items()}
        for name in found:
            if name not in self.names:
                cause = f'"{name}" is not a state or an unknown of {self.model.name}'
                raise InputError(f"{option}.{name}: {cause}.{did_you_mean(name, self.names)}")
        return found


def _range(name: str, pair: Any) -> tuple[float, float]:
    try:
        low, high = pair
        return -math.inf if low is None else float(low), math.inf if high is None else float(high)
    except (TypeError, ValueError):
        raise InputError(f"bounds.{name}: give (lower, upper), with None for an open end, not {pair!r}.") from None


def _within(model: Model, name: str, value: float) -> bool:
    return model[name].min <= value <= model[name].max


def _moments(noises: Sequence[Noise], time: Any) -> tuple[Any, Any]:
    pairs = [noise.moments(time) for noise in noises]
    return ca.vertcat(ca.DM(0, 1), *(mean for mean, _ in pairs)), ca.vertcat(ca.DM(0, 1), *(var for _, var in pairs))
