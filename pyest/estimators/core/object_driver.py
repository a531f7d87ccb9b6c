"""Driving a user's own estimator: any object with `correct` and `predict`."""

import copy
import inspect
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.driver import Driver, Extra, Reader
from pyest.estimators.core.protocol import Estimator, Reading
from pyest.estimators.core.sensor_noise import SensorNoise
from pyest.former_names import ByEitherName, former_name


class ObjectDriver(Driver):
    """`belief` is the last mapping that either of its methods returned. `offered` are the names found there."""

    _not_finite = "its estimate of {} was not finite"

    def __init__(self, estimator: Estimator, sensors: Sequence[str], inputs: Mapping[str, float], dt: float) -> None:
        for method in ("correct", "predict"):
            if not callable(getattr(estimator, method, None)):
                raise InputError(f"an estimator needs a method {method}(), and {type(estimator).__name__} has none.")
        super().__init__(sensors, inputs, dt, SensorNoise({}, {}))
        self.estimator: Any = estimator
        self.belief, self.failures, self.predicts = {}, self.faults.failures, False
        self.offered: set[str] = set()
        self._first: Estimator | None = None
        self._takes_late = "late" in inspect.signature(estimator.correct).parameters
        if "dt" not in inspect.signature(estimator.predict).parameters:
            self.equal_steps_only = "its predict() has no argument dt, so it takes only equal steps"

    def correct(self, y: np.ndarray, late: Sequence[Reading] = ()) -> None:
        """An object that cannot place a late reading gets it as a fresh one, unless there is a fresher."""
        measurement = ByEitherName(zip(self.sensors, y.tolist(), strict=True))
        if late and self._takes_late:
            self.belief = self.estimator.correct(measurement, late=late)
            return
        for reading in sorted(late, key=lambda reading: -reading.taken):
            if math.isnan(measurement[reading.sensor]):
                measurement[reading.sensor] = reading.value
        self.belief = self.estimator.correct(measurement)

    def reader(self, names: Sequence[str], extra: Extra = None) -> Reader:
        def read(estimate: Any, context: np.ndarray) -> np.ndarray:
            if not hasattr(estimate, "__getitem__"):
                raise InputError(f"an estimator's correct() must return its estimates by name, not {estimate!r}.")
            found = np.full((2, len(names)), np.nan)
            for column, name in enumerate(names):
                try:
                    own = former_name(name) if isinstance(estimate, Mapping) and name not in estimate else name
                    found[0, column] = estimate[own]
                    self.offered.add(name)
                    if hasattr(estimate, "std"):
                        found[1, column] = estimate.std(own)
                except (KeyError, InputError):
                    continue
            return found

        return read  # type: ignore[return-value]

    def estimate(self) -> Mapping[str, float]:
        return self.belief

    def offers(self, name: str) -> bool:
        return name in self.offered

    def keep_original(self) -> None:
        """Work on a copy from now on, so that it can restart. The object itself stays as it is."""
        self._first = self._first or self.estimator
        try:
            self.estimator = copy.deepcopy(self._first)
        except Exception as error:
            raise InputError(f"it must start afresh more than once, but copy.deepcopy fails on it: {error}") from None

    def restart(self, time: float = 0.0) -> None:
        """After a first sample, this needs `keep_original` to have been called before it."""
        assert self._first or not self.sample
        super().restart(time)
        self.belief = {}
        self.keep_original()

    def _advance(self, dt: float) -> None:
        inputs = ByEitherName(zip(self.inputs, self.context.tolist(), strict=False))
        prediction = self.estimator.predict(inputs, **({} if self.equal_steps_only else {"dt": dt}))
        if isinstance(prediction, Mapping):
            self.belief, self.predicts = prediction, True
