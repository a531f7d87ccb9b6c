"""Switches in time, however short, against their integrals."""

import casadi as ca
import numpy as np
import pytest

from pyest import Model, RandomWalk, Variable
from pyest.kernel import Kernel

t, begin = ca.SX.sym("time"), ca.SX.sym("begin")
PULSES = {
    "square": (ca.logic_and(t >= 3.3, t < 3.31), 0.01),
    "on a sample": (ca.logic_and(t > 2, t <= 4), 2),
    "triangle": (ca.fmax(0, 1 - ca.fabs(t - 5.3) / 0.02), 0.02),
    "train": (t / 0.7 - ca.floor(t / 0.7) < 0.01, 15 * 0.007),
    "remainder": (ca.fmod(t, 3) > 2.99, 0.03),
    "crests": (ca.sin(t) > 0.9999, 4 * np.arccos(0.9999)),
}


@pytest.mark.parametrize("is_variable", [False, True])
@pytest.mark.parametrize(("rate", "area"), PULSES.values(), ids=PULSES)
def test_no_pulse_is_stepped_over(rate, area, is_variable):
    sampled, x = Model.from_expressions({"x": rate}).discretise(2.0), np.zeros(1)
    advance = Kernel((sampled.variable if is_variable else sampled).advance)
    for time in np.arange(0, 10, 2.0):
        x = advance(x, [time], 2.0)[0].copy()
    assert x[0] == pytest.approx(area, rel=1e-5)


def test_the_time_of_a_switch_can_be_estimated():
    model = Model.from_expressions({"x": 3 * (t > begin)}, parameters=["begin"], variables=[Variable("begin", 0.4)])
    slopes = model.with_unknown(begin=RandomWalk(0)).discretise(1.0).linearised([0, 0.4], 0)[2]
    assert float(slopes[0, 1]) == pytest.approx(-3)
