"""A plant's equations as an estimator knows them: an ODE, or a semi-explicit DAE of index 1."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.models.variable import Variable
from pyest.noise import Noise, RandomWalk
from pyest.options import require_number, require_table

if TYPE_CHECKING:
    from pyest.models.input_noise import InputNoise
    from pyest.models.sampled import SampledModel

_MOST_SMALL_STATES = 60


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """der(x) = f(t, x, z, u, p) with 0 = g(t, x, z, u, p), and every other variable as a function of the same.

    Get one from `cosim.load_model` or `Model.from_expressions`. A model never changes: `with_...` returns another.
    """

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

    @classmethod
    def from_expressions(
        cls,
        derivatives: Mapping[str, ca.SX],
        *,
        variables: Iterable[Variable] = (),
        inputs: Sequence[str] = (),
        parameters: Sequence[str] = (),
        outputs: Mapping[str, ca.SX] | None = None,
        residuals: Mapping[str, ca.SX] | None = None,
        name: str = "model",
    ) -> Model:
        """A model from CasADi SX expressions, whose scalar symbols are matched by name. One named `time` is time.

        `derivatives` maps each state to its rate, and `residuals` each algebraic variable to an expression that is 0.
        `variables` gives start values, bounds and units; what it leaves out starts at 0, unbounded.

        >>> level, inflow = ca.SX.sym("level"), ca.SX.sym("inflow")
        >>> tank = Model.from_expressions(
        ...     {"level": inflow - ca.sqrt(level)}, inputs=["inflow"], variables=[Variable("level", start=1, min=0)]
        ... )
        >>> tank["level"].start
        1
        """
        from pyest.models.expressions import assemble

        return assemble(name, derivatives, residuals or {}, outputs or {}, inputs, parameters, variables)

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

    def __contains__(self, name: object) -> bool:
        return name in self.variables

    def __getitem__(self, name: str) -> Variable:
        if name not in self:
            raise InputError(f'{self.name} has no variable "{name}".{did_you_mean(name, self.variables)}')
        return self.variables[name]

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
    def is_large(self) -> bool:
        """Whether sparse and dense matrix methods beat unrolled arithmetic on it."""
        return self.has_equations and len(self.estimated) > _MOST_SMALL_STATES

    @property
    def depends_on_time(self) -> bool:
        functions = (self.dynamics, self.observed)
        return any(f.jac_sparsity(result, 0).nnz() for f in functions for result in range(f.n_out()))

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        """The same model with other parameters, default inputs or start values of states."""
        given = {self.aliases.get(name, name): value for name, value in {**(values or {}), **more}.items()}
        for name, value in given.items():
            self._require(name, self.parameters + self.inputs + self.states, "a free parameter, an input or a state")
            require_number(name, value)
            variable = self[name]
            if not (math.isfinite(value) and variable.min <= value <= variable.max):
                raise InputError(f"{name} = {value:g} is outside its range, {variable.min:g} to {variable.max:g}.")

        def update(group: tuple[Variable, ...]) -> tuple[Variable, ...]:
            return tuple(replace(v, start=float(given[v.name])) if v.name in given else v for v in group)

        changed = replace(
            self,
            states=update(self.states),
            inputs=update(self.inputs),
            parameters=update(self.parameters),
            fixed_starts=self.fixed_starts | (given.keys() & names_of(self.states)),
        )
        try:
            return changed._restarted()
        except _NoStart:
            values_at_fault = [f"{n} = {v:g} {self[n].unit}".strip() for n, v in given.items() if v != self[n].start]
            raise InputError(
                f"No start of {self.name} was found at {', '.join(values_at_fault) or 'its own values'}: its initial "
                f"equations have no solution near the usual one.{changed._least_settled()} Start nearer the defaults."
            ) from None

    def with_unknown(self, unknown: Mapping[str, RandomWalk] | None = None, /, **more: RandomWalk) -> Self:
        """The same model, with these inputs or parameters left for the estimator to find."""
        walks = {**(unknown or {}), **more}
        require_table("unknown", walks, Noise, "RandomWalk(std=0.1)")
        for name in walks:
            self._require(name, self.inputs + self.parameters, "an input or a free parameter")
        return replace(self, unknown={**self.unknown, **walks})

    def with_input_noise(self, noise: Mapping[str, InputNoise] | None = None, /, **more: InputNoise) -> Model:
        """The same model, with an error on these inputs that the estimator carries as a state, `NAME.error`."""
        from pyest.models.input_noise import NoisyInputs

        given = {**(noise or {}), **more}
        for name in given:
            self._require(name, self.inputs, "an input")
        return NoisyInputs.around(self, given) if given else self

    def discretise(self, dt: float) -> SampledModel:
        """The model over one sample of `dt` seconds, with its inputs held."""
        from pyest.models.discretise import discretise

        return discretise(self, dt)

    def _require(self, name: str, allowed: tuple[Variable, ...], what: str) -> None:
        names = names_of(allowed)
        if name not in names:
            cause = (
                f'"{name}" is not {what} of {self.name}' if name in self else f'{self.name} has no variable "{name}"'
            )
            raise InputError(f"{cause}.{did_you_mean(name, names)}")

    def _restarted(self) -> Self:
        """Bring the start values and bounds that depend on parameters up to date."""
        states, algebraics = self.states, self.algebraics
        if self.bounds is not None:
            lower, upper = (side.full().ravel().tolist() for side in self.bounds(starts_of(self.parameters)))
            states = tuple(replace(v, min=low, max=high) for v, low, high in zip(states, lower, upper, strict=True))
        if self.initial is not None:
            try:
                x, z = (
                    part.full().ravel() for part in self.initial(starts_of(self.inputs), starts_of(self.parameters))
                )
                solved = np.isfinite(x).all() and np.isfinite(z).all()
            except RuntimeError:
                solved = False
            if not solved:
                raise _NoStart
            states = tuple(
                v if v.name in self.fixed_starts else replace(v, start=float(start))
                for v, start in zip(states, x, strict=True)
            )
            algebraics = tuple(replace(v, start=float(start)) for v, start in zip(algebraics, z, strict=True))
        return replace(self, states=states, algebraics=algebraics)

    def _least_settled(self) -> str:
        """A sentence on the state whose rate, at the start values, is not finite or else is largest for its size."""
        if not self.states:
            return ""
        groups = (self.states, self.algebraics, self.inputs, self.parameters)
        rates = np.abs(self.dynamics(0, *map(starts_of, groups))[0].full().ravel())
        worst = np.argmax(rates / [state.size for state in self.states])  # the first NaN, if there is one
        fault = "is furthest from rest" if np.isfinite(rates[worst]) else "has no finite rate"
        return f" There, {self.states[worst].name} {fault}."


class _NoStart(Exception):
    """The initial equations were not solved."""


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model: must be a pyest.Model, such as cosim.load_model gives, not {model!r}.")


def names_of(variables: Iterable[Variable]) -> list[str]:
    return [variable.name for variable in variables]


def starts_of(variables: Iterable[Variable]) -> np.ndarray:
    return np.array([variable.start for variable in variables], dtype=float)


def scales_of(variables: Iterable[Variable]) -> np.ndarray:
    return np.array([variable.scale for variable in variables], dtype=float)
