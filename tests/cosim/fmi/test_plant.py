import math
from pathlib import Path

import numpy as np
import pytest

from cosim.errors import PlantError
from cosim.fmi import PlantStopped, Setup, describe, open_plant
from pyest.errors import InputError

CS, ME = "co-simulation", "model-exchange"
TIMES = np.arange(21) * 0.1
every_kind = pytest.mark.parametrize(("version", "interface"), [(v, i) for v in (1, 2, 3) for i in (CS, ME)])
every_version = pytest.mark.parametrize("version", [1, 2, 3])


def held_response(times, inputs, k=1.0, x=1.0, noise=None):
    states = [x]
    for index, (step, u) in enumerate(zip(np.diff(times), inputs, strict=False)):
        states.append(u / k + (states[-1] - u / k) * math.exp(-k * step) + (0 if noise is None else noise[index]))
    return np.array(states)


@every_kind
def test_follows_the_closed_form_under_held_inputs(make_probe, simulate, version, interface):
    u = np.sin(3 * TIMES)
    found = simulate(make_probe(version, interface), TIMES, ["x", "twice_k"], inputs={"u": u}, values={"k": 2, "x": 3})
    assert found["x"] == pytest.approx(held_response(TIMES, u, k=2, x=3), abs=1e-5)
    assert set(found["twice_k"]) == {4}


@every_kind
def test_inputs_are_set_before_initialisation_ends(make_probe, simulate, version, interface):
    found = simulate(make_probe(version, interface), TIMES[:1], ["u_at_start", "y"], values={"u": 5})
    assert (found["u_at_start"][0], found["y"][0]) == (5, 6)


@every_kind
def test_integers_booleans_and_strings_reach_the_fmu(make_probe, simulate, version, interface):
    inputs = {"count": [3, 4, 5, 6], "enable": [1, 1, 0, 1], "u": 0}
    found = simulate(
        make_probe(version, interface), TIMES[:4], ["echo", "enable"], inputs=inputs, values={"label": "é!"}
    )
    assert found["echo"].tolist() == [299, 303, 304, 299]
    assert found["enable"].tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("interface", [CS, ME])
def test_array_elements_go_by_name_and_leave_their_neighbours(make_probe, simulate, interface):
    record = ["scaled[3]", "x", "scaled[1]", "scaled[2]", "echo", "single"]
    inputs = {"weights[2]": 7, "small": 200, "single": 0.5}
    found = simulate(make_probe(3, interface), TIMES, record, inputs=inputs, values={"weights[3]": 9})
    assert [found[f"scaled[{i}]"][-1] / found["x"][-1] for i in (1, 2, 3)] == pytest.approx([1, 7, 9])
    assert (found["echo"][-1], found["single"][-1]) == (199, 0.5)


def test_a_negated_alias_has_the_other_sign(make_probe, simulate):
    found = simulate(make_probe(1), TIMES, ["x", "minus_x"])
    assert found["minus_x"] == pytest.approx(-np.exp(-TIMES))


@pytest.mark.parametrize("interface", [CS, ME])
def test_a_tunable_parameter_can_be_driven(make_probe, simulate, interface):
    found = simulate(make_probe(2, interface), TIMES, ["y"], inputs={"gain": 3})
    assert found["y"][1:] == pytest.approx(3 * np.exp(-TIMES[1:]), rel=1e-6)


@pytest.mark.parametrize(("interface", "shown"), [(ME, [1, 2, 3]), (CS, [0, 1, 2])])
def test_feedthrough_shows_in_the_same_row_only_where_the_standard_allows(make_probe, simulate, interface, shown):
    found = simulate(make_probe(2, interface), TIMES[:3], ["y", "x"], inputs={"u": [1, 2, 3]}, inputs_first=True)
    assert found["y"] - found["x"] == pytest.approx(shown)


@every_version
def test_a_thermostat_switches_between_samples(make_probe, simulate, version):
    values = {"x": 21, "low": 19, "high": 21.5, "power": 30}
    found = simulate(make_probe(version, ME), np.array([0, 0.2, 0.4]), ["x", "on"], values=values)
    first_on = math.log(21 / 19)
    off = first_on + math.log(11 / 8.5)
    assert found["x"][1:] == pytest.approx([30 - 11 * math.exp(first_on - 0.2), 21.5 * math.exp(off - 0.4)], rel=1e-6)
    assert found["on"].tolist() == [0, 1, 0]


@every_version
@pytest.mark.parametrize("period", [0.025, 0.1, 0.3])
def test_time_events_count_even_when_they_fall_on_a_sample(make_probe, simulate, version, period):
    found = simulate(make_probe(version, ME), TIMES, ["ticks"], values={"period": period})
    assert found["ticks"].tolist() == np.floor(TIMES / period + 1e-9).tolist()


