"""The expected values come from a separate implementation of the same equations, or from the thesis where named."""

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import simpson

# Time, then Q, rho and mu.
STEPS = {
    ("wIn", 0.07029): [
        (2, 0.0620896, 1042.13, 0.0336597),
        (5, 0.0612029, 1043.32, 0.0360158),
        (20, 0.0592153, 1045.04, 0.0400486),
        (200, 0.0589798, 1045.22, 0.0405071),
    ],
    ("wIn", 0.05751): [
        (2, 0.0628178, 1039.75, 0.0296811),
        (5, 0.0637110, 1038.54, 0.0276171),
        (20, 0.0656658, 1036.83, 0.0246413),
        (200, 0.0658523, 1036.69, 0.0243977),
    ],
    ("pIn", 488114.104): [
        (2, 0.0660484, 1040.94, 0.0302508),
        (5, 0.0679873, 1040.94, 0.0295637),
        (20, 0.0687069, 1040.94, 0.0293177),
        (200, 0.0687078, 1040.94, 0.0293173),
    ],
}


@pytest.mark.parametrize("model", ["Slurry.Line", "Slurry.DesignLine"])
def test_the_line_stays_at_its_steady_state(start, model):
    line = start(model).until(200)
    assert line.get("Q rho mu") == approx([0.062454, 1040.936772, 0.031625], rel=1e-5)
    friction = line.get("sectionB.v sectionB.Re sectionB.f sectionA.loss sectionB.loss")
    assert friction == approx([1.93356, 12900.4, 0.028932, 0.273752, 4.70601], rel=1e-4)


@pytest.mark.parametrize(("name", "value"), STEPS)
def test_step_responses_of_the_line(start, name, value):
    times, *expected = np.transpose(STEPS[name, value])
    assert start("Slurry.Line", {name: value}).trace("Q rho mu", times) == approx(np.array(expected), rel=1e-4)


def test_the_line_holds_the_mass_that_enters_and_does_not_leave(start):
    line = start("Slurry.Line", {"wIn": 0.08})
    times = np.linspace(0, 20, 401)
    flow, density = line.trace("Q rho", times)
    feed_density = 1 / (0.92 / 1000 + 0.08 / 2600.4)
    gained = simpson(flow * (feed_density - density), x=times)
    assert line["V"] * (density[-1] - density[0]) == approx(gained, rel=1e-4)


def test_a_reversed_flow_leaves_the_density_alone(start):
    line = start("Slurry.Line", {"pIn": 4.7e5, "wIn": 0.08}).until(20)
    density = line["rho"]
    assert line["Q"] < 0
    assert line.until(60)["rho"] == approx(density, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "state", "entry"),
    [
        ("rhoStart", "rho", -0.164439),
        ("rhoStart", "Q", -2.66836e-4),
        ("QStart", "Q", -0.416452),
        ("mu", "Q", -0.0313855),
        ("wIn", "rho", 109.659),
        ("wIn", "Q", -0.00650733),
    ],
)
def test_jacobian_of_the_design_model(start, name, state, entry):
    value = start("Slurry.DesignLine")[name]
    below, above = (start("Slurry.DesignLine", {name: value * by})[f"der({state})"] for by in (1 - 1e-6, 1 + 1e-6))
    assert (above - below) / (2e-6 * value) == approx(entry, rel=1e-4)


def test_the_static_drop_answers_density_and_viscosity_at_once(start):
    line = start("Slurry.StaticDrop")
    drops = [line["dp"]]
    for change in ({"rho": 1.005 * 1040.936772}, {"mu": 0.025}, {"mu": 0.045}, {"rho": 1.008 * 1040.936772}):
        line.set(change)
        drops.append(line["dp"])
    assert drops[0] == approx(487114.104 - 381130.617, rel=1e-6)
    assert np.diff(drops) == approx([527.674, -101.428, 270.378, 316.924], rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "expected"),
    [
        ({}, (0.0337140, 0.0287400, 381131)),
        ({"Q": 0.05}, (0.0280731, 0.0219269, 378577)),
        ({"p3": 344916.574}, (0.0312270, 0.0312270, 379950)),
    ],
)
def test_the_tee_splits_the_whole_flow(start, inputs, expected):
    tee = start("Slurry.Tee", inputs).until(1)
    assert tee.get("Q2 Q3 pTee") == approx(expected, rel=1e-5)
    assert tee["Q2"] + tee["Q3"] == approx(tee["Q"], rel=1e-10)
