"""The stages of a chain, and the states that cross their boundaries."""

import numpy as np
import pytest
from chain_models import RULES, Schedule

from pwnl import Model
from pwnl.presolve.implied_integers import with_implied_integers
from pwnl.search.structure import grouping, min_cut


@pytest.mark.parametrize("rule", RULES)
def test_the_stages_are_the_hours_in_order(rule):
    m = Schedule(3, rule, hours=20).model()
    problem, _ = grouping.untied(m._snapshot().lower(lambda: None))
    stages = min_cut.find_chain(problem).of_columns
    of_hours = stages[[problem.names.index(f"on[{t}]") for t in range(20)]]
    assert (np.diff(of_hours) >= 0).all() or (np.diff(of_hours) <= 0).all()
    assert np.bincount(of_hours).max() <= (3 if rule == "minimum run" else 2)


@pytest.mark.parametrize(
    ("write", "is_whole"),
    [
        (lambda up, down, rise: [up >= rise], True),
        (lambda up, down, rise: [up - down == rise], True),
        (lambda up, down, rise: [2 * up >= 2 * rise], True),
        (lambda up, down, rise: [up >= 0.5 * rise], False),
        (lambda up, down, rise: [up >= rise - 0.5], False),
        (lambda up, down, rise: [up + down >= rise], False),
    ],
)
def test_which_starts_an_optimum_can_leave_whole(write, is_whole):
    m = Model()
    on = m.variables("on", 2, binary=True)
    up, down = m.variable("up", 0, 1), m.variable("down", 0, 1)
    m.constraints(write(up, down, on[1] - on[0]))
    for weight, expected in ((1, is_whole), (-1, False)):
        m.minimize(weight * up)
        problem = with_implied_integers(m._snapshot().lower())
        assert problem.integer[problem.names.index("up")] == expected
