"""FilterPy's filters, and a co-simulation written by hand around one. Each function returns the run to be timed."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import fmpy
import numpy as np
from filterpy.kalman import ExtendedKalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from benchmarks.peers.callables import InC, InPython
from benchmarks.peers.cases import Case, Log
from benchmarks.peers.timing import Run
from pyest.models.model import names_of


class _Extended(ExtendedKalmanFilter):
    """Its documentation has a nonlinear model override `predict_x`."""

    model: InPython | InC

    def predict_x(self, u: list[float]) -> None:
        self.x, self.F = self.model.linearised(self.x, u)


def ekf(case: Case, model: InPython | InC, log: Log) -> Run:
    samples = list(zip(log.readings, log.inputs.tolist(), strict=True))
    return lambda: _extended(case, model, samples)


def ukf(case: Case, model: InPython | InC, log: Log) -> Run:
    H, size = _selection(case), len(case.names)
    measured, inputs = H.argmax(axis=1), log.inputs.tolist()

    def run() -> np.ndarray:
        points = MerweScaledSigmaPoints(size, alpha=0.1, beta=2.0, kappa=0.0)
        peer = UnscentedKalmanFilter(
            size, len(H), case.dt, lambda x: x[measured], lambda x, _, u: advance(x, u), points
        )
        peer.x, (peer.P, peer.Q, peer.R) = case.first_mean, case.covariances
        # It updates from the points of the last prediction, and the first reading has had none.
        peer.sigmas_f, advance, estimates = points.sigma_points(peer.x, peer.P), model.advance, []
        for y, u in zip(log.readings, inputs, strict=True):
            peer.update(y)
            estimates.append(peer.x)
            peer.predict(u=u)
        return np.array(estimates)

    return run


def co_simulation(case: Case, model: InPython, log: Log, fmu: Path, folder: Path) -> Run:
    """The plant gets the inputs of `log`, and the sensors its errors. Loading the FMU is not timed."""
    description = fmpy.read_model_description(fmu)
    references = {variable.name: variable.valueReference for variable in description.modelVariables}
    driven = [references[name] for name in (*names_of(case.model.known_inputs), *case.unknown)]
    states, H = [references[state.name] for state in case.model.states], _selection(case)
    inputs = np.column_stack([log.inputs, log.truth[:, len(states) :]]).tolist()
    errors, measured, known = log.readings - log.truth @ H.T, H.argmax(axis=1), log.inputs.shape[1]
    plant = fmpy.instantiate_fmu(fmpy.extract(fmu, folder / case.label), description)

    def samples() -> Iterator[tuple[np.ndarray, list[float]]]:
        plant.reset()
        plant.setupExperiment(startTime=0.0)
        plant.setReal(driven, inputs[0])
        plant.enterInitializationMode()
        plant.exitInitializationMode()
        for k, u in enumerate(inputs):
            yield np.array(plant.getReal(states))[measured] + errors[k], u[:known]
            plant.setReal(driven, u)
            plant.doStep(k * case.dt, case.dt)

    return lambda: _extended(case, model, samples())


def _extended(case: Case, model: InPython | InC, samples: Iterable[tuple[np.ndarray, list[float]]]) -> np.ndarray:
    H = _selection(case)
    peer = _Extended(*H.T.shape)
    peer.model, peer.x, (peer.P, peer.Q, peer.R) = model, case.first_mean, case.covariances
    slope, estimates = (lambda x: H), []
    for y, u in samples:
        peer.update(y, slope, H.dot)
        estimates.append(peer.x)
        peer.predict(u)
    return np.array(estimates)


def _selection(case: Case) -> np.ndarray:
    """Every sensor here reads a state."""
    return np.eye(len(case.names))[[case.names.index(name) for name in case.sensors]]
