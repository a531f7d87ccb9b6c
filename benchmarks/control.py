"""A step of `nmpc` beside do-mpc's, on the same problem, and how it grows with the horizon.

Both are given the true state of the same simulated plant, so that nothing but the solvers differs.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import pyest
from benchmarks.figures import Figure
from cosim.compilers import load_model
from pyest.controllers.nmpc import NonlinearMPC
from pyest.controllers.task import Limit, Move, Track
from pyest.kernel import Kernel
from pyest.models.equations import Equations
from pyest.models.model import names_of, starts_of

_HORIZON = 20
_REPEATS = 3  # the least of several timings is the one that other processes disturbed least

Law = Callable[[np.ndarray], np.ndarray]  # x(k) -> u(k)


@dataclass(frozen=True)
class Case:
    """`setpoints` has a row for each sample, which neither controller sees ahead. `ceilings` are limits on states."""

    label: str
    model: pyest.Model
    dt: float
    setpoints: np.ndarray
    track: dict[str, float]  # the weights
    move: dict[str, float]
    ceilings: dict[str, float]


def stirred_tank(samples: int = 60) -> Case:
    setpoints = np.where(np.arange(samples)[:, None] < samples // 2, [600.0], [900.0])
    move = {"F": 0.1 * (3600 / 100) ** 2, "Qdot": 1e-3 * (3.6 / 2000) ** 2}
    model = load_model("Plants.Benchmarks.StirredTank")
    return Case("stirred tank", model, 18.0, setpoints, {"CB": 1e-6}, move, {"TR": 409.15})


def flotation(samples: int = 30) -> Case:
    setpoints = np.where(np.arange(samples)[:, None] < samples // 2, [981.0, 20.5], [980.0, 18.8])
    track, move = {"liquid[5]": 1.0, "ash[5]": 2.0}, {"frother": 5e7, "collector": 5e6}
    return Case("flotation bank", load_model("Plants.Flotation.Bank"), 60.0, setpoints, track, move, {})


def ours(case: Case, horizon: int = _HORIZON, *, compile: bool = True) -> Law:
    nmpc = NonlinearMPC(
        case.model,
        dt=case.dt,
        horizon=horizon,
        preview=False,
        track={name: Track(case.setpoints[:, i], weight) for i, (name, weight) in enumerate(case.track.items())},
        move={name: Move(weight=weight) for name, weight in case.move.items()},
        limits={name: Limit(max=most) for name, most in case.ceilings.items()},
        compile=compile,
    )
    names = names_of(case.model.states)

    def law(x: np.ndarray) -> np.ndarray:
        inputs = nmpc.act(dict(zip(names, x.tolist(), strict=True)))
        if nmpc.failures:
            raise RuntimeError(f"nmpc failed while it was being measured: {nmpc.status}")
        return np.array(list(inputs.values()))

    return law


def peer(case: Case, horizon: int = _HORIZON, *, degree: int = 2) -> Law:
    """do-mpc as its documentation sets it up: scaled variables, orthogonal collocation, and Ipopt with MUMPS."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about optional features that are not installed
        import do_mpc
    warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)

    model, theirs = case.model, do_mpc.model.Model("continuous", "SX")
    states = {v.name: theirs.set_variable("_x", f"x{i}") for i, v in enumerate(model.states)}
    inputs = {name: theirs.set_variable("_u", name) for name in case.move}
    wanted = theirs.set_variable("_tvp", "setpoints", (len(case.track), 1))
    equations = Equations(model)
    context = ca.vertcat(*(inputs.get(v.name, v.start) for v in model.inputs), 0)
    rates = equations.function("rate", equations.rate)(ca.vertcat(*states.values()), context)
    for i in range(len(states)):
        theirs.set_rhs(f"x{i}", rates[i])
    errors = ca.vertcat(*(states[name] for name in case.track)) - wanted
    theirs.set_expression("cost", ca.dot(ca.DM(list(case.track.values())), errors**2))
    theirs.setup()

    mpc = do_mpc.controller.MPC(theirs)
    mpc.set_param(
        n_horizon=horizon, t_step=case.dt, collocation_deg=degree, collocation_ni=2, store_full_solution=False
    )
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=theirs.aux["cost"], mterm=theirs.aux["cost"])
    # Its penalty is on the change of the scaled input.
    mpc.set_rterm(**{name: weight * model[name].scale ** 2 for name, weight in case.move.items()})
    for name in case.move:
        mpc.scaling["_u", name] = model[name].scale
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = model[name].min, model[name].max
    for i, state in enumerate(model.states):
        mpc.scaling["_x", f"x{i}"] = state.scale
        if state.name in case.ceilings:
            mpc.bounds["upper", "_x", f"x{i}"] = mpc.terminal_bounds["upper", f"x{i}"] = case.ceilings[state.name]
    # Ours bounds the states at the samples only.
    mpc.settings.cons_check_colloc_points = False
    template = mpc.get_tvp_template()

    def setpoints(now: Any) -> Any:
        template["_tvp", :, "setpoints"] = ca.DM(case.setpoints[round(float(np.ravel(now)[0]) / case.dt)])
        return template

    mpc.set_tvp_fun(setpoints)
    mpc.setup()
    mpc.x0, mpc.u0 = starts_of(model.states), starts_of(model[name] for name in case.move)
    mpc.set_initial_guess()

    def law(x: np.ndarray) -> np.ndarray:
        inputs = mpc.make_step(x[:, None]).ravel()
        if not mpc.solver_stats["success"]:
            raise RuntimeError(f"do-mpc failed while it was being measured: {mpc.solver_stats['return_status']}")
        return inputs

    return law


