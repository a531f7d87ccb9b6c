"""What the options of `run` and `validate` change in a scenario."""

from collections.abc import Mapping

from cosim.files import PathText, path_of
from cosim.scenario.schema import ScenarioSpec
from pyest.errors import InputError


def overridden(
    spec: ScenarioSpec, plant: PathText | None, mapping: Mapping[str, str], seed: int | None
) -> ScenarioSpec:
    """With another FMU as the true plant, more names mapped, or another seed."""
    if seed is not None and (not hasattr(seed, "__index__") or seed < 0):
        raise InputError(f"The seed must be a whole number, zero or more, not {seed!r}.")
    if not isinstance(mapping, Mapping) or not all(isinstance(name, str) for pair in mapping.items() for name in pair):
        raise InputError(f'map: must be a dict of names, such as {{"Q": "flow_rate"}}, not {mapping!r}.')
    spec = spec.model_copy(update={"seed": spec.seed if seed is None else int(seed), "map": {**spec.map, **mapping}})
    if plant is None:
        return spec
    if spec.plant is None:
        raise InputError(
            "The scenario couples several plants, so one FMU cannot stand in. Name it under [plants.NAME]."
        )
    estimators = dict(spec.estimators)
    if not spec.plant.model:
        # Estimators stay on the scenario's FMU: only the truth is swapped.
        for name, each in estimators.items():
            if not (each.model or each.fmu):
                estimators[name] = each.model_copy(update={"fmu": spec.plant.fmu})
    swapped = spec.plant.model_copy(update={"fmu": str(path_of(plant, "plant").absolute())})
    return spec.model_copy(update={"plant": swapped, "estimators": estimators})
