"""acados's controller and estimator: SQP, Gauss-Newton and partial condensing with HPIPM, as its examples advise.

It is a third party's build from PyPI, which ships a cut-down `casadi`. So `make bench` installs it in a folder of its
own, which goes last on the path. Variables are scaled as ours are, so that one tolerance means the same to both.
"""

import contextlib
import ctypes
import functools
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.cases import Case, Log
from benchmarks.peers.closed_loops import HORIZON, Law, Loop
from benchmarks.peers.timing import Run
from pyest.models.equations import Equations
from pyest.models.model import names_of, scales_of, starts_of

FOLDER = Path(os.environ.get("PLANTLOOP_ACADOS") or Path(sys.prefix, "acados"))

_CONTROL_TOLERANCE, _ESTIMATION_TOLERANCE = 2e-4, 1e-3  # ours: of each scale, and of each standard deviation
_FAR = 1e6  # stands for no bound
_AT_ONCE = 1e8  # a rate, over the sample, at which a state takes on an input
# The quickest of those that were tried: 1, 2, 4, 5, 10 and 20 blocks; and the fewest steps that match our accuracy.
BLOCKS, RADAU_STEPS = 5, 2


@functools.cache
def _template() -> Any:
    install = FOLDER / "acados" / "install"
    if not install.is_dir():
        raise SystemExit(f"acados is not in {FOLDER}. `make bench` installs it there.")
    sys.path += [str(FOLDER / "acados"), str(FOLDER)]
    os.environ["ACADOS_SOURCE_DIR"], os.environ["TERA_PATH"] = str(install), str(install / "bin" / "t_renderer")
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(FOLDER / "acados" / "acados_template")
    for name in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(str(install / "lib" / f"lib{name}.so"), ctypes.RTLD_GLOBAL)
    import future_fstrings

    future_fstrings.register()
    import acados_template

    return acados_template


def _problem(name: str, horizon: int, tolerance: float) -> Any:
    ocp = _template().AcadosOcp()
    ocp.model.name, ocp.dims.N, options = "".join(filter(str.isalnum, name)), horizon, ocp.solver_options
    # With steps of 1 it does not scale the stages' costs, so the models take time in samples.
    options.tf, options.nlp_solver_type, options.hessian_approx = horizon, "SQP", "GAUSS_NEWTON"
    options.qp_solver, options.qp_solver_cond_N = "PARTIAL_CONDENSING_HPIPM", BLOCKS
    options.tol, options.nlp_solver_max_iter, options.integrator_type = tolerance, 50, "DISCRETE"
    options.qp_tol = tolerance / 10
    return ocp


def _built(ocp: Any, folder: Path) -> Any:
    folder = folder / ocp.model.name
    folder.mkdir(exist_ok=True)
    ocp.code_export_directory = str(folder / "generated")
    with contextlib.chdir(folder), _quiet():
        return _template().AcadosOcpSolver(ocp, json_file=str(folder / "problem.json"))


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(io.StringIO()):  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            os.dup2(saved, 1)
            os.close(saved)


def nmpc(loop: Loop, folder: Path, horizon: int = HORIZON) -> Any:
    """Returns what makes a fresh `Law`. Its state includes the last inputs, since their changes cost.

    It gets our own Runge-Kutta steps as generated code. For a stiff plant it uses its own Radau IIA of 3 stages.
    """
    model, ocp = loop.model, _problem(f"nmpc{loop.label}{horizon}", horizon, _CONTROL_TOLERANCE)
    sampled, moved = model.discretise(loop.dt), [model[name] for name in loop.move]
    n, m, names = len(model.states), len(moved), names_of(model.states)
    x_scale, (lower, upper) = scales_of(model.states), np.array([(each.min, each.max) for each in moved]).T
    u_scale = np.where(upper - lower < 100 * scales_of(moved), upper - lower, scales_of(moved))
    x, u = ca.SX.sym("x", n + m), ca.SX.sym("u", m)
    inputs = dict(zip(loop.move, ca.vertsplit(u * u_scale), strict=True))
    context = ca.vertcat(*(inputs.get(each.name, each.start) for each in model.inputs), 0)
    ocp.model.x, ocp.model.u = x, u
    if sampled.rate is None:
        ocp.model.disc_dyn_expr = ca.vertcat(sampled.advance(x[:n] * x_scale, context)[0] / x_scale, u)
    else:
        equations, options = Equations(model), ocp.solver_options
        rate = equations.function("rate", equations.rate)(x[:n] * x_scale, context) * loop.dt / x_scale
        ocp.model.xdot = ca.SX.sym("xdot", n + m)
        ocp.model.f_impl_expr = ocp.model.xdot - ca.vertcat(rate, _AT_ONCE * (u - x[n:]))
        options.integrator_type, options.collocation_type = "IRK", "GAUSS_RADAU_IIA"
        options.sim_method_num_stages, options.sim_method_num_steps = 3, RADAU_STEPS

    tracked = [names.index(name) for name in loop.track]
    weights = np.append(list(loop.track.values()) * x_scale[tracked] ** 2, list(loop.move.values()) * u_scale**2)
    cost, p = ocp.cost, len(tracked)
    cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.W, cost.W_e = np.diag(2 * weights / weights.sum()), np.diag(2 * weights[:p] / weights.sum())
    cost.Vx_e = np.eye(n + m)[tracked]
    cost.Vx, cost.Vu = np.vstack([cost.Vx_e, -np.eye(n + m)[n:]]), np.vstack([np.zeros((p, m)), np.eye(m)])
    cost.yref, cost.yref_e = np.zeros(p + m), np.zeros(p)
    bounds, start = ocp.constraints, np.append(starts_of(model.states) / x_scale, starts_of(moved) / u_scale)
    bounds.x0, bounds.idxbu = start, np.arange(m)
    bounds.lbu, bounds.ubu = np.maximum(lower / u_scale, -_FAR), np.minimum(upper / u_scale, _FAR)
    if loop.ceilings:
        bounds.idxbx = bounds.idxbx_e = limited = np.array([names.index(name) for name in loop.ceilings])
        bounds.lbx = bounds.lbx_e = np.zeros(limited.size)
        bounds.ubx = bounds.ubx_e = list(loop.ceilings.values()) / x_scale[limited]
    solver = _built(ocp, folder)

    def fresh() -> Law:
        solver.reset()
        for k in range(horizon + 1):
            solver.set(k, "x", start)
            if k < horizon:
                solver.set(k, "u", start[n:])
        state, samples = start.copy(), iter(range(len(loop.setpoints)))
        changes = {0, *(1 + np.flatnonzero(np.diff(loop.setpoints, axis=0).any(axis=1))).tolist()}

        def law(x: np.ndarray) -> np.ndarray:
            if (sample := next(samples)) in changes:
                wanted = np.append(loop.setpoints[sample] / x_scale[tracked], np.zeros(m))
                for k in range(horizon + 1):
                    solver.set(k, "yref", wanted if k < horizon else wanted[:p])
            state[:n] = x / x_scale
            solver.set(0, "lbx", state)
            solver.set(0, "ubx", state)
            _require_solved(solver.solve())
            state[n:] = solver.get(0, "u")
            return state[n:] * u_scale

        return law

    return fresh


