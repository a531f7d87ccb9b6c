"""acados's controller and estimator: SQP, Gauss-Newton and partial condensing with HPIPM, as its examples advise.

It is a third party's build from PyPI, which ships a cut-down `casadi`. So `make bench` installs it in a folder of its
own, which goes last on the path. Variables are scaled as ours are.
"""

import contextlib
import ctypes
import functools
import io
import os
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from benchmarks.peers.cases import Case, Log
from benchmarks.peers.closed_loops import HORIZON, Law, Loop, closed_loop
from pyest.models.equations import Equations
from pyest.models.model import names_of, scales_of, starts_of

FOLDER = Path(os.environ.get("PLANTLOOP_ACADOS") or Path(sys.prefix, "acados"))

_ESTIMATION_TOLERANCE = 1e-3  # ours, in standard deviations
_TOLERANCES, _QP_TOLERANCES = (1e-3, 1e-4, 1e-5, 1e-6), (1e-6, 1e-7, 1e-9)
BLOCKS = 2  # to condense into: the quickest of 2, 5 and 20 on the stirred tank
_FAR = 1e6  # stands for no bound
_AT_ONCE = 1e8  # a rate, over the sample, at which a state takes on an input

Timed = Callable[[], tuple[np.ndarray, float]]  # goes through a log, and returns the estimates and the seconds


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
        solver, description = _template().AcadosOcpSolver, str(folder / "problem.json")
        solver.generate(ocp, json_file=description)
        # Gauss-Newton steps never call the Hessian, and optimising it would take minutes.
        for file in folder.glob("generated/*/*_hess.c"):
            file.write_text('#pragma GCC optimize("O0")\n' + file.read_text())
        solver.build(ocp.code_export_directory)
        return solver(ocp, json_file=description, generate=False, build=False)


def _tuned(solver: Any, tolerances: Sequence[float], seconds: Callable[[], float]) -> str:
    """Leave the solver with its quickest tolerances, and name them. `seconds` raises if they will not do."""

    def attempt(settings: tuple[float, float]) -> float:
        for part in ("stat", "eq", "ineq", "comp"):
            solver.options_set(f"tol_{part}", settings[0])
            solver.options_set(f"qp_tol_{part}", settings[1])
        try:
            return min(seconds(), seconds())
        except RuntimeError:
            return np.inf

    with _quiet():
        pairs = [(tolerance, of_qp) for tolerance in tolerances for of_qp in _QP_TOLERANCES if of_qp <= tolerance]
        attempt(best := min(pairs, key=attempt))
    return f"tolerance {best[0]:g}, of QPs {best[1]:g}"


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "w") as nowhere, contextlib.redirect_stdout(io.StringIO()):  # noqa: PTH123
        os.dup2(nowhere.fileno(), 1)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            os.dup2(saved, 1)
            os.close(saved)


def nmpc(loop: Loop, folder: Path, our_cost: float, horizon: int = HORIZON) -> tuple[Callable[[], Law], str]:
    """Returns what makes a fresh `Law`, and its settings in words. Its state includes the last inputs.

    It gets our own Runge-Kutta steps as generated code. For a stiff plant it takes one step of its own Radau IIA.
    Its tolerance is on residuals and ours is on the step, so it gets the quickest at which the costs agree to 1%.
    """
    model, ocp = loop.model, _problem(f"nmpc{loop.label}{horizon}", horizon, _TOLERANCES[-1])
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
        options.sim_method_num_stages, options.sim_method_num_steps = 3, 1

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

    def seconds() -> float:
        _, cost, steps = closed_loop(loop, fresh())
        if abs(cost / our_cost - 1) > 0.01:
            raise RuntimeError("it stopped too early")
        return steps.sum()

    return fresh, _tuned(solver, _TOLERANCES, seconds)


def mhe(case: Case, log: Log, horizon: int, settled_std: np.ndarray, folder: Path) -> tuple[Timed, str]:
    """Only its `solve` is timed. Giving it the window and a shifted guess, a stage a call, takes longer than that.
    It has no bounds, which none of these estimates reach, and which would slow it.

    As in its example: the noise is the input, and the arrival cost is a constant around the last window's second
    state. It is given the variances at which a Kalman filter settles, and states in units of those deviations.
    """
    ocp, (_, Q, R) = _problem(f"mhe{case.label}", horizon, _ESTIMATION_TOLERANCE), case.covariances
    n, m, scale = len(case.names), len(case.sensors), settled_std
    x, w, inputs = ca.SX.sym("x", n), ca.SX.sym("w", n), ca.SX.sym("inputs", log.inputs.shape[1])
    following = case.model.discretise(case.dt).advance(x * scale, ca.vertcat(inputs, 0))[0]
    ocp.model.x, ocp.model.u, ocp.model.p, ocp.parameter_values = x, w, inputs, log.inputs[0]
    ocp.model.disc_dyn_expr = (following + np.sqrt(Q.diagonal()) * w) / scale
    step = ca.Function("step", [x, inputs], [following / scale])
    deviations, cost = np.sqrt(R.diagonal()), ocp.cost
    H = np.eye(n)[[case.names.index(name) for name in case.sensors]] * scale / deviations[:, None]
    cost.cost_type_0 = cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.Vx_e, cost.Vx, cost.Vx_0 = H, np.vstack([H, np.zeros((n, n))]), np.vstack([H, np.zeros((n, n)), np.eye(n)])
    cost.Vu, cost.Vu_0 = np.eye(m + n, n, -m), np.eye(m + 2 * n, n, -m)
    cost.W_e, cost.W, cost.W_0 = (np.eye(m + count * n) for count in range(3))
    cost.yref_e, cost.yref, cost.yref_0 = (np.zeros(m + count * n) for count in range(3))
    solver = _built(ocp, folder)
    # Until the window has filled, it is padded with the first sample.
    targets = np.hstack([log.readings / deviations, np.zeros((len(log.readings), n))])
    rows = [[each[max(k, 0)] for k in range(-horizon, len(targets))] for each in (targets, log.inputs)]

    def run() -> tuple[np.ndarray, float]:
        solver.reset()
        prior, estimates, seconds = case.first_mean / scale, [], 0.0
        for k in range(horizon + 1):
            solver.set(k, "x", prior)
        for first in range(len(targets)):
            for k in range(horizon):
                solver.set(k, "yref", rows[0][first + k] if k else np.append(rows[0][first], prior))
                solver.set(k, "p", rows[1][first + k])
            solver.set(horizon, "yref", rows[0][first + horizon][:m])
            start = time.process_time()
            _require_solved(solver.solve())
            seconds += time.process_time() - start
            path = [solver.get(k, "x") for k in range(1, horizon + 1)]
            for k, state in enumerate([*path, step(path[-1], rows[1][first + horizon]).full().ravel()]):
                solver.set(k, "x", state)
            prior = path[0]
            estimates.append(path[-1] * scale)
        return np.array(estimates), seconds

    return run, _tuned(solver, [_ESTIMATION_TOLERANCE], lambda: run()[1])


def _require_solved(status: int) -> None:
    if status:
        raise RuntimeError(f"acados failed while it was being measured, with status {status}")
