"""A model with integrating disturbances, as many as its sensors can detect."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Literal, NoReturn

import casadi as ca
import numpy as np

from pyest.controllers.linear import expansion
from pyest.errors import InputError, did_you_mean
from pyest.models.model import Model, NoisyInputs, names_of, scales_of
from pyest.models.sampled import SampledModel, symbols_like
from pyest.models.variable import Variable
from pyest.noise import Noise, RandomWalk
from pyest.options import require_choice

OffsetKind = Literal["auto", "output", "state"]

# The default step of a disturbance's random walk is the larger of these shares.
_OF_SENSOR_NOISE = 0.3
_OF_SCALE = 3e-4
_SINGULAR = 1e-7  # a singular value, in scaled units; FMUs give their slopes to about this


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class OffsetModel(Model):
    """`inner`, with the unknowns `offset[NAME]`, added to a variable, and `drift[NAME]`, added to a state each sample.

    They are laid over the sampled model, so that an FMU can have them too.
    """

    inner: Model
    offsets: tuple[str, ...]
    drifts: tuple[str, ...]

    @property
    def depends_on_time(self) -> bool:
        return self.inner.depends_on_time

    def discretise(self, dt: float) -> SampledModel:
        return self._over(self.inner.discretise(dt))

    def _over(self, inner: SampledModel) -> SampledModel:
        size, places = len(self.inner.estimated), {name: i for i, name in enumerate(names_of(self.estimated))}

        def symbols(function: ca.Function) -> list[ca.SX]:
            x, *others = symbols_like(function)
            return [type(x).sym("x", len(places)), *others]

        def observe(names: Sequence[str]) -> ca.Function:
            keys = [self.aliases.get(name, self[name].name) for name in names]
            old = [key for key in keys if key in self.inner]
            function = inner.observe(old)
            x, context = symbols(function)
            found = dict(zip(old, ca.vertsplit(function(x[:size], context)), strict=False))
            found |= {key: found[key] + x[places[f"offset[{key}]"]] for key in self.offsets if key in found}
            values = [found[key] if key in found else x[places[key]] for key in keys]
            return ca.Function("observe", [x, context], [ca.vertcat(type(x)(0, 1), *values)])

        x, *others = symbols(inner.advance)
        later, error = inner.advance(x[:size], *others)
        later = ca.vertcat(later, *ca.vertsplit(x)[size:])
        for name in self.drifts:
            later[places[name]] += x[places[f"drift[{name}]"]] * (others[-1] / inner.dt if inner.is_variable else 1)
        return inner.wrapped(self, ca.Function("advance", [x, *others], [later, error]), observe, self._over)


def with_offsets(
    model: Model, dt: float, sensors: Mapping[str, Noise], kind: OffsetKind, noise: Mapping[str, float]
) -> Model:
    """The model's own unknowns count among the disturbances, so with one for each sensor it gets no more."""
    if isinstance(model, NoisyInputs):
        return with_offsets(model.exact, dt, sensors, kind, noise).with_input_noise(model.noise)
    if model.has_events:
        raise InputError(f"offset-free-mpc aims at a steady state, which the events of {model.name} upset. Use nmpc.")
    model = model.at_sample(dt)
    require_choice("disturbances", kind, OffsetKind)
    if not sensors:
        raise InputError("offset-free-mpc needs a sensor to see an offset with, and its estimator reads none.")
    spread = {model.aliases.get(n, model[n].name): math.sqrt(each.moments()[1]) for n, each in sensors.items()}
    offsets, drifts = _detectable(model.discretise(dt), list(spread), kind)
    steps = {model.aliases.get(name, name): step for name, step in noise.items()}
    for name in steps.keys() - {*offsets, *drifts}:
        raise InputError(f"disturbance_noise.{name}: it has no disturbance.{did_you_mean(name, [*offsets, *drifts])}")
    if not (offsets or drifts):
        return model

    added, walks = [], {}
    for word, names, share in (("offset", offsets, 1.0), ("drift", drifts, 0.3)):
        for name in names:
            own, default = model[name], max(_OF_SENSOR_NOISE * spread.get(name, 0), _OF_SCALE * model[name].scale)
            about = f"What the model misses of {name}{' in a sample' if word == 'drift' else ''}"
            added.append(Variable(f"{word}[{name}]", nominal=share * own.scale, unit=own.unit, description=about))
            walks[added[-1].name] = RandomWalk(steps.get(name, share * default))
    kept = {field.name: getattr(model, field.name) for field in fields(Model)}
    kept.update(parameters=(*model.parameters, *added), unknown={**model.unknown, **walks})
    kept.update(dynamics=_no_equations, observed=_no_equations, initial=None, bounds=None)
    return OffsetModel(**kept, inner=model, offsets=tuple(offsets), drifts=tuple(drifts))


def _detectable(sampled: SampledModel, sensors: list[str], kind: OffsetKind) -> tuple[list[str], list[str]]:
    """Offsets and drifts that keep [[A - I, Bd], [C, Cd]] of full column rank, until it is square."""
    model = sampled.model
    names, scale = names_of(model.estimated), scales_of(model.estimated)
    A = expansion(sampled.advance, sampled)[1] * scale / scale[:, None]
    C = expansion(sampled.observe(sensors), sampled)[1] * scale / scales_of(model[name] for name in sensors)[:, None]
    identity = np.eye(len(names))
    for mode in np.linalg.eigvals(A):
        if abs(mode) > 1 - _SINGULAR:
            _, sizes, directions = np.linalg.svd(np.vstack([A - mode * identity, C]))
            if sizes[-1] < _SINGULAR:
                raise InputError(
                    f"the disturbance model is not detectable: an error in {names[np.abs(directions[-1]).argmax()]} "
                    "neither fades nor shows in the sensors. Add a sensor, or estimate fewer unknowns."
                )

    rows = [*names, *sensors]
    drifts = [names.index(state.name) for state in model.continuous_states] if kind != "output" else ()
    offsets = range(len(names), len(rows)) if kind != "state" else ()
    # Each candidate is a unit column. It raises the rank by as much as it reaches outside the columns so far.
    outside = np.linalg.svd(np.vstack([(A - identity)[: len(model.states)], C]))[0][:, len(names) :]
    outside = np.insert(outside, [len(model.states)] * len(model.unknown), 0, axis=0)
    chosen: list[int] = []
    for group in (offsets, drifts):
        while group and (reach := np.linalg.norm(outside[group], axis=1)).max() > _SINGULAR:
            chosen.append(group[int(reach.argmax())])
            taken = outside[chosen[-1]] / reach.max()
            outside = outside - np.outer(outside @ taken, taken)
    if len(chosen) < outside.shape[1]:
        raise InputError(
            f'the disturbance model is not detectable: the sensors cannot tell "{kind}" disturbances from the states, '
            'as on a plant that integrates. Use disturbances = "auto".'
        )
    return [rows[i] for i in sorted(chosen) if i in offsets], [rows[i] for i in sorted(chosen) if i in drifts]


def _no_equations(*arguments: object) -> NoReturn:
    raise InputError(
        "an observer cannot carry the disturbances that offset-free-mpc adds. "
        "Give it an unknown of its own for each sensor, or use a filter or mhe."
    )
