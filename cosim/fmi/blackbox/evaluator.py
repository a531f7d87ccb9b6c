"""An FMU's equations as functions of a point, in the process that has loaded it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.bindings.instance import FATAL
from cosim.fmi.blackbox.modes import mode_variables
from cosim.fmi.blackbox.placement import BuiltinPlacement, ExchangePlacement
from cosim.fmi.blackbox.query import Answer, Layout, Memory, Switch
from cosim.fmi.blackbox.slopes import EQUATION_STEP, SAMPLE_STEP, LocalSlopes, along, differences
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.shared import Shared
from cosim.fmi.signals import Signals
from cosim.fmi.start import initialise, read_back
from pyest.errors import InputError


class Evaluator:
    """The guest behind an FMU model. One instance of the FMU serves every estimator on that model in turn."""

    def __init__(self, instance: Instance, log: Log, shared: Shared, _: None) -> None:
        self._instance, self._log, self._clock = instance, log, shared.progress
        self._layout: Layout | None = None
        self._equations: _Equations | None = None

    def start(self, values: dict[str, float | str]) -> tuple[list[float], Memory]:
        """The states and the modes at t = 0."""
        self.close()
        instance = self._instance
        self._clock[0] = 0.0
        initialise(instance, values, self._log)
        read_back(instance, values)
        states, modes = (
            Signals(instance, names) for names in (instance.description.states, mode_variables(instance.description))
        )
        return states.read().tolist(), Memory(tuple(modes.read().tolist()))

    def evaluate(self, layout: Layout, method: str, time: float, point: list[float], *arguments: Any) -> Answer | None:
        """Call a method of `_Equations`. None means that the FMU has no answer at this point, but may at others."""
        if self._equations is None or layout != self._layout:
            self.close()
            self._layout, self._equations = layout, _Equations(self._instance, self._log, self._clock, layout)
        try:
            return getattr(self._equations, method)(time, np.array(point), *arguments)
        except (FmuFailure, InputError) as failure:
            if self._instance.worst >= FATAL:
                raise
            self._log.write(f"[plantloop] No answer at t = {time:g} s: {str(failure).splitlines()[0]}")
            self._equations.placement.spoil()
            return None

    def close(self) -> None:
        if self._equations:
            self._equations.placement.stepper.close()
        self._equations = None


class _Equations:
    def __init__(self, instance: Instance, log: Log, clock: list[float], layout: Layout) -> None:
        self._instance, self._log, self._layout = instance, log, layout
        self.placement = (ExchangePlacement if instance.exchange else BuiltinPlacement)(instance, log, clock, layout)
        variables, self._size = instance.description.variables, len(instance.description.states)
        names = [*instance.description.states, *layout.knobs]
        self._real = [place for place, name in enumerate(names) if variables[name].type == "real"]
        self._signals: dict[tuple[str, ...], Signals] = {}
        self._slopes: dict[tuple[str, ...], LocalSlopes] = {}

    def observe(
        self, time: float, point: np.ndarray, memory: Memory, wants_slopes: bool, names: tuple[str, ...]
    ) -> Answer:
        """The values of some variables."""
        if names not in self._signals:
            self._signals[names] = Signals(self._instance, names)

        def read(moved: np.ndarray) -> np.ndarray:
            self.placement.place(time, moved, memory)
            return self._signals[names].read()

        values = read(point).copy()
        if not wants_slopes:
            return Answer(values)
        known = self._local(names)(time, point) if self._instance.exchange else None
        return Answer(values, self._completed(known, read, point, len(names), EQUATION_STEP))

    def advance(self, time: float, point: np.ndarray, memory: Memory, wants_slopes: bool, dt: float) -> Answer:
        """The states one sample later."""
        placement = self.placement

        def flow(moved: np.ndarray) -> np.ndarray:
            placement.place(time, moved, memory)
            placement.stepper.advance(time + dt)
            return placement.stepper.states()

        if not isinstance(placement, ExchangePlacement):
            values = flow(point).copy()
            return Answer(values, self._completed(None, flow, point, self._size, SAMPLE_STEP) if wants_slopes else None)

        stepper, knobs = placement.stepper, point[self._size :].tolist()
        switches = [switch] if (switch := placement.place(time, point, memory)) else []
        trail = [(time, stepper.states())]

        def watch(now: float, crossed: bool) -> None:
            if wants_slopes:
                trail.append((now, stepper.states()))
            if crossed:
                switches.append(Switch(stepper.sides(), stepper.states().tolist() + knobs))

        stepper.watch = watch
        try:
            stepper.advance(time + dt)
        finally:
            stepper.watch = None
        values, modes = stepper.states(), tuple(placement.modes.read().tolist())
        slopes = None
        if wants_slopes:
            rates = self._instance.description.derivatives
            known = along(trail, point, self._local(rates), self._layout) if placement.uneventful and rates else None
            slopes = self._completed(known, flow, point, self._size, SAMPLE_STEP)
        remembers = modes or self._instance.description.indicator_count
        later = memory.after(modes, values.tolist() + knobs, switches) if remembers else memory
        return Answer(values, slopes, later, () if modes == memory.modes else _forgotten(placement, time + dt, later))

    def _local(self, names: tuple[str, ...]) -> LocalSlopes:
        assert isinstance(self.placement, ExchangePlacement)
        if names not in self._slopes:
            self._slopes[names] = LocalSlopes(self._instance, self._log.write, self.placement, self._layout, names)
        return self._slopes[names]

    def _completed(
        self,
        known: np.ndarray | None,
        function: Callable[[np.ndarray], np.ndarray],
        point: np.ndarray,
        rows: int,
        step: float,
    ) -> np.ndarray:
        """A whole Jacobian, from one that has only the smooth columns, or from nothing."""
        done = self.placement.smooth if known is not None and isinstance(self.placement, ExchangePlacement) else []
        slopes = np.zeros((rows, len(point))) if known is None else known
        differences(function, point, (place for place in self._real if place not in done), self._layout, step, slopes)
        return slopes


def _forgotten(placement: ExchangePlacement, time: float, memory: Memory) -> tuple[str, ...]:
    """The modes that come out differently when the FMU is started afresh where it has just arrived."""
    placement.spoil()
    placement.place(time, np.array(memory.point), memory)
    same = np.isclose(placement.modes.read(), memory.modes)
    return tuple(
        variable.name
        for variable, kept in zip(placement.modes.variables, same, strict=True)
        if variable.name and not kept
    )
