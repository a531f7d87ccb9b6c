"""An FMU's equations as functions of a point, in the process that has loaded it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.bindings.instance import FATAL
from cosim.fmi.blackbox.jacobians import EQUATION_STEP, SAMPLE_STEP, LocalJacobian, finite_differences, sensitivity
from cosim.fmi.blackbox.modes import mode_variables
from cosim.fmi.blackbox.probe import probe
from cosim.fmi.blackbox.query import Answer, DiscreteState, Findings, Layout, Switch
from cosim.fmi.blackbox.state_setting import ExchangeStateSetter, RestartStateSetter, state_setter
from cosim.fmi.errors import FmuFailure
from cosim.fmi.messages import Log
from cosim.fmi.shared import Shared
from cosim.fmi.signals import Signals
from cosim.fmi.start import initialise, read_back
from pyest.errors import InputError


class Evaluator:
    """The guest behind an FMU model. It serves one estimator at a time."""

    def __init__(self, instance: Instance, log: Log, shared: Shared, _: None) -> None:
        self._instance, self._log, self._clock = instance, log, shared.progress
        self._equations: _Equations | None = None

    def start(self, values: dict[str, float | str]) -> tuple[list[float], DiscreteState]:
        """The states and the modes at t = 0."""
        self.close()
        instance = self._instance
        self._clock[0] = 0.0
        initialise(instance, values, self._log)
        read_back(instance, values)
        states, modes = (
            Signals(instance, names) for names in (instance.description.states, mode_variables(instance.description))
        )
        return states.read().tolist(), DiscreteState(tuple(modes.read().tolist()))

    def probe(self, layout: Layout, point: list[float], memory: DiscreteState, dt: float) -> Findings | None:
        """None means that the FMU has no answer near this point."""
        self.close()
        return probe(self._instance, self._log, self._clock, layout, np.array(point), memory, dt)

    def adopt(self, layout: Layout) -> None:
        """Serve another estimator from now on. The FMU is initialised afresh for its first point."""
        self.close()
        self._equations = _Equations(self._instance, self._log, self._clock, layout)

    def evaluate(self, method: str, time: float, point: list[float], *arguments: Any) -> Answer | None:
        """Call a method of `_Equations`. None means that the FMU has no answer at this point, but may at others."""
        assert self._equations
        try:
            return getattr(self._equations, method)(time, np.array(point), *arguments)
        except (FmuFailure, InputError) as failure:
            if self._instance.worst >= FATAL:
                raise
            self._log.write(f"[plantloop] No answer at t = {time:g} s: {str(failure).splitlines()[0]}")
            self._equations.setter.invalidate()
            return None

    def close(self) -> None:
        if self._equations:
            self._equations.setter.stepper.close()
        self._equations = None


class _Equations:
    def __init__(self, instance: Instance, log: Log, clock: list[float], layout: Layout) -> None:
        self._instance, self._log, self._layout = instance, log, layout
        self.setter = state_setter(instance, log, clock, layout)
        variables, self._size = instance.description.variables, len(instance.description.states)
        names = [*instance.description.states, *layout.inputs]
        self._real = [place for place, name in enumerate(names) if variables[name].type == "real"]
        self._signals: dict[tuple[str, ...], Signals] = {}
        self._jacobians: dict[tuple[str, ...], LocalJacobian] = {}

    def observe(
        self, time: float, point: np.ndarray, memory: DiscreteState, wants_jacobian: bool, names: tuple[str, ...]
    ) -> Answer:
        """The values of some variables."""
        if names not in self._signals:
            self._signals[names] = Signals(self._instance, names)
        is_stale = not self._layout.stale.isdisjoint(names)
        set_state = self.setter.set_state_afresh if is_stale else self.setter.set_state

        def read(moved: np.ndarray) -> np.ndarray:
            set_state(time, moved, memory)
            return self._signals[names].read()

        values = read(point).copy()
        if not wants_jacobian:
            return Answer(values)
        known = self._local(names)(time, point) if self._instance.exchange and not is_stale else None
        return Answer(values, self._completed(known, read, point, len(names), EQUATION_STEP))

    def advance(self, time: float, point: np.ndarray, memory: DiscreteState, wants_jacobian: bool, dt: float) -> Answer:
        """The states one sample later."""
        setter, rates = self.setter, self._instance.description.derivatives
        is_stale = not self._layout.stale.isdisjoint(rates)

        def set_state(moved: np.ndarray) -> Switch | None:
            if is_stale:
                setter.invalidate()
            return setter.set_state(time, moved, memory)

        def flow(moved: np.ndarray) -> np.ndarray:
            set_state(moved)
            setter.stepper.advance(time + dt)
            return setter.stepper.states()

        if not isinstance(setter, ExchangeStateSetter):
            forgotten: tuple[str, ...] = ()
            values, later = flow(point).copy(), memory
            if (
                isinstance(setter, RestartStateSetter)
                and (modes := tuple(setter.modes.read().tolist())) != memory.modes
            ):
                later = DiscreteState(modes, [*values, *point[self._size :]])
                forgotten = _forgotten(setter, time + dt, later)
            jacobian = self._completed(None, flow, point, self._size, SAMPLE_STEP) if wants_jacobian else None
            return Answer(values, jacobian, later, forgotten)

        stepper, inputs = setter.stepper, point[self._size :].tolist()
        switches = [switch] if (switch := set_state(point)) else []
        trajectory = [(time, stepper.states())]

        def watch(now: float, crossed: bool) -> None:
            if wants_jacobian:
                trajectory.append((now, stepper.states()))
            if crossed:
                switches.append(Switch(stepper.sides(), stepper.states().tolist() + inputs))

        stepper.watch = watch
        try:
            stepper.advance(time + dt)
        finally:
            stepper.watch = None
        values, modes = stepper.states(), tuple(setter.modes.read().tolist())
        jacobian = None
        if wants_jacobian:
            is_smooth = setter.uneventful and rates and not is_stale
            known = sensitivity(trajectory, point, self._local(rates), self._layout) if is_smooth else None
            jacobian = self._completed(known, flow, point, self._size, SAMPLE_STEP)
        remembers = modes or self._instance.description.indicator_count
        later = memory.after(modes, values.tolist() + inputs, switches) if remembers else memory
        return Answer(values, jacobian, later, () if modes == memory.modes else _forgotten(setter, time + dt, later))

    def _local(self, names: tuple[str, ...]) -> LocalJacobian:
        assert isinstance(self.setter, ExchangeStateSetter)
        if names not in self._jacobians:
            self._jacobians[names] = LocalJacobian(self._instance, self._log.write, self.setter, self._layout, names)
        return self._jacobians[names]

    def _completed(
        self,
        known: np.ndarray | None,
        function: Callable[[np.ndarray], np.ndarray],
        point: np.ndarray,
        rows: int,
        step: float,
    ) -> np.ndarray:
        """A whole Jacobian, from one that has only the smooth columns, or from nothing."""
        done = self.setter.smooth if known is not None and isinstance(self.setter, ExchangeStateSetter) else []
        jacobian = np.zeros((rows, len(point))) if known is None else known
        finite_differences(
            function, point, (place for place in self._real if place not in done), self._layout, step, jacobian
        )
        return jacobian


def _forgotten(setter: ExchangeStateSetter | RestartStateSetter, time: float, memory: DiscreteState) -> tuple[str, ...]:
    """The modes that come out differently when the FMU is started afresh where it has just arrived."""
    setter.invalidate()
    setter.set_state(time, np.array(memory.point), memory)
    same = np.isclose(setter.modes.read(), memory.modes)
    return tuple(
        variable.name for variable, kept in zip(setter.modes.variables, same, strict=True) if variable.name and not kept
    )
