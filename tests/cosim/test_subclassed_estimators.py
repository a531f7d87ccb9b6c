"""A user's subclass of a built-in estimator is driven through its own methods."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
import pyest

LAG = """model Lag
  input Real u(start = 1, min = -5, max = 5);
  output Real x(start = 0, fixed = true);
equation
  der(x) = u - x;
end Lag;"""


class Doubling(pyest.ExtendedKalmanFilter):
    """Doubles the input, drops the readings, and reports 1 more than it believes."""

    def correct(self, measurement, *, late=()):
        return {"x": super().correct({})["x"] + 1}

    def predict(self, inputs=None):
        super().predict({"u": 2 * inputs["u"]})


@pytest.mark.parametrize("study", ["open", "closed", "log"])
def test_a_study_calls_the_overridden_methods(tmp_path: Path, study):
    (source := tmp_path / "Lag.mo").write_text(LAG)
    own = Doubling(cosim.load_model("Lag", source=source), dt=0.5, sensors={"x": pyest.Gaussian(0.1)})
    scenario = {"format": 1, "stop": 2, "sample": 0.5, "sensors": {"x": {"std": 0.1}}}
    scenario["plant"] = {"model": "Lag", "source": str(source)}
    times = np.arange(5) / 2
    if study == "log":
        log = pd.DataFrame({"time": times, "x": 1 - np.exp(-times), "u": 1.0})
        signals = cosim.estimate(scenario, data=log, estimators={"own": own}).signals
    elif study == "open":
        signals = cosim.run(scenario | {"inputs": {"u": 1}}, estimators={"own": own}).signals
    else:
        seen = []

        class Constant:
            def act(self, estimate, inputs=None, *, setpoints=None):
                seen.append(estimate["x"])
                return {"u": 1.0}

        scenario["controllers"] = {"steady": {"track": {"x": 1}, "move": {"u": {}}}}
        cosim.run(scenario, estimators={"own": own}, controllers={"steady": Constant()})
        signals = {"own.x": seen}
    assert list(signals["own.x"])[:4] == pytest.approx(1 + 2 * (1 - np.exp(-times[:4])), abs=1e-3)
