import tempfile

import numpy as np
import pytest

import cosim


def write(scenario, fmu, plant="", rest=""):
    text = f"[plant]\nfmu = '{fmu}'\n{plant}\n[sensors]\nx = {{ std = 0.01 }}\n{rest}"
    return scenario(text, model=None, top="stop = 1\nsample = 0.1")


@pytest.mark.parametrize("fault", ["crash", "exit", "hang"])
def test_a_vendors_fault_gives_exit_1_with_the_time_and_keeps_the_rows(
    command, scenario, make_probe, tmp_path, monkeypatch, fault
):
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    keys = f"parameters = {{ fault = '{fault}', fault_time = 0.55 }}\ntimeout = {3 if fault == 'hang' else 60}"
    ended = command("run", write(scenario, make_probe(), keys), "--out", "out")
    kept = cosim.Result.load(tmp_path / "out")
    assert ended.status == 1
    assert "t = 0.5" in ended.err or "t = 0.6" in ended.err
    assert kept.partial
    assert len(kept.signals) in (6, 7)
    assert kept.signals["plant.x"].to_numpy() == pytest.approx(np.exp(-kept.signals["time"]), rel=1e-2)
    assert not list((tmp_path / "temp").iterdir())


def test_console_noise_goes_to_the_log(command, scenario, make_probe, tmp_path):
    ended = command("run", write(scenario, make_probe(), "parameters = { fault = 'chatter' }"), "--out", "out")
    noise = (tmp_path / "out/plant.log").read_text().splitlines()
    assert ended.status == 0
    assert noise
    assert not any(line in ended.out + ended.err for line in noise if line)


def test_a_request_to_stop_is_no_failure(command, scenario, make_probe, tmp_path):
    path = write(scenario, make_probe(), "parameters = { fault = 'stop', fault_time = 0.55 }")
    ended = command("run", path, "--out", "out")
    assert (ended.status, "asked to end" in ended.out) == (0, True)
    assert len(cosim.Result.load(tmp_path / "out").signals) < 11


def test_an_fmu_is_a_model_only_if_its_states_can_be_set(command, scenario, make_probe):
    ekf = "[estimators.e]\nmethod = 'ekf'"
    refused = command("run", write(scenario, make_probe(quirk="steady"), rest=ekf), "--out", "out")
    assert (refused.status, "its states cannot be set" in refused.err) == (2, True)
    assert command("run", write(scenario, make_probe(3), rest=ekf), "--out", "out").status == 0
