"""Shrink the big-M coefficients of binaries to what the present bounds need."""

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.problem import Rows


def tightened(rows: Rows, lower: Array, upper: Array, eligible: Mask) -> Rows:
    """Return rows that allow the same integer points within the bounds, and fewer fractional ones.

    If an inequality can be broken by at most d, no binary in it needs a coefficient above d.
    `eligible` marks the entries of binaries in inequalities.
    """
    sign = np.where(np.isinf(rows.upper), -1.0, 1.0)
    entries = rows.coefficient * sign[rows.row]
    most = entries * np.where(entries > 0, upper[rows.column], lower[rows.column])
    sides = sign * np.where(sign > 0, rows.upper, rows.lower)
    excess = (rows.total(most * (1 + 1e-12 * np.sign(most))) - sides)[rows.row]
    is_open = (upper - lower == 1)[rows.column]
    shrinks = eligible & is_open & (excess > 1e-6 * abs(entries)) & (excess < abs(entries))
    smaller = np.where(shrinks, np.copysign(excess, entries), entries)
    shift = sign * rows.total(np.minimum(smaller - entries, 0.0))
    coefficient = smaller * sign[rows.row]
    return Rows(rows.row, rows.column, coefficient, rows.lower + shift, rows.upper + shift)
