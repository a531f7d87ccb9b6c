"""The options that the horizon estimators share, checked."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal, get_args

from pyest.errors import InputError, did_you_mean

ArrivalName = Literal["ekf", "particle", "free-ekf"]


@dataclass(frozen=True)
class Options:
    horizon: int
    iterations: int | None = None
    arrival: ArrivalName = "ekf"
    particles: int = 100
    seed: int = 0
    window_noise: bool = True

    def __post_init__(self) -> None:
        require_count("horizon", self.horizon, 1)
        require_count("seed", self.seed, 0)
        if self.iterations is not None:
            require_count("iterations", self.iterations, 1)
        require_choice("arrival", self.arrival, ArrivalName)


def require_choice(option: str, value: str, choices: Any) -> None:
    """`choices` is a Literal type."""
    if value not in get_args(choices):
        raise InputError(f'{option}: there is no choice "{value}".{did_you_mean(str(value), get_args(choices))}')


def require_count(option: str, value: int, least: int) -> None:
    if not isinstance(value, Integral) or value < least:
        raise InputError(f"{option}: must be a whole number of at least {least}, not {value!r}.")
