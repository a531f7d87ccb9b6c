"""An estimator that follows the first release's docs/extending.md keeps working."""

from typing import Unpack

import pytest

import pyest
from pyest.estimators.base import CommonOptions, RecursiveEstimator
from pyest.estimators.ekf import corrected, predicted
from pyest.estimators.steps import OK, SymbolicSteps, pack, unpack


class FadingFilter(RecursiveEstimator):
    def __init__(self, model: pyest.Model, *, fading: float = 1.02, **common: Unpack[CommonOptions]) -> None:
        self._fading = fading
        super().__init__(model, **common)

    def _steps(self, problem):
        def correct(memory, y, context):
            return pack(*corrected(problem, memory, y, context)), OK

        def predict(memory, context):
            x, P = unpack(memory, problem.size)
            return predicted(problem, pack(x, self._fading * P), context)

        return SymbolicSteps(problem, problem.size + problem.size**2, correct, predict)


def test_the_fading_filter_follows_its_closed_form_and_refuses_uneven_steps():
    model = pyest.Model.from_state_space([[0.0]], states=["x"])
    common = {"dt": 1, "sensors": {"x": pyest.Gaussian(1)}, "initial": {"x": pyest.Guess(0, 1)}}
    fading = FadingFilter(model, fading=4, **common)
    values, deviations = fading.run({"x": [2, 4]})
    assert [*values.flat, *deviations.flat] == pytest.approx([1, 3, (1 / 2) ** 0.5, (2 / 3) ** 0.5])
    with pytest.raises(pyest.InputError, match="only equal steps"):
        fading.predict(dt=0.3)
    assert isinstance(pyest.ExtendedKalmanFilter(model, **common), RecursiveEstimator)
