"""An FMU or an SSP system as the true plant."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from cosim.fmi import Description, Setup
from cosim.fmi.dependencies import direct_dependencies
from cosim.fmi.ssp.system import SystemDescription
from cosim.master.connections import Unit, Wiring
from cosim.master.coupling import coupled_plant
from cosim.master.plants import TruePlant, fmu_plant
from cosim.places import within
from pyest.errors import InputError

_FEWEST_EXCHANGES = 1000  # in a run, where the archive states no step


def plant_of(
    description: Description,
    *,
    interface: str,
    isolate: bool,
    timeout: float,
    warn: Callable[[str], None],
    states: Mapping[str, Sequence[str]] | None = None,
    step: float | None = None,
) -> TruePlant:
    """See `fmu_plant`. `step` is the longest time for which the components of a system exchange no values."""
    if description.problem:
        raise InputError(f"{description.path}: {description.problem}")
    if not isinstance(description, SystemDescription):
        return fmu_plant(description, interface=interface, isolate=isolate, timeout=timeout, warn=warn, states=states)
    system, units = description, {}
    for name, component in system.components.items():
        fmu, own = component.description, interface if component.interface == "auto" else component.interface
        with within(f'{system.path}: component "{name}"'):
            plant = fmu_plant(fmu, interface=own, isolate=isolate, timeout=timeout, warn=warn)
        units[name] = Unit(plant, 1, direct_dependencies(fmu))
    owned = {f"{unit}.{name}" for unit, each in units.items() for name in each.plant.variables}
    ports = {name: each for name, each in system.variables.items() if name not in owned}
    with within(system.path):
        wiring = Wiring(units, system.links, ports, warn)

    def longest(setup: Setup) -> float:
        if not wiring.exchanges_values:
            return math.inf
        if stated := step or system.step_size:
            return stated
        chosen = (setup.stop - setup.start) / _FEWEST_EXCHANGES if setup.stop else math.inf
        every = f"at least every {chosen:g} s" if chosen < math.inf else "once a step"
        warn(f"{system.path.name} states no step size. Its components exchange values {every}, and hold them between.")
        return chosen

    def complete(setup: Setup) -> Setup:
        for name in setup.values.keys() & system.links.keys():
            source = system.links[name].source
            if source not in ports or source in setup.inputs or source in setup.values:
                raise InputError(f'"{name}" is connected to "{source}", so it cannot be set.')
        return replace(setup, values={**system.values, **setup.values})

    coupled = coupled_plant(wiring, jacobi=False, longest=longest)
    return replace(
        coupled,
        name=system.name,
        variables=system.variables,
        inputs=system.inputs,
        require=system.require,
        start=lambda setup: coupled.start(complete(setup)),
        verify=lambda setup: coupled.verify(complete(setup)),
    )
