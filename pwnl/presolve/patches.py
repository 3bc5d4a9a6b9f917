"""What is left of a block's graph in some part of the search, as a set of patches.

A patch is a box inside one cell. The graph over it is multilinear, so its corners span its hull,
and a linear function of the block's columns is at its least on one of them.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from pwnl import grid, limits
from pwnl.errors import LimitError
from pwnl.grid import Array, Indices, Mask
from pwnl.problem import Block, Box

_ROUNDING = 1e-12  # of a column's magnitude; what repeated interpolation may have cost
_CORNERS_WORTH_SHRINKING = 4000  # Shrunken patches share no points, so many are only dropped.
_WORTH_SHRINKING = 0.9  # A patch that would keep more than this of each axis stays as it is.


@dataclass(frozen=True, eq=False)
class Patches:
    block: Block
    points: Array  # (the block's columns, points)
    corners: Indices  # (2**dimension, patches), into the points

    @classmethod
    def of(cls, block: Block) -> Patches:
        """Return the block's whole domain: its cells, and the faces beside its holes."""
        if np.prod([max(len(axis) - 1, 1) * 2.0 for axis in block.axes]) > limits.CELL_CORNERS:
            raise LimitError(
                f"the cells of {block.name} have over {limits.CELL_CORNERS:,} corners, too many "
                "to search. Bound its arguments more tightly, or use fewer breakpoints."
            )
        mesh = np.meshgrid(*block.axes, indexing="ij", copy=False)
        points = np.array([*mesh, *block.values]).reshape(len(block.columns), -1)
        patches = cls(block, points, grid.faces(block.present))
        return patches._rebuilt(patches.corners) if block.has_holes else patches

    def __len__(self) -> int:
        return self.corners.shape[1]

    @functools.cached_property
    def low(self) -> Array:
        return self.points.min(axis=1, initial=np.inf)

    @functools.cached_property
    def high(self) -> Array:
        return self.points.max(axis=1, initial=-np.inf)

    @functools.cached_property
    def rounding(self) -> Array:
        """How far each column's values may be from exact."""
        if self.block.is_product:  # Its corners are computed afresh, not interpolated.
            return _ROUNDING * Box(self.low, self.high).magnitude
        return _ROUNDING * self.block.magnitude

    def cut(self, weights: Array, limits: Array) -> Patches:
        """Keep every point of the graph where weights @ point <= limits, and little else."""
        limits = limits + abs(weights) @ self.rounding
        may_fail = np.maximum(weights * self.low, weights * self.high).sum(axis=1) > limits
        excess = weights[may_fail] @ self.points
        excess -= limits[may_fail, None]
        excess = excess[excess.max(axis=1, initial=0.0) > 0]
        if not len(excess):
            return self
        corners = self.corners
        if corners.size > _CORNERS_WORTH_SHRINKING:
            for holds in _packed(excess > 0):
                fails = np.bitwise_and.reduce(holds.take(corners), axis=0)
                corners = corners.compress(fails == 0, axis=1)
            if corners.size > _CORNERS_WORTH_SHRINKING:
                return self if corners.size == self.corners.size else self._rebuilt(corners)
        at_corners = excess.take(corners, axis=1)
        alive = at_corners.min(axis=1).max(axis=0) <= 0
        crossed = np.flatnonzero(alive & (at_corners.max(axis=(0, 1)) > 0))
        start, end = _extent(at_corners.take(crossed, axis=2), self.block.dimension)
        kept = (end - start).min(axis=0)
        alive[crossed[kept < _WORTH_SHRINKING]] = False
        if alive.all() and corners.size == self.corners.size:
            return self
        shrunk = (kept >= 0) & (kept < _WORTH_SHRINKING)
        parts = self._parts(corners[:, crossed[shrunk]], start[:, shrunk], end[:, shrunk])
        return self._rebuilt(corners[:, alive], parts)

    def side(self, axis: int, at: float, upper: bool) -> Patches:
        """Return the part below or above a value of an input. The two parts cover the whole."""
        low, high = self.points[axis][self.corners[[0, -1]]]
        crossed = (low < at) & (at < high)
        below = high <= at
        start, end = np.zeros((2, self.block.dimension, crossed.sum()))
        end += 1
        (start if upper else end)[axis] = (at - low[crossed]) / (high - low)[crossed]
        parts = self._parts(self.corners[:, crossed], start, end)
        # Rounding on a wide patch must not open a gap between the two sides.
        parts[axis, grid.corner_bits(self.block.dimension)[:, axis] != upper] = at
        if self.block.is_product:
            parts[-1] = parts[:-1].prod(axis=0)
        return self._rebuilt(self.corners[:, ~below & ~crossed if upper else below], parts)

    def halved(self, chosen: Mask) -> Patches:
        """Cut the chosen patches in two along every axis. Cuts can then take away more."""
        corners = self.corners[:, chosen]
        low, high = self.points[: self.block.dimension, corners[[0, -1]]].transpose(1, 0, 2)
        bits = grid.corner_bits(self.block.dimension)
        half, patch = np.nonzero(bits @ (low == high) == 0)  # A flat axis has only one half.
        start = 0.5 * bits[half].T.astype(float)
        parts = self._parts(corners[:, patch], start, start + 0.5)
        return self._rebuilt(self.corners[:, ~chosen], parts)

    def _parts(self, corners: Indices, start: Array, end: Array) -> Array:
        """Return the corners, (columns, corners, patches), of a box inside each patch."""
        values = self.points.take(corners, axis=1)
        if not values.size:
            return values
        moves = np.stack([start, end - 1], axis=1)[:, :, None]
        for j, move in enumerate(moves):
            pairs = values.reshape(len(values) << j, 2, -1, corners.shape[1])
            pairs += (pairs[:, 1:] - pairs[:, :1]) * move
        if self.block.is_product:
            values[-1] = values[:-1].prod(axis=0)
        return values

    def _rebuilt(self, corners: Indices, parts: Array | None = None) -> Patches:
        """Return some of the present patches, and new ones, without the points left unused."""
        used = np.zeros(self.points.shape[1], dtype=bool)
        used.put(corners, True)
        points = self.points.compress(used, axis=1)
        corners = (used.cumsum(dtype=np.int32) - 1).take(corners)
        if parts is not None and parts.size:
            numbers = np.arange(points.shape[1], points.shape[1] + parts[0].size, dtype=np.int32)
            corners = np.concatenate([corners, numbers.reshape(parts.shape[1:])], axis=1)
            points = np.concatenate([points, parts.reshape(len(parts), -1)], axis=1)
        return Patches(self.block, points, corners)


