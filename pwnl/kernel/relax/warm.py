"""The LP's warm start: its basis and duals, in a form that stays valid when patches change.

A child's points lie in the hull of its parent's, so the parent's duals stay feasible. A basic point
is *kept* by its coordinates, and comes first among its block's columns.
"""

import cython

from pwnl.kernel.lp.simplex import Simplex
from pwnl.kernel.relax.hull import HullProgram

if not cython.compiled:
    from pwnl.kernel.base.memory import floats, indices


class WarmStart:
    """A saved basis, held in the two flat arrays `numbers` and `marks` that a node stores."""

    @cython.annotation_typing(True)
    def __init__(self, hull: HullProgram, simplex: Simplex) -> None:
        self._hull = hull
        self._simplex = simplex
        self._matrix = hull.matrix
        self._height = hull.height
        self._sparse = hull.width + hull.height
        self._first_kept = indices(self._matrix.blocks + 1)
        self._first_kept[0] = 2 * self._height + hull.width
        for block in range(self._matrix.blocks):  # Its rows have room for no more basic points.
            room = hull.links(block) * (hull.links(block) + 1)
            self._first_kept[block + 1] = self._first_kept[block] + room
        self.numbers = floats(self._first_kept[self._matrix.blocks])
        self.marks = indices(self._height + self._matrix.blocks)
        self._taken = indices(max(hull.width, self._matrix.blocks))

    def kept(self, block: int) -> int:
        """Return how many basic points are kept for a block."""
        return self.marks[self._height + block]

    def kept_entry(self, block: int, point: int, link: int) -> float:
        """Return a kept point's entry in one of its block's link rows."""
        return self.numbers[self._first_kept[block] + point * self._hull.links(block) + link]

    def reset(self) -> None:
        """Set a crash basis: a column is basic in its first link, which passes its cost to the
        points.
        """
        for j in range(self._hull.width):
            self._taken[j] = 0
            self.numbers[2 * self._height + j] = 1.0
        for i in range(self._height):
            j = self._hull.linked[i]
            self.marks[i] = self._hull.width + i
            self.numbers[i] = 0.0
            self.numbers[self._height + i] = 1.0
            if j >= 0 and not self._taken[j] and self._hull.low[i] == 0:
                self._taken[j], self.marks[i], self.numbers[i] = 1, j, self._hull.scales.cost[j]
        for block in range(self._matrix.blocks):
            self.marks[self._height + block] = 0

    def save(self) -> None:
        """Copy the simplex's basis, duals and steepest-edge weights."""
        for block in range(self._matrix.blocks):
            self.marks[self._height + block] = 0
        for j in range(self._hull.width):
            self.numbers[2 * self._height + j] = self._simplex.way[j]
        for i in range(self._height):
            j = self._simplex.basis.head[i]
            self.numbers[i], self.numbers[self._height + i] = (
                self._simplex.y[i],
                self._simplex.edge[j],
            )
            self.marks[i] = j if j < self._sparse else self._keep(j, i)

    def restore(self) -> None:
        """Write the saved start into the simplex. The kept points must already be in the matrix."""
        for block in range(self._matrix.blocks):
            self._taken[block] = 0
        for j in range(self._sparse):
            self._simplex.way[j] = (
                self.numbers[2 * self._height + j] if j < self._hull.width else 1.0
            )
            self._simplex.edge[j] = 1.0
        for i in range(self._height):
            j = self.marks[i]
            if j < 0:
                block = -1 - j
                j = self._matrix.first_column[block] + self._taken[block]
                self._taken[block] += 1
            self._simplex.basis.head[i] = j
            self._simplex.way[j] = 0.0
            self._simplex.y[i], self._simplex.edge[j] = (
                self.numbers[i],
                self.numbers[self._height + i],
            )

    def _keep(self, j: int, i: int) -> int:
        """Keep a basic point, and return its mark."""
        block = self._matrix.block_of[j]
        links = self._hull.links(block)
        point = self.kept(block)
        if point > links:  # The basis is singular, and the next factorisation will repair it.
            return self._hull.width + i
        for link in range(links):
            entry = self._matrix.numbers[self._matrix.place(j, link)]
            self.numbers[self._first_kept[block] + point * links + link] = entry
        self.marks[self._height + block] += 1
        return -1 - block
