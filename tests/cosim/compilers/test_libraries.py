"""Finding libraries, in the right version, and noticing when they change."""

import os
import tomllib

import pytest
from typer.testing import CliRunner

import cosim
from cosim.cli import app
from cosim.compilers import load_model
from cosim.compilers.source import library
from cosim.compilers.source.selection import select
from pyest.errors import InputError

SUMP = "model Sump Fittings.Outlet outlet;\nReal h(start = outlet.k); equation der(h) = -outlet.k*h; {} end Sump;"
USES = 'annotation(uses(Fittings(version = "{}")));'


def write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def fittings(path, k, annotation=""):
    text = f"package Fittings model Outlet parameter Real k = {k}; end Outlet; annotation({annotation}); end Fittings;"
    return write(path if path.suffix == ".mo" else path / "package.mo", text)


@pytest.fixture(autouse=True)
def empty_machine(tmp_path, monkeypatch):
    for name in ("OPENMODELICALIBRARY", "OPENMODELICAHOME", "APPDATA", "CONDA_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("MODELICAPATH", f"{tmp_path / 'gone'}{os.pathsep}{tmp_path / 'path'}")


@pytest.fixture
def sump(tmp_path):
    return write(tmp_path / "Sump.mo", SUMP.format(""))


def k_of(*sources):
    return load_model("Sump", source=list(sources))["h"].start


def test_sources_come_before_modelicapath_and_that_before_openmodelicas_folders(sump, tmp_path, monkeypatch):
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path / "om"))
    monkeypatch.setenv("OPENMODELICALIBRARY", str(tmp_path / "listed"))
    places = [
        "om/lib/omlibrary/Fittings 1.0",
        "home/.openmodelica/libraries/Fittings.mo",
        "listed/Fittings",
        "path/Fittings",
    ]
    for k, place in enumerate(places, 1):
        fittings(tmp_path / place, k)
        assert k_of(sump) == k
    assert k_of(sump, fittings(tmp_path / "vendor" / "Fittings", 5).parents[1]) == 5
    assert k_of(fittings(tmp_path / "any name.mo", 6), sump) == 6


@pytest.mark.parametrize(
    ("wanted", "k", "taken"),
    [("1.9.0", 1, ""), ("1.10.0", 2, ""), ("2.0.0", 3, ""), ("0.9", 1, "1.9.0"), ("1.2", 2, "1.10.0")],
)
def test_uses_chooses_the_version_and_another_one_is_said(tmp_path, caplog, wanted, k, taken):
    fittings(tmp_path / "path" / "Fittings 1.9.0", 1, 'version = "1.9.0", conversion(noneFromVersion = "0.9")')
    fittings(tmp_path / "path" / "Fittings 1.10.0+maint.om", 2, 'version = "1.10.0"')
    fittings(tmp_path / "home/.openmodelica/libraries/Fittings 2.0.0.mo", 3)
    source = write(tmp_path / "Sump.mo", SUMP.format(USES.format(wanted)))
    assert k_of(source) == k
    notes = select("Sump", source).notes
    assert [note.partition(" from ")[0] for note in notes] == [
        f"The model asks for Fittings {wanted}, and gets {taken}"
    ] * bool(taken)


def test_a_librarys_own_libraries_come_first_and_every_edit_is_seen(sump, tmp_path, monkeypatch):
    monkeypatch.setattr(library, "_COARSEST_CLOCK_NS", 0)  # so that the surveys are kept at once
    fittings(tmp_path / "path" / "Fittings", "Data.Pipes.k")
    write(tmp_path / "path/Data/package.mo", "package Data end Data;")
    pipes = write(tmp_path / "path/Data/Pipes.mo", "within Data; package Pipes constant Real k = 1; end Pipes;")
    assert [each.name for each in select("Sump", sump).libraries] == ["Data", "Fittings"]
    assert k_of(sump) == 1
    before = pipes.stat()
    while pipes.stat().st_ctime_ns == before.st_ctime_ns:
        pipes.write_text(pipes.read_text().replace("k = 1", "k = 2"))
    os.utime(pipes, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert k_of(sump) == 2
    digest = select("Sump", sump).digest
    write(tmp_path / "path/Data/Resources/Data/kv.txt", "#1")
    assert select("Sump", sump).digest != digest


def test_a_model_may_lie_in_a_library(tmp_path):
    fittings(tmp_path / "path" / "Fittings", 4)
    write(tmp_path / "path/Fittings/Sump.mo", "within Fittings;" + SUMP.format(""))
    assert load_model("Fittings.Sump")["h"].start == 4


@pytest.mark.parametrize("annotation", ["", USES.format("1.0")])
def test_a_missing_library_is_named_with_where_it_was_sought_and_how_to_get_it(tmp_path, annotation):
    with pytest.raises(
        InputError, match=r"Sump\.mo:1: .*Fittings.*Looked in .*path, .*put the folder .* on MODELICAPATH"
    ):
        k_of(write(tmp_path / "Sump.mo", SUMP.format(annotation)))


def test_a_library_that_only_other_models_use_may_be_missing(tmp_path):
    text = f"package P {SUMP.format('')} model M Real h(start = 3); equation der(h) = 1; end M; {USES.format(1)} end P;"
    assert load_model("P.M", source=write(tmp_path / "P.mo", text))["h"].start == 3


def test_a_slip_in_a_librarys_name_and_a_fault_in_its_code_are_told_apart(sump, tmp_path):
    fittings(tmp_path / "path" / "Fittings", "1; Real late = delay(time, 1)")
    with pytest.raises(InputError, match=r"package\.mo:1 \(used at .*Sump\.mo:1\): .* does not support `delay`"):
        k_of(sump)
    with pytest.raises(InputError, match=r'"Outlit" is not declared in Fittings\. Did you mean "Outlet"\?'):
        k_of(write(sump, sump.read_text().replace("Outlet", "Outlit")))


def test_several_sources_go_from_the_command_line_into_a_scenario_that_runs(sump, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fittings(tmp_path / "vendor" / "Fittings", 2, 'version = "2.0"')
    write(sump, SUMP.format(USES.format("1.0")))
    arguments = ["new", "Sump", "--source", "Sump.mo", "--source", "vendor/Fittings", "--out", "cases/sump.toml"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    scenario = tmp_path / "cases" / "sump.toml"
    assert tomllib.loads(scenario.read_text())["plant"]["source"] == ["../Sump.mo", "../vendor/Fittings"]
    result = cosim.run(scenario)
    assert "asks for Fittings 1.0, and gets 2.0" in str(result.info)
    assert result.signals["plant.h"].iloc[-1] == pytest.approx(2 * 0.1353353, rel=1e-5)
