"""A ray is a direction along which the rows hold and the objective falls without end."""

import pytest
from lowered_views import lowered, no_clock

from pwnl import Model
from pwnl.lowered.block import Box
from pwnl.presolve.rays import has_improving_ray


def has_ray(constraints, objective, most=None):
    m = Model()
    x, y = m.variable("x", 0), m.variable("y", 0, most)
    m.constraints(constraints(x, y))
    m.minimize(objective(x, y))
    problem = lowered(m)
    return has_improving_ray(problem, Box(problem.lower, problem.upper), no_clock)


@pytest.mark.parametrize(("price", "expected"), [(1.999, True), (2, False), (2.001, False)])
def test_the_objective_must_fall_along_an_equation(price, expected):
    """The only direction is (2, 1)."""
    assert has_ray(lambda x, y: [x == 2 * y + 7], lambda x, y: price * y - x) is expected


@pytest.mark.parametrize(("most", "expected"), [(None, True), (1e12, False)])
def test_any_bound_ends_a_ray(most, expected):
    assert has_ray(lambda x, y: [x <= y + 1], lambda x, y: -x, most) is expected


@pytest.mark.parametrize(("slope", "expected"), [(1, True), (1 - 1e-9, False)])
def test_rows_that_meet_far_away_have_no_ray(slope, expected):
    assert has_ray(lambda x, y: [x <= y + 1, y <= slope * x + 1], lambda x, y: -x) is expected


def test_a_bounded_columns_large_cost_does_not_hide_a_ray():
    assert has_ray(lambda x, y: [x >= y], lambda x, y: 1e9 * y - 1e-9 * x, most=1)
