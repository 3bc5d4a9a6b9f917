"""One patch, copied out of its set so that it can be made smaller.

A patch is a box inside one cell. The graph over it is multilinear, so its corners span its hull,
and a linear function of the block's columns is at its least on one of them. Bit k of a corner's
number says at which end of axis k it lies. A curve's patch is an interval, and has the apex of its
triangle as a third corner. A joined block's formulas lie between a lower and an upper graph, which
are both multilinear, so the same holds for those.
"""

import cython

from pwnl.grid import Array
from pwnl.kernel.domain.pool import PatchPool
from pwnl.kernel.model.enclosure import Enclosure
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.model.curves import PRODUCT, TABLE, complete_triangle

_KEPT_OF_A_TABLE = 0.9  # a cut that would keep more of a table's patch along an axis is skipped
_KEPT_OF_A_FORMULA = 0.99  # the same, for a product or a curve
_WORTH_ENCLOSING = 0.7  # of a patch's volume: with more left, it keeps the old margins


class Patch:
    """A working copy of one patch, whose corners lie one after another in `numbers`."""

    @cython.annotation_typing(True)
    def __init__(self, pool: PatchPool) -> None:
        self._pool = pool
        self.numbers = floats(pool.blocks.most_corners * pool.blocks.most_numbers)
        self._excess = floats(pool.blocks.most_corners)
        self.enclosure = Enclosure(pool.blocks)
        self._block = self._kind = self._dimension = self._width = self._corners = 0
        self._parameter = 0.0
        self.has_shrunk = False
        self._share_left = 1.0

    def shape_like(self, block: int) -> None:
        """Prepare to hold patches of the given block."""
        self._block = block
        self._kind = self._pool.blocks.kind[block]
        self._width = self._pool.blocks.numbers[block]
        self._dimension = self._pool.blocks.dimension[block]
        self._corners = self._pool.blocks.corners[block]
        self._parameter = self._pool.blocks.parameter[block]

    def take(self, handle: int, patch: int) -> None:
        """Copy in a patch of the set `handle`."""
        for corner in range(self._corners):
            source = self._pool.corner(handle, patch, corner)
            for j in range(self._width):
                self.numbers[corner * self._width + j] = self._pool.numbers[source + j]
        self.has_shrunk = False
        self._share_left = 1.0

    def end(self, axis: int, upper: bool) -> float:
        """Return the patch's upper or lower end on an axis."""
        return self.numbers[(self._width << axis if upper else 0) + axis]

    def shrink(self, axis: int, start: float, end: float) -> None:
        """Keep the part between the shares `start` and `end` of an axis. Call `complete` after."""
        bit = 1 << axis
        for corner in range(1 << self._dimension):
            if corner & bit:
                continue
            below, above = corner * self._width, (corner | bit) * self._width
            for j in range(self._width):
                rise = self.numbers[above + j] - self.numbers[below + j]
                self.numbers[below + j] += start * rise
                self.numbers[above + j] += (end - 1) * rise
            self.numbers[above + axis] = max(self.numbers[above + axis], self.numbers[below + axis])
            rise = self._excess[corner | bit] - self._excess[corner]
            self._excess[corner] += start * rise
            self._excess[corner | bit] += (end - 1) * rise
        self.has_shrunk = True
        self._share_left *= end - start

    def has_shrunk_much(self) -> bool:
        """Return whether new margins would be worth their cost."""
        return self._share_left <= _WORTH_ENCLOSING

    def split(self, axis: int, at: float, upper: bool) -> None:
        """Keep the part above or below the value `at` of an input.

        The new end is set to exactly `at`, so that rounding opens no gap between the two sides.
        """
        low, high = self.end(axis, False), self.end(axis, True)
        share = (at - low) / (high - low)
        self.shrink(axis, share if upper else 0.0, 1.0 if upper else share)
        self._share_left = 0.0
        for corner in range(1 << self._dimension):
            if (corner >> axis & 1) != upper:
                self.numbers[corner * self._width + axis] = at
        self.complete()

    def complete(self) -> None:
        """Recompute a product's or a curve's outputs at the corners.

        Interpolating them would cancel badly on wide bounds.
        """
        if self._kind == PRODUCT:
            for corner in range(self._corners):
                product = 1.0
                for j in range(self._dimension):
                    product *= self.numbers[corner * self._width + j]
                self.numbers[corner * self._width + self._dimension] = product
        elif self._kind != TABLE:
            complete_triangle(self._kind, self._parameter, self.numbers)

    def enclose(self) -> None:
        """Recompute a joined block's margins for this patch, in place of a larger patch's."""
        self.enclosure.tighten(self._block, self.numbers)

    def worst_axis(self, weights: Array) -> tuple[int, float]:
        """After `enclose`, return the axis that adds most to the margins, or -1, and how much.

        The weights are on a point's numbers.
        """
        formulas = self._pool.blocks.formulas[self._block]
        worst = -1
        most = 0.0
        for axis in range(self._dimension):
            blame = 0.0
            for formula in range(formulas):
                lower = self._width - 2 * formulas + formula
                blame += weights[lower] * self.enclosure.margin(formula, axis, False)
                blame -= weights[lower + formulas] * self.enclosure.margin(formula, axis, True)
            # Beside a pole each axis is blamed for the whole range, and then the widest goes first.
            slot = self._pool.blocks.first_slot[self._block] + axis
            low, high = self.end(axis, False), self.end(axis, True)
            if can_split(low, high):
                span = self._pool.blocks.high[slot] - self._pool.blocks.low[slot]
                blame *= 1 + (high - low) / span
                if blame > most:
                    worst = axis
                    most = blame
        return worst, most

    def cut(self, weights: Array, first: int, limit: float) -> bool:
        """Shrink to a box around where weights[first:] @ point <= limit. Return whether any is
        left.
        """
        outside = 0
        for corner in range(self._corners):
            excess = -limit
            for j in range(self._width):
                excess += weights[first + j] * self.numbers[corner * self._width + j]
            self._excess[corner] = excess
            outside += excess > 0
        if outside == self._corners:
            return False
        axis = self._lone_input(weights, first) if outside > 0 and self._kind != TABLE else -1
        if axis >= 0:
            self._clamp(axis, limit / weights[first + axis], weights[first + axis] < 0)
        elif outside > 0 and self._kind > PRODUCT:
            self._cut_triangle()
        elif outside > 0:
            for axis in range(self._dimension):
                self._cut_along(axis)
            self.complete()
        return True

    def _lone_input(self, weights: Array, first: int) -> int:
        """Return the input on which some weights are a plain bound, or -1."""
        axis = -1
        for j in range(self._width):
            if weights[first + j] != 0:
                if axis >= 0 or j >= self._dimension or abs(weights[first + j]) != 1:
                    return -1
                axis = j
        return axis

    def _clamp(self, axis: int, at: float, upper: bool) -> None:
        """End an input exactly at its bound, so that a factor of 0 gives a product of 0."""
        low, high = self.end(axis, False), self.end(axis, True)
        if (high - at if upper else at - low) < _KEPT_OF_A_FORMULA * (high - low):
            self.split(axis, at, upper)

    def _cut_along(self, axis: int) -> None:
        """Shrink one axis to the slices that have a corner within the limit.

        A slice across an axis has its corners on the edges along it, where the excess is linear.
        """
        bit = 1 << axis
        start = inf
        end = -inf
        for corner in range(self._corners):
            if not corner & bit:
                first, last = self._excess[corner], self._excess[corner | bit]
                if not (first > 0 and last > 0):
                    start = min(start, first / (first - last) if first > 0 else 0.0)
                    end = max(end, first / (first - last) if last > 0 else 1.0)
        if 0 <= end - start < (_KEPT_OF_A_TABLE if self._kind == TABLE else _KEPT_OF_A_FORMULA):
            self.shrink(axis, start, end)

    def _cut_triangle(self) -> None:
        left = self.numbers[0]
        right = self.numbers[2]
        start = inf
        end = -inf
        for corner in range(3):
            other = (corner + 1) % 3
            here = self._excess[corner]
            there = self._excess[other]
            x = self.numbers[2 * corner]
            if not here > 0:
                start, end = min(start, x), max(end, x)
            if (here > 0) != (there > 0):
                x += here / (here - there) * (self.numbers[2 * other] - x)
                start, end = min(start, x), max(end, x)
        start, end = min(max(start, left), right), max(min(end, right), left)
        if 0 <= end - start < _KEPT_OF_A_FORMULA * (right - left):
            self.numbers[0] = start
            self.numbers[2] = end
            self.has_shrunk = True
            self.complete()


def can_split(low: float, high: float) -> bool:
    """Return whether a range is wide enough, compared with rounding, to be split."""
    return high - low > 100 * NOISE * max(-low, high, 0.0)
