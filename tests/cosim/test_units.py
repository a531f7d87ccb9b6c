import math

import pytest

from cosim.units import in_unit
from pyest import InputError


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("10 h", "s", 36000),
        ("100ms", "s", 0.1),
        ("21.6 m3/min", "m3/s", 0.36),
        ("1 g/cm^3", "kg/m3", 1000),
        ("1 g/cm³", "kg.m-3", 1000),
        ("31 cP", "Pa.s", 0.031),
        ("2 kJ/(kg.K)", "J/(kg.K)", 2000),
        ("60 rpm", "rad/s", 2 * math.pi),
        ("20 °C", "K", 293.15),
        ("300 K", "degC", 26.85),
        ("7 %", "1", 0.07),
        ("7 %", "", 0.07),
        ("3.6 1/h", "1/s", 1e-3),
        ("3.6 degC/h", "(K)/s", 1e-3),
        ("1.5", "bar", 1.5),
    ],
)
def test_a_quantity_converts(text, unit, expected):
    assert in_unit(text, unit) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "unit", "message"),
    [
        ("10 kg", "s", '"kg" cannot be converted to "s"'),
        ("10 mni", "s", 'no unit "mni"'),
        ("1,5 h", "s", "point for decimals"),
        ("ten s", "s", "not a number"),
        ("1 Hz", "rad/s", "cannot be converted"),
        ("60 ton/h", "kg/s", "ambiguous"),
        ("1 m**9**9**9", "m", "not a unit"),
        ("1 h 30 min", "s", "not a unit"),
        ("2 bar", "", "no unit is declared"),
    ],
)
def test_a_wrong_quantity_is_refused(text, unit, message):
    with pytest.raises(InputError, match=message):
        in_unit(text, unit)
