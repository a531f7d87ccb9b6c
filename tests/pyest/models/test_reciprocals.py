import casadi as ca
import numpy as np
import pytest

from pyest.models.reciprocals import with_reciprocals

x = ca.SX.sym("x", 2)


def rewritten(*expressions):
    return with_reciprocals(ca.Function("f", [x], [ca.vertcat(*expressions)]))


def test_divisions_by_constants_go_and_the_values_stay():
    function = rewritten(ca.exp(x[0] / 3) / x[1], x[1] / 7 - x[0] / 3, 0)
    assert [function.instruction_id(k) for k in range(function.n_instructions())].count(ca.OP_DIV) == 1
    assert function([2, 5]).full().ravel() == pytest.approx([np.exp(2 / 3) / 5, 5 / 7 - 2 / 3, 0], rel=1e-14)


def test_a_threshold_stays_exactly_where_it_was():
    assert 49 * (1 / 49) < 1
    function = rewritten(ca.floor(x[0] / 49), 2 * (x[0] / 49) >= 2, ca.sqrt(x[1] / 49 - 1))
    assert function([49, 49]).full().ravel().tolist() == [1, 1, 0]
