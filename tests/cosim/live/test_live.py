"""`cosim live` on a server that is not ours."""

import json
import math
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from asyncua import ua

import cosim
from cosim.live import service, storage

BUILTIN = ("--compiler", "builtin")


def assert_as_on_a_log(scenario, folder, columns, rows=slice(None)):
    """`cosim estimate` on the same readings."""
    live = pd.read_csv(folder / "signals.csv").set_index("time")
    log = cosim.estimate(scenario, data=folder / "signals.csv", set={"data.max_gap": 1e6}).signals.set_index("time")
    pd.testing.assert_frame_equal(live[columns][rows], log[columns].reindex(live.index)[rows], rtol=1e-7)


def test_reads_and_writes_in_the_nodes_own_units_and_equals_a_log(works, oven, running, tmp_path):
    def between(_, rows):
        works.put("TI;1", 30 + len(rows) / 4)
        works.put(1005, 2 + len(rows) // 4)
        return len(rows) == 10

    rows = running(oven, tmp_path / "out", between)
    assert [row["sensor.T"] for row in rows] == pytest.approx(303.15 + np.arange(10) / 4)
    assert [row["plant.power"] for row in rows] == [2000] * 4 + [3000] * 4 + [4000] * 2
    written = dict(works.writes)
    assert written.keys() == {"TI-2.EST", "TI-2.STD", "ALIVE"} and all(v.StatusCode.is_good() for v in written.values())
    assert written["TI-2.EST"].Value.Value == pytest.approx(1.8 * (rows[-1]["soft.T"] - 273.15) + 32)
    assert written["TI-2.STD"].Value.Value == pytest.approx(1.8 * rows[-1]["soft.T.std"])
    assert written["ALIVE"].Value.Value == round(rows[-1]["time"] / 0.05)
    assert_as_on_a_log(oven, tmp_path / "out", ["soft.T", "soft.T.std", "open-loop.T"])


def test_a_dry_run_writes_nothing_and_a_controller_only_advises(works, oven, command):
    advice = '{ method = "nmpc", horizon = 2, track.T = 400, move.power = { max = 9000, max_change = 500 } }'
    ended = command(
        "live", oven, "--out", "out", "--dry-run", "--stop", "0.2", "--set", f"controllers.c={advice}", *BUILTIN
    )
    assert ended.status == 0 and "soft.T = 303" in ended.out and "cosim estimate" in ended.out
    rows = pd.read_csv("out/signals.csv")
    assert not works.writes and len(rows) >= 2
    assert rows["c.power"].tolist() == pytest.approx([2500] * len(rows))


def test_bad_late_and_unchanged_values(works, oven, running, tmp_path):
    def between(_, rows):
        if len(rows) == 2:
            works.put("TI;1", 99.0, status=ua.StatusCodes.UncertainLastUsableValue)
        if len(rows) == 3:
            works.put("TI;1", 99.0, age=3600)
        if len(rows) == 4:
            works.put("TI;1", 30.0)
        if len(rows) == 20:
            works.put("TI;1", 31.0, age=0.8)
        if len(rows) == 21:
            works.put("TI;1", 30.5)
            works.put(1005, 0, status=ua.StatusCodes.BadSensorFailure)
        return len(rows) == 22

    rows = running(oven, tmp_path / "out", between)
    assert [math.isnan(row["sensor.T"]) for row in rows] == [False] * 2 + [True] * 2 + [False] * 18
    assert [row["soft.doubt"] for row in rows] == [0, 0, 1, 1, *[0] * 17, 1]
    statuses = [value.StatusCode for name, value in works.writes if name == "TI-2.EST"]
    assert [status.is_uncertain() for status in statuses] == [bool(row["soft.doubt"]) for row in rows]
    assert rows[20]["sensor.T.taken"] == pytest.approx(rows[19]["time"] - 0.8, abs=0.3)
    events = (tmp_path / "out/events.csv").read_text()
    assert "T: its status is UncertainLastUsableValue" in events and "power: its status is BadSensorFailure" in events


def test_a_sick_sensor_makes_the_estimate_uncertain_even_after_a_restart(works, oven, running, tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.1, 2000)

    def between(_, rows):
        works.put("TI;1", 30 + noise[len(rows)] + 5 * (len(rows) >= 40))
        return len(rows) > 40 and rows[-1]["soft.doubt"] == 2

    changes = {"sample": 0.005, "estimators.soft.process_noise.T.std": 1e-3}
    rows = running(oven, tmp_path / "out", between, set=changes)
    assert len(rows) < 60 and {row["soft.doubt"] for row in rows[:40]} == {0}
    assert dict(works.writes)["TI-2.EST"].StatusCode.name == "UncertainSensorNotAccurate"
    assert "sensor.T: it seems sick (jump)" in (tmp_path / "out/events.csv").read_text()
    assert running(oven, tmp_path / "out", lambda *_: True, set=changes)[0]["soft.doubt"] == 2


def test_a_failed_estimator_is_written_as_bad(works, oven, running, tmp_path):
    (tmp_path / "Root.mo").write_text(
        "model Root input Real power; output Real T(start = 303, fixed = true); "
        "equation der(T) = log(2500 - power); end Root;"
    )
    changes = {"plant": {"model": "Root", "source": "Root.mo"}, "live.units": dict.fromkeys(["T", "power"], "")}
    changes |= {"live.write": {"soft.T": "ns=3;s=ALIVE"}}
    rows = running(oven, tmp_path / "out", lambda _, rows: works.put(1005, 3000) or len(rows) == 3, set=changes)
    assert [row["soft.doubt"] for row in rows] == [0, 0, 3] and works.writes[-1][1].StatusCode.is_bad()


def test_a_server_that_takes_no_status_still_gets_the_value(works, oven, running, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(works, "takes_values_only", True)
    changes = {"live.write": {"soft.T": "ns=3;s=TI-2.EST"}}
    running(oven, tmp_path / "out", lambda _, rows: works.put("TI;1", math.nan) or len(rows) == 2, set=changes)
    assert len(works.writes) == 2 and "takes no status" in caplog.text


def test_every_wrong_node_is_named_in_one_message(works, oven, command):
    read = 'live.read={ T = "ns=3;s=FI-3", power = "ns=3;s=LIST", room = "ns=3;s=none" }'
    write = {
        "soft.T": "ns=3;s=FI-3",
        "open-loop.T": "ns=3;s=NOTE",
        "time": "i=85",
        "heartbeat": "FI-3",
        "sensor.T": "ns=9;i=1",
    }
    changes = [word for key, node in write.items() for word in ("--set", f"live.write.{key}={node}")]
    ended = command("live", oven, "--out", "out", "--set", read, *changes, *BUILTIN)
    assert ended.status == 2 and not works.writes and not Path("out/signals.csv").exists()
    causes = [
        "8 nodes are wrong",
        "m³/h",
        "an array",
        "no such node",
        "may not write",
        "String, not a number",
        "Object",
    ]
    assert [cause for cause in [*causes, "not a node's id", "no namespace 9"] if cause not in ended.err] == []


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("live.write.soft.TT=i=1", 'live.write.soft.TT: there is no column "soft.TT". Did you mean "soft.T"?'),
        ("live.read.T=", 'live.read: the key "T" is missing'),
        ("live.read=", "live.read: name the node of each of T, power, room"),
        ("live.stale_after=0", "live.stale_after.T: must be a positive time"),
        ("live.url=http://127.0.0.1", 'live.url: must be like "opc.tcp://HOST:4840"'),
        ("live.url=opc.tcp://ann:hunter2@127.0.0.1:1", "live.url: must hold no login"),
        ("live.password=hunter2", "a scenario holds no password"),
        ("live.user=ann", "user needs server_certificate"),
        ("estimators=", "there is nothing to run"),
    ],
)
def test_a_wrong_key_is_named_and_no_secret_is_repeated(oven, command, change, message):
    ended = command("live", oven, "--out", "out", "--set", change, *BUILTIN)
    assert ended.status == 2 and message in ended.err and "hunter2" not in ended.err