def mhe(case: Case, log: Log, horizon: int, settled_std: np.ndarray, folder: Path) -> Run:
    """As in its example: the noise is the input, and the arrival cost is a constant around the last window's second
    state. It is given the variances at which a Kalman filter settles, and states in units of those deviations.
    """
    ocp, (_, Q, R) = _problem(f"mhe{case.label}", horizon, _ESTIMATION_TOLERANCE), case.covariances
    n, m, scale = len(case.names), len(case.sensors), settled_std
    x, w, inputs = ca.SX.sym("x", n), ca.SX.sym("w", n), ca.SX.sym("inputs", log.inputs.shape[1])
    following = case.model.discretise(case.dt).advance(x * scale, ca.vertcat(inputs, 0))[0]
    ocp.model.x, ocp.model.u, ocp.model.p, ocp.parameter_values = x, w, inputs, log.inputs[0]
    ocp.model.disc_dyn_expr = (following + np.sqrt(Q.diagonal()) * w) / scale
    deviations, cost = np.sqrt(R.diagonal()), ocp.cost
    H = np.eye(n)[[case.names.index(name) for name in case.sensors]] * scale / deviations[:, None]
    cost.cost_type_0 = cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.Vx_e, cost.Vx, cost.Vx_0 = H, np.vstack([H, np.zeros((n, n))]), np.vstack([H, np.zeros((n, n)), np.eye(n)])
    cost.Vu, cost.Vu_0 = np.eye(m + n, n, -m), np.eye(m + 2 * n, n, -m)
    cost.W_e, cost.W, cost.W_0 = (np.eye(m + count * n) for count in range(3))
    cost.yref_e, cost.yref, cost.yref_0 = (np.zeros(m + count * n) for count in range(3))
    ends = np.array([(each.min, each.max) for each in case.model.estimated]) / scale[:, None]
    bounds, bounded = ocp.constraints, np.flatnonzero(np.isfinite(ends).any(axis=1))
    bounds.idxbx = bounds.idxbx_e = bounded
    bounds.lbx, bounds.ubx = bounds.lbx_e, bounds.ubx_e = ends[bounded].clip(-_FAR, _FAR).T
    solver = _built(ocp, folder)
    # Until the window has filled, it is padded with the first sample.
    targets = np.hstack([log.readings / deviations, np.zeros((len(log.readings), n))])
    rows = [[each[max(k, 0)] for k in range(-horizon, len(targets))] for each in (targets, log.inputs)]

    def run() -> np.ndarray:
        solver.reset()
        prior, estimates = case.first_mean / scale, []
        for k in range(horizon + 1):
            solver.set(k, "x", prior)
        for first in range(len(targets)):
            for k in range(horizon):
                solver.set(k, "yref", rows[0][first + k] if k else np.append(rows[0][first], prior))
                solver.set(k, "p", rows[1][first + k])
            solver.set(horizon, "yref", rows[0][first + horizon][:m])
            _require_solved(solver.solve())
            prior = solver.get(1, "x")
            estimates.append(solver.get(horizon, "x") * scale)
        return np.array(estimates)

    return run


def _require_solved(status: int) -> None:
    if status:
        raise RuntimeError(f"acados failed while it was being measured, with status {status}")
