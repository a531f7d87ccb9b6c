import re
from pathlib import Path

import pytest

import cosim
from benchmarks.papers.control import alone
from benchmarks.papers.tables import results


def run(name, **keys):
    (result,) = results(name, lambda scenario: scenario.update(keys), seeds=1)
    assert not result.partial and not result.control["failures"].any()
    return result, result.control.set_index("controller")["cost"]


def test_on_the_flotation_bank_the_best_constant_doses_earn_nearly_all_of_the_gain():
    result, cost = run("flotation-control", stop="15 min")
    gain = cost / cost["constant"] - 1
    assert 0.01 < gain["nmpc"] < gain["empc"] < 0.03
    assert gain["best-constant"] == pytest.approx(gain["empc"], rel=0.2)
    assert result.loops["nmpc"].signals["plant.ash[5]"].iloc[-1] == pytest.approx(20.9474, abs=0.05)


@pytest.mark.parametrize(("controller", "offset"), [("nmpc", 10.1), ("offset-free-mpc", 0), ("adaptive-mpc", 0)])
def test_after_a_feed_change_only_nmpc_leaves_an_offset(controller, offset):
    (result,) = results("flotation-mismatch", alone(controller, lambda keys: keys.update(stop="32 min")), seeds=1)
    assert result.signals["plant.ash[5]"].iloc[-1] - 30.5 == pytest.approx(offset, abs=0.4)
    assert not result.control["failures"].any()


@pytest.mark.parametrize(
    ("name", "keys", "ranking"),
    [
        ("mill-control", {"stop": "5 h"}, ["nmpc", "pi", "constant"]),
        ("two-reactors-control", {}, ["nmpc-emhe", "nmpc-mhe", "constant"]),
        ("hips-control", {"stop": "2 h"}, ["nmpc", "constant"]),
    ],
)
def test_the_controllers_rank_as_expected(name, keys, ranking):
    _, cost = run(name, **keys)
    assert (cost[ranking].to_numpy()[:-1] < 0.8 * cost[ranking].to_numpy()[1:]).all()


def test_on_the_wastewater_plant_nmpc_on_an_mhe_beats_constant_inputs():
    (result,) = results("wastewater-control", alone("nmpc-mhe"), seeds=1)
    nmpc, constant = result.control.to_dict("records")
    assert nmpc["cost"] < 0.7 * constant["cost"] and nmpc["violations"] < constant["violations"]
    assert not nmpc["failures"]


def test_the_guides_scenario_and_script_run(tmp_path):
    guide = (Path(__file__).parents[2] / "docs" / "control.md").read_text(encoding="utf-8")
    blocks = dict(re.findall(r"```(\w+)\n(.*?)```", guide, re.DOTALL))
    (tmp_path / "guide.toml").write_text(blocks["toml"], encoding="utf-8")
    product, constant = cosim.run(tmp_path / "guide.toml").control["cost"]
    assert product < 0.2 * constant
    exec(blocks["python"], script := {})
    assert 35 < script["moves"]["feed"] <= 110
