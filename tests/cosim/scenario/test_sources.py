import gc
import tempfile

import psutil
import pytest

import cosim

STUDIES = {
    "estimate": lambda path, log: cosim.estimate(path, data=log),
    "fit": lambda path, log: cosim.fit(path, data=log),
    "validate": lambda path, log: cosim.validate(path, runs=1),
}


@pytest.fixture
def no_garbage_collection():
    gc.disable()
    yield
    gc.enable()


@pytest.mark.parametrize("study", STUDIES)
def test_an_fmu_that_served_as_a_model_ends_with_its_study(
    scenario, site, tmp_path, monkeypatch, no_garbage_collection, study
):
    fmu = cosim.build("Site.Lag", source=site, compiler="builtin").path
    keys = f"[sensors]\nx = {{ std = 0.1 }}\n[estimators.e]\nmethod = 'ekf'\nfmu = '{fmu}'\n"
    keys += "[fit]\nparameters = ['d']\ninitial = []"
    (log := tmp_path / "log.csv").write_text("time,x\n0,0\n1,0.2\n2,0.35\n")
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    before = set(psutil.Process().children())
    STUDIES[study](scenario(keys, top="stop = 2\nsample = 1"), log)
    assert set(psutil.Process().children()) <= before
    assert not list((tmp_path / "temp").iterdir())
