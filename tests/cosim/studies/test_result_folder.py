import errno
import hashlib
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import cosim
from cosim.fmi import Plant

STORED = Path(__file__).parents[2] / "formats" / "1"
EKF = "[inputs]\nu = 1\n[sensors]\nx = { std = 0.05 }\n[estimators.soft]\nmethod = 'ekf'\n"
# The command, which gets a signal as soon as it has written its first table.
INTERRUPTED = """
import os, signal
from cosim.cli import main
from cosim.studies import folder

write = folder.write_table
folder.write_table = lambda *arguments: (write(*arguments), os.kill(os.getpid(), {}))
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's background job ignores Ctrl-C, and passes that on.
main()
"""


def test_the_folder_keeps_its_contract_and_opens_again(scenario, site, tmp_path):
    result = cosim.run(scenario(EKF), seed=7, compiler="builtin", out=tmp_path / "out")
    estimates = [
        f"{who}.{name}{part}" for who in ("soft", "open-loop") for name in ("x", "direct") for part in ("", ".std")
    ]
    plant = [f"plant.{name}" for name in ("x", "direct", "u", "d")]
    assert sorted(pd.read_csv(tmp_path / "out/signals.csv")) == sorted(["time", "sensor.x", *plant, *estimates])
    assert {"estimator", "signal", "rmse", "step_ms", "failures"} <= set(pd.read_csv(tmp_path / "out/metrics.csv"))
    info = json.loads((tmp_path / "out/run.json").read_text())
    fmu = cosim.build("Site.Lag", source=site, compiler="builtin").path
    assert (info["format"], info["seed"], info["compiler"], info["partial"]) == (1, 7, "builtin", False)
    assert info["fmus"][0]["sha256"] == hashlib.sha256(fmu.read_bytes()).hexdigest()

    again = cosim.Result.load(tmp_path / "out")
    pd.testing.assert_frame_equal(again.signals, result.signals, check_exact=True)
    pd.testing.assert_frame_equal(again.metrics, result.metrics, check_exact=True)
    assert again.summary == result.summary


@pytest.mark.parametrize("file", ["thesis.tex", "run.json"])
def test_a_folder_that_is_not_a_result_is_never_overwritten(command, scenario, tmp_path, file):
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine" / file).write_text('{"format": 1}')
    ended = command("run", scenario(), "--out", "mine")
    assert (ended.status, "not a Plantloop result" in ended.err) == (2, True)
    assert [path.name for path in (tmp_path / "mine").iterdir()] == [file]


def test_a_result_is_replaced_and_what_the_user_added_is_kept(scenario, tmp_path):
    cosim.run(scenario(), seed=1, out=tmp_path / "out")
    (tmp_path / "out/notes.txt").write_text("mine")
    cosim.run(scenario(), seed=2, out=tmp_path / "out")
    assert cosim.Result.load(tmp_path / "out").info["seed"] == 2
    assert (tmp_path / "out/notes.txt").read_text() == "mine"


def test_a_plant_that_fails_gives_exit_1_and_keeps_its_rows(command, scenario, tmp_path):
    text = "[sensors]\nlevel = { std = 0.01 }\n[estimators.e]\nmethod = 'ekf'"
    ended = command(
        "run", scenario(text, model="Draining", top="stop = 20\nsample = 1"), "--out", "out", "--compiler", "builtin"
    )
    assert ended.status == 1
    assert "the tank ran dry" in ended.err
    assert "t = 5" in ended.err or "t = 6" in ended.err
    kept = cosim.Result.load(tmp_path / "out")
    assert kept.partial
    assert kept.signals["plant.level"].tolist() == pytest.approx([1, 0.9, 0.8, 0.7, 0.6, 0.5])
    assert "Partial run" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_while_writing_leaves_the_old_result_and_no_debris(scenario, tmp_path, number):
    cosim.run(scenario(), out=tmp_path / "out")
    before = (tmp_path / "out/signals.csv").read_bytes()
    (tmp_path / "temp").mkdir()
    path = scenario(top="stop = 20\nsample = 1")
    child = subprocess.run(
        [sys.executable, "-c", INTERRUPTED.format(int(number)), "run", path, "--out", tmp_path / "out"],
        env={**os.environ, "TMPDIR": str(tmp_path / "temp")},
        capture_output=True,
    )
    assert b"Traceback" not in child.stderr
    assert child.returncode == 128 + number
    assert sorted(each.name for each in tmp_path.iterdir()) == ["my.toml", "out", "temp"]
    assert not list((tmp_path / "temp").iterdir())
    assert (tmp_path / "out/signals.csv").read_bytes() == before


