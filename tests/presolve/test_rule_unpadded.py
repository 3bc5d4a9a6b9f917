"""Bounds with no allowance for rounding tell a divisor that touches 0 from one that passes it."""

from math import inf

import pytest
from lowered_views import implied, lowered, range_of
from pytest import approx

from pwnl import Model
from pwnl.presolve.unpadded import unpadded_bounds


def ranges(m, name):
    """Return a column's implied range, and its unpadded one."""
    bounds = implied(problem := lowered(m))
    return range_of(problem, name, bounds), range_of(
        problem, name, unpadded_bounds(problem, bounds)
    )


@pytest.mark.parametrize("past", [0, 0.125])
def test_far_from_the_origin_a_difference_keeps_its_true_end(past):
    m = Model()
    t, age = m.variable("t"), m.variable("age")
    m.constraints([t >= 1.7e9 - past, age == t - 1.7e9])
    padded, (low, high) = ranges(m, "age")
    assert padded[0] < -past - 0.1
    assert -past <= low < -past + 1e-5 and high == inf


def test_bounds_pass_forward_through_products_and_curves():
    m = Model()
    x, y, z = m.variable("x", 1), m.variable("y", -2, 3), m.variable("z")
    m.constraints([2 * x <= 8, z == x * y + y**2])
    low, high = ranges(m, "z")[1]
    assert (low, high) == approx((-8, 21), rel=1e-13) and low >= -8 and high <= 21


def test_an_integer_keeps_its_rounded_bound():
    m = Model()
    n, x = m.variable("n", 0, integer=True), m.variable("x", 0)
    m.constraints([2 * n <= 7, x <= n])
    assert ranges(m, "x")[1] == approx((0, 3), rel=1e-13)


def test_a_row_with_another_unbounded_term_gives_nothing():
    m = Model()
    m.constraint(m.variable("x", 0) + m.variable("y") <= 5)
    assert ranges(m, "x")[1] == (0, inf)
    assert ranges(m, "y")[1] == approx((-inf, 5))
