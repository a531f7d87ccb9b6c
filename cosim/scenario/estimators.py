"""Estimators from their keys, and their wiring to the plant's signals."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.master.clock import Clock
from cosim.master.estimation import BASELINE, Foreign, Port, Wired
from cosim.master.plants import TruePlant
from cosim.master.sensors import Sensor
from cosim.master.translation import Translation
from cosim.places import at
from cosim.scenario.amounts import Scale
from cosim.scenario.names import elements, expand, expand_list
from cosim.scenario.noise import assumed_noise, make_noise
from cosim.scenario.options import check_options, own_options
from cosim.scenario.schema import EstimatorSpec, ModelSpec, ScenarioSpec, SensorSpec
from cosim.scenario.sources import Sources
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator, method_class
from pyest.estimators.ekf import ExtendedKalmanFilter
from pyest.estimators.problem import Guess
from pyest.estimators.protocol import Estimator
from pyest.models import Model
from pyest.models.model import names_of
from pyest.noise import Gaussian, Noise, RandomWalk

_RESERVED = ("time", "plant", "sensor", BASELINE)


@dataclass(frozen=True)
class Surroundings:
    """What an estimator's keys are read against. `told` holds the inputs that estimators know."""

    spec: ScenarioSpec
    sources: Sources
    clock: Clock
    plant: TruePlant
    sensors: Mapping[str, tuple[Sensor, SensorSpec]]
    told: Mapping[str, np.ndarray]
    hidden: Sequence[str]
    record: Sequence[str]
    in_process: bool


def make_estimators(around: Surroundings, own: Mapping[str, Estimator]) -> dict[str, Wired]:
    """The scenario's estimators, then the user's `own` objects, then the baseline."""
    wired: dict[str, Wired] = {}
    first: _Tuning | None = None
    for name, spec in around.spec.estimators.items():
        with at("estimators", name):
            _check_name(name, wired)
            with at("method"):
                method = method_class(spec.method)
            types = own_options(method, RecursiveEstimator)
            options = check_options(spec.method, spec.model_extra or {}, types, EstimatorSpec.model_fields)
            if "seed" in types:
                options.setdefault("seed", around.spec.seed)
            tuning = _Tuning(spec, around)
            wired[name] = tuning.wire(tuning.build(method, options))
            first = first or tuning
    first = first or _default_tuning(around)
    baseline = first and first.wire(first.open_loop())
    for name, estimator in own.items():
        with at("estimators", name):
            _check_name(name, wired)
            wired[name] = _wire_object(estimator, around, baseline.record if baseline else ())
    return {**wired, BASELINE: baseline} if baseline else wired


class _Tuning:
    """One estimator's model and assumptions, in that model's own names and units."""

    def __init__(self, spec: EstimatorSpec, around: Surroundings, model: Model | None = None) -> None:
        self._spec, self._around = spec, around
        self.model = model or _load(spec, around)
        shares_map = spec.fmu == getattr(around.spec.plant, "fmu", None) if spec.fmu else _is_plant_fmu(spec, around)
        with at("map"):
            mapping = spec.map or (around.spec.map if shares_map else {})
            self._names = Translation(self.model.name, around.plant.variables, self.model.variables, mapping)

    def build(self, method: type[RecursiveEstimator], options: Mapping[str, Any]) -> RecursiveEstimator:
        model, common = self._assumptions()
        sensors, longest = self._sensors(model)
        return method(model, sensors=sensors, max_delay=longest, gate=self._spec.gate, **common, **options)

    def open_loop(self) -> RecursiveEstimator:
        """The same model and first guess, with no sensors and with every unknown held."""
        model, common = self._assumptions()
        return ExtendedKalmanFilter(model, sensors={}, **common)

    def wire(self, estimator: RecursiveEstimator) -> Wired:
        model, around = estimator.model, self._around
        shown = [*names_of(model.states), *model.outputs, *model.unknown]
        record = [*self._names.our_names(shown), *(name for name in around.record if name in self._names)]
        own = {name: Port(name) for name in estimator.own_signals}
        for name in estimator.inputs:
            if name not in around.plant.variables and not self._spec.map:
                default = model[name].start
                around.sources.note(f'The plant has no "{name}", so estimators take it to be {default:g} throughout.')
        sensors, inputs = (
            self._ports(map(self._names.our_name, names)) for names in (estimator.sensors, estimator.inputs)
        )
        for name in sensors.keys() - around.sensors.keys():
            raise InputError(f'the scenario has no sensor "{name}".{did_you_mean(name, around.sensors)}')
        return Wired(estimator, sensors, inputs, {**self._ports(record), **own}, self._variables(record))

    def _ports(self, names: Iterable[str]) -> dict[str, Port]:
        return {name: Port(self._names.their_name(name), self._names.to_theirs(name)) for name in names}

    def _variables(self, names: Iterable[str]) -> dict[str, Any]:
        return {name: self._names.variable(name) for name in names}

    def _scale(self, name: str) -> Scale:
        return Scale(self._names.variable(name).unit, self._names.to_theirs(name))

    def _each(self, key: str, table: Mapping[str, Any], among: Iterable[str], convert: Any) -> dict[str, Any]:
        """A table by the model's names, with `convert(value, scale)` for each value."""
        found = {}
        with at(key):
            for name, value in expand(table, self._names.our_names(among)).items():
                with at(name):
                    found[self._names.their_name(name)] = convert(value, self._scale(name))
        return found

    def _noise(self, spec: Any, scale: Scale) -> Noise:
        return make_noise(spec, scale, self._around.sources.folder)

    def _assumptions(self) -> tuple[Model, dict[str, Any]]:
        spec, around, model = self._spec, self._around, self.model
        known = names_of(model.inputs)
        first_inputs = {
            port.name: port.conversion(float(around.told[name][0]))
            for name, port in self._ports(n for n in self._names.our_names(known) if n in around.told).items()
        }
        free = names_of(model.parameters + model.inputs)
        walks = self._each("unknown", spec.unknown, free, self._noise)
        given = self._each("parameters", elements(spec.parameters), free, lambda amount, scale: scale.value(amount))
        with at("unknown"):
            model = model.with_unknown({name: RandomWalk(w.moments()[1] ** 0.5) for name, w in walks.items()})
        with at("parameters"):
            model = model.with_values({n: v for n, v in first_inputs.items() if n not in walks} | given)
        estimated = names_of(model.estimated)
        return model, {
            "dt": around.clock.sample,
            "initial": self._each("initial", spec.initial, estimated, _guess),
            "process_noise": walks
            | self._each("process_noise", spec.process_noise, names_of(model.states), self._noise),
            "bounds": self._each("bounds", spec.bounds, estimated, lambda pair, scale: scale.range(pair)),
            "compile": around.spec.compile,
        }

    def _sensors(self, model: Model) -> tuple[dict[str, Noise], float]:
        around, spec = self._around, self._spec
        with at("sensors"):
            chosen = list(around.sensors) if spec.sensors is None else expand_list(spec.sensors, around.sensors)
        for key, names in (("sensors", chosen), ("sensor_noise", [n for n in spec.sensor_noise if "*" not in n])):
            for name in set(names) - around.sensors.keys():
                with at(key):
                    raise InputError(f'the scenario has no sensor "{name}".{did_you_mean(name, around.sensors)}')
        with at("sensor_noise"):
            stated = expand(spec.sensor_noise, around.sensors)
        sensors, known = {}, names_of(model.known_inputs)
        longest = 0.0
        for name in chosen:
            sensor, keys = around.sensors[name]
            with at("sensor_noise" if name in stated else "sensors", name):
                if self._names.their_name(name) not in known:
                    scale, folder = self._scale(name), around.sources.folder
                    noise = self._noise(stated[name], scale) if name in stated else assumed_noise(keys, scale, folder)
                    sensors[self._names.their_name(name)] = noise if noise.moments()[1] else _nearly_exact(model, name)
                    longest = max(longest, float(around.clock.ticks_until(sensor.delay[1])) * around.clock.sample)
        return sensors, longest


