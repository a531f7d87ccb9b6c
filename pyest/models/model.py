"""A plant's equations as an estimator knows them: an ODE, a semi-explicit DAE of index 1, or a discrete-time map."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, Self

import casadi as ca
import numpy as np

from pyest.errors import InputError, did_you_mean
from pyest.former_names import with_current_names
from pyest.models.delay import Line, lines_of, with_histories
from pyest.models.discretise import discretise
from pyest.models.expressions import assemble
from pyest.models.input_noise import InputErrors, InputNoise
from pyest.models.sampled import SampledModel
from pyest.models.state_space import assemble_linear
from pyest.models.structure import ModelStructure, names_of, scales_of, starts_of
from pyest.models.variable import Variable
from pyest.noise import Noise, RandomWalk
from pyest.options import require_number, require_sample_time, require_table

__all__ = ["Model", "NoisyInputs", "names_of", "require_model", "scales_of", "starts_of", "without_input_noise"]


@dataclass(frozen=True, eq=False, repr=False)
class Model(ModelStructure):
    """der(x) = f(t, x, z, u, p) with 0 = g(t, x, z, u, p), and every other variable as a function of the same.

    Get one from `cosim.load_model` or `Model.from_...`. A model never changes: `with_...` returns another.
    """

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
        return Model(**assemble(name, derivatives, residuals or {}, outputs or {}, inputs, parameters, variables))

    @classmethod
    def from_difference_equations(
        cls,
        next_states: Mapping[str, ca.SX],
        *,
        dt: float,
        variables: Iterable[Variable] = (),
        inputs: Sequence[str] = (),
        parameters: Sequence[str] = (),
        outputs: Mapping[str, ca.SX] | None = None,
        name: str = "model",
    ) -> Model:
        """x(k+1) = f(x(k), u(k)) every `dt` seconds, with the other arguments of `from_expressions`.

        >>> stock, order = ca.SX.sym("stock"), ca.SX.sym("order")
        >>> Model.from_difference_equations({"stock": 0.9 * stock + order}, dt=3600, inputs=["order"]).period
        3600.0
        """
        require_sample_time(dt)
        return Model(**assemble(name, next_states, {}, outputs or {}, inputs, parameters, variables, float(dt)))

    @classmethod
    def from_state_space(
        cls,
        A: Any,
        B: Any = None,
        C: Any = None,
        D: Any = None,
        *,
        dt: float | None = None,
        states: Sequence[str] | None = None,
        inputs: Sequence[str] | None = None,
        outputs: Sequence[str] | None = None,
        variables: Iterable[Variable] = (),
        name: str = "model",
    ) -> Model:
        """der(x) = A x + B u, or x(k+1) = A x(k) + B u(k) if `dt` is given, with the outputs C x + D u.

        `A` may be a whole system of python-control or scipy.signal, which brings its own `dt` and names.
        Names that are left out are x[0], u[0], y[0] and so on.

        >>> Model.from_state_space([[0.9]], [[0.1]], [[2.0]], dt=1.0, states=["level"]).outputs
        ('y[0]',)
        """
        return Model(**assemble_linear(name, (A, B, C, D), dt, (states, inputs, outputs), variables))

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        """The same model with other parameters, default inputs or start values of states."""
        given = {self.aliases.get(name, name): value for name, value in self._merged(values, more).items()}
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
        walks = self._merged(unknown, more)
        require_table("unknown", walks, Noise, "RandomWalk(std=0.1)")
        for name in walks:
            self._require(name, self.inputs + self.parameters, "an input or a free parameter")
        return replace(self, unknown={**self.unknown, **walks})

    def with_input_noise(self, noise: Mapping[str, InputNoise] | None = None, /, **more: InputNoise) -> Model:
        """The same model, with an error on these inputs that the estimator carries as a state, `NAME.error`."""
        given = self._merged(noise, more)
        for name in given:
            self._require(name, self.inputs, "an input")
        return NoisyInputs.around(self, given) if given else self

    def at_sample(self, dt: float | None) -> Model:
        """The same model, with the history of each delay laid out for this sample time. Any other is itself."""
        return Delayed.around(self, dt) if self.events and self.events.delayed else self

    def discretise(self, dt: float) -> SampledModel:
        """The model over one sample of `dt` seconds, with its inputs held."""
        return discretise(self, dt)

    def _merged(self, table: Mapping[str, Any] | None, more: Mapping[str, Any]) -> dict[str, Any]:
        return with_current_names({**(table or {}), **more}, self.current_names)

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


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NoisyInputs(InputErrors, Model):
    """What `Model.with_input_noise` returns."""

    exact: Model

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        return self.around(self.exact.with_values(values, **more), self.noise)

    def with_unknown(self, unknown: Mapping[str, RandomWalk] | None = None, /, **more: RandomWalk) -> Self:
        return self.around(self.exact.with_unknown(unknown, **more), self.noise)

    def with_input_noise(self, noise: Mapping[str, InputNoise] | None = None, /, **more: InputNoise) -> Model:
        return self.exact.with_input_noise({**self.noise, **(noise or {}), **more})

    def discretise(self, dt: float) -> SampledModel:
        return self._sampled(self.exact.discretise(dt))

    def at_sample(self, dt: float | None) -> Model:
        exact = self.exact.at_sample(dt)
        return self if exact is self.exact else self.around(exact, self.noise)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Delayed(Model):
    """A model with dead time, whose states end with the history of each delayed signal."""

    source: Model
    sample: float | None
    layout: list[Line | None]

    @classmethod
    def around(cls, source: Model, sample: float | None, layout: list[Line | None] | None = None) -> Self:
        layout = layout or lines_of(source, sample)
        own = {each.name: getattr(source, each.name) for each in fields(Model)} | with_histories(source, layout)
        return cls(**own, source=source, sample=sample, layout=layout)

    @property
    def lines(self) -> list[Line]:
        return [line for line in self.layout if line]

    def with_values(self, values: Mapping[str, float] | None = None, /, **more: float) -> Self:
        """Other values of its unknowns leave its states as they are, for whoever is estimating them."""
        given = {**(values or {}), **more}
        is_resized = any(v.name not in self.unknown and given.get(v.name, v.start) != v.start for v in self.parameters)
        return self.around(self.source.with_values(given), self.sample, None if is_resized else self.layout)

    def with_unknown(self, unknown: Mapping[str, RandomWalk] | None = None, /, **more: RandomWalk) -> Self:
        return self.around(self.source.with_unknown(unknown, **more), self.sample)

    def at_sample(self, dt: float | None) -> Model:
        return self if dt == self.sample else self._resampled(dt)

    @cached_property
    def _resampled(self) -> Callable[[float | None], Model]:
        """Once for each, so that all who share this model share its integrator too."""
        return cache(lambda dt: self.around(self.source, dt))


class _NoStart(Exception):
    """The initial equations were not solved."""


def require_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f"model: must be a pyest.Model, such as cosim.load_model gives, not {model!r}.")


def without_history(model: Model) -> Model:
    return model.source if isinstance(model, Delayed) else model


def without_input_noise(model: Model) -> Model:
    return model.exact if isinstance(model, NoisyInputs) else model
