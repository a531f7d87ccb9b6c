"""Carrying a model over one sample through its events, by a Rosenbrock method that locates them."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import casadi as ca
import numpy as np

from pyest.models.equations import Equations
from pyest.models.events import settling
from pyest.models.newton import Unknowns, root_function
from pyest.models.sampled import SampledModel
from pyest.models.structure import scales_of
from pyest.models.switching import Switching, switching_of
from pyest.models.variable import Variable

_OPTIONS = {
    "abstol": 1e-8,
    "reltol": 1e-8,
    "event_tol": 1e-13,  # of the sample
    "max_event_iter": 60,
    "max_events": 10_000,  # in a sample; more is chattering
    "max_num_steps": 200_000,
    "error_on_fail": False,
    "show_eval_warnings": False,
}
# An event shows only at the end of a step, so a gap that crosses zero and returns within this share may be missed.
_LONGEST_WATCHED_STEP = 0.25


def with_events(equations: Equations, dt: float) -> SampledModel:
    def sampled(variable: bool, nested: bool) -> SampledModel:
        return SampledModel(
            equations.model,
            dt,
            _through_events(equations, dt, variable, nested),
            equations.observe,
            refine=cache(lambda: sampled(variable, True)) if equations.solved and not nested else None,
            vary=None if variable else cache(lambda: sampled(True, nested)),
        )

    return sampled(False, False)


def _through_events(equations: Equations, dt: float, variable: bool, nested: bool) -> ca.Function:
    """(x, context), and dt if it is variable -> (next x, error). Its Jacobian includes the shift of each event.

    nested: solve the algebraic loops anew at each stage. That is slower, but gets past their jumps.
    """
    model = equations.model
    conditions = model.events.conditions(*equations.arguments) if model.events else None
    switching, rate, residual = switching_of(equations, dt, conditions)
    restart = _restart(equations, switching)
    x, context, length = (
        ca.MX.sym("x", equations.x.numel()),
        ca.MX.sym("context", equations.context.numel()),
        ca.MX.sym("dt"),
    )
    arguments = [x, context, *[length] * variable]
    # CasADi calls its events experimental each time that it makes such an integrator, as for each new derivative.
    with contextlib.redirect_stderr(io.StringIO()):
        solver = _solver(equations, switching, rate, residual, restart, nested)
        first, guess = restart(x, context)
        end = solver(x0=first, z0=guess[: solver.nnz_in("z0"), 0], p=ca.vertcat(context, length if variable else dt))[
            "xf"
        ]
        following = end[: x.numel()] * _scales(model.estimated)
        forward = ca.Function("advance", arguments, [following], {"enable_reverse": False})
        options = {"enable_forward": False, "enable_reverse": False, "never_inline": True, "jac_penalty": 0}
        moved = ca.Function(
            "advance", arguments, [following], options | {"custom_jacobian": _constant(forward.jacobian())}
        )
    return ca.Function("advance", arguments, [moved(*arguments), ca.MX(0)])


def _constant(function: ca.Function) -> ca.Function:
    """With no derivatives of its own, so that a solver which asks for second ones gets those of Gauss and Newton."""
    arguments = function.mx_in()
    options = {"is_diff_in": [False] * function.n_in(), "is_diff_out": [False] * function.n_out(), "never_inline": True}
    return ca.Function(
        function.name(), arguments, function.call(arguments), function.name_in(), function.name_out(), options
    )


def _restart(equations: Equations, switching: Switching) -> ca.Function:
    """(x, context) -> the integrator's states and algebraic variables, once no event is pending."""
    model, count = equations.model, len(equations.model.states)
    x, context = ca.MX.sym("x", equations.x.numel()), ca.MX.sym("context", equations.context.numel())
    if model.events:
        t, _, _, u, p = equations.arguments
        now, inputs, parameters = ca.Function("arguments", [equations.x, equations.context], [t, u, p])(x, context)
        own, z = settling(model.events, model.states, model.algebraics)(now, x[:count], inputs, parameters)
        settled = ca.vertcat(own, x[count:, 0])
    else:
        settled, z = x, equations.algebraics(x, context) if equations.solved else ca.MX(0, 1)
    (modes,) = switching.as_now(_column(switching.modes))
    modes = ca.Function("modes", [equations.x, equations.z, equations.context], [modes])(settled, z, context)
    states = ca.vertcat(settled / _scales(model.estimated), modes, ca.DM.zeros(len(switching.curved)))
    return ca.Function("restart", [x, context], [states, z / _scales(equations.solved)], {"never_inline": True})


