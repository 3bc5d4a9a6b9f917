"""The LP of one step of sequential LP, in which tangent planes replace each block.

Its rows are the program's, and one for each output of a block. Its columns are the move of each
variable, a separate move down for each input, so that moving either way can cost a little, and two
elastic columns for each row, which take up its violation. All are in scaled units.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.lp.matrix import Matrix
from pwnl.kernel.lp.simplex import Simplex
from pwnl.kernel.model.graphs import Graphs
from pwnl.kernel.model.program import Program
from pwnl.kernel.model.rows import Pattern
from pwnl.kernel.model.scales import Scales

if not cython.compiled:
    from numpy import inf, isnan

    from pwnl.kernel.base.memory import flags, floats, indices
    from pwnl.kernel.lp.simplex import OPTIMAL
    from pwnl.kernel.model.curves import PRODUCT

_STEEPEST = 1e9  # the cap on a slope, since that of a root is infinite at 0
_RELUCTANCE = 1e-7  # the cost of moving an input, so that one with no reason to move stays
_LAST_PLACE = 2.3e-16  # the relative size of one unit in the last place of a float
_TOLERANCE = 1e-12  # of a step's values, since a steep table magnifies what is left


class Tangents:
    """Builds and solves the LP of a step.

    The caller sets `is_on` for each block, and the limits `room_up` and `room_down` on each
    column's move.
    """

    @cython.annotation_typing(True)
    def __init__(self, program: Program, counter: WorkCounter) -> None:
        self._program = program
        self._blocks = program.blocks
        self._rows = program.rows
        self.scales = Scales(program)
        self.graphs = Graphs(program.blocks)
        self._width = program.width
        self.is_on = flags(self._blocks.count)
        self._down = np.full(self._width, -1, np.intp)
        self._first_row = indices(self._blocks.count + 1)
        entries = self._number()
        starts = np.zeros(self._height + 1, np.intp)
        columns = np.zeros(entries, np.intp)
        entries = self._list_entries(starts, columns)
        pattern = Pattern(starts, columns[:entries], self._first_elastic + 2 * self._height)
        self._matrix = Matrix(pattern, np.zeros(1, np.intp))
        self.simplex = Simplex(self._matrix, counter)
        self.simplex.tolerance = _TOLERANCE
        self._low, self._high = floats(self._height), floats(self._height)
        self.move = floats(self._width)
        self.push = floats(self._width)
        self.room_up, self.room_down = floats(self._width), floats(self._width)
        self.prices = floats(self._rows.count)
        self.shortfall = 0.0
        self.is_warm = False
        self.steps = 0

    def is_input(self, j: int) -> bool:
        """Return whether column `j` is an input of some block."""
        return self._down[j] >= 0

    def linearise(self, x: Array) -> float:
        """Write the LP's rows for a step from `x`, in the blocks' present cells.

        Return the largest scaled violation of a row at `x`.
        """
        for i in range(self._rows.count):
            at = self._matrix.pattern.start[i]
            used = 0.0
            for entry in range(self._rows.start[i], self._rows.start[i + 1]):
                j = self._rows.column[entry]
                a = self.scales.entry[entry]
                at = self._write(at, j, a)
                used += a * (x[j] - self.scales.offset[j]) / self.scales.scale[j]
            self._low[i], self._high[i] = self.scales.low[i] - used, self.scales.high[i] - used
        for block in range(self._blocks.count):
            for slot in range(
                self._blocks.first_slot[block],
                self._blocks.first_slot[block] + self._blocks.width[block],
            ):
                self.graphs.point[slot] = x[self._blocks.column[slot]]
            for i in range(self._first_row[block], self._first_row[block + 1]):
                self._write_plane(block, i)
        violation = 0.0
        for i in range(self._height):
            self._allow_for_rounding(i, x)
            excess = max(self._low[i], -self._high[i])
            violation = inf if isnan(excess) else max(violation, excess)
        return violation

    def solve(self, share_of_cost: float, penalty: float) -> bool:
        """Minimise `share_of_cost` times the cost plus `penalty` times the violation of the rows.

        Return whether the LP was solved. If so, `move` is the step, `shortfall` is the violation
        that remains, and `push` is how much each input would gain per unit from going further up.
        """
        self.steps += 1
        for _ in range(2):
            self._load(share_of_cost, penalty)
            if not self.is_warm:
                self._start_cold()
            self.simplex.start()
            self.is_warm = self.simplex.solve(inf) == OPTIMAL
            if self.is_warm:
                self._read(share_of_cost)
                break
        return self.is_warm

    def _number(self) -> int:
        """Number the rows and the columns, and return at least how many entries they have."""
        self._first_row[0] = self._rows.count
        self._first_elastic = self._width
        entries = 2 * self._rows.column.shape[0]
        for block in range(self._blocks.count):
            dimension = self._blocks.dimension[block]
            outputs = self._blocks.width[block] - dimension
            self._first_row[block + 1] = self._first_row[block] + outputs
            entries += 2 * outputs * (dimension + 1)
            for axis in range(dimension):
                j = self._blocks.column[self._blocks.first_slot[block] + axis]
                if self._down[j] < 0:
                    self._down[j] = self._first_elastic
                    self._first_elastic += 1
        self._height = self._first_row[self._blocks.count]
        return entries + 2 * self._height

    def _list_entries(self, starts: Indices, columns: Indices) -> int:
        at = 0
        block = 0
        for i in range(self._height):
            if i < self._rows.count:
                for entry in range(self._rows.start[i], self._rows.start[i + 1]):
                    at = self._list(columns, at, self._rows.column[entry])
            else:
                block += i == self._first_row[block + 1]
                for axis in range(self._blocks.dimension[block]):
                    at = self._list(
                        columns, at, self._blocks.column[self._blocks.first_slot[block] + axis]
                    )
                at = self._list(columns, at, self._blocks.column[self._output(block, i)])
            columns[at] = self._first_elastic + 2 * i
            columns[at + 1] = self._first_elastic + 2 * i + 1
            at += 2
            starts[i + 1] = at
        return at

    def _list(self, columns: Indices, at: int, j: int) -> int:
        columns[at], columns[at + 1] = j, self._down[j]
        return at + 1 + self.is_input(j)

    def _write(self, at: int, j: int, a: float) -> int:
        """Write a column's entry. What follows it is its move down, or is written later."""
        self._matrix.entry[at] = a
        self._matrix.entry[at + 1] = -a
        return at + 1 + self.is_input(j)

    def _output(self, block: int, i: int) -> int:
        return (
            self._blocks.first_slot[block]
            + self._blocks.dimension[block]
            + i
            - self._first_row[block]
        )

    def _write_plane(self, block: int, i: int) -> None:
        first = self._blocks.first_slot[block]
        slot = self._output(block, i)
        at = self._matrix.pattern.start[i]
        scale = self.scales.scale[self._blocks.column[slot]]
        for axis in range(self._blocks.dimension[block]):
            j = self._blocks.column[first + axis]
            slope = 0.0
            if self.is_on[block]:
                slope = self.graphs.output(block, slot - first, axis) * self.scales.scale[j] / scale
            if self._blocks.kind[block] > PRODUCT or self._blocks.formulas[block] > 0:
                slope = min(max(slope, -_STEEPEST), _STEEPEST)
            at = self._write(at, j, -slope * self.scales.moves[j])
        self._write(at, self._blocks.column[slot], 1.0)
        self._low[i], self._high[i] = -inf, inf
        if self.is_on[block]:
            error = self.graphs.output(block, slot - first, -1) - self.graphs.point[slot]
            self._low[i] = self._high[i] = error / scale

    def _allow_for_rounding(self, i: int, x: Array) -> None:
        """Widen a row by the effect of one unit in the last place of `x`, which no step can remove.

        This also writes the row's elastic entries.
        """
        end = self._matrix.pattern.start[i + 1]
        rounding = 0.0
        self._matrix.entry[end - 2], self._matrix.entry[end - 1] = 1.0, -1.0
        for entry in range(self._matrix.pattern.start[i], end):
            j = self._matrix.pattern.column[entry]
            if j < self._width:
                rounding += abs(self._matrix.entry[entry] * x[j]) / self.scales.scale[j]
        if _LAST_PLACE * rounding > 0.1 * _TOLERANCE:
            self._low[i] -= _LAST_PLACE * rounding
            self._high[i] += _LAST_PLACE * rounding

    def _load(self, share_of_cost: float, penalty: float) -> None:
        for j in range(self._width):
            cost = share_of_cost * self.scales.cost[j]
            if self.is_input(j):
                self._set(j, 0.0, self.room_up[j], _RELUCTANCE + cost)
                self._set(self._down[j], 0.0, self.room_down[j], _RELUCTANCE - cost)
            else:
                self._set(j, -self.room_down[j], self.room_up[j], cost)
        for i in range(self._height):
            self._set(self._first_elastic + 2 * i, 0.0, inf, penalty)
            self._set(self._first_elastic + 2 * i + 1, 0.0, inf, penalty)
            self._set(self._matrix.width + i, -self._high[i], -self._low[i], 0.0)

    def _set(self, j: int, lower: float, upper: float, cost: float) -> None:
        self.simplex.lower[j] = lower
        self.simplex.upper[j] = upper
        self.simplex.cost[j] = cost

    def _start_cold(self) -> None:
        """Set a crash basis: slacks, except that an output that is no input is basic in its row."""
        for j in range(self._matrix.columns):
            self.simplex.way[j] = self.simplex.edge[j] = 1.0
        for i in range(self._height):
            self.simplex.basis.head[i] = self._matrix.width + i
            self.simplex.y[i] = 0.0
        for block in range(self._blocks.count):
            for i in range(self._first_row[block], self._first_row[block + 1]):
                j = self._blocks.column[self._output(block, i)]
                if self.is_on[block] and not self.is_input(j) and self.simplex.way[j] != 0:
                    self.simplex.basis.head[i] = j
                    self.simplex.way[j] = 0.0

    def _read(self, share_of_cost: float) -> None:
        for i in range(self._rows.count if share_of_cost > 0 else 0):
            self.prices[i] = self.simplex.y[i] * self.scales.unit / self.scales.row_scale[i]
        self.shortfall = 0.0
        for j in range(self._first_elastic, self._matrix.width):
            self.shortfall += self.simplex.x[j]
        for j in range(self._width):
            self.move[j] = self.simplex.x[j]
            self.push[j] = 0.0
            if self.is_input(j):
                self.move[j] -= self.simplex.x[self._down[j]]
                push = _RELUCTANCE - self.simplex.reduced[j]
                self.push[j] = push if abs(push) > 2 * _RELUCTANCE else 0.0
