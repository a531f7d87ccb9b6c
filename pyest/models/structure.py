"""What a model consists of: its variables and its equations. Integrators need no more of it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.former_names import by_former_name
from pyest.models.events import Events, phase
from pyest.models.variable import Variable
from pyest.noise import RandomWalk

_MOST_SMALL_STATES = 60


@dataclass(frozen=True, eq=False, repr=False)
class ModelStructure:
    name: str
    states: tuple[Variable, ...]
    inputs: tuple[Variable, ...]
    parameters: tuple[Variable, ...]
    algebraics: tuple[Variable, ...]
    derived: tuple[Variable, ...]
    outputs: tuple[str, ...]
    dynamics: ca.Function  # (t, x, z, u, p) -> (f, g)
    observed: ca.Function  # (t, x, z, u, p) -> derived
    initial: ca.Function | None = None  # (u, p) -> (x, z) at t = 0
    bounds: ca.Function | None = None  # (p) -> (lower, upper) of x
    aliases: Mapping[str, str] = field(default_factory=dict)  # another name -> the state that it equals
    # These two are laid over the equations above, which stay as they were compiled.
    unknown: Mapping[str, RandomWalk] = field(default_factory=dict)
    fixed_starts: frozenset[str] = frozenset()
    # Set in discrete time, where `dynamics` gives the states this many seconds later in the place of their rates.
    period: float | None = field(default=None, kw_only=True)
    events: Events | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        return f"<Model {self.name}: {len(self.states)} states, {len(self.inputs)} inputs>"

    @cached_property
    def variables(self) -> Mapping[str, Variable]:
        """Every variable, by name."""
        groups = (self.states, self.inputs, self.parameters, self.algebraics, self.derived)
        found = {variable.name: variable for group in groups for variable in group}
        for alias, state in self.aliases.items():
            found.setdefault(alias, replace(found[state], name=alias))
        return found

    @cached_property
    def current_names(self) -> Mapping[str, str]:
        """For each former name, such as `C[2]`, the variable's own."""
        return by_former_name(self.variables)

    def __contains__(self, name: object) -> bool:
        return name in self.variables or name in self.current_names

    def __getitem__(self, name: str) -> Variable:
        if name not in self:
            raise InputError(f'{self.name} has no variable "{name}".{did_you_mean(name, self.variables)}')
        return self.variables[self.current_names.get(name, name)]

    @property
    def estimated(self) -> tuple[Variable, ...]:
        """What an estimator carries: the states, then the unknown inputs and parameters."""
        return self.states + tuple(self[name] for name in self.unknown)

    @property
    def known_inputs(self) -> tuple[Variable, ...]:
        """What an estimator is told at each sample."""
        return tuple(variable for variable in self.inputs if variable.name not in self.unknown)

    @property
    def has_equations(self) -> bool:
        """False for a black box."""
        return isinstance(self.dynamics, ca.Function)

    @property
    def has_events(self) -> bool:
        """Whether its states may jump."""
        return bool(self.events and self.events.jumps)

    @property
    def has_delays(self) -> bool:
        return bool(self.events and self.events.clocks)

    @property
    def continuous_states(self) -> tuple[Variable, ...]:
        """Those that noise can move: not what events set, nor the history of a delay."""
        discrete = set(self.events.discrete) if self.events else set()
        return tuple(state for state in self.states if state.name not in discrete)

    @property
    def declared_states(self) -> tuple[Variable, ...]:
        """Without those that only keep the books of events and delays."""
        internal = set(self.events.internal) if self.events else set()
        return tuple(state for state in self.states if state.name not in internal)

    def start_at(self, time: Any) -> Any:
        """The start of `estimated` as a point to linearise at: a delay's clock is running, and shows this time."""
        periods = dict(self.events.clocks) if self.events else {}
        if not periods:
            return starts_of(self.estimated)
        return ca.vertcat(*(phase(time, periods[v.name]) if v.name in periods else v.start for v in self.estimated))

    @property
    def is_large(self) -> bool:
        """Whether sparse and dense matrix methods beat unrolled arithmetic on it."""
        return self.has_equations and not (self.period or self.events) and len(self.estimated) > _MOST_SMALL_STATES

    @property
    def depends_on_time(self) -> bool:
        functions = (self.dynamics, self.observed, *([self.events.conditions] if self.events else []))
        return any(f.jac_sparsity(result, 0).nnz() for f in functions for result in range(f.n_out()))


def names_of(variables: Iterable[Variable]) -> list[str]:
    return [variable.name for variable in variables]


def starts_of(variables: Iterable[Variable]) -> np.ndarray:
    return np.array([variable.start for variable in variables], dtype=float)


def scales_of(variables: Iterable[Variable]) -> np.ndarray:
    return np.array([variable.scale for variable in variables], dtype=float)
