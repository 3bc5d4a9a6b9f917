"""Blocks held in one cell each, and their tangent planes."""

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices
from pwnl.problem import Rows
from pwnl.stack import Stack

_AT_THE_WALL, _ROUNDING = 1e-9, 1e-14  # of the cell, and of the value
_STEEPEST = 1e9  # in scaled units, for a root at 0


class Tangents:
    """Some blocks of a stack. Arrays are (columns, blocks). A formula's cell is its whole range."""

    def __init__(self, stack: Stack, seats: Indices, x: Array) -> None:
        self._stack, self._seats, dimension = stack, seats, stack.dimension
        self.inputs, self._outputs = stack.inputs[seats].T, stack.outputs[seats].T
        self._first, self._last = (ends[seats, :dimension].T for ends in stack.ranges)
        self._low, self._high = self._first.copy(), self._last.copy()
        # A step past the cell's walls could land in a hole, so only whole grids allow one.
        is_whole = np.array([not table.has_holes for table in stack.tables])[stack.table_of[seats]]
        self._span = (self._last - self._first) * is_whole
        columns = np.empty((len(self._outputs), len(seats), dimension + 1), np.intp)
        columns[:, :, :-1], columns[:, :, -1] = self.inputs.T, self._outputs
        self._columns = columns.ravel()
        self._twins = [
            (j, k, same)
            for j in range(dimension)
            for k in range(j)
            if (same := self.inputs[j] == self.inputs[k]).any()
        ]
        if stack.is_table:
            self._values = np.zeros((len(self._outputs), 2**dimension, len(seats)))
            self._enter(np.arange(len(seats)), x[self.inputs])

    def confine(self, lower: Array, upper: Array, leap: float) -> None:
        """Tighten bounds, in place, to the cells widened by `leap` times each axis."""
        low, high = self._low, self._high
        if leap:
            low = np.maximum(low - leap * self._span, self._first)
            high = np.minimum(high + leap * self._span, self._last)
        np.maximum.at(lower, self.inputs, low)
        np.minimum.at(upper, self.inputs, high)

    def follow(self, x: Array, push: Array) -> bool:
        """Move to the cell that holds x, or to the next one where x is pushed against a wall.

        Return whether any block changed its cell.
        """
        if not self._stack.is_table:
            return False
        point, push, low, high = x[self.inputs], push[self.inputs], self._low, self._high
        near = _AT_THE_WALL * (high - low) + _ROUNDING * abs(point)
        upward = (push > 0) & (abs(point - high) <= near) & (high < self._last)
        downward = (push < 0) & (abs(point - low) <= near) & (low > self._first)
        outside = (point > high + near) | (point < low - near)
        moving = np.flatnonzero((upward | downward | outside).any(axis=0))
        if len(moving):
            near += _AT_THE_WALL * (high == low) * (self._last - self._first)
            inside = np.where(
                high > low, np.minimum(np.maximum(point, low + near), high - near), point
            )
            target = np.where(upward, high + near, np.where(downward, low - near, inside))
            self._enter(moving, np.where(outside, point, target)[:, moving])
        return len(moving) > 0

    def rows(self, x: Array, scale: Array) -> Rows:
        """Return rows on the scaled step from x that put each output on its tangent plane."""
        values, slopes = self._plane(x[self.inputs])
        error = ((values - x[self._outputs]) / scale[self._outputs]).ravel()
        slopes = slopes * scale[self.inputs] / scale[self._outputs][:, None]
        if self._stack.is_curve:
            slopes = slopes.clip(-_STEEPEST, _STEEPEST)
        for j, k, same in self._twins:  # one column, twice
            slopes[:, k, same] += slopes[:, j, same]
            slopes[:, j, same] = 0.0
        entries = np.ones((*values.shape, len(self.inputs) + 1))
        entries[:, :, :-1] = -slopes.swapaxes(1, 2)
        used = entries.ravel().nonzero()[0]
        return Rows(used // entries.shape[2], self._columns[used], entries.take(used), error, error)

    def _plane(self, point: Array) -> tuple[Array, Array]:
        """Return the outputs, (outputs, blocks), and their slopes, (outputs, inputs, blocks)."""
        dimension = len(point)
        if self._stack.is_curve:
            function = self._stack.function(self._seats)
            with np.errstate(divide="ignore"):
                return function.value(point), function.slope(point)[None]
        # Differentiate each factor in turn, and last none.
        is_differentiated = np.eye(dimension + 1, dimension, dtype=bool)[:, :, None]
        if self._stack.is_product:
            plane = np.where(is_differentiated, 1.0, point).prod(axis=1)[None]
            return plane[:, -1], plane[:, :-1]
        width = self._high - self._low + (self._high == self._low)
        t, bits = (point - self._low) / width, grid.corner_bits(dimension)[:, None, :, None]
        weights = np.where(is_differentiated, 2.0 * bits - 1, np.where(bits, t, 1 - t)).prod(axis=2)
        plane = np.einsum("ocb,cdb->odb", self._values, weights)
        return plane[:, -1], plane[:, :-1] / width

    def _enter(self, blocks: Indices, points: Array) -> None:
        stack, seats = self._stack, self._seats[blocks]
        (low, high), values = stack.cells_at(seats, points)
        in_holes = np.flatnonzero(np.isnan(values[0]).any(axis=0))
        if len(in_holes):
            for k in in_holes.tolist():
                low[:, k], high[:, k] = stack.tables[stack.table_of[seats[k]]].face_near(
                    points[:, k]
                )
            bits = grid.corner_bits(stack.dimension).T[:, :, None]
            corners = np.where(bits, high[:, None, in_holes], low[:, None, in_holes])
            on_faces = stack.evaluate(
                np.tile(seats[in_holes], bits.shape[1]), corners.reshape(len(bits), -1)
            )
            values[:, :, in_holes] = on_faces.reshape(len(values), -1, len(in_holes))
        self._low[:, blocks], self._high[:, blocks], self._values[:, :, blocks] = low, high, values
