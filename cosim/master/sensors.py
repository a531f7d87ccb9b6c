"""Sensors: what they make of the truth, and when it arrives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from cosim.master.clock import Clock
from cosim.master.streams import stream
from pyest.noise import Noise
from pyest.noise.correlation import draw


@dataclass(frozen=True)
class Readings:
    """A sensor's readings, by the samples at which they were taken and at which they arrive.

    `shown` are the samples whose true values they show: those of their taking, unless the sensor is frozen.
    """

    taken: np.ndarray
    arrival: np.ndarray
    values: np.ndarray
    shown: np.ndarray

    def by_arrival(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        """For each sample, the newest reading that arrives there and the sample of its taking; or NaN and -1."""
        newest = self._newest(count)
        return np.append(self.values, np.nan)[newest], np.append(self.taken, -1)[newest]

    def latest(self, count: int) -> np.ndarray:
        """For each sample, the newest reading that has arrived by then, or NaN."""
        newest = self._newest(count)
        return np.append(self.values, np.nan)[np.maximum.accumulate(newest)]

    def _newest(self, count: int) -> np.ndarray:
        """For each sample, the index of the newest reading that arrives there, or -1."""
        newest = np.full(count, -1)
        np.maximum.at(newest, self.arrival, np.arange(len(self.taken)))
        return newest


@dataclass(frozen=True)
class InjectedFault:
    """From `start` until `end`. `size` is a jump's height, a drift a second, or the deviation of further noise."""

    kind: str
    start: float
    end: float
    size: float

    def holds(self, times: Any) -> Any:
        # A sample's time is a product, which may fall just short of the time that it stands for.
        return (times >= self.start * (1 - 1e-12)) & (times < self.end * (1 - 1e-12))


@dataclass(frozen=True)
class Sensor:
    """reading = gain * truth + bias + drift * time + noise + outlier, rounded to a multiple of `quantisation`.

    wrap: the range into which it is brought, by whole lengths of that. mix: set if its noise is correlated with others.
    """

    name: str
    noise: Noise
    every: int = 1
    delay: tuple[float, float] = (0.0, 0.0)
    dropout: float = 0.0
    gain: float = 1.0
    bias: float = 0.0
    drift: float = 0.0
    quantisation: float = 0.0
    outlier_rate: float = 0.0
    outlier: Noise | None = None
    faults: tuple[InjectedFault, ...] = ()
    wrap: tuple[float, float] | None = None
    mix: Mapping[str, float] | None = None

    def read(self, truth: np.ndarray, clock: Clock, seed: int) -> Readings:
        """The readings that arrive while `truth` lasts."""
        drawn = self.draw(clock, seed)
        kept = drawn.arrival < len(truth)
        shown = drawn.shown[kept]
        return Readings(drawn.taken[kept], drawn.arrival[kept], self.show(truth[shown], drawn.values[kept]), shown)

    def show(self, truth: np.ndarray, errors: np.ndarray | float) -> np.ndarray:
        values = self.gain * truth + errors
        if self.quantisation:
            values = np.round(values / self.quantisation) * self.quantisation
        return self.wrap[0] + (values - self.wrap[0]) % (self.wrap[1] - self.wrap[0]) if self.wrap else values

    def draw(self, clock: Clock, seed: int) -> Readings:
        """The errors of the readings that arrive. Each effect has its own stream, so none changes another."""

        def rng(effect: str, name: str = self.name) -> np.random.Generator:
            return stream(seed, "sensor", name, effect)

        taken = np.arange(0, clock.count, self.every)
        times = clock.times()[taken]
        # Correlated sensors may read at different rates, so they draw for every sample.
        noise = draw(self.noise, self.name, self.mix, partial(rng, "noise"), clock.times() if self.mix else times)
        errors = self.bias + self.drift * times + (noise[taken] if self.mix else noise)
        if self.outlier is not None:
            struck = rng("outlier times").random(len(taken)) < self.outlier_rate
            errors += struck * self.outlier.sample(rng("outliers"), times)
        source = np.arange(len(taken))
        for index, fault in enumerate(self.faults):
            during = fault.holds(times)
            if fault.kind == "frozen":
                source[during] = source[during.argmax()]
            else:
                noise = rng(f"fault {index}").standard_normal(len(times))
                errors += during * fault.size * {"jump": 1, "drift": times - fault.start, "noisy": noise}[fault.kind]
        shortest, longest = clock.ticks_until(np.array(self.delay))
        arrival = taken + rng("delay").integers(shortest, longest, len(taken), endpoint=True)
        kept = (arrival < clock.count) & (rng("dropout").random(len(taken)) >= self.dropout)
        return Readings(taken[kept], arrival[kept], errors[source][kept], taken[source][kept])
