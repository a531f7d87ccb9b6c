import io
import json
import logging
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pandas as pd
import pytest

import cosim
from cosim.studies.validation.montecarlo.journal import Journal
from cosim.studies.validation.montecarlo.runs import MonteCarlo
from cosim.studies.validation.parallel import cluster, scheduling
from cosim.studies.validation.parallel.bundle import Bundle

PATIENCE = 240
QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def assert_same(result, reference):
    for name in ("verdict", "checks"):
        untimed = (getattr(each, name).query("check != 'step_time'") for each in (result, reference))
        pd.testing.assert_frame_equal(*untimed, check_exact=True)
    for name in ("errors", "runs"):
        pd.testing.assert_frame_equal(getattr(result, name), getattr(reference, name), check_exact=True)


def after_each_run(monkeypatch, act):
    add, seeds = Journal.add, []

    def add_and_act(journal, outcome):
        add(journal, outcome)
        seeds.append(outcome.seed)
        act(len(seeds))

    monkeypatch.setattr(Journal, "add", add_and_act)
    return seeds


@pytest.fixture
def dask_cluster(tmp_path):
    """A real scheduler and two workers, which have no cache of ours. Gives its address and the workers."""
    from distributed import Client

    home, listed = tmp_path / "cluster", tmp_path / "cluster" / "scheduler.json"
    home.mkdir()
    with ExitStack() as stack:

        def start(*words):
            environment = {**os.environ, "PLANTLOOP_CACHE": str(home / "cache"), "TMPDIR": str(home)}
            if words[0] == "scheduler":  # it waits this long for a dead worker's result
                environment["DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT"] = "5s"
            command = [sys.executable, "-m", "dask", *words, *QUIET, "--scheduler-file", listed]
            process = subprocess.Popen(command, cwd=home, env=environment, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "2", "--no-nanny") for _ in range(2)]
        while not (listed.exists() and listed.read_text().rstrip().endswith("\n}")):
            assert scheduler.poll() is None
            time.sleep(0.1)
        address = json.loads(listed.read_text())["address"]
        with Client(address, timeout=PATIENCE, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield address, workers


def test_a_cluster_with_no_shared_disk_loses_a_worker_and_gives_the_same_result(
    lag, site, dask_cluster, tmp_path, monkeypatch
):
    address, workers = dask_cluster
    (mine := tmp_path / "mine").mkdir()
    (mine / "u.csv").write_text("time,u\n0,1\n50,3\n")
    path = lag("[inputs]\nu = { csv = 'u.csv' }\n[validate]\nparameters = { tau = [8, 12] }", name="mine/my.toml")
    path.write_text(path.read_text().replace(str(site), "Site.mo"))
    shutil.copy(site, mine)
    reference, pack = cosim.validate(path, runs=60, workers=1), Bundle.of

    def pack_and_remove(monte_carlo):
        bundle = pack(monte_carlo)
        shutil.rmtree(mine)
        return bundle

    monkeypatch.setattr(Bundle, "of", pack_and_remove)
    seeds = after_each_run(monkeypatch, lambda count: count == 2 and workers[0].kill())
    assert_same(cosim.validate(path, runs=60, scheduler=address, out=tmp_path / "out"), reference)
    assert workers[0].wait(PATIENCE) != 0
    assert sorted(seeds) == list(range(60))
    assert not (tmp_path / "cluster" / "cache" / "builds").exists()


def test_a_script_with_no_guard_survives_a_run_that_kills_its_worker(lag, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "from cosim.studies.validation.montecarlo.runs import MonteCarlo\n"
        "take = MonteCarlo.take\n"
        "MonteCarlo.take = lambda self, seed: os._exit(9) if seed == 4 else take(self, seed)\n"
    )
    path = lag()
    (tmp_path / "script.py").write_text(
        f"import cosim\nprint('begun')\ncosim.validate({str(path)!r}, runs=8, workers=2, out='out')\n"
    )
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "begun\n", "")
    runs = pd.read_csv(tmp_path / "out" / "runs.csv")
    assert runs["seed"][runs["error"].notna()].tolist() == [4]
    alone = cosim.validate(path, runs=8, workers=1).runs
    assert [*runs["soft.x.rmse"].drop(4)] == pytest.approx([*alone["soft.x.rmse"].drop(4)], rel=1e-12)
    verdict = pd.read_csv(tmp_path / "out" / "verdict.csv").set_index("check")
    assert verdict.loc["crashed_runs", ["value", "passed"]].tolist() == [1, False]


