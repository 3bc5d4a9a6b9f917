"""What is left of the graphs of a stack's blocks in some part of the search, as patches.

A patch is a box inside one cell. The graph over it is multilinear, so its corners span its hull,
and a linear function of the block's columns is at its least on one of them. A curve's patch is an
interval, and its corners are those of the triangle around the graph.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwnl import grid, limits
from pwnl.block import Block, Box
from pwnl.errors import LimitError
from pwnl.grid import Array, Indices, Mask
from pwnl.stack import Stack

_ROUNDING = 1e-12  # of a column's magnitude; what repeated interpolation may have cost
_CORNERS_WORTH_SHRINKING = 4000  # Shrunken patches share no points, so many are only dropped.
_KEPT_OF_A_TABLE, _KEPT_OF_A_FORMULA = 0.9, 0.99  # A patch that would keep more stays as it is.
_POINTS_WORTH_A_CALL = 150  # per block, above which a matrix product each beats one for all
_TRIANGLE = np.array([[[0, 1, 0]], [[1, 2, 2]]])  # its edges, in the form of `_edges`
_stamps = itertools.count()


class Patches:
    """Immutable. A seat's `stamp` changes whenever its patches do."""

    def __init__(
        self, stack: Stack, points: Array, seats: Indices, corners: Indices, stamps: Indices
    ) -> None:
        self.stack, self.stamps = stack, stamps
        self.points = points  # (the blocks' columns, points), in the order of the seats
        self.seats = seats  # of each point
        self.corners = corners  # (corners of a patch, patches), into the points
        self.starts = seats.searchsorted(np.arange(len(stack) + 1, dtype=seats.dtype))
        self.counts = self.starts[1:] - self.starts[:-1]
        self.box = Box(self.least(points, np.inf).T, self._reduce(np.maximum, points, -np.inf).T)
        # How far each column may be from exact. A formula's corners are computed afresh.
        self.rounding = _ROUNDING * (stack.magnitude if stack.is_table else self.box.magnitude)

    @classmethod
    def of(cls, stack: Stack) -> Patches:
        """Return the blocks' whole domains: their cells, and the faces beside their holes."""
        wholes = list(map(_whole, stack.tables))
        points, corners = zip(*(wholes[table] for table in stack.table_of.tolist()))
        counts = [own.shape[1] for own in points]
        seats = np.arange(len(stack), dtype=np.int32).repeat(counts)
        firsts = itertools.accumulate(counts, initial=0)
        shifted = [own + first if first else own for own, first in zip(corners, firsts)]
        stamps = np.full(len(stack), next(_stamps))
        return cls(stack, _side_by_side(points), seats, _side_by_side(shifted), stamps)

    @property
    def patch_seats(self) -> Indices:
        return self.seats[self.corners[0]]

    @property
    def nbytes(self) -> int:
        return (
            self.points.nbytes + self.seats.nbytes + self.corners.nbytes + 4 * self.rounding.nbytes
        )

    def least(self, values: Array, empty: float) -> Array:
        """Return each seat's least value over its points, along the last axis."""
        return self._reduce(np.minimum, values, empty)

    def heights(self, weights: Array) -> Array:
        """Return weights[seat] @ point for every point. `weights` is (seats, rows, columns)."""
        if len(self.seats) < _POINTS_WORTH_A_CALL * len(weights) and len(weights) > 1:
            spread = weights.transpose(1, 2, 0).repeat(self.counts, axis=2)
            return np.einsum("rcp,cp->rp", spread, self.points)
        heights, starts = np.empty((weights.shape[1], len(self.seats))), self.starts.tolist()
        for own, start, end in zip(weights, starts, starts[1:]):
            heights[:, start:end] = own @ self.points[:, start:end]
        return heights

    def cut(self, excess: Array) -> Patches:
        """Keep every point of the graphs where some linear functions are all at most 0.

        `excess` has those functions' values at the points, with `rounding` allowed for.
        """
        is_out = excess > 0
        if not is_out.any():
            return self
        flags = _packed(is_out).take(self.corners, axis=1)
        is_alive = ~np.bitwise_and.reduce(flags, axis=1).any(axis=0)
        seats = self.patch_seats
        is_crossed = is_alive & flags.any(axis=(0, 1))
        if self.corners.size > _CORNERS_WORTH_SHRINKING:
            left = np.bincount(seats[is_alive], minlength=len(self.stack))
            is_crossed &= (left * len(self.corners) <= _CORNERS_WORTH_SHRINKING)[seats]
        crossed = is_crossed.nonzero()[0]
        if not len(crossed):
            return self._rebuilt(is_alive)
        start, end = self._extent(excess, self.corners[:, crossed])
        kept = (end - start).min(axis=0)
        is_smaller = kept < (_KEPT_OF_A_TABLE if self.stack.is_table else _KEPT_OF_A_FORMULA)
        is_alive[crossed[is_smaller]] = False
        is_smaller &= kept >= 0
        shrunk = crossed[is_smaller]
        parts = self._parts(shrunk, start[:, is_smaller], end[:, is_smaller])
        return self._rebuilt(is_alive, parts, seats[shrunk])

    def without(self, is_dropped: Mask) -> Patches:
        """Drop all the patches of some seats."""
        return self._rebuilt(~is_dropped[self.patch_seats])

    def side(self, seat: int, axis: int, at: float, upper: bool) -> Patches:
        """Keep a block's part below or above a value of an input. The two cover the whole."""
        is_own = self.patch_seats == seat
        low, high = self.points[axis][self.corners[[0, -1]]]
        is_crossed, is_below = is_own & (low < at) & (at < high), high <= at
        crossed = is_crossed.nonzero()[0]
        start, end = np.zeros((2, self.stack.dimension, len(crossed)))
        end += 1
        (start if upper else end)[axis] = (at - low[crossed]) / (high - low)[crossed]
        parts = self._parts(crossed, start, end, (axis, int(not upper), at))
        is_kept = ~is_own | (~is_below & ~is_crossed if upper else is_below)
        return self._rebuilt(is_kept, parts, np.full(len(crossed), seat, np.int32))

    def divided(self, chosen: Indices, pieces: int) -> Patches:
        """Cut some patches into equal pieces along every axis. Cuts can then take away more."""
        inputs = self.points[: self.stack.dimension]
        is_flat = inputs[:, self.corners[0, chosen]] == inputs[:, self.corners[-1, chosen]]
        steps = np.indices((pieces,) * len(inputs)).reshape(len(inputs), -1)
        piece, patch = (steps.T @ is_flat == 0).nonzero()  # A flat axis has only one piece.
        start = steps[:, piece] / pieces
        is_kept = np.ones(self.corners.shape[1], dtype=bool)
        is_kept[chosen] = False
        parts = self._parts(chosen[patch], start, start + 1 / pieces)
        return self._rebuilt(is_kept, parts, self.patch_seats[chosen[patch]])

    def _reduce(self, how: np.ufunc, values: Array, empty: float) -> Array:
        if self.counts.all():
            return how.reduceat(values, self.starts[:-1], axis=-1)
        result, filled = np.full((*values.shape[:-1], len(self.stack)), empty), self.counts > 0
        result[..., filled] = how.reduceat(values, self.starts[:-1][filled], axis=-1)
        return result

    def _extent(self, excess: Array, corners: Indices) -> tuple[Array, Array]:
        """Return, per axis and patch, where in [0, 1] every excess can be at most 0.

        A slice across an axis has its corners on the edges along that axis, where excess is linear.
        """
        excess = excess.take(corners, axis=1)
        patch, row = (excess.max(axis=1) > 0).T.nonzero()  # the pairs that cross
        edges = _TRIANGLE if self.stack.is_curve else _edges(self.stack.dimension)
        start, end = _where_not_positive(*excess[row, :, patch].T[edges])
        if self.stack.is_curve:  # Two of a triangle's edges span only part of its interval.
            x = self.points[0][corners[:, patch]]
            left, right = ((x - x[0]) / (x[2] - x[0] + (x[2] == x[0])))[edges]
            along = left + np.array([start, end]) * np.where(x[2] > x[0], right - left, 1.0)
            start, end = np.where(start <= end, along, [start, end])
        pairs = grid.runs(patch)
        start, end = start.min(axis=1), end.max(axis=1)
        return np.maximum.reduceat(start, pairs, axis=1), np.minimum.reduceat(end, pairs, axis=1)

    def _parts(
        self, patches: Indices, start: Array, end: Array, wall: tuple[int, int, float] | None = None
    ) -> Array:
        """Return the corners, (columns, corners, patches), of a box inside each patch.

        `wall` gives one end of one axis exactly: rounding must not open a gap between two sides.
        """
        stack = self.stack
        values = self.points.take(self.corners[:, patches], axis=1)
        if stack.is_curve:
            values = values[:, ::2].copy()
        if len(patches):
            for j, move in enumerate(np.array([start, end - 1]).swapaxes(0, 1)[:, :, None]):
                pairs = values.reshape(len(values) << j, 2, -1, len(patches))
                pairs += (pairs[:, 1:] - pairs[:, :1]) * move
        if wall:
            values[wall[0], grid.corner_bits(stack.dimension)[:, wall[0]] == wall[1]] = wall[2]
        if stack.is_product:
            values[-1] = values[:-1].prod(axis=0)
        if stack.is_curve:
            return stack.function(self.patch_seats[patches]).triangles(*values[0])
        return values

    def _rebuilt(
        self, is_kept: Mask, parts: Array | None = None, part_seats: Indices | None = None
    ) -> Patches:
        """Return some of the present patches, and parts of the others, without unused points."""
        if is_kept.all():
            return self
        stamps = self.stamps.copy()
        stamps[self.seats[self.corners[0, ~is_kept]]] = next(_stamps)
        corners = self.corners.compress(is_kept, axis=1)
        points, seats = self.points, self.seats
        is_used = np.zeros(len(seats), dtype=bool)
        is_used.put(corners, True)
        used = is_used.nonzero()[0]
        if parts is not None and part_seats is not None and len(part_seats):
            added = np.arange(len(seats), len(seats) + parts[0].size, dtype=np.int32)
            corners = np.concatenate([corners, added.reshape(len(part_seats), -1).T], axis=1)
            points = np.concatenate([points, parts.swapaxes(1, 2).reshape(len(parts), -1)], axis=1)
            seats = np.concatenate([seats, part_seats.repeat(len(corners))])
            used = np.concatenate([used, added])
            used = used[seats[used].argsort(kind="stable")]
        number = np.empty(len(seats), np.int32)
        number[used] = np.arange(len(used), dtype=np.int32)
        return Patches(
            self.stack, points.take(used, axis=1), seats[used], number.take(corners), stamps
        )


