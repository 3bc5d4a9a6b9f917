"""Find continuous columns that an optimum can always leave whole, such as an engine's starts.

Round them all down. That costs nothing, and breaks no row in which at most one of them has to be
large, if that row counts in whole multiples of it: floor(x) - floor(y) >= k wherever x - y >= k.
"""

import numpy as np

from pwnl.grid import Mask
from pwnl.lowered.problem import Problem
from pwnl.tolerances import ROUNDING

_WIDEST = 4  # the widest range to accept; more values would only multiply a chain's patterns


def with_implied_integers(problem: Problem) -> Problem:
    """Return the problem with such columns as integers.

    A column's lower bound must be exactly whole, or rounding down could pass it. In the column's
    own units, no distance is too small to matter.
    """
    lower, upper = (
        problem.lower,
        np.floor(problem.upper + ROUNDING * abs(problem.upper).clip(max=1)),
    )
    with np.errstate(invalid="ignore"):
        is_free = (lower % 1 == 0) & (upper - lower <= _WIDEST) & (lower < problem.upper)
    is_free &= ~problem.integer & ~problem.in_block & (problem.cost >= 0)
    if not problem.integer.any() or not (is_whole := _whole(problem, is_free)).any():
        return problem
    return problem.changed(
        upper=np.where(is_whole, upper, problem.upper),
        integer=problem.integer | is_whole,
    )


def _whole(problem: Problem, is_whole: Mask) -> Mask:
    """Drop candidates until every row survives the rounding of those that are left."""
    rows = problem.rows.as_upper_limits
    is_constant = (problem.lower == problem.upper) & (problem.lower.round() == problem.lower)
    while is_whole.any():
        is_needed = is_whole[rows.column] & (rows.coefficient < 0)
        unit = rows.largest(abs(rows.coefficient) * is_needed) + (rows.total(is_needed) == 0)
        is_even = (problem.integer | is_whole | is_constant)[rows.column]
        is_even &= rows.coefficient / unit[rows.row] % 1 == 0
        breaks = (
            (rows.total(is_needed) > 1) | (rows.total(~is_even) > 0) | (rows.upper / unit % 1 > 0)
        )
        if not (is_lost := is_needed & breaks[rows.row]).any():
            break
        is_whole[rows.column[is_lost]] = False
    return is_whole
