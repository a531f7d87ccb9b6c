"""The plants are tested as a user gets them: as FMUs, in plain FMPy."""

import functools

import fmpy
import numpy as np
import pytest

from cosim.compilers import build


class Run:
    """One initialised instance of an FMU. Names are given as one string, separated by spaces."""

    def __init__(self, description, fmu, values):
        self._fmu = fmu
        self.variables = {variable.name: variable for variable in description.modelVariables}
        self.time = 0.0
        fmu.setupExperiment(startTime=0.0)
        self.set(values)
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()

    def _references(self, names):
        return [self.variables[name].valueReference for name in names]

    def set(self, values):
        self._fmu.setReal(self._references(values), list(values.values()))

    def get(self, names):
        return np.array(self._fmu.getReal(self._references(names.split())))

    def __getitem__(self, name):
        return self.get(name)[0]

    def until(self, time):
        if time > self.time:
            self._fmu.doStep(self.time, time - self.time)
            self.time = time
        return self

    def trace(self, names, times):
        """A row for each name, and a column for each time."""
        return np.array([self.until(time).get(names) for time in times]).T


@pytest.fixture(scope="session")
def extracted(tmp_path_factory):
    @functools.cache
    def extract(model):
        path = build(f"Plants.{model}", compiler="builtin").path
        return fmpy.read_model_description(path), fmpy.extract(path, tmp_path_factory.mktemp("fmu"))

    return extract


@pytest.fixture
def start(extracted):
    """start("Slurry.Line", {"wIn": 0.07}) gives a Run at t = 0, with those inputs and parameters set."""
    instances = []

    def start(model, values=None):
        description, folder = extracted(model)
        instances.append(fmpy.instantiate_fmu(folder, description, fmi_type="CoSimulation"))
        return Run(description, instances[-1], values or {})

    yield start
    for fmu in instances:
        fmu.freeInstance()
