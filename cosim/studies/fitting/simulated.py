"""A model that can only be run from its start: an FMU with Co-Simulation only, or an SSP system."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.errors import PlantError
from cosim.fmi.blackbox.model import Hidden
from cosim.fmi.description import MODEL_EXCHANGE
from cosim.fmi.setup import Value
from cosim.master.estimation import BASELINE, Port, Wired
from cosim.master.simulator import Simulator
from cosim.master.systems import plant_of
from cosim.scenario.amounts import duration
from cosim.scenario.amounts import setting as value_of
from cosim.scenario.context import Context
from cosim.scenario.names import elements, expand
from cosim.scenario.schema import EstimatorSpec, ModelSpec, PlantSpec
from cosim.scenario.tuning import Tuning
from cosim.studies.logs.estimate import replay_log
from cosim.studies.logs.log import Log
from cosim.studies.logs.replay import Replay
from cosim.studies.logs.setting import Setting
from cosim.studies.result import LogResult
from pyest.errors import InputError
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.models import Model, Variable
from pyest.models.model import names_of, starts_of
from pyest.models.schedule import Schedule, true_steps

_NUDGE = 1e-3
_PATIENCE = 120.0  # seconds


def is_simulated(spec: EstimatorSpec, context: Context) -> bool:
    """Whether this estimator's model is of that kind."""
    named = _named(spec, context)
    if named is None or named.model:
        return False
    description = context.sources.fmu(named)
    return not (description.settable_states or MODEL_EXCHANGE in description.runnable)


class Simulated:
    """`model` has its names and values, and as states those whose start can be set. A fit calls it for each pass."""

    def __init__(self, spec: EstimatorSpec, context: Context) -> None:
        named, sources = _named(spec, context), context.sources
        assert named is not None
        keys = named if isinstance(named, PlantSpec) else PlantSpec(fmu=named.fmu)
        description = self._description = sources.fmu(keys)
        plant = plant_of(
            description,
            interface=keys.interface,
            isolate=not context.in_process,
            timeout=duration("timeout", keys.timeout),
            warn=sources.note,
            step=None if keys.step is None else duration("step", keys.step),
        )
        self._context, self._simulator = context, Simulator(plant, context.clock.sample, sources.note)
        # With no estimator to hold values, the plant's own stand.
        own = {} if context.spec.estimators else expand(elements(keys.parameters), plant.variables)
        self._given: dict[str, Value] = {name: value_of(plant.require(name), amount) for name, amount in own.items()}
        variables = {
            name: replace(each, start=given) if isinstance(given := self._given.get(name), float) else each
            for name, each in description.variables.items()
            if each.numeric and each.causality != "independent" and each.set_as == name
        }
        states = tuple(variables[name] for name in description.exact_starts if self._takes(variables[name]))
        inputs = tuple(variables[name] for name in plant.inputs)
        parameters = tuple(each for each in variables.values() if each.causality == "parameter" and each.settable)
        taken, hidden = set(names_of((*states, *inputs, *parameters))), Hidden(description.path)
        derived = tuple(each for name, each in variables.items() if name not in taken)
        self.model = Model(
            description.name, states, inputs, parameters, (), derived, description.outputs, hidden, hidden
        )

    def __call__(
        self, values: Mapping[str, float], times: np.ndarray, inputs: Mapping[str, np.ndarray], names: Sequence[str]
    ) -> np.ndarray:
        """NaN if the run fails, as it may at values that a search tries."""
        try:
            return self._simulator.run({**self._given, **values}, times, inputs, names)
        except (PlantError, InputError):
            return np.full((len(times), len(names)), math.nan)

    def adopt(self, model: Model, free: Sequence[str], segments: Sequence[Log]) -> None:
        """Take the values of this copy of `model`, and show that the FMU takes others for the `free` names."""
        groups = (model.parameters, model.inputs, model.states)
        self._given |= {v.name: v.start for group in groups for v in group if v.start != self.model[v.name].start}
        for name in free:
            if self._description.variables[name].type != "real":
                raise InputError(f'"{name}" is not a real number, so it cannot be fitted.')
        log, nudged = segments[0], {name: _nudged(model[name]) for name in free}
        inputs = {name: u for name, u in log.inputs.items() if name in model and name not in nudged}
        self._simulator.run(self._given | nudged, log.times[:1] - log.zero, {n: u[:1] for n, u in inputs.items()}, [])
        if any(each.times[0] > each.zero for each in segments) and not self._shows_every_state:
            self._context.sources.note(
                f"{model.name} may have states that cannot be set. After a gap they start again as at its own start, "
                "which can bias the fit."
            )

    def replay(self, setting: Setting, log: Log, values: Sequence[Mapping[str, float]]) -> LogResult:
        """Its run through a log, with these values for each segment, beside the estimators that can run."""
        context, kept = setting.context(log), dict(setting.spec.estimators)
        for name, spec in setting.spec.estimators.items():
            if is_simulated(spec, context) and (obstacle := _obstacle(spec, context, log)):
                del kept[name]
                context.sources.note(f"{name} is not run on the log. {obstacle}")
        able = setting.changed_to(replace(setting.scenario, spec=setting.spec.model_copy(update={"estimators": kept})))
        return replay_log(able, log, baseline=self._baseline(context, log, values))

    def close(self) -> None:
        self._simulator.close()

    def _baseline(self, context: Context, log: Log, values: Sequence[Mapping[str, float]]) -> Replay:
        model, remaining = self.model, iter(values)
        shown = [*names_of(model.states), *model.outputs, *context.record]
        names = [name for name in dict.fromkeys(shown) if name in model and name in context.plant.variables]

        def build(segment: Log, is_restart: bool) -> tuple[Wired, Schedule]:
            steps, own = (
                true_steps(segment.times, context.clock.sample, ramps=bool(segment.interpolated)),
                next(remaining, {}),
            )
            inputs = {
                name: steps.inputs(u, interpolate=name in segment.interpolated)[0]
                for name, u in segment.inputs.items()
                if name in model and name not in own
            }
            rows = self._simulator.run(
                self._given | dict(own), segment.times[0] - segment.zero + steps.times, inputs, names
            )
            driver = ObjectDriver(_Playback(names, rows), [], {}, context.clock.sample)
            return Wired(driver, {}, {}, {name: Port(name) for name in names}, model.variables), steps

        return Replay(BASELINE, "simulation", build, context, log)

    @property
    def _shows_every_state(self) -> bool:
        return 0 < self._description.state_count == len(self.model.states)

    def _takes(self, state: Variable) -> bool:
        try:
            self._simulator.run(self._given | {state.name: _nudged(state)}, np.zeros(1), {}, [])
        except (PlantError, InputError):
            return False
        return True


