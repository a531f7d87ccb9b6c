"""What estimators and reports rely on in every plant."""

import numpy as np
import pytest

from cosim.compilers import list_models, load_model
from cosim.locations import MODELICA

# The coarse grid has the same declarations as the full ones.
MODELS = sorted(set(list_models()) - {"Plants.Gasifier.TopSection", "Plants.Gasifier.Unit"})


@pytest.mark.parametrize("name", MODELS)
def test_every_state_and_input_is_described_bounded_and_starts_within_its_bounds(name):
    model = load_model(name)
    for variable in (*model.states, *model.inputs):
        assert variable.description, variable.name
        assert np.isfinite([variable.min, variable.max]).all(), variable.name
        assert variable.min - 1e-12 <= variable.start <= variable.max, variable.name


def test_each_package_order_lists_the_classes_of_its_folder():
    packages = list(MODELICA.rglob("package.mo"))
    assert packages
    for package in packages:
        classes = {path.stem for path in package.parent.iterdir() if path.stem != "package"}
        assert set((package.parent / "package.order").read_text().split()) == classes