def test_a_new_run_needs_its_server(oven, command, monkeypatch):
    monkeypatch.setattr(service, "_PATIENCE", 0.3)
    with socket.socket() as ours:  # bound, so that nobody else's server can be there
        ours.bind(("127.0.0.1", 0))
        url = f"opc.tcp://127.0.0.1:{ours.getsockname()[1]}"
        ended = command("live", oven, "--out", "out", "--set", f"live.url={url}", *BUILTIN)
    assert (ended.status, ended.err) == (1, f"{url} cannot be reached: nothing listens there.\n")


def test_it_predicts_through_an_outage_and_skips_what_it_was_late_for(works, oven, running, tmp_path):
    def between(_, rows):
        if len(rows) == 2:
            time.sleep(0.3)
        if len(rows) == 3:
            works.go_away()
        if len(rows) == 7:
            works.come_back()
        return len(rows) > 7 and not math.isnan(rows[-1]["sensor.T"])

    rows = pd.DataFrame(running(oven, tmp_path / "out", between))
    away = rows[3:-1]
    assert rows["time"][2] - rows["time"][1] >= 0.3 - 1e-9 and away["sensor.T"].isna().all()
    assert (away["soft.T.std"].diff()[1:] > 0).all() and (away["soft.doubt"] == 1).all()
    events = (tmp_path / "out/events.csv").read_text()
    assert all(words in events for words in ("Skipped", "was lost", "after an outage of"))


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
def test_after_a_kill_it_goes_on_as_if_it_had_only_missed_some_samples(works, oven, running, command, tmp_path):
    words, path = ["live", oven, "--out", tmp_path / "out", *BUILTIN], tmp_path / "out/signals.csv"

    def rows_of_a_process_ended_by(number):
        enough = 8 + (path.read_bytes().count(b"\n") if path.exists() else 0)
        with subprocess.Popen([sys.executable, "-m", "cosim", *words], stdout=subprocess.PIPE) as process:
            try:
                while not (path.exists() and path.read_bytes().count(b"\n") >= enough):
                    assert process.poll() is None
                    works.put("TI;1", 30 + time.time() % 1)
                    time.sleep(0.03)
                second = command(*words)
                assert second.status == 2 and "another cosim live" in second.err
            finally:
                process.send_signal(number)
        return process.returncode, path.read_bytes()

    _, first = rows_of_a_process_ended_by(signal.SIGKILL)
    with path.open("ab") as file:
        file.write(b"99.5,20")  # as a power cut might leave it
    status, second = rows_of_a_process_ended_by(signal.SIGTERM)
    assert status == 0 and second.startswith(first) and second.count(b"time") == 1
    assert_as_on_a_log(oven, tmp_path / "out", ["soft.T", "soft.T.std"])

    for change in ("estimators.soft.method=ukf", "estimators.soft.parameters.room=300", "sample=0.1"):
        ended = command(*words, "--set", change)
        assert ended.status == 2 and "changed. Name a new folder" in ended.err
    assert path.read_bytes() == second
    path.rename(tmp_path / "archive.csv")
    (row,) = running(oven, tmp_path / "out", lambda *_: True, set={"sensors.T.std": 100})
    assert row["soft.T.std"] < 5 and pd.read_csv(path)["time"].tolist() == [row["time"]]


