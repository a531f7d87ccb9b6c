"""The true plant as the master sees it: variables by name, and a way to start it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cosim.fmi import Description, FmuVariable, Setup, open_plant
from cosim.fmi.description import CO_SIMULATION
from cosim.fmi.setup import Value, check, choose_interface
from cosim.master.between_samples import Changes, Following
from cosim.master.running import RunningPlant
from cosim.master.signals import Steps
from cosim.master.translation import Conversions, Translation
from pyest.models import Variable


@dataclass(frozen=True)
class TruePlant:
    """One FMU, several coupled ones, or either under other names.

    `require` gives a variable, or raises for a name that it lacks. `verify` raises what `start` would, without
    loading anything. Steps must be multiples of `resolution`, which is 0 if any will do, and infinite if all must be
    as long as the first. `changes` are what the inputs do between samples.
    """

    name: str
    variables: Mapping[str, Variable]
    inputs: Sequence[str]
    outputs: Sequence[str]
    states: Sequence[str]
    require: Callable[[str], Variable]
    start: Callable[[Setup], AbstractContextManager[RunningPlant]]
    verify: Callable[[Setup], None]
    resolution: float = 0.0
    changes: Changes = field(default_factory=Changes)

    @contextmanager
    def open(self, setup: Setup) -> Iterator[RunningPlant]:
        with self.start(setup) as running:
            yield Following(running, self.changes, setup.inputs, setup.start) if self.changes.held else running

    def following(self, signals: Mapping[str, Steps], samples: np.ndarray, warn: Callable[[str], None]) -> TruePlant:
        """The same plant, with these inputs changing between the samples too."""
        whole = [name for name in signals if takes_whole_numbers(self.variables[name])]
        return replace(self, changes=Changes.of(signals, samples, self.resolution, whole, warn))

    def check(self, *, inputs: Sequence[str] = (), **settings: Any) -> None:
        """`verify` a Setup that has only these fields."""
        self.verify(Setup(inputs, (), **settings))


def takes_whole_numbers(variable: Variable) -> bool:
    return isinstance(variable, FmuVariable) and variable.type != "real"


def fmu_plant(
    description: Description,
    *,
    interface: str,
    isolate: bool,
    timeout: float,
    warn: Callable[[str], None],
    states: Mapping[str, Sequence[str]] | None = None,
) -> TruePlant:
    """`states` gives the Modelica source's states, each with its aliases, since a compiler may keep any one of them."""
    kept = {
        name: own
        for state, aliases in (states or {}).items()
        for own in {state, *aliases} & set(description.states)
        for name in (state, *aliases)
    }

    def own(setup: Setup) -> Setup:
        return replace(
            setup,
            values={kept.get(name, name): value for name, value in setup.values.items()},
            disturbed=[kept.get(name, name) for name in setup.disturbed],
            saturate={kept.get(name, name): limits for name, limits in setup.saturate.items()},
            interface=interface,
            isolate=isolate,
            timeout=timeout,
        )

    def start(setup: Setup) -> AbstractContextManager[RunningPlant]:
        plant = open_plant(description, own(setup))
        for warning in plant.warnings:
            warn(f"{description.path.name}: {warning}")
        return plant

    def verify(setup: Setup) -> None:
        check(description, own(setup))
        choose_interface(description, interface, sets_states=bool(setup.disturbed))

    variables = description.variables
    return TruePlant(
        description.name,
        variables,
        description.inputs,
        description.outputs,
        [name for name in (description.states if states is None else states) if name in variables],
        description.require,
        start,
        verify,
        _resolution(description, interface),
    )


def _resolution(description: Description, interface: str) -> float:
    if choose_interface(description, interface) != CO_SIMULATION:
        return 0.0
    return 0.0 if description.takes_any_step else description.fixed_step or math.inf


def translated(plant: TruePlant, ours: Mapping[str, Variable], mapping: Mapping[str, str]) -> TruePlant:
    """The plant in our names and units."""
    translation = Translation(plant.name, ours, plant.variables, mapping)

    def in_their_terms(setup: Setup) -> Setup:
        def theirs(names: Sequence[str]) -> list[str]:
            return [translation.their_name(name) for name in names]

        def limits(name: str) -> tuple[float, float]:
            low, high = sorted(map(translation.to_theirs(name), setup.saturate[name]))
            return low, high

        return replace(
            setup,
            inputs=theirs(setup.inputs),
            record=theirs(setup.record),
            disturbed=theirs(setup.disturbed),
            values=_their_values(translation, setup.values),
            saturate={translation.their_name(name): limits(name) for name in setup.saturate},
        )

    @contextmanager
    def start(setup: Setup) -> Iterator[RunningPlant]:
        inputs, record, noise = (
            Conversions([translation.to_theirs(name) for name in names])
            for names in (setup.inputs, setup.record, setup.disturbed)
        )
        with plant.open(in_their_terms(setup)) as running:
            yield _Converted(running, inputs, record, noise, running.feedthrough, translation)

    def require(name: str) -> Variable:
        translation.to_theirs(name)
        return translation.variable(name)

    names = translation.our_names(plant.variables)
    return TruePlant(
        plant.name,
        {name: translation.variable(name) for name in names},
        translation.our_names(plant.inputs),
        translation.our_names(plant.outputs),
        translation.our_names(plant.states),
        require,
        start,
        lambda setup: plant.verify(in_their_terms(setup)),
        plant.resolution,
    )


def _their_values(names: Translation, values: Mapping[str, Value]) -> dict[str, Value]:
    return {
        names.their_name(name): value if isinstance(value, str) else names.to_theirs(name)(value)
        for name, value in values.items()
    }


@dataclass
class _Converted:
    """A running plant in our units. The conversions go from ours to its own."""

    plant: RunningPlant
    inputs: Conversions
    record: Conversions
    noise: Conversions
    feedthrough: bool
    names: Translation

    def restart(self, values: Mapping[str, Value], start: float) -> None:
        self.plant.restart(_their_values(self.names, values), start)

    def value_of(self, name: str) -> float:
        return self.names.to_theirs(name).inverse(self.plant.value_of(self.names.their_name(name)))

    def apply(self, inputs: np.ndarray) -> None:
        self.plant.apply(self.inputs.forth(inputs))

    def read(self) -> np.ndarray:
        return self.record.back(self.plant.read())

    def step(self, inputs: np.ndarray, until: float, noise: np.ndarray | None = None) -> None:
        self.plant.step(self.inputs.forth(inputs), until, None if noise is None else noise * self.noise.factor)

    def run(
        self,
        times: np.ndarray,
        inputs: np.ndarray,
        rows: np.ndarray,
        noise: np.ndarray | None = None,
        inputs_first: bool = False,
    ) -> None:
        try:
            kicks = None if noise is None else noise * self.noise.factor
            self.plant.run(times, self.inputs.forth(inputs), rows, kicks, inputs_first)
        finally:
            rows[:] = self.record.back(rows)
