"""Observability, the choice of sensors, and sensitivity, of a scenario's model at one operating point."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cosim.fmi.blackbox.model import FmuModel
from cosim.places import at
from cosim.progress import busy
from cosim.scenario.analysis_options import STEADY, AnalysisOptions
from cosim.studies.analysis import tables
from pyest.analysis.accuracy import Accuracy
from pyest.analysis.linearisation import Linearisation, Point, carrying, linearise
from pyest.analysis.observability import observability
from pyest.analysis.responses import follow, settle, settling_time
from pyest.analysis.sensitivity import sensitivity
from pyest.analysis.sensor_choice import affordable, best_sets, smallest_detecting, smallest_observing
from pyest.errors import InputError
from pyest.models import Model
from pyest.models.holding import between_events
from pyest.models.model import names_of

_MOST_RANKED_STATES = 60
_NUDGE = 0.05  # of a state's size
_TURNED = 1e-3  # the sine of the angle by which a hidden direction must turn
_USUAL_NOISE = 0.01  # of a signal's size, for a sensor whose noise is not stated


class Analyst:
    """Each question's method returns its tables, and adds to `facts` what is not a table.

    `mentioned` are the variables that the answers may name.
    """

    def __init__(self, options: AnalysisOptions) -> None:
        self._options, self._model, self._spreads = options, options.model, options.spreads()
        self._sensors = [
            *dict.fromkeys([*(name for each in options.sets.values() for name in each), *options.candidates])
        ]
        with busy("Finding the operating point"), at("analyze", "at"):
            self._point, kind = self._operating_point()
            self._model = between_events(self._model, self._point.values)
            # The errors in inputs follow the states. They fade, so only the filter's accuracy depends on them.
            self._whole = self._linearise(carrying(self._model, options.input_noise), self._point, options.targets)
        kept = [names_of(options.model.estimated).index(name) for name in names_of(self._model.estimated)]
        self._spreads = self._spreads[0][kept], self._spreads[1][kept]
        self._linear = self._whole.first(len(self._model.estimated))
        inputs = {each.name: float(self._point.of([each])[0]) for each in self._model.inputs}
        self.mentioned = [*dict.fromkeys([*self._linear.names, *self._linear.rows, *inputs, *options.parameters])]
        self.facts: dict[str, Any] = {
            "model": self._model.name,
            "black_box": not self._model.has_equations,
            "estimator": options.estimator,
            "unknown": [*self._model.unknown],
            "point": {"kind": kind, "time": self._point.time, "inputs": inputs},
            "sets": options.sets,
            "candidates": options.candidates,
            "targets": options.targets,
            "noise": self._noise,
            "noise_assumed": [name for name in self._sensors if name not in options.noise],
        }

    def slowest_resolved(self) -> float:
        """The longest time constant that stands clear of the error in the fastest rates."""
        noise = len(self._linear.A) * self._linear.precision * float(np.linalg.norm(self._linear.A, 2))
        return 1 / noise if noise else np.inf

    def observability(self) -> dict[str, pd.DataFrame]:
        linear, sets = self._linear, self._options.sets
        found = {label: observability(linear.A, linear.C(each), linear.precision) for label, each in sets.items()}
        return tables.of_observability(found, sets, linear, self._point.of(self._model.estimated))

    def hidden_by_rest(self) -> list[str]:
        """What the estimator's sensors miss at rest, if they miss something else once the states are off their rest."""
        model, rest, sensors = self._model, self._linear, next(iter(self._options.sets.values()))
        if self.facts["point"]["kind"] != STEADY or len(rest.names) > _MOST_RANKED_STATES:
            return []
        if not (hidden := observability(rest.A, rest.C(sensors), rest.precision).hidden).size:
            return []
        # Unequal steps, so that no difference between two states stays as it was.
        steps = _NUDGE * self._point.sizes(model.states) * np.linspace(0.5, 1, len(model.states))
        moved = {
            state.name: value + step if value + step <= state.max else max(value - step, state.min)
            for state, value, step in zip(model.states, self._point.of(model.states), steps, strict=True)
        }
        try:
            moving = self._linearise(model, self._point.moved(moved), [])
        except InputError:
            return []
        still = observability(moving.A, moving.C(sensors), moving.precision).hidden
        still = np.linalg.qr(still * (moving.scale / rest.scale)[:, None])[0]
        _, sines, mixes = np.linalg.svd(hidden - still @ (still.T @ hidden), full_matrices=False)
        shares = np.linalg.norm(hidden @ mixes[sines > _TURNED].T, axis=1)
        return [name for name, share in zip(rest.names, shares, strict=True) if share > _TURNED]

    def sensor_sets(self) -> dict[str, pd.DataFrame]:
        options, linear = self._options, self._linear
        budget = affordable(len(linear.names))
        smallest = {"detectable": smallest_detecting(linear, options.candidates)}
        # A large model's rank sits at rounding level for all but the largest sets, so a search would follow noise.
        if len(linear.names) <= _MOST_RANKED_STATES:
            smallest["observable"] = smallest_observing(linear, options.candidates, budget)
        self.facts["smallest"] = {
            goal: {"reached": each.reached, "wanted": each.wanted} for goal, each in smallest.items()
        }
        accuracy = self._accuracy()
        best = list(best_sets(accuracy, options.candidates, options.keys.most, budget))
        return {"sensor_sets": tables.of_sensor_sets(accuracy, options.sets, smallest, best, budget)}

    def sensitivity(self) -> dict[str, pd.DataFrame]:
        options, stop = self._options, self._options.clock.stop
        sensors = next(iter(options.sets.values())) or options.candidates
        at_rest = self.facts["point"]["kind"] == STEADY
        horizon = options.horizon or (settling_time(self._linear, stop) if at_rest else stop)
        noise = {name: self._noise[name] for name in sensors}
        targets = [
            name for name in options.targets if name not in options.parameters or name not in self._model.unknown
        ]
        with at("analyze", "parameters"):
            found = sensitivity(
                options.model, self._point, options.parameters, noise, horizon=horizon, step=options.step, also=targets
            )
        self.facts["sensitivity"] = {
            "sensors": sensors,
            "horizon": horizon,
            "step": options.step,
            "alike": found.alike(),
        }
        return tables.of_sensitivity(found, sensors, self._point.of(map(self._model.__getitem__, options.parameters)))

    def _operating_point(self) -> tuple[Point, str]:
        options, model = self._options, self._model
        if isinstance(options.at, int):
            point = follow(model, Point({}), options.inputs, options.clock.sample, options.at)
            if not np.isfinite(point.of(model.states)).all():
                raise InputError(
                    f"{model.name} cannot be run that far on the estimator's assumptions. Try an earlier time."
                )
            return point, "run"
        held = Point({name: self._mean(name, values) for name, values in options.inputs.items()})
        try:
            wait = settling_time(self._linearise(between_events(model, {}), held, []), options.clock.stop)
        except InputError:  # as for the root of an empty tank's level, which may be smooth at rest
            wait = options.clock.stop
        if rest := settle(model, held, wait):
            return rest, STEADY
        if options.at == STEADY:
            raise InputError(f'{model.name} does not come to rest under the mean inputs. Give "start" or a time.')
        return held, "restless"

    def _mean(self, name: str, values: np.ndarray) -> float:
        is_real = getattr(self._model[name], "type", "real") == "real"
        return float(values.mean().clip(values.min(), values.max()) if is_real else values[0])

    def _linearise(self, model: Model, point: Point, targets: list[str]) -> Linearisation:
        rates = model.session.description.derivatives if isinstance(model, FmuModel) else ()
        return linearise(model, point, [*dict.fromkeys([*self._sensors, *targets])], rates=rates)

    @cached_property
    def _noise(self) -> dict[str, float]:
        sizes = {name: max(abs(self._linear.values[name]), self._model[name].scale) for name in self._sensors}
        return {name: self._options.noise.get(name, _USUAL_NOISE * size) for name, size in sizes.items()}

    def _accuracy(self) -> Accuracy:
        options, dt = self._options, self._options.clock.sample
        told = self._point.of(map(self._model.__getitem__, options.input_noise))
        errors = np.array(
            [abs(n.applied(u, n.std) - u) for n, u in zip(options.input_noise.values(), told, strict=True)]
        )
        kept = np.array([noise.kept(dt) for noise in options.input_noise.values()])
        first, shocks = self._spreads
        return Accuracy(
            self._whole,
            options.targets,
            self._noise,
            dt=dt,
            samples=options.clock.count,
            first=np.append(first, errors),
            shocks=np.append(shocks, errors * np.sqrt(1 - kept**2)),
            kept=np.append(np.ones(len(first)), kept),
        )