def cheapest(costs: Array, seats: Indices, count: int) -> Indices:
    """Return the positions of each seat's lowest costs, up to `count` of them. Costs are >= 0."""
    if len(costs) <= count:
        return np.arange(len(costs))
    order = (seats + costs / (2 * costs.max() or 1.0)).argsort()
    ranked = seats[order]
    is_chosen = np.ones(len(order), dtype=bool)
    is_chosen[count:] = ranked[count:] != ranked[:-count]
    return order[is_chosen]


def _whole(block: Block) -> tuple[Array, Indices]:
    """Return the points and the corners of one block's domain."""
    if block.function:
        axis = block.axes[0]
        triangles = block.function.triangles(
            *((axis[:-1], axis[1:]) if len(axis) > 1 else (axis, axis))
        )
        return triangles.reshape(2, -1), np.arange(triangles[0].size, dtype=np.int32).reshape(3, -1)
    if math.prod(2 * max(len(axis) - 1, 1) for axis in block.axes) > limits.CELL_CORNERS:
        raise LimitError(
            f"the cells of {block.name} have over {limits.CELL_CORNERS:,} corners, too many "
            "to search. Bound its arguments more tightly, or use fewer breakpoints."
        )
    points = np.empty((len(block.columns), *block.values.shape[1:]))
    points[block.dimension :] = block.values
    for j, axis in enumerate(block.axes):
        points[j] = axis.reshape(-1, *[1] * (block.dimension - 1 - j))
    points = points.reshape(len(points), -1)
    if not block.has_holes:
        return points, grid.cells(block.present.shape)
    number = block.present.cumsum(dtype=np.int32) - 1
    return points.compress(block.present.ravel(), axis=1), number.take(grid.faces(block.present))


