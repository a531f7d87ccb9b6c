import numpy as np
import pytest


def test_the_steady_temperatures_balance_the_heat(start):
    run = start("Lab.TwoHeaters", {"Q1": 60, "Q2": 20, "room": 290, "offset": 0.5}).until(5000)
    rises = np.linalg.solve([[0.04 + 0.02, -0.02], [-0.02, 0.04 + 0.02]], [3 * 0.6, 2 * 0.2])
    assert run.get("T1 T2") == pytest.approx(290 + rises + [0, 0.5], abs=1e-4)


def test_equal_heating_gives_two_lags_in_series(start):
    times, slow, fast = np.array([10.0, 60, 300]), 6 / 0.04, 15
    run = start("Lab.TwoHeaters", {"Q1": 40, "Q2": 60, "room": 290})
    response = 1 - (slow * np.exp(-times / slow) - fast * np.exp(-times / fast)) / (slow - fast)
    assert run.trace("T1", times)[0] == pytest.approx(290 + 1.2 / 0.04 * response, abs=1e-4)
