"""The linear inequalities that the rest of a problem implies for each block's own columns.

A block's conditions are its columns' bounds, and each row that holds two of its columns, with
intervals for the row's other columns. Each reads weights @ point <= limit while the block is on.
Only the limit depends on the present bounds.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.model.program import Program
from pwnl.kernel.model.rows import Pattern

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import flags, floats, indices

_MOST_ROWS = 60  # A column in more rows than this counts as an interval in them.
_BOUND = -1  # in place of a row's number: the condition is a column's bound
_TWINS = -2  # in place of a row's number: a column occurs twice in the block, so both are equal


class Conditions:
    """The conditions of all the blocks, numbered block by block."""

    @cython.annotation_typing(True)
    def __init__(self, program: Program) -> None:
        self._blocks = program.blocks
        self._rows = program.rows
        self._pattern = Pattern(program.rows.start, program.rows.column, program.width)
        self.first = indices(program.blocks.count + 1)
        most, most_weights = self._count()
        self.row = indices(most)
        self._column = indices(most)
        self.first_weight = indices(most)
        self._sign = floats(most)
        self.weights = floats(most_weights)
        self._is_used = flags(self._rows.count)
        self._room = np.zeros((self._rows.count, 2))
        self.count = self._weights_used = 0
        for block in range(self._blocks.count):
            self._add_bounds(block)
            self._add_rows(block)
            self.first[block + 1] = self.count
        self.weigh()

    def weigh(self) -> None:
        """Recompute the conditions' weights from the rows' present coefficients."""
        for block in range(self._blocks.count):
            for condition in range(self.first[block], self.first[block + 1]):
                i = self.row[condition]
                first = self.first_weight[condition]
                for position in range(self._blocks.width[block] + 1 if i >= 0 else 0):
                    weight = self._sign[condition] * self._coefficient(block, position, i)
                    self.weights[first + position] = weight

    def measure(self, lower: Array, upper: Array) -> None:
        """Store the greatest slack of each side of each row that is a condition.

        The caller must pass the same bounds to the later calls of `limit`.
        """
        for i in range(self._rows.count):
            if self._is_used[i]:
                self._room[i, 0] = self._rows.room(i, -1.0, -self._rows.low[i], lower, upper)
                self._room[i, 1] = self._rows.room(i, 1.0, self._rows.high[i], lower, upper)

    def limit(self, block: int, condition: int, lower: Array, upper: Array) -> float:
        """Return a condition's right-hand side under the given bounds.

        For a row, that is its slack from `measure`, plus the least of the block's own terms.
        """
        i = self.row[condition]
        sign = self._sign[condition]
        if i == _BOUND:
            return upper[self._column[condition]] if sign > 0 else -lower[self._column[condition]]
        if i == _TWINS:
            return 0.0
        limit = self._room[i, 1 if sign > 0 else 0]
        width = self._blocks.width[block]
        if not limit < inf:
            return inf
        for position in range(width + 1):
            weight = self.weights[self.first_weight[condition] + position]
            if weight != 0:
                j = self._column_at(block, position)
                limit += weight * (lower[j] if weight > 0 else upper[j])
        return limit - self.weights[self.first_weight[condition] + width]

    def is_bound(self, condition: int) -> bool:
        """Return whether a condition is a column's bound."""
        return self.row[condition] == _BOUND

    def _column_at(self, block: int, position: int) -> int:
        """Return one of a block's columns, or after those its switch."""
        if position == self._blocks.width[block]:
            return self._blocks.switch[block]
        return self._blocks.column[self._blocks.first_slot[block] + position]

    def _entries(self, block: int, position: int) -> tuple[int, int]:
        """Return the range of a column's entries in the pattern, for one position in a block.

        It is empty for a column in too many rows, and for a repeat of an earlier position. A column
        that is also the block's switch has its entries only at the switch's position.
        """
        j = self._column_at(block, position)
        first, end = self._pattern.column_start[j], self._pattern.column_start[j + 1]
        if position < self._blocks.width[block] and (
            j == self._blocks.switch[block]
            or self._blocks.is_repeat[self._blocks.first_slot[block] + position]
        ):
            return first, first
        return first, end if end - first <= _MOST_ROWS else first

    def _count(self) -> tuple[int, int]:
        """Return upper bounds on the number of conditions, and on the number of their weights."""
        conditions = 0
        weights = 0
        for block in range(self._blocks.count):
            of_block = 4 * self._blocks.width[block]
            for position in range(self._blocks.width[block] + 1):
                first, end = self._entries(block, position)
                of_block += end - first
            conditions += of_block
            weights += of_block * (self._blocks.width[block] + 1)
        return conditions, weights

    def _add(self, block: int, row: int, sign: float) -> int:
        """Add a condition, and return where its weights begin."""
        self.row[self.count] = row
        self._sign[self.count] = sign
        self.first_weight[self.count] = self._weights_used
        self.count += 1
        self._weights_used += self._blocks.width[block] + 1
        return self.first_weight[self.count - 1]

    def _add_bounds(self, block: int) -> None:
        for way in range(2):
            sign = 1.0 - 2 * way
            for position in range(self._blocks.width[block]):
                self._column[self.count] = self._column_at(block, position)
                first = self._add(block, _BOUND, sign)
                self.weights[first + position] = sign
        for position in range(self._blocks.width[block]):
            for twin in range(position):
                if self._column_at(block, twin) == self._column_at(block, position):
                    for way in range(2):
                        first = self._add(block, _TWINS, 1.0)
                        sign = 1.0 - 2 * way
                        self.weights[first + position] = sign
                        self.weights[first + twin] = -sign
                    break

    def _add_rows(self, block: int) -> None:
        """Add the rows that hold two of a block's columns. With one, its bound says the same."""
        for position in range(self._blocks.width[block] + 1):
            first, end = self._entries(block, position)
            for place in range(first, end):
                i = self._pattern.row[self._pattern.by_column[place]]
                if self._first_holder(block, i, position + 1) >= 0 and (
                    self._first_holder(block, i, 0) == position
                ):
                    self._is_used[i] = True
                    if self._rows.high[i] < inf:
                        self._add(block, i, 1.0)
                    if self._rows.low[i] > -inf:
                        self._add(block, i, -1.0)

    def _first_holder(self, block: int, i: int, start: int) -> int:
        """Return the first of a block's positions from `start` on that is in a row, or -1."""
        for position in range(start, self._blocks.width[block] + 1):
            if self._coefficient(block, position, i) != 0:
                return position
        return -1

    def _coefficient(self, block: int, position: int, i: int) -> float:
        first, end = self._entries(block, position)
        for place in range(first, end):
            if self._pattern.row[self._pattern.by_column[place]] == i:
                return self._rows.coefficient[self._pattern.by_column[place]]
        return 0.0
