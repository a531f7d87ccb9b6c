"""The quick paths, in place and in compiled batches, must agree with the plain one, failures included."""

import casadi as ca
import numpy as np

from pyest import ExtendedKalmanFilter, Gaussian, Model, Variable

x, u = ca.SX.sym("x"), ca.SX.sym("u")
LAG = Model.from_expressions({"x": u - x}, inputs=["u"], outputs={"y": x**3}, variables=[Variable("x", start=1)])


def test_a_compiled_log_equals_interpreted_steps_through_a_failure():
    rng = np.random.default_rng(0)
    readings, inputs = 1 + 0.1 * rng.standard_normal((800, 1)), 1 + 0.1 * rng.standard_normal((800, 1))
    readings[::7], inputs[::5], inputs[300] = np.nan, np.nan, np.inf
    # A gate that rejects nothing still forces the plain path.
    quick, plain = (
        ExtendedKalmanFilter(LAG, dt=0.1, sensors={"y": Gaussian(0.1)}, **options)
        for options in ({"compile": True}, {"compile": False, "gate": 1e100})
    )
    expected = []
    for (y,), (held,) in zip(readings, inputs, strict=True):
        estimate = plain.correct({"y": y})
        expected.append([[estimate["y"]], [estimate.std("y")]])
        plain.predict({"u": held})
    np.testing.assert_array_equal(np.stack(quick.run(readings, inputs, ["y"]), axis=1), expected)
    assert quick.failures and quick.save_state() == plain.save_state()
