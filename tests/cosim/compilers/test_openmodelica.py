"""The real omc: through OMPython for an ordinary user, and by a script for root."""

import os
import signal
import subprocess
import sys
import time
from math import exp

import fmpy
import numpy as np
import psutil
import pytest

from cosim.compilers import build, list_models, load_model
from pyest.errors import InputError

pytestmark = pytest.mark.usefixtures("omc")

THERMOSTAT = """model M "Pièce"
  Plants.Units.Temperature T(start = 20, fixed = true);
  output Real fast(start = 1, fixed = true);
  Boolean on(start = true, fixed = true);
equation
  der(T) = if on then 1 else -1;
  der(fast) = -5*fast;
  on = T < 19 or pre(on) and T < 21;
end M;
"""


@pytest.fixture(scope="module")
def thermostat(tmp_path_factory):
    folder = tmp_path_factory.mktemp("omc") / "l'été $(x)"
    folder.mkdir()
    (folder / "ma pièce.mo").write_text(THERMOSTAT, encoding="utf-16")
    temporary = tmp_path_factory.mktemp("omc") / "fichiers temporaires é"
    temporary.mkdir()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tempfile.tempdir", str(temporary))
        built = build("M", source=folder / "ma pièce.mo", out=folder / "out")
    assert not list(temporary.iterdir())
    assert not build("M", source=folder / "ma pièce.mo", out=folder / "out").rebuilt
    return built


def test_it_is_the_default_and_exports_what_the_builtin_compiler_refuses(thermostat):
    assert thermostat.compiler == "openmodelica"
    assert thermostat.version[0].isdigit()
    result = fmpy.simulate_fmu(thermostat.path, fmi_type="ModelExchange", stop_time=2.5, output=["T"])
    assert result["T"][-1] == pytest.approx(19.5, abs=1e-3)


def test_co_simulation_has_a_real_solver_and_a_tight_tolerance(thermostat):
    result = fmpy.simulate_fmu(thermostat.path, fmi_type="CoSimulation", stop_time=0.5, output_interval=0.5)
    assert result["fast"][-1] == pytest.approx(exp(-2.5), rel=2e-6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Real x;\nequation\nx = (1;", r"M\.mo:3: "),
        ("Real x;\nequation\nx = yy;", r"M\.mo:3: .*yy"),
        ("Real x, y;\nequation\nx = 1;", r"M\.mo:\d: .*[Tt]oo few equations"),
    ],
)
def test_an_error_names_the_users_own_file_and_line(saved, text, message):
    source = saved(text)
    with pytest.raises(InputError, match=message) as raised:
        build("M", source=source, compiler="openmodelica")
    assert str(raised.value).startswith(str(source))


@pytest.mark.skipif(os.name != "posix", reason="it sends SIGINT")
def test_an_interrupt_leaves_no_process_and_no_file(saved, tmp_path):
    code = "import sys; from cosim.compilers import build; build('M', source=sys.argv[1], out=sys.argv[2])"
    command = [sys.executable, "-c", code, saved(THERMOSTAT), tmp_path]
    with psutil.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("cosim-*/*.fmutmp")):
            time.sleep(0.05)
        family = process.children(recursive=True)
        process.send_signal(signal.SIGINT)
    assert family
    assert not [member for member in family if member.is_running() and member.status() != psutil.STATUS_ZOMBIE]
    assert not list(tmp_path.iterdir())


# Each export takes many seconds, so by default only the three main plants are compared.
PLANTS = ["Plants.Slurry.Line", "Plants.Cement.MillCircuit", "Plants.Flotation.Bank"]


@pytest.mark.parametrize("name", list_models() if os.environ.get("PLANTLOOP_ALL_PLANTS") else PLANTS)
def test_both_compilers_agree_on_a_bundled_plant(name, tmp_path):
    model = load_model(name)
    inputs = {v.name: min(v.start * (1 + 0.002 * k), v.max) for k, v in enumerate(model.inputs, start=1)}
    run = {"start_values": inputs, "output": model.outputs}
    results = []
    for compiler in ("builtin", "openmodelica"):
        built = build(name, compiler=compiler, out=tmp_path)
        assert built.rebuilt  # the second time, because the compiler changed
        results.append(fmpy.simulate_fmu(built.path, fmi_type="CoSimulation", **run))
    ours, theirs = results
    for output in model.outputs:
        size = max(float(np.abs(ours[output]).max()), 1e-3 * model[output].scale)
        assert theirs[output].tolist() == pytest.approx(ours[output].tolist(), abs=1e-4 * size), output
