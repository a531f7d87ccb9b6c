"""Choosing how a model is carried over one sample: exactly, by fixed Runge-Kutta steps, or by a stiff solver."""

import math
from collections.abc import Callable, Sequence
from functools import cache

import casadi as ca
import numpy as np

from pyest.errors import InputError
from pyest.models.equations import Equations
from pyest.models.model import Model, scales_of, starts_of
from pyest.models.sampled import SampledModel

_STEP_COUNTS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32)
_MOST_OPERATIONS = 1_500_000  # in the unrolled steps and their Jacobian; beyond it, building them takes seconds
_MODE_TOLERANCE = 1e-5  # on what each linear mode is multiplied by in one sample
_STEP_TOLERANCE = 1e-3  # on the third-order error estimate, which is many times the true error
_SOLVER_TOLERANCE = 1e-8


def discretise(model: Model, dt: float) -> SampledModel:
    """The cheapest method that is accurate at the model's start values. It carries its own successor."""
    if not 0 < dt < math.inf:
        raise InputError(f"The sample time must be positive, not {dt:g}.")
    equations = Equations(model)

    def sampled(advance: ca.Function, refine: Callable[[], SampledModel] | None = None) -> SampledModel:
        return SampledModel(
            model,
            dt,
            advance,
            observe=lambda names: equations.function("observe", equations.values(names)),
            refine=refine and cache(refine),
            compilable=equations.is_linear_in_algebraics,
        )

    def with_steps(count: int | None) -> SampledModel:
        if count is None or not _affordable(equations, count):
            return sampled(_stiff(equations, dt))
        return sampled(_runge_kutta(equations, dt, count), lambda: with_steps(4 * count))

    if model.algebraics:
        return with_steps(None)
    if _is_linear(equations):
        return sampled(_exact(equations, dt))
    return with_steps(_steps_needed(equations, dt))


def _is_linear(equations: Equations) -> bool:
    arguments = ca.vertcat(equations.x, equations.context)
    if ca.depends_on(equations.rate, equations.time) or not ca.is_linear(equations.rate, arguments):
        return False
    # floor, sign and comparisons have a zero derivative, so they pass for linear until their operations are read.
    rate = ca.Function("rate", [arguments], [equations.rate])
    plain = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_MUL, ca.OP_DIV, ca.OP_TWICE}
    return all(rate.instruction_id(i) in plain for i in range(rate.n_instructions()))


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


def _affordable(equations: Equations, count: int) -> bool:
    operations = 4 * count * ca.n_nodes(equations.rate) * (1 + equations.x.numel())
    return count <= 4 * _STEP_COUNTS[-1] and operations <= _MOST_OPERATIONS


def _steps_needed(equations: Equations, dt: float) -> int | None:
    """The fewest Runge-Kutta steps that follow every linear mode at the start values, or None if it is too stiff."""
    if not _affordable(equations, 1):
        return None
    model = equations.model
    slope = equations.function("slope", ca.jacobian(equations.rate, equations.x))
    jacobian = slope(starts_of(model.estimated), np.append(starts_of(model.known_inputs), 0)).full()
    modes = np.linalg.eigvals(np.nan_to_num(jacobian, nan=0, posinf=0, neginf=0)) * dt
    with np.errstate(all="ignore"):
        for count in _STEP_COUNTS:
            growth = np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], modes / count) ** count
            if np.all(np.abs(growth - np.exp(modes)) <= _MODE_TOLERANCE * np.maximum(1, np.abs(np.exp(modes)))):
                return count
    return None


def _runge_kutta(equations: Equations, dt: float, count: int) -> ca.Function:
    """The classical method. Its last slope against the next step's first gives an error estimate almost free."""
    rate = equations.function("rate", equations.rate)
    scale = scales_of(equations.model.estimated)
    h = dt / count

    def slope(x: ca.SX, steps: float) -> ca.SX:
        return rate(x, ca.vertcat(*equations.context.nonzeros()[:-1], equations.time + steps * h))

    x, error = equations.x, ca.SX(0)
    k1 = slope(x, 0)
    for i in range(count):
        k2 = slope(x + h / 2 * k1, i + 0.5)
        k3 = slope(x + h / 2 * k2, i + 0.5)
        k4 = slope(x + h * k3, i + 1)
        x = x + h / 6 * (k1 + 2 * (k2 + k3) + k4)
        k1 = slope(x, i + 1)
        error = ca.fmax(error, ca.norm_inf((k4 - k1) / (scale + ca.fabs(equations.x))))
    return ca.Function("advance", [equations.x, equations.context], [x, error * h / 6 / _STEP_TOLERANCE], {"cse": True})


def _stiff(equations: Equations, dt: float) -> ca.Function:
    model = equations.model
    path = stiff_path(equations, [dt], scales_of(model.estimated + model.algebraics), _SOLVER_TOLERANCE)
    arguments = path.mx_in()
    return ca.Function("advance", arguments, [path.call(arguments, True)[0], ca.MX(0)])


def stiff_path(
    equations: Equations, times: Sequence[float], scale: np.ndarray, tolerance: float, **options: float
) -> ca.Function:
    """(x, context) -> x and z, a column for each of the times, by an adaptive Rosenbrock method on (x, z) / scale."""
    model = equations.model
    x_scale, z_scale = map(ca.DM, np.split(scale, [equations.x.numel()]))
    x, z, elapsed = ca.SX.sym("x", x_scale.numel()), ca.SX.sym("z", z_scale.numel()), ca.SX.sym("elapsed")
    held = ca.SX.sym("held", equations.context.numel())
    now = ca.vertcat(*held.nonzeros()[:-1], held[-1] + elapsed)
    both = ca.Function("both", [equations.x, equations.z, equations.context], [equations.rate, equations.residual])
    rate, residual = both(x * x_scale, z * z_scale, now)
    system = {"t": elapsed, "x": x, "z": z, "p": held, "ode": rate / x_scale, "alg": residual}
    options |= {"abstol": tolerance, "reltol": tolerance, "error_on_fail": False, "show_eval_warnings": False}
    solver = ca.integrator("solver", "rosenbrock", system, 0, list(times), options)

    start, context = ca.MX.sym("x", x.numel()), ca.MX.sym("context", held.numel())
    guess = {"z0": equations.algebraics(start, context) / z_scale} if model.algebraics else {}
    end = solver(x0=start / x_scale, p=context, **guess)
    algebraics = end["zf"] * z_scale if model.algebraics else ca.MX(0, len(times))
    return ca.Function("path", [start, context], [end["xf"] * x_scale, algebraics])
