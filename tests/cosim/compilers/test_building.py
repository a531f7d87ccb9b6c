"""Rebuilding only what changed, and never leaving a broken file."""

import os
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from cosim.compilers import build
from cosim.compilers.openmodelica import installation
from cosim.errors import RunError
from cosim.locations import MODELICA
from pyest import native
from pyest.errors import InputError

DECAY = "Real x(start = 1); equation der(x) = -x;"


def test_an_edit_rebuilds_the_models_that_use_the_file_and_no_others(tmp_path):
    plants = shutil.copytree(MODELICA, tmp_path / "Plants")

    def is_rebuilt():
        return build("Plants.Cement.MillCircuit", source=plants, compiler="builtin", out=tmp_path / "fmus").rebuilt

    def edit(name):
        with (plants / name).open("a") as file:
            file.write("// edited\n")

    assert is_rebuilt()
    edit("Slurry/Line.mo")
    assert not is_rebuilt()
    edit("Cement/Components/Mill.mo")
    assert is_rebuilt()
    assert [path.name for path in (tmp_path / "fmus").iterdir()] == ["Plants.Cement.MillCircuit.fmu"]


def test_a_damaged_or_replaced_fmu_is_rebuilt_to_the_same_bytes(saved, tmp_path):
    source = saved(DECAY)
    path = build("M", source=source, compiler="builtin", out=tmp_path).path
    good = path.read_bytes()
    path.write_bytes(good[:500] + bytes([good[500] ^ 1]) + good[501:])
    assert build("M", source=source, compiler="builtin", out=tmp_path).rebuilt
    path.write_bytes(b"someone else's")
    assert build("M", source=source, compiler="builtin", out=tmp_path).rebuilt
    if sys.platform == "linux":
        assert path.read_bytes() == good


def test_of_two_builds_at_once_one_does_the_work(saved, tmp_path, open_fmu):
    code = """import sys; from cosim.compilers import build
print(build("M", source=sys.argv[1], compiler="builtin", out=sys.argv[2]).rebuilt)"""
    command = [sys.executable, "-c", code, saved(DECAY), tmp_path]
    builds = [subprocess.Popen(command, stdout=subprocess.PIPE, text=True) for _ in range(2)]
    assert sorted(process.communicate()[0].strip() for process in builds) == ["False", "True"]
    assert open_fmu(tmp_path / "M.fmu").start()["x"] == 1


@pytest.mark.skipif(os.name != "posix", reason="the stand-in for a C compiler is a shell script")
@pytest.mark.parametrize(
    ("script", "error"), [("kill -INT $PPID; exec sleep 9", KeyboardInterrupt), ("exit 1", RunError)]
)
def test_an_interrupted_or_failed_build_keeps_the_old_fmu_and_leaves_nothing(
    saved, tmp_path, monkeypatch, script, error
):
    out, temporary = tmp_path / "out", tmp_path / "tmp"
    out.mkdir()
    temporary.mkdir()
    (out / "M.fmu").write_text("old")
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    monkeypatch.setattr(native, "c_compiler", lambda: ("sh", "-c", script))
    with pytest.raises(error):
        build("M", source=saved(DECAY), compiler="builtin", out=out)
    assert [path.read_text() for path in out.iterdir()] == ["old"]
    assert not list(temporary.iterdir())


@pytest.mark.skipif(os.name != "posix", reason="it runs a shell")
def test_an_interrupt_ends_a_compiler_that_keeps_starting_others(tmp_path):
    for _ in range(5):
        with subprocess.Popen(["sh", "-c", "while :; do sleep 20 & sleep 0.002; done"], cwd=tmp_path) as shell:
            time.sleep(0.03)
            installation._stop(shell.pid)
    assert not [each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(tmp_path)]


@pytest.mark.skipif(os.name != "posix", reason="it runs a shell")
def test_omc_finds_the_c_compiler_in_its_own_folder(tmp_path):
    for name, command in {"omc": "its-own-cc", "its-own-cc": "echo compiled"}.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{command}\n")
        (tmp_path / name).chmod(0o755)
    assert installation.Installation(tmp_path / "omc", "1.26").run(tmp_path / "export.mos") == "compiled\n"


def test_a_compiler_that_is_not_there_is_bad_input(saved, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.delenv("PLANTLOOP_OMC")
    monkeypatch.delenv("OPENMODELICAHOME", raising=False)
    with pytest.raises(InputError, match="omc is neither on the PATH"):
        build("M", source=saved(DECAY), compiler="openmodelica")
    with pytest.raises(InputError, match='Did you mean "builtin"'):
        build("M", source=saved(DECAY), compiler="built-in")


def test_an_output_folder_that_is_a_file_is_bad_input(saved):
    source = saved(DECAY)
    with pytest.raises(InputError, match="cannot be written"):
        build("M", source=source, compiler="builtin", out=source)
