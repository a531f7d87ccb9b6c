"""What users stored with a release must open in every later one. The report is left out for its size."""

from pathlib import Path

import pandas as pd
import pytest

import cosim

FORMATS = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))
RESULTS = sorted(path.parent for path in Path(__file__).parent.glob("*/*/run.json"))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)
def test_a_stored_scenario_still_gives_its_result(folder):
    stored, fresh = cosim.Result.load(folder / "result"), cosim.run(folder / "scenario.toml")
    pd.testing.assert_frame_equal(fresh.signals[stored.signals.columns], stored.signals, rtol=1e-3)


@pytest.mark.parametrize("folder", RESULTS, ids=lambda path: f"{path.parent.name}-{path.name}")
def test_a_stored_result_opens_whole(folder, tmp_path):
    stored = cosim.Result.load(folder)
    assert stored.summary and stored.save(tmp_path / "again").exists()
    for table in folder.rglob("*.csv"):
        before, again = pd.read_csv(table), pd.read_csv(tmp_path / "again" / table.relative_to(folder))
        pd.testing.assert_frame_equal(again[before.columns], before)
    for text in folder.glob("*.toml"):
        assert (tmp_path / "again" / text.name).read_text() == text.read_text()
