"""Choosing how a model is carried over one sample: exactly, by fixed Runge-Kutta steps, or by a stiff solver."""

from collections.abc import Sequence
from functools import cache, lru_cache, partial
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.model import Model, scales_of, starts_of
from pyest.models.runge_kutta import CLASSICAL, DORMAND_PRINCE, FixedSteps, Step
from pyest.models.sampled import SampledModel
from pyest.options import require_sample_time

_MOST_STAGES = 512  # in a sample, once refined
_MOST_OPERATIONS = 1_500_000  # in the written-out steps and their Jacobian; beyond it, building them takes seconds
_LONG_STEP_COST = 4  # a step of Dormand and Prince's, in classical ones
_SOLVER_TOLERANCE = 1e-8

_LINEAR = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE}
_SMOOTH = {
    *_LINEAR,
    *(ca.OP_SQ, ca.OP_INV, ca.OP_SQRT, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_EXP, ca.OP_LOG),
    *(ca.OP_SIN, ca.OP_COS, ca.OP_ATAN, ca.OP_SINH, ca.OP_COSH, ca.OP_TANH),
}


@lru_cache(maxsize=2)  # an estimator and its open-loop baseline have one model
def discretise(model: Model, dt: float) -> SampledModel:
    """The cheapest method that is accurate at the model's start values. It carries its own successor."""
    require_sample_time(dt)
    whole = Equations(model)
    equations = whole.driving()
    sampled = partial(SampledModel, model, dt, observe=lambda names: whole.function("observe", whole.values(names)))

    def with_steps(steps: FixedSteps | None) -> SampledModel:
        if steps is None or not _affordable(equations, steps.stages):
            return sampled(_stiff(equations, dt))
        refine = cache(lambda: with_steps(steps.refined()))
        return sampled(steps.advance, refine=refine, linearise=steps.linearised)

    if equations.solved:
        return sampled(_stiff(equations, dt), refine=cache(lambda: sampled(_stiff_with_newton(equations, dt))))
    if _is_linear(equations):
        return sampled(_exact(equations, dt))
    return with_steps(_cheapest_steps(equations, dt))


def _is_linear(equations: Equations) -> bool:
    arguments = ca.vertcat(equations.x, equations.context)
    if ca.depends_on(equations.rate, equations.time) or not ca.is_linear(equations.rate, arguments):
        return False
    # floor, sign and comparisons have a zero derivative, so they pass for linear until their operations are read.
    return _operations(equations) <= _LINEAR


def _operations(equations: Equations) -> set[int]:
    rate = ca.Function("rate", [equations.x, equations.context], [equations.rate])
    return {rate.instruction_id(i) for i in range(rate.n_instructions())}


def _exact(equations: Equations, dt: float) -> ca.Function:
    """A linear model's own solution, from the exponential of [[A, B, c], [0, 0, 0]]."""
    from scipy.linalg import expm

    x, context = equations.x, equations.context
    arguments = ca.vertcat(x, context)
    parts = ca.horzcat(ca.jacobian(equations.rate, arguments), equations.rate)
    generator = np.zeros((arguments.numel() + 1,) * 2)
    generator[: x.numel()] = ca.Function("parts", [arguments], [parts])(0).full()
    transition = ca.sparsify(ca.DM(expm(generator * dt)[: x.numel()]))
    if equations.model.is_large:
        x, context = ca.MX.sym("x", x.numel()), ca.MX.sym("context", context.numel())
    return ca.Function("advance", [x, context], [ca.densify(transition @ ca.vertcat(x, context, 1)), 0])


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


def _stiff(equations: Equations, dt: float) -> ca.Function:
    """The solver follows the algebraic variables with no regard to bounds, so one that ends outside is an error."""
    solved = equations.solved
    path = stiff_path(equations, [dt], scales_of(equations.model.estimated + solved), _SOLVER_TOLERANCE)
    arguments = path.mx_in()
    x, z = path.call(arguments, True)
    # Without a margin: a root on the wrong side of a pole can be as near to the bound as the right one.
    outside = [
        ca.logic_or(z[k] < v.min, z[k] > v.max) for k, v in enumerate(solved) if np.isfinite([v.min, v.max]).any()
    ]
    return ca.Function("advance", arguments, [x, 2 * ca.MX(sum(outside))])


def _stiff_with_newton(equations: Equations, dt: float) -> ca.Function:
    """Solves the loops anew at each stage. That is slower, but keeps to their bounds and gets past their jumps."""
    scale, rate = ca.DM(scales_of(equations.model.estimated)), equations.function("rate", equations.rate)
    (x, context), elapsed = rate.mx_in(), ca.MX.sym("elapsed")
    now = ca.vertcat(context[:-1, 0], context[-1] + elapsed)
    system = {"t": elapsed, "x": x, "p": context, "ode": rate(x * scale, now) / scale}
    end = _rosenbrock(system, [dt], _SOLVER_TOLERANCE)(x0=x / scale, p=context)
    return ca.Function("advance", [x, context], [end["xf"] * scale, ca.MX(0)])


def _rosenbrock(system: dict[str, Any], times: Sequence[float], tolerance: float, **options: float) -> ca.Function:
    options |= {"abstol": tolerance, "reltol": tolerance, "error_on_fail": False, "show_eval_warnings": False}
    return ca.integrator("solver", "rosenbrock", system, 0, list(times), options)


def stiff_path(
    equations: Equations, times: Sequence[float], scale: np.ndarray, tolerance: float, **options: float
) -> ca.Function:
    """(x, context) -> x and z, a column for each of the times, by an adaptive Rosenbrock method on (x, z) / scale."""
    x_scale, z_scale = map(ca.DM, np.split(scale, [equations.x.numel()]))
    x, z, elapsed = ca.SX.sym("x", x_scale.numel()), ca.SX.sym("z", z_scale.numel()), ca.SX.sym("elapsed")
    held = ca.SX.sym("held", equations.context.numel())
    now = ca.vertcat(*held.nonzeros()[:-1], held[-1] + elapsed)
    both = ca.Function("both", [equations.x, equations.z, equations.context], [equations.rate, equations.residual])
    rate, residual = both(x * x_scale, z * z_scale, now)
    system = {"t": elapsed, "x": x, "z": z, "p": held, "ode": rate / x_scale, "alg": residual}
    solver = _rosenbrock(system, times, tolerance, **options)

    start, context = ca.MX.sym("x", x.numel()), ca.MX.sym("context", held.numel())
    guess = {"z0": equations.algebraics(start, context) / z_scale} if equations.solved else {}
    end = solver(x0=start / x_scale, p=context, **guess)
    algebraics = end["zf"] * z_scale if equations.solved else ca.MX(0, len(times))
    return ca.Function("path", [start, context], [end["xf"] * x_scale, algebraics])
