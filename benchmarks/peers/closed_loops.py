"""The three control problems, our side of them, and the loop that both sides run in.

Both are given the true state of the same simulated plant, so that nothing but the solvers differs.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import casadi as ca
import numpy as np

import pyest
from cosim.compilers import load_model
from pyest.controllers.nmpc import NonlinearMPC
from pyest.controllers.task import Limit, Move, Track
from pyest.models.equations import Equations
from pyest.models.model import names_of, starts_of

HORIZON = 20

Law = Callable[[np.ndarray], np.ndarray]  # x(k) -> u(k)


@dataclass(frozen=True)
class Loop:
    """`setpoints` has a row for each sample, which neither controller sees ahead. `ceilings` are limits on states."""

    label: str
    model: pyest.Model
    dt: float
    setpoints: np.ndarray
    track: dict[str, float]  # the weights
    move: dict[str, float]
    ceilings: dict[str, float]


def stirred_tank(samples: int = 60) -> Loop:
    setpoints = np.where(np.arange(samples)[:, None] < samples // 2, [600.0], [900.0])
    move = {"F": 0.1 * (3600 / 100) ** 2, "Qdot": 1e-3 * (3.6 / 2000) ** 2}
    model = load_model("Plants.Benchmarks.StirredTank")
    return Loop("stirred tank", model, 18.0, setpoints, {"CB": 1e-6}, move, {"TR": 409.15})


def stiff_tank(samples: int = 60) -> Loop:
    """The stirred tank, whose feed follows its valve with a lag of 10 ms."""
    loop = stirred_tank(samples)
    model, equations = loop.model, Equations(loop.model)
    symbols = {name: ca.SX.sym(name) for name in (*names_of(model.states + model.inputs), "feed")}
    x = ca.vertcat(*(symbols[each.name] for each in model.states))
    rates = equations.function("rate", equations.rate)(x, ca.vertcat(symbols["feed"], symbols["Qdot"], 0))
    lagging = pyest.Model.from_expressions(
        dict(zip(names_of(model.states), ca.vertsplit(rates), strict=True))
        | {"feed": (symbols["F"] - symbols["feed"]) / 0.01},
        inputs=names_of(model.inputs),
        variables=[*model.states, *model.inputs, replace(model["F"], name="feed")],
    )
    return replace(loop, label="stiff tank", model=lagging)


def slurry(samples: int = 60) -> Loop:
    setpoints = np.where(np.arange(samples)[:, None] < samples // 2, [0.066], [0.058])
    return Loop("slurry line", load_model("Plants.Slurry.Line"), 0.1, setpoints, {"Q": 1e6}, {"pIn": 1e-9}, {})


def flotation(samples: int = 30) -> Loop:
    setpoints = np.where(np.arange(samples)[:, None] < samples // 2, [981.0, 20.5], [980.0, 18.8])
    track, move = {"liquid[5]": 1.0, "ash[5]": 2.0}, {"frother": 5e7, "collector": 5e6}
    return Loop("flotation bank", load_model("Plants.Flotation.Bank"), 60.0, setpoints, track, move, {})


def our_nmpc(loop: Loop, horizon: int = HORIZON, *, compile: bool = True) -> Law:
    nmpc = NonlinearMPC(
        loop.model,
        dt=loop.dt,
        horizon=horizon,
        preview=False,
        track={name: Track(loop.setpoints[:, i], weight) for i, (name, weight) in enumerate(loop.track.items())},
        move={name: Move(weight=weight) for name, weight in loop.move.items()},
        limits={name: Limit(max=most) for name, most in loop.ceilings.items()},
        compile=compile,
    )
    names = names_of(loop.model.states)

    def law(x: np.ndarray) -> np.ndarray:
        inputs = nmpc.act(dict(zip(names, x.tolist(), strict=True)))
        if nmpc.failures:
            raise RuntimeError(f"nmpc failed while it was being measured: {nmpc.status}")
        return np.array(list(inputs.values()))

    return law


def closed_loop(loop: Loop, law: Law) -> tuple[np.ndarray, float, np.ndarray]:
    """The moves, the cost that both controllers minimise, and the processor time of each step."""
    model, sampled = loop.model, loop.model.discretise(loop.dt)
    advance, x, context = sampled.advance, starts_of(model.states), sampled.start_context
    moved = [names_of(model.inputs).index(name) for name in loop.move]
    tracked = [names_of(model.states).index(name) for name in loop.track]
    moves, cost, seconds = [], 0.0, []
    for setpoints in loop.setpoints:
        start = time.process_time()
        moves.append(law(x))
        seconds.append(time.process_time() - start)
        cost += (moves[-1] - context[moved]) ** 2 @ list(loop.move.values())
        context[moved] = moves[-1]
        x = advance(x, context)[0].full().ravel()
        cost += (x[tracked] - setpoints) ** 2 @ list(loop.track.values())
    return np.array(moves), cost, np.array(seconds)


def loops() -> dict[str, Loop]:
    return {loop.label: loop for loop in (stirred_tank(), slurry(), flotation())}
