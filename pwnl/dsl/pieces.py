"""Compare a relaxation that has binaries with the union of a table's cells' hulls.

Each feasible choice of the binaries leaves one polyhedron, a *piece*, and the relaxation is their
union. It is no wider than the cells' hulls if no piece passes a facet of a cell that it meets.
The hull of a cell with holes is that of its other corners.

A union is not convex, so allowing every grid point does not make it valid: a triangulation does
that too. But over a box within a cell, the graph lies in the hull of the box's corners. So the
relaxation is valid there if a single piece holds all those corners. Other boxes are split.
"""

import itertools
import math
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from pwnl import grid
from pwnl.dsl.region import Region
from pwnl.errors import LimitError
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.tables.hull import Hull, hull_of

_MOST_NODES = 5000  # in the enumeration of the binaries
_MOST_SPLITS = 3000  # of boxes, in the test of validity


class Pieces:
    """The pieces of a relaxation, beside a table whose axes and values are scaled as theirs are."""

    def __init__(self, problem: Problem, origin: Array, span: Array, tolerance: float) -> None:
        self._tolerance = tolerance
        self._regions = list(_enumerated(problem, origin, span))
        inputs = range(len(span) - 1)
        extents = [[region.extent(j) for j in inputs] for region in self._regions]
        # For each piece, the box of its inputs.
        self._low, self._high = np.reshape(extents, (-1, len(inputs), 2)).transpose(2, 0, 1)

    def heights(self, x: Array) -> tuple[float, float]:
        """Return the least and the greatest output that any piece allows at some inputs, or NaN."""
        ends = [self._regions[k].extent(-1, Box(x, x)) for k in self._meeting(Box(x, x))]
        low, high = np.reshape([*ends, (math.nan, math.nan)], (-1, 2)).T
        return float(np.fmin.reduce(low)), float(np.fmax.reduce(high))

    def point_cut_off(self, axes: Sequence[Array], values: Array) -> Array | None:
        """Return a point of the graph that no piece allows, or None if there is none."""
        waiting = deque(_faces(axes, values))
        for _ in range(len(waiting) + 2 * _MOST_SPLITS):
            if not waiting:
                return None
            box = waiting.popleft()
            inputs = np.array(
                [(box.low + box.high) / 2, *dict.fromkeys(itertools.product(*zip(*box)))]
            )
            centre, *corners = np.c_[inputs, grid.interpolate(axes, values, inputs.T)]
            holders = self._holding(centre)
            if any(all(self._holds(k, corner) for corner in corners) for k in holders):
                continue
            for point in (centre, *corners):
                if not self._holding(point):
                    return point
            waiting += self._halves(box, holders[0])
        raise LimitError(
            "no point of the table was found to be cut off, but that could not be proved. The "
            "proof needs each choice of the binaries to cover a box of the inputs."
        )

    def reach_past(self, axes: Sequence[Array], values: Array) -> tuple[float, Array | None]:
        """Return the most by which a piece lies above or below a cell's hull, and the point."""
        excess, beyond = 0.0, None
        for box, corners in _cells(axes, values):
            hull = _hull_over(box, corners)
            for k in self._meeting(box):
                reach, point = self._regions[k].reach_past(hull, self._tolerance, box)
                if reach > excess + self._tolerance:
                    excess, beyond = reach, point
        return excess, beyond

    def _meeting(self, box: Box) -> list[int]:
        """Return the pieces whose inputs may lie in a box."""
        margin = self._tolerance
        meets = (self._low <= box.high + margin) & (box.low - margin <= self._high)
        return list(meets.all(axis=1).nonzero()[0].tolist())

    def _holds(self, piece: int, point: Array) -> bool:
        return self._regions[piece].distance_to(point) <= self._tolerance

    def _holding(self, point: Array) -> list[int]:
        return [k for k in self._meeting(Box(point[:-1], point[:-1])) if self._holds(k, point)]

    def _halves(self, box: Box, piece: int) -> list[Box]:
        """Split a box where a piece ends inside it, or else across its longest side."""
        axis = int(np.argmax(box.high - box.low))
        at = (box.low[axis] + box.high[axis]) / 2
        for ends in (self._low[piece], self._high[piece]):
            is_inside = (box.low + self._tolerance < ends) & (ends < box.high - self._tolerance)
            if is_inside.any():
                axis = int(is_inside.argmax())
                at = ends[axis]
        is_split = np.arange(len(box.low)) == axis
        return [
            Box(box.low, np.where(is_split, at, box.high)),
            Box(np.where(is_split, at, box.low), box.high),
        ]


def _enumerated(problem: Problem, origin: Array, span: Array) -> Iterator[Region]:
    """Yield the region of each feasible choice of the binaries, by depth-first search."""
    from pwnl.presolve.implications import decided
    from pwnl.presolve.intervals import Infeasible, sweep

    waiting = [(problem.lower.copy(), problem.upper.copy())]
    for _ in range(_MOST_NODES):
        if not waiting:
            return
        lower, upper = waiting.pop()
        try:
            sweep(problem, lower, upper)
        except Infeasible:
            continue
        lower, upper = np.where(problem.integer, [lower, upper], [problem.lower, problem.upper])
        region = Region(decided(problem.with_bounds(lower, upper)), origin, span)
        if region.distance_to(0 * span) == math.inf:
            continue
        if not (is_open := problem.integer & (lower < upper)).any():
            yield region
            continue
        is_next = np.arange(len(lower)) == is_open.argmax()
        for value in (0.0, 1.0):
            waiting.append((np.where(is_next, value, lower), np.where(is_next, value, upper)))
    raise LimitError(
        "the relaxation's binaries have too many feasible choices to check each. Check it on a "
        "table with fewer breakpoints."
    )


def _faces(axes: Sequence[Array], values: Array) -> Iterator[Box]:
    """Yield the boxes of the table's domain: its whole cells, and the faces beside its holes."""
    for corners in grid.faces(~np.isnan(values)).T:
        points = grid.coordinates(axes, corners)
        yield Box(points.min(axis=1), points.max(axis=1))


def _cells(axes: Sequence[Array], values: Array) -> Iterator[tuple[Box, Array]]:
    """Yield each cell's box, and a row of coordinates for each corner that is no hole."""
    for corners in map(np.unique, grid.faces(np.ones(values.shape, dtype=bool)).T):
        points, heights = grid.coordinates(axes, corners).T, values.flat[corners]
        yield (
            Box(points.min(axis=0), points.max(axis=0)),
            np.c_[points, heights][~np.isnan(heights)],
        )


def _hull_over(box: Box, corners: Array) -> Hull:
    """Return the hull of some of a box's corners. With none, its one wall shuts out every point."""
    walls = np.eye(len(box.low) + 1)[-1:]
    if not len(corners):
        return Hull(walls[:0], walls[:0], walls, np.zeros(0, np.intp))
    widths = np.where(box.high > box.low, box.high - box.low, 1.0)
    hull = hull_of((corners[:, :-1] - box.low) / widths, corners[:, -1])

    def unscaled(planes: Array) -> Array:
        slopes = planes[:, :-1] / widths
        return np.c_[slopes, planes[:, -1] - slopes @ box.low]

    is_whole = len(corners) == 2 ** len(widths)  # Then its walls are the box's.
    walls = walls[:0] if is_whole else unscaled(hull.walls)
    return Hull(unscaled(hull.floors), unscaled(hull.roofs), walls, hull.vertices)
