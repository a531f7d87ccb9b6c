import subprocess
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import pytest

import cosim


def test_help_loads_no_heavy_library():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "cosim", "--help"], capture_output=True, text=True)
    assert "simulate" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not loaded & {"numpy", "casadi", "pandas", "pydantic", "pint", "fmpy"}


def test_help_cuts_no_line_short_and_the_version_is_shown(command):
    assert "...\n" not in command("--help").out.partition("Commands:")[2]
    ended = command("--version")
    assert (ended.status, ended.out) == (0, f"Plantloop {version('plantloop')}\n")


@pytest.mark.parametrize("name", ["rows.XLSX", "Site.mo"])
def test_simulate_does_not_write_csv_under_the_name_of_another_format(command, tmp_path, name):
    ended = command("simulate", "Plants.Slurry.Line", "--out", name)
    assert (ended.status, list(tmp_path.iterdir())) == (2, [])
    assert "End it in .csv" in ended.err


def test_list_names_models_and_scenarios(command):
    out = command("list").out
    assert all(name in out for name in ("Plants.Slurry.Line", "Plants.Flotation.Bank", "mill-ekf"))
    assert "Components" not in out


def test_build_names_its_compiler_and_builds_once(command, site, tmp_path):
    words = "build", "Site.Lag", "--source", site, "--compiler", "builtin", "--out", "a b é"
    assert "built (builtin compiler)" in command(*words).out
    assert "up to date (builtin compiler)" in command(*words).out
    out = command("inspect", "a b é/Site.Lag.fmu").out
    assert "runs here yes" in " ".join(out.split())
    assert "u kg/s 0 -100 to 100" in " ".join(out.split())


def test_simulate_follows_the_closed_form_and_ends_at_stop(command, site, tmp_path):
    settings = "--set", "tau=0.1 min", "--set", "u=3.6 t/h", "--record", "gain"
    ended = command(
        "simulate", "Site.Lag", "--source", site, "--stop", "10", "--step", "3 s", *settings, "--out", "x.csv"
    )
    rows = pd.read_csv(tmp_path / "x.csv")
    assert ended.status == 0
    assert sorted(rows) == ["direct", "gain", "time", "x"]
    assert rows["time"].tolist() == [0, 3, 6, 9, 10]
    assert rows["x"].to_numpy() == pytest.approx(2 * (1 - np.exp(-rows["time"] / 6)), abs=1e-5)


def test_simulate_shows_an_input_in_the_row_of_its_time(site, tmp_path):
    (tmp_path / "u.csv").write_text("Time;U\n0;0\n2;1,5\n4;1,5\n")
    rows = cosim.simulate("Site.Lag", source=site, step=1, inputs=tmp_path / "u.csv", compiler="builtin")
    assert (rows["direct"] - rows["x"]).tolist() == pytest.approx([0, 0, 1.5, 1.5, 1.5])


def test_simulate_takes_one_name_to_record_and_never_writes_over_its_inputs(site, tmp_path):
    (table := tmp_path / "u.csv").write_text("time,u\n0,1\n2,1\n")
    options = {"source": site, "inputs": table, "compiler": "builtin"}
    assert "gain" in cosim.simulate("Site.Lag", record="gain", **options)
    with pytest.raises(cosim.InputError, match="would replace"):
        cosim.simulate("Site.Lag", out=table, **options)


def test_simulate_keeps_the_rows_before_a_failure_and_marks_them(command, site, tmp_path):
    words = "simulate", "Site.Draining", "--source", site, "--compiler", "builtin", "--step", "1", "--out", "x.csv"
    assert command(*words, "--stop", "9").status == 1
    assert len(pd.read_csv(tmp_path / "x.csv")) == 6
    assert "the tank ran dry" in (tmp_path / "x.csv.partial").read_text()
    assert command(*words, "--stop", "2").status == 0
    assert not (tmp_path / "x.csv.partial").exists()


@pytest.mark.parametrize("target", ["Plants.Slurry.Line", "Plants.Slurry.Tee", "Site.Lag", "fmu"])
def test_a_new_scenario_runs_as_it_is_and_is_never_overwritten(command, site, tmp_path, target):
    words = {"Site.Lag": [target, "--source", site], "fmu": [cosim.build("Site.Oven", source=site).path]}.get(
        target, [target]
    )
    assert command("new", *words, "--out", "sub/new.toml").status == 0
    assert command("new", *words, "--out", "sub/new.toml").status == 2
    assert command("run", "sub/new.toml", "--out", "out").status == 0
    estimators = set(pd.read_csv(tmp_path / "out/metrics.csv")["estimator"])
    assert estimators == (set() if target.endswith("Tee") else {"ekf", "open-loop"})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "slury-ekf"], 'Did you mean "slurry-ekf"?'),
        (["run", "gone.toml"], "gone.toml: there is no such file."),
        (["run", "slurry-ekf", "--plant", "gone.fmu"], "gone.fmu"),
        (["run", "slurry-ekf", "--map", "Q"], "--map Q: write a name"),
        (["run", "slurry-ekf", "--seed", "-1"], "seed"),
        (["simulate", "Plants.Slury.Line"], 'Did you mean "Plants.Slurry.Line"?'),
        (["simulate", "Plants.Slurry.Line", "--set", "win=0.07"], 'Did you mean "wIn"?'),
        (["simulate", "Plants.Slurry.Line", "--set", "pIn=5 kg"], "cannot be converted"),
        (["simulate", "Plants.Slurry.Line", "--record", "rhoo"], 'Did you mean "rho"?'),
        (["simulate", "Plants.Slurry.Line", "--stop", "-1"], "stop: must be a positive time"),
        (["simulate", "Tank.mo"], "--source Tank.mo"),
        (["build", "Tank.mo"], "--source Tank.mo"),
        (["build", "tank.fmu"], "a Modelica model is needed"),
        (["simulate", "Evaporator"], '"Evaporator". `cosim list` names them. For a model of your own'),
        (["run", "Tank.mo"], "cosim new MODEL --source Tank.mo"),
        (["validate", "tank.fmu"], "cosim new tank.fmu"),
    ],
)
def test_a_wrong_argument_gets_exit_2_and_writes_nothing(command, tmp_path, words, message):
    ended = command(*words, "--out", "out")
    assert (ended.status, ended.err.count("\n")) == (2, 1)
    assert message in ended.err
    assert not list(tmp_path.iterdir())
