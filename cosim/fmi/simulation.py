"""A plant's loop, in the process that has loaded the FMU."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from cosim.fmi.bindings.instance import WARNING, Instance
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.setup import Setup, Value, start_values, state_index
from cosim.fmi.shared import Shared
from cosim.fmi.signals import Signals
from cosim.fmi.start import initialise, read_back
from cosim.fmi.stepping import CoSimulation, Stepper
from pyest.errors import InputError


class Simulation:
    """The guest behind a Plant. What it reads goes to the rows of `shared`, where it outlives a crash."""

    def __init__(self, instance: Instance, log: Log, shared: Shared, setup: Setup) -> None:
        description = instance.description
        values = start_values(description, setup.values)
        self._instance, self._name = instance, description.name
        self._progress = shared.progress
        self._rows = shared.rows(len(setup.record))
        self._held: Sequence[float] | None = None if setup.inputs else []
        self._disturbed = np.array([state_index(description, name) for name in setup.disturbed], dtype=int)
        self._saturates = bool(setup.saturate)
        self._bounds = np.tile([[-math.inf], [math.inf]], len(description.states))
        for name, bounds in setup.saturate.items():
            self._bounds[:, state_index(description, name)] = bounds

        self._setup, self._log, self._values = setup, log, values
        self._warnings = self._initialise(setup.start)
        self._inputs = Signals(instance, setup.inputs, values)
        self._record = Signals(instance, setup.record)
        self._single: dict[str, Signals] = {}
        self._varies = np.array(
            [each.variability in ("continuous", "discrete") for each in self._record.variables], dtype=bool
        )
        direct = self._record.direct and (self._inputs.direct or not setup.inputs)
        self._is_plain = direct and not (instance.exchange or self._saturates)
        self._stepper: Stepper
        if instance.exchange:
            from cosim.fmi.exchange import ModelExchange

            self._stepper = ModelExchange(
                instance, shared.progress, None if setup.stop is None else setup.stop - setup.start
            )
        else:
            self._stepper = CoSimulation(instance, shared.progress)

    def begin(self) -> tuple[bool, list[str]]:
        """Finish initialisation. Says whether a read may follow new inputs with no step between, and any warnings."""
        self._stepper.begin()
        return self._stepper.feedthrough, self._warnings

    def restart(self, values: Mapping[str, Value], start: float) -> None:
        self._values |= start_values(self._instance.description, values)
        self._held = None if self._setup.inputs else []
        self._initialise(start)
        self._stepper.begin()

    def read(self) -> None:
        self._rows[0] = self._read()

    def value_of(self, name: str) -> float:
        if name not in self._single:
            self._single[name] = Signals(self._instance, [name])
        return self._single[name].read().item(0)

    def apply(self, inputs: Sequence[float]) -> None:
        self._hold(inputs)
        self.read()

    def step(self, inputs: Sequence[float], until: float, noise: Sequence[float] | None) -> None:
        self._hold(inputs)
        self._stepper.advance(until)
        if noise is not None or self._saturates:
            self._disturb(noise)
        self.read()

    def run(
        self, count: int, ends: np.ndarray, inputs: np.ndarray, noise: np.ndarray | None, inputs_first: bool
    ) -> None:
        """Fill `count` rows, and after row k step to `ends[k]` if there is one."""
        first = 0
        if noise is None and self._is_plain and len(ends) > 1 and not np.isnan(inputs).any():
            first = len(ends)
            self._sprint(ends, np.ascontiguousarray(inputs[:first]), inputs_first)
        for k in range(first, count):
            if inputs_first and k < len(inputs):
                self._hold(inputs[k].tolist())
            self._rows[k] = self._read()
            self._progress[1] = k + 1
            if k < len(ends):
                self._hold(inputs[k].tolist())
                self._stepper.advance(ends.item(k))
                if noise is not None or self._saturates:
                    self._disturb(None if noise is None else noise[k])

    def _sprint(self, ends: np.ndarray, inputs: np.ndarray, inputs_first: bool) -> None:
        """The same loop for plain Co-Simulation. The FMU reads `inputs` and writes the rows in place."""
        stepper, progress, failure = self._stepper, self._progress, self._instance.failure
        rows = self._rows[: len(ends)]
        assert isinstance(stepper, CoSimulation)
        (get, target), (put, source) = self._record.aimed("Get"), self._inputs.aimed("Set")
        changes = [inputs[0].tolist() != self._held, *(inputs[1:] != inputs[:-1]).any(axis=1).tolist()]
        self._held = inputs[-1].tolist()
        start, advance = progress[0], stepper.advance
        try:
            steps = zip(
                itertools.count(1.0), ends.tolist(), changes, _addresses(rows), _addresses(inputs), strict=False
            )
            for done, until, changed, target.value, source.value in steps:
                if changed and inputs_first and not stepper.stopped and (status := put()) > WARNING:
                    raise failure(put.name, status)
                if (status := get()) > WARNING:
                    raise failure(get.name, status)
                progress[1] = done
                if changed and not inputs_first and not stepper.stopped and (status := put()) > WARNING:
                    raise failure(put.name, status)
                advance(until)
        finally:
            # A bad number came before whatever else went wrong, so it is what is reported.
            for k in np.flatnonzero(~np.isfinite(rows[: int(progress[1])]).all(axis=1)):
                if flaw := self._flaw(rows[k]):
                    progress[0], progress[1] = ends.item(k - 1) if k else start, int(k)
                    raise flaw

    def close(self) -> None:
        self._stepper.close()

    def _initialise(self, start: float) -> list[str]:
        self._progress[0] = start
        initialise(self._instance, self._values, self._log, start=start, stop=self._setup.stop)
        return read_back(self._instance, self._values)

    def _hold(self, inputs: Sequence[float]) -> None:
        if inputs != self._held:
            self._held = inputs
            self._inputs.values[:] = inputs
            if math.isnan(sum(inputs)) and (name := _first(self._inputs, np.isnan(self._inputs.values))):
                raise InputError(f'{self._name}: the input "{name}" is not a number at t = {self._progress[0]:g} s.')
            self._stepper.change(self._inputs.write)

    def _read(self) -> np.ndarray:
        values = self._record.read()
        if not math.isfinite(sum(values.tolist())) and (flaw := self._flaw(values)):
            raise flaw
        return values

    def _flaw(self, values: np.ndarray) -> FmuFailure | None:
        if name := _first(self._record, np.isnan(values)):
            return FmuFailure(f'"{name}" is not a number (NaN)')
        # Only something that does not vary, such as a limit, has a right to be infinite.
        name = _first(self._record, np.isinf(values) & self._varies)
        return FmuFailure(f'"{name}" is infinite') if name else None

    def _disturb(self, noise: Sequence[float] | np.ndarray | None) -> None:
        before = self._stepper.states()
        after = before.copy()
        if noise is not None:
            after[self._disturbed] += noise
        if self._saturates:
            after = np.minimum(np.maximum(after, self._bounds[0]), self._bounds[1])
        if after.tolist() != before.tolist():
            self._stepper.set_states(after)


def _first(signals: Signals, wrong: np.ndarray) -> str | None:
    return signals.variables[wrong.argmax()].name if wrong.any() else None


def _addresses(matrix: np.ndarray) -> Iterator[int]:
    return itertools.count(matrix.ctypes.data, matrix.shape[1] * matrix.itemsize)
