"""Every study takes an estimator the same way: ours or a user's, with correlated noise, with sensors that wrap."""

import re
import sys
from pathlib import Path
from types import ModuleType

import fmpy
import numpy as np
import pandas as pd
import pytest
import tomlkit

import cosim
from pyest import InputError
from pyest.estimators import METHODS

SHAFT = """model Shaft
  input Real torque;
  Real phi(unit = "rad", start = 0, fixed = true);
  Real w(unit = "rad/s", start = 1, fixed = true);
  output Real encoder(unit = "rad") = mod(phi, 2*3.141592653589793);
  output Real a = w + torque;
  output Real b = w;
equation
  der(phi) = w;
  der(w) = 1 - w;
end Shaft;"""
TACHOS = {"a": {"std": 0.2}, "b": {"std": 0.1, "covariance": {"a": 0.018}}}
KICKS = {"w": {"std": 0.05}, "phi": {"std": 0.02, "correlation": {"w": -0.7}}}
EKF = {"method": "ekf", "process_noise": KICKS}


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    source = tmp_path_factory.mktemp("shaft") / "Shaft.mo"
    source.write_text(SHAFT)
    plant = {"model": "Shaft", "source": str(source), "process_noise": KICKS}
    usual = {"stop": 100, "sample": 0.1, "plant": plant, "inputs": {"torque": 3}, "sensors": TACHOS}
    return lambda **keys: {**usual, "estimators": {"ekf": EKF}, **keys}


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.choice([0.02, 0.1, 0.13, 0.37], 300))
    return pd.DataFrame(
        {"time": times, "torque": 5.0, "a": 6 + 0.2 * rng.normal(size=300), "b": 1 + 0.1 * np.sin(times)}
    )


class Lag:
    """A user's own estimator of w, which knows the plant."""

    def __init__(self):
        self.w, self.steps = 1.0, []

    def correct(self, measurement):
        self.w += 0 if np.isnan(measurement["b"]) else 0.4 * (measurement["b"] - self.w)
        return {"w": self.w, "b": self.w}

    def predict(self, inputs, dt):
        self.w = 1 + (self.w - 1) * np.exp(-dt)
        self.steps.append(dt)
        return {"b": self.w}


def rmse(result, estimator, signal):
    return result.metrics.set_index(["estimator", "signal"])["rmse"][estimator, signal]


def test_the_plant_has_the_stated_correlations_and_a_filter_that_knows_them_does_better(case):
    naive = {**EKF, "sensor_noise": {"b": {"std": 0.1}}}
    slow = {**TACHOS, "a": {"std": 0.2, "every": 0.2}}
    result = cosim.run(case(sensors=slow, estimators={"ekf": EKF, "naive": naive}))
    signals = result.signals
    errors = pd.DataFrame({name: signals[f"sensor.{name}"] - signals[f"plant.{name}"] for name in "ab"}).dropna()
    assert errors.cov().to_numpy() == pytest.approx(np.array([[0.04, 0.018], [0.018, 0.01]]), rel=0.15)
    phi, w, kept = signals["plant.phi"], signals["plant.w"] - 1, np.exp(-0.1)
    assert (w.shift(-1) - kept * w).corr(phi.shift(-1) - phi - (1 - kept) * w) == pytest.approx(-0.7, abs=0.05)
    assert rmse(result, "ekf", "w") < 0.93 * rmse(result, "naive", "w")


def test_a_method_that_takes_noises_as_independent_says_so(case):
    assert "high-gain takes the sensors' noises as independent" in str(
        cosim.run(case(stop=1, estimators={"observer": {"method": "high-gain"}})).info["notes"]
    )
    with pytest.raises(InputError, match=r"estimators\.observer: high-gain takes all noises as independent"):
        cosim.run(case(estimators={"observer": {**EKF, "method": "high-gain"}}))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"covariance": {"aa": 0.01}}, r'sensors\.b\.covariance: "aa" is not another noise .* Did you mean "a"'),
        ({"covariance": {"a": 0.03}}, "cannot exceed the product of the two stds, 0.02"),
        ({"correlation": {"a": 1.5}}, r"sensors\.b\.correlation\.a"),
        ({"correlation": {"a": 1}}, "no noise at all"),
        ({"correlation": {"a": 0.5}, "min": 0}, "only Gaussian"),
        ({"wrap": 0}, r"sensors\.b\.wrap: give a positive period"),
    ],
)
def test_a_sensor_that_cannot_be_is_refused_at_its_place(case, keys, message):
    with pytest.raises(InputError, match=message):
        cosim.run(case(sensors={"a": {"std": 0.2}, "b": {"std": 0.1, **keys}}))


