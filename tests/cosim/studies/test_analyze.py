import json

import numpy as np
import pytest

import cosim
from cosim.report.analysis.sentences import premise

LAG = """
[inputs]
u = { steps = [[0, 1], [25, 3]] }
[sensors]
x = { std = 0.1 }
[estimators.soft]
method = "ekf"
"""
TWINS = LAG + "unknown = { d = { std = 0.01 }, gain = { std = 0 } }\n"


def analyze(path):
    return cosim.analyze(path, compiler="builtin")


def by(table, key, column):
    return dict(zip(table[key], table[column], strict=True))


def test_the_flotation_thesis_needs_both_of_its_sensors():
    found = analyze("flotation-sensors")
    assert by(found.observability, "set", "sure_rank") == {"liquid": 10, "ash": 10, "ekf": 15}
    assert found.states["state"][found.states["liquid.unseen"] > 0].tolist() == [f"ash[{i}]" for i in range(1, 6)]
    smallest = found.sensor_sets[found.sensor_sets["goal"] == "observable"]
    assert smallest[["sensors", "search"]].to_numpy().tolist() == [["liquid[5]; ash[5]", "exhaustive"]]
    # The thesis's table 3.3, to which the model's ash curve was fitted.
    gains = by(found.sensitivity, "parameter", "step_test")
    assert [gains[name] for name in ("feedAshFraction", "cInfRef", "kRef")] == pytest.approx(
        [1.478, 0.324, 0.348], rel=0.05
    )
    assert found.sensitivity["parameter"].iloc[[0, -1]].tolist() == ["feedAshFraction", "beta"]


def test_the_mill_hides_the_mix_of_load_and_hardness_that_keeps_its_outflow():
    found = analyze("mill-ekf")
    assert found.observability[["rank", "verdict"]].to_numpy().tolist() == [[3, "not detectable"]]
    # The outflow is p1 load exp(-p2 hardness load).
    load, change = by(found.states, "state", "value")["load"], by(found.hidden, "state", "change")
    assert change.keys() == {"load", "hardness"}
    assert change["hardness"] / change["load"] == pytest.approx((1 / (1.25e-5 * load) - 1) / load)


def test_the_command_answers_in_words_and_writes_its_folder(scenario, command, tmp_path):
    for _ in range(2):
        done = command("analyze", scenario(TWINS), "--out", "out", "--compiler", "builtin")
    assert (done.status, done.err) == (0, "")
    assert "With x, the model is not detectable (rank 2 of 3)" in done.out
    assert "No choice among the 2 candidates makes it observable" in done.out  # direct = x + u is as blind as x
    info = json.loads((tmp_path / "out" / "run.json").read_text())
    assert info["files"] == sorted(path.name for path in (tmp_path / "out").iterdir())
    assert {"observability.csv", "sensor_sets.csv", "sensitivity.csv", "report.html"} <= {*info["files"]}


def test_a_name_stays_text_in_the_report_and_the_tables(scenario, tmp_path):
    analyze(scenario(LAG + "[analyze.sets]\n'=<i>x</script>' = ['direct']")).save(tmp_path / "out")
    assert "<i>x" not in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "\n'=<i>x" in (tmp_path / "out" / "observability.csv").read_text()


@pytest.mark.parametrize(
    ("keys", "x"),
    [
        ("", 2 * (50 + 3 * 51) / 101),
        ('at = "start"', 0),
        ('at = "10 s"', 2 * (1 - 1 / np.e)),
        ('values = { u = "3.6 t/h", gain = 5 }', 5),
        ('at = "start"\nvalues = { x = 7 }', 7),
    ],
)
def test_the_operating_point_is_the_one_asked_for(scenario, keys, x):
    assert analyze(scenario(f"{LAG}[analyze]\n{keys}")).states["value"][0] == pytest.approx(x)


def test_a_plant_alone_is_enough(scenario):
    found = analyze(scenario("[inputs]\nu = 1", model="Integrator"))
    assert "does not come to rest" in premise(found)
    assert "With no sensor, the model is not detectable" in found.summary
    assert by(found.sensor_sets, "goal", "sensors")["detectable"] == "x"


