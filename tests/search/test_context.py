"""The context of a solve, with its children and its inner contexts."""

import math
import time

import numpy as np
import pytest
from bank import build

from pwnl.search.clock import Clock
from pwnl.search.context import SolveContext
from pwnl.search.options import Options
from pwnl.search.report.journal import Journal
from pwnl.search.solution import Solution
from pwnl.search.solve import search_model


def check(x):
    """A point is its own objective, and is feasible unless it is negative."""
    return Solution(x[0], x) if x[0] >= 0 else None


def outer(time_limit=math.inf, **options):
    clock, options = Clock(time.perf_counter(), time_limit), Options(**options)
    return SolveContext(check, options, clock, Journal(1.0, options, clock))


def test_only_a_feasible_and_better_point_becomes_the_incumbent():
    context = outer()
    taken = [context.submit(np.array([value])) for value in (-1.0, 5.0, 5.0, 7.0, 3.0)]
    assert taken == [False, True, False, False, True]
    assert (context.objective, context.x.tolist(), context.plans) == (3, [3], 2)


def test_the_incumbent_does_not_change_with_the_array_that_was_submitted():
    context, x = outer(), np.array([5.0])
    context.submit(x)
    x[0] = 9
    assert context.x.tolist() == [5]


def test_the_bound_only_rises_and_never_passes_the_incumbent():
    context, bounds = outer(), []
    context.submit(np.array([5.0]))
    for bound in (2, 1, math.inf):
        context.raise_bound(bound)
        bounds.append(context.bound)
    assert bounds == [2, 2, 5]


@pytest.mark.parametrize(("gap", "abs_gap"), [(0.1, 0), (0, 10)])
@pytest.mark.parametrize(("bound", "is_closed"), [(89, False), (91, True)])
def test_either_gap_closes_the_search(bound, is_closed, gap, abs_gap):
    context = outer(gap=gap, abs_gap=abs_gap)
    context.raise_bound(bound)
    assert context.is_open and not context.is_closed()
    context.submit(np.array([100.0]))
    assert (context.is_closed(), context.is_open) == (is_closed, not is_closed)


def test_a_node_shares_the_incumbent_and_keeps_its_bound_to_itself():
    context = outer()
    node = context.node(1.0)
    assert node.bound == 1
    node.raise_bound(4.0)
    node.submit(np.array([6.0]))
    assert (context.objective, context.bound, node.bound) == (6, -math.inf, 4)
    context.submit(np.array([5.0]))
    assert node.objective == 5


def test_a_cases_bound_outlasts_the_case():
    context = outer()
    with context.case(elsewhere=5.0) as case:
        case.raise_bound(3.0)
    case.raise_bound(4.0)
    assert context.bound == 3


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
def test_an_inner_search_has_its_own_gap_and_limits_within_the_clock(time_limit, options, status):
    m, optimum = build("first_cell_is_not_the_best")
    context, model = outer(time_limit), m._snapshot()
    inner = context.inner(model.check, method="tree", **options)
    assert search_model(model, inner) == status
    assert inner.bound <= -optimum + 1e-9 <= inner.objective + 2e-9
    assert (context.x, context.bound, len(context.journal.log)) == (None, -math.inf, 0)


def test_a_cases_bound_counts_up_to_the_bound_elsewhere_and_until_a_point_beats_it():
    context = outer()
    with context.case(elsewhere=5.0) as case:
        case.raise_bound(7.0)
        assert context.bound == 5
        case.submit(np.array([6.0]))
    assert (context.objective, context.bound) == (6, -math.inf)
