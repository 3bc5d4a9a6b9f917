"""Linear rows, and bound tightening from their least activities (Brearley et al., 1975)."""

import cython

from pwnl.grid import Array, Indices, Mask
from pwnl.tolerances import INTEGRALITY

if not cython.compiled:
    from numpy import ceil, floor, inf

    from pwnl.kernel.base.memory import indices

LENIENCY = 1e-10  # of a row's terms, so that 0.1 + 0.2 <= 0.3 holds


class Pattern:
    """The sparsity pattern of a matrix, by row and by column. Entries are numbered row by row."""

    def __init__(self, starts: Indices, column: Indices, width: int) -> None:
        self.height = len(starts) - 1
        self.width = width
        self.entries = len(column)
        self.start = starts
        self.column = column
        self.row = indices(self.entries)
        self.by_column = indices(self.entries)
        self.column_start = indices(width + 2)
        self._transpose()

    def _transpose(self) -> None:
        for entry in range(self.entries):
            self.column_start[self.column[entry] + 2] += 1
        for j in range(self.width):
            self.column_start[j + 2] += self.column_start[j + 1]
        for i in range(self.height):
            for entry in range(self.start[i], self.start[i + 1]):
                j = self.column[entry]
                self.row[entry] = i
                self.by_column[self.column_start[j + 1]] = entry
                self.column_start[j + 1] += 1


class LinearRows:
    """The constraints low <= A x <= high, with A in compressed sparse rows."""

    def __init__(
        self, starts: Indices, column: Indices, coefficient: Array, low: Array, high: Array
    ) -> None:
        self.count = len(low)
        self.start = starts
        self.column = column
        self.coefficient = coefficient
        self.low = low
        self.high = high

    def sweep(self, lower: Array, upper: Array, integer: Mask) -> bool:
        """Tighten bounds by every row, forwards and then backwards. Return False if infeasible."""
        for step in range(2 * self.count):
            i = step if step < self.count else 2 * self.count - 1 - step
            if self.high[i] < inf and not self.limit(i, 1.0, self.high[i], lower, upper, integer):
                return False
            if self.low[i] > -inf and not self.limit(i, -1.0, -self.low[i], lower, upper, integer):
                return False
        return True

    def room(self, i: int, sign: float, side: float, lower: Array, upper: Array) -> float:
        """Return the slack of sign * row <= side, with every term at its least."""
        room = side + LENIENCY * abs(side)
        for entry in range(self.start[i], self.start[i + 1]):
            a = sign * self.coefficient[entry]
            j = self.column[entry]
            if a != 0:
                least = a * (lower[j] if a > 0 else upper[j])
                room -= least - LENIENCY * abs(least)
        return room

    def limit(
        self, i: int, sign: float, side: float, lower: Array, upper: Array, integer: Mask
    ) -> bool:
        """Tighten bounds by sign * row <= side. Return whether any point is left."""
        first, end = self.start[i], self.start[i + 1]
        room = side + LENIENCY * abs(side)
        widest = 0.0
        unbounded = -1
        for entry in range(first, end):
            a = sign * self.coefficient[entry]
            j = self.column[entry]
            if a == 0:
                continue
            least = a * (lower[j] if a > 0 else upper[j])
            widest = max(widest, abs(a) * (upper[j] - lower[j]))
            if least > -inf:
                room -= least - LENIENCY * abs(least)
            elif unbounded < 0:
                unbounded = entry
            else:
                return True
        if unbounded >= 0:  # It alone can be limited.
            first, end = unbounded, unbounded + 1
        elif room < 0:
            return False
        if not widest > room:
            return True
        for entry in range(first, end):
            a = sign * self.coefficient[entry]
            j = self.column[entry]
            # A range can close in on 0 without end, and near underflow no leniency is left.
            if not abs(a) * (upper[j] - lower[j]) > max(room, 1e-200):
                continue
            most = room / a
            if unbounded < 0:
                most += lower[j] if a > 0 else upper[j]
            if a > 0:
                upper[j] = min(upper[j], floor(most + INTEGRALITY) if integer[j] else most)
            else:
                lower[j] = max(lower[j], ceil(most - INTEGRALITY) if integer[j] else most)
            if lower[j] > upper[j]:
                return False
        return True
