"""The matrix of a linear program, with its rows written as A x + slack = 0.

Its columns are the sparse ones, a slack for each row, and then each block's points. Those
form a dense rectangle on the block's own rows, with 1 in a last row that sums their weights. It
is stored row by row, so that a row of the inverse prices it in long loops.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.base.memory import grown
from pwnl.kernel.model.rows import Pattern

if not cython.compiled:
    from pwnl.kernel.base.memory import flags, floats, indices


class Matrix:
    """The constraint matrix: sparse columns, slacks, and a dense rectangle for each block."""

    @cython.annotation_typing(True)
    def __init__(self, pattern: Pattern, first_rows: Indices) -> None:
        """Create a matrix with no points. Block b has rows `first_rows[b]` up to `first_rows[b +
        1]`.
        """
        self.pattern = pattern
        self.height = pattern.height
        self.width = pattern.width
        self.entry = floats(pattern.entries)
        self.first_row = first_rows
        self.blocks = len(first_rows) - 1
        self.columns = self.width + self.height
        self.first_column = np.full(self.blocks + 1, self.columns, np.intp)
        self.first_number = indices(self.blocks + 1)
        self._block_of_row = np.full(self.height, -1, np.intp)
        for block in range(self.blocks):
            for i in range(self.first_row[block], self.first_row[block + 1]):
                self._block_of_row[i] = block
        room = self.columns + 32 * self.blocks
        self.numbers = floats(128 * self.blocks)
        self.alpha = floats(room)
        self.touched = indices(room)
        self.block_of = indices(room)
        self.touches = 0
        self._is_touched = flags(self.width + self.blocks)
        longest = max(pattern.entries, self.height) + 1
        self.rows = indices(longest)
        self.values = floats(longest)

    def size_block(self, block: int, columns: int) -> None:
        """Set how many points a block has. Call it for each block in order."""
        links = self.first_row[block + 1] - self.first_row[block] - 1
        self.columns = self.first_column[block + 1] = self.first_column[block] + columns
        self.first_number[block + 1] = self.first_number[block] + columns * links
        if (
            self.columns > self.alpha.shape[0]
            or self.first_number[block + 1] > self.numbers.shape[0]
        ):
            self._grow(self.first_number[block + 1])
        for j in range(self.first_column[block], self.columns):
            self.block_of[j] = block

    def place(self, j: int, link: int) -> int:
        """Return where in `numbers` a point's column has its entry on one of its block's rows."""
        block = self.block_of[j]
        first, end = self.first_column[block], self.first_column[block + 1]
        return self.first_number[block] + link * (end - first) + j - first

    def read(self, j: int) -> int:
        """Put a column's entries into `rows` and `values`, and return their count."""
        count = 0
        if j < self.width:
            for place in range(self.pattern.column_start[j], self.pattern.column_start[j + 1]):
                entry = self.pattern.by_column[place]
                self.rows[count], self.values[count] = self.pattern.row[entry], self.entry[entry]
                count += self.entry[entry] != 0
            return count
        if j < self.width + self.height:
            self.rows[0] = j - self.width
            self.values[0] = 1.0
            return 1
        block = self.block_of[j]
        at = self.place(j, 0)
        last = self.first_row[block + 1] - 1
        for i in range(self.first_row[block], last):
            self.rows[count], self.values[count] = i, self.numbers[at]
            count += self.numbers[at] != 0
            at += self.first_column[block + 1] - self.first_column[block]
        self.rows[count] = last
        self.values[count] = 1.0
        return count + 1

    def add_column(self, j: int, factor: float, vector: Array) -> None:
        """Add `factor` times column `j` to a dense vector."""
        for k in range(self.read(j)):
            vector[self.rows[k]] += factor * self.values[k]

    def price(self, vector: Array, rows: Indices, count: int) -> int:
        """Compute vector @ A from the given rows, as `alpha` on the `touched` columns.

        Return the work.
        """
        self.touches = 0
        work = 0
        for k in range(count):
            i = rows[k]
            self.alpha[self.width + i] = vector[i]
            self.touched[self.touches] = self.width + i
            self.touches += 1
            for entry in range(self.pattern.start[i], self.pattern.start[i + 1]):
                j = self.pattern.column[entry]
                if not self._is_touched[j]:
                    self._is_touched[j] = True
                    self.alpha[j] = 0.0
                    self.touched[self.touches] = j
                    self.touches += 1
                self.alpha[j] += vector[i] * self.entry[entry]
            work += self.pattern.start[i + 1] - self.pattern.start[i]
        for k in range(self.touches):
            if self.touched[k] < self.width:
                self._is_touched[self.touched[k]] = False
        for k in range(count):
            block = self._block_of_row[rows[k]]
            if block >= 0 and not self._is_touched[self.width + block]:
                self._is_touched[self.width + block] = True
                self._price_block(block, vector)
        for k in range(count):
            if self._block_of_row[rows[k]] >= 0:
                self._is_touched[self.width + self._block_of_row[rows[k]]] = False
        return 3 * work + 5 * self.touches

    def _price_block(self, block: int, vector: Array) -> None:
        first = self.first_column[block]
        at = self.first_number[block]
        size = self.first_column[block + 1] - first
        last = self.first_row[block + 1] - 1
        factor = vector[last]
        touches = self.touches
        for k in range(size):
            self.alpha[first + k] = factor
            self.touched[touches + k] = first + k
        self.touches += size
        for i in range(self.first_row[block], last):
            factor = vector[i]
            if factor != 0:
                for k in range(size):
                    self.alpha[first + k] += factor * self.numbers[at + k]
            at += size

    def _grow(self, numbers: int) -> None:
        self.numbers = grown(self.numbers, numbers)
        self.alpha = grown(self.alpha, self.columns)
        self.touched = grown(self.touched, self.columns)
        self.block_of = grown(self.block_of, self.columns)
