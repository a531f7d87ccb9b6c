"""The traps of OpenModelica's FMUs, on one that the real omc exports."""

import math

import numpy as np
import pytest

import pyest
from cosim.compilers import build
from cosim.fmi import Setup, describe, fmu_model, open_plant

pytestmark = pytest.mark.usefixtures("omc")
ROOM = """model Room
  parameter Real T0 = 20;
  parameter Real k = 0.1;
  parameter Real tau = 1/k;
  input Real outside(start = 10);
  output Real T(start = T0, fixed = true);
  output Boolean on(start = false, fixed = true);
  output Integer starts(start = 0, fixed = true);
  output Real swing(start = 1, fixed = true);
  output Real gauge = 10*swing "No derivative depends on it";
  Real speed(start = 0, fixed = true);
  Real dial(start = 3) "A nonlinear loop, whose solution the solver guesses exactly, and which no derivative needs";
  Real rang(start = 0, fixed = true);
equation
  der(T) = (outside - T)/tau + (if on then 3 else 0);
  on = T < 19 or (pre(on) and T < 21);
  when on then
    starts = pre(starts) + 1;
  end when;
  der(swing) = speed;
  der(speed) = -swing;
  dial + sin(dial)/2 = 3 + time + sin(3 + time)/2;
  when dial > 103.3 then
    rang = time;
  end when;
  annotation (experiment(StopTime = 1000, Tolerance = 1e-8));
end Room;
"""
TIMES = np.arange(13) * 0.5


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("room")
    (folder / "Room.mo").write_text(ROOM)
    return build("Room", source=folder / "Room.mo", compiler="openmodelica", out=folder).path


def test_the_thermostat_switches_between_samples_and_the_console_stays_quiet(room, simulate, capfd):
    heating = 10 * math.log(10 / 9)
    cooling = heating + 10 * math.log(21 / 19)
    found = simulate(room, [0, 1.5, 3], ["T"])["T"]
    assert found[1:] == pytest.approx(
        [40 - 21 * math.exp((heating - 1.5) / 10), 10 + 11 * math.exp((cooling - 3) / 10)], rel=1e-5
    )
    simulate(room, [0, 1], ["T"], interface="co-simulation")
    assert capfd.readouterr() == ("", "")


def test_a_loop_is_solved_and_its_event_located_though_no_derivative_needs_it(room, simulate):
    assert not describe(room).stale_loops
    assert simulate(room, [0, 101], ["rang"])["rang"][1] == pytest.approx(100.3, abs=1e-6)
    for interface in ("model-exchange", "co-simulation"):
        assert simulate(room, TIMES, ["dial"], interface=interface)["dial"] == pytest.approx(3 + TIMES)


def test_a_long_co_simulation_step_is_split(room, simulate):
    found = simulate(room, [0, 500], ["swing"], inputs={"outside": 20}, interface="co-simulation")
    assert found["swing"][1] == pytest.approx(math.cos(500), abs=1e-3)


def test_a_state_that_is_an_output_can_be_set_and_disturbed_under_its_own_name(room, simulate):
    found = simulate(room, [0, math.pi], ["swing"], values={"swing": 2}, disturbed=["swing"], noise=[[0.5]])
    assert found["swing"] == pytest.approx([2, -1.5], abs=1e-5)


@pytest.mark.parametrize("name", ["tau", "T"])
def test_a_value_that_it_would_ignore_is_refused(room, simulate, name):
    with pytest.raises(pyest.InputError, match=f'"{name}"'):
        simulate(room, TIMES, ["T"], values={name: 5})


def test_it_outlives_more_runs_than_it_could_be_loaded_for(room):
    description = describe(room)
    with fmu_model(description, isolate=False) as model:
        assert all(model.with_values(T0=20 + k / 2000)["T"].start == 20 + k / 2000 for k in range(1100))
    with open_plant(description, Setup([], ["T"], isolate=False)) as plant:
        assert plant.read()[0] == 20


@pytest.mark.parametrize(
    "method", [pyest.ExtendedKalmanFilter, pyest.UnscentedKalmanFilter, pyest.MovingHorizonEstimator]
)
def test_as_a_model_it_remembers_its_discrete_outputs(room, simulate, method):
    names = ["T", "on", "starts"]
    truth = simulate(room, TIMES, names)
    with fmu_model(describe(room), isolate=False) as model:
        estimator = method(model, dt=0.5, sensors={"T": pyest.Gaussian(0.1)}, initial={"T": pyest.Guess(std=1e-3)})
        found, _ = estimator.run(np.full((len(TIMES), 1), np.nan), np.full((len(TIMES), 1), 10.0), names)
    assert truth["starts"][-1] == 2
    assert found == pytest.approx(np.column_stack(list(truth.values())), abs=1e-3)


def test_as_a_model_its_outputs_follow_the_state_whatever_came_before(room):
    said = []
    with fmu_model(describe(room), isolate=False, warn=said.append) as model:
        sampled = model.discretise(0.5)
        gauge, names = sampled.observe(["gauge"]), [state.name for state in model.states]
        for swing in (3, 5, 3):
            state = [{"swing": swing, "T": 20}.get(name, 0) for name in names]
            assert float(gauge(state, sampled.start_context)) == 10 * swing
    assert not said
