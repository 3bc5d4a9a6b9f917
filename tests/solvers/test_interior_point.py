"""The banded interior-point method, against HiGHS through SciPy."""

import numpy as np
import pytest
from scipy import optimize, sparse

from pwnl.lowered.block import Box
from pwnl.lowered.problem import Rows
from pwnl.solvers.banded import NormalEquations
from pwnl.solvers.interior_point import InteriorPoint


def sized_store(seed, hours=300):
    """Return the LP of a store with a long column, its size, and a long row, its budget."""
    random = np.random.default_rng(seed)
    size, rows = 2 * hours, []
    for t, demand in enumerate(random.uniform(0, 2, hours)):
        before = {hours + t - 1: -0.99} if t else {}
        rows.append(({t: -1.0, **before, hours + t: 1.0}, -demand, -demand))
        rows.append(({hours + t: 1.0, size: -1.0}, -np.inf, 0.0))
    rows.append((dict(enumerate(random.uniform(0.5, 1.5, hours))), -np.inf, 1.1 * hours))
    cost = np.r_[random.uniform(1, 3, hours), np.zeros(hours), 0.02 * hours]
    upper = np.r_[np.full(hours, 4.0), np.full(hours + 1, np.inf)]
    return cost, Box(np.zeros(size + 1), upper), Rows.of(rows)


def by_highs(cost, bounds, rows):
    matrix = sparse.csr_array((rows.coefficient, (rows.row, rows.column)))
    limits = optimize.LinearConstraint(matrix, rows.lower, rows.upper)
    return optimize.milp(cost, bounds=optimize.Bounds(*bounds), constraints=limits).fun


@pytest.mark.parametrize("seed", range(4))
def test_it_reaches_the_optimum_and_every_bound_on_the_way_holds(seed):
    cost, bounds, rows = lp = sized_store(seed)
    optimum, solver = by_highs(*lp), InteriorPoint(*lp)
    assert solver.applies
    proved = [solver.bound() for _ in solver.iterations(1e-8)]
    assert max(proved) <= optimum + 1e-9 and proved[-1] == pytest.approx(optimum, rel=1e-6)
    assert cost @ solver.x == pytest.approx(optimum, rel=1e-6)
    activity = rows.activity(solver.x)
    assert (rows.lower - 1e-5 <= activity).all() and (activity <= rows.upper + 1e-5).all()


def test_it_ends_on_an_infeasible_lp_with_a_bound_that_is_a_number():
    cost, bounds, rows = sized_store(0, 100)
    solver = InteriorPoint(cost, Box(bounds.low, np.minimum(bounds.high, 0.2)), rows)
    assert len(list(solver.iterations(1e-8))) <= 150
    assert not np.isnan(solver.bound())


def test_a_dense_lp_is_left_to_a_simplex():
    random = np.random.default_rng(0)
    rows = [(dict.fromkeys(random.choice(3000, 4, False).tolist(), 1.0), 1, 1) for _ in range(3000)]
    assert not InteriorPoint(
        np.ones(3000), Box(*np.c_[[0.0, 1]].repeat(3000, 1)), Rows.of(rows)
    ).applies


def test_the_normal_equations_with_a_border_agree_with_a_dense_solve():
    _, _, rows = sized_store(1, 450)
    matrix = sparse.csc_array((rows.coefficient, (rows.row, rows.column)))
    matrix = sparse.hstack([matrix, sparse.eye_array(len(rows))], format="csc")
    random = np.random.default_rng(1)
    diagonal, side = random.uniform(0.1, 10, matrix.shape[1]), random.normal(size=len(rows))
    dense = matrix.toarray()
    expected = np.linalg.solve(dense * diagonal @ dense.T, side)
    assert NormalEquations(matrix).factor(diagonal)(side) == pytest.approx(expected, abs=1e-7)
