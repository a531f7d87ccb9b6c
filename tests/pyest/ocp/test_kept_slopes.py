"""A large model keeps its Jacobians between samples. The reference is the same model taken as a small one."""

import casadi as ca
import numpy as np
import pytest

import pyest
from pyest import Gaussian, Guess, Limit, Move, Track, Variable
from pyest.kernel import Kernel

CELLS = 8
READINGS = 300 + np.arange(6)[:, None] * [4, 2] + np.random.default_rng(0).standard_normal((6, 2))


def rod(radiation):
    T, q = [ca.SX.sym(f"T{i}") for i in range(CELLS)], ca.SX.sym("q")
    flows = [q, *(2 * (T[i] - T[i + 1]) for i in range(CELLS - 1)), 0]
    rates = {f"T{i}": flows[i] - flows[i + 1] - radiation * (T[i] ** 4 - 300.0**4) for i in range(CELLS)}
    variables = [Variable(name, 300, min=299, nominal=100) for name in rates]
    return pyest.Model.from_expressions(rates, inputs=["q"], variables=[*variables, Variable("q", 20, nominal=50)])


@pytest.fixture
def both_ways(monkeypatch):
    def run(work):
        exact = work()
        monkeypatch.setattr("pyest.models.structure._MOST_SMALL_STATES", CELLS - 1)
        return np.array(work()), np.array(exact)

    return run


@pytest.mark.parametrize("radiation", [0, 1e-9])
def test_nmpc_makes_the_same_moves(both_ways, radiation):
    def moves():
        model = rod(radiation)
        task = {"track": {"T4": Track(330, 1)}, "move": {"q": Move(weight=0.1)}, "limits": {"T0": Limit(max=380)}}
        nmpc, advance = pyest.NonlinearMPC(model, dt=2, horizon=6, **task), Kernel(model.discretise(2).advance)
        x, found = np.full(CELLS, 300.0), []
        for _ in range(6):
            found.append(nmpc.act({f"T{i}": each for i, each in enumerate(x)})["q"])
            x = advance(x, [found[-1], 0])[0].copy()
        assert not nmpc.failures
        return found

    kept, exact = both_ways(moves)
    assert kept == pytest.approx(exact, abs=0.01 * np.ptp(exact))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (pyest.MovingHorizonEstimator, {"horizon": 3}),
        (pyest.AbridgedGaussianSumFilter, {}),
        (pyest.AbridgedGaussianSumFilter, {"at_bounds": "clip"}),
    ],
)
def test_a_bounded_estimator_gives_the_same_estimates(both_ways, method, options):
    def estimates():
        noise = {"sensors": {"T1": Gaussian(1), "T5": Gaussian(1)}, "process_noise": {"T0": Gaussian(1)}}
        estimator, twin = (method(rod(1e-9), dt=2, initial={"T7": Guess(298, 3)}, **noise, **options) for _ in range(2))
        estimator.run(READINGS[:3])
        twin.load_state(estimator.save_state())
        found = estimator.run(READINGS[3:])
        assert np.array_equal(found, twin.run(READINGS[3:])) and not estimator.failures
        return found

    kept, exact = both_ways(estimates)
    assert np.abs((kept - exact) / exact[1]).max() < 0.05
