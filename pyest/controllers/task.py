"""What a controller is to do: what it tracks, what it moves and what it keeps within limits, checked once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.models.model import Model, names_of, scales_of
from pyest.models.variable import Variable


@dataclass(frozen=True)
class Track:
    """`setpoint` is a number, or one for each sample, of which the last holds on.

    `zone`, in its place, is a (min, max) within which there is no error. Its set-point is its middle, or its one finite
    end, and a new set-point moves it.
    `weight` multiplies the squared error. Left out, it is 1 over the square of the variable's nominal value.
    """

    setpoint: float | Sequence[float] | np.ndarray | None = None
    weight: float | None = None
    _: KW_ONLY
    zone: tuple[float, float] | None = None

    @property
    def aim(self) -> np.ndarray:
        """The set-point, for one sample or for each."""
        if self.zone is None:
            return np.atleast_1d(np.asarray(self.setpoint, dtype=float))
        return np.mean([end for end in self.zone if math.isfinite(end)], keepdims=True)

    def __post_init__(self) -> None:
        if (self.setpoint is None) == (self.zone is None):
            raise InputError("give either a setpoint or a zone.")
        if self.zone is not None:
            if np.shape(self.zone) != (2,) or not np.isfinite(np.asarray(self.zone, dtype=float)).any():
                raise InputError(f"zone must be a min and a max, of which one may be infinite, not {self.zone!r}.")
            _check_range(*self.zone)
        values = self.aim
        if values.ndim > 1 or not values.size or not np.isfinite(values).all():
            raise InputError("setpoint must be a finite number, or one for each sample.")
        _check_weight(self.weight or 0)


@dataclass(frozen=True, kw_only=True)
class Move:
    """An input to move, within these bounds and the model's own.

    `weight` multiplies the square of its change from one sample to the next, and `max_change` bounds that change.
    """

    min: float = -math.inf
    max: float = math.inf
    weight: float = 0.0
    max_change: float = math.inf

    def __post_init__(self) -> None:
        _check_range(self.min, self.max)
        _check_weight(self.weight)
        if not self.max_change > 0:
            raise InputError(f"max_change must be positive, not {self.max_change:g}.")


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A plan that cannot keep a limit breaks it as little as it can. If the limit is `hard`, there is then no plan.

    With a `probability`, the plant itself is to keep it that often, given the process noise and the estimate's error.
    """

    min: float = -math.inf
    max: float = math.inf
    hard: bool = False
    probability: float | None = None

    def __post_init__(self) -> None:
        _check_range(self.min, self.max)
        if math.isinf(self.min) and math.isinf(self.max):
            raise InputError("give a min, a max or both.")
        if self.probability is not None and not 0.5 <= self.probability < 1:
            raise InputError(f"probability must be at least 0.5 and below 1, such as 0.95, not {self.probability:g}.")


