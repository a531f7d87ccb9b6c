"""A plant that has been started."""

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from cosim.fmi.setup import Value


class RunningPlant(Protocol):
    """See `cosim.fmi.Plant`."""

    feedthrough: bool

    def restart(self, values: Mapping[str, Value], start: float) -> None: ...

    def read(self) -> np.ndarray: ...

    def value_of(self, name: str) -> float: ...

    def apply(self, inputs: np.ndarray) -> None: ...

    def step(self, inputs: np.ndarray, until: float, noise: np.ndarray | None = None) -> None: ...

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        rows: np.ndarray,
        noise: np.ndarray | None = None,
        inputs_first: bool = False,
    ) -> None: ...
