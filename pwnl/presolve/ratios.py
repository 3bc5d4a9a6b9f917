"""Bound an input that is the ratio of other columns, as a blend's quality is.

If amount = quality * flow, and the rows make both sums over the same streams, the quality lies
between the streams'. Intervals cannot see this, and neither can the block's hull.
"""

import math
from collections.abc import Callable

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.lowered.block import ONE, Block, Box, Ratio
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible, rooted

_ATTEMPTS = 6
_ROOM = 1e-7  # of the terms, so that a ratio which the rows fix leaves no sliver


def crop_by_ratios(problem: Problem, block: Block, check_time: Callable[[], None]) -> Block:
    """Return the part of a block that the ratios of its columns allow."""
    if not block.ratios or block.has_holes:
        return block
    try:
        program = _RowsAround(problem, block, check_time)
    except Infeasible:  # The block cannot be on, as the search will find.
        return block
    low, high = (np.array([axis[end] for axis in block.axes]) for end in (0, -1))
    for ratio in block.ratios:
        flows = ratio.flow @ _at_corners(block, Box(low, high))
        if flows.min() > 0 or flows.max() < 0:
            least_flow = float(flows[abs(flows).argmin()])
            axis = ratio.axis
            least = max(-program.most(ratio, -1.0, -high[axis], least_flow), low[axis])
            most = min(program.most(ratio, 1.0, least, least_flow), high[axis])
            if least <= most:
                low[axis], high[axis] = least, most
    return block.cropped(Box(low, high))


def _at_corners(block: Block, box: Box) -> Array:
    """Return the columns at a box's corners. Inputs and products are multilinear throughout."""
    bits = grid.corner_bits(block.dimension).T
    first, last = block.ranges
    inputs = np.where(bits, box.high[:, None], box.low[:, None])
    spans = (last - first)[: block.dimension, None]
    weights = grid.corner_weights(
        (inputs - first[: block.dimension, None]) / (spans + (spans == 0))
    )
    shape = block.values.shape[1:]
    far = (grid.strides(shape) * (np.array(shape) - 1)) @ bits
    return np.vstack([inputs, block.values.reshape(len(block.values), -1)[:, far] @ weights])


class _RowsAround:
    """The LP of the rows that touch a block, while it is on."""

    def __init__(self, problem: Problem, block: Block, check_time: Callable[[], None]) -> None:
        entries, _ = problem.rows.entries_of(block.columns)
        rows = problem.rows.take(np.unique(problem.rows.row[entries]))
        columns = np.unique(np.concatenate([[ONE, block.switch], block.columns, rows.column]))
        around = problem.on_columns(columns, rows, [])
        self._columns = columns.searchsorted(block.columns)
        switch = columns.searchsorted(block.switch)
        lower, upper = around.lower, around.upper
        lower[switch] = upper[switch]
        np.maximum.at(lower, self._columns, np.minimum(block.ranges.low, upper[self._columns]))
        self._tree = rooted(around, check_time)
        self._tree.relaxation.accuracy = 0.0

    def most(self, ratio: Ratio, sign: float, guess: float, least_flow: float) -> float:
        """Return an upper bound on sign * amount / flow, by Dinkelbach's iteration.

        `least_flow` is the flow nearest to 0, and carries the sign of them all.
        """
        relaxation = self._tree.relaxation
        bound = math.inf
        cost = np.asarray(self._tree.domain.program.cost)
        scales = relaxation.hull.scales
        amount, flow = np.zeros((2, len(cost)))
        amount[self._columns[ratio.amount]] = sign * np.sign(least_flow)
        np.add.at(flow, self._columns, ratio.flow * np.sign(least_flow))
        for _ in range(_ATTEMPTS if math.isfinite(guess) else 0):
            size = float((abs(amount) + abs(guess * flow)) @ np.asarray(scales.scale))
            cost[:] = guess * flow - amount
            scales.fit_cost()
            most = -relaxation.solve(math.inf)  # of amount - guess * flow
            if not relaxation.is_solved:
                break
            x = np.asarray(relaxation.x)
            bound = min(bound, guess + (max(most, 0.0) + _ROOM * size) / abs(least_flow))
            if most <= 0.01 * _ROOM * size or flow @ x <= 0:
                break
            guess = float((amount @ x) / (flow @ x))
        return bound
