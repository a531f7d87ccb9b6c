"""Models that would exhaust a compiler are refused at once, with the line and the limit."""

import pytest

from cosim.compilers import load_model
from pyest.errors import InputError

CELL = "model Cell parameter Integer n = 1; Real x[n]; end Cell;"
TOO_MUCH = {
    "literal": ("\nReal x[100000000];", "200,000"),
    "matrix": ("parameter Integer n = 10^3, m = 2*n;\nReal[n] x[m];", "200,000"),
    "constant": ("package P constant Integer n = 100000000; end P;\nReal x[P.n];", "200,000"),
    "components": ("Cell c[100000](each n = 1000);\n" + CELL, "200,000"),
    "inherited": ("extends Cell(n = 100000000);\n" + CELL, "200,000"),
    "computed": ("parameter Integer n = if true then 300000 else 1;\nReal x[n] = fill(time, n);", "200,000"),
    "loop": ("Real x; equation for i in 1:10000 loop\nfor j in 1:10000 loop x = 1; end for; end for;", "200,000"),
    "fill": ("\nReal x = sum(fill(time, 500000));", "200,000"),
    "brackets": (f"\nReal y = {'(' * 5000}1{')' * 5000};", "200"),
    "sum": (f"\nReal y = {'time + ' * 9000}1;", "3,000"),
    "classes": (f"\n{'package A ' * 3000}{'end A;' * 3000}", "100"),
    "ifs": (f"Real y; equation\n{'if true then ' * 3000} y = 1; {'end if;' * 3000}", "100"),
}


@pytest.mark.parametrize(("text", "limit"), TOO_MUCH.values(), ids=TOO_MUCH)
def test_what_is_past_a_limit_is_refused_with_its_line(saved, text, limit):
    with pytest.raises(InputError, match=rf"M\.mo:2: .* past the limit of {limit}\.$"):
        load_model("M", source=saved(text))


def test_a_large_default_that_a_modifier_shrinks_is_no_hindrance(model_of):
    model = model_of("model Line parameter Integer n = 100000000; Real x[n] = fill(time, n); end Line; Line a(n = 2);")
    assert "a.x[2]" in model
