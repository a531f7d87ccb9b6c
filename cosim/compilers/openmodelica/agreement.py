"""Checks a translated model's start and derivatives against its FMU. That finds our mistakes, though not omc's."""

import contextlib
from pathlib import Path

import casadi as ca
import numpy as np

from cosim.compilers.errors import Disagreement
from cosim.errors import PlantError
from cosim.fmi import Setup, describe, open_plant
from cosim.fmi.description import MODEL_EXCHANGE
from pyest.models.equations import Equations
from pyest.models.model import Model, names_of, starts_of

Snapshot = dict[str, float]  # every number that the FMU shows, and the time

_TOLERANCE = 1e-6  # of a value, and of how far the variables that it depends on can move it
_NUDGE = 1e-3  # of each input, and of the run's length


def snapshots(fmu: Path) -> list[Snapshot]:
    """At the start, and if it gets there a moment later with other inputs, since at rest many mistakes do not show."""
    description = describe(fmu)
    names = [name for name, variable in description.variables.items() if variable.numeric]
    inputs = [description.variables[name] for name in description.inputs]
    moved = [min(v.start + _NUDGE * v.scale * (v.type == "real"), v.max) for v in inputs]
    with open_plant(description, Setup(description.inputs, names, interface=MODEL_EXCHANGE)) as plant:
        seen = [dict(zip(names, plant.read().tolist(), strict=True), time=plant.time)]
        with contextlib.suppress(PlantError):
            plant.step(moved, plant.time + _NUDGE * (description.stop_time or 1.0))
            seen.append(dict(zip(names, plant.read().tolist(), strict=True), time=plant.time))
    return seen


def require_agreement(model: Model, seen: list[Snapshot], place: str) -> None:
    equations = Equations(model)
    rates = [f"der({name})" for name in names_of(model.states)]
    rates += [f"der({alias})" for alias in model.aliases]
    rows = [*range(len(model.states)), *map(names_of(model.states).index, model.aliases.values())]
    # A loop may leave an output open without harm, as it does the temperature of a junction with no flow.
    outputs = [name for name in model.outputs if not ca.depends_on(equations.values([name]), equations.z)]
    names = [*names_of(model.states), *model.aliases, *outputs]
    values = ca.vertcat(equations.values(names), equations.rate[rows, 0])
    span = (seen[-1]["time"] - seen[0]["time"]) / _NUDGE or 1.0
    variables = ca.vertcat(equations.x, equations.z)
    sizes = ca.fabs(variables) + ca.DM([variable.scale for variable in model.states + model.algebraics])
    reach = ca.fabs(ca.jacobian(values, variables, {"allow_reverse": False})) @ sizes
    # A rate that would not move its state in the whole run is as good as zero.
    reach[len(names) :, 0] += sizes[rows, 0] / span
    evaluate = equations.function("compared", ca.densify(ca.horzcat(values, reach)))
    for k, snapshot in enumerate(seen):
        x = starts_of(model.states)
        if k:
            theirs = {model.aliases.get(name, name): value for name, value in snapshot.items()}
            # The FMU hides some of what its events remember.
            if model.events or not theirs.keys() >= set(names_of(model.states)):
                return
            x = np.array([theirs[name] for name in names_of(model.states)])
        context = [snapshot[name] for name in (*names_of(model.inputs), "time")]
        for name, (ours, size) in zip(names + rates, evaluate(x, context).full().reshape(-1, 2), strict=True):
            expected = snapshot.get(name, np.nan)
            allowed = _TOLERANCE * (abs(expected) + np.nan_to_num(size, nan=1.0)) + 1e-12
            if np.isfinite(expected) and not abs(ours - expected) <= allowed:
                raise Disagreement(
                    f"{place}: at {snapshot['time']:g} s, {name} is {ours:.8g} in the equations of {model.name}, but "
                    f"{expected:.8g} in its FMU. If the model has several solutions there, choose one with start "
                    "values. Otherwise the fault is Plantloop's: give the estimator the FMU, with the key fmu."
                )
