import numpy as np
import pytest
from scipy.linalg import expm, solve_discrete_are

from pyest.analysis.accuracy import Accuracy
from pyest.analysis.linearisation import Linearisation
from pyest.analysis.sensor_choice import best_sets, smallest_detecting, smallest_observing


def linear(A, **rows):
    size = len(A)
    rows = {name: np.array(row, dtype=float) for name, row in rows.items()}
    return Linearisation([f"x{i}" for i in range(size)], np.ones(size), np.array(A, dtype=float), rows, {})


def accuracy(system, targets, noise, samples=400, shocks=0.3):
    ones = np.ones(len(system.A))
    return Accuracy(system, targets, noise, dt=0.5, samples=samples, first=2 * ones, shocks=shocks * ones)


# With distinct, uncoupled modes this is set cover. Two suffice, but a greedy search starts with the widest.
COVER = linear(
    np.diag(-np.arange(1.0, 8)),
    wide=[1, 1, 0, 1, 1, 0, 1],
    a=[0, 0, 1, 0, 0, 0, 0],
    b=[0, 0, 0, 0, 0, 1, 0],
    left=[1, 1, 1, 0, 0, 0, 1],
    right=[0, 0, 0, 1, 1, 1, 0],
)


def test_the_exhaustive_search_finds_the_least_cover():
    found = smallest_observing(COVER, [*COVER.rows], budget=100)
    assert (found.sets, found.reached, found.exhaustive) == ([("left", "right")], 7, True)


def test_beyond_its_budget_the_search_is_greedy_and_says_so():
    found = smallest_observing(COVER, [*COVER.rows], budget=1)
    assert (found.sets, found.reached, found.exhaustive) == ([("wide", "a", "b")], 7, False)


def test_candidates_that_cannot_see_everything_say_how_much_they_do():
    found = smallest_observing(COVER, ["a", "left"], budget=100)
    assert (found.sets, found.reached, found.wanted) == ([("left",)], 4, 7)


def test_detectability_needs_sensors_only_for_the_modes_that_last():
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(4, 4)))[0]
    rows = {"first": [1, 0, 1, 0], "second": [0, 1, 0, 0], "sum": [1, 1, 0, 0], "fading": [0, 0, 1, 1]}
    system = linear(turn @ np.diag([0, 0, -1, -2]) @ turn.T, **{name: turn @ row for name, row in rows.items()})
    found = smallest_detecting(system, [*rows])
    assert found.sets == [("first", "second"), ("first", "sum"), ("second", "sum")]


@pytest.mark.parametrize("A", [[[-1, 2], [0, -0.3]], [[0.4, 1], [0, 0]]])
def test_a_long_run_gives_the_steady_riccati_solution(A):
    C = np.array([[1, 0.5]])
    P = solve_discrete_are(expm(0.5 * np.array(A)).T, C.T, 0.09 * np.eye(2), [[0.04]])
    P -= P @ C.T @ C @ P / (C @ P @ C.T + 0.04)
    found = accuracy(linear(A, y=C[0], p=[1, 0], q=[0, 1]), ["p", "q"], {"y": 0.2})
    assert found.deviations(["y"]) == pytest.approx(np.sqrt(P.diagonal()))


@pytest.mark.parametrize("samples", [1, 2, 7, 100])
def test_a_constant_is_known_as_well_as_the_mean_of_its_readings(samples):
    found = accuracy(linear([[0]], y=[1]), ["y"], {"y": 0.5}, samples, shocks=0)
    expected = (1 / 4 + samples / 0.25) ** -0.5
    assert found.deviations(["y"]) == pytest.approx([expected])
    assert found.error(found.deviations(["y"])) == pytest.approx(expected / 2)


def test_a_sensor_that_holds_an_unstable_plant_is_best_though_the_open_loop_overflows():
    found = accuracy(linear([[5, 0], [0, -1]], other=[0, 1], y=[1, 0]), ["y"], {"y": 1, "other": 1})
    assert next(best_sets(found, ["other", "y"], 1, 100)).sets[0] == ("y",)


@pytest.mark.parametrize(("budget", "exhaustive"), [(1000, True), (1, False)])
def test_the_best_pair_is_the_sharpest_sensor_on_each_target(budget, exhaustive):
    rows = {f"{name}{i}": row for name, row in (("p", [1, 0]), ("q", [0, 1])) for i in range(1, 9)}
    noise = {name: 1 / int(name[1]) ** 2 for name in rows}
    pairs = list(best_sets(accuracy(linear(-np.eye(2), **rows), ["p1", "q1"], noise), [*rows], 2, budget))[1]
    assert (pairs.sets[0], pairs.exhaustive) == (("p8", "q8"), exhaustive)
