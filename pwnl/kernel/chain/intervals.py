"""The state intervals at a boundary between two stages, with their value-function cuts.

A state is a *pattern* of integer values and one continuous value. A *state interval* is a range of
that value within one pattern. It has two linear cuts, which hold on that range only: a lower bound
on the cost to go, and one on the cost so far. Together the intervals give piecewise linear lower
bounds on the two value functions, which need not be convex. `intervals.pxd` has their fields.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices

if not cython.compiled:
    from numpy import inf

# The two cuts. Each number is also the side of a stage on which a pass writes that cut.
TO_GO = 0  # the cut on the cost from the boundary to the end of the chain
SO_FAR = 1  # the cut on the cost from the start of the chain to the boundary
_ALMOST = 0.999  # of the way to the cutoff, so that rounding does not pass it
_FIELDS = [
    ("pattern", np.intp),
    ("is_settled", np.intp),
    ("end", float, 2),
    ("cost", float, (2, 2)),
]
_INTERVAL = np.dtype((np.record, _FIELDS))


class Intervals:
    """The state intervals of one boundary, sorted by pattern and then by range.

    A state that lies in none of them is infeasible, or cannot beat the cutoff. An argument `which`
    is `TO_GO` or `SO_FAR`, and `end` is 0 for an interval's low end and 1 for its high end.
    """

    def __init__(self, patterns: int, low: float, high: float) -> None:
        """Begin with one interval from `low` to `high` for each pattern."""
        rows = np.zeros(patterns + 1, _INTERVAL)
        rows["pattern"], rows["end"] = np.arange(patterns + 1), (low, high)
        self._storage = rows
        self.rows = rows
        self.count = patterns

    def low_ends(self) -> tuple[Indices, Array]:
        """Return each interval's pattern and its lowest state."""
        rows = self._storage[: self.count]
        return rows["pattern"], rows["end"][:, 0]

    def memory(self) -> int:
        """Return the bytes that are allocated for the intervals."""
        return int(self._storage.nbytes)

    def add(self) -> int:
        """Append an interval for the caller to fill in, and return its index."""
        if self.count == self.rows.shape[0]:
            self._resize(3 * self.count + 1)
        self.count += 1
        return self.count - 1

    def add_from(self, other: "Intervals", interval: int) -> int:
        """Append a copy of one of `other`'s intervals, and return its index."""
        new = self.add()
        self.rows[new] = other.rows[interval]
        return new

    def take_all(self, other: "Intervals") -> None:
        """Replace these intervals with copies of `other`'s."""
        self.count = 0
        if not other.count <= self.rows.shape[0] <= 3 * other.count + 1:
            self._resize(other.count + other.count // 2 + 1)
        for interval in range(other.count):
            self.add_from(other, interval)

    def first(self, pattern: int, low: float) -> int:
        """Return the index of a pattern's first interval that ends at or above `low`.

        If there is none, this is the index after the pattern's intervals. Check it with
        `begins_by`.
        """
        left, right = 0, self.count
        while left < right:
            middle = (left + right) >> 1
            middle_pattern = self.rows[middle].pattern
            if middle_pattern < pattern or (
                middle_pattern == pattern and self.rows[middle].end[1] < low
            ):
                left = middle + 1
            else:
                right = middle
        return left

    def begins_by(self, interval: int, pattern: int, high: float) -> bool:
        """Return whether `interval` exists, has this pattern, and begins at or below `high`."""
        if interval >= self.count or self.rows[interval].pattern != pattern:
            return False
        return self.rows[interval].end[0] <= high

    def line(self, interval: int, which: int, x: float) -> float:
        """Return the value of an interval's cut at the state `x`, clamped to the interval."""
        low, high = self.rows[interval].end[0], self.rows[interval].end[1]
        first, last = self.rows[interval].cost[which][0], self.rows[interval].cost[which][1]
        if not low < x < high:
            return first if x <= low else last
        return first + (last - first) * ((x - low) / (high - low))

    def value(self, pattern: int, which: int, x: float, margin: float) -> float:
        """Return the value of the cut at a state, or infinity if no interval is within `margin`."""
        interval = self.first(pattern, x - margin)
        return (
            self.line(interval, which, x) if self.begins_by(interval, pattern, x + margin) else inf
        )

    def usual_slope(self, which: int) -> float:
        """Return the median slope of the cuts, or 0 if there are no intervals."""
        return float(
            np.median([self.slope(interval, which) for interval in range(self.count)] or [0.0])
        )

    def slope(self, interval: int, which: int) -> float:
        """Return the slope of an interval's cut, or 0 if the interval is a single point."""
        width = self.rows[interval].end[1] - self.rows[interval].end[0]
        rise = self.rows[interval].cost[which][1] - self.rows[interval].cost[which][0]
        return rise / width if width > 0 else 0.0

    def total(self, interval: int, end: int) -> float:
        """Return a lower bound on the cost of a whole path through one end of an interval."""
        return self.rows[interval].cost[TO_GO][end] + self.rows[interval].cost[SO_FAR][end]

    def least(self, which: int) -> float:
        """Return the least value of the cuts over all the intervals."""
        least = inf
        for interval in range(self.count):
            least = min(
                least, self.rows[interval].cost[which][0], self.rows[interval].cost[which][1]
            )
        return least

    def set_price(self, price: float) -> None:
        """Set the cuts to `price * state` so far, and to the negative of that to go."""
        for interval in range(self.count):
            for end in range(2):
                self.rows[interval].cost[SO_FAR][end] = price * self.rows[interval].end[end]
                self.rows[interval].cost[TO_GO][end] = -price * self.rows[interval].end[end]

    def cut_off(self, cutoff: float) -> None:
        """Drop or shorten intervals, keeping the states where a path may beat `cutoff`."""
        count = self.count
        self.count = 0
        for interval in range(count):
            if self.total(interval, 0) >= cutoff and self.total(interval, 1) >= cutoff:
                continue
            for end in range(2):
                here, there = self.total(interval, end), self.total(interval, 1 - end)
                if here >= cutoff:
                    self._shift_end(interval, end, _ALMOST * (here - cutoff) / (here - there))
            self.add_from(self, interval)

    def _shift_end(self, interval: int, end: int, share: float) -> None:
        """Move one end of an interval by a share of the way to the other, along its cuts."""
        way = self.rows[interval].end[1 - end] - self.rows[interval].end[end]
        self.rows[interval].end[end] += share * way
        for which in range(2):
            rise = self.rows[interval].cost[which][1 - end] - self.rows[interval].cost[which][end]
            self.rows[interval].cost[which][end] += share * rise

    def _resize(self, capacity: int) -> None:
        old = self.rows
        self._storage = np.empty(capacity, _INTERVAL)
        self.rows = self._storage
        for interval in range(self.count):
            self.rows[interval] = old[interval]
