"""The fit: first of the model left to itself; then, if the plant strays from that, of a filter with process noise."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pyest.errors import InputError
from pyest.fitting.coordinates import Free
from pyest.fitting.likelihood import Likelihood
from pyest.fitting.outcome import Fit, autocorrelations, judge
from pyest.fitting.passes import Passes, Recorded
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.models import Model
from pyest.models.model import names_of, starts_of
from pyest.noise import RandomWalk
from pyest.options import Compile

_FEWEST_READINGS = 20  # from which to judge a sensor's noise
_MOST_NOISY_STATES = 30
_SIGNIFICANT = 4.0  # fall in the deviance
_LEVELS = 10.0 ** np.arange(-9, -0.9, 0.5)  # of process noise, relative to each state's scale
_QUIETEST = 1e-7  # sensor noise, relative to the readings
_PASSES_A_VARIABLE = 4


class Fitter:
    """The states start at `first` or else at the model's own start, unless they are `free`.

    sensors: the noise stated for each, which stands where it has too few readings.
    noisy: the states and unknowns that may have process noise.
    """

    def __init__(
        self,
        model: Model,
        logs: Sequence[Recorded],
        free: Sequence[Free],
        *,
        sample: float,
        sensors: Mapping[str, float],
        noisy: Collection[str],
        first: Mapping[str, float] | None = None,
        compile: Compile = "auto",
    ) -> None:
        self._free, self._logs, self._first, self._names = list(free), logs, dict(first or {}), list(sensors)
        fixed = dict.fromkeys((each.name for each in free if each.log is None), RandomWalk(0))
        self._model = _with_last(model, fixed)
        self._moving = self._model.estimated[: len(self._model.estimated) - len(fixed)]
        self._noisy = np.array([variable.name in noisy for variable in self._moving], dtype=bool)
        self._passes = [Passes(self._model, len(self._moving), log, self._names, sample) for log in logs]
        self._sensor = np.concatenate([each.sensor for each in self._passes])
        self._counts = np.bincount(self._sensor, minlength=len(sensors))
        self._stated, self._judged = np.square(list(sensors.values())), self._counts >= _FEWEST_READINGS
        if len(self._sensor) <= len(free):
            raise InputError(f"{len(self._sensor)} readings cannot fix {len(free)} values. Give a longer log.")
        sizes = [max(np.nanmax(np.abs(log.readings.get(name, 0)), initial=0) for log in logs) for name in sensors]
        self._floor = np.square(_QUIETEST * np.where(sizes, sizes, 1))
        for each in self._passes:
            pays = each.steps * len(free) * _PASSES_A_VARIABLE >= CALLS_THAT_PAY_FOR_COMPILING
            each.compile = pays if compile == "auto" else compile

    def fit(self) -> Fit:
        point, converged = self._fit_simulation()
        errors, variances = self._simulation_errors(point)
        sensor = np.array([variances[self._sensor == i][:1].sum() for i in range(len(self._names))])
        sensor = np.where(self._judged, sensor, self._stated)
        likelihood, process, strays = self._simulation(), np.zeros(len(self._moving)), False
        if self._noisy.any() and self._model.has_equations and len(self._moving) <= _MOST_NOISY_STATES:
            process, start = self._scan(point, errors, sensor)
            if start is not None:
                likelihood, strays = self._filtered(*start), True
                point, converged = likelihood.maximise(np.append(point, np.ones(len(likelihood.pull) - len(point))))
                found, sensor = self._levels(point, *start)
                process = np.maximum(found, 1e-4 * start[0])
        fitted, tangled = judge(self._free, likelihood, point, readings=len(self._sensor))
        errors, variances = likelihood.errors(point)
        whitened = {
            self._names[i]: (errors / np.sqrt(variances))[self._sensor == i] for i in np.flatnonzero(self._judged)
        }
        return Fit(
            fitted,
            tangled,
            {name: math.sqrt(sensor[i]) for i, name in enumerate(self._names) if self._judged[i]},
            {variable.name: math.sqrt(process[i]) for i, variable in enumerate(self._moving) if process[i]},
            strays,
            autocorrelations(whitened),
            converged,
        )

    def _fit_simulation(self) -> tuple[np.ndarray, bool]:
        point, converged = np.zeros(len(self._free)), False
        while True:
            if np.isfinite(self._simulation().deviance(point)):
                point, converged = self._simulation().maximise(point)
            results = [each.simulate(start) for each, start in zip(self._passes, self._starts(point), strict=True)]
            failed = [not np.isfinite(errors).all() for errors, _ in results]
            coarse = [
                each for each, (_, error), bad in zip(self._passes, results, failed, strict=True) if bad or error > 1
            ]
            if sum(each.refine() for each in coarse):
                continue
            if any(failed):
                raise InputError(
                    f"{self._model.name} cannot be simulated through the log from the starting values. "
                    "Check the log's units, or start nearer the truth."
                )
            return point, converged

    def _simulation(self) -> Likelihood:
        return Likelihood(self._simulation_errors, *self._limits(), self._step, concentrated=True)

    def _simulation_errors(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        passes = zip(self._passes, self._starts(point), strict=True)
        errors = np.concatenate([each.simulate(start)[0] for each, start in passes])
        # The fit takes a share of the scatter with it.
        left = np.maximum(self._counts, 1) * (1 - len(self._free) / len(errors))
        squares = np.bincount(self._sensor, errors**2, len(self._names)) / left
        return errors, np.where(self._judged, squares + self._floor, self._stated)[self._sensor]

    def _scan(
        self, point: np.ndarray, errors: np.ndarray, sensor: np.ndarray
    ) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray] | None]:
        """The most process noise that the data leave room for; and, if they call for some, levels to start from."""
        shape = self._noisy * np.square([variable.scale for variable in self._moving])
        # Slow drift hardly shows in the differences from one reading to the next.
        jumps = [
            np.sum(np.diff(errors[self._sensor == i]) ** 2) / max(2 * n - 2, 1) for i, n in enumerate(self._counts)
        ]
        rough = np.where(self._judged, np.minimum(sensor, jumps + self._floor), sensor)

        def deviance(level: float, variances: np.ndarray) -> float:
            likelihood = self._filtered(level**2 * shape, variances)
            return likelihood.deviance(np.append(point, np.ones(len(likelihood.pull) - len(point))))

        gains = deviance(0, sensor) - np.array([deviance(level, rough) for level in _LEVELS])
        if gains.max() > _SIGNIFICANT:
            return shape, (_LEVELS[gains.argmax()] ** 2 * shape, rough)
        return _LEVELS[gains >= min(gains[0], 0) - 1].max() ** 2 * shape, None

    def _filtered(self, process: np.ndarray, sensor: np.ndarray) -> Likelihood:
        """With further coordinates: the variance of each noise, over the one given here."""

        def errors(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            levels = self._levels(point, process, sensor)
            parts = [each.filter(x, *levels) for each, x in zip(self._passes, self._starts(point), strict=True)]
            return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

        lower, upper, pull = self._limits()
        least = np.append(np.zeros(self._noisy.sum()), np.full(self._judged.sum(), 1e-4))
        limits = np.append(lower, least), np.append(upper, least + np.inf), np.append(pull, 0 * least)
        return Likelihood(errors, *limits, self._step, concentrated=False)

    def _levels(self, point: np.ndarray, process: np.ndarray, sensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        process, sensor = process.copy(), sensor.copy()
        _, of_process, of_sensors = np.split(point, np.cumsum([len(self._free), self._noisy.sum()]))
        process[self._noisy] *= of_process
        sensor[self._judged] *= of_sensors
        return process, sensor

    def _starts(self, point: np.ndarray) -> list[np.ndarray]:
        starts = []
        for index, log in enumerate(self._logs):
            own = {f.name: f.value(c) for f, c in zip(self._free, point, strict=False) if f.log in (None, index)}
            given, model = self._first | own, self._model
            if any(state.name not in given for state in model.states):
                # Their start values may follow the parameters and the first inputs.
                inputs = {n: float(np.clip(u[0], model[n].min, model[n].max)) for n, u in log.inputs.items()}
                try:
                    model = model.with_values(inputs | {n: given[n] for n in model.unknown if n in given})
                except InputError:
                    given = dict.fromkeys(names_of(model.states), math.nan)
            defaults = starts_of(model.estimated)
            starts.append(np.array([given.get(v.name, x) for v, x in zip(model.estimated, defaults, strict=True)]))
        return starts

    def _limits(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        lower, upper, pull = np.reshape([(*each.limits, each.pull) for each in self._free], (-1, 3)).T
        return lower, upper, pull

    @property
    def _step(self) -> float:
        return 1e-6 if all(each.is_smooth for each in self._passes) else 1e-4


def _with_last(model: Model, fixed: Mapping[str, RandomWalk]) -> Model:
    """The model with these as its last unknowns, even if it had some of them before."""
    return replace(model, unknown={n: w for n, w in model.unknown.items() if n not in fixed}).with_unknown(fixed)
