"""One step of the dynamic programme: a move's cost, plus the lines on its far side.

Side 0 is before the stage, and side 1 after it. The line that is written on side 0 is the cost to
go, and on side 1 the cost so far, so `near` and `far` cells serve in either direction.
"""

import cython

from pwnl.kernel.base.memory import grown
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.pieces import Pieces

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats


class Sweeper:
    def __init__(self) -> None:
        self.x, self.y, self.value = floats(64), floats(64), floats(64)
        self.count, self.work = 0, 0.0

    def aim(
        self, pieces: Pieces, near: Intervals, far: Intervals, side: int, margin: float
    ) -> None:
        """States that lie within `margin` of each other count as equal."""
        self.pieces, self.near, self.far, self.side, self.margin = pieces, near, far, side, margin

    def through(self, piece: int) -> None:
        """Write into a move the least cost of a whole path that takes it, and that path's pair."""
        least, side, pattern = inf, self.side, self.pieces.rows[piece].pattern[self.side]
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
        """Add points whose lower hull is that of the cost from a range of near states on."""
        side, start, stop = self.side, low - self.margin, high + self.margin
        for piece in range(self.pieces.count):
            if (
                self.pieces.rows[piece].low[side] <= stop
                and self.pieces.rows[piece].high[side] >= start
                and self.pieces.rows[piece].pattern[side] == pattern
            ):
                self._trace(piece, low, high)
        self.work += self.pieces.count

    def plane(self, piece: int, x: float, y: float) -> float:
        """Return a move's cost at a near state and a far one."""
        near, far = (
            self.pieces.rows[piece].slope[self.side],
            self.pieces.rows[piece].slope[1 - self.side],
        )
        return self.pieces.rows[piece].constant + near * x + far * y

    def section(self, piece: int, x: float) -> tuple[float, float]:
        """Return the range of far states that a move has at a near one."""
        bottom, top = inf, -inf
        for k in range(self.pieces.rows[piece].corners):
            x0, y0, x1, y1 = self._edge(piece, k)
            if x0 <= x <= x1:
                if x0 < x1:
                    y0 = y1 = y0 + (y1 - y0) * ((x - x0) / (x1 - x0))
                bottom, top = min(bottom, y0, y1), max(top, y0, y1)
        return bottom, top

    def _trace(self, piece: int, low: float, high: float) -> None:
        """Between two far cells' ends the sum is linear, so a polygon's outline has all points."""
        first, last = (
            self.pieces.rows[piece].low[self.side],
            self.pieces.rows[piece].high[self.side],
        )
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
        near, far, then = self.side, 1 - self.side, k + 1
        if then == self.pieces.rows[piece].corners:
            then = 0
        x0, y0 = self.pieces.rows[piece].corner[k][near], self.pieces.rows[piece].corner[k][far]
        x1, y1 = (
            self.pieces.rows[piece].corner[then][near],
            self.pieces.rows[piece].corner[then][far],
        )
        if x0 > x1:
            return x1, y1, x0, y0
        return x0, y0, x1, y1

    def _add_segment(self, piece: int, x0: float, y0: float, x1: float, y1: float) -> None:
        """Add the ends of a segment's stretch in each far cell. At one x, only the least counts."""
        if y0 > y1:
            x0, y0, x1, y1 = x1, y1, x0, y0
        pattern, first = self.pieces.rows[piece].pattern[1 - self.side], self.count
        run = (x1 - x0) / (y1 - y0) if y1 - y0 > 1e-300 else 0.0
        for interval in range(self.far.first(pattern, y0 - self.margin), self.far.count):
            low, high = self.far.rows[interval].end[0], self.far.rows[interval].end[1]
            if self.far.rows[interval].pattern != pattern or low > y1 + self.margin:
                break
            for k in range(2):
                y, value = high if k else low, self.far.rows[interval].cost[self.side][k]
                if not y0 <= y <= y1:
                    y = min(max(y, y0), y1)
                    value = self.far.line(interval, self.side, y)
                x = x0 + run * (y - y0) if run != 0 else x1 if k else x0
                self._add_point(x, y, value + self.plane(piece, x, y), first if x0 == x1 else -1)
            self.work += 15

    def _add_point(self, x: float, y: float, value: float, rival: int) -> None:
        """Of this point and a rival at the same x, only the lesser stays."""
        at = rival if 0 <= rival < self.count else self.count
        if at == self.x.shape[0]:
            self._grow()
        if at == self.count or value < self.value[at]:
            self.x[at], self.y[at], self.value[at] = x, y, value
            self.count = at + 1

    def _grow(self) -> None:
        self.x, self.y = grown(self.x, self.count + 1), grown(self.y, self.count + 1)
        self.value = grown(self.value, self.count + 1)
