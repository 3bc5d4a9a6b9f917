"""The explicit LP of the hull relaxation, against python-mip's LP of the same model."""

import numpy as np
import pytest
from lowered_views import implied, lowered, no_clock
from scipy import optimize, sparse

from pwnl import Model, Table, interp
from pwnl.presolve.bounds import products_as_blocks, table_bounds
from pwnl.presolve.intervals import rooted
from pwnl.relax.hull_lp import hull_lp


def lp_optimum(m):
    problem = lowered(m)
    problem = products_as_blocks(problem, table_bounds(problem), implied(problem), no_clock)
    cost, lower, upper, _, rows = hull_lp(problem, rooted(problem, no_clock, False).domain)
    matrix = sparse.csr_array((rows.coefficient, (rows.row, rows.column)), (len(rows), len(cost)))
    limits = optimize.LinearConstraint(matrix, rows.lower, rows.upper)
    found = optimize.milp(cost, bounds=optimize.Bounds(lower, upper), constraints=limits)
    return found.fun + problem.constant


def test_a_product_gets_mccormicks_bound():
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + y <= 1)
    m.minimize(-x * y)
    assert lp_optimum(m) == pytest.approx(-0.5)


@pytest.mark.parametrize("off_at", [None, 0])
@pytest.mark.parametrize("seed", range(5))
def test_switched_tables_get_the_bound_of_the_exported_relaxation(seed, off_at):
    random, m = np.random.default_rng(seed), Model()
    on = m.variables("on", 3, binary=True)
    x, y = m.variables("x", 3, lb=0, ub=4), m.variables("y", 3, lb=0, ub=2)
    table = Table([[1, 2, 4], [0, 1, 2]], random.uniform(1, 9, (3, 3)))
    m.constraints([x.sum() == 5.5, y.sum() == 1.7])
    m.minimize(interp(table, x, y, on=on, off_at=off_at).sum() - 5 * on.sum())
    milp = m.relaxation()
    milp.verbose = 0
    milp.optimize(relax=True)
    assert lp_optimum(m) == pytest.approx(milp.objective_value, abs=1e-6)