def _side_by_side(arrays: Sequence[Any]) -> Any:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays, axis=1)


def _packed(flags: Mask) -> Indices:
    """Pack rows of flags eight to a byte, so that one pass over the corners tests eight."""
    if len(flags) == 1:
        return flags.view(np.uint8)
    bits = flags.view(np.uint8) << (np.arange(len(flags), dtype=np.uint8) % 8)[:, None]
    return np.array([np.bitwise_or.reduce(bits[k : k + 8]) for k in range(0, len(flags), 8)])


@functools.cache
def _edges(dimension: int) -> Indices:
    """Return the corners at the low and high ends of the edges, (2, axes, edges)."""
    bits = grid.corner_bits(dimension).T
    return np.array([[np.flatnonzero(axis == end) for axis in bits] for end in (0, 1)])


def _where_not_positive(first: Array, last: Array) -> tuple[Array, Array]:
    """Return the range of [0, 1] in which a line with the given ends is at most 0, or [2, -1]."""
    starts_out, ends_out = first > 0, last > 0
    crossing = first / np.where(starts_out != ends_out, first - last, np.inf)
    is_out = starts_out & ends_out
    start, end = crossing * starts_out, np.where(ends_out, crossing, 1.0)
    start[is_out], end[is_out] = 2.0, -1.0
    return start, end
