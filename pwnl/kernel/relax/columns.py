"""Put the blocks' points into the LP.

A block's columns are the kept points, the points of its patches, and its corners while it is off.
Of a large block only some points are *chosen*: the likeliest at first, then those that price out.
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

_MOST_WHOLE = 120  # points of a block that are all in the LP
_CLASSES, _STRETCHES = 37, 12  # A prime shares no step with a grid.
_SAME_POINT = 1e-12


class BlockColumns:
    @cython.annotation_typing(True)
    def __init__(
        self, hull: HullProgram, simplex: Simplex, warm: WarmStart, prices: Prices
    ) -> None:
        self._hull, self._simplex, self._warm, self._prices = hull, simplex, warm, prices
        self._domain, self._matrix = hull.domain, hull.matrix
        self._choices, self._chosen = indices(0), indices(hull.matrix.blocks)
        self._listed, self._listed_sides = np.zeros((2, _MOST_WHOLE), np.intp)
        self._best, self._least = indices(_CLASSES), floats(_CLASSES)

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
        """Choose points that are cheaper than the LP thinks possible. Return whether any are."""
        added = 0
        for block in range(self._matrix.blocks):
            if not self._is_whole(block):
                limit = self._prices.y[self._hull.first_row[block + 1] - 1] - tolerance
                if self._prices.least_on[block] < limit:
                    added += self._choose_points(block, limit)
        return added > 0

    def load(self) -> None:
        for block in range(self._matrix.blocks):
            kept, off = self._warm.kept(block), self._count_off(block)
            self._matrix.size_block(block, kept + self._chosen[block] + off)
            self._simplex.fit()
            first = self._matrix.first_column[block]
            for j in range(first, self._matrix.columns):
                self._simplex.lower[j] = self._simplex.cost[j] = 0.0
                self._simplex.upper[j], self._simplex.way[j] = inf, 1.0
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
        """Choose points, on their cheaper sides, if any costs under a limit. Return how many."""
        first, end = self._prices.first_point[block], self._prices.first_point[block + 1]
        before = self._chosen[block]
        if end - first > _MOST_WHOLE:
            self._choose_cheapest(block, limit)
        else:
            for point in range(first, end):
                self._choose(block, point)
        return self._chosen[block] - before

    def _choose_cheapest(self, block: int, limit: float) -> None:
        """Take the cheapest point of each remainder class, which are about the cheapest of all,
        and of each stretch, which lie far apart."""
        first, end = self._prices.first_point[block], self._prices.first_point[block + 1]
        for k in range(_CLASSES):
            self._best[k], self._least[k] = -1, limit
        for stretch in range(_STRETCHES):
            start = first + (end - first) * stretch // _STRETCHES
            stop = first + (end - first) * (stretch + 1) // _STRETCHES
            best, least, k = -1, limit, (start - first) % _CLASSES
            for point in range(start, stop):
                cost = self._prices.of_points[point]
                if (cost < least or cost < self._least[k]) and not self._has(block, point):
                    if cost < least:
                        best, least = point, cost
                    if cost < self._least[k]:
                        self._best[k], self._least[k] = point, cost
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
        width, count = self._domain.blocks.width[block], self._chosen[block]
        formulas = self._domain.blocks.formulas[block]
        self._list_points(block)
        for link in range(width):
            j, at = (
                self._hull.linked[self._hull.first_row[block] + link],
                self._matrix.place(column, link),
            )
            offset, inverse = self._hull.scales.offset[j], 1 / self._hull.scales.scale[j]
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
        handle, first = self._domain.sets[block], self._prices.first_point[block]
        size, is_whole, listed = self._domain.blocks.numbers[block], self._is_whole(block), 0
        for point in range(self._domain.pool.points[handle]):
            choices, sides = 1 if is_whole else self._choices[first + point], 0
            while choices > 0:
                if choices & 1:
                    self._listed[listed] = self._domain.pool.first[handle] + point * size
                    self._listed_sides[listed] = sides
                    listed += 1
                choices, sides = choices >> 1, sides + 1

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
        """A kept point that no longer has a double is held at 0."""
        first, links = self._matrix.first_column[block], self._hull.links(block)
        size, at = self._matrix.columns - first, self._matrix.first_number[block]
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
