import signal

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyest
from pyest import Limit, Move, NonlinearMPC, Track, Variable
from pyest.native import CompileError
from pyest.ocp import library
from pyest.ocp.problem import OptimalControlProblem, Status
from pyest.ocp.solver import Solver
from pyest.ocp.stage import Outputs, Stage

a, b, c, u, v, z, time = map(ca.SX.sym, ["a", "b", "c", "u", "v", "z", "time"])
TIGHT = {"ipopt.tol": 1e-10, "ipopt.mu_strategy": "adaptive"}


def stage_of(model, dt, outputs=lambda node: ca.SX(0, 1)):
    return Stage(model.discretise(dt), np.ones(len(model.states)), range(len(model.inputs)), Outputs(outputs, ca.SX, 0))


@pytest.fixture(scope="module")
def stage():
    """An unstable plant. Its outputs are two to track, one to limit, and the changes of the inputs."""
    rates = {"a": b, "b": 0.5 * ca.sin(a) - 0.2 * b + u + 0.3 * c, "c": v - c - 0.2 * ca.tanh(a * b)}

    def outputs(node):
        return ca.vertcat(
            node.x[0], node.x[2] + 0.1 * node.x[1] ** 2, node.x[1] + 0.3 * node.u[1], node.u - node.before
        )

    return stage_of(pyest.Model.from_expressions(rates, inputs=["u", "v"]), 0.4, outputs)


def random_problem(stage, seed):
    """Odd seeds have a limit that no plan can keep. Every third has noise, of a singular covariance."""
    rng, noisy = np.random.default_rng(seed), seed % 3 == 0
    problem = OptimalControlProblem(stage, int(rng.integers(2, 25)), np.ones(2), np.ones(5), noisy=noisy)
    problem.drift[0, :3] = rng.uniform(-1, 1, 3)
    problem.low[1:-1, problem.u], problem.high[1:-1, problem.u] = -rng.uniform(0.2, 1, 2), rng.uniform(0.2, 1, 2)
    low, high, stiffness = (each[:, problem.outputs] for each in (problem.low, problem.high, problem.stiffness))
    low[2:, :2] = rng.uniform(-1, 1, 2)
    high[2:, :2] = low[2:, :2] + [0, 0.3]
    high[1:-1, 2] = -5 if seed % 2 else rng.uniform(0, 0.3)
    low[1:-1, 3:], high[1:-1, 3:] = [0, -0.15], [0, 0.15]
    stiffness[:, :4] = [*rng.uniform(1, 3, 2), 3 if seed % 2 else 300, 1]
    if noisy:
        problem.root[:, :, :2] = 0.1 * rng.standard_normal((3, 2))
        problem.low[:, problem.w], problem.high[:, problem.w], problem.stiffness[:, problem.w] = 0, 0, 1
        problem.high[2:, problem.x.stop - 1] = problem.drift[0, 2] + 0.2
    problem.tolerance[:] = 1e-7
    problem.rest()
    return problem


@pytest.mark.parametrize("seed", range(12))
def test_random_problems_with_active_bounds_and_infeasible_limits_agree_with_ipopt(stage, seed):
    ours, reference = random_problem(stage, seed), random_problem(stage, seed)
    assert Solver(ours, trusted=1e6).solve() is Status.SOLVED
    assert Solver(reference, trusted=0).solve_by_ipopt(TIGHT)
    assert ours.side[1:-1, ours.u].any() or ours.side[1:-1, -1].any()
    assert ours.worst[-3] > 1 or not seed % 2
    assert ours.node.u[1:-1] == pytest.approx(reference.node.u[1:-1], abs=2e-3)
    assert ours.node.x[1:] == pytest.approx(reference.node.x[1:], abs=2e-3)
    assert ours.costates[1:-1] == pytest.approx(reference.costates[1:-1], abs=0.01 * np.abs(ours.costates).max())