class Task:
    """The three tables as arrays, each in the order of its names."""

    def __init__(
        self, model: Model, track: Mapping[str, Track], move: Mapping[str, Move], limits: Mapping[str, Limit]
    ) -> None:
        if not move:
            raise InputError(f"move: name an input to move.{did_you_mean('', names_of(model.known_inputs))}")
        _check_tables(model, track, move, limits)
        self.tracked, self.moved, self.limited = list(track), list(move), list(limits)
        self.track_scale = scales_of(model[name] for name in track)
        self.limit_scale = scales_of(model[name] for name in limits)
        self.track_weight = np.array(
            [model[name].scale ** -2 if each.weight is None else each.weight for name, each in track.items()]
        )
        self.move_weight = np.array([each.weight for each in move.values()], dtype=float)
        self.max_change = np.array([each.max_change for each in move.values()], dtype=float)
        self.lower, self.upper = np.array([within(move[name], model[name]) for name in move], dtype=float).T
        span = self.upper - self.lower
        nominal = scales_of(model[name] for name in move)
        self.move_scale = np.where((span > 0) & (span < 100 * nominal), span, nominal)
        self.limits = list(limits.values())
        self.least, self.most = np.array([(each.min, each.max) for each in self.limits], dtype=float).reshape(-1, 2).T
        self._setpoints = [each.aim for each in track.values()]
        zones = [
            np.abs(np.subtract(each.zone, each.aim)) if each.zone is not None else (0, 0) for each in track.values()
        ]
        # How far each zone reaches from its set-point.
        self.below, self.above = np.array(zones, dtype=float).reshape(-1, 2).T
        self._table: np.ndarray | None = None
        self._last = self._table_reach = 0

    def setpoints(self, samples: np.ndarray) -> np.ndarray:
        """A row for each of these samples."""
        table = np.empty((len(samples), len(self.tracked)))
        for column, values in enumerate(self._setpoints):
            table[:, column] = values.take(samples, mode="clip")
        return table

    def window(self, first: int, count: int) -> np.ndarray:
        """The set-points of so many samples from `first` on. Do not write to it."""
        if self._table is None or self._table_reach < count:
            self._last = max((values.size for values in self._setpoints), default=1) - 1
            self._table, self._table_reach = self.setpoints(np.arange(self._last + count)), count
        first = min(first, self._last)
        return self._table[first : first + count]

    def change_setpoints(self, setpoints: Mapping[str, float]) -> None:
        for name, value in setpoints.items():
            if name not in self.tracked:
                raise InputError(f'This controller does not track "{name}".{did_you_mean(name, self.tracked)}')
            self._setpoints[self.tracked.index(name)] = Track(value).aim
        self._table = None


def allowed(
    wanted: np.ndarray, before: np.ndarray, lower: np.ndarray, upper: np.ndarray, change: np.ndarray
) -> np.ndarray:
    """The nearest inputs that may follow `before`. Where the two disagree, a bound wins over the largest change."""
    return np.minimum(np.maximum(np.minimum(np.maximum(wanted, before - change), before + change), lower), upper)


def within(given: Move | Limit, own: Variable) -> tuple[float, float]:
    """The part of a range that lies inside the variable's own."""
    if given.min > own.max or given.max < own.min:
        raise InputError(f"{given.min:g} to {given.max:g} is outside the model's range, {own.min:g} to {own.max:g}.")
    return max(given.min, own.min), min(given.max, own.max)


def _check_tables(
    model: Model, track: Mapping[str, Track], move: Mapping[str, Move], limits: Mapping[str, Limit]
) -> None:
    known = names_of(model.known_inputs)
    for table, given, kind in (("track", track, Track), ("move", move, Move), ("limits", limits, Limit)):
        for name, each in given.items():
            if not isinstance(each, kind):
                raise InputError(f"{table}.{name}: must be a pyest.{kind.__name__}, not {each!r}.")
            if table == "move" and name not in known:
                raise InputError(f'move.{name}: {model.name} has no known input "{name}".{did_you_mean(name, known)}')
            if name not in model:
                hint = did_you_mean(name, model.variables)
                raise InputError(f'{table}.{name}: {model.name} has no variable "{name}".{hint}')
            if isinstance(each, Move | Limit):
                try:
                    within(each, model[name])
                except InputError as error:
                    raise InputError(f"{table}.{name}: {error}") from None
    for name, limit in limits.items():
        low, high = within(limit, model[name])
        if name in move and (low > move[name].max or high < move[name].min):
            bounds = f"{move[name].min:g} to {move[name].max:g}"
            raise InputError(f"limits.{name}: {limit.min:g} to {limit.max:g} is outside move.{name}, {bounds}.")


def _check_range(low: float, high: float) -> None:
    if not low <= high or low == math.inf or high == -math.inf:
        raise InputError(f"no value lies between min, {low:g}, and max, {high:g}.")


def _check_weight(weight: float) -> None:
    if not 0 <= weight < math.inf:
        raise InputError(f"weight must be zero or positive, not {weight:g}.")
