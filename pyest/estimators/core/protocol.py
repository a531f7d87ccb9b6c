"""What the master asks of an estimator, ours or a user's."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol


class Reading(NamedTuple):
    """A measurement that arrives after the time, in seconds, at which it was taken."""

    sensor: str
    value: float
    taken: float


class Estimator(Protocol):
    """At each sample, `correct` is called once and then `predict`. The first sample is at time 0.

    An estimator that can place late readings in the past also takes `correct(measurement, late=[Reading, ...])`.
    One that can take steps of any length also takes `predict(inputs, dt=SECONDS)`.
    """

    def correct(self, measurement: Mapping[str, float]) -> Mapping[str, float]:
        """Use y(k), and return x(k|k) by name. If the result has a method `std(name)`, that gives the band."""

    def predict(self, inputs: Mapping[str, float]) -> Mapping[str, float] | None:
        """Move on to the next sample, with u(k) held. It may return x(k+1|k), to be scored on the next readings."""
