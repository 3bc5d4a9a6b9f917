"""Find where to open a chain that closes into a ring, as a typical day does.

Minimum cuts may go round a ring, and carry what closes it across every cut. Or they fold it in two:
without its ends, such a chain falls into two arms, and what one arm carries across one cut closes
the ring. Either way, the first stage and the last share those columns once the ring is open.
"""

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem
from pwnl.search.structure import grouping
from pwnl.search.structure.min_cut import Chain

_FAIR_SHARE = 1 / 4  # of the columns, in each arm
_LONGEST_DELAY = 3  # stages, over which a column may reach in a chain that is no ring


def cycle_opening(problem: Problem, chain: Chain) -> Indices:
    """Return the columns whose removal opens the ring. There are none if it is no ring."""
    count, is_free = int(chain.of_columns.max()) + 1, problem.lower < problem.upper
    rows = problem.rows.keeping(
        is_free[problem.rows.column] & (chain.of_rows >= 0)[problem.rows.row]
    )
    blocks, held = grouping.memberships(problem)
    constraints, columns = np.r_[rows.row, len(rows) + blocks], np.r_[rows.column, held]
    stages = np.r_[chain.of_rows[rows.row], chain.of_columns[held]]
    earliest, latest = np.full(len(is_free), count), np.full(len(is_free), -1)
    np.minimum.at(earliest, columns, stages)
    np.maximum.at(latest, columns, stages)
    if (goes_round := latest - earliest > max(count // 2, _LONGEST_DELAY)).any():
        return goes_round.nonzero()[0]

    def arms(first: int, end: int) -> tuple[Indices, Indices]:
        """Return each column's component within some stages, and the large components."""
        is_within = (first <= stages) & (stages < end)
        found = grouping.components(constraints[is_within], columns[is_within], len(is_free))
        sizes = np.bincount(found[np.unique(columns[is_within])], minlength=1)
        return found, (sizes > _FAIR_SHARE * sizes.sum()).nonzero()[0]

    first, end = count // 4 + 1, count - count // 4 - 1
    arm_of, large = arms(first, end)
    if len(large) != 2 or len(arms(0, end)[1]) != 1 or len(arms(first, count)[1]) != 1:
        return np.zeros(0, np.intp)
    crosses = (earliest < count // 2) & (count // 2 <= latest)
    return min(((crosses & (arm_of == arm)).nonzero()[0] for arm in large), key=len)
