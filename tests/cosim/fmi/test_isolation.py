import gc
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

from cosim.errors import PlantError
from cosim.fmi import Setup, describe, open_plant

TIMES = np.arange(10.0)
posix = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
# No `__main__` guard, as in a user's first script.
SCRIPT = """
import sys
import numpy as np
from cosim.fmi import Setup, describe, open_plant
setup = Setup([], ["x"], values={values}, isolate={isolate})
with open_plant(describe(sys.argv[1]), setup) as plant:
    print("running", flush=True)
    plant.run(np.arange(1e6), np.empty((10**6, 0)), np.empty((10**6, 1)))
"""


@pytest.mark.parametrize(
    ("fault", "words", "timeout"),
    [("crash", "crashed", 60), ("exit", r"called exit\(0\)", 60), ("hang", "time limit", 1)],
)
def test_a_crash_an_exit_or_a_hang_costs_only_the_rest_of_the_run(make_probe, scratch, fault, words, timeout):
    setup = Setup([], ["x"], values={"fault": fault, "fault_time": 4.5}, timeout=timeout)
    rows, children = np.zeros((len(TIMES), 1)), psutil.Process().children()
    with open_plant(describe(make_probe()), setup) as plant, pytest.raises(PlantError, match=words) as caught:
        plant.run(TIMES, np.empty((len(TIMES), 0)), rows)
    assert (caught.value.time, caught.value.rows_done) == (4, 5)
    assert "console: last words" in str(caught.value)
    assert rows[:5, 0] == pytest.approx(np.exp(-TIMES[:5]))
    assert not list(scratch.iterdir())
    assert set(psutil.Process().children()) <= set(children)


@pytest.mark.parametrize("isolate", [True, pytest.param(False, marks=posix)])
def test_messages_and_console_noise_go_to_the_log(make_probe, simulate, tmp_path, capfd, isolate):
    log, values = tmp_path / "plant.log", {"fault": "fail", "fault_time": 2}
    with pytest.raises(PlantError, match="the pump ran dry"):
        simulate(make_probe(2, "model-exchange"), TIMES, ["x"], values=values, log=log, isolate=isolate)
    assert log.read_text().splitlines() == ["console: initialised", "[error] the pump ran dry"]
    assert capfd.readouterr() == ("", "")


def start_script(tmp_path, fmu, **fields):
    (tmp_path / "script.py").write_text(SCRIPT.format(**fields))
    script = psutil.Popen([sys.executable, tmp_path / "script.py", fmu], stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    assert script.stdout.readline() == b"running\n"
    time.sleep(0.1)
    return script


@posix
@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_ending_a_script_whose_fmu_hangs_leaves_no_child_and_no_debris(make_probe, tmp_path, scratch, ending):
    script = start_script(tmp_path, make_probe(), values={"fault": "hang"}, isolate=None)
    [child] = script.children()
    script.send_signal(getattr(signal, ending))
    script.communicate(timeout=30)

    def alive():
        try:
            return child.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 30
    while alive() and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not alive()
    assert not list(scratch.iterdir())


@posix
def test_ctrl_c_is_not_lost_inside_the_integrator(make_probe, tmp_path, scratch):
    script = start_script(tmp_path, make_probe(2, "model-exchange"), values={"period": 0.01}, isolate=False)
    script.send_signal(signal.SIGINT)
    errors = script.communicate(timeout=30)[1]
    assert errors.endswith(b"KeyboardInterrupt\n")
    assert b"ignored" not in errors
    assert not list(scratch.iterdir())


@pytest.mark.skipif(sys.platform != "linux", reason="counts descriptors and mapped files")
@pytest.mark.parametrize("interface", ["co-simulation", "model-exchange"])
def test_many_runs_keep_no_handles_objects_or_files(make_probe, scratch, interface):
    description, process = describe(make_probe(2, interface)), psutil.Process()

    def held_after(runs):
        for _ in range(runs):
            with open_plant(description, Setup(["u"], ["x"], isolate=False)) as plant:
                plant.step([1.0], 0.1)
        gc.collect()
        libraries = sum("plantloop-" in mapped.path for mapped in process.memory_maps())
        return process.num_fds(), process.num_threads(), libraries, len(gc.get_objects())

    held_after(5)
    before, after = held_after(5), held_after(100)
    assert after[:3] == before[:3]
    assert after[3] - before[3] < 50
    assert not list(scratch.iterdir())


def test_a_run_does_not_inherit_the_values_of_the_one_before(make_probe, simulate):
    path = make_probe(edit={'guid="1"': 'guid="1" generationTool="OpenModelica"'})
    simulate(path, TIMES, ["x"], values={"k": 5})
    assert simulate(path, TIMES, ["x"])["x"] == pytest.approx(np.exp(-TIMES))
