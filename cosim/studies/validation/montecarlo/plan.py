"""Who is judged, on which signals and against which limits. Whatever is wrong with [validate] shows here."""

from collections.abc import Mapping
from dataclasses import dataclass

from cosim.master.estimation import BASELINE, Wired
from cosim.master.loop import Experiment
from cosim.places import at
from cosim.scenario.amounts import Scale
from cosim.scenario.names import expand, expand_list, read_each
from cosim.scenario.schema import ScenarioSpec
from cosim.scenario.schema.validation import ValidationSpec
from cosim.units import Amount
from pyest.errors import InputError, did_you_mean


@dataclass(frozen=True)
class Subject:
    """An estimator that is judged, in the closed loop of the controller `loop` if there is one."""

    name: str
    label: str
    loop: str | None
    signals: list[str]
    sensors: list[str]

    @property
    def key(self) -> str:
        """Of its numbers in a run's outcome. A controller's key is its bare name."""
        return f"{self.loop or ''}/{self.label}"


@dataclass(frozen=True)
class Plan:
    """`ranges` has the ends of each parameter that is drawn, and `rmse` and `max_error` the limits by signal."""

    keys: ValidationSpec
    subjects: list[Subject]
    controllers: list[str]
    ranges: Mapping[str, tuple[float, float]]
    rmse: Mapping[str, float]
    max_error: Mapping[str, float]


def make_plan(spec: ScenarioSpec, experiment: Experiment) -> Plan:
    keys, control = spec.validate or ValidationSpec(), experiment.control
    if experiment.estimators.keys() <= {BASELINE} and control is None:
        raise InputError("there is nothing to judge. Add an estimator, such as an ekf.")
    groups: dict[str | None, Mapping[str, Wired]] = {None: experiment.estimators}
    if control is not None:
        groups = {name: loop.estimators for name, loop in control.loops.items()}
    labels = [label for label in experiment.estimators if label != BASELINE]
    estimated = [name for label in labels for name in experiment.estimators[label].record]
    known = [name for name in dict.fromkeys(estimated) if name in experiment.record]
    with at("validate"):
        with at("estimators"):
            for label in set(keys.estimators or ()) - set(labels):
                raise InputError(f'there is no estimator "{label}".{did_you_mean(label, labels)}')
            if keys.estimators == [] and control is None:
                raise InputError("the list is empty, so there is nothing to judge. Name one, or leave the key out.")
        with at("signals"):
            chosen = [_require(name, known) for name in expand_list(keys.signals, known)]
        rmse, max_error = (_limits(key, getattr(keys, key), known, experiment) for key in ("rmse", "max_error"))
        with at("parameters"):
            ranges = _ranges(keys, experiment)
    focus = [name for name in expand_list(spec.focus, [*estimated, *experiment.record]) if name in known]
    # A Boolean or a count has no Gaussian band to hold it to.
    real = (name for name in known if getattr(experiment.plant.variables[name], "type", "real") == "real")
    chosen = chosen or focus or [*real] or known
    subjects = [
        Subject(
            f"{label} with {loop}" if len(groups) > 1 else label,
            label,
            loop,
            [name for name in dict.fromkeys([*chosen, *rmse, *max_error]) if name in estimators[label].record],
            list(estimators[label].sensors) if estimators[label].driver.noise.noises else [],
        )
        for loop, estimators in groups.items()
        for label in (labels if keys.estimators is None else dict.fromkeys(keys.estimators))
    ]
    for name in {*rmse, *max_error} - {name for subject in subjects for name in subject.signals}:
        with at("validate"):
            raise InputError(f'"{name}" has a limit, but none of the estimators that are judged estimates it.')
    return Plan(keys, subjects, list(control.loops) if control else [], ranges, rmse, max_error)


def _require(name: str, known: list[str]) -> str:
    if name not in known:
        cause = f'"{name}" is not both estimated and a variable of the plant.{did_you_mean(name, known)}'
        raise InputError(f"{cause} A signal that is no state, output or unknown must be under record or focus.")
    return name


def _limits(key: str, table: Mapping[str, Amount], known: list[str], experiment: Experiment) -> dict[str, float]:
    def read(name: str, amount: Amount) -> float:
        return Scale(experiment.plant.variables[_require(name, known)].unit).size(amount)

    return read_each(key, table, known, read)


def _ranges(keys: ValidationSpec, experiment: Experiment) -> dict[str, tuple[float, float]]:
    plant, ranges = experiment.plant, {}
    for name, pair in expand(keys.parameters, plant.variables).items():
        with at(name):
            scale = Scale.of(plant.require(name))
            if name in experiment.inputs:
                raise InputError("it is under [inputs] or [disturbances] too. Give it once.")
            for end in pair:
                plant.check(values={name: scale.value(end)})
            ranges[name] = scale.range(pair)
    return ranges
