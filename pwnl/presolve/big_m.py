"""Shrink big-M coefficients to what the bounds need.

If an inequality can be broken by at most d, no integer in it needs a coefficient above d: one step
from its worst value then satisfies the row already. The smaller coefficient allows the same integer
points, and fewer fractional ones.
"""

from dataclasses import replace

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.tolerances import BIG_M, ROUNDING

_LOOSE = 0.1  # A coefficient is only shrunk if less than this fraction of it is needed.


def presolved(problem: Problem, implied: Box) -> Problem:
    """Return the problem with its loose big-Ms tightened. The new rows imply the old ones."""
    rows = problem.rows
    eligible = problem.integer[rows.column] & (rows.lower != rows.upper)[rows.row]
    if not eligible.any():
        return problem
    # An integer's worst value must be one that the problem itself enforces.
    stated = np.ceil(problem.lower), np.floor(problem.upper)
    bounds = Box(*np.where(problem.integer, stated, implied))
    rows = _rounded_outward(rows, eligible, bounds)
    rows = tightened(rows, bounds, eligible, (-np.inf, _LOOSE))
    return problem.changed(rows=rows.keeping(rows.coefficient != 0))


def tightened(rows: Rows, bounds: Box, eligible: Mask, shares: tuple[float, float]) -> Rows:
    """Shrink the eligible coefficients, of integers in inequalities, to what the bounds need.

    One is shrunk only if the fraction of it that is needed lies strictly between the two `shares`.
    """
    sign = np.where(np.isinf(rows.upper), -1.0, 1.0)  # Each row now reads: entries @ x <= side.
    entries = rows.coefficient * sign[rows.row]
    sides = np.where(sign > 0, rows.upper, -rows.lower)
    worst = np.where(entries > 0, bounds.high[rows.column], bounds.low[rows.column])
    is_unbounded = np.isinf(worst)
    worst[is_unbounded] = 0.0
    most = entries * worst
    rounding = ROUNDING * rows.total(abs(most) * ~(eligible & (abs(worst) <= 1)))
    excess = np.where(rows.total(is_unbounded) > 0, np.inf, rounding - rows.remainder(sides, most))
    share = excess[rows.row] / abs(entries)
    can_move = (bounds.low < bounds.high)[rows.column]
    shrinks = eligible & can_move & (shares[0] < share) & (share < shares[1])
    smaller = np.where(shrinks, np.sign(entries) * np.maximum(excess, 0.0)[rows.row], entries)
    # At their worst values, the integers leave the other terms the same room as before.
    sides = rows.remainder(sides, most * shrinks) + rows.total(smaller * worst * shrinks)
    lower, upper = np.where(sign > 0, rows.lower, -sides), np.where(sign > 0, sides, rows.upper)
    return Rows(rows.row, rows.column, smaller * sign[rows.row], lower, upper)


def _rounded_outward(rows: Rows, eligible: Mask, bounds: Box) -> Rows:
    """Widen the rows in which integers' terms may cancel, by the rounding of those terms.

    10.3 + 1e12 * (1 - b) has lost digits of 10.3, and 0.1 * a + 0.2 * b can exceed 0.3.
    """
    shrinks = tightened(rows, bounds, eligible, (-np.inf, _LOOSE)).coefficient != rows.coefficient
    may_cancel = rows.total(shrinks | (eligible & (abs(rows.coefficient) > BIG_M))) > 0
    reach = np.nan_to_num(bounds.magnitude, posinf=1.0)[rows.column]
    sides = np.where(np.isinf(rows.upper), rows.lower, rows.upper)
    doubt = _doubt(sides) + rows.total(
        _doubt(rows.coefficient) * np.where(shrinks, reach, eligible)
    )
    return replace(
        rows, lower=rows.lower - doubt * may_cancel, upper=rows.upper + doubt * may_cancel
    )


def _doubt(numbers: Array) -> Array:
    """Return how far rounding may have moved each number. Multiples of 1/16 count as exact."""
    sizes = abs(numbers)
    return (np.spacing(sizes) + ROUNDING * np.minimum(sizes, BIG_M)) * (16 * numbers % 1 > 0)
