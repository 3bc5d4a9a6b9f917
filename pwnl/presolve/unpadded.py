"""Propagate bounds without the allowance for rounding, to tell whether a divisor passes 0.

Ordinary propagation widens each bound by 1e-10 of the terms that gave it. Far from the origin that
is a real distance: from t >= 1.7e9 it concludes only that t - 1.7e9 >= -0.3, as it would from
t >= 1.7e9 - 0.1. The bounds here err by the last digits alone, and towards the inside.
"""

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.functions import times
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.bounds import table_bounds
from pwnl.tolerances import LAST_DIGITS

_MOST_ROUNDS = 20


def unpadded_bounds(problem: Problem, implied: Box) -> Box:
    """Return tight bounds, which may cut off the last digits of a range.

    Of the `implied` ones only the integers' are used, since rounding has removed their padding.
    """
    bounds = Box(*np.where(problem.integer, implied, table_bounds(problem)))
    rows = problem.rows.keeping(problem.rows.coefficient != 0).as_upper_limits
    for _ in range(_MOST_ROUNDS):
        before = np.array(bounds)
        with np.errstate(all="ignore"):
            _narrow_by_rows(rows, bounds)
        for product in problem.products:
            ranges = [(float(bounds.low[j]), float(bounds.high[j])) for j in product.factors]
            if all(low <= high for low, high in ranges):
                low, high = (
                    product.function.image(*ranges[0]) if product.function else times(ranges)
                )
                bounds.low[product.output] = max(bounds.low[product.output], low)
                bounds.high[product.output] = min(bounds.high[product.output], high)
        if np.array_equal(before, bounds):
            break
    return bounds


def _narrow_by_rows(rows: Rows, bounds: Box) -> None:
    """Limit each term of a @ x <= b by what the least of the others leaves it."""
    is_upper = rows.coefficient > 0
    least = rows.coefficient * np.where(is_upper, bounds.low[rows.column], bounds.high[rows.column])
    is_infinite = np.isinf(least)
    least[is_infinite] = 0.0
    room = rows.upper[rows.row] - _of_the_others(rows, least)
    rounding = 0.5 * LAST_DIGITS * (abs(rows.upper)[rows.row] + _of_the_others(rows, abs(least)))
    most = rows.coefficient * np.where(is_upper, bounds.high[rows.column], bounds.low[rows.column])
    # Ignore gains within the rounding, which an equation would pass back and forth for ever.
    gains = (room + 2 * rounding < most) & (rows.total(is_infinite)[rows.row] == is_infinite)
    limits = (room - rounding) / rows.coefficient
    np.fmin.at(bounds.high, rows.column[gains & is_upper], limits[gains & is_upper])
    np.fmax.at(bounds.low, rows.column[gains & ~is_upper], limits[gains & ~is_upper])


def _of_the_others(rows: Rows, terms: Array) -> Array:
    """Return, for each entry, the sum of the other terms in its row.

    The largest terms are summed separately, so that subtracting one does not wipe out the small
    ones.
    """
    is_largest = abs(terms) == rows.largest(abs(terms))[rows.row]
    large, small = terms * is_largest, terms * ~is_largest
    return (rows.total(large)[rows.row] - large) + (rows.total(small)[rows.row] - small)