def test_a_bound_that_cannot_hold_is_named(stage):
    problem = random_problem(stage, 2)
    problem.low[2, problem.x.start + 1] = 50
    solver = Solver(problem, trusted=1e6)
    assert solver.solve() is Status.INFEASIBLE and solver.c.fault >= 0


@pytest.mark.parametrize(
    ("rates", "residuals", "reference", "is_smooth"),
    [
        (
            {"a": b - a**3 + ca.sin(time), "b": 1e4 * (u - b)},
            {},
            lambda t, a, b, u: [b - a**3 + np.sin(t), 1e4 * (u - b)],
            True,
        ),
        ({"a": u - z, "b": z - b}, {"z": z**3 - a}, lambda t, a, b, u: [u - np.cbrt(a), np.cbrt(a) - b], True),
        (
            {"a": 9 * (a > 1.3) + b, "b": 1e4 * (u - b)},
            {},
            lambda t, a, b, u: [9 * (a > 1.3) + b, 1e4 * (u - b)],
            False,
        ),
    ],
    ids=["stiff", "algebraic loop", "a jump, left to the adaptive solver"],
)
def test_radau_and_its_sensitivities_agree_with_scipy(rates, residuals, reference, is_smooth):
    variables = [Variable("a", 1), *(Variable(name, 1) for name in residuals)]
    stage = stage_of(pyest.Model.from_expressions(rates, inputs=["u"], residuals=residuals, variables=variables), 0.5)
    problem, start = OptimalControlProblem(stage, 1, np.ones(1), np.ones(0)), np.array([2.0, 1.0, 0.2])
    problem.node.u[1], problem.node.x[1], problem.node.context[1, -1] = start[0], start[1:], 3
    solver = Solver(problem, trusted=0)
    solver.advance(1)

    def end(u, *x):
        return solve_ivp(lambda t, x: reference(t, *x, u), (3, 3.5), x, "LSODA", rtol=1e-11, atol=1e-12).y[:, -1]

    assert stage.is_implicit and problem.transitions[1, :, -1] == pytest.approx(end(*start), abs=3e-5)
    assert (solver.arrays["radau_steps"][1] > 0) == is_smooth
    if is_smooth:
        slopes = np.column_stack([(end(*start + step) - end(*start - step)) / 2e-4 for step in 1e-4 * np.eye(3)])
        assert problem.transitions[1, :, :-1] == pytest.approx(slopes, abs=1e-4)


def test_an_interrupt_while_the_model_is_called_back_is_not_lost(stage, monkeypatch):
    solver = Solver(random_problem(stage, 2), trusted=1e6)
    with monkeypatch.context() as patch:
        patch.setattr("pyest.kernel.Kernel.attempt", lambda _: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            solver.solve()
    assert solver.solve() is Status.SOLVED


def test_without_a_c_compiler_ipopt_makes_the_same_moves_and_says_so(monkeypatch, caplog):
    def moves():
        model = pyest.Model.from_expressions({"a": b - a**3, "b": u - b}, inputs=["u"])
        task = {"track": {"a": Track(2)}, "move": {"u": Move(max=3, weight=0.1)}, "limits": {"b": Limit(max=1.5)}}
        nmpc = NonlinearMPC(model, dt=0.5, horizon=6, compile=False, **task)
        return [nmpc.act({"a": 0.2 * k, "b": 0.4 * k})["u"] for k in range(4)], list(nmpc.warnings)

    def refuse(*arguments, **options):
        raise CompileError("There is no C compiler here.")

    expected, warnings = moves()
    monkeypatch.setattr(library, "cached_library", refuse)
    library._say_once.cache_clear()
    assert moves() == (pytest.approx(expected, abs=1e-4), warnings)
    assert "solved by Ipopt" in caplog.text and "out of reach with b at its max" in warnings[0]


def test_compiled_in_lanes_and_interpreted_give_the_same_bits(stage):
    plain, native = (random_problem(stage, 4) for _ in range(2))
    for problem, compile in ((plain, False), (native, True)):
        assert Solver(problem, trusted=1e6, compile=compile).solve() is Status.SOLVED
    assert np.array_equal(plain.point, native.point)
