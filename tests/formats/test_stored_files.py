"""What users stored with a release must open in every later one. The report is left out for its size."""

from pathlib import Path

import pandas as pd
import pytest

import cosim

FORMATS = sorted(path.parent for path in Path(__file__).parent.glob("*/scenario.toml"))


@pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)
def test_a_stored_result_opens_whole_and_its_scenario_still_gives_it(folder, tmp_path):
    stored, fresh = cosim.Result.load(folder / "result"), cosim.run(folder / "scenario.toml")
    pd.testing.assert_frame_equal(fresh.signals[stored.signals.columns], stored.signals, rtol=1e-3)
    assert stored.save(tmp_path / "again").exists()
    for table in (folder / "result").glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "again" / table.name), pd.read_csv(table))
