"""Profiles are checked against a separate implementation, and balances against the tables below."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from pytest import approx

TOP, COARSE = "Gasifier.TopSection", "Gasifier.CoarseUnit"
FEEDS = {"mFuel": 41.2 / 3600, "mOxygen": 37.2 / 3600, "mSteam": 10.7 / 3600}
KELVIN, MICRON, FRACTION = 0.1, 0.1, 1e-4  # tolerances

# Atoms of C, H, O, N and S; enthalpy of formation in kJ/mol; cp in J/(mol K) as a polynomial in T/1000 K.
SPECIES = np.array(
    [
        [0, 2, 0, 0, 0, 0.0, 27.251, 3.386, -0.002],  # H2
        [0, 0, 2, 0, 0, 0.0, 28.146, 7.395, -1.209],  # O2
        [1, 4, 0, 0, 0, -74.60, 19.063, 64.102, -11.395],  # CH4
        [1, 0, 1, 0, 0, -110.53, 26.486, 7.961, -1.499],  # CO
        [0, 2, 1, 0, 0, -241.82, 27.330, 16.631, -2.257],  # H2O
        [2, 6, 0, 0, 0, -83.85, 33.707, 105.024, -20.697],  # C2H6
        [1, 0, 2, 0, 0, -393.51, 35.630, 21.778, -4.500],  # CO2
        [6, 6, 0, 0, 0, 82.88, 70.208, 164.646, -34.038],  # tar
        [0, 0, 2, 0, 1, -296.83, 39.921, 16.741, -3.592],  # SO2
        [1, 0, 1, 0, 1, -138.40, 41.361, 18.135, -3.770],  # COS
        [0, 2, 0, 0, 1, -20.50, 27.949, 21.346, -3.904],  # H2S
        [0, 0, 0, 2, 0, 0.0, 26.297, 7.676, -1.392],  # N2
        [1, 0, 0, 0, 0, 0.0, 8.750, 14.701, -3.087],  # char
    ]
)
N2, CHAR = 11, 12
ASH, ASH_CP, REFERENCE, RADIUS, JET_LENGTH = 0.0907785, 1200, 298.15, 0.105, 14 * 0.61 / 15
FLY_ASH_PER_N2 = 0.4 * ASH / 10.49001


def at_load(load):
    return {name: load * flow for name, flow in FEEDS.items()}


def contents(moles, gas_temperature, solid_temperature=None):
    """Five elements, enthalpy and (no) slag in so many moles of each species."""
    solid_temperature = gas_temperature if solid_temperature is None else solid_temperature
    t, t0 = np.array([gas_temperature] * 12 + [solid_temperature]) / 1000, REFERENCE / 1000
    molar = 1000 * (SPECIES[:, 5] + sum(SPECIES[:, 5 + n] * (t**n - t0**n) / n for n in (1, 2, 3)))
    fly_ash = moles[N2] * FLY_ASH_PER_N2 * ASH_CP * (solid_temperature - REFERENCE)
    return np.array([*moles @ SPECIES[:, :5], moles @ molar + fly_ash, 0])


def slag_contents(mass, temperature):
    return mass * np.array([0, 0, 0, 0, 0, ASH_CP * (temperature - REFERENCE), 1])


def species_of(node):
    if node == "ERZ":
        return [*(f"xERZ[{i}]" for i in range(1, 13)), "charLoadERZ"]
    return [*(f"x[{node},{i}]" for i in range(1, 13)), f"charLoad[{node}]"]


def imbalance(plant, n_jet, n_down):
    """Accumulation less net inflow of the elements, energy and slag, over what is fed, from the geometry up."""

    def moving(name):
        """A complex step along the trajectory: the imaginary part of any result is then its rate of change."""
        return plant[name] + 1e-30j * plant[f"der({name})"]

    def gas(node, temperature, volume):
        moles = 15e5 * volume / (8.314462618 * temperature)
        return contents(moles * np.array([moving(name) for name in species_of(node)]), temperature)

    def wall(temperature, area, thickness):
        heat = 2e4 * area * temperature * np.eye(7)[5]
        return heat + slag_contents(2700 * area * thickness, temperature)

    lengths = np.r_[np.full(n_jet, JET_LENGTH / n_jet), np.full(n_down, (2.2 - JET_LENGTH) / max(n_down, 1))]
    radii = np.r_[0.03 + (RADIUS - 0.03) * (np.arange(n_jet) + 0.5) / n_jet, np.full(n_down, RADIUS)]
    roof = np.pi * RADIUS**2
    held = gas("ERZ", moving("TgasERZ"), np.pi * (RADIUS**2 - radii**2) @ lengths) + wall(moving("TwallERZ"), roof, 0)
    lost = roof * 4 * plant["heatLoss"] * (plant["TwallERZ"] - 300)
    for node, (length, radius) in enumerate(zip(lengths, radii, strict=True), start=1):
        area = 2 * np.pi * RADIUS * length
        held += gas(node, moving(f"Tgas[{node}]"), np.pi * radius**2 * length)
        held += wall(moving(f"Twall[{node}]"), area, moving(f"slag[{node}]"))
        lost += area * (plant[f"Twall[{node}]"] - 300) / (1 / (4 * plant["heatLoss"]) + plant[f"slag[{node}]"] / 1.5)

    last = n_jet + n_down
    fed = contents(np.array([plant[f"burner.flows[{i}]"] for i in range(1, 14)]), 461.904, 390)
    fed += slag_contents((0.6 if n_down else 0.4) * ASH * plant["mFuel"], 390)
    left = contents(plant["syngasFlow"] * plant.get(" ".join(species_of(last))), plant[f"Tgas[{last}]"])
    left += slag_contents(plant["slagFlow"], plant[f"Twall[{last}]"]) + lost * np.eye(7)[5]
    return (held.imag / 1e-30 - fed + left) / fed


def test_the_feed_has_the_printed_composition(start):
    *gases, char = start(COARSE).get(" ".join(f"burner.flows[{i}]" for i in range(1, 14)))
    printed = np.array([0.1883, 0.4156, 0.0040, 0.0085, 0.2166, 0.0024, 0.0002, 0.0029, 0, 0, 0.0061, 0.1545])
    assert np.array(gases) / sum(gases) == approx(printed / printed.sum(), abs=1e-6)
    assert char == approx(0.7839, rel=1e-6)


def test_the_top_section_starts_at_the_steady_profile(start):
    top = start(TOP)
    assert sum(variable.derivative is not None for variable in top.variables.values()) == 239
    # Gas and wall temperature, slag, then gas flow, char flow, H2, O2, CO, H2O and CO2.
    profile = {
        1: (2399.3, 2143.1, 60.8, 1.3296, 0.6293, 0.1096, 0.0534, 0.3091, 0.2600, 0.1240),
        2: (2440.2, 2184.6, 70.2, 1.9746, 0.5666, 0.1445, 0.0072, 0.4346, 0.1900, 0.0955),
        4: (2283.9, 2139.7, 97.2, 2.0895, 0.4421, 0.1707, 0.0001, 0.4859, 0.1465, 0.0761),
        6: (2145.2, 2079.5, 126.9, 2.1694, 0.3640, 0.1903, 0, 0.5154, 0.1157, 0.0627),
        10: (1988.4, 1983.4, 188.6, 2.2672, 0.2681, 0.2123, 0, 0.5489, 0.0809, 0.0472),
        14: (1896.0, 1889.4, 269.3, 2.3278, 0.2086, 0.2247, 0, 0.5686, 0.0612, 0.0378),
    }
    for k, (gas, wall, slag, *rest) in profile.items():
        assert top.get(f"Tgas[{k}] Twall[{k}]") == approx([gas, wall], abs=KELVIN)
        assert 1e6 * top[f"slag[{k}]"] == approx(slag, abs=MICRON)
        flow, fractions = top[f"gasFlow[{k}]"], [top[f"x[{k},{i}]"] for i in (1, 2, 4, 5, 7)]
        assert [flow, flow * top[f"charLoad[{k}]"], *fractions] == approx(rest, abs=FRACTION)
    assert top.get("TgasERZ TwallERZ") == approx([2005.8, 1998.8], abs=KELVIN)
    assert top.get("gasFlowERZ xERZ[1] xERZ[4]") == approx([1.2182, 0.2409, 0.6055], abs=FRACTION)
    assert top.get("conversion syngasFlow slagFlow") == approx([0.86701, 1.16325, 4.156e-4], rel=1e-4)


def test_the_top_section_follows_the_load_cycle(start):
    # By minute: Tgas[2], Twall[2], slag[4], slag[14], CO at node 4 and conversion.
    expected = {
        6: (2429.72, 2181.55, 96.48, 267.05, 0.4915, 0.8731),
        10: (2426.09, 2175.35, 96.87, 268.37, 0.4907, 0.8711),
        25: (2353.06, 2125.16, 97.58, 269.65, 0.5054, 0.8840),
        45: (2439.59, 2183.59, 97.57, 271.58, 0.4858, 0.8667),
    }
    top = start(TOP)
    for minute, load in enumerate(np.repeat([1, 0.9, 0.8, 0.7, 0.6, 0.7, 0.8, 0.9, 1], 5), start=1):
        top.set(at_load(load))
        top.until(60 * minute)
        if row := expected.get(minute):
            assert top.get("Tgas[2] Twall[2]") == approx(row[:2], abs=KELVIN)
            assert 1e6 * top.get("slag[4] slag[14]") == approx(row[2:4], abs=MICRON)
            assert top.get("x[4,4] conversion") == approx(row[4:], abs=FRACTION)


def test_a_step_in_oxygen_ends_where_a_start_with_that_oxygen_begins(start):
    richer = {"mOxygen": 1.05 * FEEDS["mOxygen"]}
    stepped = start(TOP)
    stepped.set(richer)
    for top in (stepped.until(3600), start(TOP, richer)):
        assert top.get("Tgas[2] Twall[2]") == approx([2509.2, 2257.2], abs=KELVIN)
        assert 1e6 * top["slag[14]"] == approx(229.1, abs=MICRON)
        assert top["conversion"] == approx(0.9080, abs=FRACTION)


@pytest.mark.parametrize(("model", "grid"), [(TOP, (14, 0)), (COARSE, (4, 2))])
def test_elements_energy_and_slag_are_conserved(start, model, grid):
    plant = start(model)
    assert imbalance(plant, *grid) == approx(0, abs=1e-8)
    plant.set(at_load(0.7) | {"mSteam": FEEDS["mSteam"], "reactivity": 0.7, "heatLoss": 1.3})
    for time in (0, 0.01, 1, 60):
        assert imbalance(plant.until(time), *grid) == approx(0, abs=1e-8)


@pytest.mark.parametrize("values", [{}, at_load(0.6), {"reactivity": 0.7, "heatLoss": 1.3}, {"U": 6, "P": 2e6}])
def test_another_grid_starts_at_rest_too(start, values):
    names = " ".join(f"Tgas[{k}] Twall[{k}] slag[{k}] charLoad[{k}]" for k in range(1, 7))
    before, after = start(COARSE, values).trace(names, [0, 3600]).T
    assert (before > 0).all()
    assert after == approx(before, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "value"), [("mFuel", 0), ("mOxygen", 1), ("mSteam", -1e-3), ("reactivity", 0), ("heatLoss", 50)]
)
def test_an_input_out_of_range_is_named(start, capfd, name, value):
    plant = start(COARSE)
    with pytest.raises(FMICallException):
        plant.set({name: value})
        plant.until(60)
    # FMPy has one logger for the process, and which stream it prints to depends on what was imported before.
    assert f"{name} is outside its range" in "".join(capfd.readouterr())
