"""The keys that large models need, and the gasifier's scenarios: on a coarse grid, and once at full size."""

import re
import tomllib

import numpy as np
import pytest

import cosim
from cosim.scenario.loading import Scenario, read_scenario
from cosim.scenario.names import expand_list
from cosim.scenario.schema import ScenarioSpec
from cosim.studies.run import run_scenario
from pyest import InputError

COARSE = "Plants.Gasifier.CoarseUnit"
NODES = {2: 1, 4: 2, 6: 2, 10: 3, 14: 4, 19: 5, 24: 5, 29: 6}


def coarse(name, stop="10 min", **changes):
    """A bundled scenario on six nodes, each sensor at the node nearest to its own."""
    path = read_scenario(name).path
    text = re.sub(r"Plants\.Gasifier\.\w+", COARSE, path.read_text(encoding="utf-8")).replace("6:14", "2:4")
    text = re.sub(r'^"Twall\[24\]".*', "", text, flags=re.MULTILINE)
    text = re.sub(r"(Twall|Tgas|slag)\[(\d+)\]", lambda found: f"{found[1]}[{NODES[int(found[2])]}]", text)
    spec = ScenarioSpec.model_validate(tomllib.loads(text) | {"stop": stop} | changes)
    return run_scenario(Scenario(path, spec), compiler="builtin")


def errors(result, signal):
    assert not result.metrics["failures"].any()
    return result.metrics[result.metrics["signal"] == signal].set_index("estimator")["rmse"]


def test_three_thermocouples_give_the_hottest_wall_of_the_full_top_section_within_4_kelvin():
    found = errors(cosim.run("gasifier-load-following", compiler="builtin"), "Twall[2]")
    assert found["ekf"] < 4
    assert found["ekf"] < found["kf"] < 0.25 * found["open-loop"]


@pytest.mark.parametrize("name", ["uncertainty", "mismatch", "sensors", "unit"])
def test_every_estimator_beats_the_open_loop_on_a_coarse_grid(name):
    found = errors(coarse(f"gasifier-{name}"), "Twall[1]")
    assert (found.drop("open-loop") < 0.5 * found["open-loop"]).all()


def test_nmpc_on_an_mhe_holds_the_hottest_wall_through_a_step_in_load_on_a_coarse_grid():
    table = tomllib.loads(read_scenario("gasifier-control").path.read_text(encoding="utf-8"))["controllers"]["nmpc"]
    table |= {"horizon": 3, "track": {"Twall[1]": table["track"]["Twall[2]"]}, "limits": {}}
    result = coarse("gasifier-control", stop="7 min", controllers={"nmpc": table})
    cost = result.control.set_index("controller")["cost"]
    assert errors(result, "Twall[1]")["mhe"] < 4 and not result.control["failures"].any()
    assert cost["nmpc"] < cost["constant"] / 20


@pytest.mark.parametrize(
    ("feeds", "message"),
    [
        ({"mFuel": "80 kg/h"}, r"inputs\.mFuel: .* outside the model's range"),
        ({"mFuel": "10.5 kg/h", "mOxygen": "55 kg/h"}, r"No start .* at mFuel = .*, mOxygen = .* x\[1,2\]"),
    ],
)
def test_impossible_feeds_are_named(feeds, message):
    with pytest.raises(InputError, match=message):
        coarse("gasifier-uncertainty", inputs=feeds, disturbances={})


def test_a_range_picks_whole_indices():
    names = ["T[1]", "T[2]", "T[12]", "x[2,1]", "x[2,12]", "x[3,2]", "cell[2].T"]
    assert expand_list(["T[2:11]", "x[2:3,1:2]", "cell[1:2].*"], names) == ["T[2]", "x[2,1]", "x[3,2]", "cell[2].T"]
    with pytest.raises(InputError, match=r'no name here matches "T\[3:9\]"'):
        expand_list(["T[3:9]"], names)


SLURRY = """
stop = 2
sample = 1
[plant]
model = "Plants.Slurry.Line"
[estimators.e]
method = "ekf"
"""


def slurry(tmp_path, keys):
    (tmp_path / "my.toml").write_text(SLURRY + keys, encoding="utf-8")
    return cosim.run(tmp_path / "my.toml", compiler="builtin").signals


def test_relative_keys_are_shares_of_the_state(tmp_path):
    flow = cosim.load_model("Plants.Slurry.Line")["Q"]
    size = max(flow.start, flow.nominal)
    keys = "initial = {{ Q = {{ {}, std = {} }} }}\nprocess_noise = {{ Q = {{ std = {} }} }}"
    relative = slurry(tmp_path, keys.format("factor = 0.9", '"10 %", relative = true', "0.01, relative = true"))
    absolute = slurry(tmp_path, keys.format(f"value = {0.9 * flow.start}", 0.1 * size, 0.01 * size))
    assert relative["e.Q.std"][0] == pytest.approx(0.1 * size)
    np.testing.assert_allclose(relative[["e.Q", "e.Q.std"]], absolute[["e.Q", "e.Q.std"]])


def test_input_noise_is_read_in_the_unit_of_its_input(tmp_path):
    signals = slurry(tmp_path, 'input_noise = { pIn = { std = "2 kPa", correlation = "1 min" } }')
    assert signals["e.pIn.error.std"].tolist() == pytest.approx([2000] * 3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("initial = { Q = { value = 1, factor = 1 } }", "not both value and factor"),
        ("initial = { Q = { value = 0.9, relative = true } }", "give factor"),
        ("input_noise = { Q = { std = 1 } }", 'input_noise: "Q" is not an input'),
        ('input_noise = { pIn = { std = "2 kPa", relative = true } }', "input_noise.pIn.std"),
        ("input_noise = { pIn = { std = 1, correlation = -1 } }", "input_noise.pIn.correlation"),
    ],
)
def test_bad_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        slurry(tmp_path, keys)
