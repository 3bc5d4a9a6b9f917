"""Solve the LP relaxation of a large problem by an interior-point method."""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.relax.hull_lp import hull_lp
from pwnl.search import tuning
from pwnl.search.heuristics.windows import Outcome
from pwnl.search.ledger import Account
from pwnl.tolerances import LAST_DIGITS


def by_interior_point(
    problem: Problem, originals: Indices, accuracy: float, known: float, account: Account
) -> Generator[None, None, Outcome | None]:
    """Return the LP's bound, point and duals. Return None if it is not narrow, or is not solved.

    Copy variables would widen the band, so the LP reads their `originals` in their place. If the
    objective sinks to the `known` bound, the LP can prove nothing more, and only that is returned.
    """
    from pwnl.solvers.interior_point import InteriorPoint

    try:
        cost, lower, upper, _, rows = hull_lp(problem, rooted(problem, account.clock.check).domain)
    except Infeasible:
        return Outcome()
    stand_ins = np.r_[originals, len(originals) : len(cost)]
    merged = replace(rows, column=stand_ins[rows.column])
    solver = InteriorPoint(cost, Box(lower, upper), merged)
    account.spend(tuning.INTERIOR_POINT_SETUP * len(rows.row))
    if not solver.applies:
        return None
    farthest = 0.0
    for _ in solver.iterations(accuracy):
        account.spend(solver.work_of_an_iteration)
        farthest = max(farthest, excess := solver.objective + problem.constant - known)
        if abs(excess) < accuracy * farthest:
            return Outcome(known)
        yield
    if not solver.gap <= tuning.INTERIOR_POINT_WORST_GAP:
        return None
    bound = solver.bound() + problem.constant - LAST_DIGITS * abs(problem.constant)
    duals = _with_copy_rows(solver.duals, rows, stand_ins)
    return Outcome(bound, solver.x[originals], duals[: len(problem.rows)])


def _with_copy_rows(duals: Array, rows: Rows, originals: Indices) -> Array:
    """Return the duals, with those of the copy rows set so that no copy has a reduced cost."""
    from scipy import sparse
    from scipy.sparse.linalg import lsqr

    shape = len(rows), len(originals)
    matrix = sparse.csr_array((rows.coefficient, (rows.row, rows.column)), shape)
    merged = sparse.csr_array((rows.coefficient, (rows.row, originals[rows.column])), shape)
    is_copy_row = (abs(merged).sum(axis=1) == 0) & (np.diff(rows.starts) == 2)
    duals = np.where(is_copy_row, 0.0, duals)
    of_copies = matrix[:, originals != np.arange(len(originals))]
    if is_copy_row.any():
        duals[is_copy_row] = lsqr(of_copies[is_copy_row].T, -duals @ of_copies, atol=0, btol=0)[0]
    return duals
