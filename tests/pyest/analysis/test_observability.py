import numpy as np
import pytest
from scipy.linalg import block_diag, subspace_angles
from scipy.stats import ortho_group

from pyest.analysis.observability import observability


def chain(size, coupling=1.0):
    """Lags in series, with a sensor on the last."""
    return np.diag(-np.linspace(1, 2, size)) + coupling * np.eye(size, k=-1), np.eye(size)[-1:]


def with_hidden_part(hidden, size, sensors, seed):
    """Kalman's decomposition, turned so that no zero gives it away."""
    random, count = np.random.default_rng(seed), len(hidden)
    A = block_diag(random.normal(size=(size, size)), hidden)
    A[size:, :size] = random.normal(size=(count, size))
    C = np.hstack([random.normal(size=(sensors, size)), np.zeros((sensors, count))])
    turn = ortho_group.rvs(size + count, random_state=seed)
    return turn @ A @ turn.T, C @ turn.T, turn[:, size:]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(
    ("hidden", "verdict"),
    [
        ([[-0.5]], "detectable"),
        ([[-0.1, 3], [-3, -0.1]], "detectable"),
        ([[-1, 0], [0, 0.2]], "not detectable"),
        ([[0, 2], [-2, 0]], "not detectable"),
        ([[0.0]], "not detectable"),
    ],
)
def test_finds_a_hidden_part_that_was_built_in(hidden, verdict, seed):
    A, C, truth = with_hidden_part(hidden, size=10, sensors=1 + seed % 3, seed=seed)
    found = observability(A, C)
    assert (found.rank, found.sure_rank, found.verdict) == (10, 10, verdict)
    assert subspace_angles(found.hidden, truth).max() < 1e-9
    unseen = [mode.eigenvalue for mode in found.having("unseen")]
    assert np.poly(unseen) == pytest.approx(np.poly(hidden), abs=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_a_hidden_double_integrator_is_never_called_detectable(seed):
    A, C, _ = with_hidden_part([[0, 1], [0, 0]], size=6, sensors=1 + seed % 2, seed=seed)
    assert observability(A, C).verdict in ("not detectable", "undecided")


def test_has_full_rank_where_the_observability_matrix_loses_it():
    A, C = chain(30)
    assert np.linalg.matrix_rank(np.vstack([C @ np.linalg.matrix_power(A, k) for k in range(30)])) < 30
    assert observability(A, C).verdict == "observable"


def test_margins_are_the_least_singular_values_of_the_pbh_matrix():
    random = np.random.default_rng(1)
    A, C = random.normal(size=(12, 12)), random.normal(size=(2, 12))
    speed, rows = np.linalg.norm(A, 2), C / np.linalg.norm(C, axis=1, keepdims=True)
    for mode in observability(A, C).modes:
        pencil = np.vstack([(A - mode.eigenvalue * np.eye(12)) / speed, rows])
        assert mode.margin == pytest.approx(np.linalg.svd(pencil, compute_uv=False)[-1], rel=0.02)


def test_the_units_of_time_and_of_sensors_do_not_matter():
    A, C = chain(5)
    margins = [[mode.margin for mode in observability(a, c).modes] for a, c in ((A, C), (A * 1e-9, C * 1e12))]
    assert margins[1] == pytest.approx(margins[0])


def test_twins_read_as_a_sum_hide_their_difference():
    found = observability(np.diag([-1.0, -1, -2, -3]), np.array([[1.0, 1, 1, 0]]))
    assert (found.rank, found.verdict) == (2, "detectable")
    assert found.unseen_shares == pytest.approx([0.5, 0.5, 0, 1])
    assert np.abs([vector for _, vector in found.directions()]) == pytest.approx(np.array([[1, 1, 0, 0], [0, 0, 0, 1]]))


@pytest.mark.parametrize(("rate", "verdict"), [(-0.5, "detectable"), (0.5, "undecided")])
def test_a_coupling_near_rounding_gives_a_range_of_ranks(rate, verdict):
    found = observability(np.array([[rate, 0], [1e-14, -1]]), np.array([[0, 1.0]]))
    assert (found.sure_rank, found.rank, found.verdict) == (1, 2, verdict)


@pytest.mark.parametrize(("A", "verdict"), [(-np.eye(2), "detectable"), (np.zeros((2, 2)), "not detectable")])
def test_no_sensor_sees_nothing(A, verdict):
    found = observability(A, np.zeros((0, 2)))
    assert (found.rank, found.verdict) == (0, verdict)