@pytest.mark.parametrize(
    "tuning",
    ["unknown = { d = { std = 0.05 } }", "input_noise = { u = { std = 0.2, correlation = 4, relative = true } }"],
)
def test_the_promised_deviation_is_the_one_that_the_filter_reports(scenario, tuning):
    path = scenario(LAG.replace("{ steps = [[0, 1], [25, 3]] }", "2") + tuning)
    promised, last = (
        by(analyze(path).sensor_sets, "goal", "x.std"),
        cosim.run(path, compiler="builtin").signals.iloc[-1],
    )
    assert [promised["soft"], promised["open-loop"]] == pytest.approx(
        [last["soft.x.std"], last["open-loop.x.std"]], rel=1e-4
    )


def test_an_fmu_as_the_model_gives_the_answers_of_its_equations(scenario, site, tmp_path):
    fmu = cosim.build("Site.Lag", source=site, compiler="builtin", out=tmp_path).path
    keys = "[analyze]\nparameters = ['gain', 'u', 'tau']"
    exact, boxed = analyze(scenario(TWINS + keys)), analyze(scenario(f"{TWINS}fmu = '{fmu}'\n{keys}"))
    assert boxed.info["analysis"]["black_box"]
    assert boxed.observability[["sure_rank", "rank"]].to_numpy().tolist() == [[2, 2]]
    for table, column in (("hidden", "change"), ("sensitivity", "step_test"), ("sensor_sets", "error")):
        assert getattr(boxed, table)[column].tolist() == pytest.approx(getattr(exact, table)[column].tolist(), rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("candidats = []", 'Did you mean "candidates"'),
        ("candidates = ['xx']", 'analyze.candidates: Site.Lag has no variable "xx"'),
        ("parameters = ['direct']", 'analyze.parameters: "direct" is not a free parameter'),
        ("estimator = 'sof'", 'Did you mean "soft"'),
        ("at = 'stedy'", 'analyze.at: must be "steady"'),
        ("at = '1 h'", "after the run ends"),
        ("values = { u = 500 }", "outside its range"),
        ("noise = { x = 0 }", "analyze.noise.x: a sensor must have some noise"),
        ("step = 20", "analyze.step: must be a share"),
        ("sets = { soft = ['x'] }", "is taken"),
        ("at = 'steady'\nvalues = { tau = 1e7 }", "does not come to rest"),
    ],
)
def test_bad_keys_get_a_message_and_no_folder(scenario, command, tmp_path, keys, message):
    done = command("analyze", scenario(f"{LAG}[analyze]\n{keys}"), "--out", "out", "--compiler", "builtin")
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


def test_empty_lists_ask_nothing(scenario, tmp_path):
    found = analyze(scenario(LAG + "[analyze]\ncandidates = []\nparameters = []"))
    assert found.save(tmp_path / "out").exists()
    assert found.sensitivity.empty
    assert "best" not in {*found.sensor_sets["goal"]}


def test_a_model_too_stiff_for_its_slopes_gets_a_warning(scenario):
    keys = "parameters = { tau = 1e-15 }\n[analyze]\nat = 'start'\nparameters = []"
    assert ["too stiff" in note for note in analyze(scenario(LAG + keys)).info["notes"]] == [True]
    assert analyze(scenario(LAG)).info["notes"] == []


def test_it_names_the_operating_point_and_warns_of_what_only_rest_hides(scenario):
    """A time constant changes no steady state, but no motion tells two terms of one sum apart."""
    found = analyze(scenario(LAG + "unknown = { tau = { std = 0 } }"))
    assert "The operating point is x = " in premise(found)
    assert ["at rest, where the sensors miss an error in tau." in note for note in found.info["notes"]] == [True]
    moving = analyze(scenario(LAG + "unknown = { tau = { std = 0 } }\n[analyze]\nat = 26"))
    assert moving.observability["verdict"].tolist() == ["observable"]
    assert analyze(scenario(TWINS)).info["notes"] == []