@pytest.mark.parametrize("words", [["run"], ["analyze"], ["validate"], ["estimate", "--data", "log.csv"]])
def test_a_result_is_not_replaced_by_a_study_of_the_scenario_in_it(command, scenario, tmp_path, words):
    (tmp_path / "log.csv").write_text("time,x\n0,0\n1,0.2\n")
    cosim.validate(scenario(EKF), runs=1, out="out")
    ended = command(*words, "out/worst.toml", "--out", "out")
    assert (ended.status, "would replace" in ended.err) == (2, True)
    assert (tmp_path / "out/worst.toml").exists()


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("has_hashes", [True, False])
def test_what_the_user_added_or_edited_survives_even_under_one_of_our_names(tmp_path, caplog, has_hashes):
    loops, fit, out = cosim.Result.load(STORED / "loops"), cosim.Result.load(STORED / "fit"), tmp_path / "out"
    shutil.copytree(loops.save(tmp_path / "new").parent if has_hashes else STORED / "loops", out)
    for manifest in out.rglob("run.json"):
        os.utime(manifest, (4e9, 4e9))
    yours = ["scenario.toml", "control.csv", "pi/signals.csv", "pi/notes.txt", "log-2", "scenario.yours.toml"]
    for name in yours:
        (out / name).write_text(f"my {name}")
        os.utime(out / name, (5e9, 5e9))

    fit.save(out)
    assert "scenario.toml was added or edited" in caplog.text and "kept as scenario.yours-2.toml" in caplog.text
    assert not (out / "mpc").exists() and not (out / "comparison.csv").exists()
    assert cosim.Result.load(out).fitted_scenario == fit.fitted_scenario
    for name in ("scenario.toml", "run.json"):
        (out / name).write_bytes((out / name).read_bytes() + b"\n")
    edited = [(out / name).read_bytes() for name in ("scenario.toml", "run.json")]
    loops.save(out)
    assert {*edited, *(f"my {name}".encode() for name in yours)} <= {*contents(out).values()}
    assert (out / "scenario.toml").exists() and not (out / "log-2").exists()
    before = contents(out)
    loops.save(out)
    assert contents(out).keys() == before.keys()


def test_a_folder_that_exists_is_written_in_place_as_a_mount_point_needs(command, scenario, tmp_path):
    (tmp_path / "volume/lost+found").mkdir(parents=True)
    path, identity, changed = scenario(EKF), (tmp_path / "volume").stat().st_ino, tmp_path.stat().st_mtime_ns
    for words in (["run"], ["validate", "--runs", "1"]):
        assert command(*words, path, "--out", "volume").status != 2
    assert ((tmp_path / "volume").stat().st_ino, tmp_path.stat().st_mtime_ns) == (identity, changed)
    assert (tmp_path / "volume/verdict.csv").exists() and not (tmp_path / "volume/signals.csv").exists()


@pytest.mark.parametrize("words", [["run", "slurry-ekf"], ["simulate", "Plants.Slurry.Line"]])
def test_a_folder_that_cannot_be_written_is_refused_before_the_run(command, tmp_path, monkeypatch, words):
    (tmp_path / "file").touch()
    monkeypatch.setattr("cosim.scenario.sources.Sources.fmu", lambda *_: pytest.fail("the run began"))
    ended = command(*words, "--out", "file/out")
    assert ended.status == 2 and "file/out: cannot be written" in ended.err


