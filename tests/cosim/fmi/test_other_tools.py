"""FMUs that other tools make."""

import subprocess
import sys
import zipfile

import casadi as ca
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyest
from cosim.fmi import describe, fmu_model

TIMES = np.arange(11) * 0.1
PYTHON_MODEL = """
import math
from {package} import Fmi{n}Causality as Causality, Fmi{n}Slave, Fmi{n}Variability as Variability, {real} as Real

class Lag(Fmi{n}Slave):
    def __init__(self, **options):
        super().__init__(**options)
        self.x, self.u, self.k = 1.0, 0.0, 1.0
        self.register_variable(Real("x", causality=Causality.output))
        self.register_variable(Real("u", causality=Causality.input))
        self.register_variable(Real("k", causality=Causality.parameter, variability=Variability.fixed))

    def do_step(self, time, size):
        self.x = self.u / self.k + (self.x - self.u / self.k) * math.exp(-self.k * size)
        return True
"""


@pytest.mark.parametrize(("package", "n", "real"), [("pythonfmu", 2, "Real"), ("pythonfmu3", 3, "Float64")])
def test_an_fmu_made_by_pythonfmu_follows_the_closed_form(tmp_path, simulate, package, n, real):
    (tmp_path / "lag.py").write_text(PYTHON_MODEL.format(package=package, n=n, real=real))
    subprocess.run([sys.executable, "-m", package, "build", "-f", "lag.py"], cwd=tmp_path, check=True)
    found = simulate(tmp_path / "Lag.fmu", TIMES, ["x"], inputs={"u": 6}, values={"k": 2}, isolate=None)
    assert found["x"] == pytest.approx(3 - 2 * np.exp(-2 * TIMES))


def van_der_pol(x, v, u):
    return [v, (1 - x**2) * v - x + u]


@pytest.fixture(scope="module")
def oscillator(tmp_path_factory):
    """CasADi's export: FMI 3, Model Exchange, with sources and no binary."""
    folder = tmp_path_factory.mktemp("casadi")
    dae = ca.DaeBuilder("oscillator")
    x, v = (dae.add(name, "local", "continuous", {"start": 2, "initial": "exact"}) for name in "xv")
    u, y = dae.add("u", "input", "continuous", {"start": 0}), dae.add("y", "output")
    for state, rate in zip((x, v), van_der_pol(x, v, u), strict=True):
        dae.eq(dae.der(state), rate)
    dae.eq(y, x * v)
    with pytest.MonkeyPatch.context() as patch, zipfile.ZipFile(folder / "oscillator.fmu", "w") as fmu:
        patch.chdir(folder)
        patch.setenv("PLANTLOOP_CACHE", str(folder))
        for name, place in dae.export_fmu({"no_warning": True}).items():
            fmu.write(name, place)
        fmu.close()
        yield folder / "oscillator.fmu"


def test_an_fmu_made_by_casadi_agrees_with_scipy(oscillator, simulate):
    found = simulate(oscillator, TIMES, ["y"], inputs={"u": 0.5}, values={"v": -1})
    x, v = solve_ivp(lambda _, state: van_der_pol(*state, 0.5), (0, 1), [2, -1], t_eval=TIMES, rtol=1e-11, atol=1e-11).y
    assert found["y"] == pytest.approx(x * v, abs=1e-5)


def test_an_fmu_made_by_casadi_has_the_jacobian_of_its_equations(oscillator):
    x, v, u = (ca.SX.sym(name) for name in "xvu")
    symbolic = pyest.Model.from_expressions(dict(zip("xv", van_der_pol(x, v, u), strict=True)), inputs=["u"])
    with fmu_model(describe(oscillator), isolate=False) as model:
        sampled = [each.with_unknown(u=pyest.RandomWalk(1)).discretise(0.2) for each in (model, symbolic)]
        found, expected = (each.linearised([1.5, -1, 0.5], 0) for each in (sampled[0], sampled[1].refine()))
    assert found[0].full() == pytest.approx(expected[0].full(), abs=1e-5)
    assert found[2].full() == pytest.approx(expected[2].full(), abs=1e-4)
