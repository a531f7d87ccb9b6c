"""Equations from the real omc, against closed forms. These need no FMU, so they go round `load_model`."""

from math import exp, sqrt

import numpy as np
import pytest

import pyest
from benchmarks.standard_library import open_loop
from cosim.compilers import UnsupportedModelica
from cosim.compilers.openmodelica import translation
from cosim.compilers.openmodelica.dump import dump
from cosim.compilers.openmodelica.installation import find
from cosim.compilers.source.selection import select
from pyest import Gaussian, InputError, RandomWalk
from pyest.models.model import names_of, starts_of

pytestmark = pytest.mark.usefixtures("omc")

THERMOSTAT = """input Real cooling(start = 1); output Real T(start = 20, fixed = true);
Boolean heating(start = true, fixed = true);
equation
der(T) = if heating then 2 else -cooling;
when T > 21 then heating = false; elsewhen T < 19 then heating = true; end when;"""
DEAD_TIME = """parameter Real L = 3; input Real u(start = 0); output Real y(start = 0, fixed = true), late;
equation late = delay(u, L); 4*der(y) = late - y;"""
BELT = """input Real u(start = 1); output Real q(start = 0, fixed = true), y(start = 0, fixed = true), late;
equation 2*der(q) = u - q; late = delay(q, 3.3); der(y) = late;"""


@pytest.fixture(scope="module")
def equations_of(saved):
    def load(text):
        selection = select("M", saved(text))
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(translation, "snapshots", lambda _: [])
            return translation.translate(dump(find(), selection), selection, lambda: None)

    return load


@pytest.fixture(scope="module")
def thermostat(equations_of):
    return equations_of(THERMOSTAT)


@pytest.fixture(scope="module")
def dead_time(equations_of):
    return equations_of(DEAD_TIME)


def lagged(inputs, dead_time, dt=1.0, lag=4.0):
    """DEAD_TIME's y at each sample, as a sum of step responses."""
    times = dt * np.arange(len(inputs))
    since = np.maximum(times[:, None] - times - dead_time, 0)
    return (1 - np.exp(-since / lag)) @ np.diff(inputs, prepend=0)


def test_elsewhen_is_kept_though_the_dump_drops_it(thermostat):
    T = open_loop(thermostat, ["T"], 0.4, 21)[:, 0]
    assert pytest.approx(np.interp((0.4 * np.arange(21) + 0.5) % 3, [0, 1, 3], [19, 21, 19]), abs=1e-6) == T
    assert names_of(thermostat.declared_states) == ["T", "heating"]


def test_the_jacobian_includes_the_shift_of_an_event(thermostat):
    # From T, it heats for (21 - T)/2 and then cools: T(1) = 21 - (1 - (21 - T)/2).
    later, _, slopes = thermostat.discretise(1.0).linearised(starts_of(thermostat.states), [1, 0])
    assert (float(later[0]), float(slopes[0, 0])) == pytest.approx((20.5, -0.5), abs=1e-6)


def test_reinit_sample_and_pre_in_equations_and_algorithms(equations_of):
    model = equations_of("""Real h(start = 0.5, fixed = true), v(start = 0, fixed = true);
    Integer bounces(start = 0, fixed = true);
    discrete Real total(start = 0, fixed = true), twice(start = 0, fixed = true);
    Real doubled = 2*total;
    equation der(h) = v; der(v) = -1;
    when h < 0 then reinit(v, -0.5*pre(v)); bounces = pre(bounces) + 1; end when;
    when sample(0, 0.1) then total = pre(total) + time; end when;
    algorithm when change(bounces) then twice := doubled; end when;""")
    h, bounces, total, twice = open_loop(model, ["h", "bounces", "total", "twice"], 0.3, 6)[-1]
    assert (h, bounces, total) == pytest.approx((0.125, 1, 0.1 * sum(range(16))), abs=1e-6)
    assert twice == pytest.approx(2 * 0.1 * sum(range(11)))


