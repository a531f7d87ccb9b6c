"""The known inputs whose future a plan sees."""

from collections.abc import Mapping, Sequence

import numpy as np

from pyest.errors import InputError, did_you_mean

Series = Sequence[float] | np.ndarray


class Forecast:
    """Each input has a value for each sample from some first one on. Its last value holds."""

    def __init__(self, inputs: Sequence[str], moved: Sequence[str]) -> None:
        self._inputs, self._moved = list(inputs), moved
        self.series: dict[str, tuple[int, np.ndarray]] = {}

    def change(self, given: Mapping[str, Series], first: int) -> None:
        """One that is refused changes nothing."""
        if not isinstance(given, Mapping):
            raise InputError(f'forecast: must be a dict of values by input, such as {{"feed": [1, 2]}}, not {given!r}.')
        self.series |= {name: (first, self._checked(name, values)) for name, values in given.items()}

    def _checked(self, name: str, values: Series) -> np.ndarray:
        if name in self._moved:
            raise InputError(f"forecast.{name}: the controller moves it, so its future is the plan itself.")
        if name not in self._inputs:
            raise InputError(f'forecast.{name}: there is no known input "{name}".{did_you_mean(name, self._inputs)}')
        try:
            found = np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            found = np.empty(0)
        if found.ndim > 1 or not found.size or not np.isfinite(found).all():
            raise InputError(f"forecast.{name}: must be a finite number for each sample.")
        return found

    def write(self, table: np.ndarray, sample: int) -> None:
        """Into a table of all the known inputs, with a row for each sample from this one on."""
        for name, (first, values) in self.series.items():
            table[:, self._inputs.index(name)] = values.take(sample - first + np.arange(len(table)), mode="clip")
