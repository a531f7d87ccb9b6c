"""For methods that were written to the first release's recipe. A new one uses `pyest.estimators.core`."""

from collections.abc import Mapping
from typing import Any, TypedDict

from pyest.estimators.core import base
from pyest.estimators.core.capabilities import Capabilities
from pyest.estimators.core.problem import Guess
from pyest.noise import Noise
from pyest.options import Compile


class CommonOptions(TypedDict, total=False):
    """The keywords of `RecursiveEstimator`, for a method's `**common`."""

    dt: float
    sensors: Mapping[str, Noise]
    initial: Mapping[str, Guess] | None
    process_noise: Mapping[str, Noise] | None
    bounds: Mapping[str, tuple[float, float]] | None
    max_delay: float
    gate: float | None
    compile: Compile


class RecursiveEstimator(base.RecursiveEstimator):
    """Such a method's prediction has no `dt`. Every built-in estimator still counts as an instance."""

    capabilities = Capabilities(uneven_steps=False)

    @classmethod
    def __subclasshook__(cls, other: type) -> Any:
        return (cls is RecursiveEstimator and base.RecursiveEstimator in other.__mro__) or NotImplemented
