import inspect
import re
from dataclasses import fields
from pathlib import Path

import pandas as pd
import pytest

import cosim
import pyest

REFERENCE = (Path(__file__).parents[2] / "docs" / "api.md").read_text(encoding="utf-8")
FUNCTIONS = [name for name in cosim.__all__ if name.islower()]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_only_the_first_argument_goes_by_position(name):
    _, *options = inspect.signature(getattr(cosim, name)).parameters.values() or [None]
    assert all(option.kind is option.KEYWORD_ONLY for option in options)


@pytest.mark.parametrize("name", ["run", "estimate", "validate", "analyze", "build", "inspect", "load_scenario"])
def test_a_function_returns_the_attributes_that_the_reference_promises(name):
    (row,) = re.findall(rf"^\| `{name}`[^|]*\|(.*)", REFERENCE, re.MULTILINE)
    returned = inspect.signature(getattr(cosim, name), eval_str=True).return_annotation
    promised = set(re.findall(r"`(\w+)", row))
    assert promised and promised <= {*dir(returned), *(field.name for field in fields(returned))}


@pytest.mark.parametrize(
    ("function", "first", "options", "message"),
    [
        (cosim.estimate, "heaters", {"data": {"time": [0]}}, "data: .* or a DataFrame, not a dict"),
        (cosim.estimate, "heaters", {"data": [["a.csv"]]}, "data.0.: .* or a DataFrame, not a list"),
        (cosim.fit, "heaters", {"data": pd.DataFrame({"time": [0]})}, 'data: there is no column for "Q1"'),
        (cosim.simulate, "Plants.Slurry.Line", {"inputs": pd.DataFrame()}, "inputs: the DataFrame is empty"),
        (cosim.run, {"stop": 1}, {}, 'scenario: the key "sample" is missing'),
        (cosim.run, "heaters", {"seed": "3"}, "not '3'"),
        (cosim.validate, "heaters", {"runs": "3"}, "not '3'"),
        (cosim.run, "heaters", {"estimators": [object()]}, "estimators: give each one a name"),
        (cosim.run, "heaters", {"estimators": {"a": pyest.KalmanFilter}}, "estimators.a: KalmanFilter is a class"),
        (cosim.run, "heaters", {"controllers": {"a": "pi"}}, "controllers.a: this str has no method act"),
        (cosim.export, "heaters", {"estimator": object(), "out": "a.fmu"}, "give the name of one in the scenario"),
        (cosim.load_model, Path("Tank.mo"), {}, "give its file as the source"),
    ],
)
def test_an_argument_of_the_wrong_kind_is_named(function, first, options, message):
    with pytest.raises(cosim.InputError, match=message):
        function(first, **options)


def test_no_public_constructor_or_function_hides_an_argument():
    public = [getattr(package, name) for package in (cosim, pyest) for name in package.__all__]
    for each in public:
        if not (getattr(each, "_is_protocol", False) or (inspect.isclass(each) and issubclass(each, Exception))):
            assert all(p.kind is not p.VAR_KEYWORD for p in inspect.signature(each).parameters.values()), each
