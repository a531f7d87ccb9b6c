"""What `analyze` is asked, from a scenario and its [analyze] table, in the names and units of the estimator's model."""

from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np

from cosim.master.estimation import BASELINE
from cosim.places import at
from cosim.scenario.amounts import SECONDS, Scale, duration
from cosim.scenario.context import Context
from cosim.scenario.experiment import make_clock
from cosim.scenario.names import elements, expand, expand_list
from cosim.scenario.plants import make_plant
from cosim.scenario.schema import EstimatorSpec, ScenarioSpec
from cosim.scenario.schema.analysis import AnalysisSpec
from cosim.scenario.signals import make_inputs
from cosim.scenario.sources import Sources
from cosim.scenario.tuning import Tuning
from pyest.errors import InputError, did_you_mean
from pyest.estimators.core.problem import Problem
from pyest.models import InputNoise, Model, Variable
from pyest.models.model import NoisyInputs, names_of, without_input_noise
from pyest.noise.correlation import is_correlated

STEADY, START = "steady", "start"
_TAKEN = (BASELINE, "best", "observable", "detectable")  # as goals in sensor_sets.csv


class AnalysisOptions:
    """The keys of [analyze] as attributes, with their defaults filled in. Whatever is wrong shows on construction.

    sets: the sets of sensors to judge. The first is the estimator's own.
    noise: for each sensor whose noise is stated, its standard deviation as if it were read at every sample.
    at: "steady", a sample's number, or None for steady if there is such a state.
    """

    def __init__(self, spec: ScenarioSpec, sources: Sources, *, in_process: bool) -> None:
        self._spec, self.keys, self.clock = spec, spec.analyze or AnalysisSpec(), make_clock(spec)
        self._context = self._make_context(sources, in_process)
        self.estimator = self.keys.estimator or next(iter(spec.estimators), None)
        if self.estimator is not None and self.estimator not in spec.estimators:
            with at("analyze", "estimator"):
                raise InputError(
                    f'there is none called "{self.estimator}".{did_you_mean(self.estimator, spec.estimators)}'
                )
        with at("estimators", self.estimator) if self.estimator else at():
            self._own = spec.estimators[self.estimator] if self.estimator else EstimatorSpec(method="ekf")
            tuning = Tuning(self._own, self._context)
            self._assumed, self._names = tuning.assumptions, tuning.names
            noisy = self._assumed.model
            self.model: Model = without_input_noise(noisy)
            self.input_noise: Mapping[str, InputNoise] = noisy.noise if isinstance(noisy, NoisyInputs) else {}
            self.noise = self._stated_noise()
        self.sets = self._estimators_sets()
        focus = self._in_focus()
        with at("analyze"):
            self._read(self.keys, focus)

    @cached_property
    def inputs(self) -> dict[str, np.ndarray]:
        """What the estimator is told at each sample, but for those that `values` holds."""
        names, known = self._names, set(names_of(self.model.known_inputs)) - self.values.keys()
        return {
            names.their_name(name): np.asarray(names.to_theirs(name)(values))
            for name, values in self._driven.items()
            if name in names and names.their_name(name) in known
        }

    def spreads(self) -> tuple[np.ndarray, np.ndarray]:
        """The deviations that the estimator assumes of its first guess and of its process noise, defaults included."""
        common = self._assumed.common
        with at("estimators", self.estimator) if self.estimator else at():
            problem = Problem(self.model, self.clock.sample, {}, common["initial"], common["process_noise"], {})
        shocks = [float(noise.moments()[1]) for noise in problem.process_noise]
        return np.sqrt(problem.first_covariance.diagonal()), np.sqrt(shocks)

    def _make_context(self, sources: Sources, in_process: bool) -> Context:
        spec, clock = self._spec, self.clock
        plant = make_plant(spec, sources, clock, in_process=in_process).plant
        inputs = make_inputs(spec, plant, clock, sources)
        known, hidden = inputs.known, inputs.hidden
        context = Context.of_run(spec, sources, clock, plant, known=known, hidden=hidden, in_process=in_process)
        self._driven = known | {name: values for name, values in hidden.items() if name in context.sensors}
        return context

    def _stated_noise(self) -> dict[str, float]:
        """A sensor that is read every n samples tells as much as one with n times the variance at every sample."""
        self._assumed.sensors()  # refuses those that its model lacks
        readable = [name for name in self._context.sensors if name in self._names]
        every = {self._names.their_name(name): self._context.sensors[name][0].every for name in readable}
        reading_all = self._own.model_copy(update={"sensors": readable})
        noises = Tuning(reading_all, self._context, self.model).assumptions.sensors()[0]
        if any(map(is_correlated, (*noises.values(), *self._assumed.common["process_noise"].values()))):
            self._context.sources.note("The analysis takes all noises as independent, though some are correlated.")
        return {name: float(noise.moments()[1] * every[name]) ** 0.5 for name, noise in noises.items()}

    def _estimators_sets(self) -> dict[str, list[str]]:
        sets: dict[str, list[str]] = {}
        for label, each in {self.estimator or "sensors": self._own, **self._spec.estimators}.items():
            with at("estimators", label, "sensors"):
                read = (
                    self._context.sensors if each.sensors is None else expand_list(each.sensors, self._context.sensors)
                )
            found = [name for name in self._shared(read) if name in self.noise]
            if set(found) not in map(set, sets.values()):
                sets[label] = found
        return sets

    def _read(self, keys: AnalysisSpec, focus: list[str]) -> None:
        model, everything = self.model, tuple(self.model.variables.values())
        settable = (*model.declared_states, *map(model.__getitem__, model.aliases), *model.inputs, *model.parameters)
        self.values: dict[str, float] = {}
        with at("values"):
            for name, amount in expand(elements(keys.values), self._ours(settable)).items():
                with at(name):
                    theirs = self._settable(name)
                    self.values[theirs] = Scale.into(self._names, name).value(amount)
            self.model = model = model.with_values(self.values)
        with at("at"):
            self.at = self._moment(keys.at)
        for label, names in keys.sets.items():
            with at("sets", label):
                if label in (*self.sets, *self._spec.estimators, *_TAKEN):
                    raise InputError(f'the name "{label}" is taken. Choose another.')
                self.sets[label] = self._listed(names, everything)
        own = next(iter(self.sets.values()))
        with at("candidates"):
            usual = [*model.outputs, *own] or names_of(model.continuous_states)
            self.candidates = (
                [*dict.fromkeys(usual)] if keys.candidates is None else self._listed(keys.candidates, everything)
            )
        with at("noise"):
            for name, amount in expand(keys.noise, self._ours(everything)).items():
                with at(name):
                    self.noise[self._names.their_name(name)] = std = Scale.into(self._names, name).size(amount)
                    if not std:
                        raise InputError("a sensor must have some noise. Give a positive deviation.")
        with at("targets"):
            self.targets = self._listed(keys.targets, everything) if keys.targets else focus
        with at("parameters"):
            named = [*dict.fromkeys(map(self._settable, expand_list(keys.parameters or (), self._ours(settable))))]
            self.parameters = self._usual_parameters() if keys.parameters is None else named
        with at("step"):
            self.step = Scale("1").value(keys.step)
            if not 1e-3 <= self.step < 1:
                raise InputError(f'must be a share from 0.1 % to under 100 %, such as "20 %", not {keys.step}.')
        self.horizon = None if keys.horizon is None else duration("horizon", keys.horizon)

    def _moment(self, moment: float | str | None) -> int | str | None:
        if moment in (None, STEADY):
            return None if moment is None else STEADY
        if isinstance(moment, str) and moment.isalpha() and moment != START:
            raise InputError(f'must be "{STEADY}", "{START}" or a time in the run, not "{moment}".')
        seconds = 0.0 if moment == START else SECONDS.size(moment)
        if seconds > self.clock.stop:
            raise InputError(f"{moment} is after the run ends, at stop = {self._spec.stop}.")
        return self.clock.sample_from(seconds)

    def _in_focus(self) -> list[str]:
        ours = self._ours(self.model.variables.values())
        with at("focus"):
            focus = self._shared(expand_list(self._spec.focus, [*ours, *self._context.plant.variables]))
        return focus or [*names_of(self.model.continuous_states), *self.model.unknown]

    def _usual_parameters(self) -> list[str]:
        """Each costs four simulations, so a large model's parameters, or an FMU's, must be asked for."""
        model = self.model
        free = model.inputs + (model.parameters if model.has_equations and not model.is_large else ())
        real = [each.name for each in free if getattr(each, "type", "real") == "real"]
        return [*dict.fromkeys([*model.unknown, *real])]

    def _settable(self, name: str) -> str:
        model, theirs = self.model, self._names.their_name(name)
        free = names_of(model.states + model.inputs + model.parameters)
        if (theirs := model.aliases.get(theirs, theirs)) not in free:
            raise InputError(f'"{name}" is not a free parameter, an input or a state of {model.name}.')
        return theirs

    def _listed(self, keys: Iterable[str], among: Iterable[Variable]) -> list[str]:
        return [self._names.their_name(name) for name in expand_list(keys, self._ours(among))]

    def _shared(self, names: Iterable[str]) -> list[str]:
        return [self._names.their_name(name) for name in names if name in self._names]

    def _ours(self, variables: Iterable[Variable]) -> list[str]:
        return self._names.our_names(names_of(variables))
