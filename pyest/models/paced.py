"""Steps of uneven length for methods that have one sample time: the model runs faster or slower instead."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.model import Model, NoisyInputs, starts_of
from pyest.models.sampled import SampledModel
from pyest.models.variable import Variable

PACE = Variable("(pace)", start=1.0, description="The length of this step over the sample time")
SHIFT = Variable("(shift)", description="The true time less the pace times the estimator's own")


def clock_inputs(times: np.ndarray, dt: float) -> dict[str, np.ndarray]:
    """The two further inputs that put step k of a paced model at `times[k]`."""
    pace = np.append(np.diff(times) / dt, 1.0)
    return {PACE.name: pace, SHIFT.name: times - pace * np.arange(len(times)) * dt}


def paced(model: Model, *, only_sampled: bool = False) -> Model:
    """The model with two more inputs, whose values `clock_inputs` gives.

    only_sampled: leave its rates as they are, for a method that designs its gains on them.
    """
    if only_sampled:
        unscaled = _clocked(model, scale=False)
        return _PacedWhenSampled(**{each.name: getattr(unscaled, each.name) for each in fields(Model)})
    return _clocked(model, scale=True)


def linearised(model: Model) -> Model:
    """A paced model to first order about its start values, in all but its clock."""
    if isinstance(model, NoisyInputs):
        return NoisyInputs.around(linearised(model.exact), model.noise)
    groups = (model.states, model.algebraics, model.inputs[:-2], model.parameters)
    start = np.concatenate([starts_of(group) for group in groups])

    def tangent(function: ca.Function) -> ca.Function:
        t, x, z, u, p = arguments = _symbols(model)
        point = ca.vertcat(x, z, u[:-2, 0], p)
        results = []
        for result in map(ca.vec, function.call(arguments)):
            value, slope = ca.substitute([result, ca.jacobian(result, point)], [point], [ca.SX(start)])
            results.append(value + slope @ (point - start))
        return ca.Function(function.name(), [t, x, z, u, p], results)

    return replace(model, dynamics=tangent(model.dynamics), observed=tangent(model.observed))


@dataclass(frozen=True, eq=False, repr=False)
class _PacedWhenSampled(Model):
    def discretise(self, dt: float) -> SampledModel:
        arguments = _symbols(self)
        rate, residual = self.dynamics.call(arguments)
        scaled = ca.Function("dynamics", arguments, [arguments[3][-2] * rate, residual])
        return Model.discretise(replace(self, dynamics=scaled), dt)


def _clocked(model: Model, *, scale: bool) -> Model:
    clocked = replace(model, inputs=(*model.inputs, PACE, SHIFT))
    t, x, z, u, p = arguments = _symbols(clocked)
    own, pace, shift = u[:-2, 0], u[-2], u[-1]
    inner = [pace * t + shift, x, z, own, p]
    rate, residual = model.dynamics.call(inner)
    initial = model.initial
    if initial is not None:
        inputs, parameters = ca.MX.sym("u", u.numel()), ca.MX.sym("p", p.numel())
        initial = ca.Function("initial", [inputs, parameters], initial.call([inputs[:-2, 0], parameters]))
    return replace(
        clocked,
        dynamics=ca.Function("dynamics", arguments, [pace * rate if scale else rate, residual]),
        observed=ca.Function("observed", arguments, model.observed.call(inner)),
        initial=initial,
    )


def _symbols(model: Model) -> list[Any]:
    groups = (model.states, model.algebraics, model.inputs, model.parameters)
    return [ca.SX.sym("t"), *(ca.SX.sym(name, len(group)) for name, group in zip("xzup", groups, strict=True))]