def _guess(spec: Any, scale: Scale) -> Guess:
    with at("value"):
        value = None if spec.value is None else scale.value(spec.value)
    with at("std"):
        return Guess(value, None if spec.std is None else scale.size(spec.std))


def _nearly_exact(model: Model, name: str) -> Noise:
    """What is assumed of a sensor with no noise, since a filter divides by its variance."""
    return Gaussian(1e-6 * model[name].scale if name in model else 1e-6)


def _is_plant_fmu(spec: EstimatorSpec, around: Surroundings) -> bool:
    return not spec.model and around.spec.plant is not None and not around.spec.plant.model


def _load(spec: EstimatorSpec, around: Surroundings) -> Model:
    plant = around.spec.plant
    if spec.model or spec.fmu:
        named: ModelSpec = spec
    elif plant is None:
        raise InputError("several plants are coupled, so say what the estimator works on: give it a model or an fmu.")
    else:
        named = plant
    with at("fmu" if spec.fmu else "model") if named is spec else at():
        return around.sources.model(named, isolate=not around.in_process)


def _default_tuning(around: Surroundings) -> _Tuning | None:
    """The baseline of a scenario that names no estimator, if its plant has states and equations."""
    model = around.spec.plant and around.sources.symbolic(around.spec.plant)
    return _Tuning(EstimatorSpec(method="ekf"), around, model) if model and model.states else None


def _wire_object(estimator: Estimator, around: Surroundings, record: Iterable[str]) -> Wired:
    if isinstance(estimator, RecursiveEstimator):
        if not np.isclose(estimator.dt, around.clock.sample, rtol=1e-9, atol=0):
            raise InputError(f"its dt is {estimator.dt:g} s, but the scenario's sample is {around.clock.sample:g} s.")
        if not estimator.is_fresh:
            raise InputError("it has been used already. Construct a new one for each run.")
        return _Tuning(EstimatorSpec(method=""), around, estimator.model).wire(estimator)
    plant = around.plant
    inputs = [name for name in plant.inputs if name not in around.hidden or name in {*around.sensors, *around.told}]
    sensors = [name for name in around.sensors if name not in plant.inputs]
    names = list(dict.fromkeys([*record, *plant.states, *plant.outputs, *around.hidden, *around.record]))
    defaults = {name: plant.variables[name].start for name in inputs}
    foreign = Foreign(estimator, sensors, defaults, around.clock.sample)
    sensor_ports, input_ports, record_ports = (
        {name: Port(name) for name in group} for group in (sensors, inputs, names)
    )
    return Wired(foreign, sensor_ports, input_ports, record_ports, {})


def _check_name(name: str, taken: Mapping[str, object]) -> None:
    if name in _RESERVED or name in taken:
        raise InputError(f'the name "{name}" is taken. Choose another.')
    if not re.fullmatch(r"\w[\w +-]*", name):
        raise InputError("a name must start with a letter or a digit, and go on with those, spaces, _, + or -.")
