"""Spot tables whose detail is too fine for a MILP or global solver to see.

Those solvers work to about 1e-6 of each column's range. On such a table they return wrong bounds
with full confidence, while the tree's Lagrangian bounds hold at any scale.
"""

import numpy as np

from pwnl.grid import Array
from pwnl.problem import Problem

_FINEST_CELL, _FINEST_VALUES = 3e-6, 3e-5  # of the axis, and of the range of values
_SAMPLE = 10_000


def too_fine(problem: Problem) -> str | None:
    """Say which table is too fine, if one is."""
    # An error in a column that is only in the objective is covered by `Scaling.resolution`.
    is_used = np.zeros(len(problem.names), dtype=bool)
    is_used[problem.rows.column] = True
    is_used[[factor for product in problem.products for factor in product.factors]] = True
    is_used[[column for block in problem.blocks for column in block.inputs]] = True
    for block in problem.blocks:
        for name, axis in zip(block.axis_names, block.axes):
            if np.diff(axis).min(initial=np.inf) < _FINEST_CELL * (axis[-1] - axis[0]):
                return f"{block.name} has a very narrow cell on axis '{name}'"
        spans = (block.ranges.high - block.ranges.low)[block.dimension :]
        for column, values, span in zip(block.outputs, block.values, spans):
            if is_used[column] and _usual_spread(values.ravel()) < _FINEST_VALUES * span:
                return f"most values of {block.name} are tiny beside its largest"
    return None


def _usual_spread(values: Array) -> float:
    """Return the narrowest range that holds a third of the distinct values."""
    distinct = np.unique(values[:: len(values) // _SAMPLE + 1])
    distinct = distinct[~np.isnan(distinct)]
    # Values that differ only by rounding are one value.
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > 1e-14 * abs(distinct).max(initial=0.0)]
    steps = max(len(distinct) // 3, 1)
    return float((distinct[steps:] - distinct[:-steps]).min(initial=np.inf))
