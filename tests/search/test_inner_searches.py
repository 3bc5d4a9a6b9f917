"""A search inside another."""

import math
import time

import pytest
from bank import build

from pwnl.search.clock import Clock
from pwnl.search.context import Search
from pwnl.search.options import Options
from pwnl.search.report.journal import Journal
from pwnl.search.solution import Solution
from pwnl.search.solve import search_model


def outer(time_limit=math.inf):
    clock = Clock(time.perf_counter(), time_limit)
    return Search(lambda x: Solution(x[0], x), Options(), clock, Journal(1.0, Options(), clock))


@pytest.mark.parametrize(
    ("time_limit", "options", "status"),
    [
        (math.inf, {}, "optimal"),
        (math.inf, {"iteration_limit": 1}, "iteration_limit"),
        (math.inf, {"iteration_limit": 1, "gap": 1}, "optimal"),
        (math.inf, {"time_limit": 0}, "time_limit"),
        (0, {"time_limit": 100}, "time_limit"),
    ],
)
def test_an_inner_search_has_its_own_gap_and_budget_within_the_clock(time_limit, options, status):
    m, optimum = build("first_cell_is_not_the_best")
    search, model = outer(time_limit), m._snapshot()
    inner = search.inner(model.check, method="tree", **options)
    assert search_model(model, inner) == status
    assert inner.bound <= -optimum + 1e-9 <= inner.objective + 2e-9
    assert (search.x, search.bound, len(search.journal.log)) == (None, -math.inf, 0)


def test_a_cases_bound_counts_up_to_the_bound_elsewhere_and_until_a_point_beats_it():
    search = outer()
    with search.case(elsewhere=5.0) as case:
        case.raise_bound(7.0)
        assert search.bound == 5
        case.offer([6.0])
    assert (search.objective, search.bound) == (6, -math.inf)
