"""Choosing how a model is carried over one sample: exactly, by fixed Runge-Kutta steps, or by a stiff solver."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.equations import Equations
from pyest.models.hybrid import around_switches, with_events
from pyest.models.runge_kutta import CLASSICAL, DORMAND_PRINCE, FixedSteps, Step
from pyest.models.sampled import LONGEST_STEP, SampledModel, with_jacobian
from pyest.models.segments import between_ticks
from pyest.models.structure import ModelStructure, scales_of, starts_of
from pyest.models.variational import Variational
from pyest.options import require_sample_time
from pyest.symbolic import called

_MOST_STAGES = 512  # in a sample, once refined
_MOST_OPERATIONS = 1_500_000  # in the written-out steps and their Jacobian; beyond it, building them takes seconds
_LONG_STEP_COST = 4  # a step of Dormand and Prince's, in classical ones
_SOLVER_TOLERANCE = 1e-8
_MOST_DIFFERENTIATED = 15  # states, through the stiff solver
_SERIES_TERMS = 14  # reach the rounding error on a matrix whose norm is a half
_MOST_UNROLLED = 5_000  # products in a matrix exponential
_MOST_PERIODS = 1_000  # of a discrete-time model in one sample

_Method = Callable[[bool], dict[str, Any]]  # whether its step is variable -> its fields of a SampledModel

_LINEAR = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE}
_SMOOTH = {
    *_LINEAR,
    *(ca.OP_SQ, ca.OP_INV, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_EXP, ca.OP_LOG),
    *(ca.OP_SIN, ca.OP_COS, ca.OP_ATAN, ca.OP_SINH, ca.OP_COSH, ca.OP_TANH),
}


@lru_cache(maxsize=2)  # an estimator and its open-loop baseline have one model
def discretise(model: ModelStructure, dt: float) -> SampledModel:
    """A method that stops at the model's events, if it has any."""
    require_sample_time(dt)
    whole = Equations(replace(model, period=None) if model.period else model)
    if model.has_delays and not (model.has_events or model.algebraics):
        return between_ticks(whole, dt, start_modes(whole))
    if model.events:
        return with_events(whole, dt)
    equations = whole.driving()
    smooth = _smooth(model, whole, equations, dt)
    return smooth if model.period or model.is_large else around_switches(smooth, equations)


def _smooth(model: ModelStructure, whole: Equations, equations: Equations, dt: float) -> SampledModel:
    """The cheapest method that is accurate at the model's start values. It carries its own successor."""
    sampled = partial(SampledModel, model, dt, observe=whole.observe)

    def by(method: _Method, finer: Callable[[], SampledModel] | None = None) -> SampledModel:
        refine = finer and cache(finer)
        variable = cache(lambda: sampled(**method(True), refine=refine and (lambda: refine().variable)))
        return sampled(**method(False), refine=refine, vary=variable)

    def exact(variable: bool) -> dict[str, Any]:
        return {"advance": _exact(equations, dt, variable), "is_affine": not variable}

    def solved(advance: ca.Function) -> dict[str, Any]:
        return {"advance": advance, "rate": partial(equations.function, "rate", equations.rate)}

    def stiff(variable: bool) -> dict[str, Any]:
        advance = _stiff(equations, dt, variable)
        if equations.x.numel() <= _MOST_DIFFERENTIATED:
            return solved(advance)
        return solved(advance) | {"linearise": lambda: _along_path(equations, dt, variable) or with_jacobian(advance)}

    def with_steps(steps: FixedSteps | None) -> SampledModel:
        if steps is None or not _affordable(equations, steps.stages):
            return by(stiff)

        def method(variable: bool) -> dict[str, Any]:
            taken = replace(steps, dt=ca.SX.sym("dt")) if variable else steps
            return {"advance": taken.advance, "linearise": taken.linearised}

        return by(method, lambda: with_steps(steps.refined()))

    if model.period:
        advance = _iterated(equations, model.period, dt)
        # As one call, it keeps a filter's matrix products on a large model from being written out.
        return sampled(called(advance) if whole.model.is_large else advance, linearise=lambda: with_jacobian(advance))
    if equations.solved:
        return by(stiff, lambda: by(lambda variable: solved(_stiff_with_newton(equations, dt, variable))))
    return by(exact) if _is_linear(equations) else with_steps(_cheapest_steps(equations, dt))


def _iterated(equations: Equations, period: float, dt: float) -> ca.Function:
    """A discrete-time model's map, once for each of its periods in the sample."""
    count, states = round(dt / period), len(equations.model.states)
    if not 0 < count <= _MOST_PERIODS or abs(dt / period - count) > 1e-9 * count:
        raise InputError(
            f"dt: {equations.model.name} moves in steps of {period:g} s, so a sample must be 1 to {_MOST_PERIODS} of "
            f"those, not {dt:g} s."
        )
    x, context = equations.x, equations.context
    step = equations.function("step", ca.vertcat(equations.rate[:states, 0], x[states:, 0]))
    for index in range(count):
        x = step(x, ca.vertcat(context[:-1, 0], context[-1] + index * period))
    return ca.Function("advance", [equations.x, context], [x, 0])


