"""Fit new lines to a sweeper's near cells, and halve the cells whose lines lose much."""

import cython

from pwnl.kernel.base.memory import grown
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats

_LEFT, _RIGHT, _WHOLE = range(3)
_NARROWEST = 1e-9  # of a state
_STEEPEST = 1e4  # of the price, since a steeper line would magnify rounding
_STRICTER = 1.2


class Fitter:
    """The caller sets `price`, the usual worth of a unit of the state."""

    @cython.annotation_typing(True)
    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper, self.price, self._excess = sweeper, 1.0, floats(64)
        self._fitted, self._next = Intervals(0, 0.0, 0.0), Intervals(0, 0.0, 0.0)

    def refit(self, best: float, tolerance: float, slack: float, most: int, cutoff: float) -> None:
        """A line may lose `tolerance`, and `slack` for each unit that its paths cost over `best`.

        Cells are halved until there are `most`. What lies past the cutoff is dropped.
        """
        with cython.nogil:
            self._refit(best, tolerance, slack, most, cutoff)

    def _refit(self, best: float, tolerance: float, slack: float, most: int, cutoff: float) -> None:
        for interval in range(self._sweeper.near.count):
            self._sweeper.near.rows[interval].is_settled = False
        while True:
            unsettled = self._fit_unsettled(best, tolerance, slack)
            if unsettled == 0:
                break
            capacity = max(most - self._sweeper.near.count, 0)
            self._halve(self._threshold(unsettled, (capacity + 1) // 2))
        self._sweeper.near.cut_off(cutoff)

    def _fit_unsettled(self, best: float, tolerance: float, slack: float) -> int:
        """Fit each one's two halves, and the whole. Return how many there are."""
        if self._sweeper.near.count > self._excess.shape[0]:
            self._grow(self._sweeper.near.count)
        self._fitted.count, unsettled = 0, 0
        for interval in range(self._sweeper.near.count):
            if self._sweeper.near.rows[interval].is_settled:
                continue
            low, high = (
                self._sweeper.near.rows[interval].end[0],
                self._sweeper.near.rows[interval].end[1],
            )
            middle, self._sweeper.count, left = 0.5 * (low + high), 0, self._fitted.count
            self._sweeper.trace_all(self._sweeper.near.rows[interval].pattern, low, middle)
            half = self._sweeper.count
            self._sweeper.trace_all(self._sweeper.near.rows[interval].pattern, middle, high)
            self._fit(interval, 0, half, low, middle)
            self._fit(interval, half, self._sweeper.count, middle, high)
            self._fit(interval, 0, self._sweeper.count, low, high)
            least = min(self._fitted.total(left + _WHOLE, 0), self._fitted.total(left + _WHOLE, 1))
            allowed = tolerance + slack * max(least - best, 0.0)
            self._excess[unsettled] = self._loss(left, half) / max(allowed, 1e-300)
            unsettled += 1
        return unsettled

    def _threshold(self, unsettled: int, most: int) -> float:
        """Return about the least excess that no more than so many cells pass."""
        threshold = 1.0 if most > 0 else inf
        while self._count_over(threshold, unsettled) > most:
            threshold *= _STRICTER
        return threshold

    def _count_over(self, threshold: float, unsettled: int) -> int:
        count = 0
        for k in range(unsettled):
            count += self._excess[k] > threshold
        return count

    def _halve(self, threshold: float) -> None:
        self._next.count, k = 0, 0
        for interval in range(self._sweeper.near.count):
            if self._sweeper.near.rows[interval].is_settled:
                self._next.add_from(self._sweeper.near, interval)
                continue
            if self._excess[k] > threshold:
                self._next.add_from(self._fitted, 3 * k + _LEFT)
                self._next.add_from(self._fitted, 3 * k + _RIGHT)
            elif self._fitted.rows[3 * k + _WHOLE].pattern >= 0:
                self._fitted.rows[3 * k + _WHOLE].is_settled = True
                self._next.add_from(self._fitted, 3 * k + _WHOLE)
            k += 1
        self._sweeper.near.take_all(self._next)

    def _fit(self, interval: int, first: int, end: int, low: float, high: float) -> None:
        """Add the part of a cell's range that some points reach, with the best line under them."""
        new = self._fitted.add_from(self._sweeper.near, interval)
        self._sweeper.work += 8 * (end - first) + 30
        if first < end:
            self._fit_line(new, interval, first, end, low, high)
        else:
            self._fitted.rows[new].pattern = -1

    def _fit_line(
        self, new: int, interval: int, first: int, end: int, low: float, high: float
    ) -> None:
        side = self._sweeper.side
        least, most, height = inf, -inf, inf
        for point in range(first, end):
            least, most = min(least, self._sweeper.x[point]), max(most, self._sweeper.x[point])
        middle, guide = 0.5 * (least + most), -self._sweeper.near.slope(interval, 1 - side)
        slope = self._slope(guide, first, end, least, most)
        for point in range(first, end):
            rise = slope * (self._sweeper.x[point] - middle)
            height = min(height, self._sweeper.value[point] - rise)
        height -= NOISE * (abs(height) + abs(slope * middle))
        for k in range(2):
            x = min(max(most if k else least, low), high)
            self._fitted.rows[new].end[k] = x
            self._fitted.rows[new].cost[side][k] = height + slope * (x - middle)
            self._fitted.rows[new].cost[1 - side][k] = self._sweeper.near.line(
                interval, 1 - side, x
            )

    def _slope(self, guide: float, first: int, end: int, least: float, most: float) -> float:
        """Return the guiding slope or, if that touches the points at an end, their tangent there.

        Seen along the guide, the line is then nowhere lower than the points.
        """
        near, slope, best = 4 * self._sweeper.margin, guide, first
        if not most - least > 2 * near:
            return 0.0
        for point in range(first, end):
            rise = self._sweeper.value[point] - self._sweeper.value[best]
            if rise < guide * (self._sweeper.x[point] - self._sweeper.x[best]):
                best = point
        x, value = self._sweeper.x[best], self._sweeper.value[best]
        if x <= least + near or x >= most - near:
            way, slope = 1.0 if x <= least + near else -1.0, inf
            for point in range(first, end):
                run = way * (self._sweeper.x[point] - x)
                if run > near:
                    slope = min(slope, (self._sweeper.value[point] - value) / run)
            slope *= way
        return min(max(slope, -_STEEPEST * self.price), _STEEPEST * self.price)

    def _loss(self, left: int, half: int) -> float:
        """Return how far the whole's line lies under the true costs at its halves' ends.

        Halving never removes a jump, so that counts for no more than the whole width is worth.
        """
        right, whole = left + _RIGHT, left + _WHOLE
        low, high = self._fitted.rows[whole].end[0], self._fitted.rows[whole].end[1]
        if not (0 < half < self._sweeper.count and high - low > _NARROWEST * abs(low)):
            return 0.0
        # Between the halves there is no path.
        loss = self.price * (self._fitted.rows[right].end[0] - self._fitted.rows[left].end[1])
        for k in range(2):
            x = self._fitted.rows[left].end[k]
            line = self._fitted.line(whole, self._sweeper.side, x)
            loss = max(loss, self._least_at(x, 0, half) - line)
            x = self._fitted.rows[right].end[k]
            line = self._fitted.line(whole, self._sweeper.side, x)
            loss = max(loss, self._least_at(x, half, self._sweeper.count) - line)
        return min(loss, self.price * (high - low))

    def _least_at(self, x: float, first: int, end: int) -> float:
        least = inf
        for point in range(first, end):
            if abs(self._sweeper.x[point] - x) <= 4 * self._sweeper.margin:
                least = min(least, self._sweeper.value[point])
        return least

    def _grow(self, intervals: int) -> None:
        self._excess = grown(self._excess, intervals)