def test_chattering_ends_in_an_error_and_not_a_hang(make_probe, simulate):
    with pytest.raises(PlantError, match="chatter") as caught:
        simulate(make_probe(2, ME), TIMES, ["x"], values={"fault": "chatter", "low": 0.5, "power": 5})
    assert caught.value.time == pytest.approx(math.log(2), rel=1e-5)


@every_version
def test_process_noise_is_added_to_the_state_and_then_saturated(make_probe, simulate, version):
    noise = np.random.default_rng(1).normal(0, 0.1, (len(TIMES), 1))
    path = make_probe(version, ME)
    free = simulate(path, TIMES, ["x"], disturbed=["x"], noise=noise)["x"]
    assert free == pytest.approx(held_response(TIMES, 0 * TIMES, noise=noise[:, 0]), abs=1e-5)
    assert simulate(path, TIMES, ["x"], disturbed=["x"], noise=noise, saturate={"x": (0.6, 9)})["x"].min() == 0.6


def test_process_noise_is_refused_in_foreign_co_simulation(make_probe, simulate):
    with pytest.raises(InputError, match="states cannot be set"):
        simulate(make_probe(), TIMES, ["x"], disturbed=["x"])


def test_model_exchange_is_chosen_unless_overridden(make_probe):
    description = describe(make_probe(2, CS, ME))
    for wanted, chosen in [("auto", ME), (CS, CS)]:
        with open_plant(description, Setup([], ["x"], interface=wanted, isolate=False)) as plant:
            assert plant.interface == chosen
    with pytest.raises(InputError, match='does not offer "model-exchange"'):
        open_plant(describe(make_probe()), Setup([], [], interface=ME))


def test_openmodelica_keeps_co_simulation_only_with_cvode_and_no_events_or_loops(make_probe):
    def opened(solver, indicators, interface="auto", loops=0):
        edit = {'Indicators="1"': f'Indicators="{indicators}" generationTool="OpenModelica Compiler"'}
        entries = {
            "resources/Probe_flags.json": f'{{"s": "{solver}"}}',
            "sources/omc_simulation_settings.h": f"#define OMC_NUM_NONLINEAR_SYSTEMS {loops}",
        }
        path = make_probe(2, CS, ME, edit=edit, entries=entries)
        with open_plant(describe(path), Setup([], [], interface=interface, isolate=False)) as plant:
            return plant

    assert [opened(*case).interface for case in [("cvode", 0), ("cvode", 1), ("euler", 0)]] == [CS, ME, ME]
    assert "Euler" in opened("euler", 0, CS).warnings[0]
    looped = opened("cvode", 0, loops=2)
    assert (looped.interface, "nonlinear loop" in looped.warnings[0]) == (ME, True)


@every_version
def test_a_fixed_step_size_is_kept(make_probe, simulate, version):
    # No version need declare the size: then the first step fixes it.
    found = simulate(make_probe(version, flags=""), TIMES, ["x"], values={"only_step": 0.1})
    assert found["x"] == pytest.approx(np.exp(-TIMES))


def test_a_sample_is_split_into_fixed_steps_or_refused(make_probe, simulate):
    path = make_probe(flags="", edit={"<ModelVariables>": '<DefaultExperiment stepSize="0.02"/><ModelVariables>'})
    assert simulate(path, TIMES, ["x"], values={"only_step": 0.02})["x"] == pytest.approx(np.exp(-TIMES))
    with pytest.raises(InputError, match=r"multiple of 0\.02 s"):
        simulate(path, TIMES / 2, ["x"])


@pytest.mark.parametrize(("version", "flag"), [(1, "canRejectSteps"), (2, "canGetAndSetFMUstate"), (3, "hasEventMode")])
def test_a_discarded_step_is_retried_in_shorter_ones(make_probe, simulate, version, flag):
    path = make_probe(version, flags=f'canHandleVariableCommunicationStepSize="true" {flag}="true"')
    assert simulate(path, TIMES, ["x"], values={"longest": 0.03})["x"] == pytest.approx(np.exp(-TIMES))
    with pytest.raises(PlantError, match="even when it was shortened"):
        simulate(path, TIMES, ["x"], values={"longest": 0})


@pytest.mark.parametrize("version", [1, 2])
def test_a_discarded_step_that_cannot_be_retried_is_an_error(make_probe, simulate, version):
    with pytest.raises(PlantError, match="discarded the step"):
        simulate(make_probe(version), TIMES, ["x"], values={"longest": 0.03})


@pytest.mark.parametrize(("version", "interface"), [(1, ME), (2, CS), (2, ME), (3, CS), (3, ME)])
@pytest.mark.parametrize(("stop", "rows_done"), [(2.5, 3), (3.0, 4)])
def test_a_request_to_stop_is_honoured(make_probe, simulate, version, interface, stop, rows_done):
    with pytest.raises(PlantStopped) as caught:
        simulate(make_probe(version, interface), np.arange(9.0), ["x"], values={"fault": "stop", "fault_time": stop})
    assert (caught.value.time, caught.value.rows_done) == (stop, rows_done)