def _is_linear(equations: Equations) -> bool:
    arguments = ca.vertcat(equations.x, equations.context)
    if ca.depends_on(equations.rate, equations.time) or not ca.is_linear(equations.rate, arguments):
        return False
    # floor, sign and comparisons have a zero derivative, so they pass for linear until their operations are read.
    return _operations(equations) <= _LINEAR


def _operations(equations: Equations) -> set[int]:
    rate = ca.Function("rate", [equations.x, equations.context], [equations.rate])
    return {rate.instruction_id(i) for i in range(rate.n_instructions())}


def _exact(equations: Equations, dt: float, variable: bool) -> ca.Function:
    """A linear model's own solution, from the exponential of [[A, B, c], [0, 0, 0]]."""
    from scipy.linalg import expm

    x, context = equations.x, equations.context
    arguments = ca.vertcat(x, context)
    parts = ca.horzcat(ca.jacobian(equations.rate, arguments), equations.rate)
    generator = np.zeros((arguments.numel() + 1,) * 2)
    generator[: x.numel()] = ca.Function("parts", [arguments], [parts])(0).full()
    if equations.model.is_large:
        x, context = ca.MX.sym("x", x.numel()), ca.MX.sym("context", context.numel())
    steps = [type(x).sym("dt")] * variable
    if variable:
        transition = _exponential(generator * LONGEST_STEP * dt, x.numel())(steps[0] / (LONGEST_STEP * dt))
    else:
        transition = ca.sparsify(ca.DM(expm(generator * dt)[: x.numel()]))
    return ca.Function("advance", [x, context, *steps], [ca.densify(transition @ ca.vertcat(x, context, 1)), 0])


def _exponential(G: np.ndarray, size: int) -> ca.Function:
    """share -> the first rows of exp(share G), for a share up to 1, by Taylor's series with scaling and squaring."""
    from scipy.linalg import matrix_balance

    norm = np.linalg.norm(matrix_balance(G[:size, :size], permute=False)[0], 1)
    squarings = math.ceil(math.log2(max(2 * norm, 1)))
    terms = [G / 2**squarings]
    for order in range(2, _SERIES_TERMS + 1):
        terms.append(terms[-1] @ terms[0] / order)
    kind = ca.SX if (squarings * size + _SERIES_TERMS) * size * len(G) <= _MOST_UNROLLED else ca.MX
    share = kind.sym("share")
    change: Any = ca.DM(size, len(G))  # exp - I, in which slow modes keep their precision beside stiff ones
    for term in reversed(terms):
        change = (change + ca.sparsify(ca.DM(term[:size]))) * share
    for _ in range(squarings):
        change = 2 * change + change[:, :size] @ change
    whole = change + ca.DM.eye(len(G))[:size, :]
    return ca.Function("exponential", [share], [whole], {"never_inline": kind is ca.MX})


def _affordable(equations: Equations, stages: int) -> bool:
    operations = stages * ca.n_nodes(equations.rate) * (1 + equations.x.numel())
    return stages <= _MOST_STAGES and operations <= _MOST_OPERATIONS


def _cheapest_steps(equations: Equations, dt: float) -> FixedSteps | None:
    """The steps that follow every linear mode at the start values at the least cost, or None if it is too stiff."""
    if not _affordable(equations, CLASSICAL.stages):
        return None
    modes = start_modes(equations) * dt
    if (count := CLASSICAL.steps_for(modes)) is None:
        return None
    # At a kink or a switch a high order is lost, and many short steps do better.
    if count > _LONG_STEP_COST and _operations(equations) <= _SMOOTH:
        fewer = DORMAND_PRINCE.steps_for(modes)
        if fewer and fewer * _LONG_STEP_COST < count:
            return FixedSteps(Step(equations, DORMAND_PRINCE), dt, fewer)
    return FixedSteps(Step(equations, CLASSICAL), dt, count)


def start_modes(equations: Equations) -> np.ndarray:
    """The eigenvalues of the rates' Jacobian at the start values."""
    model = equations.model
    slope = equations.function("slope", ca.jacobian(equations.rate, equations.x))
    jacobian = slope(starts_of(model.estimated), np.append(starts_of(model.known_inputs), 0)).full()
    return np.linalg.eigvals(np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0))


def _stiff(equations: Equations, dt: float, variable: bool) -> ca.Function:
    path = _scaled_path(equations, [dt], variable)
    arguments = path.mx_in()
    x, z = path.call(arguments, True)
    return ca.Function("advance", arguments, [x, _left_bounds(equations, z)])