@dataclass
class _Playback:
    """A finished simulation in the place of an estimator."""

    names: Sequence[str]
    rows: np.ndarray
    row: int = 0

    def correct(self, measurement: Any, late: Any = ()) -> dict[str, float]:
        return dict(zip(self.names, self.rows[min(self.row, len(self.rows) - 1)].tolist(), strict=True))

    def predict(self, inputs: Any, dt: float = 0.0) -> dict[str, float]:
        self.row += 1
        return self.correct({})


def _obstacle(spec: EstimatorSpec, context: Context, log: Log) -> str | None:
    """Why an estimator should not follow the fit: it cannot work on the FMU, or would outlast the fit many times."""
    try:
        model = Tuning(spec, context).model
        sampled = model.discretise(context.clock.sample)
        sampled.observe([name for name in (*model.outputs, *context.record) if name in model])
    except InputError as error:
        return str(error)
    seconds = math.inf
    for _ in range(3):
        began = time.perf_counter()
        sampled.advance(starts_of(model.estimated), sampled.start_context)
        seconds = min(seconds, time.perf_counter() - began)
    steps = sum(len(true_steps(each.times, context.clock.sample).times) for each in log.segments())
    # A point for each side of each state, once to predict and once to read.
    if (total := seconds * steps * 2 * (2 * len(model.estimated) + 1)) > _PATIENCE:
        return (
            f"Its {steps:,} steps would take about {total / 60:.0f} min. Run `cosim estimate`, or lengthen the sample."
        )
    return None


def _named(spec: EstimatorSpec, context: Context) -> ModelSpec | None:
    return spec if spec.model or spec.fmu else context.spec.plant


def _nudged(variable: Variable) -> float:
    step = _NUDGE * (abs(variable.start) or variable.scale)
    return variable.start + step if variable.start + step <= variable.max else variable.start - step
