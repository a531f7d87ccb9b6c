import codecs

import pandas as pd
import pytest

import cosim

EKF = "[sensors]\nx = { std = 1 }\n[estimators.e]\nmethod = 'ekf'\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[sensor]\nx = { std = 1 }", 'sensor: there is no key "sensor". Did you mean "sensors"?'),
        ("[sensors]\nx = { sdt = 1 }", 'sensors.x.sdt: there is no key "sdt". Did you mean "std"?'),
        ("[sensors]\nxx = { std = 1 }", 'sensors.xx: Site.Lag has no variable "xx". Did you mean "x"?'),
        ("[sensors]\nx = { std = -1 }", "sensors.x.std: must be zero or positive, not -1."),
        ("[sensors]\nx = { std = nan }", "sensors.x.std: must be a finite number"),
        ("[sensors]\nx = { std = '1 K' }", 'sensors.x.std: the unit "K" cannot be converted to "kg/s".'),
        ("[sensors]\nx = 0.1", "sensors.x: must be a table"),
        ("[sensors]\nx = { every = 1 }", "sensors.x: give one of the keys std, uniform"),
        ("[sensors]\nx = { std = 1, every = 0.7 }", "sensors.x.every: 0.7 s is not a whole number of samples"),
        ("[sensors]\nx = { std = 1, dropout = 2 }", "sensors.x.dropout: must be less than or equal to 1"),
        ("[sensors]\ntank.h = { std = 1 }", 'needs quotes: "tank.h"'),
        ("[sensors]\n'z[*]' = { std = 1 }", 'no name here matches "z[*]"'),
        ("[sensors\nx = 1", "line 7, column 9: this is not TOML"),
        ("parameters = { tua = 1 }", 'plant.parameters.tua: Site.Lag has no variable "tua". Did you mean "tau"?'),
        ("parameters = { tau = -1 }", "plant.parameters.tau: "),
        ("process_noise = { direct = { std = 1 } }", '"direct" is not a state'),
        ("[inputs]\nx = 1", "inputs.x: "),
        ("[inputs]\ntau = 1", "inputs.tau: "),
        ("[inputs]\nu = { step = [[0, 1]] }", 'Did you mean "steps"?'),
        ("[inputs]\nu = { steps = [[5, 1], [2, 3]] }", "inputs.u.steps: the times must rise"),
        ("[inputs]\nu = { steps = [[5, 101]] }", "u is 101 kg/s at t = 5 s, outside the model's range"),
        ("[inputs]\nu = { csv = 'gone.csv' }", "gone.csv: there is no such file."),
        ("[inputs]\nu = 1\n[disturbances]\nu = 2", "disturbances.u: it is under [inputs] too"),
        (EKF.replace("ekf", "ekff"), 'estimators.e.method: There is no method "ekff". Did you mean "ekf"?'),
        (EKF + "projekt = true", 'estimators.e.projekt: ekf has no key "projekt". Did you mean "project"?'),
        (EKF + "intial = {}", 'Did you mean "initial"?'),
        (EKF + "project = 'maybe'", "estimators.e.project: must be a valid boolean"),
        (EKF + "unknown = { gian = { std = 1 } }", 'Did you mean "gain"?'),
        (EKF + "initial = { direct = 1 }", '"direct" is not a state'),
        (EKF + "initial = { x = { std = -1 } }", "estimators.e.initial.x.std: must be zero or positive"),
        (EKF + "bounds = { x = [2, 1] }", "estimators.e.bounds.x: the lower end"),
        (EKF + "sensors = ['y']", 'the scenario has no sensor "y"'),
        (EKF + "model = 'Site.Lagg'\nsource = 'SITE'", 'Did you mean "Site.Lag"?'),
        (EKF.replace(".e]", ".open-loop]"), 'the name "open-loop" is taken'),
        (EKF.replace(".e]", ".'=cmd']"), "a name must start with a letter"),
    ],
)
def test_bad_input_gets_exit_2_and_one_message_and_writes_nothing(command, scenario, tmp_path, text, message):
    ended = command("run", scenario(text).name, "--out", "result")
    assert ended.status == 2
    assert ended.err.startswith("my.toml: ")
    assert message in ended.err
    assert ended.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["my.toml"]


def test_a_tunable_parameter_among_the_inputs_is_shown_its_place(command, scenario):
    # OpenModelica's parameters are fixed, and are refused as such.
    ended = command("run", scenario("[inputs]\ntau = 1").name, "--out", "result", "--compiler", "builtin")
    assert ended.status == 2
    assert "inputs.tau: a parameter goes under [plant]" in ended.err


@pytest.mark.parametrize(
    ("top", "message"),
    [
        ("stpo = 1\nsample = 1", 'Did you mean "stop"'),
        ("sample = 1", 'the key "stop" is missing'),
        ("stop = '1 kg'\nsample = 1", "stop: the unit"),
        ("stop = 1\nsample = 0", "sample: must be a positive time"),
        ("stop = 1\nsample = 2", "longer than the whole run"),
        ("stop = 1e12\nsample = 1", "samples"),
        ("stop = 2\nsample = 1\nscore_from = 3", "after the run ends"),
        ("stop = 2\nsample = 1\nfocus = ['xx']", 'Did you mean "x"'),
        ("stop = 2\nsample = 1\nrecord = ['xx']", 'Did you mean "x"'),
    ],
)
def test_wrong_top_level_keys_are_refused(scenario, top, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario(top=top))


def test_a_later_format_is_refused_before_its_keys_are_read(tmp_path):
    (tmp_path / "new.toml").write_text("format = 2\nfuture = true")
    with pytest.raises(cosim.InputError, match="reads format 1, not 2"):
        cosim.run(tmp_path / "new.toml")


@pytest.mark.parametrize(("mark", "encoding"), [(codecs.BOM_UTF8, "utf-8"), (b"", "utf-16"), (b"", "utf-16-le")])
def test_a_file_saved_on_windows_gives_the_same_run(scenario, mark, encoding):
    path = scenario("# débit\n" + EKF)
    clean = cosim.run(path).signals
    path.write_bytes(mark + path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    pd.testing.assert_frame_equal(cosim.run(path).signals, clean)
