"""Find where to open a cyclic horizon, such as a typical day that must end as it began.

The chain that `min_cut.py` finds in such a problem has one of two forms. It may go round the cycle,
and carry the columns that close it across every boundary. Or it may fold the cycle in two. Without
its ends, such a chain falls into two *arms*, and the columns that one arm carries across one
boundary close the cycle. Either way, those columns can become linking variables, which the first
and the last stage of the opened chain both read.
"""

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem
from pwnl.search import tuning
from pwnl.search.structure import grouping
from pwnl.search.structure.min_cut import Chain


def cycle_opening(problem: Problem, chain: Chain) -> Indices:
    """Return the columns whose removal opens a cyclic horizon. There are none if it is acyclic."""
    count = int(chain.of_columns.max()) + 1
    is_free = problem.lower < problem.upper
    rows = problem.rows.keeping(
        is_free[problem.rows.column] & (chain.of_rows >= 0)[problem.rows.row]
    )
    blocks, held = grouping.memberships(problem)
    constraints, columns = np.r_[rows.row, len(rows) + blocks], np.r_[rows.column, held]
    stages = np.r_[chain.of_rows[rows.row], chain.of_columns[held]]
    earliest, latest = np.full(len(is_free), count), np.full(len(is_free), -1)
    np.minimum.at(earliest, columns, stages)
    np.maximum.at(latest, columns, stages)
    # Either some columns span most of the chain, ...
    if (goes_round := latest - earliest > max(count // 2, tuning.LONGEST_STAGE_DELAY)).any():
        return goes_round.nonzero()[0]

    def arms(first: int, end: int) -> tuple[Indices, Indices]:
        """Return each column's component within stages `first` to `end` - 1, and the large ones."""
        is_within = (first <= stages) & (stages < end)
        found = grouping.components(constraints[is_within], columns[is_within], len(is_free))
        sizes = np.bincount(found[np.unique(columns[is_within])], minlength=1)
        return found, (sizes > tuning.CYCLE_ARM_SHARE * sizes.sum()).nonzero()[0]

    # ... or the middle half of the chain is two arms, which meet at both ends.
    first, end = count // 4 + 1, count - count // 4 - 1
    arm_of, large = arms(first, end)
    if len(large) != 2 or len(arms(0, end)[1]) != 1 or len(arms(first, count)[1]) != 1:
        return np.zeros(0, np.intp)
    crosses = (earliest < count // 2) & (count // 2 <= latest)
    return min(((crosses & (arm_of == arm)).nonzero()[0] for arm in large), key=len)
