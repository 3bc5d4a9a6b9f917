"""What the kernel is given: minimise cost @ x + constant over bounds, rows and blocks."""

import cython
import numpy as np

from pwnl.grid import Array, Mask
from pwnl.kernel.model.blocks import Blocks
from pwnl.kernel.model.rows import LinearRows

if not cython.compiled:
    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.model.curves import TABLE


class Program:
    """A mixed-integer program with linear rows and nonlinear blocks.

    Column 0 is fixed at 1. The bounds and the cost are copies, which may change between runs.
    """

    @cython.annotation_typing(True)
    def __init__(
        self,
        bounds: tuple[Array, Array],
        integer: Mask,
        in_block: Mask,
        cost: Array,
        constant: float,
        rows: LinearRows,
        blocks: Blocks,
    ) -> None:
        self.lower, self.upper, self.cost = np.array([*bounds, cost], float)
        self.width = len(cost)
        self.constant = constant
        self.rows = rows
        self.blocks = blocks
        self.integer = integer
        self.in_block = in_block
        self.table_magnitude = floats(self.width)
        for slot in range(blocks.slots):
            if blocks.kind[blocks.block_of[slot]] == TABLE:
                j = blocks.column[slot]
                self.table_magnitude[j] = max(self.table_magnitude[j], blocks.magnitude[slot])

    def objective(self, x: Array) -> float:
        """Return cost @ x + constant."""
        total = 0.0
        for j in range(self.width):
            total += self.cost[j] * x[j]
        return total + self.constant

    def is_binary(self, j: int) -> bool:
        """Return whether column `j` is an integer with bounds within 0 and 1."""
        return self.integer[j] and self.lower[j] >= 0 and self.upper[j] <= 1
