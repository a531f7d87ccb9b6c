"""The expected values are in the sources' units, and come from a separate implementation in those units."""

from typing import NamedTuple

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson, solve_ivp
from scipy.optimize import root

HOUR = 3600
KILO = 1e3


class Case(NamedTuple):
    states: str
    to_si: list[float] | float
    steady: list[float]
    step: tuple[str, float, float]  # the input, the factor on it, and the time of the check
    after: dict[str, float]


CASES = {
    "Wastewater": Case(
        "xw sw xd xb xr cw",
        1e-3,
        [2729.34, 100.011, 102.038, 951.813, 5975.95, 0.0799347],
        ("qi", 1.2, 10 * HOUR),
        {"xw": 2565.42, "sw": 131.645, "xd": 139.101, "xb": 1065.03, "xr": 6199.52, "cw": 0.0665804},
    ),
    "StyreneReactor": Case(
        "Ci Cs Cm lambda1 Mn Mw",
        [KILO, KILO, KILO, 1, 1e-3, 1e-3],
        [1.98559e-3, 5.47496, 1.94091, 169.998, 4500.06, 7195.65],
        ("Fm", 1.2, 200),
        {"Ci": 1.98006e-3, "Cs": 5.14538, "Cm": 2.21445, "lambda1": 173.629, "Mn": 4897.14, "Mw": 7864.52},
    ),
    "HIPS": Case(
        "Ci Cm Cb Cr Cbr T Tj mur mub",
        [KILO] * 5 + [1, 1, KILO, KILO],
        [6.14337e-5, 6.07095, 1.05454, 2.51221e-11, 2.24087e-12, 389.320, 320.526, 4.55402e-8, 1.95295e-9],
        ("Qcw", 0.5, HOUR),
        {"Cm": 6.01319, "T": 394.037, "Tj": 333.233},
    ),
    "TwoCSTRs": Case(
        "T1 CA1 T2 CA2",
        [1, KILO] * 2,
        [457.943, 1.77016, 415.458, 1.75220],
        ("CA0", 1.01, 0.05 * HOUR),
        {"T1": 458.272, "CA1": 1.77357, "T2": 415.533, "CA2": 1.75322},
    ),
    "CSTRSeparator": Case(
        "T1 CA1 CB1 T2 CA2 CB2 T3 CA3 CB3",
        [1, KILO, KILO] * 3,
        [380.000, 2.67270, 2.14805, 380.002, 2.41996, 2.05881, 390.003, 1.85370, 2.14630],
        ("CA10", 1.1, 0.5 * HOUR),
        {
            "T1": 383.549,
            "CA1": 2.71282,
            "CB1": 2.25329,
            "T2": 381.176,
            "CA2": 2.42371,
            "CB2": 2.09360,
            "T3": 390.232,
            "CB3": 2.15878,
        },
    ),
}


def steady_state(plant, states):
    """The root nearest the plant's start, since three of these plants run away from it."""
    scale = plant.get(states)

    def rates(relative):
        plant.set(dict(zip(states.split(), relative * scale, strict=True)))
        return plant.get(" ".join(f"der({name})" for name in states.split())) / scale

    return root(rates, np.ones(len(scale)), tol=1e-12).x * scale


@pytest.mark.parametrize("model", CASES)
def test_steady_state_and_step_response(start, model):
    case = CASES[model]
    names = case.states.split()
    plant = start(f"Benchmarks.{model}")
    steady = steady_state(plant, case.states)
    assert steady / case.to_si == approx(case.steady, rel=1e-4, abs=0)

    name, factor, time = case.step
    starts = {f"{state}Start": value for state, value in zip(names, steady, strict=True)}
    stepped = start(f"Benchmarks.{model}", starts | {name: factor * plant[name]}).until(time)
    reached = dict(zip(names, stepped.get(case.states) / case.to_si, strict=True))
    assert {state: reached[state] for state in case.after} == approx(case.after, rel=1e-4)


