"""Blocks held in one cell each, and their tangent planes."""

import numpy as np

from pwnl import grid
from pwnl.grid import Array
from pwnl.problem import Block, Box, Rows


class Tangents:
    """Blocks of one shape, so that NumPy linearises them all at once."""

    def __init__(self, blocks: list[Block], x: Array) -> None:
        self._blocks, dimension = blocks, blocks[0].dimension
        self.inputs = np.array([block.inputs for block in blocks])
        self._outputs = np.array([block.outputs for block in blocks])
        self._low, self._high, self._origin, self._width = np.zeros((4, *self.inputs.shape))
        self._values = np.zeros((*self._outputs.shape, 2**dimension))
        self._first = np.array([block.ranges.low[:dimension] for block in blocks])
        self._last = np.array([block.ranges.high[:dimension] for block in blocks])
        # A step past the cell's walls could land in a hole, so only whole grids allow one.
        self._span = (self._last - self._first) * [[not block.has_holes] for block in blocks]
        for index in range(len(blocks)):
            self._enter(index, x[self.inputs[index]])

    def confine(self, lower: Array, upper: Array, leap: float) -> None:
        """Tighten bounds, in place, to the cells widened by `leap` times each axis."""
        np.maximum.at(lower, self.inputs, np.maximum(self._low - leap * self._span, self._first))
        np.minimum.at(upper, self.inputs, np.minimum(self._high + leap * self._span, self._last))

    def follow(self, x: Array, push: Array) -> None:
        """Move to the cell that holds x, or to the next one where x is pushed against a wall."""
        point, push, low, high = x[self.inputs], push[self.inputs], self._low, self._high
        near = 1e-9 * (high - low) + 1e-14 * abs(point)
        upward = (push > 0) & (abs(point - high) <= near)
        downward = (push < 0) & (abs(point - low) <= near)
        outside = (point > high + near) | (point < low - near)
        near += 1e-9 * (high == low) * (self._last - self._first)
        inside = np.where(high > low, np.clip(point, low + near, high - near), point)
        target = np.where(upward, high + near, np.where(downward, low - near, inside))
        target = np.where(outside, point, target)
        for index in np.flatnonzero((upward | downward | outside).any(axis=1)).tolist():
            self._enter(index, target[index])

    def rows(self, x: Array, scale: Array) -> Rows:
        """Return rows on the scaled step from x that put each output on its tangent plane."""
        dimension = self.inputs.shape[1]
        bits = grid.corner_bits(dimension)[:, None]
        t = ((x[self.inputs] - self._origin) / self._width)[:, None, None, :]
        # Each corner's weight differentiated along each axis in turn, and last as it is.
        differentiate = np.eye(dimension + 1, dimension, dtype=bool)
        basis = np.where(differentiate, 2.0 * bits - 1, np.where(bits, t, 1 - t)).prod(axis=3)
        entries = self._values @ basis / scale[self._outputs][:, :, None]
        error = (entries[:, :, -1] - x[self._outputs] / scale[self._outputs]).ravel()
        entries[:, :, :-1] *= -(scale[self.inputs] / self._width)[:, None, :]
        entries[:, :, -1] = 1.0
        columns = np.empty(entries.shape, np.intp)
        columns[:, :, :-1], columns[:, :, -1] = self.inputs[:, None, :], self._outputs
        for j, k in zip(*np.tril_indices(dimension, -1)):
            if (same := self.inputs[:, j] == self.inputs[:, k]).any():  # one column, twice
                entries[same, :, k] += entries[same, :, j]
                entries[same, :, j] = 0.0
        used = np.flatnonzero(entries)
        return Rows(used // (dimension + 1), columns.flat[used], entries.flat[used], error, error)

    def _enter(self, index: int, point: Array) -> None:
        block = self._blocks[index]
        self._low[index], self._high[index] = box = block.face_near(point)
        if block.is_product:  # Its polynomial is most accurate about 0.
            box = Box(np.zeros(block.dimension), np.ones(block.dimension))
        self._origin[index] = box.low
        self._width[index] = np.where(box.high > box.low, box.high - box.low, 1.0)
        self._values[index] = block.corner_values(box)
