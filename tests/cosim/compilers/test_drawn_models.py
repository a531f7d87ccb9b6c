"""Seeded random chains of awkward parts. The estimator's model, the FMU and SciPy must agree on each."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import cosim

STOP = 12


@dataclass
class Part:
    """A state X fed by V, as Modelica in which # stands for the part's number, and as rate(t, x, v) for SciPy."""

    declarations: str
    equations: str
    start: float
    rate: Callable
    switches: tuple = ()


def root(function, low, high):
    return brentq(function, low, high, xtol=1e-14)


def cubic_loop(rng):
    a, size = rng.uniform(0.1, 5), 10.0 ** rng.integers(-6, 7)
    return Part(
        f"Real z#(nominal = {size});",
        f"(z#/{size})^3 + {a}*z#/{size} = X; der(X) = V - z#/{size};",
        rng.uniform(0, 2),
        lambda t, x, v: v - root(lambda z: z**3 + a * z - x, -50, 50),
    )


def two_valves(rng):
    """In a row, with a pressure between them in Pa. The flow may reverse."""
    a, b = rng.uniform(0.3, 3, 2)

    def flow(drop):
        return drop / (drop**2 + 1e-4) ** 0.25

    def rate(t, x, v):
        between = root(lambda p: a * flow(v - p) - b * flow(p - x), -50, 50)
        return b * flow(between - x)

    return Part(
        "Real p#(start = 1e5, nominal = 1e5), m#;",
        f"m# = {a}*(V - p#/1e5)/((V - p#/1e5)^2 + 1e-4)^0.25; m# = {b}*(p#/1e5 - X)/((p#/1e5 - X)^2 + 1e-4)^0.25;"
        "der(X) = m#;",
        rng.uniform(0, 2),
        rate,
    )


def bounded_root(rng):
    """Of a quadratic with one root on either side of its bound, which the state sweeps past its knee."""
    small, guess, gain = 10.0 ** rng.uniform(-10, -3), 10.0 ** rng.uniform(-4, 0), rng.uniform(0.01, 0.05)

    def rate(t, x, v):
        return v - x + gain * root(lambda log: np.exp(log) - small / np.exp(log) - (0.6 - x), -40, 5)

    return Part(
        f"Real c#(start = {guess}, min = 0);",
        f"c# - {small}/c# = 0.6 - X; der(X) = V - X + {gain}*log(c#);",
        rng.uniform(0, 1.2),
        rate,
    )


def empty_tank(rng):
    k, power = rng.uniform(0.3, 1.5), rng.choice([0.5, 0.8, 1.5])
    equation = f"der(X) = max(V - 0.9, 0) - {k}*X^{power};"
    return Part("", equation, 0.0, lambda t, x, v: max(v - 0.9, 0) - k * max(x, 0) ** power)


def stiff_lag(rng):
    speed = 10.0 ** rng.uniform(2, 6)
    return Part(
        "", f"der(X) = {speed}*(V - X - 0.1*X^3);", rng.uniform(0, 2), lambda t, x, v: speed * (v - x - 0.1 * x**3)
    )


def pulse(rng):
    on, length = rng.uniform(1, STOP - 3), 10.0 ** rng.uniform(-1.5, 0.3)
    return Part(
        "",
        f"der(X) = V - X + (if time >= {on} and time < {on + length} then {1 / length} else 0);",
        rng.uniform(0, 2),
        lambda t, x, v: v - x + (on <= t < on + length) / length,
        (on, on + length),
    )


def saturation(rng):
    most = rng.uniform(0.1, 0.6)
    return Part(
        "", f"der(X) = min(max(2*(V - X), -{most}), {most});", 0.0, lambda t, x, v: np.clip(2 * (v - x), -most, most)
    )


KINDS = [cubic_loop, two_valves, bounded_root, empty_tank, stiff_lag, pulse, saturation]


def modelica(parts):
    declarations, equations = ["input Real u;"], []
    for k, part in enumerate(parts):
        bound = ", min = 0" if "X^" in part.equations and not part.start else ""
        declarations += [f"Real x{k}(start = {part.start}, fixed = true, nominal = 1{bound});"]
        declarations += [part.declarations.replace("#", str(k))]
        equations += [part.equations.replace("#", str(k)).replace("X", f"x{k}").replace("V", f"x{k - 1}" if k else "u")]
    return "\n".join([*declarations, "equation", *equations])


def by_scipy(parts, inputs):
    """Restarted at each sample and each switch."""
    edges = sorted({*range(STOP + 1), *(time for part in parts for time in part.switches)})
    rows = [x := [part.start for part in parts]]
    for start, end in pairwise(edges):

        def rates(_, x, middle=(start + end) / 2):
            return [part.rate(middle, x[k], x[k - 1] if k else inputs[int(middle)]) for k, part in enumerate(parts)]

        x = solve_ivp(rates, (start, end), x, method="LSODA", rtol=1e-8, atol=1e-10).y[:, -1]
        rows += [x] * (end == int(end))
    return np.array(rows)


@pytest.mark.parametrize("seed", [*range(len(KINDS) - 2), 13, 40])
def test_the_model_the_fmu_and_scipy_agree(saved, seed):
    rng = np.random.default_rng(seed)
    kinds = [KINDS[seed % len(KINDS)], *rng.choice(KINDS, rng.integers(0, 3))]
    parts, inputs = [kind(rng) for kind in rng.permutation(kinds)], rng.uniform(0, 2, 4).repeat(STOP // 4)
    scenario = {
        "stop": STOP,
        "sample": 1,
        "plant": {"model": "M", "source": str(saved(modelica(parts)))},
        "inputs": {"u": {"steps": [[time, float(value)] for time, value in enumerate(inputs)]}},
    }
    result, expected = cosim.run(scenario, compiler="builtin"), by_scipy(parts, inputs)
    for owner, tolerance in (("plant", 2e-5), ("open-loop", 1e-3)):
        found = result.signals[[f"{owner}.x{k}" for k in range(len(parts))]]
        np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max(), err_msg=modelica(parts))
    assert not result.info["notes"] and not result.info["estimators"]["open-loop"]["failures"]
