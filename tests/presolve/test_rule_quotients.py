"""A quotient whose divisor comes near 0 is bounded by the rows and tables around it."""

import numpy as np
import pytest
from lowered_views import implied, lowered, no_clock, range_of
from pytest import approx

from pwnl import Model, Table, interp
from pwnl.presolve.quotients import bounded


def efficiency(least, sign=1):
    m = Model()
    out, fuel = m.variable("out", 0, 10), m.variable("fuel", *sorted([sign * least, sign * 4]))
    m.constraints([out <= 0.8 * sign * fuel, out >= 0.3 * sign * fuel])
    m.minimize(out / fuel)
    return lowered(m)


def quotients_range(problem):
    (name,) = np.compress(problem.cost != 0, problem.names)
    return range_of(bounded(problem, implied(problem), no_clock), name)


@pytest.mark.parametrize(("sign", "low", "high"), [(1, 0.3, 0.8), (-1, -0.8, -0.3)])
def test_a_quotient_lies_between_its_rows_slopes(sign, low, high):
    found = quotients_range(efficiency(1e-6, sign))
    assert found == approx((low, high)) and found[0] <= low and high <= found[1]


def test_a_tables_quotient_lies_between_those_of_its_points():
    m = Model()
    fuel = m.variable("fuel", 1e-6, 4)
    m.minimize(interp(Table([[0, 1, 2, 4]], [0, 0.5, 1.8, 1]), fuel) / fuel)
    assert quotients_range(lowered(m)) == approx((1 / 4, 1.8 / 2))


def test_a_divisor_far_from_zero_is_left_to_intervals():
    problem = efficiency(1)
    assert bounded(problem, implied(problem), no_clock) is problem
