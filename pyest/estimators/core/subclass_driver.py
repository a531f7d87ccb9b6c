"""Driving a user's subclass of one of our methods through the `correct` and `predict` that it overrides."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pyest.errors import InputError
from pyest.estimators.core.base import RecursiveEstimator, driver_of
from pyest.estimators.core.driver import Extra, Reader
from pyest.estimators.core.estimate import Estimate
from pyest.estimators.core.method_driver import MethodDriver
from pyest.estimators.core.protocol import Reading
from pyest.former_names import ByEitherName


def outer_driver_of(estimator: RecursiveEstimator) -> MethodDriver:
    """The driver that does what a loop over this estimator's `correct` and `predict` would."""
    is_ours = all(
        getattr(getattr(estimator, name), "__func__", None) is getattr(RecursiveEstimator, name)
        for name in ("correct", "predict")
    )
    return driver_of(estimator) if is_ours else SubclassDriver(estimator)


class SubclassDriver(MethodDriver):
    """It shares its attributes, but for the slots, with the estimator's own driver, which `super()` calls reach."""

    __slots__ = ("_applied", "_estimator", "_returned", "_takes_dt", "_takes_late")

    def __init__(self, estimator: RecursiveEstimator) -> None:
        self.__dict__ = vars(driver_of(estimator))
        self._estimator = estimator
        self._takes_late, self._takes_dt = _takes(estimator.correct, "late"), _takes(estimator.predict, "dt")
        self._returned: Any = None  # by `correct`, until the next prediction
        self._applied: dict[int, float] = {}  # by their places, the inputs that its `predict` changed

    @property
    def equal_steps_only(self) -> str:  # type: ignore[override]
        lack = "" if self._takes_dt else "its predict() has no argument dt, so it takes only equal steps"
        return driver_of(self._estimator).equal_steps_only or lack

    def correct(self, y: np.ndarray, late: Sequence[Reading] = ()) -> None:
        if late and not self._takes_late:
            y = self._place(late, y.copy())
        told = self.context[:-1].copy()
        self.context[list(self._applied)] = list(self._applied.values())
        measurement = ByEitherName(zip(self.sensors, y.tolist(), strict=True))
        found = self._estimator.correct(measurement, **({"late": list(late)} if self._takes_late else {}))
        if not hasattr(found, "__getitem__"):
            raise InputError(f"an estimator's correct() must return its estimates by name, not {found!r}.")
        self._returned, self.context[:-1] = found, told
        self.faults.status = getattr(found, "status", "ok")

    def predict(self, dt: float | None = None) -> None:
        if dt is not None and self._is_whole(dt, self.check_step(dt)):
            return super().predict(dt)
        told = self.context[:-1].copy()
        inputs = ByEitherName(zip(self.inputs, told.tolist(), strict=True))
        self._estimator.predict(inputs, **({} if dt is None else {"dt": dt}))
        # An input that is not told again must not be changed a second time.
        self._applied = {i: self.context[i] for i in np.flatnonzero(self.context[:-1] != told).tolist()}
        self._returned, self.context[:-1] = None, told
        return None

    def estimate(self) -> Estimate:
        self.faults.status = "ok"
        return self._returned

    def reader(self, names: Sequence[str], extra: Extra = None) -> Reader:
        """What `correct` returned stands in the place of the belief's own values."""
        own = super().reader(names, extra)

        def read(belief: np.ndarray, context: np.ndarray) -> Sequence[np.ndarray]:
            found, returned = [each.copy() for each in own(belief, context)], self._returned
            for column, name in enumerate(() if returned is None else names):
                if not isinstance(returned, Mapping) or name in returned:
                    found[0][column] = returned[name]
                    if hasattr(returned, "std"):
                        found[1][column] = returned.std(name)
            return found

        return read

    def restart(self, time: float = 0.0) -> None:
        super().restart(time)
        self._returned, self._applied = None, {}

    def _batch(self, after: Any, before: Any, samples: int) -> None:
        self.recursion.expect(self.sample + samples)


def _takes(method: Callable[..., Any], keyword: str) -> bool:
    parameters = inspect.signature(method).parameters
    return keyword in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())
