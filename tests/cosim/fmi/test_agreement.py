import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from cosim.fmi import describe

AGREEMENT = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks" / "agreement.py"))


def test_the_deviation_is_the_planted_error_and_either_side_of_an_event_counts(make_probe, tmp_path):
    description = describe(shutil.copy(make_probe(3), tmp_path / "Probe.fmu"))
    times = [0, 1, 1, 2]
    x = np.exp(np.negative(times)) + np.array([0, 0.3, 0, 0.02])
    lines = [f"{t},{value},{value} {2 * value} {3 * value},false,hello" for t, value in zip(times, x, strict=True)]
    (tmp_path / "Probe_out.csv").write_text(
        "\n".join(['"time","x","scaled","on","label"', *lines]), encoding="utf-8-sig"
    )
    reference = AGREEMENT["signals_beside"](description, "ref", "out")
    assert list(reference) == ["x", "scaled[1]", "scaled[2]", "scaled[3]", "on"]
    assert AGREEMENT["deviation"](description, "co-simulation", reference, pd.DataFrame()) == pytest.approx(0.02)