def test_an_ideal_diode_switches_its_loop(equations_of):
    model = equations_of("""Real s, i, v; Boolean off; Real charge(start = 0, fixed = true);
    equation off = s < 0; v = s*(if off then 1 else 1e-9); i = s*(if off then 1e-9 else 1);
    sin(time) = v + 2*i; der(charge) = i;""")
    assert open_loop(model, ["charge"], np.pi / 1.75, 8)[-1, 0] == pytest.approx(2, abs=1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "input Real u; Real x(start = 1, fixed = true);\nequation der(x) = der(u) - x;",
        "input Real u; Real v; output Real i;\nequation 2*der(v) = i; v = u;",
        "input Real u; Real v, x(start = 0, fixed = true), i;\nequation der(v) = i; v = u^2 + x; der(x) = u - x;",
    ],
)
def test_the_derivative_of_an_input_is_refused_though_omc_takes_it_for_zero(equations_of, text):
    with pytest.raises(InputError, match=r"M\.mo:\d: .*(derivative of the input `u`|derivatives of some inputs)"):
        equations_of(text)


def test_only_parameters_that_still_act_can_be_set(equations_of):
    model = equations_of("""parameter Real free = 1, evaluated = 2 annotation(Evaluate = true), twice = 2*free;
    final parameter Real fixed = 3; parameter Boolean branch = true; Real x(start = 0, fixed = true), r;
    equation der(x) = twice + evaluated + fixed + r; if branch then r = 0; else r*x = 1; end if;""")
    assert names_of(model.parameters) == ["free"]
    assert open_loop(model.with_values(free=5), ["x"], 1, 2)[-1, 0] == pytest.approx(15)
    with pytest.raises(InputError, match='"evaluated" is not a free parameter'):
        model.with_values(evaluated=3)


def test_functions_with_records_loops_and_returns(equations_of):
    model = equations_of("""record Pair Real a, b[2]; end Pair;
    function split input Real x; output Pair p; algorithm p.a := x; p.b[1] := 2*x; p.b[2] := 3*x;
      annotation(Inline = false); end split;
    function first input Real v[:]; input Real above; output Integer k = 0; output Real value = -1;
      algorithm for i in 1:size(v, 1) loop if v[i] > above then k := i; value := v[k]; return; end if; end for;
    end first;
    function heron input Real x; output Real r = x;
      algorithm while abs(r*r - x) > 1e-13 loop r := (r + x/r)/2; end while; end heron;
    Real x(start = 1, fixed = true), value, root = heron(x); Pair p = split(x); Integer k;
    equation der(x) = 1; (k, value) = first({p.a, p.b[1], p.b[2]}, 3.5);""")
    found = open_loop(model, ["k", "value", "root"], 0.5, 3)
    assert found == pytest.approx(np.array([[0, -1, 1], [3, 4.5, sqrt(1.5)], [2, 4, sqrt(2)]]))


def test_a_higher_index_is_reduced_and_an_alias_keeps_its_unit(equations_of):
    model = equations_of("""Real a(start = 1, fixed = true), b(unit = "m"), flow_;
    equation 2*der(a) = -flow_; 3*der(b) = flow_ - b; a = b;""")
    assert [state.unit for state in model.states] == ["m"]
    assert open_loop(model, ["a", "b"], 1, 2)[-1] == pytest.approx([exp(-0.2)] * 2)


def test_external_c_is_refused_by_name_and_line(equations_of):
    with pytest.raises(UnsupportedModelica, match=r"M\.mo:2: .* external C function `erf`"):
        equations_of("""function f input Real x; output Real y; external "C" y = erf(x); end f;
        Real x(start = 1, fixed = true);
        equation der(x) = f(x);""")


@pytest.mark.parametrize("time", [3, 2.6, 0.3, 0])
def test_a_held_input_is_delayed_exactly(dead_time, time):
    inputs = np.append(0, np.random.default_rng(0).uniform(-1, 1, 14))
    blind = pyest.ExtendedKalmanFilter(dead_time.with_values(L=time), dt=1, sensors={})
    assert blind.run(np.empty((15, 0)), inputs[:, None], ["y"])[0][:, 0] == pytest.approx(
        lagged(inputs, time), abs=1e-4
    )


