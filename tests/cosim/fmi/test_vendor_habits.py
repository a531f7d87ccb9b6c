"""What the standard allows, or vendors do, beyond the plain case."""

import math
import struct
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.fmi import Setup, binaries, describe, fmu_model, open_plant
from cosim.fmi.platforms import platform_folders
from pyest import InputError
from pyest.native import LIBRARY_SUFFIX

CS, ME = "co-simulation", "model-exchange"
VARIABLE = 'canHandleVariableCommunicationStepSize="true"'
ALIASES = {
    f'variability="{variability}" start="{start}"/>\n<Float64 name="{following}"': (
        f'variability="{variability}" start="{start}"><Alias name="{alias}"/></Float64>\n<Float64 name="{following}"'
    )
    for variability, start, alias, following in [("continuous", 0, "pipe.u", "k"), ("fixed", 1, "pipe.k", "y")]
}


def experiment(attributes):
    return {"<ModelVariables>": f"<DefaultExperiment {attributes}/><ModelVariables>"}


@pytest.mark.parametrize("name", ["u", "pipe.u"])
def test_an_input_with_an_alias_is_one_input_to_an_estimator(make_probe, name):
    scenario = {
        "stop": 1,
        "sample": 0.25,
        "plant": {"fmu": str(make_probe(3, ME, edit=ALIASES)), "parameters": {"pipe.k": 2}},
        "inputs": {name: 6},
        "sensors": {"x": {"std": 0.1}},
        "estimators": {"ekf": {"method": "ekf", "parameters": {"pipe.k": 2}}},
    }
    signals = cosim.run(scenario, in_process=True).signals
    for column in ("plant.x", "open-loop.x"):
        assert signals[column].to_numpy() == pytest.approx(3 - 2 * np.exp(-2 * signals["time"]), rel=1e-5)


def test_two_names_of_one_variable_cannot_be_given_two_values(make_probe, simulate):
    path = make_probe(3, ME, edit=ALIASES)
    with pytest.raises(InputError, match='"k" is given two values'):
        simulate(path, [0, 1], ["x"], values={"k": 2, "pipe.k": 3})
    with pytest.raises(InputError, match="are one variable"):
        simulate(path, [0, 1], ["x"], inputs={"u": 2, "pipe.u": 3})


def test_values_outlive_an_fmu_that_resets_them_when_the_experiment_is_set_up(make_probe, simulate):
    found = simulate(make_probe(quirk="resets"), [0, 1], ["x"], values={"k": 2, "x": 3})
    assert found["x"] == pytest.approx([3, 3 * math.exp(-2)])


def test_resources_and_empty_folders_are_there_when_the_fmu_starts(make_probe, simulate):
    found = simulate(make_probe(quirk="folders", entries={"extra/empty/": ""}), [0, 1], ["x"])
    assert found["x"][1] == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("version", "edit", "words"),
    [
        (3, {"<CoSimulation": "<ScheduledExecution"}, "only Scheduled Execution"),
        (
            3,
            {"</ModelVariables>": '<Clock name="tick" valueReference="99"/></ModelVariables>'},
            'clocks, such as "tick"',
        ),
        (2, {"<CoSimulation": '<CoSimulation needsExecutionTool="true"'}, "needsExecutionTool"),
        (1, {"CoSimulation_StandAlone": "CoSimulation_Tool"}, "needsExecutionTool"),
    ],
)
def test_what_cannot_be_driven_is_refused_by_name(make_probe, simulate, version, edit, words):
    with pytest.raises(InputError, match=words):
        simulate(make_probe(version, edit=edit), [0, 1], ["x"])


