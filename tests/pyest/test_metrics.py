import numpy as np
import pytest

from pyest.analysis.metrics import score


def test_each_metric_equals_its_value_worked_by_hand():
    times, truth = np.array([0.0, 2, 4, 6]), np.array([1.0, 3, 1, 3])
    got = score(times, truth, truth + np.array([1, -1, 0, 2]), np.full(4, 0.6))
    expected = {"mse": 1.5, "rmse": 1.5**0.5, "rsd": 1.5**0.5, "bias": 0.5, "max_error": 2, "coverage": 0.75}
    assert got == pytest.approx({**expected, "rms": (6 / 20) ** 0.5, "ia": 1 - 6 / 22, "itae": 28})