def test_the_linear_example_is_the_discrete_plant_when_sampled_each_second(start):
    plant, state = start("Benchmarks.LinearExample"), np.zeros(2)
    for k, w in enumerate(np.random.default_rng(1).normal(size=30)):
        plant.set({"w": w})
        state = np.array([[0.99, 0.2], [-0.1, 0.3]]) @ state + [0, w]
        assert plant.until(k + 1).get("x1 x2 y") == approx([*state, state[0] - 3 * state[1]], abs=1e-5)


def test_the_gas_phase_reactor_follows_its_closed_form(start):
    times = np.linspace(0, 10, 21)
    a, b, total = start("Benchmarks.GasPhaseReactor").trace("pA pB pTotal", times)
    assert a == approx(0.1 / (1 + 2 * 16 * 0.1 * times), rel=1e-5)
    assert a + 2 * b == approx(9.1, rel=1e-9)
    assert total == approx(a + b)


def test_williams_otto_settles_with_fractions_that_sum_to_one(start):
    early, late = start("Benchmarks.WilliamsOtto").trace("XA XB XC XE XG XP", [100, 10000]).T
    assert early == approx([0.0765126, 0.414767, 0.0131169, 0.282517, 0.108086, 0.105688], rel=1e-4)
    assert late == approx([0.0634287, 0.476023, 0.0110996, 0.263419, 0.0814797, 0.104550], rel=1e-4)
    assert late.sum() == approx(1, rel=1e-8)
    assert start("Benchmarks.WilliamsOtto", {"nuE": 1}).until(10000)["XE"] == approx(0.131710, rel=1e-4)


def test_without_growth_or_death_the_sludge_is_conserved(start):
    plant = start("Benchmarks.Wastewater", {"mu": 0, "kd": 0, "kc": 0})
    times = np.linspace(0, 10 * HOUR, 401)
    xw, xd, xb, xr = plant.trace("xw xd xb xr", times)
    feed, purge, fed_biomass = plant.get("qi qp xi")
    held = 2500 * xw + 1100 * (2 * xd + xb + xr)
    gained = simpson(feed * fed_biomass - (feed - purge) * xd - purge * xr, x=times)
    assert held[-1] - held[0] == approx(gained, rel=1e-5)


def test_the_separator_plant_loses_no_reactant(start):
    times = np.linspace(0, 1800, 181)
    a1, b1, a2, b2, a3, b3 = start("Benchmarks.CSTRSeparator", {"CA10": 4400}).trace("CA1 CB1 CA2 CB2 CA3 CB3", times)
    held = 5 * (a1 + b1 + a2 + b2) + 3 * (a3 + b3)
    gained = simpson(5 * (4400 + 4000) - 10 * (a3 + b3), x=times) / HOUR
    assert held[-1] - held[0] == approx(gained, rel=1e-5)


def test_the_stirred_tank_matches_its_equations_in_litres_hours_and_kilojoules(start):
    def rates(_, state):
        a, b, reactor, jacket = state
        k1, k3 = 1.287e12 * np.exp(-9758.3 / (reactor + 273.15)), 9.043e9 * np.exp(-8560 / (reactor + 273.15))
        cooling = 4032 * 0.215 * (reactor - jacket)
        released = -4.2 * k1 * a + 11 * k1 * b + 41.85 * k3 * a**2
        return [
            30 * (5.1 - a) - k1 * a - k3 * a**2,
            k1 * (a - b) - 30 * b,
            30 * (130 - reactor) + (released - cooling / 10.01) / (0.9342 * 3.01),
            (cooling - 6000) / (5 * 2),
        ]

    hours = np.array([0.01, 0.05, 0.25])
    expected = solve_ivp(rates, (0, 0.25), [0.8, 0.5, 134.14, 130], t_eval=hours, rtol=1e-10, atol=1e-10).y
    a, b, reactor, jacket = start("Benchmarks.StirredTank").trace("CA CB TR TK", hours * HOUR)
    assert np.array([a / KILO, b / KILO, reactor - 273.15, jacket - 273.15]) == approx(expected, rel=1e-5)