def test_an_angle_is_followed_and_scored_as_well_whether_or_not_its_sensor_wraps(case):
    plain = cosim.run(case(sensors={"phi": {"std": 0.03}}))
    stated = cosim.run(case(sensors={"phi": {"std": 0.03, "wrap": ["-180 deg", "180 deg"]}}))
    assert stated.signals["sensor.phi"].abs().max() <= np.pi
    assert stated.signals["ekf.phi"].to_numpy() == pytest.approx(plain.signals["ekf.phi"], abs=1e-9)
    in_the_model = cosim.run(case(sensors={"encoder": {"std": 0.03}}))
    assert rmse(in_the_model, "ekf", "phi") == pytest.approx(rmse(plain, "ekf", "phi"), rel=0.1)
    assert rmse(in_the_model, "ekf", "encoder") == pytest.approx(rmse(in_the_model, "ekf", "phi"))
    logged = stated.signals[["time", "sensor.phi"]].rename(columns={"sensor.phi": "phi"})
    replayed = cosim.estimate(case(sensors={"phi": {"std": 0.03, "wrap": "360 deg"}}), data=logged)
    assert rmse(replayed, "ekf", "phi") < 0.05 < rmse(replayed, "last-reading", "phi") < 0.15


def test_the_verdict_passes_an_honest_filter_on_correlated_sensors_that_wrap(case):
    sensors = {**TACHOS, "encoder": {"std": 0.03, "wrap": "360 deg"}}
    keys = {"signals": ["w", "encoder"], "skip": ["step_time"]}
    assert cosim.validate(case(stop=20, sensors=sensors, validate=keys), runs=8, workers=1).passed


def test_an_exported_filter_equals_the_one_in_python_from_its_first_reading_on(case, tmp_path):
    scenario = case(sensors={**TACHOS, "encoder": {"std": 0.03}}, estimators={"ekf": {**EKF, "gate": 5}})
    times, rng = 0.1 * np.arange(90), np.random.default_rng(0)
    y = pd.DataFrame({"a": 6.0, "b": 1.0, "encoder": times}) + 0.03 * rng.normal(size=(90, 3))
    y["encoder"] %= 2 * np.pi
    table = y.add_prefix("sensor.").assign(**{"known.torque": 5.0})
    table.insert(0, "time", times)
    path = cosim.export(scenario, estimator="ekf", out=tmp_path / "ekf.fmu")
    ran = fmpy.simulate_fmu(path, stop_time=9, output_interval=0.1, input=table.to_records(index=False))
    ours = cosim.load_scenario(scenario).estimator("ekf").filter(y.assign(time=times, torque=5.0)).values
    assert ran["estimate.phi"][1:] == pytest.approx(ours["phi"].to_numpy(), abs=1e-9)
    assert ran["rejected"][-1] == 0 and ours["w"].iloc[0] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("how", ["filter", "smooth"])
def test_estimate_on_an_uneven_log_equals_the_estimators_own_method(case, log, how):
    result = cosim.estimate(case(), data=log, smooth=how == "smooth")
    track = getattr(cosim.load_scenario(case()).estimator("ekf"), how)(log)
    assert result.signals["ekf.w"].to_numpy() == pytest.approx(track.values["w"], abs=1e-10)
    assert result.signals["ekf.w.std"].to_numpy() == pytest.approx(track.std["w"], abs=1e-10)
    assert (log["b"] - result.signals["ekf.b.predicted"]).to_numpy() == pytest.approx(track.innovations["b"], abs=1e-10)
    assert ("are smoothed" in str(result.info["notes"])) == (how == "smooth")


