"""The states between two stages, as *cells*: minorants of the value functions.

A cell is a range of the state's number in one pattern, with a line under the cost to go and one
under the cost so far. They are sorted by pattern and range. `cells.pxd` has their fields.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices

if not cython.compiled:
    from numpy import inf

TO_GO, SO_FAR = 0, 1  # also the side of a stage on which a pass writes that line
_ALMOST = 0.999  # of the way to the cutoff, so that rounding does not pass it
_FIELDS = [
    ("pattern", np.intp),
    ("is_settled", np.intp),
    ("end", float, 2),
    ("cost", float, (2, 2)),
]
_INTERVAL = np.dtype((np.record, _FIELDS))


class Intervals:
    def __init__(self, patterns: int, low: float, high: float) -> None:
        """Begin with one cell for each pattern."""
        rows = np.zeros(patterns + 1, _INTERVAL)
        rows["pattern"], rows["end"] = np.arange(patterns + 1), (low, high)
        self._storage, self.rows, self.count = rows, rows, patterns

    def low_ends(self) -> tuple[Indices, Array]:
        """Return each cell's pattern and its lowest state."""
        rows = self._storage[: self.count]
        return rows["pattern"], rows["end"][:, 0]

    def memory(self) -> int:
        return int(self._storage.nbytes)

    def add(self) -> int:
        if self.count == self.rows.shape[0]:
            self._resize(3 * self.count + 1)
        self.count += 1
        return self.count - 1

    def add_from(self, other: "Intervals", interval: int) -> int:
        new = self.add()
        self.rows[new] = other.rows[interval]
        return new

    def take_all(self, other: "Intervals") -> None:
        self.count = 0
        if not other.count <= self.rows.shape[0] <= 3 * other.count + 1:
            self._resize(other.count + other.count // 2 + 1)
        for interval in range(other.count):
            self.add_from(other, interval)

    def first(self, pattern: int, low: float) -> int:
        """Return the first cell of a pattern that reaches up to a state."""
        left, right = 0, self.count
        while left < right:
            middle = (left + right) >> 1
            own = self.rows[middle].pattern
            if own < pattern or (own == pattern and self.rows[middle].end[1] < low):
                left = middle + 1
            else:
                right = middle
        return left

    def begins_by(self, interval: int, pattern: int, high: float) -> bool:
        """Whether there is such a cell, of this pattern, that begins no later than a state."""
        if interval >= self.count or self.rows[interval].pattern != pattern:
            return False
        return self.rows[interval].end[0] <= high

    def line(self, interval: int, which: int, x: float) -> float:
        low, high = self.rows[interval].end[0], self.rows[interval].end[1]
        first, last = self.rows[interval].cost[which][0], self.rows[interval].cost[which][1]
        if not low < x < high:
            return first if x <= low else last
        return first + (last - first) * ((x - low) / (high - low))

    def value(self, pattern: int, which: int, x: float, margin: float) -> float:
        """Return a line at a state, which is infinite if no cell holds that."""
        interval = self.first(pattern, x - margin)
        return (
            self.line(interval, which, x) if self.begins_by(interval, pattern, x + margin) else inf
        )

    def usual_slope(self, which: int) -> float:
        return float(
            np.median([self.slope(interval, which) for interval in range(self.count)] or [0.0])
        )

    def slope(self, interval: int, which: int) -> float:
        width = self.rows[interval].end[1] - self.rows[interval].end[0]
        rise = self.rows[interval].cost[which][1] - self.rows[interval].cost[which][0]
        return rise / width if width > 0 else 0.0

    def total(self, interval: int, end: int) -> float:
        """Return the least cost of a whole path through one end of a cell."""
        return self.rows[interval].cost[TO_GO][end] + self.rows[interval].cost[SO_FAR][end]

    def least(self, which: int) -> float:
        least = inf
        for interval in range(self.count):
            least = min(
                least, self.rows[interval].cost[which][0], self.rows[interval].cost[which][1]
            )
        return least

    def set_price(self, price: float) -> None:
        """Make all the lines those of one price for the state."""
        for interval in range(self.count):
            for end in range(2):
                self.rows[interval].cost[SO_FAR][end] = price * self.rows[interval].end[end]
                self.rows[interval].cost[TO_GO][end] = -price * self.rows[interval].end[end]

    def cut_off(self, cutoff: float) -> None:
        """Keep the states through which a path can cost less than the cutoff."""
        count, self.count = self.count, 0
        for interval in range(count):
            if self.total(interval, 0) >= cutoff and self.total(interval, 1) >= cutoff:
                continue
            for end in range(2):
                here, there = self.total(interval, end), self.total(interval, 1 - end)
                if here >= cutoff:
                    self._shift_end(interval, end, _ALMOST * (here - cutoff) / (here - there))
            self.add_from(self, interval)

    def _shift_end(self, interval: int, end: int, share: float) -> None:
        """Move one end by a share of the way to the other."""
        way = self.rows[interval].end[1 - end] - self.rows[interval].end[end]
        self.rows[interval].end[end] += share * way
        for which in range(2):
            rise = self.rows[interval].cost[which][1 - end] - self.rows[interval].cost[which][end]
            self.rows[interval].cost[which][end] += share * rise

    def _resize(self, capacity: int) -> None:
        old, self._storage = self.rows, np.empty(capacity, _INTERVAL)
        self.rows = self._storage
        for interval in range(self.count):
            self.rows[interval] = old[interval]
