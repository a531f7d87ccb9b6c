import math

import numpy as np
import pytest

import cosim
import pyest

TOP = "stop = 30\nsample = 0.5"
EKF = "[estimators.ekf]\nmethod = 'ekf'\n"
TASK = "track = { x = 4 }\nmove = { u = { min = -5, max = 5 } }\n"
ROUGH = """
process_noise = { x = { std = 0.02 } }
[inputs]
u = 5
d = { sine = { amplitude = 0.2, period = 20 } }
[sensors]
x = { std = 0.05, delay = [0, 2], dropout = 0.2, quantisation = 0.01 }
direct = { std = 0.1, every = 2 }
d = { std = 0.01, delay = [0, 1] }
u = { std = 0.01 }
"""
OVEN = """
process_noise = { T = { std = 0.02 } }
[inputs]
room = "20 degC"
[sensors]
T = { std = 0.1 }
[estimators.ekf]
method = "ekf"
initial = { T = { std = 1 } }
process_noise = { T = { std = 0.02 } }
MODEL
[controllers.heat]
method = "METHOD"
horizon = 5
track = { T = { setpoint = "45 degC", per = "1 degC" } }
move = { power = { min = 0, max = "9 kW", max_change = "3 kW", per = "2 kW" } }
limits = { T = { max = "44 degC" } }
"""
MAP = {"power": "heater", "room": "ambient", "T": "theta"}


class Script:
    """Plays its moves, and keeps what it was shown."""

    def __init__(self, moves):
        self.moves, self.shown = iter(moves), []

    def act(self, estimate, inputs, time, setpoints):
        self.shown.append((time, estimate["x"], dict(inputs), setpoints))
        return next(self.moves)


class LastReading:
    def correct(self, measurement):
        return {"x": measurement["x"]}

    def predict(self, inputs):
        pass


@pytest.fixture(scope="module")
def vendor(site):
    return cosim.build("Site.VendorOven", source=site, compiler="builtin").path


def test_a_loop_equals_the_open_loop_run_of_its_own_moves_bit_for_bit(scenario):
    """So the order of events, the noise, and late, lost and metered signals are all as they are in open loop."""
    loop = cosim.run(scenario(f"{ROUGH}{EKF}[controllers.c]\nmethod = 'nmpc'\nhorizon = 5\n{TASK}", top=TOP)).signals
    steps = loop[["time", "plant.u"]].to_numpy().tolist()
    replay = cosim.run(scenario(ROUGH.replace("u = 5", f"u = {{ steps = {steps} }}") + EKF, top=TOP)).signals
    assert steps[0][1] == 5 and loop["plant.u"].nunique() > 20
    for column in replay:
        assert np.array_equal(loop[column], replay[column], equal_nan=True), column


def test_every_loop_has_the_same_noise_and_the_same_cost(scenario):
    tables = "".join(f"[controllers.{method}]\nmethod = '{method}'\n{TASK}" for method in ("pi", "mpc"))
    text = f"[inputs]\nu = {{ steps = [[0, 1], [5, 3]] }}\n[sensors]\nx = {{ std = 0.05 }}\n{EKF}{tables}"
    result = cosim.run(scenario(text, top=TOP))
    pi, mpc = (loop.signals for loop in result.loops.values())
    assert (pi["sensor.x"] - pi["plant.x"]).to_numpy() == pytest.approx(mpc["sensor.x"] - mpc["plant.x"], abs=1e-12)
    held = 2 * (1 - np.exp(-pi["time"] / 10))
    expected = [np.mean((x - 4) ** 2) for x in (pi["plant.x"], mpc["plant.x"], held)]
    assert result.control["controller"].tolist() == ["pi", "mpc", "constant"]
    assert result.control["cost"].tolist() == pytest.approx(expected, rel=1e-5)


def test_a_users_controller_sees_the_estimate_and_cannot_harm_the_plant(scenario):
    text = f"[disturbances]\nd = 1\n[sensors]\nx = {{ std = 0, bias = 7 }}\n[controllers.mine]\n{TASK}"
    script = Script([{"u": 1}, {"u": math.nan}, {"u": 99}, {}, {"u": -math.inf}])
    path = scenario(text, top="stop = 4\nsample = 1")
    result = cosim.run(path, estimators={"raw": LastReading()}, controllers={"mine": script})
    times, estimates, inputs, setpoints = zip(*script.shown, strict=True)
    assert times == (0, 1, 2, 3, 4) and setpoints[0] == {"x": 4}
    assert estimates == pytest.approx(result.signals["plant.x"] + 7)
    assert inputs == tuple({"u": u} for u in (0, 1, 1, 5, 5))
    assert result.signals["plant.u"].tolist() == [1, 1, 5, 5, 5]
    assert result.control["failures"].tolist() == [2, 0]