def interrupt(path, out, monkeypatch, *, after):
    def stop(count):
        if count == after:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        after_each_run(patch, stop)
        cosim.validate(path, runs=8, workers=1, out=out)


def test_an_interrupted_study_resumes_even_from_a_torn_record(lag, tmp_path, monkeypatch):
    path, out = lag(), tmp_path / "out"
    interrupt(path, out, monkeypatch, after=5)
    assert not out.exists()
    (journal,) = tmp_path.glob(".out*")
    journal.write_bytes(journal.read_bytes()[:-50])
    interrupt(path, out, monkeypatch, after=2)
    seeds = after_each_run(monkeypatch, lambda count: None)
    assert_same(cosim.validate(path, runs=8, workers=1, out=out), cosim.validate(path, runs=8, workers=1))
    assert seeds == [6, 7]
    assert not journal.exists()


@pytest.mark.parametrize(("old", "new", "taken"), [("0,1", "0,2", 8), ("0.5", "0.6", 8), ("bias = 1", "bias = 2", 3)])
def test_runs_are_kept_only_while_what_they_rest_on_is_unchanged(lag, tmp_path, monkeypatch, old, new, taken):
    (table := tmp_path / "u.csv").write_text("time,u\n0,1\n")
    path = lag("[inputs]\nu = { csv = 'u.csv' }\n[validate]\nbias = 1")
    interrupt(path, tmp_path / "out", monkeypatch, after=5)
    for file in (table, path):
        file.write_text(file.read_text().replace(old, new))
    seeds = after_each_run(monkeypatch, lambda count: None)
    cosim.validate(path, runs=8, workers=1, out=tmp_path / "out")
    assert len(seeds) == taken


@pytest.mark.parametrize(("seconds", "asks_for_dask"), [(0.01, False), (5.0, True)])
def test_only_a_long_study_wants_dask_and_it_ends_without_it(lag, monkeypatch, caplog, seconds, asks_for_dask):
    take = MonteCarlo.take

    def timed(monte_carlo, seed):
        outcome = take(monte_carlo, seed)
        outcome.seconds = seconds
        return outcome

    monkeypatch.setattr(MonteCarlo, "take", timed)
    monkeypatch.setattr(scheduling, "_cores", lambda: 2)
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert len(cosim.validate(lag(), runs=8).runs) == 8
    assert caplog.text.count('pip install ".[cluster]"') == asks_for_dask


def test_dask_stays_silent_until_its_thread_has_ended(monkeypatch):
    heard, close = io.StringIO(), cluster.LocalCluster.close

    def close_and_complain(scheduler, *arguments):
        close(scheduler, *arguments)
        logging.getLogger("distributed.batched").error("late")

    monkeypatch.setattr(logging.getLogger("distributed"), "handlers", [logging.StreamHandler(heard)])
    monkeypatch.setattr(cluster.LocalCluster, "close", close_and_complain)
    with cluster.local_cluster(0):
        pass
    logging.getLogger("distributed.batched").error("the user's own")
    assert heard.getvalue() == "the user's own\n"


def test_a_scheduler_that_does_not_answer_is_bad_input(lag, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf, pytest.raises(cosim.InputError, match="no Dask scheduler answers"):
        deaf.bind(("127.0.0.1", 0))
        cosim.validate(lag(), runs=2, scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
