"""A DataFrame gives what its file gives."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim.tables import Dialect, read_table, source_of, with_frames_stored
from pyest import InputError

FEED = [1 / 3, np.nan, 1.253]
SECONDS = [0, 30, 60.5]
SPANS = pd.to_timedelta(SECONDS, unit="s")
STAMPS = pd.Timestamp("2026-03-29 01:59:30", tz="Europe/Berlin") + SPANS  # across a change of the clocks


def feed(source, **dialect):
    table = read_table(source, Dialect(**dialect))
    return [part.tolist() for part in table.series(table.require("feed"), "kg/s")]


@pytest.mark.parametrize(
    "frame",
    [
        *(pd.DataFrame({"time": times, "feed": FEED}) for times in (SECONDS, SPANS, STAMPS, STAMPS.tz_convert(None))),
        *(pd.DataFrame({"feed": FEED}, index=times) for times in (SECONDS, SPANS, STAMPS)),
        pd.DataFrame({"feed": FEED}, index=pd.Index(SECONDS, name="time")),
        pd.DataFrame({"time": SECONDS, "feed": FEED}).set_index("time", drop=False),
        pd.DataFrame({"time": SECONDS, "feed": FEED}, index=[7.5, 3, 9])[::-1],
        pd.DataFrame({"time (ms)": [0, 30_000, 60_500], "feed": pd.array(FEED, dtype="Float64"), 3: "a\nb"}),
        pd.DataFrame({"time": SECONDS, "feed": [np.float64(1 / 3), "Bad", 1.253]}),
        pd.Series(FEED, index=STAMPS, name="feed"),
    ],
)
def test_the_time_is_a_column_or_the_index_and_every_bit_is_kept(frame):
    expected = [[0, 60.5], [1 / 3, 1.253]]
    assert feed(source_of(frame, "data")) == expected
    assert feed(Path(with_frames_stored({"u": [{"csv": frame}]})["u"][0]["csv"])) == expected


def test_a_number_that_stands_for_none_is_matched_by_its_value():
    frame = pd.DataFrame({"time": [0, 1], "feed": [-9999.0, 1.5]})
    assert feed(source_of(frame, "data"), missing=["-9999"]) == [[1], [1.5]]


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"feed": FEED}), 'data: there is no column "time"'),
        (pd.DataFrame({"time": [0, None], "feed": 1}), "data, row 1: this row has no time"),
        (pd.DataFrame({"time": [STAMPS[0], pd.NaT], "feed": 1}), "data, row 1: this row has no time"),
        (pd.DataFrame({"time": [0, 1], "feed": [1, np.inf]}), 'data, row 1: "inf" in column "feed"'),
        (pd.DataFrame({"time": [0, 1], "feed": [1j, [2]]}), 'data, row 0: "1j" in column "feed"'),
        (pd.DataFrame([[0, 1, 2]], columns=["time", "feed", "feed"]), "2 columns"),
        (pd.DataFrame({("time", "s"): [0], ("feed", "kg/s"): [1]}), "2 levels of names"),
        (np.zeros((3, 2)), "or a DataFrame, not a ndarray"),
    ],
)
def test_a_bad_frame_is_refused_with_its_row(frame, message):
    with pytest.raises(InputError, match=message):
        feed(source_of(frame, "data"))


def test_simulate_fit_and_estimate_take_frames(scenario, site, tmp_path):
    inputs = pd.DataFrame({"u": [1, 3, 3]}, index=pd.to_timedelta([0, 20, 50], unit="s"))
    log = cosim.simulate("Site.Lag", source=site, inputs=inputs, step=1, record="u", compiler="builtin")
    assert log["x"][20] == pytest.approx(2 * (1 - np.exp(-2)), rel=1e-4)
    path = scenario("[sensors]\nx = { std = 0.1 }\n[estimators.e]\nmethod = 'ekf'\n[fit]\nparameters = { tau = 4 }")
    fitted = cosim.fit(path, data=[log[:30], log[25:]], out=tmp_path / "fit")
    assert fitted.parameters["value"][0] == pytest.approx(10, rel=1e-3)
    assert cosim.estimate(path, data=log).signals["open-loop.x"].to_numpy() == pytest.approx(log["x"], abs=1e-4)
    with pytest.raises(InputError, match=r"data\[1\]: is given twice"):
        cosim.fit(path, data=[log, log.copy()])