def test_smoothing_needs_a_method_that_has_a_smoother(case, log, command):
    Path("gsf.toml").write_text(tomlkit.dumps(case(estimators={"gsf": {"method": "gsf"}})))
    log.to_csv("log.csv", index=False)
    ended = command("estimate", "gsf.toml", "--data", "log.csv", "--smooth", "--out", "out")
    assert ended.status == 2 and "no estimator has a smoother. Add one of: kf, ekf, ukf" in ended.err


def test_a_users_own_estimator_runs_on_a_log_at_its_times(case, log, tmp_path):
    class Plain(Lag):
        def predict(self, inputs):
            super().predict(inputs, 0.1)

    timed, plain = Lag(), Plain()
    result = cosim.estimate(case(), data=log, estimators={"timed": timed, "plain": plain}, out=tmp_path / "out")
    assert sum(timed.steps) == pytest.approx(np.ptp(log["time"]))
    signals, kept = result.signals, np.exp(-log["time"].diff())
    assert signals["timed.b.predicted"][1:].to_numpy() == pytest.approx(
        (1 + (signals["timed.w"].shift() - 1) * kept)[1:]
    )
    assert "timed.phi" not in signals and rmse(result, "timed", "b") < 0.05
    notes = str(result.info["notes"])
    assert "plain can take only equal steps" in notes and "predict() of plain returns no prediction" in notes


def test_a_users_own_estimators_are_validated_afresh_in_each_run(case, tmp_path):
    scenario, lag = case(stop=10, focus=["w", "phi"]), Lag()
    own = {"lag": lag, "twin": cosim.load_scenario(scenario).estimator("ekf")}
    result = cosim.validate(scenario, runs=4, estimators=own, out=tmp_path / "out")
    checks = result.checks.set_index(["estimator", "check", "signal"]).sort_index()
    assert checks["value"]["twin", "nees", "w"] == pytest.approx(checks["value"]["ekf", "nees", "w"])
    assert checks["passed"]["lag", "gain", "w"] and ("lag", "gain", "phi") not in checks.index
    assert not lag.steps


def test_the_method_of_the_manual_needs_one_line_to_reach_every_study(case, log, monkeypatch, tmp_path):
    page = (Path(__file__).parents[3] / "docs/extending.md").read_text(encoding="utf-8")
    module = ModuleType("pyest.estimators.kalman.fading")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(re.search(r"```python\n(.*?class FadingFilter.*?)```", page, re.DOTALL)[1], vars(module))
    monkeypatch.setitem(METHODS, *eval("{" + re.search(r'"fading": \(.*', page)[0] + "}").popitem())
    both = {"ekf": EKF, "fading": {**EKF, "method": "fading", "memory": "1e9 h"}}
    scenario = case(stop=5, estimators=both)
    for result in (cosim.run(scenario), cosim.estimate(scenario, data=log)):
        assert result.signals["fading.w"].to_numpy() == pytest.approx(result.signals["ekf.w"])
    assert "fading" in set(cosim.validate(scenario, runs=2, workers=1).verdict["estimator"])
    assert cosim.export(scenario, estimator="fading", out=tmp_path / "fading.fmu").exists()


@pytest.mark.parametrize("angle", [{"encoder": {"std": 0.03}}, {"phi": {"std": 0.03, "wrap": "360 deg"}}])
def test_a_fit_reads_a_sensor_that_wraps_and_says_that_it_ignores_correlations(case, angle):
    times, rng, (name,) = 0.1 * np.arange(200), np.random.default_rng(0), angle
    log = pd.DataFrame({"time": times, "a": 4.0, "b": 1.0, name: 0.2 + times, "torque": 3.0})
    log[["a", "b", name]] += 0.03 * rng.normal(size=(200, 3))
    log[name] %= 2 * np.pi
    result = cosim.fit(case(sensors=TACHOS | angle, fit={"starts": 1, "robust": False}), data=log)
    found = result.parameters.set_index(["kind", "name"])["value"]
    assert (found["initial", "phi"], found["sensor_noise", name]) == pytest.approx((0.2, 0.03), abs=0.015)
    assert "takes all noises as independent" in str(result.info["notes"]) and "covariance" not in result.fitted_scenario
