"""The record of a run of the tree, for logs and plots: each node's figures and region."""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.domain.domain import Domain

if not cython.compiled:
    from numpy import nan

    from pwnl.kernel.base.memory import floats


class Trace:
    """Stores the figures of each node, and the regions of the first nodes.

    A region is the relaxed point, the columns' lower and upper bounds, and each slot's two ends.
    NaN marks a missing value.
    """

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain) -> None:
        self._domain = domain
        self._width = domain.program.width
        self.region = floats(3 * self._width + 2 * domain.blocks.slots)
        self.begin(0, 0)

    def begin(self, nodes: int, regions: int) -> None:
        """Start an empty trace with space for so many nodes' figures, and so many regions."""
        self.figures = np.empty((nodes, 7))
        self.regions = np.empty((regions, len(self.region)))
        self.count = 0

    def note_region(self, x: Array, has_x: bool) -> None:
        """Copy the present domain into `region`, with `x` if `has_x`, if tracing is on."""
        if self.figures.shape[0] > 0:
            for j in range(self._width):
                self.region[j] = x[j] if has_x else nan
                self.region[self._width + j] = self._domain.lower[j]
                self.region[2 * self._width + j] = self._domain.upper[j]
            for block in range(self._domain.blocks.count):
                self._note_block(block)

    def note_parent(self, step: float, is_upper: bool) -> None:
        """Record the number of the present node's parent, or 0, and the side of its branch."""
        self._parent = step
        self._is_upper = is_upper

    def add(self, bound: float, objective: float, relaxed: float, place: float, at: float) -> None:
        """Append the present node, if there is space.

        The figures are the global bound, the incumbent's objective, the node's bound, and the place
        and value of its branch.
        """
        if self.count < self.regions.shape[0]:
            for k in range(self.region.shape[0]):
                self.regions[self.count, k] = self.region[k]
        if self.count < self.figures.shape[0]:
            self.figures[self.count, 0], self.figures[self.count, 1] = bound, objective
            self.figures[self.count, 2], self.figures[self.count, 3] = relaxed, place
            self.figures[self.count, 4], self.figures[self.count, 5] = at, self._parent
            self.figures[self.count, 6] = self._is_upper
            self.count += 1

    def _note_block(self, block: int) -> None:
        handle = self._domain.sets[block]
        is_on = self._domain.may_be_on(block)
        for axis in range(self._domain.blocks.dimension[block]):
            at = 3 * self._width + 2 * (self._domain.blocks.first_slot[block] + axis)
            self.region[at] = self._domain.pool.low(handle, axis) if is_on else nan
            self.region[at + 1] = self._domain.pool.high(handle, axis) if is_on else nan
