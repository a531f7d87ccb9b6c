import json
import re
import tomllib
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import pytest
from jsonschema import Draft202012Validator

import cosim
from cosim.locations import SCENARIO_SCHEMA, SCENARIOS
from manual.schema import json_schema

SCHEMA = json.loads(SCENARIO_SCHEMA.read_text(encoding="utf-8"))
LEAST = {"stop": 1, "sample": 1}


def complaints(text, schema=SCHEMA):
    return [error.message for error in Draft202012Validator(schema).iter_errors(LEAST | tomllib.loads(text))]


def test_the_shipped_schema_is_valid_and_is_that_of_the_code():
    Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(json.dumps(json_schema())) == SCHEMA, "run: python -m manual.schema"


def test_every_bundled_scenario_and_every_example_in_the_manual_fits_it():
    texts = [path.read_text(encoding="utf-8") for path in SCENARIOS.glob("*.toml")]
    for page in (Path(__file__).parents[2] / "docs").rglob("*.md"):
        texts += re.findall(r"^```toml\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)
    assert len(texts) > 50
    assert [each for text in texts for each in complaints(text)] == []


@pytest.mark.parametrize(
    "text",
    [
        "sensors.Q.stdd = 1",
        'seed = "one"',
        'estimators.soft.method = "efk"',
        'estimators.soft = { method = "mhe", horizn = 5 }',
        "plant.saturate.h = [0, 1, 2]",
    ],
)
def test_it_marks_a_slip(text):
    assert complaints(text)


def test_a_new_scenario_points_editors_to_a_schema_that_it_fits(tmp_path):
    text = cosim.new_scenario("Plants.Slurry.Line", out=tmp_path / "new.toml").read_text(encoding="utf-8")
    named = Path(url2pathname(urlsplit(re.match(r"#:schema (\S+)\n", text)[1]).path))
    assert complaints(text, json.loads(named.read_text(encoding="utf-8"))) == []
