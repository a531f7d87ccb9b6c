"""Table lookups, against SciPy's interpolants and closed forms."""

import casadi as ca
import numpy as np
import pytest
from scipy import interpolate, io

from cosim.compilers.table_files import read_matrix
from cosim.compilers.tables import Extrapolation, Smoothness, Table
from pyest.errors import InputError

X, Y = np.array([0, 0.5, 2, 2.5, 4, 7]), np.array([1, 3, 3.5, -1, 0, 6])
INSIDE = np.linspace(0, 7, 57)


def table(smoothness=1, extrapolation=2, rows=None, **more):
    rows = np.c_[X, Y] if rows is None else rows
    given = {"table": rows, "columns": [2], "smoothness": smoothness, "extrapolation": extrapolation, **more}
    return Table.from_arguments(given, lambda name: None)


def values(of, at):
    u = ca.SX.sym("u")
    return ca.Function("f", [u], [of.value(1, u)])(np.atleast_2d(at)).full().ravel()


@pytest.mark.parametrize(
    ("smoothness", "peer"),
    [
        (Smoothness.LINEAR, lambda u: np.interp(u, X, Y)),
        (Smoothness.CONSTANT, interpolate.interp1d(X, Y, kind="previous")),
        (Smoothness.AKIMA, interpolate.Akima1DInterpolator(X, Y)),
        (Smoothness.MODIFIED_AKIMA, interpolate.Akima1DInterpolator(X, Y, method="makima")),
    ],
)
def test_interpolates_as_scipy_does(smoothness, peer):
    assert values(table(smoothness), INSIDE) == pytest.approx(peer(INSIDE))


def test_fritsch_butland_is_pchip_away_from_the_ends():
    inner = INSIDE[(X[1] <= INSIDE) & (X[-2] >= INSIDE)]
    assert values(table(Smoothness.FRITSCH_BUTLAND), inner) == pytest.approx(interpolate.pchip(X, Y)(inner))


def test_steffen_follows_a_parabola_and_never_overshoots():
    inner = np.linspace(X[1], X[-2], 15)
    assert values(table(Smoothness.STEFFEN, rows=np.c_[X, (X + 3) ** 2]), inner) == pytest.approx((inner + 3) ** 2)
    assert np.all(np.diff(values(table(Smoothness.STEFFEN, rows=np.c_[X, [0, 0, 0.1, 5, 5.1, 5.1]]), INSIDE)) > -1e-12)


@pytest.mark.parametrize(
    ("extrapolation", "expected"),
    [
        (Extrapolation.HOLD, [1, 6, 6, 6]),
        (Extrapolation.LINEAR, [-3, 6, 7, 20]),
        (Extrapolation.PERIODIC, [4, 6, 3, 6]),
    ],
)
def test_extrapolates(extrapolation, expected):
    assert values(table(extrapolation=extrapolation), [-1, 7, 7.5, 14]) == pytest.approx(expected)


def test_a_time_table_starts_late_jumps_and_says_where():
    pulse = table(extrapolation=1, rows=[[0, 1], [2, 3], [2, 8], [3, 8]], startTime=10.5, shiftTime=10)
    assert values(pulse, [10, 11, 11.999, 12, 20]) == pytest.approx([0, 2, 2.999, 8, 8])
    assert sorted(-float(gap) for gap in pulse.gaps(ca.SX(0))) == [10, 10.5, 12, 13]


def test_a_table_that_may_not_extrapolate_says_where_it_ends():
    assert [bool(float(table(extrapolation=4).covers(ca.SX(u)))) for u in (-0.1, 0, 7, 7.1)] == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rows": [[0, 1], [0, 2]]}, "must increase"),
        ({"rows": []}, "is empty"),
        ({"columns": [3]}, "no column 3"),
        ({"fileName": "kv.txt"}, '"kv.txt" was not found'),
    ],
)
def test_a_wrong_table_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        table(**change)


def test_reads_the_three_kinds_of_file(tmp_path):
    rows = [[0, 1.5], [2, -3]]
    (tmp_path / "t.txt").write_text("#1\r\ndouble other(1,1)\n9\nfloat kv(2, 2) # Kv\n0, 1.5 # shut\n\n2\t-3e0\n")
    (tmp_path / "t.csv").write_text("x;kv\n0;1.5\n2; -3\n\n")
    io.savemat(tmp_path / "t.mat", {"kv": np.array(rows)})
    assert [read_matrix(tmp_path / f"t.{kind}", "kv", ";", 1) for kind in ("txt", "csv", "mat")] == [rows] * 3
    with pytest.raises(InputError, match=r't\.csv:1: "x" is not a number'):
        read_matrix(tmp_path / "t.csv", "kv", ";")
    with pytest.raises(InputError, match='Did you mean "kv"'):
        read_matrix(tmp_path / "t.txt", "Kv")
