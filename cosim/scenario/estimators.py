"""A scenario's estimators: those that it names, the user's own objects, and the baseline."""

import re
from collections.abc import Container, Iterable, Mapping

from cosim.master.estimation import BASELINE, Port, Wired
from cosim.places import at
from cosim.scenario.context import Context
from cosim.scenario.options import estimator_method
from cosim.scenario.schema import EstimatorSpec
from cosim.scenario.tuning import Tuning
from pyest.errors import InputError
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.object_driver import ObjectDriver
from pyest.estimators.core.protocol import Estimator

_RESERVED = ("time", "plant", "sensor", BASELINE)
FROM_PYTHON = "an object from Python"  # in the place of a method's name


def make_estimators(context: Context, own: Mapping[str, Estimator]) -> dict[str, Wired]:
    """The scenario's estimators, then the user's `own` objects, then the baseline."""
    wired: dict[str, Wired] = {}
    first: Tuning | None = None
    for name, spec in context.spec.estimators.items():
        with at("estimators", name):
            check_estimator_name(name, wired)
            method, options = estimator_method(spec, context.spec.seed)
            tuning = Tuning(spec, context)
            wired[name] = tuning.wire(tuning.build(method, options))
            first = first or tuning
    first = first or _default_tuning(context)
    baseline = first and first.wire(first.open_loop())
    for name, estimator in own.items():
        with at("estimators", name):
            check_estimator_name(name, wired)
            wired[name] = wire_object(estimator, context, baseline.record if baseline else ())
    return {**wired, BASELINE: baseline} if baseline else wired


def _default_tuning(context: Context) -> Tuning | None:
    """The baseline of a scenario that names no estimator, if its plant has states and equations."""
    model = context.spec.plant and context.sources.symbolic(context.spec.plant)
    return Tuning(EstimatorSpec(method="ekf"), context, model) if model and model.states else None


def wire_object(estimator: Estimator, context: Context, record: Iterable[str]) -> Wired:
    if isinstance(estimator, RecursiveEstimator):
        context.require_usable(estimator.dt, is_fresh=estimator.is_fresh)
        return Tuning(EstimatorSpec(method=""), context, estimator.model).wire(estimator)
    plant = context.plant
    inputs = [name for name in plant.inputs if name not in context.hidden or name in {*context.sensors, *context.told}]
    sensors = [name for name in context.sensors if name not in plant.inputs]
    names = list(dict.fromkeys([*record, *plant.states, *plant.outputs, *context.hidden, *context.record]))
    defaults = {name: plant.variables[name].start for name in inputs}
    foreign = ObjectDriver(estimator, sensors, defaults, context.clock.sample)
    sensor_ports, input_ports, record_ports = (
        {name: Port(name) for name in group} for group in (sensors, inputs, names)
    )
    return Wired(foreign, sensor_ports, input_ports, record_ports, {})


def check_estimator_name(name: str, taken: Container[str]) -> None:
    """It becomes the first part of the names of its columns."""
    if name in _RESERVED or name in taken:
        raise InputError(f'the name "{name}" is taken. Choose another.')
    if not re.fullmatch(r"\w[\w +-]*", name):
        raise InputError("a name must start with a letter or a digit, and go on with those, spaces, _, + or -.")
