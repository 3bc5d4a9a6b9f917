"""A column that a binary chooses is bounded case by case."""

from math import inf

import numpy as np
from lowered_views import implied, lowered, no_clock, range_of, row_of, stated
from pytest import approx

from pwnl import Model
from pwnl.presolve.disjunctions import Disjunctions, with_implied_rows


def chosen(choice, is_binary=True):
    m = Model()
    a, b, c = m.variable("a", 1, 4), m.variable("b", 2, 5), m.variable("c", -20, 20)
    m.constraint(c == choice(a, b, m.variable("z", 0, 1, integer=is_binary)))
    m.minimize(np.sin(c))
    return lowered(m)


def either(a, b, z):
    return a + z * (b - a)


def narrowed(problem):
    Disjunctions(problem, no_clock).narrow(*(bounds := stated(problem)))
    return range_of(problem, "c", bounds)


def test_a_choice_lies_in_the_union_of_its_cases():
    assert narrowed(chosen(either)) == approx((1, 5))  # Intervals give [1, 4] + [-2, 4].


def test_rows_tie_the_column_to_the_case_in_which_terms_cancel():
    """With c in [1, 5] and b in [2, 5]: b - c <= 4 * (1 - z), and c - b <= 3 * (1 - z)."""
    problem = chosen(either)
    found = with_implied_rows(problem, implied(problem), no_clock)
    assert len(found.rows) == len(problem.rows) + 2
    for row, sign, size in [(-2, 1, 4), (-1, -1, 3)]:
        assert row_of(found, row) == (
            -inf,
            approx({"b": sign, "c": -sign, "z": size}),
            approx(size),
        )


def test_no_row_is_added_where_nothing_cancels():
    problem = chosen(lambda a, b, z: a + z * b)
    assert narrowed(problem) == approx((1, 9))
    assert with_implied_rows(problem, implied(problem), no_clock) is problem


def test_a_continuous_weight_has_no_cases():
    problem = chosen(either, is_binary=False)
    assert narrowed(problem) == (-20, 20)
    assert with_implied_rows(problem, implied(problem), no_clock) is problem
