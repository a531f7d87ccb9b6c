import csv

import numpy as np
import pandas as pd
import pytest

from cosim.tables import read_table, write_table
from pyest import InputError


def feed(tmp_path, content):
    (tmp_path / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    table = read_table(tmp_path / "in.csv")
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
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        feed(tmp_path, content)


def test_numbers_keep_every_bit_and_text_is_no_formula(tmp_path):
    values = np.random.default_rng(0).standard_normal((50, 2)) * [1e-9, 1e12]
    values[3, 1] = np.nan
    write_table(pd.DataFrame(values, columns=["=cmd()", "nan[1,2]"]), tmp_path / "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["'=cmd()", "nan[1,2]"]
    assert np.array_equal([[float(cell or "nan") for cell in row] for row in rows], values, equal_nan=True)
