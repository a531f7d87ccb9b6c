"""A pulse counts in full, wherever it lies among the samples. Each plant integrates it."""

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.master.signals import Ramp, Steps, held
from pyest import InputError

MODEL = """model Integral
  input Real u(start = 0, max = 50), v(start = 0);
  output Real x(start = 0, fixed = true);
equation
  der(x) = u + v;
end Integral;"""
PULSE = {"steps": [[3.1, 10], [3.3, 0]]}


@pytest.fixture(scope="module")
def integral(tmp_path_factory):
    path = tmp_path_factory.mktemp("integral") / "Integral.mo"
    path.write_text(MODEL)
    return {"model": "Integral", "source": str(path)}


def table(start, height=10):
    return pd.DataFrame({"time": [0, start, start + 0.2, 10], "u": [0, height, 0, 0]})


@pytest.mark.parametrize("start", [3, 2.5, 0.05, 9.7])
def test_simulate_follows_a_table_between_its_rows_of_output(integral, start):
    found = cosim.simulate("Integral", source=integral["source"], inputs=table(start), step=1.3, record="u")
    assert found["x"].to_numpy() == pytest.approx(10 * (found["time"] - start).clip(0, 0.2), abs=1e-9)
    assert found["u"].tolist() == [10 * (start <= time < start + 0.2) for time in found["time"]]


def test_a_pulse_outside_the_range_is_refused_though_no_sample_sees_it(integral):
    with pytest.raises(InputError, match="u is 60 at t = 3 s"):
        cosim.simulate("Integral", source=integral["source"], inputs=table(3, 60), step=1.3)


PEAKS = [{"ramp": [[3.1, 0], [3.2, 20], [3.3, 0]]}, {"ramp": [[3, 0], [3.5, 4], [4, 0]]}]


@pytest.mark.parametrize("signal", [PULSE, *PEAKS, {"csv": table(3.9)}])
def test_the_plant_and_the_estimators_both_get_a_known_pulse(integral, signal):
    result = cosim.run({"stop": 6, "sample": 1, "plant": integral, "inputs": {"u": signal}})
    assert result.signals[["plant.x", "open-loop.x"]].iloc[-1].tolist() == pytest.approx([2, 2])
    assert "changes between samples" in str(result.info)


def test_a_relative_disturbance_and_process_noise_go_with_it(integral):
    plant = {**integral, "process_noise": {"x": {"std": 1}}}
    calm = {"stop": 6, "sample": 1, "plant": plant}
    share = {"steps": [[3.2, 0.5]], "relative": True}
    pulsed = cosim.run({**calm, "inputs": {"u": PULSE}, "disturbances": {"u": share}})
    difference = pulsed.signals["plant.x"] - cosim.run(calm).signals["plant.x"]
    assert difference.tolist() == pytest.approx([0, 0, 0, 0, 2.5, 2.5, 2.5])


def test_a_pulse_reaches_a_plant_under_control(integral):
    controller = {
        "method": "pi",
        "move": {"v": {"min": -1, "max": 1}},
        "track": {"x": 0},
        "gain": 0.1,
        "integral_gain": 0.01,
    }
    scenario = {
        "stop": 6,
        "sample": 1,
        "plant": integral,
        "disturbances": {"u": PULSE},
        "sensors": {"x": {"std": 0.01}},
    }
    signals = cosim.run(
        {**scenario, "estimators": {"ekf": {"method": "ekf"}}, "controllers": {"pi": controller}}
    ).signals
    assert signals["plant.x"].iloc[-1] == pytest.approx(2 + signals["plant.v"].iloc[:-1].sum())


def test_a_scenarios_plant_in_a_script_gets_the_pulse_until_the_input_is_set(integral):
    twice = {"steps": [*PULSE["steps"], [5.1, 10], [5.3, 0]]}
    with cosim.load_scenario({"stop": 6, "sample": 1, "plant": integral, "inputs": {"u": twice}}).open_plant() as plant:
        plant.step(4)
        plant.set({"u": 1})
        plant.step(2)
        assert plant["x"] == pytest.approx(2 + 2)


def test_a_pulse_reaches_coupled_plants(integral):
    plants = {"plants": {"a": integral, "b": integral}, "connections": {"b.u": "a.u"}}
    signals = cosim.run({"stop": 6, "sample": 1, **plants, "inputs": {"a.u": PULSE}}).signals
    assert signals[["plant.a.x", "plant.b.x"]].iloc[-1].tolist() == pytest.approx([2, 2])


@pytest.mark.parametrize("seed", range(5))
def test_means_keep_the_area_of_steps_and_of_a_ramp_with_a_corner_in_every_sample(seed):
    rng, samples = np.random.default_rng(seed), np.arange(6.0)
    times, values = np.arange(21) / 4 + np.r_[0, rng.uniform(0, 0.2, 19), 0], rng.normal(size=21)
    assert Steps(times, values, 0).means(samples)[:-1].sum() == pytest.approx(values[:-1] @ np.diff(times))
    assert held(Ramp(times, values), samples).means(samples)[:-1].sum() == pytest.approx(np.trapezoid(values, times))
