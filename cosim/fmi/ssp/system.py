"""What an SSP archive says of itself."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass

from cosim.fmi.conversion import Link
from cosim.fmi.description import Description


@dataclass(frozen=True)
class Component:
    description: Description
    interface: str


@dataclass(frozen=True, eq=False, kw_only=True)
class SystemDescription(Description):
    """A system with its hierarchy flattened. A variable is COMPONENT.variable, or a connector of the system itself.

    `links` has the source of each connected variable. `values` are the parameter bindings, in each variable's own unit.
    `step_size` is the step at which the components exchange values, if the archive or its FMUs state one.
    """

    components: Mapping[str, Component]
    links: Mapping[str, Link]
    values: Mapping[str, float | str]

    @functools.cached_property
    def inputs(self) -> tuple[str, ...]:
        """The system's own, and those of components that nothing feeds."""
        free = (name for name in self.numeric("input") if name not in self.links)
        return tuple(name for name in free if not self.variables[name].alias_of)

    @functools.cached_property
    def outputs(self) -> tuple[str, ...]:
        return tuple(
            f"{name}.{output}" for name, each in self.components.items() for output in each.description.outputs
        )

    @property
    def problem(self) -> str | None:
        problems = ((name, each.description.problem) for name, each in self.components.items())
        return next((f'component "{name}": {problem}' for name, problem in problems if problem), None)

    @property
    def capabilities(self) -> dict[str, str | bool | int]:
        names = ", ".join(self.components)
        return {"components": names, "connections": len(self.links), "continuous states": self.state_count}
