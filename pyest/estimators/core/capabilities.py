"""What a method can do. Studies ask this, so that none of them needs a list of methods."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    covariance: bool = True  # it states its uncertainty, so it has bands, a gate and a likelihood
    correlated_noise: bool = True
    uneven_steps: bool = True
    black_box: bool = True  # it needs only the sampled model, and not the equations behind it
    discrete_time: bool = True  # it needs no derivatives in time
    events: bool = True  # it follows states that jump
    smoother: bool = False
    export: bool = False  # as an FMU
