"""What differs from run to run. Each run is an ordinary scenario, so `cosim run` can replay it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cosim.master.loop import Experiment, plant_setup
from cosim.master.streams import stream
from cosim.scenario.schema import PlantSpec, ScenarioSpec
from cosim.scenario.schema.estimators import GuessSpec
from cosim.studies.validation.montecarlo.plan import Plan
from pyest.estimators import RecursiveEstimator
from pyest.estimators.core.base import driver_of


def drawn_parameters(plan: Plan, seed: int) -> dict[str, float]:
    return {name: float(stream(seed, "parameter", name).uniform(*ends)) for name, ends in plan.ranges.items()}


def with_parameters(spec: ScenarioSpec, values: Mapping[str, float]) -> ScenarioSpec:
    def changed(plant: PlantSpec, prefix: str) -> PlantSpec:
        own = {name.removeprefix(prefix): value for name, value in values.items() if name.startswith(prefix)}
        # The drawn ones go last, so that an element wins over a list for its whole array.
        kept = {name: value for name, value in plant.parameters.items() if name not in own}
        return plant.model_copy(update={"parameters": kept | own}) if own else plant

    if spec.plant is not None:
        return spec.model_copy(update={"plant": changed(spec.plant, "")})
    return spec.model_copy(update={"plants": {unit: changed(p, f"{unit}.") for unit, p in (spec.plants or {}).items()}})


def with_drawn_guesses(spec: ScenarioSpec, experiment: Experiment) -> ScenarioSpec:
    """Each first guess is off the true start by a draw from its stated spread, the same draw for every estimator."""
    with experiment.plant.open(plant_setup(replace(experiment, process_noise={}), None)) as plant:
        truth = dict(zip(experiment.read, plant.read().tolist(), strict=True))
    truth |= {name: float(values[0]) for name, values in experiment.inputs.items()}
    estimators = {}
    for label, keys in spec.estimators.items():
        wired, guesses = experiment.estimators[label], {}
        assert isinstance(wired.estimator, RecursiveEstimator)
        problem = driver_of(wired.estimator).problem
        names = {port.name: name for name, port in wired.record.items()}
        errors = getattr(problem.model, "coming", {}).values()
        for i, theirs in enumerate(problem.names):
            if i in errors or (name := names.get(theirs)) is None:
                continue
            conversion, std = wired.record[name].conversion, float(np.sqrt(problem.first_covariance[i, i]))
            centre = conversion(truth[name]) if name in truth else problem.first_mean[i]
            guess = np.clip(
                centre + std * stream(spec.seed, "guess", name).normal(), problem.lower[i], problem.upper[i]
            )
            guesses[name] = GuessSpec(value=float(conversion.inverse(guess)), std=std / abs(conversion.factor))
        estimators[label] = keys.model_copy(update={"initial": guesses})
    return spec.model_copy(update={"estimators": estimators})
