import math
from dataclasses import replace

import casadi as ca
import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are
from scipy.optimize import LinearConstraint, minimize

import pyest
from benchmarks.peers import closed_loops, do_mpc_side
from pyest import EconomicMPC, Limit, LinearMPC, Move, NonlinearMPC, Track
from pyest.kernel import Kernel
from pyest.ocp import solver as sqp


@pytest.mark.parametrize("method", [LinearMPC, NonlinearMPC])
def test_unconstrained_with_a_long_horizon_equals_the_lqr(method):
    A, B = np.array([[0.2, 1, 0], [-1, 0.1, 0.5], [0, 0, -0.3]]), np.array([[0, 0], [1, 0], [0.2, 1.0]])
    weights = {"x1": 1.0, "x2": 3.0, "x3": 0.5, "u1": 0.2, "u2": 2.0}
    symbols = ca.vertcat(*map(ca.SX.sym, weights))
    rates = dict(zip(weights, ca.vertsplit(ca.DM(np.hstack([A, B])) @ symbols), strict=False))
    model = pyest.Model.from_expressions(rates, inputs=["u1", "u2"])
    track = {name: Track(0, weight) for name, weight in weights.items()}
    mpc = method(model, dt=0.5, horizon=60, track=track, move={"u1": Move(), "u2": Move()})

    F, G = np.hsplit(expm(0.5 * np.block([[A, B], [np.zeros((2, 5))]]))[:3], [3])
    Q, R = np.diag([1, 3, 0.5]), np.diag([0.2, 2])
    P = solve_discrete_are(F, G, Q, R)
    for x in np.random.default_rng(0).standard_normal((3, 3)):
        moves = mpc.act(dict(zip(weights, x, strict=False)))
        assert list(moves.values()) == pytest.approx(-np.linalg.solve(R + G.T @ P @ G, G.T @ P @ F @ x), abs=1e-7)


def test_nmpc_makes_the_moves_of_do_mpc():
    case = closed_loops.stirred_tank(samples=16)
    laws = closed_loops.our_nmpc(case, compile=False), do_mpc_side.nmpc(case, degree=4)
    ours, theirs = (closed_loops.closed_loop(case, law)[0] for law in laws)
    span = np.array([case.model[name].max - case.model[name].min for name in case.move])
    assert (np.ptp(theirs, axis=0) > 0.2 * span).all()
    assert (np.abs(ours - theirs) < 1e-3 * span).all()


@pytest.mark.parametrize("solver", ["gauss-newton", "ipopt"])
def test_a_plan_is_that_of_a_general_optimiser(tanks, solver, monkeypatch):
    """With a control horizon, a largest change, a limit on a derived variable and a set-point seen ahead."""
    if solver == "ipopt":
        monkeypatch.setattr(sqp, "MOST_ITERATIONS", 0)
    setpoints = np.array([1, 1, 1, 1.2, 2, 2, 2, 2, 2])
    nmpc = NonlinearMPC(
        tanks,
        dt=2.0,
        horizon=8,
        control_horizon=4,
        track={"lower": Track(setpoints, 1.0)},
        move={"v": Move(weight=0.05, max_change=0.3)},
        limits={"outflow": Limit(max=0.68)},
    )
    advance = Kernel(tanks.discretise(2.0).advance)

    def levels(moves):
        x = np.ones(2)
        return np.array([(x := advance(x, [v, 0, 0])[0].copy())[1] for v in np.append(moves, [moves[-1]] * 4)])

    best = minimize(
        lambda moves: np.sum((levels(moves) - setpoints[1:]) ** 2) + 0.05 * np.sum(np.diff(moves, prepend=1) ** 2),
        np.ones(4),
        method="SLSQP",
        constraints=[
            LinearConstraint(np.eye(4) - np.eye(4, k=-1), [0.7, -0.3, -0.3, -0.3], [1.3, 0.3, 0.3, 0.3]),
            {"type": "ineq", "fun": lambda moves: 0.68 - 0.5 * np.sqrt(levels(moves))},
        ],
        tol=1e-12,
    )
    assert levels(best.x).max() == pytest.approx(1.36**2) and np.diff(best.x).max() == pytest.approx(0.3)
    # With no estimate it plays the rest of its plan, and then holds.
    plan = [nmpc.act({"upper": 1, "lower": 1 if k == 0 else math.nan})["v"] for k in range(10)]
    assert plan == pytest.approx([*best.x, *[best.x[-1]] * 6], abs=2e-4)
    assert {cause.split(", so ")[1]: each.count for cause, each in nmpc.failures.items()} == {
        "the rest of the last good plan was applied": 7,
        "the inputs were held": 2,
    }


