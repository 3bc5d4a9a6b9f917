"""What follows from fixed variables alone becomes a number."""

import numpy as np
from lowered_views import lowered, no_clock, range_of, row_of

from pwnl import Model, Table, interp
from pwnl.presolve.constants import folded


def test_a_value_passes_through_an_equation_a_table_and_a_curve():
    m = Model()
    x = m.variable("x")
    m.constraint(2 * x == 3)
    m.minimize(np.sqrt(interp(Table([[1, 2]], [10, 22]), x)))
    problem = folded(lowered(m), no_clock)
    assert problem.lower[1:].tolist() == problem.upper[1:].tolist() == [1.5, 16, 4]
    assert not problem.blocks and not problem.products


def test_a_product_with_one_factor_left_becomes_a_row():
    m = Model()
    m.minimize(m.variable("a", 3, 3) * m.variable("b", 2, 2) * m.variable("x", 0, 1))
    problem = folded(lowered(m), no_clock)
    assert not problem.products
    assert row_of(problem, 0) == (0, {"x": 6, "a*b*x": -1}, 0)


def test_a_value_that_has_lost_its_digits_is_not_fixed():
    m = Model()
    a, x, y = m.variable("a", 1e9 + 0.1, 1e9 + 0.1), m.variable("x", -1, 1), m.variable("y")
    m.constraints([x == a - 1e9, y == 2 * a])
    problem = folded(lowered(m), no_clock)
    assert range_of(problem, "x") == (-1, 1)
    assert range_of(problem, "y") == (2e9 + 0.2, 2e9 + 0.2)


def test_a_value_that_a_column_cannot_take_is_not_fixed():
    m = Model()
    m.constraints([m.variable("x", 0, 1) == 2, 2 * m.variable("n", 0, 5, integer=True) == 3])
    problem = folded(lowered(m), no_clock)
    assert (range_of(problem, "x"), range_of(problem, "n")) == ((0, 1), (0, 5))


def test_nothing_follows_without_a_fixed_variable():
    m = Model()
    x, y = m.variables("x", 2, lb=0, ub=1)
    m.constraint(x * y == x - y)
    problem = lowered(m)
    assert folded(problem, no_clock) is problem
