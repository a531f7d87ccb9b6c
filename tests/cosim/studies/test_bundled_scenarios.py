import numpy as np
import pytest

import cosim
from cosim.locations import SCENARIOS


@pytest.mark.parametrize("seed", [None, 2, 3])
@pytest.mark.parametrize(
    ("name", "limits"),
    [
        ("slurry-ekf", {("rho", "rmse"): 0.3, ("mu", "rms"): 0.016}),
        ("mill-ekf", {("load", "rmse"): 1500, ("hardness", "rmse"): 0.03}),
        ("flotation-ekf", {("ash[5]", "rmse"): 2.5}),
    ],
)
def test_the_soft_sensor_meets_its_limits_and_halves_the_open_loop_error(name, limits, seed):
    metrics = cosim.run(name, seed=seed).metrics.set_index(["estimator", "signal"])
    for (signal, metric), limit in limits.items():
        assert metrics[metric]["ekf", signal] < limit
        assert metrics["rmse"]["ekf", signal] < 0.5 * metrics["rmse"]["open-loop", signal]
    assert not metrics["failures"].any()


def test_coupled_cells_converge_to_the_one_piece_bank_as_the_step_shrinks(tmp_path):
    text = (SCENARIOS / "flotation-cells.toml").read_text(encoding="utf-8")
    errors = []
    for step in ("6 s", "0.6 s"):
        (tmp_path / "cells.toml").write_text(text.replace('"1 s"', f'"{step}"').replace('"60 min"', '"10 min"'))
        signals = cosim.run(tmp_path / "cells.toml").signals
        errors.append(np.abs(signals["plant.solids[5]"] - signals["open-loop.solids[5]"]).max())
    assert errors[1] < 0.05
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.2)