def test_an_fmu_that_calls_a_tool_runs_once_the_user_says_that_it_is_there(make_probe, simulate, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_HAS_EXECUTION_TOOL", "1")
    found = simulate(make_probe(flags='needsExecutionTool="true"'), [0, 1], ["x"])
    assert found["x"][1] == pytest.approx(math.exp(-1))


def test_an_fmu_that_allows_one_instance_a_process_gets_only_one(make_probe):
    once = {"<ModelExchange ": '<ModelExchange canBeInstantiatedOnlyOncePerProcess="true" '}
    description = describe(make_probe(2, ME, edit=once, quirk="once"))
    with open_plant(description, Setup([], ["x"], isolate=False)) as plant:
        assert "child process" in plant.warnings[0]
    with fmu_model(description, isolate=False) as model:
        sampled = model.with_values(k=2).discretise(1.0)
        assert float(sampled.advance(1, sampled.start_context)[0]) == pytest.approx(math.exp(-2), rel=1e-5)


def test_steps_are_multiples_of_a_fixed_internal_step(make_probe):
    path = make_probe(3, flags=f'{VARIABLE} fixedInternalStepSize="0.3"')
    found = cosim.simulate(path, stop=1, set={"longest": 0.4}, in_process=True)
    assert found["time"].tolist() == [0, 0.3, 0.6, 0.9]
    found = cosim.simulate(path, stop=0.9, step=0.9, set={"longest": 0.4}, in_process=True)
    assert found["x"].iloc[-1] == pytest.approx(math.exp(-0.9))
    with pytest.raises(InputError, match=r"multiple of 0\.3 s"):
        cosim.simulate(path, stop=1, step=0.5, in_process=True)


@pytest.mark.parametrize("edit", [{}, experiment('stepSize="0.25"')], ids=["undeclared", "declared"])
def test_a_pulse_within_a_fixed_step_is_spread_over_it(make_probe, caplog, edit):
    pulse = pd.DataFrame({"time": [0, 0.3, 0.4, 2], "u": [0, 10, 0, 0]})
    found = cosim.simulate(make_probe(flags="", edit=edit), inputs=pulse, step=1, set={"k": 1e-6}, in_process=True)
    assert found["x"].tolist() == pytest.approx([1, 2, 2], rel=1e-5)
    assert "its mean over each" in caplog.text


def test_a_long_sample_is_split_at_the_step_that_the_fmu_prefers(make_probe, simulate):
    found = simulate(make_probe(quirk="euler", edit=experiment('stepSize="0.01"')), [0, 2], ["x"])
    assert found["x"][1] == pytest.approx(0.99**200)


def test_a_simulation_runs_from_the_default_start_time(make_probe):
    found = cosim.simulate(make_probe(edit=experiment('startTime="10" stopTime="12" stepSize="1"')), in_process=True)
    assert found["time"].tolist() == [10, 11, 12]
    assert found["x"].to_numpy() == pytest.approx(np.exp([0, -1, -2]))


def test_a_guess_may_come_out_differently_and_the_user_is_told(make_probe):
    description = describe(make_probe(quirk="steady", edit={'initial="exact"': 'initial="approx"'}))
    with open_plant(description, Setup([], ["x"], values={"x": 5, "u": 3}, isolate=False)) as plant:
        assert plant.read()[0] == 3
        assert 'only a first guess for "x"' in plant.warnings[0]


def test_sources_find_their_headers_in_an_include_folder(make_probe, simulate, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_CACHE", str(tmp_path))
    entries = {
        "binary": None,
        "sources/p.c": '#include "model.h"',
        "sources/include/model.h": "#define VERSION 2\n" + Path(__file__).with_name("probe.c").read_text(),
    }
    assert simulate(make_probe(entries=entries), [0, 1], ["x"])["x"][1] == pytest.approx(math.exp(-1))


def elf(machine):
    return b"\x7fELF".ljust(18, b"\0") + struct.pack("<H", machine)


UNIVERSAL = struct.pack(">12I", 0xCAFEBABE, 2, 0x01000007, 0, 0, 0, 0, 0x0100000C, 0, 0, 0, 0)


@pytest.mark.parametrize(
    ("system", "folder", "head", "runs"),
    [
        ("linux", "aarch64-linux", elf(183), True),
        ("linux", "linux64", elf(62), False),
        ("linux", "linux64", elf(183), True),
        ("darwin", "darwin64", struct.pack("<II", 0xFEEDFACF, 0x01000007), False),
        ("darwin", "darwin64", UNIVERSAL, True),
    ],
    ids=["own folder", "x86", "misfiled", "x86 on a Mac", "universal"],
)
def test_on_arm_only_a_library_for_arm_is_chosen(make_probe, monkeypatch, system, folder, head, runs):
    path = make_probe(entries={"binary": None, f"binaries/{folder}/Probe{LIBRARY_SUFFIX}": head})
    monkeypatch.setattr(binaries, "HERE", platform_folders(system, "arm64", 64))
    assert bool(describe(path).runnable) == runs


def test_a_crossing_that_its_event_does_not_yet_see_is_not_lost(make_probe, simulate):
    path = make_probe(2, "model-exchange", edit={'guid="1"': 'guid="noisy"'})
    found = simulate(path, [0, 2], ["x"], values={"low": 0.5, "power": 1})
    assert found["x"][1] == pytest.approx(1 - math.exp(-2), rel=1e-6)


def test_a_loop_that_lags_at_a_new_time_is_solved_again(make_probe, simulate):
    edit = {'guid="1"': 'guid="stale" generationTool="OpenModelica"', 'Indicators="1"': 'Indicators="0"'}
    found = simulate(make_probe(2, "model-exchange", edit=edit), [0, 1], ["y"])
    assert found["y"][1] == pytest.approx(math.exp(-1), rel=1e-6)
