"""Sparse LU factorisation of a basis, by left-looking Gaussian elimination with threshold pivoting.

The next column is the one with the fewest entries in *open* rows, which have no pivot yet, or the
only one left in some row. Most of a basis is triangular, and gets no fill-in in that order.
"""

import cython

from pwnl.kernel.base.memory import grown
from pwnl.kernel.lp.etas import Etas
from pwnl.kernel.lp.matrix import Matrix

if not cython.compiled:
    from pwnl.kernel.base.memory import flags, floats, indices
    from pwnl.kernel.lp.etas import NEGLIGIBLE

_SAFE_PIVOT = 0.05  # a pivot is at least this share of the largest that its column offers
_SINGULAR = 1e-11  # a column with no pivot of this size depends on the others
_LONGEST = 24  # Columns with more open rows than this count as equally long.


class Basis:
    """The basic column of each row, in `head`, and the factorised `inverse` of the basis."""

    @cython.annotation_typing(True)
    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._height = matrix.height
        self.inverse = Etas(self._height)
        self._upper = Etas(self._height)
        self.head = indices(self._height)
        self._given = indices(self._height)
        self._eta_of_row = indices(self._height)
        self._filled = indices(self._height)
        self._open_rows = indices(self._height)
        self._open_columns = indices(self._height)
        self._lone_rows = indices(self._height)
        self._next = indices(self._height + _LONGEST + 1)
        self._previous = indices(self._height + _LONGEST + 1)
        self._column_start = indices(self._height + 2)
        self._row_start = indices(self._height + 2)
        self._due = indices(self._height + 1)
        self._work = floats(self._height)
        self._is_filled = flags(self._height)
        self._row = indices(6 * self._height)
        self._holder = indices(6 * self._height)
        self._value = floats(6 * self._height)
        self._lone = self._fills = self._dues = self._shortest = 0

    def factorise(self) -> int:
        """Factorise the basis, and return the work that it took.

        `head` is reordered so that each column stands at its pivot's row. A column that depends on
        the others is replaced by a slack.
        """
        self.inverse.clear()
        self._upper.clear()
        for _ in range(self._gather()):
            self._eliminate(self._next_column())
        for i in range(self._height):
            if self.head[i] < 0:
                self.head[i] = self._matrix.width + i
        self.inverse.append_reversed(self._upper)
        return 40 * self._height + 25 * self.inverse.entries

    def _gather(self) -> int:
        """Give each slack its own row, and list the other columns. Return how many those are."""
        count = 0
        entries = 0
        for i in range(self._height):
            self._given[i] = self.head[i]
            self.head[i] = -1
            self._eta_of_row[i] = -1
            self._open_columns[i] = 0
        for i in range(self._height):
            slack = self._given[i] - self._matrix.width
            if 0 <= slack < self._height:
                self.head[slack] = self._given[i]
            else:
                self._given[count] = self._given[i]
                count += 1
        for length in range(self._height, self._height + _LONGEST + 1):
            self._next[length] = self._previous[length] = length
        self._shortest = 0
        for column in range(count):
            length = self._matrix.read(self._given[column])
            if entries + length > self._row.shape[0]:
                self._grow(entries + length)
            self._open_rows[column] = 0
            for k in range(length):
                i = self._matrix.rows[k]
                self._row[entries + k], self._value[entries + k] = i, self._matrix.values[k]
                if self.head[i] < 0:
                    self._open_rows[column] += 1
                    self._open_columns[i] += 1
            entries += length
            self._column_start[column + 1] = entries
            self._enlist(column)
        self._list_by_row(count)
        return count

    def _list_by_row(self, count: int) -> None:
        self._row_start[1] = self._lone = 0
        for i in range(self._height):
            self._row_start[i + 2] = self._row_start[i + 1] + self._open_columns[i]
            if self._open_columns[i] == 1:
                self._lone_rows[self._lone] = i
                self._lone += 1
        for column in range(count):
            for entry in range(self._column_start[column], self._column_start[column + 1]):
                i = self._row[entry]
                if self.head[i] < 0:
                    self._holder[self._row_start[i + 1]] = column
                    self._row_start[i + 1] += 1

    def _enlist(self, column: int) -> None:
        """Put a column first in the circular list of those with as many open rows."""
        length = min(self._open_rows[column], _LONGEST)
        ring = self._height + length
        self._shortest = min(self._shortest, length)
        self._next[column] = self._next[ring]
        self._previous[column] = ring
        self._previous[self._next[ring]] = column
        self._next[ring] = column

    def _delist(self, column: int) -> None:
        self._next[self._previous[column]] = self._next[column]
        self._previous[self._next[column]] = self._previous[column]

    def _next_column(self) -> int:
        while self._next[self._height + self._shortest] >= self._height:
            self._shortest += 1
        while self._shortest > 1 and self._lone > 0:
            self._lone -= 1
            i = self._lone_rows[self._lone]
            if self.head[i] < 0:
                for place in range(self._row_start[i], self._row_start[i + 1]):
                    if self._open_rows[self._holder[place]] >= 0:
                        return self._holder[place]
        return self._next[self._height + self._shortest]

    def _eliminate(self, column: int) -> None:
        self._delist(column)
        self._open_rows[column] = -1
        self._fills = 0
        for entry in range(self._column_start[column], self._column_start[column + 1]):
            i = self._row[entry]
            self._fill(i, self._value[entry])
            if self.head[i] < 0:
                self._open_columns[i] -= 1
                if self._open_columns[i] == 1:
                    self._lone_rows[self._lone] = i
                    self._lone += 1
        while self._dues > 0:
            self._dues -= 1
            eta = self._due[self._dues]
            step = self._work[self.inverse.pivot_row[eta]]
            for entry in range(self.inverse.start[eta], self.inverse.start[eta + 1]):
                self._fill(self.inverse.row[entry], -step * self.inverse.value[entry])
        r = self._pivot_row()
        if r >= 0:
            self._write_etas(r)
            self._close_row(r, column)
        for k in range(self._fills):
            self._work[self._filled[k]] = 0.0
            self._is_filled[self._filled[k]] = False

    def _fill(self, i: int, value: float) -> None:
        """Add to the working column. A row that has an eta makes it due."""
        self._work[i] += value
        if not self._is_filled[i]:
            self._is_filled[i] = True
            self._filled[self._fills] = i
            self._fills += 1
            if self._eta_of_row[i] >= 0:
                self._make_due(self._eta_of_row[i])

    def _make_due(self, eta: int) -> None:
        place = self._dues
        while place > 0 and self._due[place - 1] < eta:
            self._due[place] = self._due[place - 1]
            place -= 1
        self._due[place] = eta
        self._dues += 1

    def _pivot_row(self) -> int:
        """Return the emptiest open row among those with a safe pivot, or -1."""
        largest = 0.0
        best = -1
        best_size = 0.0
        for k in range(self._fills):
            if self.head[self._filled[k]] < 0:
                largest = max(largest, abs(self._work[self._filled[k]]))
        for k in range(self._fills):
            i = self._filled[k]
            size = abs(self._work[i])
            if self.head[i] >= 0 or not size >= max(_SAFE_PIVOT * largest, _SINGULAR):
                continue
            if best < 0 or self._open_columns[i] < self._open_columns[best] + (size > best_size):
                best = i
                best_size = size
        return best

    def _write_etas(self, r: int) -> None:
        """Entries in open rows go to the lower triangle, and the others to the upper."""
        pivot = self._work[r]
        etas = self.inverse.count
        for k in range(self._fills):
            i = self._filled[k]
            if i == r or not abs(self._work[i]) > NEGLIGIBLE * min(abs(pivot), 1.0):
                continue
            if self.head[i] < 0:
                self.inverse.add_entry(i, self._work[i] / pivot)
            else:
                self._upper.add_entry(i, self._work[i])
        self.inverse.finish(r, 1.0)
        self._upper.finish(r, pivot)
        if self.inverse.count > etas:
            self._eta_of_row[r] = etas

    def _close_row(self, r: int, column: int) -> None:
        self.head[r] = self._given[column]
        for place in range(self._row_start[r], self._row_start[r + 1]):
            other = self._holder[place]
            if self._open_rows[other] > 0:
                self._delist(other)
                self._open_rows[other] -= 1
                self._enlist(other)

    def _grow(self, entries: int) -> None:
        self._row = grown(self._row, entries)
        self._value = grown(self._value, entries)
        self._holder = grown(self._holder, entries)
