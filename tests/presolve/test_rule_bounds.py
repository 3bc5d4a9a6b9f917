"""Bounds pass through rows, tables and products, and give each product its grid."""

from math import inf

import numpy as np
import pytest
from lowered_views import implied, lowered, no_clock, range_of, stated
from pytest import approx

from pwnl import Model, Table, interp
from pwnl.errors import UnboundedFactorError
from pwnl.presolve.bounds import by_interval_arithmetic, products_as_blocks, table_bounds
from pwnl.presolve.intervals import Infeasible

TABLE = Table([[1, 2, 5]], [10, 30, 20])


def test_a_table_confines_its_argument_and_its_value():
    m = Model()
    m.minimize(interp(TABLE, m.variable("x", None, 4)))
    problem = lowered(m)
    assert np.transpose(table_bounds(problem))[1:].tolist() == [[1, 4], [10, 30]]


def test_a_table_that_may_be_off_also_allows_zero():
    m = Model()
    m.minimize(interp(TABLE, m.variable("x"), on=m.variable("on", binary=True)))
    assert np.transpose(table_bounds(lowered(m)))[-1].tolist() == [0, 30]


def test_bounds_pass_backward_through_a_product_and_on_through_a_row():
    m = Model()
    x, y, n = m.variable("x", 0), m.variable("y", 2, 3), m.variable("n", 0, integer=True)
    m.constraints([x * y <= 9, n <= x + 1])
    bounds = implied(problem := lowered(m))
    assert range_of(problem, "x", bounds) == approx((0, 4.5))
    assert range_of(problem, "n", bounds) == (0, 5)


def test_a_factor_that_may_be_zero_does_not_bound_the_other():
    m = Model()
    m.constraint(m.variable("x", 0) * m.variable("y", 0, 3) <= 9)
    bounds = implied(problem := lowered(m))
    assert range_of(problem, "x", bounds) == (0, inf)
    with pytest.raises(UnboundedFactorError, match="'x' has no upper bound"):
        products_as_blocks(problem, stated(problem), bounds)


def test_a_product_that_cannot_reach_its_side_is_infeasible():
    m = Model()
    m.constraint(m.variable("x", 0, 2) * m.variable("y", 0, 3) >= 6.1)
    with pytest.raises(Infeasible):
        implied(lowered(m))


def test_a_products_grid_takes_an_implied_bound_only_where_none_is_stated():
    m = Model()
    x, y = m.variable("x", 1), m.variable("y", 2, 10)
    m.constraint(x + y <= 6)
    m.minimize(x * y)
    problem = lowered(m)
    found = products_as_blocks(problem, stated(problem), implied(problem))
    (block,) = found.blocks
    assert not found.products and np.array(block.axes) == approx(np.array([[1, 4], [2, 10]]))
    assert range_of(found, "x*y") == approx((2, 40))


def test_interval_arithmetic_ignores_the_constraints():
    m = Model()
    x, y = m.variable("x", 1, 3), m.variable("y", 2, 10)
    m.constraint(x * y <= 4)
    problem = lowered(m)
    bounds = by_interval_arithmetic(problem, implied(problem), no_clock)
    assert range_of(problem, "x*y", bounds) == approx((2, 30))