def test_an_edited_model_or_a_damaged_folder_is_refused(works, oven, running, command, site, tmp_path):
    (tmp_path / "Site.mo").write_text(site.read_text())
    oven.write_text(oven.read_text().replace(str(site), "Site.mo"))
    running(oven, "out", lambda _, rows: len(rows) == 2)
    state = json.loads(Path("out/state.json").read_text())
    for name, text, message in [
        ("Site.mo", site.read_text().replace("5000*", "5001*"), "the scenario's model changed"),
        ("out/state.json", "{", "is damaged"),
        ("out/state.json", json.dumps(state | {"pace": 1}), "is damaged"),
        ("out/signals.csv", "time;x\n", "its header was edited"),
    ]:
        before = Path(name).read_bytes()
        Path(name).write_text(text)
        ended = command("live", oven, "--out", "out", *BUILTIN)
        assert ended.status == 2 and message in ended.err and Path(name).read_text() == text
        Path(name).write_bytes(before)
    assert "left alone" in command("live", oven, "--out", tmp_path).err


def test_rows_are_read_back_from_the_end_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(storage, "_BLOCK", 7)
    with storage.opened(tmp_path) as folder:
        for k in range(9):
            folder.add_row(["time", "x[1,2]"], [k / 10, k / 3])
        for first in (-1, 4, 8):
            assert folder.rows_after(first / 10, ["time", "x[1,2]"]) == [[k / 10, k / 3] for k in range(first + 1, 9)]