def test_our_own_objects_give_what_their_keys_give(scenario, site):
    rest = "[disturbances]\nd = 0.5\n[sensors]\nx = { std = 0.05 }\n"
    keys = cosim.run(scenario(f"{rest}{EKF}[controllers.c]\nmethod = 'offset-free-mpc'\n{TASK}", top=TOP))
    common = {"dt": 0.5, "sensors": {"x": pyest.Gaussian(0.05)}}
    task = {"track": {"x": pyest.Track(4)}, "move": {"u": pyest.Move(min=-5, max=5)}}
    mpc = pyest.OffsetFreeMPC(cosim.load_model("Site.Lag", source=site), **common, **task)
    ekf = pyest.ExtendedKalmanFilter(mpc.model, **common)
    objects = cosim.run(scenario(rest, top=TOP), estimators={"ekf": ekf}, controllers={"c": mpc})
    assert objects.signals["plant.u"].to_numpy() == pytest.approx(keys.signals["plant.u"], abs=1e-9)
    assert keys.signals["ekf.offset[x]"].iloc[-1] == pytest.approx(1 - math.exp(-3), abs=0.1)


def test_an_actuators_error_reaches_the_plant_but_not_the_estimator(scenario):
    text = f"[disturbances]\nu = {{ constant = 0.5, relative = true }}\n{EKF}[controllers.mine]\n{TASK}"
    signals = cosim.run(scenario(text, top=TOP), controllers={"mine": Script([{"u": 2}] * 61)}).signals
    assert set(signals["plant.u"]) == {3}
    assert signals["plant.x"].to_numpy() == pytest.approx(1.5 * signals["ekf.x"], rel=1e-5)


@pytest.mark.parametrize("method", ["nmpc", "offset-free-mpc"])
def test_a_vendors_fmu_as_the_plant_or_as_the_model_gives_the_same_loop(scenario, vendor, method):
    def run(model="", **options):
        text = OVEN.replace("MODEL", model).replace("METHOD", method)
        return cosim.run(scenario(text, model="Oven", top="stop = 60\nsample = 5"), **options).signals

    ours, as_plant = run(), run(plant=vendor, map=MAP)
    as_model = run(f"fmu = '{vendor}'\nmap = {{ power = 'heater', room = 'ambient', T = 'theta' }}")
    assert ours["plant.power"].tolist()[:2] == [4000, 7000]
    assert ours["plant.T"].iloc[-1] == pytest.approx(273.15 + 44, abs=0.2)
    assert as_plant["plant.power"].to_numpy() == pytest.approx(ours["plant.power"], abs=0.1)
    assert as_model["plant.T"].to_numpy() == pytest.approx(ours["plant.T"], abs=0.2)


def test_coupled_plants_can_be_controlled_with_a_model_of_one_of_them(scenario):
    text = """
[plants.tank]
model = "Site.Lag"
source = 'SITE'
[plants.leak]
model = "Site.Integrator"
source = 'SITE'
parameters = { x0 = -0.5 }
[connections]
"tank.d" = "leak.x"
[sensors]
"tank.x" = { std = 0.001 }
[estimators.ekf]
method = "ekf"
model = "Site.Lag"
source = 'SITE'
map = { "tank.x" = "x", "tank.u" = "u" }
unknown = { d = { std = 0.01 } }
[controllers.c]
method = "nmpc"
track = { "tank.x" = "3.6 t/h" }
move = { "tank.u" = { weight = 1 } }
"""
    last = cosim.run(scenario(text, model=None, top="stop = 40\nsample = 1")).signals.iloc[-1]
    assert last[["plant.tank.x", "plant.tank.u"]].tolist() == pytest.approx([1, 1], abs=0.02)


def test_a_plant_that_fails_ends_only_its_own_loop(scenario, tmp_path):
    (tmp_path / "Sump.mo").write_text(
        "model Sump input Real u(start = 0); output Real x(start = 1, fixed = true);\n"
        'equation der(x) = u - 0.1; assert(x > 0.45, "the sump ran dry"); end Sump;'
    )
    text = f"[plant]\nmodel = 'Sump'\nsource = 'Sump.mo'\n{EKF}[controllers.good]\nmethod = 'mpc'\n{TASK}"
    path = scenario(text, model=None, top="stop = 10\nsample = 1")
    assert "constant inputs make the plant fail" in cosim.run(path).summary
    with pytest.raises(cosim.PlantError, match="ran dry") as failure:
        cosim.run(path, controllers={"bad": Script([{"u": -0.1}] * 11)}, out=tmp_path / "out")
    result = failure.value.result
    assert [loop.partial for loop in result.loops.values()] == [False, True] and result.partial
    assert result.loops["bad"].signals["time"].tolist() == [0, 1, 2]
    assert np.isinf(cosim.Result.load(tmp_path / "out").control["cost"]).tolist() == [False, True, True]


def test_empc_works_on_an_fmu_that_hides_its_equations(scenario, vendor):
    text = f"""
[plant]
fmu = '{vendor}'
{EKF}
[controllers.c]
method = "empc"
horizon = 3
maximize = "theta"
move.heater = {{ min = 0, max = 9 }}
limits.theta.max = 45
"""
    result = cosim.run(scenario(text, model=None, top="stop = 160\nsample = 20"), in_process=True)
    assert result.signals.iloc[-1][["plant.theta", "plant.heater"]].tolist() == pytest.approx([45, 2], abs=0.01)
    assert not result.control["failures"].any()
