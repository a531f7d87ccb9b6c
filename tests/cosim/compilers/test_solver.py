"""The builtin FMU's integration and its failures, against closed forms and SciPy."""

from math import acos, cos, exp, pi, sin

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from scipy.integrate import solve_ivp

# One FMU serves many cases: `case` chooses the equations that move.
SMOOTH = """
input Integer case;
Real y[3](start = {1, 0, 0}, nominal = {1, 1e-5, 1}), a(start = 2), b, area, empty, q, filled;
equation
if case == 1 then
  der(y[1]) = -0.04*y[1] + 1e4*y[2]*y[3]; der(y[3]) = 3e7*y[2]^2;
else
  der(y[1]) = 0; der(y[3]) = 0;
end if;
sum(der(y)) = 0;
der(a) = if case == 2 then b else 0;
der(b) = if case == 2 then 100*(1 - a^2)*b - a else 0;
der(area) = if case == 3 then cos(time) else 0;
der(empty) = if case == 4 then 1 - sqrt(empty) else 0;
q*abs(q) = if case == 5 then sin(time) else 0;
der(filled) = q*abs(q);
"""
SWITCHING = """
input Integer case;
Real pulse, crest, duty, x, window, jump(start = 1), jumped, drained(start = 1), hidden(start = 1);
equation
der(pulse) = if case == 1 and time > 50 and time < 50.001 then 1000 else 0;
der(crest) = if case == 2 and sin(time) > 0.999 then 1 else 0;
der(duty) = if case == 3 and mod(time, 10) < 0.01 then 1 else 0;
der(x) = if case == 4 then 1 else 0;
der(window) = if x > 70 and x < 70.01 then 100 else 0;
jump^3 + jump = if case == 5 and time >= 25 then 10 else 2;
hidden^3 + hidden = noEvent(if jumped > 100 then 30 else 2);
der(jumped) = if case == 5 then jump else 0;
der(drained) = if case == 6 and drained > 0 then -sqrt(drained) else 0;
"""
FAILING = r"""
input Integer case;
function checked input Real x; output Real y; algorithm assert(x < 3, "checked too much"); y := x; end checked;
Real h(start = 1), flow_ = sqrt(h), blow(start = 1), slide(start = 1), root(start = 1), rising, gauge, safe;
equation
der(h) = if case == 1 then -1 - flow_ else 0;
der(blow) = if case == 2 then blow^2 else 0;
der(slide) = if case <> 3 then 0 elseif slide > 0 then -1 else 1;
root^2 = if case == 4 then 1 - time else 1;
der(rising) = if case >= 5 then 1 else 0;
assert(case <> 5 or rising < 2, "100% \"full\" %s at " + String(rising) + " m³");
assert(case <> 6 or sin(rising) < 0.5, "running high", AssertionLevel.warning);
if case == 7 then
  if rising < 1 then else
    assert(rising < 4, "from a branch");
  end if;
end if;
safe = if case == 8 then checked(rising) else 0;
gauge = if case == 9 then log(1 - rising) else 0;
assert(case >= 0, "negative case");
"""


@pytest.fixture(scope="module")
def smooth(fmu_of):
    return fmu_of(SMOOTH)


@pytest.fixture(scope="module")
def switching(fmu_of):
    return fmu_of(SWITCHING)


@pytest.fixture(scope="module")
def failing(fmu_of):
    return fmu_of(FAILING)


def test_robertson_agrees_with_scipy_at_any_communication_step(smooth):
    def rates(_, y):
        first, last = -0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [first, -first - last, last]

    expected = solve_ivp(rates, (0, 4e5), [1, 0, 0], method="LSODA", rtol=1e-11, atol=1e-18).y[:, -1]
    for steps in (1, 1000):
        smooth.start(case=1).run(4e5, steps)
        assert [smooth[f"y[{i}]"] for i in (1, 2, 3)] == pytest.approx(expected, rel=1e-5, abs=0)


