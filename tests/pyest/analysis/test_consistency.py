import numpy as np
import pytest
from scipy.signal import lfilter

from pyest.analysis import consistency

RISK, STUDIES = 0.02, 600
MOST_ALARMS = 21  # the 99% point of the binomial count


def errors(runs, kept, samples=60):
    """Unit Gaussian errors, of which the share `kept` lasts from one sample to the next."""
    shocks = np.random.default_rng(1).normal(size=(STUDIES, runs, samples))
    shocks[..., 1:] *= np.sqrt(1 - kept**2)
    return lfilter([1], [1, -kept], shocks)


@pytest.mark.parametrize("runs", [1, 2, 5, 30])
@pytest.mark.parametrize("kept", [0, 0.9, 1])
def test_false_alarms_stay_within_the_risk_whatever_the_correlation(runs, kept):
    alarms = np.zeros(3)
    for study in errors(runs, kept):
        squares, means = (study**2).mean(axis=1), study.mean(axis=1)
        missed = (np.abs(study) > 2).mean(axis=1)
        alarms += [
            squares.mean() > consistency.variance_factors(squares, RISK)[1],
            means.mean() > consistency.mean_allowance(means, RISK, 1.0),
            missed.mean() > consistency.largest_share(missed, 60, 0.0455, RISK),
        ]
    assert (alarms <= MOST_ALARMS).all()


def test_limits_close_in_on_those_of_chi_squared_when_errors_are_white():
    squares = (errors(100, 0)[0] ** 2).mean(axis=1)
    low, high = consistency.variance_factors(squares, 0.025)
    assert (high - low) / 2 == pytest.approx(1.96 * np.sqrt(2 / 6000), rel=0.2)


def test_one_wild_run_cannot_widen_the_limit_enough_to_excuse_itself():
    squares = np.array([1.0] * 9 + [1000.0])
    assert consistency.variance_factors(squares, 1e-4)[1] < 4


def test_autocorrelation_is_that_of_a_first_order_process():
    k = np.arange(60)
    sums = sum(consistency.lagged_sums(run, k, k) for run in errors(1, 0.6)[:, 0])
    found, chance = consistency.autocorrelations(sums, RISK)
    assert found == pytest.approx(0.6 ** np.arange(1, 6), abs=0.03)
    assert (chance < 0.03).all()


def test_a_reading_that_had_not_arrived_is_not_paired():
    k = np.arange(10)
    assert consistency.lagged_sums(np.ones(10), k, k + 2)[0].tolist() == [0, 0, 7, 6, 5]
