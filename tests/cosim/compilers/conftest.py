import itertools

import casadi as ca
import fmpy
import numpy as np
import pytest
from fmpy.fmi2 import FMU2Slave, fmi2CallbackLoggerTYPE

from cosim.compilers import build, load_model
from pyest.models.model import names_of, starts_of


@pytest.fixture(scope="module", autouse=True)
def private_cache(tmp_path_factory):
    """Builds here must really happen. It ends with the module, or later tests would rebuild what the cache has."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PLANTLOOP_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def saved(tmp_path_factory):
    """Text -> a file M.mo. Text without a model M is taken as the body of one."""

    def save(text):
        path = tmp_path_factory.mktemp("source") / "M.mo"
        path.write_text(text if "model M" in text else f"model M {text}\nend M;\n", encoding="utf-8")
        return path

    return save


@pytest.fixture(scope="session")
def model_of(saved):
    return lambda text: load_model("M", source=saved(text))


@pytest.fixture(scope="session")
def values_at():
    """Every variable of a pyest.Model at a time, by SUNDIALS, which shares nothing with the FMU's solver."""

    def simulate(model, time=1.0):
        x, z, u, p = map(starts_of, (model.states, model.algebraics, model.inputs, model.parameters))
        if time and (model.states or model.algebraics):
            t, xs, zs, clock = ca.SX.sym("t"), ca.SX.sym("x", len(x)), ca.SX.sym("z", len(z)), ca.SX.sym("clock")
            f, g = model.dynamics(t, xs, zs, u, p)
            dae = {"t": t, "x": ca.vertcat(clock, xs), "z": zs, "ode": ca.vertcat(1, f), "alg": g}
            options = {"reltol": 1e-10, "abstol": 1e-12, "max_num_steps": 10**6, "first_time": 1e-6}
            end = ca.integrator("reference", "idas", dae, 0, time, options)(x0=[0, *x], z0=z)
            x, z = end["xf"].full().ravel()[1:], end["zf"].full().ravel()
        derived = model.observed(time, x, z, u, p).full().ravel()
        names = names_of(model.states + model.algebraics + model.inputs + model.parameters + model.derived)
        return dict(zip(names, np.concatenate([x, z, u, p, derived]), strict=True))

    return simulate


class Unit:
    """An FMU in plain FMPy, by names, with what it has logged."""

    def __init__(self, path, folder):
        self.path, self.messages, self.time = path, [], 0.0
        self.description = fmpy.read_model_description(path)
        self.variables = {variable.name: variable for variable in self.description.modelVariables}
        self.fmi = FMU2Slave(
            guid=self.description.guid,
            unzipDirectory=fmpy.extract(path, folder),
            modelIdentifier=self.description.coSimulation.modelIdentifier,
        )
        callbacks = fmpy.fmi2.fmi2CallbackFunctions()
        callbacks.logger = fmi2CallbackLoggerTYPE(
            lambda *call: self.messages.append(call[4].decode().replace("%%", "%"))
        )
        self.fmi.instantiate(callbacks=callbacks)

    def __getitem__(self, name):
        variable = self.variables[name]
        return getattr(self.fmi, f"get{variable.type}")([variable.valueReference])[0]

    def __setitem__(self, name, value):
        variable = self.variables[name]
        getattr(self.fmi, f"set{variable.type}")([variable.valueReference], [value])

    def start(self, values=None, **more):
        self.fmi.reset()
        self.messages.clear()
        self.time = 0.0
        for name, value in {**(values or {}), **more}.items():
            self[name] = value
        self.fmi.setupExperiment()
        self.fmi.enterInitializationMode()
        self.fmi.exitInitializationMode()
        return self

    def run(self, until, steps=1):
        for a, b in itertools.pairwise(np.linspace(self.time, until, steps + 1).tolist()):
            self.fmi.doStep(a, b - a)
        self.time = until
        return self


@pytest.fixture(scope="session")
def open_fmu(tmp_path_factory):
    return lambda path: Unit(path, tmp_path_factory.mktemp("unpacked"))


@pytest.fixture(scope="session")
def fmu_of(saved, open_fmu):
    return lambda text: open_fmu(build("M", source=saved(text), compiler="builtin").path)