def test_a_full_disk_names_the_folder_and_leaves_the_old_result(command, scenario, tmp_path, monkeypatch):
    def fill(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    command("run", scenario(), "--out", "out")
    before = contents(tmp_path / "out")
    monkeypatch.setattr("cosim.studies.folder.write_table", fill)
    ended = command("run", scenario(), "--out", "out")
    assert (ended.status, ended.err) == (1, "out: cannot be written: No space left on device. Make room there.\n")
    assert contents(tmp_path / "out") == before


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("method = 'mhe'\nhorizon = 1000000", "estimators.e: horizon: 1,000,000 is more than the limit of 10,000."),
        (
            "method = 'particle'\nparticles = 1000000000",
            "particles: 1,000,000,000 is more than the limit of 10,000,000.",
        ),
        (
            "method = 'ekf'\n[controllers.c]\nmethod = 'nmpc'\nhorizon = 1000000\ntrack.x = 1\nmove.u = {}",
            "c: horizon: 1,",
        ),
    ],
)
def test_a_count_past_its_limit_is_refused_at_once(command, scenario, keys, message):
    ended = command("run", scenario(f"[sensors]\nx = {{ std = 1 }}\n[estimators.e]\n{keys}"), "--out", "out")
    assert ended.status == 2 and message in ended.err


class Impatient:
    """An estimator and a controller, whose user presses Ctrl-C at its 30th sample."""

    calls = 0

    def correct(self, measurement):
        self.calls += 1
        if self.calls == 30:
            raise KeyboardInterrupt
        return {"x": measurement.get("x", 0)}

    def predict(self, inputs):
        pass

    def act(self, estimate, inputs):
        return {"u": self.correct(estimate)["x"]}


@pytest.mark.parametrize("study", ["run", "estimate"])
@pytest.mark.parametrize(("keys", "kept", "rows"), [(EKF, "soft", 101), (EKF.partition("[est")[0], "mine", 16)])
def test_an_interrupt_saves_what_the_estimators_have_done(scenario, tmp_path, study, keys, kept, rows):
    path = scenario(keys)
    signals = cosim.run(path).signals
    options = {"data": signals[["time", "sensor.x", "plant.u"]]} if study == "estimate" else {}
    with pytest.raises(KeyboardInterrupt):
        getattr(cosim, study)(path, estimators={"mine": Impatient()}, out=tmp_path / "out", **options)
    saved = cosim.Result.load(tmp_path / "out")
    assert saved.summary.startswith("Partial run. It was interrupted.") and not saved.failed
    assert {*saved.metrics["estimator"]} - {"last-reading"} == {kept, "open-loop"}
    assert saved.signals[f"{kept}.x"].count() == len(saved.signals) == rows
    pd.testing.assert_series_equal(saved.signals["sensor.x"], signals["sensor.x"][:rows])


def test_an_interrupt_saves_the_loops_so_far(scenario, tmp_path):
    path = scenario(f"{EKF}[controllers.pi]\nmethod = 'pi'\ntrack.x = 1\nmove.u = {{}}")
    with pytest.raises(KeyboardInterrupt):
        cosim.run(path, controllers={"mine": Impatient()}, out=tmp_path / "out")
    saved = cosim.Result.load(tmp_path / "out")
    assert "No controller was scored" in saved.summary
    assert {name: loop.signals["open-loop.x"].count() for name, loop in saved.loops.items()} == {"pi": 101, "mine": 29}


def test_an_interrupt_saves_what_the_plant_has_done(command, scenario, site, monkeypatch):
    def run(plant, times, *arguments, **options):
        if times[0]:
            raise KeyboardInterrupt
        return first_block(plant, times, *arguments, **options)

    first_block = Plant.run
    monkeypatch.setattr(Plant, "run", run)
    ended = command("run", scenario(EKF), "--out", "out")
    assert ended.status == 130 and "Kept the 16 rows" in ended.out and "soft is left out" in ended.err
    assert cosim.Result.load("out").signals["sensor.x"].count() == 16
    assert command("simulate", "Site.Lag", "--source", site, "--out", "x.csv").status == 130
    assert len(pd.read_csv("x.csv")) == 16 and "interrupted" in Path("x.csv.partial").read_text()
