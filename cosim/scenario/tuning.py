"""One estimator: its model, its construction, and its wiring to the plant's signals."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

from cosim.master.estimation import Port, Wired
from cosim.master.translation import Translation
from cosim.places import at
from cosim.scenario.assumptions import Assumptions
from cosim.scenario.context import Context
from cosim.scenario.schema import EstimatorSpec, ModelSpec
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of
from pyest.estimators.kalman.ekf import ExtendedKalmanFilter
from pyest.health import Screen, monitor_of
from pyest.models import Model
from pyest.models.model import NoisyInputs, names_of


class Tuning:
    """`model` is the one that the keys name, unless one is given. `names` translates the scenario's to its own."""

    def __init__(self, spec: EstimatorSpec, context: Context, model: Model | None = None) -> None:
        self._spec, self._context = spec, context
        self.model = model or _load(spec, context)
        shares_map = spec.fmu == getattr(context.spec.plant, "fmu", None) if spec.fmu else _is_plant_fmu(spec, context)
        with at("map"):
            mapping = spec.map or (context.spec.map if shares_map else {})
            self.names = Translation(self.model.name, context.plant.variables, self.model.variables, mapping)

    def build(self, method: Callable[..., RecursiveEstimator], options: Mapping[str, Any]) -> RecursiveEstimator:
        assumed, gate = self.assumptions, self._spec.gate
        sensors, longest = assumed.sensors()
        common = {
            "sensors": sensors,
            "wrap": assumed.periods(sensors),
            "max_delay": longest,
            "gate": gate,
            **assumed.common,
        }
        return method(assumed.model, **common, **options)

    def open_loop(self) -> RecursiveEstimator:
        """The same model and first guess, with no sensors and with every unknown held."""
        return ExtendedKalmanFilter(self.assumptions.model, sensors={}, **self.assumptions.common)

    def wire(self, estimator: RecursiveEstimator) -> Wired:
        """Connect its sensors, inputs and results to the scenario's signals."""
        model, context = estimator.model, self._context
        errors = {}
        if isinstance(model, NoisyInputs):
            errors = {model.states[i].name: model.states[i] for i in model.coming.values()}
            model = model.exact
        shown = [*names_of(model.declared_states), *model.outputs, *model.unknown]
        record = [*self.names.our_names(shown), *(name for name in context.record if name in self.names)]
        own = {name: Port(name) for name in (*errors, *estimator.own_signals)}
        given = {*context.plant.variables, *self._spec.parameters}
        if not self._spec.map and (absent := [name for name in estimator.inputs if name not in given]):
            assumed = ", ".join(f"{name} = {model[name].start:g}" for name in absent)
            context.sources.note(f"Estimators assume {assumed} throughout, as the plant has no input of that name.")
        sensors, inputs = (
            self._ports(map(self.names.our_name, names)) for names in (estimator.sensors, estimator.inputs)
        )
        context.require_sensors(sensors)
        variables = {name: self.names.variable(name) for name in record}
        wired = Wired(estimator, sensors, inputs, self._ports(record) | own, variables | errors)
        return self.monitored(wired, estimator)

    def monitored(self, wired: Wired, estimator: RecursiveEstimator) -> Wired:
        """The same wiring around this estimator, with a monitor of its sensors."""
        if not wired.sensors:
            return replace(wired, estimator=estimator)
        steps, overlaps, driver = {}, {}, driver_of(estimator)
        for name, port in wired.sensors.items():
            sensor, _ = self._context.sensors[name]
            steps[port.name] = sensor.quantisation * abs(port.conversion.factor)
            overlaps[port.name] = float(self._context.clock.ticks_until(sensor.delay[1])) // sensor.every
        monitor, excludes = monitor_of(driver, steps, overlaps), bool(self._spec.exclude_faulty)
        if excludes:
            Screen(driver, monitor).install()
        return replace(wired, estimator=estimator, monitor=monitor, excludes=excludes)

    @cached_property
    def assumptions(self) -> Assumptions:
        return Assumptions(self._spec, self._context, self.model, self.names)

    def _ports(self, names: Iterable[str]) -> dict[str, Port]:
        return {name: Port(self.names.their_name(name), self.names.to_theirs(name)) for name in names}


def _is_plant_fmu(spec: EstimatorSpec, context: Context) -> bool:
    return not spec.model and context.spec.plant is not None and not context.spec.plant.model


def _load(spec: EstimatorSpec, context: Context) -> Model:
    plant = context.spec.plant
    if spec.model or spec.fmu:
        named: ModelSpec = spec
    elif plant is None:
        raise InputError("several plants are coupled, so say what the estimator works on: give it a model or an fmu.")
    else:
        named = plant
    with at("fmu" if spec.fmu else "model") if named is spec else at():
        return context.sources.model(named, isolate=not context.in_process)
