"""The expected values come from a separate implementation of the same equations."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

MILL = "Cement.MillCircuit"
STATES = "product recycle load"


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({}, [(24.4620, 94.8795, 36707.4), (33.3461, 102.984, 41361.0), (35, 106.831, 44560.4)]),
        ({"feed": 38.5}, [(24.7051, 96.5009, 38287.9), (35.3037, 109.570, 47687.2), (38.5, 117.514, 57938.4)]),
        ({"hardness": 1.1}, [(23.8086, 91.8898, 37980.8), (32.6469, 100.960, 44764.3), (35, 106.831, 52671.3)]),
        (
            {"separatorSpeed": 130 * np.pi / 30},
            [(28.8095, 84.1690, 33900.2), (35.8858, 78.8823, 29923.6), (35, 77.3046, 29073.9)],
        ),
    ],
)
def test_step_responses(start, inputs, expected):
    rows = np.transpose(start(MILL, inputs).trace(STATES, [600, 3600, 360000]))
    assert rows == approx(np.array(expected), rel=1e-4)


def test_hard_clinker_plugs_the_mill(start):
    mill = start(MILL, {"hardness": 1.3})
    assert mill.until(14400).get(STATES) == approx([24.8552, 72.6605, 120073], rel=1e-4)
    assert mill.until(21600)["load"] > 2e5


def test_the_circuit_holds_the_feed_that_is_not_yet_product(start):
    mill = start(MILL, {"Tf": 500, "Tr": 250, "loadStart": 30000})
    times = np.linspace(0, 3600, 721)
    product, recycle, load = mill.trace(STATES, times)
    held = load + 500 * product + 250 * recycle
    assert load[0] == 30000
    assert held[-1] - held[0] == approx(simpson(35 - product, x=times), rel=1e-5)


def test_the_recycled_share_levels_off_above_the_top_speed(start):
    assert start(MILL)["separator.alpha"] == approx(0.753228, rel=1e-6)
    assert start(MILL, {"separatorSpeed": 28})["separator.alpha"] == approx(0.9)
