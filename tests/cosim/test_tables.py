import csv
import datetime
import sys

import numpy as np
import pandas as pd
import pytest

from cosim.tables import Dialect, formats, read_table, write_table
from pyest import InputError


def feed(tmp_path, content, **dialect):
    (tmp_path / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return feed_in(tmp_path / "in.csv", **dialect)


def feed_in(path, **dialect):
    table = read_table(path, Dialect(**dialect))
    return [part.tolist() for part in table.series(table.require("feed"), "kg/s")]


@pytest.mark.parametrize(
    "content",
    [
        "time,feed\n0,1.5\n60,2\n",
        "\ufefftime,feed\r\n0,1.5\r\n60,2",
        "time\tfeed\n0\t1.5\n60\t2\n".encode("utf-16"),
        "Time ; Feed ;°C\n0;1,5;3\n60;2;3\n".encode("cp1252"),
        'Mill 2, March\n\n"time","feed"\n\n60,2\n0,1.5\n,\n',
        "time [min],feed (t/h),remark\n0,5.4,start\n0.5,Bad,\n1,7.2,\n",
        "time,feed\nmin,t/h\n0,5.4\n1,7.2\n",
        "sep=;\nBatch;12\nMade;2026-03-14 10:00\n\ntime;feed;level\n0;1,5;1\n30;I/O Timeout;1\n60;2;1\nTotal;3,5;\n",
        "time,feed\n0,1.5\ntime,feed\n30,#N/A\n60,2\nEnd of report\n",
        "# time_min|FEED in t/h\n0|5.4\n1|7.2\n",
        "time   feed\n0      1.5\n60     2\n",
        'time,feed (kg/h)\n0,"5,400.0"\n60,"7,200"\n',
        "time;feed (kg/h)\n0;5\xa0400\n60;7.200,0\n",
        "time,feed\n0,5.4 t/h\n60,7.2 t/h\n",
        "Timestamp,feed\n2026-03-14T09:30:00+01:00,1.5\n2026-03-14T08:31:00Z,2\n",
        "When,feed\n3/31/2026 11:59:30 PM,1.5\n4/1/2026 12:00:30 AM,2\n",
        "Datum;Uhrzeit;feed\n31.12.26;23:59:00;1,5\n01.01.27;00:00:00;2\n",
        "time,feed\n01/02/2026 10:00,1.5\n01/02/2026 10:01,2\n",
        "time,feed\n28-Feb-26 23:59:00.5,1.5\n01-Mar-26 00:00:00.5,2\n",
        'time,feed\n"Sat, Mar 14, 2026 9:30 am",1.5\n"Sat, Mar 14, 2026 9:31 am",2\n',
        "time (mm:ss),feed\n00:00,1.5\n01:00,2\n",
        "Tag,Time,Value,Quality\nx,2026-03-14 09:30,NaN,Good\nfeed,2026-03-14 09:30,1.5,\nfeed,2026-03-14 09:31,2,\n",
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    times, values = feed(tmp_path, content)
    assert times == [0, 60]
    assert values == pytest.approx([1.5, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no row of names"),
        ("0,1\n1,2\n", "no row of names"),
        ("time,fed\n0,1\n", 'no column "feed". Did you mean "fed"'),
        ("time,feed\n0,1\n1,2x\n", r'in.csv:3: "2x" in column "feed"'),
        ("time,feed\n0,1\n1,2,5\n", "in.csv:3: this row has 3 cells"),
        ('time,feed\n0,900\n1,"1,250"\n', "in.csv:3: .* ambiguous"),
        ("time,feed,feed\n0,1,2\n", "2 columns"),
        ("time,feed (K)\n0,1\n", "cannot be converted"),
        ("time,feed\n0,1\n,2\n", "in.csv:3: this row has no time"),
        ("time,feed\n01/02/2026,1\n02/02/2026,2\n", 'in.csv:3: "02/02/2026" in column "time" is ambiguous'),
        ("time,feed\n13/02/2026,1\n02/14/2026,2\n", "in.csv:3: .* order of the others"),
        ("time,feed\n2026-02-28,1\n2026-02-30,2\n", "in.csv:3: .* is not a time"),
        ("time,feed\n10:00,1\n10:01,2\n", "in.csv:2: .* hh:mm or mm:ss"),
        ("time,feed\n23:59:00,1\n00:01:00,2\n", "in.csv:3: .* of the next day"),
        ("time,feed\n2026-03-14 09:30Z,1\n2026-03-14 09:31,2\n", "in.csv:3: .* time zone"),
        ("time,feed\n46095.5,1\n46095.501,2\n", "in.csv:2: .* a spreadsheet's days"),
        ("time,feed (ton/h)\n0,1\n", 'column "feed": the unit "ton" is ambiguous'),
        ("time,feed\n0,1\n1,1e999\n", "in.csv:3: .* not a plain number"),
        (b"PK\x03\x04 cut short", "not an xlsx workbook"),
        (b"PAR1 cut short", "Parquet file cannot be read"),
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        feed(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "dialect", "times", "values"),
    [
        ("time,feed\n01/02/2026,1\n02/02/2026,2\n", {"date_order": "day-first"}, [0, 86400], [1, 2]),
        ("time,feed\n01/02/2026,1\n02/02/2026,2\n", {"date_order": "month-first"}, [0, 31 * 86400], [1, 2]),
        ("time;feed\n0;1.250\n1;-9999\n2;7\n", {"decimal": ",", "missing": ["-9999"]}, [0, 2], [1250, 7]),
        (
            "Время,feed\n0,1\n1,2\n".encode("cp1251"),
            {"encoding": "cp1251", "time": "время", "time_unit": "h"},
            [0, 3600],
            [1, 2],
        ),
        (
            "time,feed\n2026-10-25 01:30,1\n2026-10-25 02:30,2\n2026-10-25 02:30,3\n2026-10-25 03:30,4\n",
            {"time_zone": "Europe/Berlin"},
            [0, 3600, 7200, 10800],
            [1, 2, 3, 4],
        ),
    ],
)
def test_what_a_file_leaves_open_can_be_stated(tmp_path, content, dialect, times, values):
    assert feed(tmp_path, content, **dialect) == [times, values]


def test_a_long_file_names_the_true_line_after_empty_rows(tmp_path):
    rows = [f"{i},{i}.5\n" if i % 7 else "\n" for i in range(3000)]
    assert feed(tmp_path, "time,feed\n" + "".join(rows))[0] == [i for i in range(3000) if i % 7]
    rows[2000] = "2000,oops\n"
    with pytest.raises(InputError, match=r'in.csv:2002: "oops"'):
        feed(tmp_path, "time,feed\n" + "".join(rows))


def test_a_long_regular_file_is_read_exactly(tmp_path):
    values = np.random.default_rng(0).standard_normal(8000) * 1e3
    values[[0, 5, 6, 7, 7999]] = np.nan
    pd.DataFrame({"time": np.arange(8000), "feed": values}).to_csv(tmp_path / "in.csv", index=False)
    table = read_table(tmp_path / "in.csv")
    assert np.array_equal(table.numbers(table.require("feed"), "kg/s"), values, equal_nan=True)
    assert table.lines.tolist() == list(range(2, 8002))
    # A short row and a long one have the right number of cells between them.
    with pytest.raises(InputError, match="this row has 3 cells"):
        feed(tmp_path, "time,feed\n0,1\n1\n2,3,4\n5,6\n")


def test_a_workbook_is_read_by_what_its_cells_show(tmp_path):
    import openpyxl

    book, start = openpyxl.Workbook(), datetime.datetime(2026, 1, 2, 23, 59, 30)
    book.active.append(["Notes on the trial"])
    sheet = book.create_sheet("Log")
    for row in [["Mill 2"], [], ["Time", "Feed", "Valve (%)"], [None, "kg/s"]]:
        sheet.append(row)
    for seconds, value in [(0, 1.253), (30, "#N/A"), (60, 2)]:
        sheet.append([start + datetime.timedelta(seconds=seconds), value, 0.4])
        sheet.cell(sheet.max_row, 3).number_format = "0%"
    book.save(tmp_path / "in.xlsx")
    assert feed_in(tmp_path / "in.xlsx") == [[0, 60], [1.253, 2]]
    table = read_table(tmp_path / "in.xlsx")
    assert table.numbers(table.require("valve"), "%").tolist() == [40, 40, 40]

    book.copy_worksheet(sheet)
    book.save(tmp_path / "in.xlsx")
    with pytest.raises(InputError, match='the sheets "Log", "Log Copy"'):
        feed_in(tmp_path / "in.xlsx")
    assert feed_in(tmp_path / "in.xlsx", sheet="Log")[0] == [0, 60]


def test_parquet_keeps_every_bit_and_may_have_the_time_as_its_index(tmp_path, monkeypatch):
    times = pd.date_range("2026-03-29 01:59:30", periods=3, freq="30s", tz="Europe/Berlin", name="time")
    pd.DataFrame({"feed": [1 / 3, np.nan, 1.253]}, index=times).to_parquet(tmp_path / "in.parquet")
    assert feed_in(tmp_path / "in.parquet") == [[0, 60], [1 / 3, 1.253]]
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match=r'pip install "\.\[tables\]"'):
        feed_in(tmp_path / "in.parquet")


def test_a_file_above_the_size_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(formats, "MOST_BYTES", 10)
    with pytest.raises(InputError, match="the limit is"):
        feed(tmp_path, "time,feed\n0,1\n")


@pytest.mark.parametrize("extreme", [0.0, -np.inf])
def test_numbers_keep_every_bit_and_text_is_no_formula(tmp_path, extreme):
    values = np.random.default_rng(0).standard_normal((50, 2)) * [1e-9, 1e12]
    values[3, 1], values[40, 0] = np.nan, extreme
    write_table(pd.DataFrame(values, columns=["=cmd()", "nan[1,2]"]), tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["'=cmd()", "nan[1,2]"]
    assert np.array_equal([[float(cell or "nan") for cell in row] for row in rows], values, equal_nan=True)
