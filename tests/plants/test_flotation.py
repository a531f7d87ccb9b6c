"""The expected values come from a separate implementation of the same equations."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

BANK = "Flotation.Bank"
TAILINGS = "solids[5] liquid[5] ash[5]"
STEADY = {
    "solids": [71.3834, 51.1156, 38.2622, 30.2922, 25.4312],
    "liquid": [945.047, 960.650, 970.545, 976.680, 980.422],
    "ash": [23.3339, 22.2937, 21.6451, 20.8294, 19.4704],
}


def in_each_cell(name):
    return " ".join(f"{name}[{i}]" for i in range(1, 6))


def test_steady_state(start):
    bank = start(BANK).until(3600)
    for name, profile in STEADY.items():
        assert bank.get(in_each_cell(name)) == approx(profile, rel=1e-4)
    assert bank.get("R[5] S[5] A[5] q[5]") == approx([0.783492, 29.0173, 2.93470, 0.315304], rel=1e-4)


@pytest.mark.parametrize(
    ("reagents", "per_minute"), [({}, 76.9977), ({"frother": 9.081e-5, "collector": 6.25e-4}, 78.9064)]
)
def test_steady_profit(start, reagents, per_minute):
    assert 60 * start(BANK, reagents).until(3600)["profit"] == approx(per_minute, rel=1e-5)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, [(22.7728, 991.215, 17.9959), (25.3627, 983.931, 19.6292), (25.4312, 980.422, 19.4704)]),
        ({"frother": 2e-4}, [(22.5286, 991.393, 17.7759), (24.4410, 984.652, 18.8262), (24.4833, 981.152, 18.5658)]),
        ({"collector": 2e-4}, [(23.3983, 990.737, 18.1161), (26.4658, 983.072, 19.3339), (26.5406, 979.568, 18.9745)]),
        ({"feedFlow": 0.45}, [(24.1143, 991.023, 18.7333), (29.0831, 979.237, 20.6568), (29.1410, 977.567, 20.5692)]),
        (
            {"feedAshFraction": 0.3185},
            [(22.7728, 991.215, 18.0433), (25.3627, 983.931, 25.1641), (25.4312, 980.422, 28.1037)],
        ),
        ({"kRef": 0.0762}, [(22.0957, 991.709, 17.3704), (23.0268, 985.761, 18.3701), (23.0413, 982.262, 18.2121)]),
        (
            {"feedSolidsFraction": 0.2, "feedFlow": 0.3975, "frother": 8e-5, "collector": 2e-4},
            [(24.5409, 990.168, 18.3471), (40.1466, 972.233, 24.9975), (40.9155, 968.502, 30.5043)],
        ),
    ],
)
def test_step_responses(start, change, expected):
    rows = np.transpose(start(BANK, change).trace(TAILINGS, [60, 300, 3600]))
    assert rows == approx(np.array(expected), rel=1e-4)


def test_response_to_a_sinusoidal_feed(start):
    bank = start(BANK)
    for second in range(300):
        bank.set({"feedFlow": (21.71 + 7.60 * np.sin(2 * np.pi * (second + 0.5) / 600)) / 60})
        bank.until(second + 1)
    assert bank.get(TAILINGS) == approx([28.5947, 979.732, 19.8095], rel=1e-4)


@pytest.mark.parametrize(("name", "share", "froth"), [("solids", 0.1, "S[5]"), ("ash", 0.0245, "A[5]")])
def test_solids_and_ash_end_in_the_froth_the_tailings_or_the_cells(start, name, share, froth):
    times = np.linspace(0, 300, 301)
    *cells, underflow, skimmed = start(BANK).trace(f"{in_each_cell(name)} q[5] {froth}", times)
    fed = 21.71 / 60 * share / (0.1 / 1299 + 0.9 / 1000) * 300
    held = 18 * np.sum(cells, axis=0)
    assert held[-1] - held[0] + simpson(underflow * cells[-1] + skimmed, x=times) == approx(fed, rel=1e-6)


def test_liquid_ends_in_the_froth_the_tailings_or_the_cells(start):
    times = np.linspace(0, 300, 301)
    *cells, underflow = start(BANK).trace(f"{in_each_cell('liquid')} q[5]", times)
    fed = 21.71 / 60 * 0.9 / (0.1 / 1299 + 0.9 / 1000) * 300
    held = 18 * np.sum(cells, axis=0)
    assert held[-1] - held[0] + simpson(underflow * cells[-1] + 5 * 290.3 / 60, x=times) == approx(fed, rel=1e-6)


def test_five_single_cells_in_series_settle_where_the_bank_does(start):
    reagents = {"frother": 2e-4, "collector": 2e-4}
    bank = start(BANK, reagents).until(3600)
    feed = {}
    for i in range(1, 6):
        cell = start("Flotation.Cell", reagents | feed).until(3600)
        names = ["solids", "liquid", "ash", "R", "S", "A"]
        assert [cell[name] for name in names] == approx([bank[f"{name}[{i}]"] for name in names], rel=1e-6)
        feed = {f"{name}In": cell[name] for name in names} | {"feedFlow": cell["q"]}
