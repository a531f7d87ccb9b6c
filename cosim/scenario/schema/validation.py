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
    parameters: dict[str, Pair] = {}
    first_guess: Literal["stated", "drawn"] = "stated"
    estimators: list[str] | None = None
    signals: list[str] = []
    skip: list[Check] = []
    false_alarms: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.02
    rmse: dict[str, Amount] = {}
    max_error: dict[str, Amount] = {}
    divergence: Size = 10.0
    gain: Share = 0.95
    bias: Size = 0.3
    nees: Ratios = [0.0, 1.25]
    nis: Ratios = [0.5, 1.25]
    whiteness: Share = 0.1
    coverage: Share = 0.88
    bound_violations: Share = 0.0
    failed_steps: Share = 0.0
    step_time: Size = 1.0
    limit_violations: Share = 0.0
    failed_solves: Share = 0.0
    solve_time: Size = 1.0
