"""The bound-flipping ratio test of the dual simplex, with the tolerances of Harris (1973).

It chooses which column enters the basis, and which only flip to their other bound.

As the duals move along a row of the inverse, the dual objective rises at the rate of the leaving
column's violation. Each column whose reduced cost reaches 0 can flip, which slows that rise by
|alpha| * its range. The one that would stop it enters (the long step). Among nearly equal ratios
the largest pivot is taken (Harris).
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.base.memory import grown
from pwnl.kernel.lp.matrix import Matrix

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats, indices

EITHER = 2.0  # the way of a column that rests between its bounds
_SMALLEST_PIVOT = 1e-9  # a column with a smaller entry in the pivot row is ignored
_GOOD_PIVOT = 1e-3  # a longer step needs a pivot of at least this share of an earlier one
_MOST_GROUPS = 40  # of nearly equal ratios that one step can pass
_UP = 1 + 1e-15  # so that rounding does not put a ratio beyond itself


class RatioTest:
    """Chooses the entering column for a priced pivot row: call `collect`, and then `choose`."""

    @cython.annotation_typing(True)
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self.column = indices(len(matrix.alpha))
        self._pivot = floats(len(matrix.alpha))
        self._distance = floats(len(matrix.alpha))
        self._range = floats(len(matrix.alpha))
        self.flips = self._count = 0
        self.tolerance = 1e-9

    def fit(self, columns: int) -> None:
        """Grow the arrays to hold so many columns."""
        self.column = grown(self.column, columns)
        self._pivot = grown(self._pivot, columns)
        self._distance = grown(self._distance, columns)
        self._range = grown(self._range, columns)

    def collect(self, way: Array, reduced: Array, lower: Array, upper: Array) -> None:
        """List the columns that limit the step, up to the first that cannot flip."""
        count = 0
        longest = inf
        tolerance = self.tolerance
        for k in range(self._matrix.touches):
            j = self._matrix.touched[k]
            pivot = self._matrix.alpha[j] * way[j]
            distance = reduced[j] * way[j]
            if way[j] == EITHER:
                pivot = abs(self._matrix.alpha[j])
                distance = 0.0
            if (pivot > _SMALLEST_PIVOT) & (distance <= longest * pivot):
                distance = max(distance, 0.0)
                range_ = upper[j] - lower[j]
                if range_ == inf or way[j] == EITHER:
                    longest = min(longest, _UP * (distance + tolerance) / pivot)
                    range_ = inf
                self.column[count] = j
                self._pivot[count] = pivot
                self._distance[count] = distance
                self._range[count] = range_
                count += 1
        self._count = 0
        for k in range(count):
            if self._distance[k] <= longest * self._pivot[k]:
                self._swap(k, self._count)
                self._count += 1

    def choose(self, violation: float) -> int:
        """Return the entering column, or -1 if the dual step is unbounded.

        The first `flips` entries of `column` are then the columns that flip.
        """
        passed = 0
        rate = violation
        entering = -1
        pivot = 0.0
        self.flips = 0
        for _ in range(_MOST_GROUPS):
            if passed == self._count:
                return -1
            end = self._next_group(passed)
            best = passed
            for k in range(passed, end):
                rate -= self._pivot[k] * self._range[k]
                if self._pivot[k] > self._pivot[best]:
                    best = k
            if end == passed:  # The numbers have gone bad.
                break
            if self._pivot[best] > _GOOD_PIVOT * min(pivot, 1.0):
                entering = self.column[best]
                self.flips = passed
                pivot = max(pivot, self._pivot[best])
            if not rate > 0:
                break
            passed = end
        return entering

    def _next_group(self, passed: int) -> int:
        """Bring the columns with about the least ratio to the front, and return where they end."""
        longest = inf
        end = passed
        for k in range(passed, self._count):
            if self._distance[k] + self.tolerance < longest * self._pivot[k]:
                longest = _UP * (self._distance[k] + self.tolerance) / self._pivot[k]
        for k in range(passed, self._count):
            if self._distance[k] <= longest * self._pivot[k]:
                self._swap(k, end)
                end += 1
        return end

    def _swap(self, a: int, b: int) -> None:
        self.column[a], self.column[b] = self.column[b], self.column[a]
        self._pivot[a], self._pivot[b] = self._pivot[b], self._pivot[a]
        self._distance[a], self._distance[b] = self._distance[b], self._distance[a]
        self._range[a], self._range[b] = self._range[b], self._range[a]
