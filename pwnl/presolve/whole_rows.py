"""Round the sides of rows that can only take multiples of a whole number.

Branching on wide integers never finds that i - j >= 0.5 means i - j >= 1, or that 2i - 4j = 1 is
impossible.
"""

from dataclasses import replace

import numpy as np

from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible
from pwnl.tolerances import INTEGRALITY, LAST_DIGITS

_LARGEST_EXACT = 2.0**53


def rounded(problem: Problem) -> Problem:
    """Return the problem with such sides rounded inward. May raise `Infeasible`."""
    rows = problem.rows
    is_whole = problem.integer[rows.column] & (rows.coefficient % 1 == 0)
    is_whole &= abs(rows.coefficient) < _LARGEST_EXACT
    divisor = np.zeros(len(rows), np.int64)
    np.gcd.at(divisor, rows.row[is_whole], rows.coefficient[is_whole].astype(np.int64))
    chosen = np.flatnonzero((rows.total(~is_whole) == 0) & (divisor > 0))
    step = divisor[chosen]
    lower = rows.lower.copy()
    upper = rows.upper.copy()
    for sides, sign in ((upper, 1), (lower, -1)):
        steps = sign * sides[chosen] / step
        margin = INTEGRALITY / step + LAST_DIGITS * abs(steps)
        sides[chosen] = sign * step * np.floor(steps + margin)
    if (lower > upper).any():
        raise Infeasible
    return problem.changed(rows=replace(rows, lower=lower, upper=upper))