def _packed(flags: Mask) -> list[Indices]:
    """Pack rows of flags eight to a byte, so that one pass over the corners tests eight."""
    bytes_ = flags.view(np.uint8) << (np.arange(len(flags), dtype=np.uint8) % 8)[:, None]
    return [np.bitwise_or.reduce(bytes_[first : first + 8]) for first in range(0, len(flags), 8)]


@functools.cache
def _edges(dimension: int) -> Indices:
    """Return the corners at the low and high ends of the edges, (2, axes, edges)."""
    bits = grid.corner_bits(dimension).T
    return np.array([[np.flatnonzero(axis == end) for axis in bits] for end in (0, 1)])


def _extent(excess: Array, dimension: int) -> tuple[Array, Array]:
    """Return, per axis and patch, where in [0, 1] every excess can be at most 0.

    A slice across an axis has its corners on the edges along that axis, where excess is linear.
    """
    first, last = (excess.take(ends, axis=1) for ends in _edges(dimension))
    starts_out, ends_out = first > 0, last > 0
    crossing = first / np.where(starts_out != ends_out, first - last, np.inf)
    start = np.where(starts_out, np.where(ends_out, 2.0, crossing), 0.0)
    end = np.where(ends_out, np.where(starts_out, -1.0, crossing), 1.0)
    return start.min(axis=2).max(axis=0), end.max(axis=2).min(axis=0)
