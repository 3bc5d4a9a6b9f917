"""The bound and the first plan of a long horizon with a free size, against HiGHS through SciPy."""

import itertools
import math
import time

import numpy as np
import pytest
from lowered_views import lowered
from parallel_models import work_of
from scipy import optimize, sparse

from pwnl import Model, Table, interp
from pwnl.search.clock import Clock
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.root_lp import by_interior_point
from pwnl.search.ledger import Account
from pwnl.search.options import Options

HOURS = 600


def sized_tank(losses):
    """Buy through a lossy line into a tank of a free size. Return the model and its optimum.

    The line's cost is convex, so an LP on its two pieces gives the optimum.
    """
    random, m = np.random.default_rng(0), Model()
    price = 2 + np.sin(np.arange(HOURS) / 4) + random.uniform(0, 0.3, HOURS)
    size, level = m.variable("size", 0, 30), m.variables("level", HOURS, lb=0, ub=30)
    flow = m.variables("flow", HOURS, lb=0, ub=3)
    m.constraints(level.diff(fill=0) == flow - 1)
    m.constraints(level <= size)
    bought = interp(Table([[0, 2, 3]], [0, 2, 3 + losses]), flow) if losses else flow
    m.minimize(price @ bought + 15 * size)

    eye = sparse.eye_array(HOURS)
    rise = eye - sparse.eye_array(HOURS, k=-1)
    rows = sparse.block_array([[-eye, -eye, rise, None], [None, None, eye, -np.ones((HOURS, 1))]])
    limits = optimize.LinearConstraint(rows, *np.repeat([[-1, -np.inf], [-1, 0]], HOURS, axis=1))
    cost = np.r_[price, (1 + losses) * price, np.zeros(HOURS), 15]
    upper = np.r_[np.repeat([2, 1, 30], HOURS), 30]
    return m, optimize.milp(cost, bounds=optimize.Bounds(0, upper), constraints=limits).fun


def test_the_root_of_a_long_horizon_gives_a_tight_bound_and_a_good_plan():
    m, optimum = sized_tank(0.5)
    result = m.optimize(iteration_limit=1)
    assert "tree" not in work_of(result) and work_of(result)["guided-horizon"] > 0
    assert 0.999 * optimum <= result.bound <= optimum + 1e-7
    assert optimum - 1e-3 <= result.objective <= 1.002 * optimum


def test_a_long_lp_is_proved_with_no_simplex():
    m, optimum = sized_tank(0)
    result = m.optimize()
    assert result.status == "optimal" and not {"tree", "milp"} & work_of(result).keys()
    assert result.objective == pytest.approx(optimum, rel=1e-5) and result.bound <= optimum + 1e-7


@pytest.mark.parametrize("name", ["interior-point", "guided-horizon"])
def test_it_is_proved_without_them_too(name):
    m, optimum = sized_tank(0.5)
    result = m.optimize(without=[name], gap=1e-3)
    assert result.status == "optimal" and "guided-horizon" not in work_of(result)
    assert result.objective == pytest.approx(optimum, rel=1e-3)


def test_an_lp_that_can_prove_nothing_new_is_not_solved_to_the_end():
    m, optimum = sized_tank(0.5)
    problem = lowered(m)

    def solved(known):
        options = Options(verbose=False)
        context = SolveContext(lambda x: None, options, Clock(time.perf_counter(), math.inf))
        steps = by_interior_point(
            problem, np.arange(len(problem.cost)), 1e-6, known, Account("root", context)
        )
        for count in itertools.count():
            try:
                next(steps)
            except StopIteration as end:
                return count, end.value

    all_steps, whole = solved(-math.inf)
    assert whole.bound == pytest.approx(optimum, rel=1e-4) and whole.x is not None
    assert solved(0.9 * optimum)[1].bound == whole.bound
    fewer_steps, early = solved(optimum)
    assert fewer_steps < all_steps and (early.bound, early.x) == (optimum, None)
