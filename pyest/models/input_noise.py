"""Inputs that are not quite what an estimator is told. Their errors become states, so every method can carry them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.sampled import SampledModel, symbols_like
from pyest.models.structure import ModelStructure, names_of
from pyest.models.variable import Variable
from pyest.noise import Gaussian


@dataclass(frozen=True)
class InputNoise:
    """How far an input is from what the estimator is told. The error holds over a sample, as the input does.

    correlation: the time constant, in seconds, of a first-order process. With 0 each sample's error is fresh.
    relative: `std` is a share of the told value, rather than in the input's unit.
    """

    std: float
    _: KW_ONLY
    correlation: float = 0.0
    relative: bool = False

    def __post_init__(self) -> None:
        Gaussian(self.std)
        if not self.correlation >= 0:
            raise InputError(f"A correlation time must be zero or positive, not {self.correlation:g}.")

    def kept(self, dt: Any) -> Any:
        """The share of the error that is left `dt` seconds later."""
        return ca.exp(-dt / self.correlation) if self.correlation else 0.0

    def applied(self, told: Any, error: Any) -> Any:
        return told * (1 + error) if self.relative else told + error


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class InputErrors(ModelStructure):
    """`exact`, with a state `NAME.error` for each noisy input: its error over the coming sample.

    A reading precedes that sample. So where an input can reach a variable directly, there is also `NAME.lastError`.
    In `dynamics` the errors are constant. They change between samples, as `carry` says.
    """

    exact: ModelStructure
    noise: Mapping[str, InputNoise]
    coming: Mapping[str, int]  # input -> the place of its error among the states
    last: Mapping[str, int]  # input -> the place of the error that a reading sees

    @property
    def has_equations(self) -> bool:
        return self.exact.has_equations

    @property
    def depends_on_time(self) -> bool:
        return self.exact.depends_on_time

    @classmethod
    def around(cls, exact: ModelStructure, noise: Mapping[str, InputNoise]) -> Self:
        states, coming, last = list(exact.states), {}, {}
        for name, each in noise.items():
            if name in exact.unknown:
                raise InputError(f'"{name}" is unknown, so there is no told value for it to be off. Choose one.')
            unit = "1" if each.relative else exact[name].unit
            error = Variable(
                exact[name].name + ".error", nominal=each.std or None, unit=unit, description=f"Error in {name}"
            )
            coming[name] = last[name] = len(states)
            states.append(error)
            if _passes_through(exact, name):
                last[name] = len(states)
                states.append(replace(error, name=f"{name}.lastError"))
        for taken in (state.name for state in states[len(exact.states) :] if state.name in exact):
            raise InputError(f'{exact.name} has a variable "{taken}" of its own, so that name cannot be an error\'s.')

        def inside(function: ca.Function, t: ca.SX, x: ca.SX, z: ca.SX, u: ca.SX, p: ca.SX) -> Any:
            return function(t, x[: len(exact.states), 0], z, _applied(exact.inputs, u, noise, x, coming), p)

        def dynamics(t: ca.SX, x: ca.SX, *rest: ca.SX) -> tuple[ca.SX, ca.SX]:
            rate, residual = inside(exact.dynamics, t, x, *rest)
            # A last error is overwritten at each sample. It fades here only so that observers find it detectable.
            errors = [0 if i in coming.values() else -x[i] for i in range(len(exact.states), len(states))]
            return ca.vertcat(ca.vec(rate), *errors), residual

        return cls(
            exact.name,
            tuple(states),
            exact.inputs,
            exact.parameters,
            exact.algebraics,
            exact.derived,
            exact.outputs,
            dynamics,
            lambda *arguments: inside(exact.observed, *arguments),
            aliases=exact.aliases,
            unknown=exact.unknown,
            period=exact.period,
            events=exact.events,
            exact=exact,
            noise=noise,
            coming=coming,
            last=last,
        )

    def spreads(self, dt: Any) -> dict[str, tuple[float, Any]]:
        """For each error, its deviation at the start, and that of the process noise which keeps it so."""
        found = {}
        for name, each in self.noise.items():
            found[self.states[self.last[name]].name] = each.std, 0.0
            found[self.states[self.coming[name]].name] = each.std, each.std * ca.sqrt(1 - each.kept(dt) ** 2)
        return found

    def carry(self, dt: Any) -> tuple[np.ndarray, list[Any]]:
        """(sources, factors): at the end of a sample, x becomes factors * x[sources]."""
        sources, factors = np.arange(len(self.estimated)), [1.0] * len(self.estimated)
        for name, each in self.noise.items():
            sources[self.last[name]], factors[self.coming[name]] = self.coming[name], each.kept(dt)
        return sources, factors

    def _sampled(self, inner: SampledModel) -> SampledModel:
        first, after = len(self.exact.states), len(self.states)
        places = {state.name: i for i, state in enumerate(self.states) if i >= first}
        told = names_of(self.known_inputs)

        def inside(function: ca.Function, errors: Mapping[str, int]) -> tuple[list[Any], list[Any]]:
            x, context, *dt = symbols_like(function)
            x = type(x).sym("x", len(self.estimated))
            own = ca.vertcat(x[:first, 0], x[after:, 0])
            applied = _applied(self.known_inputs, context, self.noise, x, errors)
            return [x, context, *dt], function.call([own, applied, *dt])

        def observe(names: Sequence[str]) -> ca.Function:
            theirs = [name for name in names if name not in places and name not in told]
            (x, context), (values,) = inside(inner.observe(theirs), self.last)
            found = {name: x[i] for name, i in places.items()} | {name: context[i] for i, name in enumerate(told)}
            found |= {name: values[i] for i, name in enumerate(theirs)}
            return ca.Function("observe", [x, context], [ca.vertcat(type(x)(0, 1), *(found[name] for name in names))])

        (x, context, *dt), (moved, error) = inside(inner.advance, self.coming)
        sources, factors = (part[first:after] for part in self.carry(*dt or [inner.dt]))
        later = ca.vertcat(
            moved[:first, 0], ca.densify(x[[*map(int, sources)]] * ca.vertcat(*factors)), moved[first:, 0]
        )
        return inner.wrapped(self, ca.Function("advance", [x, context, *dt], [later, error]), observe, self._sampled)


def _applied(
    inputs: Sequence[Variable], told: Any, noise: Mapping[str, InputNoise], x: Any, errors: Mapping[str, int]
) -> Any:
    """`told`, which starts with these inputs, as the plant gets it."""
    values = ca.vertsplit(told)
    for i, name in enumerate(names_of(inputs)):
        if name in noise:
            values[i] = noise[name].applied(values[i], x[errors[name]])
    return ca.vertcat(*values)


def _passes_through(model: ModelStructure, name: str) -> bool:
    if not model.has_equations or model.algebraics:
        return True
    return names_of(model.inputs).index(name) in model.observed.jac_sparsity(0, 3).get_col()
