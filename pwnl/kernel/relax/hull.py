"""The rows of the convex-hull relaxation, before any point is in it. In scaled units they read:

    the program's rows
    column = sum of weight * point    for each *link*: a block's columns, and then its switch
    sum of weight = 1                 for each block

The last is the block's convexity row. A block that may be switched off has extra points for that
case. At these the switch is 0, and each column takes its value while off or, if it is then free,
either of its bounds.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.lp.matrix import Matrix
from pwnl.kernel.model.rows import Pattern
from pwnl.kernel.model.scales import Scales
from pwnl.tolerances import ROUNDING

if not cython.compiled:
    from numpy import inf, isinf, isnan

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.lp.simplex import FAR

VAST = 1e3  # a formula's column with a larger scale than this may need to be rescaled
_SHRUNK = 1e-4  # the share of that scale below which the LP no longer resolves the column
_LEAST_BIG_M = 1e-6  # A coefficient that shrank to less of itself would drop out of the LP's sight.


class HullProgram:
    """The scaled rows, sides and column bounds of the relaxation of a domain."""

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._program = domain.program
        self._blocks = domain.blocks
        self._rows = domain.program.rows
        self.scales = Scales(domain.program)
        self.first_row = indices(self._blocks.count + 1)
        self.first_row[0] = self._rows.count
        for block in range(self._blocks.count):
            is_switched = 1 if self._program.lower[self._blocks.switch[block]] < 1 else 0
            rows = self._blocks.width[block] + is_switched + 1
            self.first_row[block + 1] = self.first_row[block] + rows
        self.height = self.first_row[self._blocks.count]
        self.width = self._program.width
        self.linked = np.full(self.height, -1, np.intp)
        self.matrix = Matrix(self._pattern(), self.first_row)
        self.low, self.high = floats(self.height), floats(self.height)
        self.lower, self.upper = floats(self.width), floats(self.width)
        self._big_m_rows = indices(self.height)
        self._big_ms = 0
        self.has_far_bounds = False
        self.shrinks_big_ms = True

    def links(self, block: int) -> int:
        """Return how many rows tie a block's columns, and any switch, to its points."""
        return self.first_row[block + 1] - self.first_row[block] - 1

    def describe_frame(self, frame: Array) -> None:
        """Write the box to scale for into `frame`: the bounds, widened to hold every point."""
        for j in range(self.width):
            frame[j], frame[self.width + j] = self.domain.lower[j], self.domain.upper[j]
        for slot in range(self._blocks.slots):
            block = self._blocks.block_of[slot]
            j = self._blocks.column[slot]
            if self.domain.may_be_on(block):
                handle = self.domain.sets[block]
                position = slot - self._blocks.first_slot[block]
                frame[j] = min(frame[j], self.domain.pool.low(handle, position))
                j += self.width
                frame[j] = max(frame[j], self.domain.pool.high(handle, position))

    def scale(self, frame: Array) -> None:
        """Scale the LP for the box in `frame`. That scaling also serves any part of the box."""
        for j in range(self.width):
            self.lower[j], self.upper[j] = frame[j], frame[self.width + j]
        self.scales.fit_columns(self.lower, self.upper, False)
        self.scales.fit_rows(self.lower, self.upper)
        self.scales.fit_cost()
        self._big_ms = 0
        for i in range(self._rows.count):
            self._restore_row(i)
            if isinf(self.low[i]) != isinf(self.high[i]) and self._has_binary(i):
                self._big_m_rows[self._big_ms] = i
                self._big_ms += 1
        for entry in range(self._rows.column.shape[0], self.matrix.entry.shape[0]):
            self.matrix.entry[entry] = 1.0

    def is_too_coarse(self) -> bool:
        """Return whether a formula's range has shrunk so far that the LP needs to be rescaled."""
        for j in range(self.width):
            scale = self.scales.scale[j]
            if scale > VAST and self._program.in_block[j] and self._program.table_magnitude[j] == 0:
                size = max(-self.domain.lower[j], self.domain.upper[j])
                if size < _SHRUNK * scale:
                    return True
        return False

    def scaled(self, j: int, x: float) -> float:
        """Return the value `x` of column `j` in scaled units."""
        return (x - self.scales.offset[j]) / self.scales.scale[j]

    def off_range(self, block: int, link: int) -> tuple[float, float]:
        """Return a link's scaled range while its block is off."""
        if link == self._blocks.width[block]:
            return 0.0, 0.0
        slot = self._blocks.first_slot[block] + link
        j = self._blocks.column[slot]
        off = self._blocks.off[slot]
        if isnan(off):
            return self.lower[j], self.upper[j]
        return self.scaled(j, off), self.scaled(j, off)

    def load(self) -> None:
        """Load the domain's bounds, and reduce each big-M to the least that they allow."""
        self.has_far_bounds = False
        for j in range(self.width):
            self.lower[j] = self.scaled(j, self.domain.lower[j])
            self.upper[j] = self.scaled(j, self.domain.upper[j])
            self.has_far_bounds |= self.upper[j] - self.lower[j] > FAR
        for k in range(self._big_ms if self.shrinks_big_ms else 0):
            self._restore_row(self._big_m_rows[k])
            self._shrink_big_ms(self._big_m_rows[k])
        for block in range(self._blocks.count):
            last = self.first_row[block + 1] - 1
            for i in range(self.first_row[block], last):
                self.low[i] = self.high[i] = 0.0
                if self.domain.may_be_off(block) and isinf(
                    self.upper[self.linked[i]] - self.lower[self.linked[i]]
                ):
                    self.low[i], self.high[i] = -inf, inf  # No points span it, so it goes unlinked.
            self.low[last] = self.high[last] = 1.0

    def _pattern(self) -> Pattern:
        entries = len(self._rows.column)
        links = self.height - self._rows.count - self._blocks.count
        starts = np.zeros(self.height + 1, np.intp)
        columns = np.zeros(entries + links, np.intp)
        starts[: self._rows.count + 1] = self._rows.start
        columns[:entries] = self._rows.column
        self._list_links(starts, columns)
        return Pattern(starts, columns, self.width)

    def _list_links(self, starts: Array, columns: Array) -> None:
        for block in range(self._blocks.count):
            for link in range(self.links(block)):
                i = self.first_row[block] + link
                j = self._blocks.switch[block]
                if link < self._blocks.width[block]:
                    j = self._blocks.column[self._blocks.first_slot[block] + link]
                self.linked[i], columns[starts[i]], starts[i + 1] = j, j, starts[i] + 1
            starts[self.first_row[block + 1]] = starts[self.first_row[block + 1] - 1]

    def _has_binary(self, i: int) -> bool:
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            if self.scales.entry[entry] != 0 and self._program.is_binary(self._rows.column[entry]):
                return True
        return False

    def _restore_row(self, i: int) -> None:
        self.low[i], self.high[i] = self.scales.low[i], self.scales.high[i]
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            self.matrix.entry[entry] = self.scales.entry[entry]

    def _shrink_big_ms(self, i: int) -> None:
        """Tighten the coefficients of the binaries in row `i` (Savelsbergh, 1994).

        If a row can be broken by at most d, no binary in it needs a coefficient above d.
        """
        sign = -1.0 if isinf(self.high[i]) else 1.0
        side = self.high[i] if sign > 0 else -self.low[i]
        excess = ROUNDING * abs(side) - side
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            a = sign * self.matrix.entry[entry]
            j = self._rows.column[entry]
            if a != 0:
                most = a * (self.upper[j] if a > 0 else self.lower[j])
                excess += most + ROUNDING * abs(most)
        for entry in range(self._rows.start[i], self._rows.start[i + 1]):
            a = sign * self.matrix.entry[entry]
            j = self._rows.column[entry]
            is_open = self._program.is_binary(j) and self.lower[j] < self.upper[j]
            if is_open and _LEAST_BIG_M * abs(a) < excess < abs(a):
                self.matrix.entry[entry] = sign * (excess if a > 0 else -excess)
                if a > 0:  # With the binary at 1, the other terms keep the room that they had.
                    side -= a - excess - 1e-15 * a
        if sign > 0:
            self.high[i] = side
        else:
            self.low[i] = -side
