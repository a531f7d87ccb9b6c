"""Fitting the probe FMU, der(x) = -k x + u and y = gain x + u, where it has Co-Simulation only."""

import tomllib

import numpy as np
import pandas as pd
import pytest

import cosim
from pyest import InputError

OPAQUE = {'<Derivatives><Unknown index="2"/></Derivatives>': "", ' initial="exact"': ""}
NOISE = 0.01


def log(first=1.0, times=None, k=0.4, gain=3.0):
    times = np.arange(80) * 0.25 if times is None else times
    u, x = np.where(times % 8 < 4, 2.0, 0.5), [first]
    for held, step in zip(u, np.diff(times), strict=False):
        x.append(held / k + (x[-1] - held / k) * np.exp(-k * step))
    y = gain * np.array(x) + np.append(u[0], u[:-1])
    return pd.DataFrame({"time": times, "u": u, "y": y + np.random.default_rng(0).normal(0, NOISE, len(y))})


def fit(fmu, data, parameters=("k", "gain"), **more):
    scenario = {
        "stop": 20,
        "sample": 0.25,
        "plant": {"fmu": str(fmu)},
        "sensors": {"y": {"std": NOISE}},
        "fit": {"parameters": list(parameters), "starts": 1},
    }
    result = cosim.fit(scenario | more, data=data, in_process=True)
    found = result.parameters.set_index("name")["value"]
    return result, found.drop("y").to_dict()


def test_an_fmu_that_shows_no_state_is_fitted_and_its_estimator_is_said_not_to_run(make_probe):
    result, found = fit(make_probe(edit=OPAQUE), log(), estimators={"ukf": {"method": "ukf"}})
    assert found == pytest.approx({"k": 0.4, "gain": 3}, rel=3e-3)
    assert result.metrics.set_index("estimator").loc["open-loop", "rmse"] == pytest.approx(NOISE, rel=0.2)
    assert tomllib.loads(result.fitted_scenario)["plant"]["parameters"] == pytest.approx(found)
    assert any("ukf is not run" in note and "names no states" in note for note in result.info["notes"])


def test_a_first_state_that_can_be_set_is_fitted_too_on_an_uneven_log(make_probe):
    times = np.cumsum(np.random.default_rng(1).uniform(0.15, 0.35, 80))
    result, found = fit(make_probe(3), log(4.0, times), estimators={"ukf": {"method": "ukf"}})
    assert found == pytest.approx({"k": 0.4, "gain": 3, "x": 4}, rel=5e-3)
    assert result.metrics.set_index("estimator").loc["ukf", "rmse"] < 3 * NOISE


def test_an_fmu_with_equal_steps_takes_a_log_with_rows_missing_and_the_plants_values(make_probe):
    fmu = make_probe(flags="", edit=OPAQUE)
    _, found = fit(fmu, log().drop([5, 21, 22]), ["k"], plant={"fmu": str(fmu), "parameters": {"gain": 3}})
    assert found == pytest.approx({"k": 0.4}, rel=3e-3)


def test_a_parameter_that_the_fmu_ignores_is_refused_by_name(make_probe):
    with pytest.raises(InputError, match=r'did not take .* for "deaf"'):
        fit(make_probe(edit=OPAQUE), log(), ["k", "deaf"])


def test_after_a_gap_hidden_states_are_said_to_start_again(make_probe):
    result, _ = fit(make_probe(edit=OPAQUE), log(times=np.r_[0:10:0.25, 500:510:0.25]))
    assert any("states that cannot be set" in note for note in result.info["notes"])