def _solver(
    equations: Equations, switching: Switching, rate: ca.SX, residual: ca.SX, restart: ca.Function, nested: bool
) -> ca.Function:
    """Over the share of the step from 0 to 1, on scaled variables. Its parameters are the context and the step."""
    x_scale, z_scale = (ca.DM(_scales(group)) for group in (equations.model.estimated, equations.solved))
    share, length, modes = ca.SX.sym("share"), ca.SX.sym("dt"), _column(switching.modes)
    # The integral of each curved gap's root makes the error control take short steps wherever it comes near zero.
    nearness = (_column(switching.curved) ** 2 + 1e-12) ** 0.25
    zero = _column(switching.gaps) + _column(switching.margins)
    ode, alg, zero = ca.substitute(
        [ca.vertcat(length * rate / x_scale, ca.SX.zeros(modes.numel()), nearness), residual, zero],
        [equations.x, equations.z, equations.time, modes],
        # The linear solver leaves rounding errors even on a mode, whose rate is zero.
        [equations.x * x_scale, equations.z * z_scale, equations.time + share * length, ca.floor(modes + 0.5)],
    )
    x, p = (
        ca.vertcat(equations.x, modes, ca.SX.sym("nearness", nearness.numel())),
        ca.vertcat(equations.context, length),
    )
    system = {"t": share, "x": x, "z": equations.z, "p": p, "ode": ca.densify(ode), "alg": alg, "zero": zero}
    options = dict[str, Any](_OPTIONS)
    if nested:
        unknowns = Unknowns.described_by(equations.z, equations.solved)
        unknowns = replace(
            unknowns, **{name: getattr(unknowns, name) / z_scale for name in ("guess", "lower", "upper", "scale")}
        )
        known = [ca.MX.sym(name, system[name].numel()) for name in "txp"]
        z = root_function(alg, unknowns, [share, x, p])(*known)
        results = ca.Function("nested", [share, x, p, equations.z], [system["ode"], zero])(*known, z)
        system = dict(zip(("t", "x", "p", "ode", "zero"), (*known, *results), strict=True))
    if switching:
        sizes = {"index": 1, "t": 1, "x": x.numel(), "z": 0 if nested else equations.z.numel(), "p": p.numel(), "u": 0}
        given = {name: ca.MX.sym(name, size) for name, size in sizes.items()}
        now = ca.vertcat(given["p"][:-2, 0], given["p"][-2] + given["t"] * given["p"][-1])
        states, z = restart(given["x"][: x_scale.numel()] * x_scale, now)
        after = [states, z[: sizes["z"], 0]]
        options["transition"] = ca.Function("transition", [*given.values()], after, [*given], ["post_x", "post_z"])
    if switching.watches_states:
        options["max_step_size"] = _LONGEST_WATCHED_STEP
    return ca.integrator("solver", "rosenbrock", system, 0, 1, options)


def around_switches(smooth: SampledModel, equations: Equations) -> SampledModel:
    """For a model whose only events are switches in time: a sample with none of them is left to the faster method."""
    switching = switching_of(equations, smooth.dt)[0]
    if not switching:
        return smooth
    length = ca.SX.sym("dt") if smooth.is_variable else ca.SX(smooth.dt)
    clearance = _column(switching.gaps) - _column(switching.margins)
    both_ends = ca.vertcat(clearance, ca.substitute(clearance, equations.time, equations.time + length))
    (both_ends,) = switching.as_now(both_ends)
    is_clear = ca.logic_all(both_ends > 0) * (not switching.curved)
    clear = ca.Function("is_clear", [equations.x, equations.context, *[length] * smooth.is_variable], [is_clear])
    stopping = _through_events(equations, smooth.dt, smooth.is_variable, bool(equations.solved) and not smooth.refine)
    arguments = stopping.mx_in()
    either = ca.Function.if_else("either", smooth.advance, stopping)
    advance = ca.Function("advance", arguments, either.call([clear(*arguments), *arguments]))
    return smooth.wrapped(smooth.model, advance, smooth.observe, lambda inner: around_switches(inner, equations))


def _column(expressions: list[ca.SX]) -> ca.SX:
    return ca.densify(ca.vertcat(ca.SX(0, 1), *expressions))


def _scales(variables: Sequence[Variable]) -> np.ndarray:
    """Powers of two, so that a state that rests exactly on a stop is still there after the scaling is undone."""
    return 2.0 ** np.round(np.log2(scales_of(variables)))
