"""do-mpc's estimator and controller, as its documentation sets them up: scaling, bounds, collocation and Ipopt."""

import warnings
from typing import Any

import casadi as ca
import numpy as np
from scipy.linalg import expm

from benchmarks.peers.cases import Case, Log
from benchmarks.peers.closed_loops import HORIZON, Law, Loop
from benchmarks.peers.timing import Run
from pyest.models.equations import Equations
from pyest.models.model import starts_of

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # about optional features that are not installed
    import do_mpc


def mhe(case: Case, log: Log, horizon: int, settled_std: np.ndarray) -> Run:
    """Its arrival cost is a constant, so it is given the variances at which a Kalman filter settles."""
    equations, (_, Q, R) = Equations(case.model), case.covariances
    noisy = np.flatnonzero(Q.diagonal())
    peer = do_mpc.estimator.MHE(_model(case, equations, noisy))
    peer.set_param(n_horizon=horizon, t_step=case.dt, meas_from_data=True, store_full_solution=False)
    peer.settings.supress_ipopt_output()
    G = _gain_of_noise(case, equations, log)[np.ix_(noisy, noisy)]
    P_w = G.T @ np.diag(1 / Q.diagonal()[noisy]) @ G
    peer.set_default_objective(P_x=np.diag(settled_std**-2), P_v=np.linalg.inv(R), P_w=P_w)
    for i, state in enumerate(case.model.estimated):
        peer.scaling["_x", f"x{i}"] = state.scale
        peer.bounds["lower", "_x", f"x{i}"], peer.bounds["upper", "_x", f"x{i}"] = state.min, state.max
    inputs, readings = peer.get_tvp_template(), peer.get_y_template()

    # Known inputs are parameters rather than measured unknowns, and each window is written at once. Both are quicker.
    def filled(template: Any, rows: np.ndarray, first: int) -> Any:
        window = first + np.arange(template.size // rows.shape[1])
        template.master = ca.DM(rows[window.clip(0)].ravel())
        return template

    def sample(now: Any) -> int:
        return round(float(np.ravel(now)[0]) / case.dt)

    peer.set_tvp_fun(lambda now: filled(inputs, log.inputs, sample(now) - horizon))
    peer.set_y_fun(lambda now: filled(readings, log.readings, sample(now) - horizon + 1))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)  # about how it calls NumPy on CasADi's values
        peer.setup()

    def run() -> np.ndarray:
        peer.reset_history()
        peer.x0 = case.first_mean
        peer.set_initial_guess()
        estimates = []
        for y in log.readings:
            estimates.append(peer.make_step(y[:, None]).ravel())
            if not peer.solver_stats["success"]:
                raise RuntimeError(f"do-mpc failed while it was being measured: {peer.solver_stats['return_status']}")
        return np.array(estimates)

    return run


def _model(case: Case, equations: Equations, noisy: np.ndarray) -> Any:
    model = do_mpc.model.Model("continuous", "SX")
    states = {name: model.set_variable("_x", f"x{i}") for i, name in enumerate(case.names)}
    inputs = model.set_variable("_tvp", "inputs", (len(case.model.known_inputs), 1))
    rates = equations.function("rate", equations.rate)(ca.vertcat(*states.values()), ca.vertcat(inputs, 0))
    for i in range(len(states)):
        model.set_rhs(f"x{i}", rates[i], process_noise=i in noisy)
    for i, name in enumerate(case.sensors):
        model.set_meas(f"y{i}", states[name], meas_noise=True)
    model.setup()
    return model


def _gain_of_noise(case: Case, equations: Equations, log: Log) -> np.ndarray:
    """Its process noise is a rate, held over a sample. This is what that adds to the states."""
    size = len(case.names)
    J = equations.function("slope", ca.jacobian(equations.rate, equations.x))(case.first_mean, [*log.inputs[0], 0])
    return expm(np.block([[J.full(), np.eye(size)], [np.zeros((size, 2 * size))]]) * case.dt)[:size, size:]


def nmpc(loop: Loop, horizon: int = HORIZON, *, degree: int = 2) -> Law:
    warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)

    model, theirs = loop.model, do_mpc.model.Model("continuous", "SX")
    states = {v.name: theirs.set_variable("_x", f"x{i}") for i, v in enumerate(model.states)}
    inputs = {name: theirs.set_variable("_u", name) for name in loop.move}
    wanted = theirs.set_variable("_tvp", "setpoints", (len(loop.track), 1))
    equations = Equations(model)
    context = ca.vertcat(*(inputs.get(v.name, v.start) for v in model.inputs), 0)
    rates = equations.function("rate", equations.rate)(ca.vertcat(*states.values()), context)
    for i in range(len(states)):
        theirs.set_rhs(f"x{i}", rates[i])
    errors = ca.vertcat(*(states[name] for name in loop.track)) - wanted
    theirs.set_expression("cost", ca.dot(ca.DM(list(loop.track.values())), errors**2))
    theirs.setup()

    mpc = do_mpc.controller.MPC(theirs)
    mpc.set_param(
        n_horizon=horizon, t_step=loop.dt, collocation_deg=degree, collocation_ni=2, store_full_solution=False
    )
    mpc.settings.supress_ipopt_output()
    mpc.set_objective(lterm=theirs.aux["cost"], mterm=theirs.aux["cost"])
    # Its penalty is on the change of the scaled input.
    mpc.set_rterm(**{name: weight * model[name].scale ** 2 for name, weight in loop.move.items()})
    for name in loop.move:
        mpc.scaling["_u", name] = model[name].scale
        mpc.bounds["lower", "_u", name], mpc.bounds["upper", "_u", name] = model[name].min, model[name].max
    for i, state in enumerate(model.states):
        mpc.scaling["_x", f"x{i}"] = state.scale
        if state.name in loop.ceilings:
            mpc.bounds["upper", "_x", f"x{i}"] = mpc.terminal_bounds["upper", f"x{i}"] = loop.ceilings[state.name]
    # Ours bounds the states at the samples only.
    mpc.settings.cons_check_colloc_points = False
    template = mpc.get_tvp_template()

    def setpoints(now: Any) -> Any:
        template["_tvp", :, "setpoints"] = ca.DM(loop.setpoints[round(float(np.ravel(now)[0]) / loop.dt)])
        return template

    mpc.set_tvp_fun(setpoints)
    mpc.setup()
    mpc.x0, mpc.u0 = starts_of(model.states), starts_of(model[name] for name in loop.move)
    mpc.set_initial_guess()

    def law(x: np.ndarray) -> np.ndarray:
        inputs = mpc.make_step(x[:, None]).ravel()
        if not mpc.solver_stats["success"]:
            raise RuntimeError(f"do-mpc failed while it was being measured: {mpc.solver_stats['return_status']}")
        return inputs

    return law
