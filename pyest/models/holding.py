"""A model with events as it is between two of them, for analyses that need derivatives in time."""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca
import numpy as np

from pyest.models.model import Model, names_of, without_history


def between_events(model: Model, values: Mapping[str, float]) -> Model:
    """With each discrete state held, at its value here or else at its start, and with no dead time."""
    model = without_history(model)
    if not (events := model.events):
        return model
    names = names_of(model.states)
    held, delayed = ([names.index(name) for name in group] for group in (events.discrete, events.delayed))
    moving = [k for k in range(len(names)) if k not in held + delayed]
    t, _, z, u, p = model.dynamics.sx_in()
    x, passed = ca.SX.sym("x", len(moving)), ca.SX.sym("passed", len(delayed))
    constants = [values.get(names[k], model.states[k].start) for k in held]
    inner = [t, ca.vertcat(x, passed, *constants)[np.argsort(moving + delayed + held).tolist()], z, u, p]
    outer = [t, x, ca.vertcat(z, passed), u, p]
    rate, residual = model.dynamics.call(inner)
    if events.delays:
        residual = ca.vertcat(residual, passed - events.delays.call(inner)[0])
    return replace(
        model,
        states=tuple(model.states[k] for k in moving),
        algebraics=(*model.algebraics, *(model.states[k] for k in delayed)),
        derived=(*model.derived, *(model.states[k] for k in held)),
        dynamics=ca.Function("dynamics", outer, [rate[moving, 0], residual]),
        observed=ca.Function("observed", outer, [ca.vertcat(model.observed(*inner), *constants)]),
        initial=None,
        bounds=None,
        aliases={alias: state for alias, state in model.aliases.items() if state not in events.discrete},
        events=None,
    )
