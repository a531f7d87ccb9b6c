"""What a scenario's [fit] asks for, on the model of its first estimator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from cosim.master.translation import Translation
from cosim.places import at
from cosim.scenario.amounts import Scale
from cosim.scenario.assumptions import Assumptions
from cosim.scenario.names import expand
from cosim.scenario.schema.logs import FitSpec, FreeSpec
from cosim.scenario.tuning import Tuning
from cosim.studies.fitting.simulated import Simulated
from cosim.studies.logs.log import Log
from cosim.studies.logs.setting import Setting
from cosim.units import Conversion
from pyest.errors import InputError, did_you_mean
from pyest.fitting.coordinates import Free
from pyest.fitting.fit import Fitter
from pyest.fitting.outcome import Fit, Fitted, Score
from pyest.fitting.records import Recorded
from pyest.models import Variable
from pyest.models.model import names_of, without_input_noise
from pyest.noise.correlation import is_correlated

_MOST_FREE = 400
_SETTLING = 0.1  # the share of a held-out segment from which its first state is found
_CONTRADICTS = 3.0  # deviations


class FitProblem:
    """`assumed` is the process noise that the estimator was given, as a deviation for each state and unknown.

    `segments` are what is fitted to: the logs' unbroken parts, less the `share` of each log that is held out.
    `experiment` is the index of each one's log.
    """

    def __init__(
        self, setting: Setting, logs: Sequence[Log], share: float = 0.0, simulated: Simulated | None = None
    ) -> None:
        self._simulated = simulated
        self._setting, self._logs, self._keys = setting, logs, setting.spec.fit or FitSpec()
        self.segments, self.experiment = _segments([log.part(slice(_rows_seen(log, share))) for log in logs])
        label, spec = setting.leading
        context = setting.context(logs[0])
        with at("estimators", label) if label else at():
            model = simulated.model if simulated else Tuning(spec, context).model
            names = Translation(model.name, context.plant.variables, model.variables, {})
            logged = {name for log in logs for name in (*log.inputs, *log.readings) if name in model}
            if spec.map or any(names.to_theirs(name) != Conversion() for name in logged):
                raise InputError("a fit uses the first estimator's model, which must have the plant's names and units.")
            assumptions = Assumptions(spec, context, model, names)
            noises = assumptions.sensors()[0]
            self._sensors = {name: noise.moments()[1] ** 0.5 for name, noise in noises.items()}
            self._periods = assumptions.periods(noises)
            if any(map(is_correlated, (*noises.values(), *assumptions.common["process_noise"].values()))):
                setting.sources.note(
                    "The fit takes all noises as independent, and writes their levels with no correlation."
                )
            if not any(name in log.readings for name in self._sensors for log in logs):
                raise InputError("a fit uses the first estimator's sensors, and the logs have no reading of those.")
        model = assumptions.model
        self.model = without_input_noise(model)
        # What events set, and the history of a delay, follow from the rest.
        self._continuous = [*names_of(self.model.continuous_states), *self.model.unknown]
        self.assumed = {name: noise.moments()[1] ** 0.5 for name, noise in assumptions.common["process_noise"].items()}
        self._first = {
            name: each.value for name, each in assumptions.common["initial"].items() if each.value is not None
        }
        self._guesses, self._bounds = assumptions.common["initial"], assumptions.common["bounds"]
        with at("fit"):
            self._free = self._choose(self.segments, self.experiment)
            if simulated:
                simulated.adopt(self.model, [each.name for each in self._free], self.segments)
        if all(each.log is not None for each in self._free):
            setting.sources.note('No parameter is fitted. Name some, as in: [fit] parameters = ["gain", "lag"]')

    def fitter(self) -> Fitter:
        return Fitter(
            self.model,
            self._recorded(self.segments),
            self._free,
            sample=self._setting.sample,
            sensors=self._sensors,
            noisy=[name for name in self._continuous if self.assumed.get(name) != 0],
            first=self._first,
            wrap=self._periods,
            compile=self._setting.spec.compile,
            simulator=self._simulated,
            **self._keys.model_dump(include={"criterion", "starts", "robust"}),
        )

    def score(self, fitter: Fitter, logs: Sequence[Log], share: float) -> tuple[list[Score], list[Log]]:
        """On the last `share` of each log, and the segments that the scores refer to.

        A segment's own values, such as its first state, come from what lies before that, and at least from its start.
        """
        segments, experiment = _segments(logs)
        with at("fit"):
            own = [each for each in self._choose(segments, experiment) if each.logs is not None]
        seen = [log.times[max(_rows_seen(log, share) - 1, 0)] for log in logs]
        settled = []
        for index, segment in enumerate(segments):
            rows = int(_SETTLING * len(segment.times)) if any(index in (each.logs or ()) for each in own) else 0
            settled.append(max(seen[experiment[index]], segment.times[rows]) - segment.zero)
        return fitter.score(self._recorded(segments), own, settled), segments

    def values_on(self, found: Fit, index: int) -> list[dict[str, float]]:
        """The fitted values and first states for each segment of the log of this index."""
        return [
            self._first | {each.free.name: each.value for each in found.fitted if i in (each.free.logs or [i])}
            for i, log in enumerate(self.experiment)
            if log == index
        ]

    def keeps_guess(self, fitted: Fitted) -> bool:
        """Whether the estimator's first guess is surer than what the log says, and agrees with that."""
        guess = self._guesses.get(fitted.free.name)
        return guess is not None and guess.std is not None and guess.std <= fitted.std and not self.contradicts(fitted)

    def contradicts(self, fitted: Fitted) -> bool:
        """Whether a first value is far from the estimator's first guess, by the deviations of both."""
        guess = self._guesses.get(fitted.free.name)
        if guess is None or guess.std is None:
            return False
        value = self.model[fitted.free.name].start if guess.value is None else guess.value
        return abs(fitted.value - value) > _CONTRADICTS * math.hypot(guess.std, fitted.std)

    def place(self, free: Free) -> str:
        """The log or the segment that a value belongs to, if to one."""
        if free.logs is None:
            return ""
        segment = self.segments[index := free.logs[0]]
        is_later = free.log is not None and self.experiment.index(self.experiment[index]) < index
        is_twin = any(log.path.name == segment.path.name and log.path != segment.path for log in self._logs)
        return f"{segment.path if is_twin else segment.path.name}" + (
            f" from {segment.times[0]:g} s" if is_later else ""
        )

    def called(self, free: Free) -> str:
        name = free.name if free.log is None else f"the first {free.name}"
        return f"{name} of {self.place(free)}" if free.logs and len(self.segments) > 1 else name

    def _recorded(self, segments: Sequence[Log]) -> list[Recorded]:
        return [Recorded(s.times, s.inputs, s.readings, s.interpolated, s.times[0] - s.zero) for s in segments]

    def _choose(self, segments: Sequence[Log], experiment: Sequence[int]) -> list[Free]:
        model, keys = self.model, self._keys
        idle = [each for each in model.inputs if not any(each.name in log.inputs for log in self._logs)]
        with at("parameters"):
            among, free = (*model.parameters, *idle), []
            stated = expand(keys.parameters, names_of(among))
            for each in self._each(keys.parameters, among, "a parameter, or an input with no column"):
                owners = [
                    tuple(i for i, own in enumerate(experiment) if own == log) for log in dict.fromkeys(experiment)
                ]
                free += [replace(each, only_in=own) for own in owners] if stated[each.name].per_log else [each]
        with at("initial"):
            shared = {each.name for each in free}
            moving = [variable for variable in model.estimated if variable.name not in shared]
            unknown = {name: FreeSpec() for name in self._continuous if name not in shared}
            stated = unknown if keys.initial is None else keys.initial
            stated = {model.aliases.get(name, name): each for name, each in stated.items()}
            for index, segment in enumerate(segments):
                # What is stated of a log's start says nothing of the state after a gap.
                table = stated if segment.times[0] == segment.zero else unknown
                free += self._each(table, moving, "a state or an unknown of the estimator", index)
        if len(free) > _MOST_FREE:
            gaps = ", or give max_gap under [data] for fewer segments" if len(segments) > len(self._logs) else ""
            raise InputError(
                f"{len(free)} values are more than the {_MOST_FREE} that it takes. Name fewer as initial{gaps}."
            )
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
        name, scale = variable.name, Scale.of(variable)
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


def _rows_seen(log: Log, share: float) -> int:
    return len(log.times) - round(share * len(log.times))


def _segments(logs: Sequence[Log]) -> tuple[list[Log], list[int]]:
    """Each with the index of its log."""
    pairs = [(each, index) for index, log in enumerate(logs) for each in log.segments() if len(each.times) > 1]
    if {index for _, index in pairs} != set(range(len(logs))):
        raise InputError("holdout: that share leaves too few rows to fit to.")
    return [segment for segment, _ in pairs], [index for _, index in pairs]
