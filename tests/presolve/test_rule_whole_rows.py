"""The side of a row of whole terms is rounded to a multiple of their common divisor."""

from math import inf

import pytest
from lowered_views import lowered, row_of

from pwnl import Model
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.whole_rows import rounded


def sides(constraint):
    m = Model()
    m.constraint(constraint(*m.variables("n", 2, integer=True), m.variable("x")))
    return row_of(rounded(lowered(m)), 0)[::2]


@pytest.mark.parametrize(
    ("constraint", "expected"),
    [
        (lambda i, j, x: i - j >= 0.5, (1, inf)),
        (lambda i, j, x: 6 * i + 9 * j <= 11, (-inf, 9)),
        (lambda i, j, x: 6 * i - 9 * j <= -1, (-inf, -3)),
        (lambda i, j, x: 2 * i - 4 * j == 6, (6, 6)),
        (lambda i, j, x: i + j <= 0.3 / 0.1, (-inf, 3)),  # That is a hair under 3.
    ],
)
def test_a_side_is_rounded_inward(constraint, expected):
    assert sides(constraint) == expected


def test_an_equation_between_two_multiples_is_infeasible():
    with pytest.raises(Infeasible):
        sides(lambda i, j, x: 2 * i - 4 * j == 1)


def test_a_row_with_a_term_that_is_not_whole_stays():
    assert sides(lambda i, j, x: 2 * i + 2 * x <= 3.5) == (-inf, 3.5)
    assert sides(lambda i, j, x: 2 * i + 0.5 * j <= 3.5) == (-inf, 3.5)
