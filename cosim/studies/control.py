"""Closed loops beside constant inputs, all scored by one cost on the true plant."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cosim.master.closed_loop import hold
from cosim.master.control import BEST_CONSTANT, CONSTANT, Control
from cosim.master.loop import Experiment, Recording
from cosim.studies.provenance import describe_failures

_COLUMNS = ["controller", "cost", "violations", "step_ms", "failures", "slowest_ms"]
_UNNOTICED = 1e-4  # a breach, over its variable's scale; a plan counts a limit as kept to the same
_TRIALS_AN_INPUT = 15


@dataclass(frozen=True)
class Judge:
    """Scores the samples from `start` seconds on."""

    experiment: Experiment
    control: Control
    start: float

    def baselines(self, loops: Mapping[str, Recording]) -> tuple[dict[str, Recording], dict[str, float]]:
        """The runs with constant inputs, and the best such inputs if the cost is economic."""
        runs = {CONSTANT: hold(self.experiment, self.control, self.control.first)}
        if self.control.goal.maximize is None:
            return runs, {}
        best, runs[BEST_CONSTANT] = self._best_constant(min([*loops.values(), *runs.values()], key=self._cost))
        return runs, best

    def table(self, runs: Mapping[str, Recording]) -> pd.DataFrame:
        """control.csv."""
        rows = []
        for name, run in runs.items():
            controller = self.control.loops[name].controller if name in self.control.loops else None
            milliseconds = 1000 * np.array(controller.seconds if controller and controller.seconds else [0.0])
            failures = sum(each.count for each in controller.failures.values()) if controller else 0
            rows.append(
                (name, self._cost(run), self._violations(run), milliseconds.mean(), failures, milliseconds.max())
            )
        return pd.DataFrame(rows, columns=_COLUMNS)

    def comparison(self, runs: Mapping[str, Recording]) -> pd.DataFrame:
        """comparison.csv. A run that ended early leaves its cells empty."""
        goal, clock = self.control.goal, self.experiment.clock
        columns = {"time": clock.times(), **self.setpoints()}
        for name, run in runs.items():
            costs = self._costs(run) * clock.sample
            costs[: self._scored.start] = 0
            for label, values in [
                ("accumulated cost", costs.cumsum()),
                *((s, run[f"plant.{s}"]) for s in goal.signals),
            ]:
                columns[f"{name}.{label}"] = np.pad(values, (0, clock.count - len(values)), constant_values=np.nan)
        return pd.DataFrame(columns)

    def setpoints(self) -> dict[str, np.ndarray]:
        return {f"setpoint.{name}": values for name, values in self.control.goal.setpoints.items()}

    def describe(self, runs: Mapping[str, Recording], best: Mapping[str, float]) -> dict[str, Any]:
        """The part of run.json that is about control."""
        goal = self.control.goal

        def ranges(table: Mapping[str, Any]) -> dict[str, list[float | None]]:
            return {name: [end if math.isfinite(end) else None for end in (v.min, v.max)] for name, v in table.items()}

        rows: dict[str, Any] = {}
        for name, run in runs.items():
            broken = {
                signal: int(np.sum(each[self._scored] > _UNNOTICED)) for signal, each in self._breaches(run).items()
            }
            rows[name] = {"error": run.failure and str(run.failure), "violations": broken}
            if loop := self.control.loops.get(name):
                controller = loop.controller
                rows[name] |= {"method": controller.method, "estimator": loop.estimator}
                rows[name] |= {"acts_on": "sensor"} if controller.reads_sensors else {}
                rows[name] |= {key: describe_failures(getattr(controller, key)) for key in ("failures", "warnings")}
        return {
            "maximize": goal.maximize,
            "weights": dict(goal.weights),
            "move": ranges(goal.move),
            "limits": ranges(goal.limits),
            "zones": {name: [end if math.isfinite(end) else None for end in ends] for name, ends in goal.zones.items()},
            "probabilities": {name: each.probability for name, each in goal.limits.items() if each.probability},
            "best_constant": dict(best),
            "runs": rows,
        }

    @property
    def _scored(self) -> slice:
        return slice(self.experiment.clock.sample_from(self.start), None)

    def _costs(self, run: Recording) -> np.ndarray:
        goal = self.control.goal
        if goal.maximize is not None:
            return -run[f"plant.{goal.maximize}"]
        errors = [goal.error(name, run[f"plant.{name}"]) for name in goal.setpoints]
        with np.errstate(over="ignore"):
            return np.array(list(goal.weights.values())) @ np.square(errors)

    def _cost(self, run: Recording) -> float:
        """A run in which the plant failed loses to any other."""
        return math.inf if run.failure else float(self._costs(run)[self._scored].mean())

    def _breaches(self, run: Recording) -> dict[str, np.ndarray]:
        """For each limit, how far beyond it each sample is, over the variable's scale. Inside it, that is negative.

        A sample counts by the worse of the moments just before and just after its move.
        """
        found = {}
        for name, limit in self.control.goal.limits.items():
            before = run[f"plant.{name}"]
            after = run.after_move.get(name, before)
            beyond = np.maximum(limit.min - np.fmin(before, after), np.fmax(before, after) - limit.max)
            found[name] = beyond / self.experiment.plant.variables[name].scale
        return found

    def _violations(self, run: Recording) -> int:
        broken = [each[self._scored] > _UNNOTICED for each in self._breaches(run).values()]
        return int(np.any(broken, axis=0).sum())

    def _best_constant(self, leader: Recording) -> tuple[dict[str, float], Recording]:
        """A local search on the true plant, from where the best run ended up. Fewer violations beat a lower cost."""
        from scipy.optimize import minimize

        move, count = self.control.goal.move, self.experiment.clock.count
        lower, upper = np.array([(each.min, each.max) for each in move.values()]).T
        first = np.array([self.control.first[name] for name in move])
        ending = first if leader.failure else np.array([leader[f"plant.{name}"][count // 2 :].mean() for name in move])
        nominal = np.array([self.experiment.plant.variables[name].scale for name in move])
        scale = np.where((upper > lower) & (upper - lower < 100 * nominal), upper - lower, nominal)
        tried: dict[tuple[float, ...], tuple[int, float, np.ndarray]] = {}

        def attempt(scaled: np.ndarray) -> tuple[int, float, np.ndarray]:
            key = tuple(np.clip(scaled * scale, lower, upper).tolist())
            if key not in tried:
                run = hold(self.experiment, self.control, dict(zip(move, key, strict=True)))
                # The limits are judged late in the run, since no constant input can mend the start.
                margins = [-1.0 if run.failure else -each[count // 2 :].max() for each in self._breaches(run).values()]
                tried[key] = count + 1 if run.failure else self._violations(run), self._cost(run), np.array(margins)
            return tried[key]

        attempt(first / scale)
        minimize(
            lambda scaled: min(attempt(scaled)[1], 1e30),
            np.clip(ending, lower, upper) / scale,
            method="COBYLA",
            bounds=list(zip(lower / scale, upper / scale, strict=True)),
            constraints=[{"type": "ineq", "fun": lambda scaled: attempt(scaled)[2]}]
            if self.control.goal.limits
            else (),
            options={"rhobeg": 0.1, "tol": 1e-3, "maxiter": _TRIALS_AN_INPUT * (len(move) + 1)},
        )
        best = dict(zip(move, min(tried, key=lambda key: tried[key][:2]), strict=True))
        return best, hold(self.experiment, self.control, best)
