"""The keys of [validate]."""

from __future__ import annotations

import warnings
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from cosim.scenario.schema.base import Amount, Pair, Section, Share

# The table's name is also that of a deprecated method of pydantic's, which nothing calls.
warnings.filterwarnings("ignore", 'Field name "validate" in "ScenarioSpec"', UserWarning)

Check = Literal[
    "rmse",
    "max_error",
    "divergence",
    "gain",
    "bias",
    "nees",
    "nis",
    "whiteness",
    "coverage",
    "bound_violations",
    "failed_steps",
    "step_time",
    "cost",
    "limit_violations",
    "failed_solves",
    "solve_time",
]


def _around_one(pair: list[float]) -> list[float]:
    if len(pair) != 2 or not 0 <= pair[0] <= 1 <= pair[1]:
        raise ValueError("must be a pair that lies on both sides of 1, such as [0.25, 1.25]")
    return pair


Size = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Ratios = Annotated[list[Size], AfterValidator(_around_one)]


class ValidationSpec(Section):
    runs: Annotated[int, Field(ge=1)] = 50
    """The number of Monte Carlo runs."""
    parameters: dict[str, Pair] = {}
    """`[low, high]` of a plant's parameter, drawn evenly for each run."""
    first_guess: Literal["stated", "drawn"] = "stated"
    """Whether each run's first guess is the stated one, or is drawn from its `std`."""
    estimators: list[str] | None = None
    """Those that are judged. By default all."""
    signals: list[str] = []
    """Those that are judged. By default the scenario's `focus`, or all."""
    skip: list[Check] = []
    """Checks to leave out."""
    false_alarms: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.02
    """The chance that an honest estimator fails, at most, over all checks together."""
    rmse: dict[str, Amount] = {}
    """The largest RMS error, by signal."""
    max_error: dict[str, Amount] = {}
    """The largest error, by signal."""
    divergence: Size = 10.0
    """How many times the error may grow by the last quarter of a run."""
    gain: Share = 0.95
    """The largest RMS error, as a share of the open loop's."""
    bias: Size = 0.3
    """The largest mean error, in standard deviations."""
    nees: Ratios = [0.0, 1.25]
    """The range of the mean normalised estimation error squared (NEES)."""
    nis: Ratios = [0.5, 1.25]
    """The range of the mean normalised innovation squared (NIS)."""
    whiteness: Share = 0.1
    """The largest autocorrelation of the innovations."""
    coverage: Share = 0.88
    """The least share of errors within two standard deviations."""
    bound_violations: Share = 0.0
    """The largest share of samples with an estimate out of bounds."""
    failed_steps: Share = 0.0
    """The largest share of steps that need a fallback."""
    step_time: Size = 1.0
    """The longest step of an estimator, in sample times."""
    limit_violations: Share = 0.0
    """The largest share of samples with the plant beyond a limit."""
    failed_solves: Share = 0.0
    """The largest share of solves that need a fallback."""
    solve_time: Size = 1.0
    """The longest solve of a controller, in sample times."""