def test_a_measured_disturbance_is_met_before_it_shows(tanks, loop):
    nmpc = NonlinearMPC(tanks, dt=1.0, track={"lower": Track(1)}, move={"v": Move()})
    run = loop(tanks, nmpc, 5, known={"rain": 0.2})
    assert run["v"].tolist() == pytest.approx([0.6] * 5, abs=1e-4)


def test_a_new_setpoint_holds_from_then_on(tanks, loop):
    nmpc = NonlinearMPC(tanks, dt=2.0, track={"lower": Track(1)}, move={"v": Move(weight=0.1)})
    nmpc.act({"upper": 1, "lower": 1}, setpoints={"lower": 2.25})
    assert loop(tanks, nmpc, 30).iloc[-1][["lower", "v"]].tolist() == pytest.approx([2.25, 1.5], abs=1e-4)
    assert not nmpc.warnings and not nmpc.failures


def test_mpc_is_exact_at_its_operating_point_only(tanks, loop):
    def offset(**options):
        mpc = LinearMPC(tanks, dt=2.0, track={"lower": Track(4)}, move={"v": Move(weight=0.1)}, **options)
        return abs(loop(tanks, mpc, 60)["lower"].iloc[-1] - 4)

    assert offset(operating_point={"upper": 4, "lower": 4, "v": 2}) < 1e-4 < 0.01 < offset()


@pytest.mark.parametrize(
    ("move", "limits", "nearest", "fault"),
    [(Move(max=1.5), {}, 2.25, "v at its max"), (Move(weight=1), {"upper": Limit(max=2)}, 2, "upper at its max")],
)
def test_an_unreachable_setpoint_gives_the_nearest_and_a_warning(tanks, loop, move, limits, nearest, fault):
    nmpc = NonlinearMPC(tanks, dt=2.0, track={"lower": Track(3)}, move={"v": move}, limits=limits)
    assert loop(tanks, nmpc, 40)["lower"].iloc[-1] == pytest.approx(nearest, abs=1e-3)
    (warning,) = nmpc.warnings
    assert f"lower was out of reach with {fault}" in warning and not nmpc.failures


def test_a_soft_limit_that_cannot_hold_is_broken_least_and_a_hard_one_fails_by_name(tanks):
    def controller(hard):
        limits = {"upper": Limit(max=2, hard=hard)}
        return NonlinearMPC(tanks, dt=1.0, track={"lower": Track(1.5)}, move={"v": Move(weight=1)}, limits=limits)

    soft, hard, twin = controller(False), controller(True), controller(True)
    assert soft.act({"upper": 5, "lower": 1}) == {"v": 0}
    assert any("the max of upper" in cause for cause in soft.warnings) and not soft.failures
    for each in (hard, twin):
        each.act({"upper": 1, "lower": 1})
    assert hard.act({"upper": 5, "lower": 1}) == twin.act({"upper": math.nan, "lower": 1})
    assert hard.status == "no plan could keep the max of upper, so the rest of the last good plan was applied"
    assert [(each.count, each.first_time) for each in hard.failures.values()] == [(1, 1.0)]


@pytest.mark.parametrize(("method", "options"), [(NonlinearMPC, {}), (EconomicMPC, {"maximize": "profit"})])
def test_only_a_plan_past_its_deadline_is_dropped(tanks, method, options):
    hasty, patient = (
        method(tanks, dt=1.0, horizon=5, track={"lower": Track(2)}, move={"v": Move()}, deadline=limit, **options)
        for limit in (1e-9, 1e6)
    )
    assert hasty.act({"upper": 1, "lower": 1}) == {"v": 1} and "deadline" in hasty.status
    assert patient.act({"upper": 1, "lower": 1})["v"] > 1.1 and patient.status == "ok"


