"""The product form of the inverse (Dantzig and Orchard-Hays, 1954).

An *eta* has a pivot row r and a column a. It maps x to: x[r] /= a[r], then x[i] -= a[i] * x[r]. The
two triangles of an LU factorisation are lists of etas, and each later pivot adds one more.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.base.memory import grown

if not cython.compiled:
    from pwnl.kernel.base.memory import floats, indices

NEGLIGIBLE = 1e-14  # An entry under this is what cancellation has left of 0.


class Etas:
    """A list of etas, which are elementary matrices whose product is an inverse."""

    def __init__(self, height: int) -> None:
        self._height = height
        self.pivot_row = indices(3 * height + 8)
        self.start = indices(3 * height + 8)
        self._inverse = floats(3 * height + 8)
        self.row = indices(8 * height + 8)
        self.value = floats(8 * height + 8)
        self.count = self.entries = 0

    def clear(self) -> None:
        """Remove all the etas, which leaves the identity."""
        self.count = self.entries = 0

    def add_entry(self, row: int, value: float) -> None:
        """Add an entry off the pivot's row to the eta that is being built."""
        self.row[self.entries] = row
        self.value[self.entries] = value
        self.entries += 1

    def finish(self, pivot_row: int, pivot: float) -> None:
        """End an eta, unless it changes nothing, and make room for another."""
        if pivot != 1 or self.entries > self.start[self.count]:
            self.pivot_row[self.count] = pivot_row
            self._inverse[self.count] = 1 / pivot
            self.count += 1
            self.start[self.count] = self.entries
        if self.count + 2 > self.start.shape[0] or self.entries + self._height > self.row.shape[0]:
            self._grow()

    def append_reversed(self, other: "Etas") -> None:
        """Append the etas of `other`, the last one first."""
        for eta in reversed(range(other.count)):
            for entry in range(other.start[eta], other.start[eta + 1]):
                self.add_entry(other.row[entry], other.value[entry])
            self.finish(other.pivot_row[eta], 1 / other._inverse[eta])

    def solve(self, x: Array) -> None:
        """Multiply a column by the inverse, in place."""
        for eta in range(self.count):
            r = self.pivot_row[eta]
            if abs(x[r]) > 1e-30:
                x[r] = step = x[r] * self._inverse[eta]
                for entry in range(self.start[eta], self.start[eta + 1]):
                    x[self.row[entry]] -= step * self.value[entry]

    def solve_transposed(self, y: Array) -> None:
        """Multiply a row by the inverse, in place."""
        for eta in reversed(range(self.count)):
            total = y[self.pivot_row[eta]]
            for entry in range(self.start[eta], self.start[eta + 1]):
                total -= y[self.row[entry]] * self.value[entry]
            y[self.pivot_row[eta]] = total * self._inverse[eta]

    def _grow(self) -> None:
        etas = self.count + 2
        entries = self.entries + self._height
        self.pivot_row = grown(self.pivot_row, etas)
        self.start = grown(self.start, etas)
        self._inverse = grown(self._inverse, etas)
        self.row = grown(self.row, entries)
        self.value = grown(self.value, entries)
