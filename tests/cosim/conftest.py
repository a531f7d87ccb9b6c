import logging
import signal
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from cosim.cli import main


@pytest.fixture(scope="session")
def site():
    return Path(__file__).parent / "models" / "Site.mo"


@pytest.fixture
def scenario(tmp_path, site):
    """Writes a scenario for a model of Site.mo: `top` goes above [plant], and `rest` below its first keys."""

    def write(rest="", *, model="Lag", top='stop = 50\nsample = "0.5 s"', name="my.toml"):
        plant = f"[plant]\nmodel = 'Site.{model}'\nsource = '{site}'\n" if model else ""
        (tmp_path / name).write_text(f"format = 1\n{top}\n{plant}{rest.replace('SITE', str(site))}", encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs `cosim` in a scratch folder, in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    logger = logging.getLogger("cosim")
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["cosim", *map(str, words)])
        with pytest.raises(SystemExit) as ending:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ending.value.code, out=out, err=err)

    return run