def test_van_der_pol_agrees_with_scipy_after_several_jumps(smooth):
    def rates(_, y):
        return [y[1], 100 * (1 - y[0] ** 2) * y[1] - y[0]]

    expected = solve_ivp(rates, (0, 300), [2, 0], method="LSODA", rtol=1e-11, atol=1e-13).y[0, -1]
    assert smooth.start(case=2).run(300)["a"] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("steps", [1, 7, 1000])
def test_a_rate_that_depends_on_time_alone_is_under_error_control(smooth, steps):
    assert smooth.start(case=3).run(200, steps)["area"] == pytest.approx(sin(200), rel=1e-5)


def test_a_tank_may_start_empty(smooth):
    root = smooth.start(case=4).run(2)["empty"] ** 0.5
    assert -2 * (root + np.log(1 - root)) == pytest.approx(2, rel=1e-5)


def test_a_flow_may_reverse_where_its_law_has_no_slope(smooth):
    smooth.start(case=5).run(10, 3)
    assert [smooth["q"], smooth["filled"]] == pytest.approx([-(abs(sin(10)) ** 0.5), 1 - cos(10)], rel=1e-5)


@pytest.mark.parametrize("steps", [1, 4, 333])
@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (1, {"pulse": 1}),
        (2, {"crest": 16 * 2 * acos(0.999)}),
        (3, {"duty": 0.1}),
        (4, {"window": 1}),
        (5, {"jump": 2, "jumped": 175, "hidden": 3}),
        (6, {"drained": 0}),
    ],
)
def test_no_switch_is_missed_however_long_the_step(switching, case, expected, steps):
    switching.start(case=case).run(100, steps)
    assert {name: switching[name] for name in expected} == pytest.approx(expected, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize(
    ("case", "time", "message"),
    [
        (1, 2 - 2 * np.log(2), "flow_ is not a number"),
        (2, 1, "blow = "),
        (3, 1, "The condition at M.mo:8 switches without end"),
        (4, 1, "root = "),
        (5, 2, '100% "full" %s at 2 m³ (assert at M.mo:11,'),
        (7, 4, "from a branch (assert at M.mo:15,"),
        (8, 3, "checked too much (assert at M.mo:3,"),
    ],
)
def test_a_failure_gives_its_time_and_its_cause(failing, case, time, message):
    with pytest.raises(FMICallException):
        failing.start(case=case).run(10)
    (logged,) = failing.messages
    assert message in logged
    assert failing.fmi.getRealStatus(2) == pytest.approx(time, rel=1e-4)
    assert failing.start().run(1)["h"] == 1


def test_a_warning_is_given_once_each_time_and_the_run_goes_on(failing):
    assert failing.start(case=6).run(3 * pi, 100)["rising"] == pytest.approx(3 * pi)
    assert [message.partition(" (")[0] for message in failing.messages] == ["running high"] * 2


def test_an_output_without_a_value_is_an_error_and_not_a_nan(failing):
    assert failing.start(case=9).run(1 - exp(-1))["gauge"] == pytest.approx(-1)
    with pytest.raises(FMICallException):
        failing.run(2)["gauge"]
    assert "gauge is not a number" in failing.messages[-1]


def test_an_assertion_can_stop_the_start(failing):
    with pytest.raises(FMICallException):
        failing.start(case=-1)
    assert "negative case" in failing.messages[-1]


def test_the_start_follows_the_inputs_and_says_when_there_is_none(fmu_of):
    unit = fmu_of("input Real q(start = 3); Real h(start = 1); initial equation der(h) = 0; equation der(h) = q - h^2;")
    assert unit.start(q=25).run(1)["h"] == pytest.approx(5, rel=1e-12)
    assert unit.start(q=25, h=2)["h"] == 2
    with pytest.raises(FMICallException):
        unit.start(q=-1)
    assert "No start was found for h" in unit.messages[-1]
