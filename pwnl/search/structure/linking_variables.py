"""Find the linking variables: the few columns that many constraints read, such as a size or peak.

They are also known as complicating variables. One may be computed from others, as 1 / size is. It
is then traced back to the *independent* linking variables, and only those are branched on.
"""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.search import tuning
from pwnl.search.structure import grouping
from pwnl.search.structure.copies import held_still
from pwnl.tolerances import ROUNDING


class LinkingVariables(NamedTuple):
    """The columns that are treated as linking variables, in ascending order."""

    independent: Indices  # those that are branched on
    columns: Indices  # all of them: the independent ones, and those computed from them


NO_LINKING_VARIABLES = LinkingVariables(np.zeros(0, np.intp), np.zeros(0, np.intp))


def find_linking_variables(problem: Problem, bounds: Box) -> LinkingVariables:
    """Return a problem's linking variables, or none if there are too many to branch on.

    Only a column with a finite range in `bounds` counts, since it is to be branched on.
    """
    rows = problem.rows
    slots = problem.slots
    width = len(problem.names)
    if (constraints := len(rows) + len(problem.blocks)) < tuning.FEWEST_LINKING_READERS:
        return NO_LINKING_VARIABLES
    is_open = (bounds.low < bounds.high) & np.isfinite(bounds.high - bounds.low)
    read = np.concatenate([rows.column, slots.columns, slots.switches])
    readers = np.bincount(read, minlength=width) * is_open
    least = max(
        tuning.FEWEST_LINKING_READERS,
        tuning.LINKING_SHARE_OF_CONSTRAINTS * constraints,
        tuning.LINKING_SHARE_OF_BUSIEST * readers.max(),
    )
    columns = (readers >= least).nonzero()[0].tolist() or _separator(problem, readers)
    independent = []
    if not 0 < len(columns) <= tuning.MOST_LINKING_OPERANDS * tuning.MOST_LINKING_VARIABLES:
        return NO_LINKING_VARIABLES
    results, operands = problem.derivations
    for column in columns:  # The list grows, so that operands are traced back in their turn.
        inputs = [j for j in operands[results == column].tolist() if bounds.low[j] < bounds.high[j]]
        if 0 < len(inputs) <= tuning.MOST_LINKING_OPERANDS and is_open[inputs].all():
            columns += [j for j in dict.fromkeys(inputs) if j not in columns]
        else:
            independent.append(column)
    if not 0 < len(independent) <= tuning.MOST_LINKING_VARIABLES:
        return NO_LINKING_VARIABLES
    return LinkingVariables(np.sort(independent), np.sort(columns))


def _separator(problem: Problem, readers: Indices) -> list[int]:
    """Return a column without which the blocks fall into several small parts, if there is one.

    A few operating points may share a variable that has no more readers than their own have. Each
    trial takes a pass over the problem, so this is only for a problem with few variables.
    """

    def is_split(problem: Problem) -> bool:
        of_blocks = grouping.subproblems_of_blocks(problem, grouping.parts(problem))
        largest = np.bincount(of_blocks + 1, minlength=1).max()
        return bool(largest * tuning.FEWEST_LINKED_SUBPROBLEMS <= len(problem.blocks))

    is_candidate = readers >= tuning.FEWEST_LINKED_SUBPROBLEMS
    is_candidate[problem.derivations[0]] = False
    if not 0 < is_candidate.sum() <= tuning.MOST_SEPARATOR_TRIALS or is_split(problem):
        return []
    trials = ([column] for column in is_candidate.nonzero()[0].tolist())
    return next((trial for trial in trials if is_split(held_still(problem, np.array(trial)))), [])


def leaders(problem: Problem, independent: Indices) -> Indices:
    """Return for each column the independent linking variable that alone determines it, or -1."""
    bits = np.zeros(len(problem.names), np.int64)
    results, operands = problem.derivations
    is_free = problem.lower < problem.upper
    is_free[results] = False
    # Each independent variable has a bit, and all other free columns share one more.
    bits[is_free], bits[independent] = 1 << len(independent), 1 << np.arange(len(independent))
    passes_on = ~np.isin(results, independent)
    for _ in range(tuning.DEEPEST_LINKING_FORMULA):
        np.bitwise_or.at(bits, results[passes_on], bits[operands[passes_on]])
    found = np.full(len(bits), -1)
    for k, variable in enumerate(independent.tolist()):
        found[bits == 1 << k] = variable
    return found


def with_peaks_capped(problem: Problem, bounds: Box) -> Box:
    """Return `bounds` with a finite bound for each widely read column that acts as a peak.

    Such a column only has to be large enough (or small enough), so it is bounded by the most that
    any of its rows can require, if that is finite. This cuts off feasible points, but keeps the
    optimal value, and lets the column be branched on.
    """
    rows = problem.rows.as_upper_limits
    low, high = bounds.low.copy(), bounds.high.copy()
    is_busy = np.bincount(rows.column, minlength=len(low)) >= tuning.FEWEST_LINKING_READERS
    for way, near, far in ((1.0, low, high), (-1.0, high, low)):
        is_peak: Mask = is_busy & np.isinf(far) & (way * problem.cost >= 0) & ~problem.in_block
        is_peak[rows.column[way * rows.coefficient > 0]] = False
        for column in is_peak.nonzero()[0][: tuning.MOST_LINKING_VARIABLES].tolist():
            entries = rows.entries_of(np.array([column]))[0]
            its_rows = rows.take(rows.row[entries])
            weights = abs(rows.coefficient[entries])
            others: Array = its_rows.keeping(its_rows.column != column).range(Box(low, high)).high
            needs = (
                others - its_rows.upper + ROUNDING * (abs(others) + abs(its_rows.upper))
            ) / weights
            most = max(needs.max(), way * near[column])
            far[column] = way * (np.ceil(most) if problem.integer[column] else most)
    return Box(low, high)
