"""An LP finds the bounds that no row gives alone."""

from math import inf

import pytest
from lowered_views import lowered, no_clock, range_of, stated
from pytest import approx

from pwnl import Model
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.lp_bounds import bound_by_lp


def by_lp(constraints, wanted=("x", "y"), y_ends=(None, None), is_integer=False):
    """Return the count of pauses, and the ranges of x and y."""
    m = Model()
    m.constraints(constraints(m.variable("x", integer=is_integer), m.variable("y", *y_ends)))
    bounds = stated(problem := lowered(m))
    pauses = list(bound_by_lp(problem, list(map(problem.names.index, wanted)), bounds, no_clock))
    return len(pauses), range_of(problem, "x", bounds), range_of(problem, "y", bounds)


def diamond(x, y):
    return [x + y <= 4, x + y >= -2, x - y <= 1, x - y >= -3]


def assert_just_holds(found, low, high):
    assert found[0] <= low and high <= found[1] and found == approx((low, high), abs=1e-4)


def test_a_diamond_is_bounded_by_its_corners():
    pauses, x, y = by_lp(diamond)
    assert pauses == 2
    assert_just_holds(x, -2.5, 2.5)
    assert_just_holds(y, -1.5, 3.5)


def test_only_wanted_columns_are_bounded_and_integers_are_rounded():
    assert by_lp(diamond, ["x"], is_integer=True) == (1, (-2, 2), (-inf, inf))


def test_a_curves_tangents_take_part():
    """The tangents of x**2 at 1 and at -1 give 2 * x - 1 <= x and -2 * x - 1 <= x."""
    assert_just_holds(by_lp(lambda x, y: [x**2 <= x], ["x"])[1], -1 / 3, 1)


def test_a_strip_has_no_bounds():
    assert by_lp(lambda x, y: diamond(x, y)[:2]) == (0, (-inf, inf), (-inf, inf))


def test_rows_that_contradict_each_other_are_infeasible():
    with pytest.raises(Infeasible):
        by_lp(lambda x, y: [*diamond(x, y), 3 * x + y >= 10])
