"""Setting an FMU's time, state and inputs, as often as an estimator likes."""

import numpy as np

from cosim.fmi.bindings import Instance
from cosim.fmi.bindings.fmi2 import Fmi2
from cosim.fmi.blackbox.modes import mode_variables
from cosim.fmi.blackbox.query import DiscreteState, Layout, Switch
from cosim.fmi.messages import Log
from cosim.fmi.signals import Signals
from cosim.fmi.start import initialise
from cosim.fmi.stepping import CoSimulation
from cosim.fmi.variables import FmuVariable

_MOMENT = 1e-10  # of the time, or seconds


class BuiltinStateSetter:
    """For the builtin compiler's FMUs, which have no events and let states and parameters be set between steps."""

    def __init__(self, instance: Instance, log: Log, clock: list[float], layout: Layout) -> None:
        self._instance, self._log, self._clock, self._layout = instance, log, clock, layout
        self.stepper = CoSimulation(instance, clock)
        variables, size = instance.description.variables, len(instance.description.states)
        self._names = [*instance.description.states, *layout.inputs]
        self._rigid = [place for place, name in enumerate(layout.inputs, start=size) if not variables[name].drivable]
        self._free = [place for place in range(len(self._names)) if place not in self._rigid]
        self._signals = Signals(instance, [self._names[place] for place in self._free], layout.values)
        self._key: object = None

    def set_state(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        instance, fixed = self._instance, {self._names[place]: float(point[place]) for place in self._rigid}
        assert isinstance(instance, Fmi2)
        # Only initialisation sets a Co-Simulation FMU's time, and only a saved state takes it back there.
        if (time, fixed) != self._key:
            self._clock[0] = time
            initialise(instance, self._layout.values | fixed, self._log, start=time)
            instance.save()
            self.stepper.begin()
            self._key = time, fixed
        elif self._clock[0] != time:
            instance.restore()
            self._clock[0] = time
        self._signals.values[:] = point[self._free]
        self._signals.write()

    def set_state_afresh(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        """The slow way, which leaves nothing over from earlier points."""
        self.invalidate()
        self.set_state(time, point, memory)

    def invalidate(self) -> None:
        """Make the next `set_state` start the FMU afresh."""
        self._key = None


class RestartStateSetter:
    """For other Co-Simulation FMUs, whose states can be set only as start values. Each point is a run of its own."""

    def __init__(self, instance: Instance, log: Log, clock: list[float], layout: Layout) -> None:
        description = instance.description
        self._instance, self._log, self._clock, self._layout = instance, log, clock, layout
        self.stepper = CoSimulation(instance, clock)
        self._names = [*description.states, *layout.inputs]
        self._calculated = [
            k for k, name in enumerate(description.states) if not _is_exact(description.variables[name])
        ]
        self._late = Signals(instance, [description.states[k] for k in self._calculated], layout.values)
        self.modes = Signals(instance, mode_variables(description))

    def set_state(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        variables = self._instance.description.variables
        modes = [each.name for each in self.modes.variables]
        given = [*zip(self._names, point.tolist(), strict=True), *zip(modes, memory.modes, strict=False)]
        values = {name: value for name, value in given if name and variables[name].settable}
        self._clock[0] = time
        initialise(self._instance, self._layout.values | values, self._log, start=time)
        self.stepper.begin()
        if self._calculated:
            # This is outside the standard, but many FMUs allow it. The probe shows whether this one does.
            self._late.values[:] = point[self._calculated]
            self._late.write()

    def set_state_afresh(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        """Some FMUs compute their outputs only in a step, so one is taken that is too short to matter."""
        self.set_state(time, point, memory)
        if self._instance.description.takes_any_step:
            self.stepper.advance(time + _MOMENT * max(abs(time), 1.0))

    def invalidate(self) -> None:
        """Every point starts the FMU afresh."""


def _is_exact(variable: FmuVariable) -> bool:
    return variable.settable and not variable.guessed


class ExchangeStateSetter:
    """For Model Exchange. The standard allows going back only to a time and mode that no event has come between.

    So while no event has occurred and no event indicator changes side, it takes a few calls. Anything else starts
    the FMU afresh at that time, where its memory was last seen, and then jumps to the point with an event.
    """

    def __init__(self, instance: Instance, log: Log, clock: list[float], layout: Layout) -> None:
        from cosim.fmi.exchange import ModelExchange

        description = instance.description
        self._instance, self._log, self._clock, self._layout = instance, log, clock, layout
        self.stepper = ModelExchange(instance, clock, None)
        self._size = len(description.states)
        self.names = [*description.states, *layout.inputs]
        given = dict(enumerate((description.variables[name] for name in layout.inputs), start=self._size))
        inputs = [place for place, variable in given.items() if variable.causality == "input"]
        self._flowing = [place for place in inputs if given[place].variability == "continuous"]
        self._parameters = [place for place in given if place not in inputs]
        self._rigid = [place for place in given if place not in self._flowing]
        self._input_places = inputs
        # The places in a point that can change with no event.
        self.smooth = [*range(self._size), *self._flowing]
        self._inputs = Signals(instance, [self.names[place] for place in inputs], layout.values)
        self._flowing_inputs = Signals(instance, [self.names[place] for place in self._flowing], layout.values)
        self.modes = Signals(instance, mode_variables(description))
        # The discrete inputs, the parameters and the memory of the last start, and how the FMU stood then.
        self._key: object = None
        self._since, self._events = 0.0, 0
        self._sides: list[bool] = []

    def set_state(self, time: float, point: np.ndarray, memory: DiscreteState) -> Switch | None:
        """Returns the switch, if the point lies across a threshold from where the memory was last seen."""
        stepper, key = self.stepper, (point[self._rigid].tolist(), memory.modes, memory.switches)
        if key == self._key and self.uneventful and self._since <= time < stepper.next_event:
            self.shift(time, point)
            if stepper.sides() == self._sides:
                return None
        self._key = None
        self._start_afresh(time, point, memory)
        before = stepper.sides()
        self.shift(time, point)
        crossed = stepper.sides()
        self._jump(time, point)
        self._since, self._events, self._sides = time, stepper.events, stepper.sides()
        if crossed != before:
            return Switch(crossed, point.tolist())
        self._key = key
        return None

    def set_state_afresh(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        """The slow way, which leaves nothing over from earlier points."""
        self.invalidate()
        self.set_state(time, point, memory)
        # Some FMUs compute their outputs only when they are told that a step is complete.
        self.stepper.complete_step()
        self.invalidate()

    @property
    def uneventful(self) -> bool:
        """Whether no event has occurred since the state was set."""
        return self.stepper.events == self._events

    def shift(self, time: float, point: np.ndarray) -> None:
        """Change what is `smooth`, and stay in the present mode."""
        self.stepper.place(time, point[: self._size])
        self._flowing_inputs.values[:] = point[self._flowing]
        self._flowing_inputs.write()

    def invalidate(self) -> None:
        """Make the next `set_state` start the FMU afresh."""
        self._key = None

    def _start_afresh(self, time: float, point: np.ndarray, memory: DiscreteState) -> None:
        description, modes = self._instance.description, self.modes
        given = [] if memory.point is None else [*zip(self.names, memory.point, strict=True)]
        given += [(self.names[place], point[place]) for place in self._parameters]
        if memory.point is not None:
            given += [(each.name, mode) for each, mode in zip(modes.variables, memory.modes, strict=True) if each.name]
        values = {name: float(value) for name, value in given if description.variables[name].settable}
        self._clock[0] = time
        initialise(self._instance, self._layout.values | values, self._log, start=time)
        self.stepper.begin()
        if memory.point is None:
            return
        self._return_to(time, memory)
        if memory.switches and not (memory.modes and tuple(modes.read().tolist()) == memory.modes):
            # What cannot be set can often be provoked: a thermostat is on once it has been where it last switched on.
            for switch in memory.switches:
                self._jump(time, np.array(switch.point))
            self._return_to(time, memory)

    def _return_to(self, time: float, memory: DiscreteState) -> None:
        self._jump(time, np.array(memory.point))
        if self._instance.description.openmodelica_solver:
            self.stepper.change(lambda: self._impose(memory.modes))

    def _jump(self, time: float, point: np.ndarray) -> None:
        self.stepper.place(time, point[: self._size])
        self._inputs.values[:] = point[self._input_places]
        self.stepper.change(self._inputs.write)

    def _impose(self, modes: tuple[float, ...]) -> None:
        """OpenModelica declares few discrete variables as settable, but takes any of them at an event."""
        self.modes.values[:] = modes
        self.modes.write()
        # A read makes it take them as the previous values too, so that no `when` sees an edge.
        self.modes.read()


StateSetter = BuiltinStateSetter | RestartStateSetter | ExchangeStateSetter


def state_setter(instance: Instance, log: Log, clock: list[float], layout: Layout) -> StateSetter:
    if instance.exchange:
        return ExchangeStateSetter(instance, log, clock, layout)
    kind = BuiltinStateSetter if instance.description.settable_states else RestartStateSetter
    return kind(instance, log, clock, layout)
