"""A loose big-M shrinks to the most by which its row can be broken."""

from math import inf

import pytest
from lowered_views import implied, lowered, row_of, stated
from pytest import approx

from pwnl import Model
from pwnl.presolve import big_m


def shrunk(m):
    problem = lowered(m)
    return big_m.presolved(problem, implied(problem))


def test_a_big_m_becomes_the_variables_bound():
    m = Model()
    m.constraint(m.variable("x", 0, 4) <= 1000 * m.variable("on", binary=True))
    assert row_of(shrunk(m), 0) == (-inf, approx({"x": 1, "on": -4}), 0)


def test_the_side_moves_with_a_binary_that_is_worst_at_one():
    m = Model()
    m.constraint(m.variable("x", 0, 4) >= 3 - 1000 * (1 - m.variable("on", binary=True)))
    assert row_of(shrunk(m), 0) == (approx(0, abs=1e-9), approx({"x": 1, "on": -3}), inf)


def test_a_general_integer_shrinks_by_an_implied_bound():
    m = Model()
    x, n = m.variable("x", 0), m.variable("n", 0, 5, integer=True)
    m.constraints([x <= 1 + 1000 * n, 2 * x <= 14])
    assert row_of(shrunk(m), 0) == (-inf, approx({"x": 1, "n": -6}), 1)


@pytest.mark.parametrize(("most", "size"), [(4, 20), (None, 1000)], ids=["nearly tight", "needed"])
def test_a_coefficient_that_is_not_loose_stays(most, size):
    m = Model()
    m.constraint(m.variable("x", 0, most) <= size * m.variable("on", binary=True))
    assert row_of(shrunk(m), 0) == (-inf, {"x": 1, "on": -size}, 0)


def test_equations_and_continuous_columns_stay():
    m = Model()
    x, y, on = m.variable("x", 0, 4), m.variable("y", 0, 1), m.variable("on", binary=True)
    m.constraints([x == 1000 * on, x <= 1000 * y])
    problem = lowered(m)
    assert big_m.presolved(problem, stated(problem)) is problem
