"""Scaling: bring columns, rows and the cost to about unit size, with x = offset + scale * u."""

import cython

from pwnl.grid import Array
from pwnl.kernel.model.program import Program
from pwnl.tolerances import BIG_M

if not cython.compiled:
    from numpy import exp, exp2, isfinite, isinf, log, log2, rint

    from pwnl.kernel.base.memory import floats

_AT_ITS_SIDE = 1e-9  # of a side: a row that is nearer says nothing of its columns' sizes
_VOTING_ROUNDS = 4  # across how many rows a known scale can spread to other columns
_SMALLEST = 1e-100  # the least scale of a column
_SPLITTER = 2.0**27 + 1  # splits a float into two halves of 26 bits
_WIDEST_UNIT = 100.0  # To an LP, an integer with a wider range is a column like any other.
_FINEST = 1e-5  # of a column's magnitude: a finer scale would magnify rounding past the tolerances


class Scales:
    """The scale factors of a program, and its rows and cost in scaled units.

    Call `fit_columns`, `fit_rows` and `fit_cost` in that order.
    """

    @cython.annotation_typing(True)
    def __init__(self, program: Program) -> None:
        self.program = program
        self._rows = program.rows
        self.offset = floats(program.width)
        self.scale = floats(program.width)
        self.origin = floats(program.width)
        self.cost = floats(program.width)
        self.moves = floats(program.width)
        self._votes = floats(program.width)
        self._voters = floats(program.width)
        self.row_scale = floats(program.rows.count)
        self.low = floats(program.rows.count)
        self.high = floats(program.rows.count)
        self.entry = floats(len(program.rows.column))
        self.unit = 1.0
        self.constant = 0.0

    def fit_columns(self, lower: Array, upper: Array, whole: bool) -> None:
        """Choose each column's offset and scale for the given bounds.

        A block's column is scaled by its range. Another column's range may be loose, so its scale
        comes from its rows. With `whole`, integers stay integers, as a MILP solver needs them.
        """
        for j in range(self.program.width):
            offset = min(max(0.0, lower[j]), upper[j])
            width = upper[j] - lower[j]
            if self.program.integer[j] or j == 0:
                offset = rint(offset) if abs(offset) > 1 else 0.0
            self.offset[j], self.origin[j] = offset, offset if width > 0 else lower[j]
            self.scale[j] = width if self.program.in_block[j] and isfinite(width) else 0.0
            if self._is_unit(j, width, whole):
                self.scale[j] = 1.0
        for _ in range(_VOTING_ROUNDS):
            if not self._vote(lower, upper):
                break
        for j in range(self.program.width):
            scale = self.scale[j]
            width = upper[j] - lower[j]
            if scale == 0:
                scale = width
            # Rounding follows a column's distance from 0, and the size of its tables.
            finest = _FINEST * max(abs(self.offset[j]), 0.1 * self.program.table_magnitude[j])
            scale = max(scale, finest)
            if j == 0 or scale == 0 or not isfinite(scale) or self._is_unit(j, width, whole):
                scale = 1.0
            scale = max(scale, _SMALLEST)
            # Powers of two add no rounding to the model's own numbers.
            self.scale[j] = exp2(rint(log2(scale)))

    def fit_rows(self, lower: Array, upper: Array) -> None:
        """Scale the rows to fit the columns, and move the fixed columns into the sides."""
        for j in range(self.program.width):
            self.moves[j] = 1.0 if upper[j] > lower[j] else 0.0
            self.origin[j] = self.offset[j] if upper[j] > lower[j] else lower[j]
        for i in range(self._rows.count):
            size = self._row_size(i)
            for entry in range(self._rows.start[i], self._rows.start[i + 1]):
                j = self._rows.column[entry]
                step = self.scale[j] * self.moves[j]
                self.entry[entry] = self._rows.coefficient[entry] * step / size
            self.row_scale[i] = size
            self.low[i] = self._remainder(i, self._rows.low[i]) / size
            self.high[i] = self._remainder(i, self._rows.high[i]) / size

    def fit_cost(self) -> None:
        """Scale the cost, so that the objective reads: constant + unit * cost @ u."""
        self.unit = 0.0
        for j in range(self.program.width):
            self.cost[j] = self.program.cost[j] * self.scale[j] * self.moves[j]
            self.unit = max(self.unit, abs(self.cost[j]))
        if self.unit == 0:
            self.unit = 1.0
        for j in range(self.program.width):
            self.cost[j] /= self.unit
        self.constant = self.program.objective(self.origin)

    def _is_unit(self, j: int, width: float, whole: bool) -> bool:
        return self.program.integer[j] and (whole or width <= _WIDEST_UNIT)

    def _vote(self, lower: Array, upper: Array) -> bool:
        """Give each scale that is still 0 the geometric mean of its rows' votes, up to its width.

        A row votes for the step that would match its largest known term, or reach its side.
        """
        for i in range(self._rows.count):
            side = self._rows.low[i] if isinf(self._rows.high[i]) else self._rows.high[i]
            size = abs(self._remainder(i, side))
            if size < _AT_ITS_SIDE * abs(side) or not isfinite(size):
                size = 0.0
            for entry in range(self._rows.start[i], self._rows.start[i + 1]):
                j = self._rows.column[entry]
                if upper[j] > lower[j]:
                    size = max(size, abs(self._rows.coefficient[entry]) * self.scale[j])
            for entry in range(self._rows.start[i], self._rows.start[i + 1]):
                j = self._rows.column[entry]
                if size > 0 and self.scale[j] == 0 and self._rows.coefficient[entry] != 0:
                    self._votes[j] += log(size / abs(self._rows.coefficient[entry]))
                    self._voters[j] += 1
        news = 0
        for j in range(self.program.width):
            if self._voters[j] > 0:
                self.scale[j] = min(exp(self._votes[j] / self._voters[j]), upper[j] - lower[j])
                news += self.scale[j] > 0
            self._votes[j] = self._voters[j] = 0.0
        return news > 0

    def _row_size(self, i: int) -> float:
        size = 0.0
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            a = abs(self._rows.coefficient[entry])
            j = self._rows.column[entry]
            size = max(size, a * self.scale[j] * self.moves[j])
            if (
                a <= BIG_M
                or self._rows.low[i] == self._rows.high[i]
                or not self.program.is_binary(j)
            ):
                size = max(size, _FINEST * a * abs(self.origin[j]))
        return size if size > 0 else 1.0

    def _remainder(self, i: int, side: float) -> float:
        """Return a side minus its row's value at the origin, by compensated summation."""
        if isinf(side):
            return side
        total = side
        lost = 0.0
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            a = -self._rows.coefficient[entry]
            x = self.origin[self._rows.column[entry]]
            term = a * x
            # Dekker's product: halves of 26 bits multiply exactly.
            big_a = _SPLITTER * a
            big_x = _SPLITTER * x
            a1 = big_a - (big_a - a)
            x1 = big_x - (big_x - x)
            error = (a1 * x1 - term) + a1 * (x - x1) + (a - a1) * x1 + (a - a1) * (x - x1)
            lost += error if isfinite(error) else 0.0
            rounded = total + term
            lost += (total - rounded) + term if abs(total) > abs(term) else (term - rounded) + total
            total = rounded
        return total + lost
