"""A continuous column becomes an integer if rounding it down can do no harm."""

import numpy as np
import pytest
from lowered_views import lowered, range_of

from pwnl import Model
from pwnl.presolve.implied_integers import with_implied_integers


def engine(ends=(0, 1), cost=1, rule=lambda start, rise, other: start >= rise):
    m = Model()
    before, now = m.variables("on", 2, binary=True)
    start, other = m.variable("start", *ends), m.variable("other", 0, 100)
    m.constraint(rule(start, now - before, other))
    m.minimize(cost * start)
    return lowered(m)


@pytest.mark.parametrize(("most", "rounded"), [(1, 1), (2.5, 2)])
def test_a_start_is_whole(most, rounded):
    found = with_implied_integers(engine((0, most)))
    assert np.compress(found.integer, found.names).tolist() == ["on[0]", "on[1]", "start"]
    assert (range_of(found, "start"), range_of(found, "other")) == ((0, rounded), (0, 100))


STAYING = {
    "it earns": {"cost": -1},
    "a fractional lower bound": {"ends": (0.5, 2)},
    "many values": {"ends": (0, 10)},
    "half a step": {"rule": lambda start, rise, other: 2 * start >= rise},
    "a fractional side": {"rule": lambda start, rise, other: start >= rise - 0.5},
    "a continuous term": {"rule": lambda start, rise, other: start >= rise + other},
}


@pytest.mark.parametrize("reason", STAYING)
def test_a_column_that_may_need_a_fraction_stays(reason):
    problem = engine(**STAYING[reason])
    assert with_implied_integers(problem) is problem


def test_two_columns_that_can_share_a_need_stay():
    m = Model()
    a, b = m.variables("share", 2, lb=0, ub=1)
    m.constraints([a + b >= m.variable("on", binary=True), a == b])
    problem = lowered(m)
    assert with_implied_integers(problem) is problem
