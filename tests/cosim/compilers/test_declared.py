"""Enumerations as indices and differences of temperature, with either compiler."""

import math

import pandas as pd
import pytest

import cosim
import pyest
from cosim.compilers import load_model
from cosim.compilers.loading import deserialise, serialise
from cosim.scenario.names import expand

ZONES = """package Site
  type Zone = enumeration(north "Cold, wet", south);
  type Difference = Real(unit = "K", displayUnit = "degC") annotation(absoluteValue = false);
  type Rise = Difference(min = -10);
  model Wall parameter Real gain = 1; Real y = gain*time; end Wall;
  model M
    parameter Real k[Zone] = {1, 2};
    parameter Real table[2, Zone] = [1, 2; 3, 4];
    parameter Rise rise = 0;
    parameter Real base(unit = "K") = 300;
    input Real push(unit = "K") annotation(absoluteValue = false);
    Wall wall[Zone];
    output Real C[Zone](each start = 1, each fixed = true);
    output Real T(unit = "K") = base + rise + push + table[2, Zone.north] - 3;
  equation
    for z in Zone loop der(C[z]) = -k[z]*C[z]; end for;
  end M;
end Site;"""


@pytest.fixture(scope="module")
def site(saved):
    return saved(ZONES)


@pytest.fixture(params=["builtin", "openmodelica"])
def compiler(request, monkeypatch):
    if request.param == "openmodelica":
        monkeypatch.setenv("PLANTLOOP_OMC", str(request.getfixturevalue("omc")))
    return request.param


def test_a_plant_has_the_models_own_names_and_takes_differences_without_an_offset(site, compiler):
    values = {"k[Zone.south]": 3, "k[Site.Zone.north]": 2, "wall[2].gain": 5, "table[2,Zone.north]": 4}
    values |= {"rise": "0.3 degC", "base": "20 degC"}
    inputs = pd.DataFrame({"time": [0, 1], "push [degF]": [9, 9]})
    record = "wall[Zone.south].y"
    last = cosim.simulate("Site.M", source=site, compiler=compiler, set=values, inputs=inputs, record=record).iloc[-1]
    expected = {"C[Zone.north]": math.exp(-2), "C[Zone.south]": math.exp(-3), "T": 293.15 + 0.3 + 5 + 1, record: 5}
    assert last.drop("time").to_dict() == pytest.approx(expected, rel=1e-5)


def test_a_model_has_them_too_with_the_elements_in_order(site, compiler):
    model = load_model("Site.M", source=site, compiler=compiler)
    assert [state.name for state in model.states] == ["C[Zone.north]", "C[Zone.south]"]
    assert model["table[1,Zone.south]"].start == 2
    assert [model[name].relative for name in ("rise", "push", "base", "T")] == [True, True, False, False]


def test_a_scenario_may_give_such_elements_by_number(site, caplog):
    scenario = {
        "format": 1,
        "stop": 1,
        "sample": 0.5,
        "plant": {"model": "Site.M", "source": str(site), "parameters": {"k": [3, 4]}},
        "inputs": {"push": "2 degC"},
        "sensors": {"C[2]": {"std": 0.1}, "T": {"std": 0.1}},
        "estimators": {"ekf": {"method": "ekf", "initial": {"C[Zone.north]": 2}}},
    }
    result = cosim.run(scenario)
    last = result.signals.iloc[-1]
    assert (last["plant.C[Zone.south]"], last["plant.T"]) == pytest.approx((math.exp(-4), 302), rel=1e-5)
    assert '"C[2]" is taken as "C[Zone.south]"' in caplog.text
    assert result.signals["ekf.C[2]"].name == "ekf.C[Zone.south]"


def test_a_program_and_its_saved_state_may_give_them_by_number(site, compiler):
    model = deserialise(serialise(load_model("Site.M", source=site, compiler=compiler)))
    assert (model["table[1,2]"].start, model["wall[2].y"].name) == (2, "wall[Zone.south].y")
    model = model.with_values({"C[2]": 4}).with_unknown({"k[1]": pyest.RandomWalk(0.1)})
    assert (model["C[Zone.south]"].start, [*model.unknown]) == (4, ["k[Zone.north]"])
    options = {"dt": 0.5, "sensors": {"C[2]": pyest.Gaussian(1)}, "initial": {"C[2]": pyest.Guess(2, 1)}}
    ekf, other = (pyest.ExtendedKalmanFilter(model, **options) for _ in range(2))
    estimate = ekf.correct({"C[2]": 4})
    assert (estimate["C[1]"], estimate["C[2]"], estimate.std("C[2]")) == pytest.approx((1, 3, 0.5**0.5))
    ekf.predict()
    other.load_state(ekf.save_state().replace("Zone.north", "1").replace("Zone.south", "2"))
    assert other.run({"C[2]": [math.nan]}, record=["C[2]"])[0].item() == pytest.approx(3 / math.e, rel=1e-3)


def test_a_number_never_picks_an_element_by_its_place_among_some(site, compiler):
    names = load_model("Site.M", source=site, compiler=compiler).variables
    south = [name for name in names if "south" in name]
    assert expand({"C[1]": 1, "C[2]": 2, "k[2:2]": 3}, south) == {"C[1]": 1, "C[Zone.south]": 2, "k[Zone.south]": 3}
