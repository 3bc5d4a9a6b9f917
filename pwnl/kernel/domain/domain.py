"""A node's region of the search space."""

from collections.abc import Callable

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.base.work import WorkCounter
from pwnl.kernel.domain.conditions import Conditions
from pwnl.kernel.domain.patches import Patches
from pwnl.kernel.model.program import Program

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats


class Domain:
    """The bounds on every column, and the patches on which each block may lie while it is on."""

    @cython.annotation_typing(True)
    def __init__(self, program: Program, counter: WorkCounter) -> None:
        self.program = program
        self.blocks = program.blocks
        self.counter = counter
        self.patches = Patches(program.blocks, counter)
        self.conditions = Conditions(program)
        self.pool = self.patches.pool
        width = program.width
        self.numbers = floats(2 * width + self.conditions.count)
        self.lower, self.upper = self.numbers[:width], self.numbers[width : 2 * width]
        self.cut_below = self.numbers[2 * width :]
        self.sets = np.full(self.blocks.count, -1, np.intp)
        self._observer: Callable[[str, float], None] | None = None

    def make_whole(self) -> None:
        """Reset the domain to the program's bounds and each block's whole grid."""
        for j in range(self.program.width):
            self.lower[j], self.upper[j] = self.program.lower[j], self.program.upper[j]
        for block in range(self.blocks.count):
            self.renew(block, self.patches.whole(block))
        self.show("the whole domain", inf)

    def confine(self, lower: Array, upper: Array) -> bool:
        """Intersect the first columns' bounds with those given. Return whether any has changed."""
        changes = 0
        for j in range(lower.shape[0]):
            changes += lower[j] > self.lower[j] or upper[j] < self.upper[j]
            self.lower[j], self.upper[j] = (
                max(self.lower[j], lower[j]),
                min(self.upper[j], upper[j]),
            )
        return changes > 0

    def replace(self, block: int, handle: int) -> bool:
        """Give a block the set of patches `handle`. Return whether it had a different one."""
        old = self.sets[block]
        self.sets[block] = handle
        self.pool.keep(handle)
        if old >= 0:
            self.pool.release(old)
        return handle != old

    def renew(self, block: int, handle: int) -> None:
        """Give a block a set of patches, and have propagation apply all its conditions again."""
        self.replace(block, handle)
        for condition in range(self.conditions.first[block], self.conditions.first[block + 1]):
            self.cut_below[condition] = inf

    def may_be_on(self, block: int) -> bool:
        """Return whether a block's switch may be 1, and it has any patch left."""
        return self.upper[self.blocks.switch[block]] > 0 and self.pool.points[self.sets[block]] > 0

    def may_be_off(self, block: int) -> bool:
        """Return whether a block's switch may be 0."""
        return self.lower[self.blocks.switch[block]] < 1

    def observe(self, observer: Callable[[str, float], None] | None) -> None:
        """Have a function called after each step, with its name and its cutoff or its bound."""
        self._observer = observer

    def show(self, step: str, figure: float) -> None:
        """Tell the observer, if there is one, that a step has been made."""
        if self._observer is not None:
            self._tell(step, figure)

    def _tell(self, step: str, figure: float) -> None:
        assert self._observer
        self._observer(step, figure)