@pytest.mark.parametrize("dt", [0.1, 0.5, 2])
def test_a_delayed_state_follows_its_closed_form(equations_of, dt):
    since = np.maximum(dt * np.arange(round(10 / dt)) - 3.3, 0)
    found = open_loop(equations_of(BELT), ["late", "y"], dt, len(since))
    assert found == pytest.approx(np.c_[1 - np.exp(-since / 2), since - 2 + 2 * np.exp(-since / 2)], abs=5e-4)


def test_on_a_linear_plant_with_dead_time_the_estimators_are_the_kalman_filter(dead_time):
    inputs = np.repeat([0.0, 1, -1], 5)
    readings = lagged(inputs, 3) + np.random.default_rng(0).normal(0, 0.05, 15)
    tuning = {"dt": 1, "sensors": {"y": Gaussian(0.05)}, "process_noise": {"y": Gaussian(0.02)}}
    methods = [
        pyest.KalmanFilter,
        pyest.ExtendedKalmanFilter,
        pyest.UnscentedKalmanFilter,
        pyest.MovingHorizonEstimator,
    ]
    first, *others = (each(dead_time, **tuning).run(readings[:, None], inputs[:, None], ["y"])[0] for each in methods)
    assert np.abs(first[:, 0] - lagged(inputs, 3)).max() < 0.05
    assert np.abs(np.array(others) - first).max() < 1e-4


def test_finer_steps_between_ticks_soon_give_way_to_the_locating_integrator(dead_time):
    sampled, levels = dead_time.at_sample(1.0).discretise(1.0), []
    while sampled and len(levels) < 5:
        levels.append(sampled.advance(starts_of(sampled.model.states), [1, 0])[0].full().ravel())
        sampled = sampled.refine and sampled.refine()
    assert len(levels) == 3
    assert levels[0] == pytest.approx(levels[2], abs=2e-5)


def test_an_unknown_dead_time_is_found(dead_time):
    inputs = np.repeat(np.tile([0.0, 1], 4), 6)
    model = dead_time.with_unknown(L=RandomWalk(0.01))
    ekf = pyest.ExtendedKalmanFilter(model, dt=1, sensors={"y": Gaussian(0.005)}, initial={"L": pyest.Guess(4.2, 1)})
    assert ekf.run(lagged(inputs, 3.6)[:, None], inputs[:, None], ["L"])[0][-1, 0] == pytest.approx(3.6, abs=0.02)


@pytest.mark.parametrize("method", [pyest.NonlinearMPC, pyest.LinearMPC])
def test_predictive_control_waits_out_the_dead_time(dead_time, method):
    goals = {"move": {"u": pyest.Move(min=0, max=2, weight=0.01)}, "track": {"y": pyest.Track(1.0)}}
    controller, blind = (
        method(dead_time, dt=1, horizon=10, **goals),
        pyest.ExtendedKalmanFilter(dead_time, dt=1, sensors={}),
    )
    moves = [0.0]
    blind.correct({})
    for _ in range(14):
        blind.predict({"u": moves[-1]})
        moves.append(controller.act(blind.correct({}))["u"])
    y = lagged(np.array(moves), 3)
    assert not controller.failures
    assert (moves[1], y.max(), y[-1]) == pytest.approx((2, 1, 1), abs=0.03)


def test_a_method_that_cannot_follow_events_says_so_at_once(thermostat, dead_time):
    with pytest.raises(InputError, match="cannot follow the events of M"):
        pyest.KalmanFilter(thermostat, dt=1, sensors={"T": Gaussian(0.1)})
    with pytest.raises(InputError, match="cannot follow the events of M"):
        pyest.LinearMPC(thermostat, dt=1, move={"cooling": pyest.Move()}, track={"T": pyest.Track(20)})
    with pytest.raises(InputError, match="M has dead time"):
        pyest.HighGainObserver(dead_time, dt=1, sensors={"y": Gaussian(0.1)})
