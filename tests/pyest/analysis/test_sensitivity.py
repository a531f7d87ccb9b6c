import casadi as ca
import numpy as np
import pytest

from pyest import InputError, Model, RandomWalk, Variable
from pyest.analysis.linearisation import Point, linearise
from pyest.analysis.responses import follow, settle
from pyest.analysis.sensitivity import sensitivity

x, z, u, gain, tau, offset = map(ca.SX.sym, ("x", "z", "u", "gain", "tau", "offset"))


def lag(**limits):
    """At rest, with x = 6."""
    starts = {"x": 6, "u": 3, "tau": 10, "offset": 2}
    return Model.from_expressions(
        {"x": (gain * u - x) / tau},
        inputs=["u"],
        parameters=["gain", "tau", "offset"],
        outputs={"y": x + offset},
        variables=[Variable("gain", 2, **limits), *(Variable(name, start) for name, start in starts.items())],
    )


def tank():
    """The outflow z is the root of the level x."""
    variables = [Variable("x", 1), Variable("z", 1), Variable("u", 2)]
    return Model.from_expressions({"x": u - z}, residuals={"z": z**2 - x}, inputs=["u"], variables=variables)


def test_gains_and_gramians_of_a_lag_are_those_of_its_step_response():
    found = sensitivity(lag(), Point({}), ["gain", "offset", "tau", "x", "u"], {"y": 0.5}, horizon=300)
    assert found.step_test(["y"]) == pytest.approx([6 / 8, 2 / 8, 0, 0, 6 / 8], abs=1e-6)
    # Over the noise, the responses are 12 (1 - e), 4, 0 and 12 e, with e = exp(-t / 10).
    assert found.gramian.diagonal()[:4] == pytest.approx([144 * 285, 16 * 300, 0, 144 * 5], rel=1e-3)
    assert found.gramian[0, 1] == pytest.approx(48 * 290, rel=1e-3)
    assert found.transient.diagonal()[:4] == pytest.approx([144 * 5, 0, 0, 144 * 5], rel=1e-3, abs=1e-9)
    assert found.settled.all()
    assert found.alike() == [["gain", "u"]]


def test_the_step_test_is_nonlinear_and_knows_when_it_has_not_settled():
    long, short = (sensitivity(tank(), Point({"x": 4}), ["u"], {"x": 1, "z": 1}, horizon=time) for time in (200, 4))
    assert long.gains[0] == pytest.approx([(1.2**2 - 1) / 0.2, 1], rel=1e-6)
    assert (long.settled[0], short.settled[0]) == (True, False)


def test_a_step_never_leaves_the_range():
    down = sensitivity(lag(max=2), Point({}), ["gain"], {"y": 0.5}, horizon=300)
    assert (down.steps[0], down.gramian[0, 0]) == pytest.approx((-0.2, 144 * 285), rel=1e-3)
    stuck = sensitivity(lag(min=2, max=2), Point({}), ["gain", "u"], {"y": 0.5}, horizon=300)
    assert np.isnan(stuck.step_test(["y"])).tolist() == np.isnan(stuck.gramian.diagonal()).tolist() == [True, False]


def test_slopes_go_through_algebraic_variables_and_to_unknowns():
    found = linearise(tank().with_unknown(u=RandomWalk(0.1)), Point({"x": 4}), ["z"])
    assert found.scale == pytest.approx([4, 2])
    assert found.A.ravel() == pytest.approx([-0.25, 0.5, 0, 0])
    assert found.rows["z"] == pytest.approx([1, 0])


def test_an_infinite_slope_is_refused():
    with pytest.raises(InputError, match="the rate of x has no finite slope"):
        linearise(Model.from_expressions({"x": -ca.sqrt(x)}), Point({}), [])


def test_rest_is_found_only_where_there_is_one():
    assert settle(tank(), Point({}), 60).values["x"] == pytest.approx(4)
    assert settle(Model.from_expressions({"x": ca.SX(1)}), Point({}), 60) is None
    # Every wait is a whole number of its periods.
    spring = Model.from_expressions({"x": z, "z": -x}, variables=[Variable("x", 1)])
    assert settle(spring, Point({}), 6 * np.pi) is None


def test_following_the_inputs_holds_each_over_its_sample():
    point = follow(lag(), Point({}), {"u": np.array([3, 0, 7])}, 10, 2)
    assert (point.values["x"], point.values["u"], point.time) == pytest.approx((6 / np.e, 7, 20))


def test_eliminating_algebraic_variables_invents_no_link():
    a, b, c, late = map(ca.SX.sym, ("a", "b", "c", "late"))
    # c only follows a and b, but its equation has the largest pivots.
    residuals = {"a": 0.3 * a + 0.7 * b - x, "b": 0.9 * a - 0.11 * b, "c": 13 * a + 17 * b - 0.37 * c + late / 3}
    model = Model.from_expressions({"x": -a - b, "late": c}, residuals=residuals)
    slopes = linearise(model, Point({}), []).A
    assert slopes[0, 1] == 0
    assert slopes[:, 0] == pytest.approx(np.array([-1.01, (13 * 0.11 + 17 * 0.9) / 0.37]) / 0.663)


def test_a_model_that_blows_up_has_no_sensitivities():
    model = Model.from_expressions({"x": u * x**2}, inputs=["u"], variables=[Variable("x", 1), Variable("u", 1)])
    assert np.isnan(sensitivity(model, Point({}), ["u"], {"x": 1}, horizon=10).step_test(["x"])).all()
