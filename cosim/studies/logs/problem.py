"""What a scenario's [fit] asks for, on the model of its first estimator."""

import math
from collections.abc import Mapping, Sequence

from cosim.master.translation import Translation
from cosim.places import at
from cosim.scenario.amounts import Scale
from cosim.scenario.assumptions import Assumptions
from cosim.scenario.names import expand
from cosim.scenario.schema.logs import FitSpec, FreeSpec
from cosim.scenario.tuning import Tuning
from cosim.studies.logs.log import Log
from cosim.studies.logs.setting import Setting
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean
from pyest.fitting.coordinates import Free
from pyest.fitting.fit import Fitter
from pyest.fitting.outcome import Fit
from pyest.fitting.passes import Recorded
from pyest.models import Variable
from pyest.models.model import names_of, without_input_noise

_MOST_FREE = 200


class FitProblem:
    """`assumed` is the process noise that the estimator was given, as a deviation for each state and unknown."""

    def __init__(self, setting: Setting, logs: Sequence[Log]) -> None:
        self._setting, self._logs = setting, logs
        self.segments = [segment for log in logs for segment in log.segments()]
        label, spec = setting.leading
        context = setting.context(logs[0])
        with at("estimators", label) if label else at():
            model = Tuning(spec, context).model
            names = Translation(model.name, context.plant.variables, model.variables, {})
            logged = {name for log in logs for name in (*log.inputs, *log.readings) if name in model}
            if spec.map or any(names.to_theirs(name) != Conversion() for name in logged):
                raise InputError("a fit uses the first estimator's model, which must have the plant's names and units.")
            assumptions = Assumptions(spec, context, model, names)
            self._sensors = {name: noise.moments()[1] ** 0.5 for name, noise in assumptions.sensors()[0].items()}
            if not any(name in log.readings for name in self._sensors for log in logs):
                raise InputError("a fit uses the first estimator's sensors, and the logs have no reading of those.")
        model = assumptions.model
        self.model = without_input_noise(model)
        self.assumed = {name: noise.moments()[1] ** 0.5 for name, noise in assumptions.common["process_noise"].items()}
        self._first = {
            name: each.value for name, each in assumptions.common["initial"].items() if each.value is not None
        }
        self._guesses, self._bounds = assumptions.common["initial"], assumptions.common["bounds"]
        with at("fit"):
            self._free = self._choose(setting.spec.fit or FitSpec())
        if all(each.log is not None for each in self._free):
            setting.sources.note('No parameter is fitted. Name some, as in: [fit] parameters = ["gain", "lag"]')

    def doubt(self, name: str) -> float:
        """The deviation that the estimator's first guess states, if it does."""
        guess = self._guesses.get(name)
        return math.inf if guess is None or guess.std is None else guess.std

    def solve(self) -> Fit:
        known = names_of(self.model.known_inputs)
        logs = [
            Recorded(
                log.times,
                {name: u for name, u in log.inputs.items() if name in known},
                log.readings,
                log.interpolated,
                log.times[0] - log.zero,
            )
            for log in self.segments
        ]
        return Fitter(
            self.model,
            logs,
            self._free,
            sample=self._setting.sample,
            sensors=self._sensors,
            noisy=[name for name in names_of(self.model.estimated) if self.assumed.get(name) != 0],
            first=self._first,
            compile=self._setting.spec.compile,
        ).fit()

    def _choose(self, keys: FitSpec) -> list[Free]:
        model = self.model
        idle = [each for each in model.inputs if not any(each.name in log.inputs for log in self._logs)]
        with at("parameters"):
            free = self._each(keys.parameters, (*model.parameters, *idle), "a parameter, or an input with no column")
        with at("initial"):
            shared = {each.name for each in free}
            moving = [variable for variable in model.estimated if variable.name not in shared]
            stated = dict.fromkeys(names_of(moving), FreeSpec()) if keys.initial is None else keys.initial
            stated = {model.aliases.get(name, name): each for name, each in stated.items()}
            for index, log in enumerate(self.segments):
                names = stated if log.times[0] == log.zero else dict.fromkeys(names_of(moving), FreeSpec())
                free += self._each(names, moving, "a state or an unknown of the estimator", index)
        if len(free) > _MOST_FREE:
            raise InputError(f"{len(free)} values are more than the {_MOST_FREE} that it takes. Name fewer as initial.")
        return free

    def _each(
        self, table: Mapping[str, FreeSpec], among: Sequence[Variable], what: str, log: int | None = None
    ) -> list[Free]:
        variables, found = {variable.name: variable for variable in among}, []
        for name, keys in expand(table, variables).items():
            with at(name):
                if name not in variables:
                    raise InputError(f'"{name}" is not {what}.{did_you_mean(name, variables)}')
                found.append(self._one(variables[name], keys, log))
        return found

    def _one(self, variable: Variable, keys: FreeSpec, log: int | None) -> Free:
        name, scale = variable.name, Scale(variable.unit)
        low, high = self._bounds.get(name, (variable.min, variable.max))
        low = max(variable.min, low if keys.min is None else scale.limit(keys.min))
        high = min(variable.max, high if keys.max is None else scale.limit(keys.max))
        if not low < high:
            raise InputError(f"its bounds leave no room: from {low:g} to {high:g}.")
        if keys.value is None:
            start = min(max(self._first.get(name, variable.start), low), high)
        elif not low <= (start := scale.value(keys.value)) <= high:
            raise InputError(f"value = {keys.value} is outside its bounds, {low:g} to {high:g}.")
        std = None if keys.std is None else scale.size(keys.std)
        if std == 0:
            raise InputError("std must be positive. To hold a value, leave it out of [fit].")
        size = abs(variable.nominal or start or (high - low if math.isfinite(high - low) else 1.0))
        return Free(name, start, size, low, high, std, log)
