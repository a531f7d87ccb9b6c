"""The options that the horizon estimators share, checked."""

from dataclasses import dataclass
from typing import Literal

from pyest.options import require_choice, require_count

ArrivalName = Literal["ekf", "particle", "free-ekf"]
MomentsName = Literal["per_stage", "current"]


@dataclass(frozen=True)
class Options:
    horizon: int
    iterations: int | None = None
    arrival: ArrivalName = "ekf"
    particles: int = 100
    seed: int = 0
    window_noise: bool = True
    moments: MomentsName = "per_stage"

    def __post_init__(self) -> None:
        require_count("horizon", self.horizon, 1)
        require_count("seed", self.seed, 0)
        if self.iterations is not None:
            require_count("iterations", self.iterations, 1)
        require_choice("arrival", self.arrival, ArrivalName)
        require_choice("moments", self.moments, MomentsName)
