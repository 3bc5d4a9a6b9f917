"""A row that grows without end bounds its variables, by the first power of ten that will do."""

from math import inf

import pytest
from lowered_views import lowered, no_clock, range_of, stated

from pwnl import Model
from pwnl.presolve.growth import bound_by_growth


def grown(constraint, lower=None):
    m = Model()
    m.constraint(constraint(m.variable("x", lower), m.variable("y")))
    bounds = stated(problem := lowered(m))
    has_gained = bound_by_growth(problem, bounds, no_clock)
    return has_gained, range_of(problem, "x", bounds), range_of(problem, "y", bounds)


FREE = (-inf, inf)


@pytest.mark.parametrize(("side", "radius"), [(5, 10), (9600, 10), (9700, 100), (1e9, 1000)])
def test_a_quartic_is_bounded_where_it_passes_its_side(side, radius):
    """At -10 it is 9690."""
    assert grown(lambda x, y: x**4 - 3 * x**2 + x <= side) == (True, (-radius, radius), FREE)


def test_a_lower_side_bounds_what_falls():
    assert grown(lambda x, y: x - x**2 >= -5) == (True, (-10, 10), FREE)


def test_variables_that_share_a_term_are_bounded_together():
    assert grown(lambda x, y: x**4 + y**4 - 4 * x * y <= 5) == (True, (-10, 10), (-10, 10))


def test_a_cubic_is_bounded_once_its_falling_side_is():
    assert grown(lambda x, y: x**3 - x**2 <= 5, lower=-2) == (True, (-2, 10), FREE)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x, y: x**3 - x**2 <= 5,
        lambda x, y: x**2 + y**2 - 2 * x * y <= 5,
        lambda x, y: x**4 - x**2 <= y,
    ],
    ids=["an odd degree", "a level valley", "a free side"],
)
def test_a_row_that_holds_arbitrarily_far_out_bounds_nothing(constraint):
    assert grown(constraint) == (False, FREE, FREE)
