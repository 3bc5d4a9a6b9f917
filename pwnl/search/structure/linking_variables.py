"""Find the few columns that many constraints read, such as a size, a ratio or a peak.

Such a *hub* may follow from others, as 1 / size does. Those others are its *sources*.
"""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.tolerances import ROUNDING

MOST_INDEPENDENT = 6  # Branching on more would take too many nodes.
_FEWEST_READERS = 8
_SHARE_OF_ALL, _SHARE_OF_MOST = 1 / 60, 1 / 8  # of the constraints, and of the busiest column's
_MOST_OPERANDS = 3  # A hub that follows from more is a source itself.
_DEEPEST = 6  # formulas within formulas


class LinkingVariables(NamedTuple):
    independent: Indices
    columns: Indices  # the sources, and the hubs that follow from them


NO_LINKING_VARIABLES = LinkingVariables(np.zeros(0, np.intp), np.zeros(0, np.intp))


def find_linking_variables(problem: Problem, bounds: Box) -> LinkingVariables:
    """Only a column with a finite range counts, since it is to be branched on."""
    rows, slots, width = problem.rows, problem.slots, len(problem.names)
    if (constraints := len(rows) + len(problem.blocks)) < _FEWEST_READERS:
        return NO_LINKING_VARIABLES
    is_open = (bounds.low < bounds.high) & np.isfinite(bounds.high - bounds.low)
    read = np.concatenate([rows.column, slots.columns, slots.switches])
    readers = np.bincount(read, minlength=width) * is_open
    least = max(_FEWEST_READERS, _SHARE_OF_ALL * constraints, _SHARE_OF_MOST * readers.max())
    columns, independent = (readers >= least).nonzero()[0].tolist(), []
    if not 0 < len(columns) <= _MOST_OPERANDS * MOST_INDEPENDENT:
        return NO_LINKING_VARIABLES
    results, operands = _derivations(problem)
    for column in columns:
        own = [j for j in operands[results == column].tolist() if bounds.low[j] < bounds.high[j]]
        if 0 < len(own) <= _MOST_OPERANDS and is_open[own].all():
            columns += [j for j in dict.fromkeys(own) if j not in columns]
        else:
            independent.append(column)
    if not 0 < len(independent) <= MOST_INDEPENDENT:
        return NO_LINKING_VARIABLES
    return LinkingVariables(np.sort(independent), np.sort(columns))


def leaders(problem: Problem, independent: Indices) -> Indices:
    """Return for each column the one source that it follows from, or -1."""
    bits, (results, operands) = np.zeros(len(problem.names), np.int64), _derivations(problem)
    is_free = problem.lower < problem.upper
    is_free[results] = False
    bits[is_free], bits[independent] = 1 << len(independent), 1 << np.arange(len(independent))
    passes_on = ~np.isin(results, independent)
    for _ in range(_DEEPEST):
        np.bitwise_or.at(bits, results[passes_on], bits[operands[passes_on]])
    found = np.full(len(bits), -1)
    for k, variable in enumerate(independent.tolist()):
        found[bits == 1 << k] = variable
    return found


def with_peaks_capped(problem: Problem, bounds: Box) -> Box:
    """Bound a column that only has to be large enough, as a peak does, by the most it can need.

    That loses points, but no optimum.
    """
    rows, low, high = problem.rows.as_upper_limits, bounds.low.copy(), bounds.high.copy()
    is_busy = np.bincount(rows.column, minlength=len(low)) >= _FEWEST_READERS
    for way, near, far in ((1.0, low, high), (-1.0, high, low)):
        is_peak: Mask = is_busy & np.isinf(far) & (way * problem.cost >= 0) & ~problem.in_block
        is_peak[rows.column[way * rows.coefficient > 0]] = False
        for column in is_peak.nonzero()[0][:MOST_INDEPENDENT].tolist():
            entries = rows.entries_of(np.array([column]))[0]
            own, weights = rows.take(rows.row[entries]), abs(rows.coefficient[entries])
            others: Array = own.keeping(own.column != column).range(Box(low, high)).high
            needs = (others - own.upper + ROUNDING * (abs(others) + abs(own.upper))) / weights
            most = max(needs.max(), way * near[column])
            far[column] = way * (np.ceil(most) if problem.integer[column] else most)
    return Box(low, high)


def _derivations(problem: Problem) -> tuple[Indices, Indices]:
    """Return each pair of a column that is computed, and one that it is computed from."""
    slots, defined = problem.slots, np.array(list(problem.definitions), np.intp)
    rows = problem.rows.take(np.array(list(problem.definitions.values()), np.intp))
    results, operands = [defined[rows.row]], [rows.column]
    outputs = (~slots.is_input).nonzero()[0]
    blocks = slots.block_of[outputs]
    dimensions = np.asarray(slots.flat.dimension)[blocks]
    for axis in range(dimensions.max(initial=0)):
        results.append(slots.columns[outputs[dimensions > axis]])
        operands.append(slots.columns[slots.first[blocks[dimensions > axis]] + axis])
    pairs = np.array(
        [
            np.concatenate([*results, slots.columns[outputs]]),
            np.concatenate([*operands, slots.switches[blocks]]),
        ]
    )
    return pairs[0][pairs[0] != pairs[1]], pairs[1][pairs[0] != pairs[1]]
