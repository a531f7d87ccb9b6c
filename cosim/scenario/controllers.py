"""A scenario's closed loops: each controller, built on its estimator's model, with estimators of its own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.master.control import ControllerInLoop, Goal, Loop
from cosim.master.estimation import BASELINE, Port, Wired
from cosim.places import at
from cosim.scenario.amounts import duration
from cosim.scenario.context import Context
from cosim.scenario.estimators import FROM_PYTHON, make_estimators
from cosim.scenario.names import expand_list
from cosim.scenario.options import check_options, estimator_method, own_options
from cosim.scenario.schema.controllers import ControllerSpec
from cosim.scenario.tuning import Tuning
from pyest.controllers import ModelController, method_class
from pyest.controllers.protocol import Controller
from pyest.controllers.task import Track
from pyest.errors import InputError, did_you_mean
from pyest.estimators import RecursiveEstimator
from pyest.models import Model
from pyest.models.model import without_input_noise


def make_loops(
    context: Context, goals: Mapping[str, Goal], estimators: Mapping[str, Wired], own: Mapping[str, Controller]
) -> dict[str, Loop]:
    """The first loop takes `estimators`, and the others get fresh ones. A user's estimator can be in one loop only."""
    if "setpoint" in estimators:
        with at("estimators", "setpoint"):
            raise InputError('in closed loop the name "setpoint" is taken. Choose another.')
    objects = [label for label in estimators if label not in context.spec.estimators and label != BASELINE]
    chosen: dict[str, str] = {}
    for name in goals:
        with at("controllers", name, "estimator"):
            label = _estimator_of(name, context, estimators, own.get(name))
            if label in objects and label in chosen.values():
                raise InputError(f'"{label}" is an object that another loop uses. Give each controller its own.')
            chosen[name] = label

    loops: dict[str, Loop] = {}
    for name, goal in goals.items():
        label = chosen[name]
        if loops:
            wired = make_estimators(context, {}) | ({label: estimators[label]} if label in objects else {})
        else:
            wired = {k: v for k, v in estimators.items() if k == label or k not in objects or k not in chosen.values()}
        with at("controllers", name):
            if name in own:
                if name in context.spec.controllers and context.spec.controllers[name].acts_on == "sensor":
                    raise InputError("acts_on: only pi can act on sensors. Your own controller is given the estimate.")
                controller = _wire_object(own[name], goal, wired[label], context)
            else:
                controller, wired[label] = _build(context.spec.controllers[name], goal, label, wired, context)
        loops[name] = Loop(controller, label, wired)
    return loops


def _estimator_of(name: str, context: Context, estimators: Mapping[str, Wired], own: Controller | None) -> str:
    """The one that its table names; else a user's estimator on its very model; else the first."""
    tables = context.spec.controllers
    named = tables[name].estimator if name in tables else None
    if named is None and isinstance(own, ModelController):
        named = next((k for k, v in estimators.items() if getattr(v.estimator, "model", None) is own.model), None)
    if named is None and name not in tables and tables:
        named = next(iter(tables.values())).estimator
    if named is None:
        named = next((label for label in estimators if label != BASELINE), None)
    if named is None and name in tables and tables[name].acts_on == "sensor" and BASELINE in estimators:
        named = BASELINE  # for its model alone
    if named is None:
        raise InputError(
            "a controller acts on an estimate, and the scenario has no estimator. Add one, such as an ekf."
        )
    if named not in estimators:
        raise InputError(f'there is no estimator "{named}".{did_you_mean(named, estimators)}')
    return named


def _build(
    keys: ControllerSpec, goal: Goal, label: str, estimators: Mapping[str, Wired], context: Context
) -> tuple[ControllerInLoop, Wired]:
    """The controller, and its estimator, which is built anew if the controller adds to the model."""
    if keys.method is None:
        raise InputError('the key "method" is missing. Without one, the controller must be given from Python.')
    with at("method"):
        method = method_class("empc" if keys.method == "nmpc" and keys.maximize else keys.method)
    types, wired = own_options(method, ModelController), estimators[label]
    takes_sensors = types.pop("sensors", None) is not None
    model, terms = _model_of(wired, estimators)
    given: dict[str, Any] = dict(keys.model_extra or {})
    if keys.deadline is not None:
        given["deadline"] = duration("deadline", keys.deadline)
    if keys.maximize is not None:
        given["maximize"] = terms.port("maximize", keys.maximize).name
    elif "maximize" in types:
        raise InputError(f'{keys.method} needs the key "maximize", with a variable of the model.')
    options = check_options(keys.method, given, types, ControllerSpec.model_fields)
    options |= {"dt": context.clock.sample, "compile": context.spec.compile, **terms.tables(goal)}

    if keys.forecast:
        with at("forecast"):
            if "forecast" not in types:
                raise InputError(f"{keys.method} makes no plan, so it cannot use a forecast.")
            options["forecast"] = terms.forecast(keys.forecast, goal, context)
    feedback = _feedback(keys, goal, terms, context)
    if not takes_sensors:
        controller = method(model, **options)
        return ControllerInLoop(controller, keys.method, goal, terms.wired.inputs, feedback=feedback), wired
    if label not in context.spec.estimators:
        raise InputError(f'{keys.method} adds to its estimator\'s model, so "{label}" must be one of [estimators].')
    controller, wired = _with_disturbances(
        lambda model, **more: method(model, **options, **more), label, wired, context
    )
    return ControllerInLoop(controller, keys.method, goal, wired.inputs), wired


