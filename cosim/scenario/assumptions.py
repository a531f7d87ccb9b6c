"""What an estimator assumes, from its keys, in its model's own names and units."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any

from cosim.master.translation import Translation
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale
from cosim.scenario.context import Context
from cosim.scenario.names import elements, expand, expand_list, read_each
from cosim.scenario.noise import make_noise, with_correlations
from cosim.scenario.schema.estimators import EstimatorSpec, GuessSpec, InputNoiseSpec, ProcessNoiseSpec
from cosim.scenario.schema.signals import JointNoiseSpec
from cosim.scenario.sensors import assumed_noise
from cosim.units import Conversion
from pyest.estimators import method_class
from pyest.estimators.core.problem import Guess
from pyest.models import InputNoise, Model, Variable
from pyest.models.model import Delayed, names_of
from pyest.noise import Gaussian, Noise, RandomWalk
from pyest.noise.correlation import renamed


class Assumptions:
    """`model` has the estimator's parameters, unknowns and input noise. `common` are every method's keywords."""

    def __init__(self, spec: EstimatorSpec, context: Context, model: Model, names: Translation) -> None:
        self._spec, self._context, self._names = spec, context, names
        first_inputs = {
            names.their_name(name): names.to_theirs(name)(float(context.told[name][0]))
            for name in names.our_names(names_of(model.inputs))
            if name in context.told
        }
        model = model.at_sample(context.clock.sample)
        free = model.parameters + model.inputs
        walks = self._noises("unknown", spec.unknown, free, self._noise)
        given = self._each(
            "parameters", elements(spec.parameters), free, lambda amount, n: self._scale(n).value(amount)
        )
        with at("unknown"):
            model = model.with_unknown({name: RandomWalk(w.moments()[1] ** 0.5) for name, w in walks.items()})
        with at("parameters") if given else at():
            self.model = model = model.with_values({n: v for n, v in first_inputs.items() if n not in walks} | given)
        for line in model.lines if isinstance(model, Delayed) else ():
            if line.is_blurred:
                context.sources.note(
                    f"{line.name} lasts so many samples that its history is kept in cells of {line.width:g} s. A jump "
                    "of its input comes out spread over that time, with the right area."
                )
        self.common: dict[str, Any] = {
            "dt": context.clock.sample,
            "initial": self._each("initial", spec.initial, model.estimated, self._guess),
            "process_noise": walks
            | self._noises("process_noise", spec.process_noise, model.continuous_states, self._process_noise),
            "bounds": self._each("bounds", spec.bounds, model.estimated, lambda pair, n: self._scale(n).range(pair)),
            "compile": context.spec.compile,
        }
        errors = self._each("input_noise", spec.input_noise, model.known_inputs, self._input_noise)
        with at("input_noise"):
            self.model = model.with_input_noise(errors)

    def sensors(self) -> tuple[dict[str, Noise], float]:
        """The noise on each sensor that it reads, and the longest delay among them."""
        context, spec = self._context, self._spec
        with at("sensors"):
            chosen = list(context.sensors) if spec.sensors is None else expand_list(spec.sensors, context.sensors)
            context.require_sensors(chosen)
        with at("sensor_noise"):
            stated = expand(spec.sensor_noise, context.sensors)
            context.require_sensors(stated)
        known, noises, longest = names_of(self.model.known_inputs), {}, context.max_delay
        for name in chosen:
            sensor, keys = context.sensors[name]
            with at("sensor_noise" if name in stated else "sensors", name):
                if (theirs := self._names.their_name(name)) not in known:
                    scale, folder = self._scale(name), context.sources.folder
                    noise = self._noise(stated[name], name) if name in stated else assumed_noise(keys, scale, folder)
                    # A filter divides by a sensor's variance.
                    noises[name] = noise if noise.moments()[1] else Gaussian(1e-6 * self.model[theirs].scale)
                    longest = max(longest, float(context.clock.ticks_until(sensor.delay[1])) * context.clock.sample)
        specs = self._true_covariances([name for name in noises if name not in stated])
        with at("sensor_noise"):
            return self._joined(noises, specs | {name: stated[name] for name in noises if name in stated}), longest

    def periods(self, sensors: Container[str]) -> dict[str, float]:
        """Of those among its sensors that are said to wrap."""
        ranges = {n: each.wrap for n, (each, _) in self._context.sensors.items() if each.wrap and n in self._names}
        found = {self._names.their_name(n): self._scale(n).size(high - low) for n, (low, high) in ranges.items()}
        return {name: period for name, period in found.items() if name in sensors}

    def _true_covariances(self, names: Sequence[str]) -> dict[str, JointNoiseSpec]:
        """Among these sensors, as keys; unless the method cannot use them."""
        true = {n: noise for n in names if isinstance(noise := self._context.sensors[n][0].noise, Gaussian)}
        rows = {
            name: {
                other: each * noise.std * true[other].std for other, each in noise.correlation.items() if other in true
            }
            for name, noise in true.items()
        }
        if any(rows.values()) and not method_class(self._spec.method).capabilities.correlated_noise:
            self._context.sources.note(
                f"{self._spec.method} takes the sensors' noises as independent, which they are not."
            )
            return {}
        return {name: JointNoiseSpec(std=0, covariance=row) for name, row in rows.items() if row}

    def _noises(
        self, key: str, table: Mapping[str, Any], among: Iterable[Variable], convert: Callable[[Any, str], Noise]
    ) -> dict[str, Noise]:
        names = self._names.our_names(names_of(among))
        noises = read_each(key, table, names, lambda name, spec: convert(spec, name))
        with at(key):
            return self._joined(noises, expand(table, names))

    def _joined(self, noises: Mapping[str, Noise], specs: Mapping[str, JointNoiseSpec]) -> dict[str, Noise]:
        """Correlated as the keys say, and by the model's names."""
        factors = {name: self._names.to_theirs(name).factor for name in noises}
        return renamed(with_correlations(noises, specs, factors), self._names.their_name)

    def _each(
        self, key: str, table: Mapping[str, Any], among: Iterable[Variable], convert: Callable[[Any, str], Any]
    ) -> dict[str, Any]:
        """A table by the model's names, with `convert(value, the scenario's name)` for each value."""

        def read(name: str, value: Any) -> tuple[str, Any]:
            return self._names.their_name(name), convert(value, name)

        return dict(read_each(key, table, self._names.our_names(names_of(among)), read).values())

    def _variable(self, name: str) -> Variable:
        return self.model[self._names.their_name(name)]

    def _scale(self, name: str, *, relative: bool = False) -> Scale:
        if relative:
            return Scale("1", Conversion(self._variable(name).size))
        return Scale.into(self._names, name)

    def _noise(self, spec: Any, name: str) -> Noise:
        return make_noise(spec, self._scale(name), self._context.sources.folder)

    def _process_noise(self, spec: ProcessNoiseSpec, name: str) -> Noise:
        return make_noise(spec, self._scale(name, relative=spec.relative), self._context.sources.folder)

    def _input_noise(self, spec: InputNoiseSpec, name: str) -> InputNoise:
        with at("std"):
            std = (Scale("1") if spec.relative else self._scale(name)).size(spec.std)
        with at("correlation"):
            return InputNoise(std, correlation=SECONDS.size(spec.correlation), relative=spec.relative)

    def _guess(self, spec: GuessSpec, name: str) -> Guess:
        with at("value"):
            value = None if spec.value is None else self._scale(name).value(spec.value)
        if spec.factor is not None:
            with at("factor"):
                value = Scale("1").value(spec.factor) * self._variable(name).start
        with at("std"):
            return Guess(value, None if spec.std is None else self._scale(name, relative=spec.relative).size(spec.std))
