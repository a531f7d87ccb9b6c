"""A true plant that a script steps by hand."""

from __future__ import annotations

import datetime
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, Self

import numpy as np

from cosim.compilers.source.files import Source
from cosim.files import PathText
from cosim.fmi import Setup
from cosim.master.between_samples import Following
from cosim.master.clock import Clock
from cosim.master.loop import draw_process_noise
from cosim.places import at, below
from cosim.scenario.amounts import duration, setting
from cosim.scenario.changes import as_data
from cosim.scenario.loading import validated
from cosim.scenario.plants import PlantSettings, make_plant
from cosim.scenario.sources import Sources
from cosim.studies.model_or_fmu import model_spec
from cosim.units import Amount, finite
from pyest.errors import InputError, did_you_mean
from pyest.models import Variable

_SLACK = 1e-6  # of a sample


def open_plant(
    model_or_fmu: PathText,
    *,
    source: Source = None,
    parameters: Mapping[str, Any] | None = None,
    compiler: str = "auto",
    interface: str = "auto",
    in_process: bool = False,
    timeout: Amount = 60.0,
) -> Plant:
    """Start a Modelica model, an FMU or an SSP system, to step it by hand. Use it in a `with` block, or `close` it.

    parameters: values of parameters, and of inputs and states at the start, as numbers or as quantities.
    The other options are those of `simulate`.
    """
    keys = model_spec(model_or_fmu, source).model_dump(exclude_unset=True)
    keys = as_data(keys | {"parameters": parameters, "interface": interface, "timeout": timeout})
    with below("plant"):
        spec = validated({"stop": 1, "sample": 1, "plant": keys})
        settings = make_plant(spec, Sources(Path(), compiler), Clock(1, 1), in_process=in_process)
    return Plant(settings)


@dataclass(frozen=True)
class Schedule:
    """What a scenario does to its plant: each input's value at every sample, and the seed of the process noise."""

    clock: Clock
    seed: int
    inputs: Mapping[str, np.ndarray] = field(default_factory=dict)