def _along_path(equations: Equations, dt: float, variable: bool) -> ca.Function | None:
    """`_stiff` with its transition matrix, if a few Jacobians on the way can give that."""
    variational = Variational(equations, dt)
    if not variational.shares:
        return None
    path = _scaled_path(equations, [share * dt for share in variational.shares], variable)
    arguments = path.mx_in()
    x, z = path.call(arguments, True)
    A = variational.transition(x, z, arguments[1], arguments[2] if variable else dt)
    return ca.Function("advance_linearised", arguments, [x[:, -1], _left_bounds(equations, z[:, -1]), A])


def _scaled_path(equations: Equations, times: list[float], variable: bool) -> ca.Function:
    scale = scales_of(equations.model.estimated + equations.solved)
    return stiff_path(equations, times, scale, _SOLVER_TOLERANCE, variable=variable)


def _left_bounds(equations: Equations, z: ca.MX) -> ca.MX:
    """The solver follows the algebraic variables with no regard to bounds, so one that ends outside is an error."""
    bounded = [(z[k], v) for k, v in enumerate(equations.solved) if np.isfinite([v.min, v.max]).any()]
    # Without a margin: a root on the wrong side of a pole can be as near to the bound as the right one.
    return 2 * ca.MX(sum(ca.logic_or(value < v.min, value > v.max) for value, v in bounded))


def _stiff_with_newton(equations: Equations, dt: float, variable: bool) -> ca.Function:
    """Solves the loops anew at each stage. That is slower, but keeps to their bounds and gets past their jumps."""
    scale, rate = ca.DM(scales_of(equations.model.estimated)), equations.function("rate", equations.rate)
    (x, context), elapsed = rate.mx_in(), ca.MX.sym("elapsed")
    now = ca.vertcat(context[:-1, 0], context[-1] + elapsed)
    system = {"t": elapsed, "x": x, "p": context, "ode": rate(x * scale, now) / scale}
    given = [context, *[ca.MX.sym("dt")] * variable]
    end = _rosenbrock(system, [dt], _SOLVER_TOLERANCE, variable)(x0=x / scale, p=ca.vertcat(*given))
    return ca.Function("advance", [x, *given], [end["xf"] * scale, ca.MX(0)])


def _rosenbrock(
    system: dict[str, Any], times: Sequence[float], tolerance: float, variable: bool, **options: float
) -> ca.Function:
    """variable: take one more parameter, dt, and stretch the times so that the last is that."""
    if variable:
        dt, elapsed = type(system["t"]).sym("dt"), system["t"]
        stretch = dt / times[-1]
        system |= {
            key: ca.substitute(system[key], elapsed, stretch * elapsed) for key in system.keys() & {"ode", "alg"}
        }
        system |= {"ode": stretch * system["ode"], "p": ca.vertcat(system["p"], dt)}
    options |= {"abstol": tolerance, "reltol": tolerance, "error_on_fail": False, "show_eval_warnings": False}
    return ca.integrator("solver", "rosenbrock", system, 0, list(times), options)


def stiff_path(
    equations: Equations,
    times: Sequence[float],
    scale: np.ndarray,
    tolerance: float,
    *,
    variable: bool = False,
    **options: float,
) -> ca.Function:
    """(x, context) -> x and z, a column for each of the times, by an adaptive Rosenbrock method on (x, z) / scale.

    variable: take a third argument, dt, in the place of the last time.
    """
    x_scale, z_scale = map(ca.DM, np.split(scale, [equations.x.numel()]))
    x, z, elapsed = ca.SX.sym("x", x_scale.numel()), ca.SX.sym("z", z_scale.numel()), ca.SX.sym("elapsed")
    held = ca.SX.sym("held", equations.context.numel())
    now = ca.vertcat(*held.nonzeros()[:-1], held[-1] + elapsed)
    both = ca.Function("both", [equations.x, equations.z, equations.context], [equations.rate, equations.residual])
    rate, residual = both(x * x_scale, z * z_scale, now)
    system = {"t": elapsed, "x": x, "z": z, "p": held, "ode": rate / x_scale, "alg": residual}
    solver = _rosenbrock(system, times, tolerance, variable, **options)

    start, context = ca.MX.sym("x", x.numel()), ca.MX.sym("context", held.numel())
    guess = {"z0": equations.algebraics(start, context) / z_scale} if equations.solved else {}
    given = [context, *[ca.MX.sym("dt")] * variable]
    end = solver(x0=start / x_scale, p=ca.vertcat(*given), **guess)
    algebraics = end["zf"] * z_scale if equations.solved else ca.MX(0, len(times))
    return ca.Function("path", [start, *given], [end["xf"] * x_scale, algebraics])
