from pathlib import Path

import fmpy
import pandas as pd
import pytest

pytestmark = pytest.mark.usefixtures("omc")


def test_the_tutorial_ends_with_the_soft_sensor_that_it_promises(follow, msl3, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(msl3))
    follow(Path(__file__).parents[2] / "docs/tutorials/omedit.md")
    errors = pd.read_csv("verdict/errors.csv").iloc[0]
    assert errors["rmse"] < 0.5 * errors["open_loop"]
    names = {each.name for each in fmpy.read_model_description("winding.fmu").modelVariables}
    assert {"sensor.housing.T", "estimate.winding.T", "std.winding.T"} <= names
