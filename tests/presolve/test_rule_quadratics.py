"""A convex quadratic form becomes a sum of squares."""

from math import inf

import pytest
from lowered_views import lowered, no_clock, row_of

from pwnl import Model
from pwnl.presolve.quadratics import with_squares


def form(x, y, cross=2):
    return x * x + cross * x * y + 4 * y * y  # (x + y)**2 + 3 * y**2, if cross is 2


def model(ends=(None, None)):
    m = Model()
    return m, m.variable("x", *ends), m.variable("y", *ends)


def assert_has_the_two_squares(problem):
    sums = [problem.definitions[product.factors[0]] for product in problem.products]
    assert [row_of(problem, row) for row in sums] == [
        (0, {"x": 1, "y": 1, "sum 1": -1}, 0),
        (0, {"y": 1, "sum 2": -1}, 0),
    ]
    assert [product.function.value(-3.0) for product in problem.products] == [9, 9]


def test_the_objectives_square_is_completed():
    m, x, y = model()
    m.minimize(form(x, y) + 5 * x)
    found = with_squares(lowered(m), no_clock)
    cost = {name: weight for name, weight in zip(found.names, found.cost) if weight}
    assert cost == {"x": 5, "square of sum 1": 1, "square of sum 2": 3}
    assert_has_the_two_squares(found)


def test_a_concave_form_with_a_lower_side_is_rewritten():
    m, x, y = model()
    m.constraint(y - form(x, y) >= -7)
    found = with_squares(lowered(m), no_clock)
    assert row_of(found, 0) == (-7, {"y": 1, "square of sum 1": -1, "square of sum 2": -3}, inf)
    assert_has_the_two_squares(found)


STAYING = {
    "indefinite": lambda m, x, y: m.minimize(form(x, y, cross=5)),
    "maximised": lambda m, x, y: m.maximize(form(x, y)),
    "an equation": lambda m, x, y: m.constraint(form(x, y) == 7),
    "a lower side": lambda m, x, y: m.constraint(form(x, y) >= 7),
}


@pytest.mark.parametrize("use", STAYING)
def test_what_is_not_convex_stays(use):
    m, x, y = model()
    STAYING[use](m, x, y)
    problem = lowered(m)
    assert with_squares(problem, no_clock) is problem


def test_a_small_form_with_bounds_stays():
    m, x, y = model((-1, 1))
    m.minimize(form(x, y))
    problem = lowered(m)
    assert with_squares(problem, no_clock) is problem
