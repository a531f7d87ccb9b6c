import casadi as ca
import numpy as np
import pytest

from pyest import Model, Variable
from pyest.models.sampled import with_jacobian

CELLS = 22


def chain():
    """Stiff and nonlinear, with an algebraic flow, a forcing in time, and states of unlike sizes."""
    x, flow, time = [ca.SX.sym(f"x{k}") for k in range(CELLS)], ca.SX.sym("flow"), ca.SX.sym("time")
    sizes = [1e3 if k % 3 else 1e-2 for k in range(CELLS)]
    shares = [1 + ca.sin(time), *(each / size for each, size in zip(x, sizes, strict=True))]
    rates = {
        f"x{k}": size * (1e5 if k % 2 else 1) * (flow * shares[k] - shares[k + 1] ** 2) for k, size in enumerate(sizes)
    }
    variables = [Variable("flow", start=1), *(Variable(f"x{k}", start=size) for k, size in enumerate(sizes))]
    loop = {"flow": flow**3 + flow - 2 * shares[-1]}
    return Model.from_expressions(rates, residuals=loop, variables=variables), np.array(sizes)


@pytest.mark.parametrize("step", [[], [0.3]], ids=["a whole sample", "a shorter step"])
def test_the_transition_matrix_is_that_of_derivatives_through_the_solver(step):
    model, sizes = chain()
    sampled = model.discretise(1).variable if step else model.discretise(1)
    point = sizes * np.random.default_rng(0).uniform(0.8, 1.2, CELLS), 2.0, *step
    mean, _, A = sampled.linearised(*point)
    true_mean, _, true_A = with_jacobian(sampled.advance)(*point)
    np.testing.assert_allclose(mean, true_mean, rtol=1e-7)
    assert 0 < np.abs((A - true_A).full() * np.outer(1 / sizes, sizes)).max() < 3e-3


def test_an_oscillation_too_fast_for_a_few_steps_keeps_exact_derivatives():
    x = [ca.SX.sym(f"x{k}") for k in range(CELLS)]
    rates = {"x0": 60 * x[1], "x1": -60 * x[0]} | {f"x{k}": -1e5 * x[k] ** 3 - 1e5 * x[k] for k in range(2, CELLS)}
    A = Model.from_expressions(rates).discretise(1).linearised(np.eye(CELLS)[0], 0)[2].full()
    assert A[0, :2] == pytest.approx([np.cos(60), np.sin(60)], abs=1e-5)
