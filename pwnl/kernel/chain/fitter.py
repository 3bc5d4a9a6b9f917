"""Fit value-function cuts to the state intervals on the near side of a stage.

The sweeper gives points of the Bellman recursion over an interval, and the cut is a line under all
of them. An interval whose cut lies far under its points is halved, and each half is fitted again.
"""

import cython

from pwnl.kernel.base.memory import grown
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats

# The order of an interval's three fits.
_LEFT = 0  # its lower half
_RIGHT = 1  # its upper half
_WHOLE = 2  # all of it
_NARROWEST = 1e-9  # an interval narrower than this share of its state is not halved
_STEEPEST = 1e4  # the steepest cut, in units of `price`; more would magnify rounding
_STRICTER = 1.2  # the factor by which the threshold for halving rises while too many pass it


class Fitter:
    """Fits the cuts of a sweeper's near intervals, and halves intervals where that pays.

    The caller sets `price`, the typical value of one unit of the state.
    """

    @cython.annotation_typing(True)
    def __init__(self, sweeper: Sweeper) -> None:
        self._sweeper = sweeper
        self.price = 1.0
        self._excess = floats(64)
        self._fitted = Intervals(0, 0.0, 0.0)
        self._next = Intervals(0, 0.0, 0.0)

    def refit(self, best: float, tolerance: float, slack: float, most: int, cutoff: float) -> None:
        """Fit a new cut to each near interval, and halve the intervals whose cuts are too loose.

        A cut may lie under the costs by `tolerance`, plus `slack` for each unit that the interval's
        paths cost over `best`. Halving stops at `most` intervals. States whose paths reach `cutoff`
        are dropped.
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
        """Fit each unsettled interval's halves and whole. Return how many are unsettled."""
        if self._sweeper.near.count > self._excess.shape[0]:
            self._grow(self._sweeper.near.count)
        self._fitted.count = 0
        unsettled = 0
        for interval in range(self._sweeper.near.count):
            if self._sweeper.near.rows[interval].is_settled:
                continue
            low = self._sweeper.near.rows[interval].end[0]
            high = self._sweeper.near.rows[interval].end[1]
            middle = 0.5 * (low + high)
            self._sweeper.count = 0
            left = self._fitted.count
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
        """Return roughly the least excess, from 1 up, that at most `most` intervals exceed."""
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
        """Halve the unsettled intervals whose excess is over `threshold`, and settle the others."""
        self._next.count = 0
        k = 0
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
        """Add the part of an interval that the points `first:end` span, with a cut under them."""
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
        least = inf
        most = -inf
        height = inf
        for point in range(first, end):
            least, most = min(least, self._sweeper.x[point]), max(most, self._sweeper.x[point])
        middle = 0.5 * (least + most)
        guide = -self._sweeper.near.slope(interval, 1 - side)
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
        """Return a cut's slope, chosen to give the best bound on a whole path through the interval.

        `guide` is minus the slope of the interval's other cut. It is the answer, unless a line of
        that slope supports the points at an end of their range. In that case the slope of their
        lower convex hull at that end gives the same bound, and a higher cut elsewhere.
        """
        near = 4 * self._sweeper.margin
        slope = guide
        best = first
        if not most - least > 2 * near:
            return 0.0
        for point in range(first, end):
            rise = self._sweeper.value[point] - self._sweeper.value[best]
            if rise < guide * (self._sweeper.x[point] - self._sweeper.x[best]):
                best = point
        x = self._sweeper.x[best]
        value = self._sweeper.value[best]
        if x <= least + near or x >= most - near:
            way = 1.0 if x <= least + near else -1.0
            slope = inf
            for point in range(first, end):
                run = way * (self._sweeper.x[point] - x)
                if run > near:
                    slope = min(slope, (self._sweeper.value[point] - value) / run)
            slope *= way
        return min(max(slope, -_STEEPEST * self.price), _STEEPEST * self.price)

    def _loss(self, left: int, half: int) -> float:
        """Return how far the whole interval's cut lies under the points at the ends of its halves.

        Halving never removes a jump, so the result is at most `price` times the interval's width.
        """
        right = left + _RIGHT
        whole = left + _WHOLE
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
