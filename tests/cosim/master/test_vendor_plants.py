import numpy as np
import pytest

import cosim

OVEN = """
process_noise = { T = { std = "0.02 degC" } }
[inputs]
power = { steps = [[0, "1 kW"], [20, "2 kW"]] }
[sensors]
T = { std = 0.1 }
[estimators.ekf]
method = "ekf"
"""
TOP = "stop = 50\nsample = 0.5\nrecord = ['stored']"
MAP = {"power": "heater", "room": "ambient", "T": "theta"}


@pytest.fixture(scope="module")
def vendor(site):
    return cosim.build("Site.VendorOven", source=site, compiler="builtin").path


@pytest.mark.parametrize("in_process", [True, False])
def test_a_vendors_fmu_in_other_names_and_units_gives_the_same_run(scenario, vendor, in_process):
    path = scenario(OVEN, model="Oven", top=TOP)
    ours, theirs = cosim.run(path), cosim.run(path, plant=vendor, map=MAP, in_process=in_process)
    for column in ("plant.T", "plant.power", "plant.room", "sensor.T", "ekf.T", "ekf.stored"):
        assert theirs.signals[column].to_numpy() == pytest.approx(ours.signals[column], rel=1e-6)
    assert "stored" in set(ours.metrics["signal"]) - set(theirs.metrics["signal"])


@pytest.mark.parametrize("method", ["kf", "ekf"])
def test_a_vendors_fmu_can_be_the_estimators_model_under_its_own_names(scenario, vendor, method):
    black_box = f"[estimators.theirs]\nmethod = '{method}'\nfmu = '{vendor}'\n"
    black_box += "map = { power = 'heater', room = 'ambient', T = 'theta' }\n"
    tuning = "initial = { T = { value = 300, std = 5 } }\nprocess_noise = { T = { std = 0.02 } }\n"
    text = OVEN.replace("[inputs]", "[inputs]\nroom = '20 degC'") + tuning + black_box + tuning
    signals = cosim.run(scenario(text, model="Oven")).signals
    assert signals["theirs.T"].to_numpy() == pytest.approx(signals["ekf.T"], abs=1e-4)
    assert signals["theirs.T.std"].to_numpy() == pytest.approx(signals["ekf.T.std"], rel=1e-3)


@pytest.mark.parametrize(
    ("mapping", "message"),
    [
        ({"power": "heater"}, r'no variable "T". Likely candidates: "theta" \(degC\)'),
        ({**MAP, "T": "pressure"}, '"K" cannot be converted to "Pa"'),
        ({**MAP, "T": "thetta"}, 'Did you mean "theta"'),
        ({**MAP, "powr": "heater"}, 'Did you mean "power"'),
    ],
)
def test_a_wrong_map_is_refused(scenario, vendor, mapping, message):
    with pytest.raises(cosim.InputError, match=message):
        cosim.run(scenario(OVEN, model="Oven"), plant=vendor, map=mapping)


def oscillator(scenario, coupling, step):
    text = f"""
[plants.a]
model = "Site.Integrator"
source = 'SITE'
parameters = {{ x0 = 1 }}
step = {step}
[plants.b]
model = "Site.Integrator"
source = 'SITE'
parameters = {{ k = -1 }}
step = {step / 2}
[connections]
"a.u" = "b.x"
"b.u" = "a.x"
"""
    return cosim.run(scenario(text, model=None, top=f"stop = 6\nsample = 1\ncoupling = '{coupling}'")).signals


@pytest.mark.parametrize("coupling", ["gauss-seidel", "jacobi"])
def test_a_recycle_at_two_step_sizes_converges_at_first_order(scenario, coupling):
    errors = [
        np.abs(oscillator(scenario, coupling, h)["plant.a.x"] - np.cos(np.arange(7))).max() for h in (0.02, 0.002)
    ]
    assert errors[1] < 0.01
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.15)


def test_gauss_seidel_uses_new_values_and_jacobi_old_ones(scenario):
    assert oscillator(scenario, "gauss-seidel", 1)["plant.b.x"][2] == pytest.approx(-1)
    assert oscillator(scenario, "jacobi", 1)["plant.b.x"][2] == pytest.approx(-2)


def test_an_algebraic_loop_is_refused_with_its_signals(scenario):
    units = "".join(f"[plants.{name}]\nmodel = 'Site.Lag'\nsource = 'SITE'\n" for name in "ab")
    with pytest.raises(cosim.InputError, match=r"algebraic loop: a.direct -> b.u -> b.direct -> a.u"):
        cosim.run(scenario(units + "[connections]\n'a.u' = 'b.direct'\n'b.u' = 'a.direct'", model=None))