class Plant:
    """A running plant. `plant[name]` is any variable's value now, in the model's unit.

    `inputs`, `outputs` and `states` are names, and `variables` has a `pyest.Variable` for each name.
    """

    def __init__(self, settings: PlantSettings, schedule: Schedule | None = None) -> None:
        plant = self._plant = settings.plant
        self._settings, self._schedule = settings, schedule
        self._scheduled = dict(schedule.inputs) if schedule else {}
        self.inputs = tuple(
            name for name in dict.fromkeys([*plant.inputs, *self._scheduled]) if _is_number(plant.variables[name])
        )
        self.outputs, self.states, self.variables = tuple(plant.outputs), tuple(plant.states), plant.variables
        given = settings.start_values | {name: float(values[0]) for name, values in self._scheduled.items()}
        # As in a run, the plant has failed once one of these is not a number.
        watched = [n for n in (*self.states, *self.outputs) if n not in self.inputs and _is_number(self.variables[n])]
        self._watched = list(dict.fromkeys(watched))
        self._held = {name: self._number(name, given.get(name, self.variables[name].start)) for name in self.inputs}
        self._elapsed, self._sample = Fraction(0), 0
        self._noise: tuple[int, np.ndarray] | None = None
        self._is_open = True
        setup = Setup(
            self.inputs,
            self._watched,
            values=given,
            disturbed=list(settings.process_noise),
            saturate=settings.saturate,
        )
        with ExitStack() as stack:
            self._running = stack.enter_context(plant.open(setup))
            self._read()
            self._exits = stack.pop_all()

    def __repr__(self) -> str:
        return f"<Plant {self._plant.name} at t = {self.time:g} s>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> float:
        self._require(name)
        if name not in self._held and name not in self._values:
            self._require_open()
            self._values[name] = self._running.value_of(name)
        return self._held[name] if name in self._held else self._values[name]

    @property
    def time(self) -> float:
        """In seconds."""
        return float(self._elapsed)

    def set(self, inputs: Mapping[str, Amount | bool]) -> None:
        """Hold these inputs from now on, as numbers or as quantities. If one is refused, none changes."""
        self._require_open()
        if not hasattr(inputs, "items"):
            raise InputError(f'set: give the inputs by name, such as {{"flow": 0.2}}, not {inputs!r}.')
        values = {}
        for name, amount in inputs.items():
            with at("set", name):
                self._require(name)
                if name not in self._held:
                    hint = did_you_mean(name, self.inputs)
                    raise InputError(f"it is not an input. A parameter is given when the plant is opened.{hint}")
                values[name] = self._number(name, amount)
                self._plant.check(values={name: values[name]})
        self._held.update(values)
        for name in values:
            self._scheduled.pop(name, None)
            if isinstance(self._running, Following):
                self._running.release(name)
        self._running.apply(self._inputs())
        self._read()

    def step(self, dt: Amount) -> None:
        """Advance by `dt` seconds, or by a quantity such as "5 min". If the plant fails, `PlantError` is raised."""
        self._require_open()
        if isinstance(dt, datetime.timedelta):
            dt = dt.total_seconds()
        with at("dt"):
            dt = _amount(dt)
        # As decimals, so that ten steps of 0.1 s end at 1 s.
        end = self._elapsed + Fraction(repr(duration("dt", dt)))
        if float(end) == self.time:
            raise InputError(f"dt: {dt} is too short to count at t = {self.time:g} s.")
        while self._schedule and (due := self._due(self._schedule)) <= end + _SLACK * self._schedule.clock.sample:
            self._advance(due, self._kick(self._schedule))
            self._sample += 1
            self._held |= {name: float(u[min(self._sample, len(u) - 1)]) for name, u in self._scheduled.items()}
            if end - due <= _SLACK * self._schedule.clock.sample:
                return
        self._advance(end, None)

    def close(self) -> None:
        """End the FMU. Its last inputs, states and outputs can still be read."""
        self._is_open = False
        self._exits.close()

    def _due(self, schedule: Schedule) -> Fraction:
        return (self._sample + 1) * Fraction(repr(schedule.clock.sample))

    def _kick(self, schedule: Schedule) -> np.ndarray | None:
        """The process noise at the end of this sample: a run's own draws, and further ones after its stop."""
        if not (noises := self._settings.process_noise):
            return None
        clock = schedule.clock
        lap, row = divmod(self._sample, clock.count)
        if self._noise is None or self._noise[0] != lap:
            times, more = clock.times() + lap * clock.count * clock.sample, [str(lap)] if lap else []
            draws = draw_process_noise(noises, schedule.seed, times, *more)
            assert draws is not None
            self._noise = lap, draws
        return self._noise[1][row]

    def _advance(self, until: Fraction, noise: np.ndarray | None) -> None:
        self._running.step(self._inputs(), float(until), noise)
        self._elapsed = until
        self._read()

    def _inputs(self) -> np.ndarray:
        return np.array([*self._held.values()], dtype=float)

    def _read(self) -> None:
        self._values = dict(zip(self._watched, self._running.read().tolist(), strict=True))

    def _number(self, name: str, amount: Any) -> float:
        variable = self.variables[name]
        value = setting(variable, _amount(amount))
        if isinstance(value, str):
            items = getattr(variable, "items", {})
            return float(items[value]) if value in items else finite(value, "1")
        return float(value)

    def _require(self, name: str) -> None:
        if not isinstance(name, str):
            raise InputError(f"Name one variable, not {name!r}.")
        if not _is_number(self._plant.require(name)):
            raise InputError(f'{self._plant.name}: "{name}" is not a number.')

    def _require_open(self) -> None:
        if not self._is_open:
            raise InputError("The plant is closed. Use it inside its `with` block.")


def _is_number(variable: Variable) -> bool:
    return getattr(variable, "numeric", True)


def _amount(given: Any) -> Amount:
    given = given.tolist() if isinstance(given, np.generic | np.ndarray) else given
    if not isinstance(given, str | int | float):
        raise InputError(f'must be a number, or a quantity such as "10 min", not {given!r}.')
    return given
