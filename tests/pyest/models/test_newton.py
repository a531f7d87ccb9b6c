import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from pyest import ExtendedKalmanFilter, Model, Variable
from pyest.kernel import compiled
from pyest.models.newton import Unknowns, root_function

x, z, p = (ca.SX.sym(name) for name in "xzp")


def solver(residual, **attributes):
    return root_function(residual, Unknowns.described_by(z, [Variable("z", **attributes)]), [p])


def charge(protons, sodium):
    return sodium + protons - 1e-14 / protons - 0.1 * 1.8e-5 / (1.8e-5 + protons)


def exact_ph(sodium):
    return brentq(lambda ph: charge(10**-ph, sodium), -1, 16, xtol=1e-13)


@pytest.mark.parametrize("nominal", [1e-7, None, 1])
def test_a_titration_keeps_to_its_positive_root(nominal):
    solve = solver(charge(z, p), start=1e-3, min=0, nominal=nominal)
    for sodium in (0.1, 0.1001, 5, *np.linspace(-0.01, 0.3, 500)):
        assert -np.log10(float(solve(sodium))) == pytest.approx(exact_ph(sodium), abs=1e-9)


@pytest.mark.parametrize(
    ("residual", "attributes", "given", "expected"),
    [
        pytest.param(z * ca.fabs(z) - p, {}, [0, 1e-12, -9e10], [0, 1e-6, -3e5], id="no slope at the guess"),
        pytest.param(ca.sign(z) * ca.fabs(z) ** 0.5 - p, {}, [0, 1e-3, -90], [0, 1e-6, -8100], id="Newton cycles"),
        pytest.param(ca.exp(z) - p, {}, [1e30, 1e-30, -1], [np.log(1e30), -np.log(1e30), np.nan], id="overflow"),
        pytest.param(ca.atan(z - p), {}, [50], [50], id="Newton diverges"),
        pytest.param((z - 3) * (z + 1) - p, {"start": 0.5, "min": 0}, [0], [3], id="the nearer root is out of bounds"),
        pytest.param((z + 3) * (z - 1) - p, {"start": -0.5, "max": 0}, [0], [-3], id="the same at a max"),
        pytest.param(z**3 + z - p, {"start": 1, "min": 0}, [0, -2], [0, -1], id="on the bound, and only beyond it"),
        pytest.param(ca.if_else(z > 1, 100 * z - 99, z) - p, {}, [2, 0.5], [1.01, 0.5], id="a kink"),
    ],
)
def test_finds_the_root_where_plain_newton_does_not(residual, attributes, given, expected):
    solve = solver(residual, **attributes)
    np.testing.assert_allclose([float(solve(value)) for value in given], expected, rtol=1e-9, atol=1e-15)


def test_first_and_second_derivatives_are_exact():
    given = ca.MX.sym("given")
    curvature, slope = ca.hessian(solver(z**3 + z - p)(given), given)
    found = ca.Function("slopes", [given], [ca.vertcat(slope, curvature)])(10).full().ravel()
    assert found == pytest.approx([1 / 13, -12 / 13**3], rel=1e-9)


def test_badly_scaled_pipes_in_a_row_pass_one_flow_compiled_or_not():
    conductances, ends, inner = np.array([1e-3, 1, 3e-2, 5, 1e-2, 0.1]), ca.SX.sym("ends", 2), ca.SX.sym("inner", 5)
    drops = -ca.diff(ca.vertcat(ends[0], inner, ends[1]))
    flows = conductances * drops / (drops**2 + 1e-6) ** 0.25
    variables = [Variable("flow"), *[Variable("pressure", start=1e5, min=0)] * 5]
    unknowns = Unknowns.described_by(ca.vertcat(z, inner), variables)
    solve = root_function(ca.vertcat(ca.diff(flows), z**3 - flows[0] ** 3), unknowns, [ends])
    native = compiled(solve)
    for pressures in ([5e5, 1e5], [1e5, 9e6], [2e5, 2e5 + 1e7]):
        drop = pressures[0] - pressures[1]
        flow = np.sign(drop) * (abs(drop) / np.sum(conductances**-2)) ** 0.5
        assert float(solve(pressures)[0]) == pytest.approx(flow, rel=1e-6)
        np.testing.assert_array_equal(native(pressures), solve(pressures))


@pytest.mark.parametrize("nominal", [1e-7, 1])
def test_a_rate_that_depends_on_the_ph_is_integrated_on_the_positive_root(nominal):
    variables = [Variable("x", nominal=0.1), Variable("z", start=1e-3, min=0, nominal=nominal)]
    model = Model.from_expressions(
        {"x": 0.01 - 5e-4 * -ca.log10(z)}, residuals={"z": charge(z, x)}, variables=variables
    )
    ekf = ExtendedKalmanFilter(model, dt=7, sensors={})
    for _ in range(4):
        ekf.correct({})
        ekf.predict({})
    expected = solve_ivp(lambda _, x: [0.01 - 5e-4 * exact_ph(x[0])], (0, 28), [0], rtol=1e-8, atol=1e-10).y[0, -1]
    assert ekf.correct({})["x"] == pytest.approx(expected, rel=1e-4)
    assert not ekf.failures
