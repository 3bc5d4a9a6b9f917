"""Divisors and logarithms' arguments are kept away from 0."""

import numpy as np
import pytest
from lowered_views import implied, lowered, range_of
from pytest import approx

from pwnl import Model
from pwnl.presolve.poles import edges, kept_from_zero, pressed_edge


def applied(formula, low, high, is_integer=False):
    m = Model()
    m.minimize(formula(m.variable("x", low, high, integer=is_integer)))
    bounds = implied(problem := lowered(m))
    return problem, kept_from_zero(problem, bounds, edges(problem, bounds))


@pytest.mark.parametrize(
    ("formula", "ends", "kept"),
    [
        (lambda x: 1 / x, (0, 4), (1e-100, 4)),
        (lambda x: 1 / x, (-4, 0), (-4, -1e-100)),
        (lambda x: x**-2, (0, 4), (1e-50, 4)),
        (lambda x: 1 / x, (0, 1e-6), (1e-106, 1e-6)),
        (np.log, (0, 4), (1e-300, 4)),
    ],
    ids=["positive", "negative", "squared", "in small units", "logarithm"],
)
def test_a_continuous_argument_stops_at_its_edge(formula, ends, kept):
    assert range_of(applied(formula, *ends)[1], "x") == approx(kept, rel=1e-9, abs=0)


def test_an_argument_of_integers_stops_at_its_nearest_value():
    assert range_of(applied(lambda n: 1 / n, 0, 4, True)[1], "x") == (1, 4)
    assert range_of(applied(lambda n: np.log(3 * n - 6), 2, 4, True)[1], "3*x - 6")[0] == 3


def test_a_whole_divisor_on_both_sides_becomes_a_table_with_a_hole():
    _, found = applied(lambda n: 1 / n, -2, 2, True)
    (block,) = found.blocks
    assert not found.products
    table = dict(zip(block.axes[0], block.values[0]))
    assert [table[n] for n in range(-2, 3)] == approx([-0.5, -1, np.nan, 1, 0.5], nan_ok=True)


@pytest.mark.parametrize("ends", [(1, 4), (-4, -1), (-1, 4)])
def test_a_divisor_that_avoids_zero_or_passes_through_it_stays(ends):
    problem, found = applied(lambda x: 1 / x, *ends)
    assert found is problem


def test_only_a_point_near_the_edge_presses_on_it():
    problem, _ = applied(lambda x: 1 / x, 0, 4)
    found = edges(problem, implied(problem))
    assert pressed_edge(found, np.array([1, 1e-95, 1e95])) == problem.products[0].name
    assert pressed_edge(found, np.array([1, 1e-80, 1e80])) is None