def test_a_model_with_no_value_at_the_estimate_fails_in_silence_and_recovers(tanks, capfd):
    unbounded = replace(tanks, states=tuple(replace(level, min=-np.inf) for level in tanks.states))
    nmpc = NonlinearMPC(unbounded, dt=1.0, track={"lower": Track(1)}, move={"v": Move()})
    assert nmpc.act({"upper": 1, "lower": 1}, {"rain": -50}) == {"v": 1}
    assert "found no plan" in nmpc.status
    assert nmpc.act({"upper": 1, "lower": 1}, {"rain": 0.1})["v"] == pytest.approx(0.8, abs=1e-4)
    assert capfd.readouterr() == ("", "")


def test_empc_settles_at_the_best_steady_state_only_with_its_terminal_cost(tanks, loop, capfd):
    """At rest the profit is v^2 - v^3 / 4, which peaks at v = 8/3."""

    def controller(**options):
        return EconomicMPC(tanks, dt=6.0, horizon=3, maximize="profit", move={"v": Move()}, **options)

    empc = controller()
    best = {"upper": 64 / 9, "lower": 64 / 9, "v": 8 / 3, "profit": 64 / 27}
    assert empc.best_steady_state() == pytest.approx(best, rel=1e-6)
    assert loop(tanks, empc, 30)["v"].iloc[-1] == pytest.approx(8 / 3, abs=1e-3)
    assert loop(tanks, controller(terminal_cost=False), 15)["v"].iloc[-1] < 2
    assert not empc.failures and capfd.readouterr() == ("", "")


def test_compiled_and_interpreted_agree(tanks, loop):
    plain, native = (
        loop(tanks, NonlinearMPC(tanks, dt=1.0, track={"lower": Track(2)}, move={"v": Move()}, compile=compile), 5)
        for compile in (False, True)
    )
    assert native.to_numpy() == pytest.approx(plain.to_numpy(), abs=1e-9)


@pytest.mark.parametrize("method", [LinearMPC, NonlinearMPC])
def test_a_limit_on_an_output_with_feedthrough_holds_just_after_each_move_too(method, loop):
    x, u = ca.SX.sym("x"), ca.SX.sym("u")
    lead = pyest.Model.from_expressions({"x": u - x}, inputs=["u"], outputs={"y": 2 * u - x})
    task = {"track": {"x": Track(2.5, 1)}, "move": {"u": Move(weight=0.001)}, "limits": {"y": Limit(max=3)}}
    run = loop(lead, mpc := method(lead, dt=0.5, **task), 12)
    assert (2 * run["u"] - run["x"]).max() == pytest.approx(3, abs=1e-5) == 2 * run["u"][0]
    assert run["x"].iloc[-1] == pytest.approx(2.5, abs=1e-3) and not mpc.warnings


@pytest.mark.parametrize("stiffness", [1, 1e4])
def test_mpc_does_not_freeze_time(stiffness):
    """The model is linear in all but time, so its tangent is exact."""
    y, lag, u, time = map(ca.SX.sym, ["y", "lag", "u", "time"])
    rates = {"y": (1 + 0.2 * time) * lag - y + ca.sin(time), "lag": stiffness * (u - lag)}
    model = pyest.Model.from_expressions(rates, inputs=["u"])
    task = {"dt": 0.5, "horizon": 4, "track": {"y": Track(0)}, "move": {"u": Move(weight=0.1)}}
    mpc, nmpc = (
        [each.act({"y": 0.1, "lag": 0})["u"] for _ in range(8)]
        for each in (LinearMPC(model, **task), NonlinearMPC(model, **task))
    )
    assert mpc == pytest.approx(nmpc, abs=1e-4) and np.ptp(mpc) > 0.5


def test_nmpc_fills_a_tank_that_starts_empty(loop):
    h, q = ca.SX.sym("h"), ca.SX.sym("q")
    variables = [pyest.Variable("h", min=0), pyest.Variable("q", min=0, max=1)]
    tank = pyest.Model.from_expressions({"h": q - 0.2 * ca.sqrt(h)}, inputs=["q"], variables=variables)
    nmpc = NonlinearMPC(tank, dt=1.0, horizon=5, track={"h": Track(0.5, 1)}, move={"q": Move(weight=0.1)})
    assert loop(tank, nmpc, 12).iloc[-1].tolist() == pytest.approx([0.5, 0.2 * 0.5**0.5], abs=1e-3)
    assert not nmpc.failures