def closed_loop(case: Case, law: Law) -> tuple[np.ndarray, float, np.ndarray]:
    """The moves, the cost that both controllers minimise, and the processor time of each step."""
    model, sampled = case.model, case.model.discretise(case.dt)
    advance, x, context = Kernel(sampled.advance), starts_of(model.states), sampled.start_context
    moved = [names_of(model.inputs).index(name) for name in case.move]
    tracked = [names_of(model.states).index(name) for name in case.track]
    moves, cost, seconds = [], 0.0, []
    for setpoints in case.setpoints:
        start = time.process_time()
        moves.append(law(x))
        seconds.append(time.process_time() - start)
        cost += (moves[-1] - context[moved]) ** 2 @ list(case.move.values())
        context[moved] = moves[-1]
        x = advance(x, context)[0].copy()
        cost += (x[tracked] - setpoints) ** 2 @ list(case.track.values())
    return np.array(moves), cost, np.array(seconds)


def figures() -> Iterator[Figure]:
    for case in (stirred_tank(), flotation()):
        start = time.perf_counter()
        ours(case)
        yield Figure(f"nmpc, {case.label}: building, and compiling unless cached", time.perf_counter() - start, "s")
        (cost, seconds), (their_cost, their_seconds) = (_timed(case, make) for make in (ours, peer))
        _, interpreted = _timed(case, lambda case: ours(case, compile=False))
        for who, spent in (("nmpc", seconds), ("nmpc interpreted", interpreted), ("do-mpc", their_seconds)):
            yield Figure(f"{who}, {case.label}: a step", 1e3 * spent.mean(), "ms")
            yield Figure(f"{who}, {case.label}: the slowest step", 1e3 * spent.max(), "ms")
        yield Figure(f"do-mpc over nmpc, {case.label}", their_seconds.mean() / seconds.mean(), "times", at_least=10)
        gap = 100 * abs(cost / their_cost - 1)
        yield Figure(f"nmpc against do-mpc, {case.label}: gap in closed-loop cost", gap, "%", at_most=1)
        short, long = (_timed(case, lambda case, n=n: ours(case, n))[1].mean() for n in (40, 160))
        yield Figure(f"nmpc, {case.label}: a step, horizon 160 over 40", long / short, "times", at_most=5)


def _timed(case: Case, make: Callable[[Case], Law]) -> tuple[float, np.ndarray]:
    runs = [closed_loop(case, make(case)) for _ in range(_REPEATS)]
    return runs[0][1], np.min([seconds for _, _, seconds in runs], axis=0)