@every_kind
@pytest.mark.parametrize(("fault", "words"), [("fail", "ran dry"), ("die", "all is lost"), ("nan", '"y" is not a num')])
def test_a_failure_gives_the_time_the_message_and_the_rows_so_far(make_probe, version, interface, fault, words):
    setup = Setup([], ["x", "y"], values={"fault": fault, "fault_time": 0.55}, isolate=False)
    rows = np.zeros((len(TIMES), 2))
    with open_plant(describe(make_probe(version, interface)), setup) as plant:
        with pytest.raises(PlantError, match=words) as caught:
            plant.run(TIMES, np.empty((len(TIMES), 0)), rows)
        with pytest.raises(PlantError, match=words):
            plant.read()
    assert 0.5 <= caught.value.time <= 0.61
    assert caught.value.rows_done == 6
    assert rows[:6, 0] == pytest.approx(np.exp(-TIMES[:6]), rel=1e-6)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"values": {"twice_k": 1}}, '"twice_k" is a calculated parameter'),
        ({"values": {"y": 1}}, '"y" is computed by the FMU'),
        ({"values": {"deaf": 2}}, 'did not take 2.0 for "deaf": it reads 1.0'),
        ({"values": {"k": -1}}, r'refused -1.0 for "k"(.|\n)*must not be negative'),
        ({"values": {"k": "much"}}, '"k" cannot take the value "much"'),
        ({"values": {"gian": 1}}, 'Did you mean "gain"'),
        ({"values": {"fault": "hung"}}, 'Did you mean "hang"'),
        ({"values": {"fault": 77}}, r"takes one of none \(1\)"),
        ({"values": {"count": 2**40}}, '"count" takes a whole number'),
        ({"values": {"label": 3}}, '"label" takes text'),
        ({"inputs": {"k": 1}}, '"k" is a fixed parameter'),
        ({"inputs": {"count": 1.5}}, '"count" takes a whole number'),
        ({"inputs": {"u": math.nan}}, '"u" is not a number'),
        ({"inputs": {"label": 1}}, "must be a number"),
        ({"disturbed": ["y"]}, '"y" is not a state'),
    ],
)
@every_version
def test_what_the_fmu_will_not_take_is_refused_by_name(make_probe, simulate, version, options, words):
    with pytest.raises(InputError, match=words):
        simulate(make_probe(version), TIMES, ["x"], **options)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_block_equals_single_steps_however_long_it_is(make_probe, simulate, isolate):
    # So many columns make the block run in several parts.
    record, times = ["x", "y"] * 500, np.arange(100) * 0.1
    path, u = make_probe(), np.cos(times)
    block = simulate(path, times, record, inputs={"u": u}, isolate=isolate)["y"]
    with open_plant(describe(path), Setup(["u"], ["y"], isolate=isolate)) as plant:
        single = [plant.read()[0]]
        for value, until in zip(u, times[1:], strict=False):
            plant.step([value], until)
            single.append(plant.read()[0])
    assert block.tolist() == single


@pytest.mark.parametrize("version", [2, 3])
def test_a_source_only_fmu_is_compiled(make_probe, simulate, version, tmp_path, monkeypatch):
    monkeypatch.setenv("PLANTLOOP_CACHE", str(tmp_path))
    source = Path(__file__).with_name("probe.c").read_text()
    build = """<fmiBuildDescription fmiVersion="3.0"><BuildConfiguration modelIdentifier="Probe"><SourceFileSet>
        <SourceFile name="p.c"/><PreprocessorDefinition name="VERSION" value="3"/>
        </SourceFileSet></BuildConfiguration></fmiBuildDescription>"""
    if version == 2:
        listed = {'StepSize="true"/>': 'StepSize="true"><SourceFiles><File name="./p.c"/></SourceFiles></CoSimulation>'}
        path = make_probe(2, edit=listed, entries={"binary": None, "sources/p.c": f"#define VERSION 2\n{source}"})
    else:
        path = make_probe(3, entries={"binary": None, "sources/p.c": source, "sources/buildDescription.xml": build})
    assert simulate(path, TIMES, ["x"])["x"] == pytest.approx(np.exp(-TIMES))


def test_two_plants_of_one_fmu_do_not_disturb_each_other(make_probe):
    description = describe(make_probe(2, ME))
    setups = [Setup([], ["x"], values={"k": k}, isolate=False) for k in (1, 2)]
    with open_plant(description, setups[0]) as slow, open_plant(description, setups[1]) as fast:
        slow.step([], 1.0)
        fast.step([], 1.0)
        assert [slow.read()[0], fast.read()[0]] == pytest.approx(np.exp([-1, -2]), rel=1e-6)
