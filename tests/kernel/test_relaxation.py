"""The kernel's own simplex and its Lagrangian bound, against SciPy on linear programs."""

import math

import numpy as np
import pytest
from scipy.optimize import linprog

from pwnl import LimitError, Model, Table, interp, limits
from pwnl.presolve.intervals import Infeasible, rooted, sweep


def root_bound(model):
    problem = model._snapshot().lower(lambda: None)
    try:
        return rooted(problem, lambda: None).relaxation.solve(math.inf)
    except Infeasible:
        return math.inf


@pytest.mark.parametrize("seed", range(40))
def test_a_linear_program_gets_its_optimum_as_the_bound(seed):
    random = np.random.default_rng(seed)
    height, width = random.integers(3, 60, 2)
    # Small whole numbers make it degenerate, and the rows' units span six orders.
    matrix = random.integers(-3, 4, (height, width)) * (random.random((height, width)) < 0.3)
    matrix[:, 0] |= 1
    sides = matrix @ random.integers(0, 3, width) + random.integers(-(seed % 4 == 0), 2, height)
    units, cost = 10.0 ** random.integers(-3, 4, height), random.integers(-5, 6, width)
    m = Model()
    x = m.variables("x", width, lb=0, ub=4)
    m.constraints((units[:, None] * matrix) @ x <= units * sides)
    m.minimize(cost @ x)
    known = linprog(cost, matrix, sides, bounds=(0, 4))
    best, bound = known.fun if known.success else math.inf, root_bound(m)
    assert bound == pytest.approx(best, abs=1e-6)
    assert bound <= best + 1e-10


@pytest.mark.parametrize("seed", range(10))
def test_a_table_is_relaxed_at_least_to_its_hull(seed):
    random = np.random.default_rng(seed)
    values, (a, b) = random.normal(size=(6, 5)), random.uniform(0.5, 2, 2)
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraint(a * x + b * y == 2.3 * a + 1.6 * b)
    m.minimize(interp(table := Table([range(6), range(5)], values), x, y))
    xs, ys = np.indices(values.shape).reshape(2, -1)
    hull = linprog(values.ravel(), A_eq=[a * xs + b * ys, xs**0], b_eq=[2.3 * a + 1.6 * b, 1]).fun
    along = np.linspace(0, 5, 2001)
    across = 1.6 + a / b * (2.3 - along)
    is_inside = (across >= 0) & (across <= 4)
    assert hull - 1e-7 <= root_bound(m) <= table(along[is_inside], across[is_inside]).min()


def test_a_search_that_outgrows_memory_ends_in_an_error(monkeypatch):
    random, m = np.random.default_rng(0), Model()
    x = m.variables("x", 6, 2)
    m.constraints(x.sum(axis=0) == [17.3, 20.6])
    m.minimize(sum(interp(Table([range(9)] * 2, random.normal(size=(9, 9))), *row) for row in x))
    with monkeypatch.context() as patch:
        patch.setattr(limits, "SEARCH_BYTES", 2000)
        with pytest.raises(LimitError, match="more memory"):
            m.optimize(method="tree")
    assert m.optimize(method="tree").status == "optimal"


def test_propagation_towards_zero_stops_before_it_underflows():
    random, m = np.random.default_rng(0), Model()
    x = m.variables("x", 200, lb=-random.uniform(1, 5, 200), ub=random.uniform(1, 5, 200))
    m.constraints(random.uniform(0.1, 3, 200) * x == 0)
    problem = m._snapshot().lower(lambda: None)
    lower, upper = problem.lower.copy(), problem.upper.copy()
    for _ in range(40):
        sweep(problem, lower, upper)
    assert (lower[1:] <= 0).all() and (upper[1:] >= 0).all()
    assert (upper - lower).max() < 1e-100
