"""The fit: first of the model left to itself; then, if the plant strays from that, of a filter with process noise."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from pyest.errors import InputError
from pyest.fitting import checks
from pyest.fitting.coordinates import Free
from pyest.fitting.criterion import correlation_spans, explained, prefers_simulation, serial_correlation
from pyest.fitting.noise import first_levels, noise_for, room_for_noise, unresolved, with_floor
from pyest.fitting.objective import Objective
from pyest.fitting.outcome import Fit, Outlier, Score, autocorrelation, judge
from pyest.fitting.outliers import find_outliers
from pyest.fitting.passes import Passes, SimulatedPasses, Simulator
from pyest.fitting.records import Recorded, Steps, steps_of
from pyest.fitting.scoring import scores
from pyest.fitting.shooting import shoot
from pyest.fitting.starts import (
    Found,
    Runner,
    descend,
    descend_all,
    distinct,
    explore,
    likelihood_of,
    measured_start,
    scattered,
    usual_count,
)
from pyest.kernel import CALLS_THAT_PAY_FOR_COMPILING
from pyest.models import Model
from pyest.models.model import names_of
from pyest.noise import RandomWalk
from pyest.options import Compile

Criterion = Literal["auto", "simulation", "prediction"]

_MOST_NOISY_STATES = 30
_SIGNIFICANT = 4.0  # fall in the deviance
_PASSES_A_VARIABLE = 20
_MOST_PROFILE_COST = 30_000_000  # the cost of a simulation times the square of the number of values
_LONG_PASS = 20_000
_COSTLY = 300_000  # a simulation, above which multiple shooting is kept for when a plain search fails
_LOST, _FOLLOWS, _EXACT = 0.5, 0.95, 1 - 1e-10  # shares of the readings' variance that a simulation explains
_MOST_LAGS = 30
_FEW_OUTLIERS = 0.005  # a share of the readings, which cannot have hidden the best optimum


@dataclass(frozen=True)
class _Stage:
    """The optima of one criterion, best first."""

    objective: Objective
    optima: list[Found]
    filtered: bool
    is_rough: bool = False

    @property
    def point(self) -> np.ndarray:
        return self.optima[0].point


class Fitter:
    """The states start at `first` or else at the model's own start, unless they are `free`.

    sensors: the noise stated for each, which stands where it has too few readings.
    noisy: the states and unknowns that may have process noise.
    wrap: the period of each sensor that wraps, unless the model's equations show it.
    starts: how many points to search from. With 1, only the nearest optimum is sought.
    robust: whether to set outliers aside.
    simulator: runs a model that cannot be stepped from a state that we give.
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
        wrap: Mapping[str, float] | None = None,
        criterion: Criterion = "auto",
        starts: int | None = None,
        robust: bool = True,
        compile: Compile = "auto",
        simulator: Simulator | None = None,
    ) -> None:
        self._logs, self._names, self._sample = logs, list(sensors), sample
        self._criterion, self._robust = criterion, robust
        fixed = dict.fromkeys((each.name for each in free if each.log is None), RandomWalk(0))
        model = replace(model, unknown={n: w for n, w in model.unknown.items() if n not in fixed}).with_unknown(fixed)
        self._model, self._moving = model, model.estimated[: len(model.estimated) - len(fixed)]
        self._can_restart = simulator is None
        steps = self._steps(logs)
        pays = len(steps) * len(free) * _PASSES_A_VARIABLE >= CALLS_THAT_PAY_FOR_COMPILING
        periods = {name: (wrap or {}).get(name, 0.0) for name in sensors}
        passes = (
            Passes(model, len(self._moving), periods, sample, compile=pays if compile == "auto" else compile)
            if simulator is None
            else SimulatedPasses(model, periods, simulator)
        )
        is_noisy = np.array([variable.name in noisy for variable in self._moving], dtype=bool)
        stated = np.square(list(sensors.values()), dtype=float)
        self._objective = Objective(model, passes, steps, list(free), stated, is_noisy, dict(first or {}))
        if len(self._objective.sensor) <= len(free):
            raise InputError(
                f"{len(self._objective.sensor)} readings cannot fix {len(free)} values. Give a longer log."
            )
        self._can_filter = is_noisy.any() and model.has_equations and len(self._moving) <= _MOST_NOISY_STATES
        if criterion == "prediction" and not self._can_filter:
            raise InputError(
                'criterion = "prediction" needs a model with equations, at most '
                f"{_MOST_NOISY_STATES} states, and process noise on one of them."
            )
        self._starts = starts or usual_count(self._objective)

    @property
    def is_long(self) -> bool:
        """Whether a pass takes long enough, beside Python's share of it, for threads to pay."""
        return self._objective.cost > _LONG_PASS

    @np.errstate(all="ignore")
    def fit(
        self, run: Runner = lambda searches: [each() for each in searches], tick: Callable[[], object] = bool
    ) -> Fit:
        """run: takes the searches from several starts, perhaps in parallel. tick: is called before each pass."""
        objective, outliers = replace(self._objective, tick=tick), list[Outlier]()
        simulated, shot = self._fit_simulation(objective, run)
        if self._robust and (found := find_outliers(simulated.objective, simulated.point)).any():
            if found.mean() > _FEW_OUTLIERS:
                simulated, shot = self._fit_simulation(objective.without(found), run, simulated.point)
            else:
                simulated = self._again(simulated, simulated.objective.without(found), run)
            outliers = self._listed(replace(objective, level=simulated.objective.level), simulated.point, found)
        predicted = self._fit_prediction(simulated, shot, run) if self._can_filter else None
        if (predicted is None or self._criterion == "simulation") and simulated.is_rough:
            simulated = self._polished(simulated.objective, simulated.optima, filtered=False)
        if (predicted if predicted and self._criterion != "simulation" else simulated).optima[0].deviance == np.inf:
            raise InputError(
                f"{self._model.name} cannot be simulated through the log from the starting values. "
                "Check the log's units, or start nearer the truth."
            )
        return replace(self._conclude(simulated, predicted, run), outliers=outliers)

    @np.errstate(all="ignore")
    def score(self, logs: Sequence[Recorded], free: Sequence[Free], settled_by: Sequence[float]) -> list[Score]:
        """The errors of the last fit's values on other logs.

        free: those logs' own values, such as first states. They are fitted to the readings up to the model's time
        `settled_by` in each log, and only the later readings are scored.
        """
        objective, point = self._final
        shared = {each: each.value(c) for each, c in zip(objective.free, point, strict=False) if each.logs is None}
        first = {**objective.first, **{each.name: value for each, value in shared.items()}}
        process, sensor = self._noise
        whole = replace(objective, steps=self._steps(logs), free=free, first=first, stated=sensor, spans=1.0)
        is_later = whole.steps.held[whole.step, -1] > np.array(settled_by)[whole.log] + 1e-6 * whole.steps.dt
        known = dict(zip(objective.free, point, strict=False))
        guesses = [measured_start(whole, self._names), np.array([known.get(each, 0.0) for each in free])]
        own = guesses[0]
        if not is_later.all():
            early = replace(whole.without(is_later), judges_noise=False)
            own = descend(early, min(guesses, key=early.simulation.deviance), filtered=False).point
        return scores(whole, own, self._names, (process, sensor) if self._can_filter else None, is_later)

    def _steps(self, logs: Sequence[Recorded]) -> Steps:
        steps = steps_of(self._model, logs, self._names, self._sample, equal=False)
        if steps.even or not self._can_restart or self._model.discretise(steps.dt).vary:
            return steps
        return steps_of(self._model, logs, self._names, self._sample, equal=True)

    def _fit_simulation(
        self, objective: Objective, run: Runner, *earlier: np.ndarray
    ) -> tuple[_Stage, list[np.ndarray]]:
        """Also where multiple shooting ended, if it did."""
        guess = measured_start(objective, self._names)
        if self._starts == 1:
            return self._polished(objective, [Found(guess, 0, False, 0)], filtered=False), []
        level = descend(objective, guess, filtered=False, rough=True, iterations=0).level
        objective = replace(objective, level=level)
        points, shot = [guess, *earlier], []
        if objective.cost > _COSTLY:
            points[0] = descend(objective, guess, filtered=False, rough=True, iterations=20).point
        if self._can_restart and (objective.cost <= _COSTLY or explained(objective, points[0]).min() < _FOLLOWS):
            shot = [point for point in [shoot(objective, guess, self._names)] if point is not None]
        points += shot
        points += scattered(objective, points[-1], self._starts - len(points) + len(earlier))
        found = explore(objective, points, run, filtered=False)
        if self._can_filter and explained(replace(objective, level=found[0].level), found[0].point).max() < _LOST:
            # As on a chaotic or unstable plant. Finer integration would be slow, and of no use to the filter.
            return _Stage(replace(objective, level=0), found, filtered=False, is_rough=True), shot
        return self._polished(objective, found, filtered=False), shot

    def _fit_prediction(self, simulated: _Stage, shot: list[np.ndarray], run: Runner) -> _Stage | None:
        """None if the readings call for no process noise."""
        objective, point = simulated.objective, simulated.point
        if self._criterion != "prediction" and explained(objective, point).min() > _EXACT:
            return None
        errors = objective.simulate(point)[0]
        # A sensor's noise is part of the simulation's error, so it cannot be much more than that.
        objective = replace(objective, loudest=np.nan_to_num(2 * objective.scatter(errors), nan=np.inf, posinf=np.inf))
        quiet = objective.with_levels(point, 0 * objective.noisy, objective.scatter(errors))
        without = objective.prediction.deviance(quiet) if self._criterion != "prediction" else np.inf
        start = first_levels(objective, point)
        noise = np.arange(len(start)) >= len(point)
        nearby = objective.prediction.maximise(start, noise, iterations=10, enough=0.05)
        if nearby.deviance > without - _SIGNIFICANT / 4:
            return None
        found = [Found(nearby.point, nearby.deviance, False, objective.level)]
        if self._starts > 1:
            others = [each.point for each in distinct(simulated.optima, objective.free)[1 : 1 + self._starts // 4]]
            found = explore(objective, [nearby.point, *others, *shot], run, filtered=True)
        stage = self._polished(objective, found, filtered=True)
        return stage if stage.optima[0].deviance < without - _SIGNIFICANT else None

    def _polished(self, objective: Objective, found: list[Found], *, filtered: bool) -> _Stage:
        best = descend(replace(objective, level=found[0].level), found[0].point, filtered=filtered)
        return _Stage(replace(objective, level=best.level), [best, *found[1:]], filtered)

    def _conclude(self, simulated: _Stage, predicted: _Stage | None, run: Runner) -> Fit:
        likeliest = chosen = predicted or simulated
        misses = serial_correlation(likeliest.objective, likeliest.point, self._names, filtered=likeliest.filtered)
        is_open = self._criterion == "auto" and misses and predicted is not None
        if (
            predicted is None
            or self._criterion == "simulation"
            or (is_open and prefers_simulation(predicted.objective, simulated.point, predicted.point))
        ):
            chosen = self._reweighted(simulated, run) if misses or predicted else simulated
        objective, point, filtered = chosen.objective, chosen.point, chosen.filtered
        free, count = objective.free, len(objective.free)

        if predicted is None:
            quiet = []
            sensor = objective.scatter(objective.simulate(point)[0])
            process = room_for_noise(objective, point) if self._can_filter else 0.0 * objective.noisy
        else:
            tuned = point if filtered else noise_for(objective, point, predicted.point)
            process, sensor = objective.levels(tuned)
            quiet = [
                name
                for name, q, noisy in zip(names_of(self._moving), process, objective.noisy, strict=True)
                if noisy and not q
            ]
            process = with_floor(objective, tuned, process)
        self._final, self._noise = (objective, point), (process, sensor)

        judged, clipped = checks.unclipped(objective, point, filtered=filtered)
        readings = float(np.sum(objective.counts / objective.spans))
        profiles = objective.cost * count**2 * (1 + 2 * filtered) <= _MOST_PROFILE_COST
        likelihood = likelihood_of(judged, filtered=filtered)
        fitted, tangled, correlation = judge(free, likelihood, point, freedom=readings - count, profiles=profiles)
        errors, variances = likelihood_of(likeliest.objective, filtered=likeliest.filtered).errors(likeliest.point)
        whitened = {
            self._names[i]: (errors / np.sqrt(variances))[objective.sensor == i]
            for i in np.flatnonzero(objective.judged)
        }
        if predicted is None:
            variances = np.where(objective.judged[objective.sensor], variances * (1 - count / len(errors)), variances)
        return Fit(
            fitted,
            tangled,
            correlation,
            {name: math.sqrt(sensor[i]) for i, name in enumerate(self._names) if objective.judged[i]},
            {name: math.sqrt(q) for name, q in zip(names_of(self._moving), process, strict=True) if q},
            predicted is not None,
            "prediction" if filtered else "simulation",
            chosen.optima[0].converged,
            self._starts,
            len(errors),
            -float(np.sum(errors**2 / variances + np.log(2 * np.pi * variances))) / 2,
            count + int(objective.judged.sum() + (0 if predicted is None else objective.noisy.sum())),
            scores(objective, point[:count], self._names, (process, sensor) if self._can_filter else None),
            {name: autocorrelation(each, min(_MOST_LAGS, len(each) // 4)) for name, each in whitened.items()},
            misses,
            unresolved=[] if predicted is None else unresolved(predicted.objective, predicted.point, self._names),
            quiet=quiet,
            rivals=checks.rivals(chosen.optima, fitted),
            other_criterion=checks.differing((simulated if filtered else likeliest).point, fitted, 0)
            if predicted and misses
            else None,
            if_interpolated=checks.held_inputs(objective, point, fitted, self._logs, filtered=filtered),
            clipped=clipped,
        )

    def _reweighted(self, stage: _Stage, run: Runner) -> _Stage:
        """Errors that follow each other count for less, or a dense sensor would outweigh a sparse one unduly."""
        for _ in range(3):
            objective, before = stage.objective, stage.objective.spans
            spans = correlation_spans(objective, objective.simulate(stage.point)[0])
            if np.all(np.abs(np.log(spans / before)) < 0.2):
                break
            stage = self._again(stage, replace(objective, spans=spans), run)
        return stage

    def _again(self, stage: _Stage, objective: Objective, run: Runner) -> _Stage:
        """The best few optima of the simulation, for an objective that differs a little."""
        points = [each.point for each in distinct(stage.optima, objective.free)[:4]]
        return self._polished(objective, descend_all(objective, points, run, filtered=False), filtered=False)

    def _listed(self, objective: Objective, point: np.ndarray, found: np.ndarray) -> list[Outlier]:
        readings, errors = objective.steps.readings[objective.is_read], objective.simulate(point)[0]
        times = objective.steps.held[objective.step, -1]
        return [
            Outlier(
                int(objective.log[i]), times[i], self._names[objective.sensor[i]], readings[i], readings[i] - errors[i]
            )
            for i in np.flatnonzero(found)
        ]
