"""The pricing step of column generation: choose the blocks' points, and put them into the LP.

A block's LP columns are the points kept from the warm start, the points of its patches, and its
corners while it is off. Of a large block only some points are *chosen*: at first those that are
cheapest at the warm start's duals, and then those with a negative reduced cost.

A point of a joined block has a column for each choice between its formulas' lower and upper values.
Those are chosen in the same way, whatever the block's size.
"""

import cython
import numpy as np

from pwnl.kernel.base.memory import grown
from pwnl.kernel.lp.simplex import Simplex
from pwnl.kernel.relax.hull import HullProgram
from pwnl.kernel.relax.prices import Prices
from pwnl.kernel.relax.warm import WarmStart

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats, indices

_MOST_WHOLE = 120  # a block with at most this many points has them all in the LP
_CLASSES = 37  # points are grouped by their index modulo this prime, which fits no grid's stride
_STRETCHES = 12  # they are also grouped into this many runs of consecutive points
_SAME_POINT = 1e-12  # two points whose scaled entries differ by no more than this are the same


class BlockColumns:
    """Chooses which points of each block are columns of the LP, and writes those columns."""

    @cython.annotation_typing(True)
    def __init__(
        self, hull: HullProgram, simplex: Simplex, warm: WarmStart, prices: Prices
    ) -> None:
        self._hull = hull
        self._simplex = simplex
        self._warm = warm
        self._prices = prices
        self._domain = hull.domain
        self._matrix = hull.matrix
        self._choices = indices(0)
        self._chosen = indices(hull.matrix.blocks)
        self._listed, self._listed_sides = np.zeros((2, _MOST_WHOLE), np.intp)
        self._best = indices(_CLASSES)
        self._least = floats(_CLASSES)

    def seed(self) -> None:
        """Choose the first points of the large blocks, by the duals of the warm start."""
        self._prices.number_points()
        for block in range(self._matrix.blocks):
            first, end = self._prices.first_point[block], self._prices.first_point[block + 1]
            self._chosen[block] = end - first
            if not self._is_whole(block):
                if end > self._choices.shape[0]:
                    self._grow(end, 0)
                self._chosen[block] = 0
                for point in range(first, end):
                    self._choices[point] = 0
                self._prices.price_points(block, self._warm.numbers)
                self._choose_points(block, inf)

    def add_priced_out(self, tolerance: float) -> bool:
        """Choose more points that have a negative reduced cost. Return whether any were added."""
        added = 0
        for block in range(self._matrix.blocks):
            if not self._is_whole(block):
                limit = self._prices.y[self._hull.first_row[block + 1] - 1] - tolerance
                if self._prices.least_on[block] < limit:
                    added += self._choose_points(block, limit)
        return added > 0

    def load(self) -> None:
        """Write every block's columns into the matrix, and their bounds into the simplex."""
        for block in range(self._matrix.blocks):
            kept = self._warm.kept(block)
            off = self._count_off(block)
            self._matrix.size_block(block, kept + self._chosen[block] + off)
            self._simplex.fit()
            first = self._matrix.first_column[block]
            for j in range(first, self._matrix.columns):
                self._simplex.lower[j] = self._simplex.cost[j] = 0.0
                self._simplex.upper[j] = inf
                self._simplex.way[j] = 1.0
            if self._chosen[block] > 0:
                self._write_points(block, first + kept)
            if off > 0:
                self._write_off(block, self._matrix.columns - off, off)
            for point in range(kept):
                self._write_kept(block, point)
        self._domain.counter.spend(2 * self._matrix.first_number[self._matrix.blocks])

    def _is_whole(self, block: int) -> bool:
        """Return whether all of a block's columns are in the LP from the start."""
        points = self._domain.pool.points[self._domain.sets[block]]
        return points <= _MOST_WHOLE and self._domain.blocks.formulas[block] == 0

    def _choose_points(self, block: int, limit: float) -> int:
        """Choose more of a block's points as LP columns, and return how many were added.

        A large block adds some that cost less than `limit`, and a small block adds all. Each
        formula takes its lower or its upper value, whichever is cheaper at the present duals.
        """
        first, end = self._prices.first_point[block], self._prices.first_point[block + 1]
        before = self._chosen[block]
        if end - first > _MOST_WHOLE:
            self._choose_cheapest(block, limit)
        else:
            for point in range(first, end):
                self._choose(block, point)
        return self._chosen[block] - before

    def _choose_cheapest(self, block: int, limit: float) -> None:
        """Choose the cheapest point under `limit` of each remainder class and of each stretch.

        The former are about the cheapest of all, and the latter lie far apart.
        """
        first, end = self._prices.first_point[block], self._prices.first_point[block + 1]
        for k in range(_CLASSES):
            self._best[k] = -1
            self._least[k] = limit
        for stretch in range(_STRETCHES):
            start = first + (end - first) * stretch // _STRETCHES
            stop = first + (end - first) * (stretch + 1) // _STRETCHES
            best = -1
            least = limit
            k = (start - first) % _CLASSES
            for point in range(start, stop):
                cost = self._prices.of_points[point]
                if (cost < least or cost < self._least[k]) and not self._has(block, point):
                    if cost < least:
                        best = point
                        least = cost
                    if cost < self._least[k]:
                        self._best[k] = point
                        self._least[k] = cost
                k = k + 1 if k + 1 < _CLASSES else 0
            self._choose(block, best)
        for k in range(_CLASSES):
            self._choose(block, self._best[k])

    def _has(self, block: int, point: int) -> bool:
        """Return whether a point has been chosen on the sides that are now the cheaper."""
        return self._choices[point] >> self._prices.sides[block] & 1 == 1

    def _choose(self, block: int, point: int) -> None:
        if point >= 0 and not self._has(block, point):
            bit = 1
            self._choices[point] |= bit << self._prices.sides[block]
            self._chosen[block] += 1

    def _count_off(self, block: int) -> int:
        if not self._domain.may_be_off(block):
            return 0
        count = 1
        for link in range(self._hull.links(block)):
            low, high = self._hull.off_range(block, link)
            if 0 < high - low < inf:
                count *= 2
        return count

    def _write_points(self, block: int, column: int) -> None:
        width = self._domain.blocks.width[block]
        count = self._chosen[block]
        formulas = self._domain.blocks.formulas[block]
        self._list_points(block)
        for link in range(width):
            j = self._hull.linked[self._hull.first_row[block] + link]
            at = self._matrix.place(column, link)
            offset = self._hull.scales.offset[j]
            inverse = 1 / self._hull.scales.scale[j]
            formula = link - width + formulas
            for k in range(count):
                place = self._listed[k] + link
                if formula >= 0 and self._listed_sides[k] >> formula & 1:
                    place += formulas
                number = self._domain.pool.numbers[place]
                self._matrix.numbers[at + k] = (offset - number) * inverse
        if self._hull.links(block) > width:
            at = self._matrix.place(column, width)
            for k in range(count):
                self._matrix.numbers[at + k] = -1.0

    def _list_points(self, block: int) -> None:
        if self._chosen[block] > self._listed.shape[0]:
            self._grow(0, self._chosen[block])
        handle = self._domain.sets[block]
        first = self._prices.first_point[block]
        size = self._domain.blocks.numbers[block]
        is_whole = self._is_whole(block)
        listed = 0
        for point in range(self._domain.pool.points[handle]):
            choices = 1 if is_whole else self._choices[first + point]
            sides = 0
            while choices > 0:
                if choices & 1:
                    self._listed[listed] = self._domain.pool.first[handle] + point * size
                    self._listed_sides[listed] = sides
                    listed += 1
                choices = choices >> 1
                sides = sides + 1

    def _write_off(self, block: int, column: int, count: int) -> None:
        bit = 1
        for link in range(self._hull.links(block)):
            low, high = self._hull.off_range(block, link)
            if not high - low < inf:
                low = high = 0.0
            at = self._matrix.place(column, link)
            for k in range(count):
                self._matrix.numbers[at + k] = -high if k & bit else -low
            if high > low:
                bit *= 2

    def _write_kept(self, block: int, point: int) -> None:
        """Write a point of the warm start, with a weight fixed at 0 if the block has lost it."""
        first = self._matrix.first_column[block]
        links = self._hull.links(block)
        size = self._matrix.columns - first
        at = self._matrix.first_number[block]
        for link in range(links):
            self._matrix.numbers[at + link * size + point] = self._warm.kept_entry(
                block, point, link
            )
        for other in range(self._warm.kept(block), size):
            for link in range(links):
                row = at + link * size
                if (
                    abs(self._matrix.numbers[row + other] - self._matrix.numbers[row + point])
                    > _SAME_POINT
                ):
                    break
            else:
                break
        else:
            self._simplex.upper[first + point] = 0.0

    def _grow(self, points: int, columns: int) -> None:
        self._choices = grown(self._choices, points)
        self._listed = grown(self._listed, columns, 0)
        self._listed_sides = grown(self._listed_sides, columns, 0)
