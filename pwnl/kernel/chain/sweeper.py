"""One step of dynamic programming (Bellman, 1957): a piece's cost plus the cuts beyond it.

Side 0 is the boundary before the stage, and side 1 the boundary after it. A backward pass writes
cuts on the cost to go on side 0, and a forward pass writes cuts on the cost so far on side 1. The
side that is written is called *near*, and the other *far*, so the same code serves in both
directions. Throughout, x is a near state and y a far one.
"""

import cython

from pwnl.kernel.base.memory import grown
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.pieces import Pieces

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats


class Sweeper:
    """Evaluates the Bellman recursion across one stage, as a list of points (x, y, value)."""

    def __init__(self) -> None:
        self.x = floats(64)
        self.y = floats(64)
        self.value = floats(64)
        self.count = 0
        self.work = 0.0

    def aim(
        self, pieces: Pieces, near: Intervals, far: Intervals, side: int, margin: float
    ) -> None:
        """Select a stage's pieces, the intervals at its two boundaries, and which side is near.

        States that lie within `margin` of each other count as equal.
        """
        self.pieces = pieces
        self.near = near
        self.far = far
        self.side = side
        self.margin = margin

    def through(self, piece: int) -> None:
        """Store in a piece the least cost of a whole path that takes it, and that path's states."""
        least = inf
        side = self.side
        pattern = self.pieces.rows[piece].pattern[self.side]
        interval = self.near.first(pattern, self.pieces.rows[piece].low[side] - self.margin)
        while self.near.begins_by(
            interval, pattern, self.pieces.rows[piece].high[side] + self.margin
        ):
            self.count = 0
            self._trace(piece, self.near.rows[interval].end[0], self.near.rows[interval].end[1])
            for point in range(self.count):
                total = self.value[point] + self.near.line(interval, 1 - side, self.x[point])
                if total < least:
                    least = total
                    self.pieces.rows[piece].best_pair[side] = self.x[point]
                    self.pieces.rows[piece].best_pair[1 - side] = self.y[point]
            interval += 1
        self.pieces.rows[piece].best_cost = least

    def trace_all(self, pattern: int, low: float, high: float) -> None:
        """Append points of the cost onward from the near states of a pattern from `low` to `high`.

        The points have the same lower convex hull as that cost.
        """
        side = self.side
        start = low - self.margin
        stop = high + self.margin
        for piece in range(self.pieces.count):
            if (
                self.pieces.rows[piece].low[side] <= stop
                and self.pieces.rows[piece].high[side] >= start
                and self.pieces.rows[piece].pattern[side] == pattern
            ):
                self._trace(piece, low, high)
        self.work += self.pieces.count

    def plane(self, piece: int, x: float, y: float) -> float:
        """Return a piece's cost at the near state `x` and the far state `y`."""
        near = self.pieces.rows[piece].slope[self.side]
        far = self.pieces.rows[piece].slope[1 - self.side]
        return self.pieces.rows[piece].constant + near * x + far * y

    def section(self, piece: int, x: float) -> tuple[float, float]:
        """Return the lowest and the highest far state that a piece allows at the near state `x`."""
        bottom, top = inf, -inf
        for k in range(self.pieces.rows[piece].corners):
            x0, y0, x1, y1 = self._edge(piece, k)
            if x0 <= x <= x1:
                if x0 < x1:
                    y0 = y1 = y0 + (y1 - y0) * ((x - x0) / (x1 - x0))
                bottom, top = min(bottom, y0, y1), max(top, y0, y1)
        return bottom, top

    def _trace(self, piece: int, low: float, high: float) -> None:
        """Append the points on the outline of a piece, between the near states `low` and `high`.

        The cost is linear within each far interval, so the outline has all the points that matter.
        """
        first = self.pieces.rows[piece].low[self.side]
        last = self.pieces.rows[piece].high[self.side]
        low, high = min(max(low, first), last), min(max(high, first), last)
        for k in range(self.pieces.rows[piece].corners):
            x0, y0, x1, y1 = self._edge(piece, k)
            if x0 < x1 and x0 <= high and low <= x1:
                slope = (y1 - y0) / (x1 - x0)
                start, stop = max(x0, low), min(x1, high)
                first_y, last_y = y0 + slope * (start - x0), y1 - slope * (x1 - stop)
                self._add_segment(piece, start, first_y, stop, last_y)
        for k in range(2):
            x = high if k else low
            bottom, top = self.section(piece, x)
            if bottom <= top:
                self._add_segment(piece, x, bottom, x, top)
        self.work += 150

    def _edge(self, piece: int, k: int) -> tuple[float, float, float, float]:
        """Return an edge's ends as near and far states, with the lesser near state first."""
        near = self.side
        far = 1 - self.side
        then = k + 1
        if then == self.pieces.rows[piece].corners:
            then = 0
        x0 = self.pieces.rows[piece].corner[k][near]
        y0 = self.pieces.rows[piece].corner[k][far]
        x1 = self.pieces.rows[piece].corner[then][near]
        y1 = self.pieces.rows[piece].corner[then][far]
        if x0 > x1:
            return x1, y1, x0, y0
        return x0, y0, x1, y1

    def _add_segment(self, piece: int, x0: float, y0: float, x1: float, y1: float) -> None:
        """Append the ends of a segment's part in each far interval.

        If the whole segment has one x, only its cheapest point is kept.
        """
        if y0 > y1:
            x0, y0, x1, y1 = x1, y1, x0, y0
        pattern = self.pieces.rows[piece].pattern[1 - self.side]
        first = self.count
        run = (x1 - x0) / (y1 - y0) if y1 - y0 > 1e-300 else 0.0
        for interval in range(self.far.first(pattern, y0 - self.margin), self.far.count):
            low, high = self.far.rows[interval].end[0], self.far.rows[interval].end[1]
            if self.far.rows[interval].pattern != pattern or low > y1 + self.margin:
                break
            for k in range(2):
                y = high if k else low
                value = self.far.rows[interval].cost[self.side][k]
                if not y0 <= y <= y1:
                    y = min(max(y, y0), y1)
                    value = self.far.line(interval, self.side, y)
                x = x0 + run * (y - y0) if run != 0 else x1 if k else x0
                self._add_point(x, y, value + self.plane(piece, x, y), first if x0 == x1 else -1)
            self.work += 15

    def _add_point(self, x: float, y: float, value: float, rival: int) -> None:
        """Append a point or, if `rival` is the index of one at the same x, keep the cheaper."""
        at = rival if 0 <= rival < self.count else self.count
        if at == self.x.shape[0]:
            self._grow()
        if at == self.count or value < self.value[at]:
            self.x[at] = x
            self.y[at] = y
            self.value[at] = value
            self.count = at + 1

    def _grow(self) -> None:
        self.x, self.y = grown(self.x, self.count + 1), grown(self.y, self.count + 1)
        self.value = grown(self.value, self.count + 1)