def _with_disturbances(
    make: Callable[..., ModelController], label: str, wired: Wired, context: Context
) -> tuple[ModelController, Wired]:
    """An offset-free controller adds disturbances to its model, and its estimator must estimate them too."""
    keys, made = context.spec.estimators[label], []
    method, options = estimator_method(keys, context.spec.seed)

    def on_the_controllers_model(model: Model, **common: Any) -> RecursiveEstimator:
        made.append(make(model, sensors=common["sensors"]))
        return method(made[0].model, **common)

    tuning = Tuning(keys, context)
    estimator = tuning.build(on_the_controllers_model, options)
    added = {name: estimator.model[name] for name in estimator.model.unknown if name not in tuning.model}
    record = {**wired.record, **{name: Port(name) for name in (*added, *estimator.own_signals)}}
    return made[0], replace(tuning.monitored(wired, estimator), record=record, variables={**wired.variables, **added})


@dataclass(frozen=True)
class _Terms:
    """Puts a goal in the names and units of the model that `wired` has."""

    wired: Wired

    def port(self, table: str, name: str) -> Port:
        ports = self.wired.inputs if table == "move" else {**self.wired.record, **self.wired.inputs}
        if name not in ports:
            with at(table, name):
                kind = "known input" if table == "move" else "variable"
                raise InputError(f'its estimator\'s model has no {kind} "{name}".{did_you_mean(name, ports)}')
        return ports[name]

    def tables(self, goal: Goal) -> dict[str, Any]:
        track, move, limits = {}, {}, {}
        for name, values in goal.setpoints.items():
            port = self.port("track", name)
            weight = goal.weights[name] / port.conversion.factor**2
            if name in goal.zones:
                low, high = sorted(map(port.conversion, goal.zones[name]))
                track[port.name] = Track(weight=weight, zone=(low, high))
            else:
                track[port.name] = Track(port.conversion(values), weight)
        for name, each in goal.move.items():
            port = self.port("move", name)
            size = abs(port.conversion.factor)
            move[port.name] = _converted(each, port, weight=each.weight / size**2, max_change=each.max_change * size)
        for name, limit in goal.limits.items():
            port = self.port("limits", name)
            limits[port.name] = _converted(limit, port)
        return {"track": track, "move": move, "limits": limits}

    def forecast(self, patterns: list[str], goal: Goal, context: Context) -> dict[str, np.ndarray]:
        """The schedules of these known inputs."""
        found = {}
        for name in expand_list(patterns, self.wired.inputs):
            if name in goal.move:
                raise InputError(f'the controller moves "{name}", so its future is the plan itself.')
            if name not in context.told or name not in self.wired.inputs:
                scheduled = [each for each in context.told if each in self.wired.inputs and each not in goal.move]
                raise InputError(
                    f'the future of "{name}" is not known. It must be a known input of the model, under [inputs] and '
                    f"with no sensor.{did_you_mean(name, scheduled)}"
                )
            port = self.wired.inputs[name]
            found[port.name] = port.conversion(context.told[name])
        return found


def _feedback(keys: ControllerSpec, goal: Goal, terms: _Terms, context: Context) -> dict[str, Port] | None:
    """The tracked variables, if the controller acts on their sensors."""
    if keys.acts_on is None and keys.method == "pi" and goal.setpoints.keys() <= context.sensors.keys():
        context.sources.note(
            f"pi acts on the estimate of {', '.join(goal.setpoints)}, so it keeps that estimate's offset. A plant's PI "
            'acts on its sensor: say which you mean, with acts_on = "sensor" or "estimate".'
        )
    if keys.acts_on != "sensor":
        return None
    with at("acts_on"):
        if keys.method != "pi":
            raise InputError(f"only pi can act on sensors: {keys.method} needs an estimate of every state.")
        context.require_sensors(goal.setpoints)
    return {name: terms.port("track", name) for name in goal.setpoints}


def _converted(bounded: Any, port: Port, **more: float) -> Any:
    low, high = sorted(map(port.conversion, (bounded.min, bounded.max)))
    return replace(bounded, min=low, max=high, **more)


def _model_of(wired: Wired, estimators: Mapping[str, Wired]) -> tuple[Model, _Terms]:
    """The estimator's model. A user's estimator has none, so the baseline's stands in, with nothing unknown."""
    if isinstance(wired.estimator, RecursiveEstimator):
        return wired.estimator.model, _Terms(wired)
    baseline = estimators.get(BASELINE)
    if baseline is None or not isinstance(baseline.estimator, RecursiveEstimator):
        raise InputError("it needs a model, and its estimator has none. Add one of [estimators] that has a model.")
    model = baseline.estimator.model
    return replace(without_input_noise(model), unknown={}), _Terms(baseline)


def _wire_object(controller: Controller, goal: Goal, wired: Wired, context: Context) -> ControllerInLoop:
    inputs = [*context.told, *(name for name in context.sensors if name in context.plant.inputs), *goal.move]
    if isinstance(controller, ModelController):
        context.require_usable(controller.dt, is_fresh=controller.is_fresh)
        inputs = [name for name in inputs if name in controller.inputs]
    is_plain = all(port == Port(name) for name, port in wired.record.items())
    ports = {name: Port(name) for name in inputs}
    return ControllerInLoop(controller, FROM_PYTHON, goal, ports, None if is_plain else wired.record)
