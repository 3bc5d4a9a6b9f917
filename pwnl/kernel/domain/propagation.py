"""Bound propagation, or feasibility-based bound tightening, through rows and blocks.

Rows tighten the columns' bounds, bounds and rows cut the blocks' patches, and the patches tighten
the bounds in turn. Rounding always errs towards keeping a point.
"""

import cython
import numpy as np

from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.model.rows import LinearRows

if not cython.compiled:
    from numpy import ceil, floor, inf, isinf, isnan

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.domain.patches import MOST_LIMITS
    from pwnl.kernel.model.curves import TABLE
    from pwnl.kernel.model.rows import INTEGRALITY

# The share of a condition's range that a new limit must take off, for it to be applied again.
_WORTH_CUTTING_A_TABLE = 0.05
_WORTH_CUTTING_A_FORMULA = 0.02
_WORTH_A_ROUND = 0.1  # another round follows if some column's range has shrunk by this share
ROOT_ROUNDS = 10  # the most rounds at the root, and wherever propagation should be thorough


class Propagator:
    """Tightens a domain in place. Its public methods return False if it proves infeasible."""

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self._program = domain.program
        self._blocks = domain.blocks
        self._pool = domain.pool
        self._conditions = domain.conditions
        width = domain.program.width
        no_side = np.zeros(1)
        starts = np.array([0, width], np.intp)
        columns = np.arange(width, dtype=np.intp)
        self._objective = LinearRows(starts, columns, domain.program.cost, no_side, no_side)
        self._widths = floats(width)
        self.narrows = True

    def root(self) -> bool:
        """Make the domain the whole program's, and tighten it."""
        self.domain.make_whole()
        return self.tighten(inf, ROOT_ROUNDS)

    def tighten(self, cutoff: float, rounds: int) -> bool:
        """Propagate for up to `rounds` rounds, keeping every feasible point below the cutoff."""
        if self._tighten(cutoff, rounds) if self.narrows else self._cut_to_the_box():
            return True
        self.domain.show("infeasibility by propagation", cutoff)
        return False

    def _cut_to_the_box(self) -> bool:
        """Cut each block exactly to its inputs' bounds, and conclude nothing more."""
        for block in range(self._blocks.count):
            for axis in range(self._blocks.dimension[block]):
                j = self._blocks.column[self._blocks.first_slot[block] + axis]
                if self._pool.low(self.domain.sets[block], axis) < self.domain.lower[j]:
                    self._keep_side(block, axis, self.domain.lower[j], True)
                if self._pool.high(self.domain.sets[block], axis) > self.domain.upper[j]:
                    self._keep_side(block, axis, self.domain.upper[j], False)
            if not self.domain.may_be_on(block) and not self.domain.may_be_off(block):
                return False
        self.domain.show("the cut of patches to a box", inf)
        return True

    def _keep_side(self, block: int, axis: int, at: float, upper: bool) -> None:
        handle = self.domain.sets[block]
        self.domain.replace(block, self.domain.patches.side(handle, axis, at, upper, True))

    def _tighten(self, cutoff: float, rounds: int) -> bool:
        if not self._bound_by_patches():
            return False
        for _ in range(rounds):
            self.domain.counter.spend(
                12 * self._program.rows.column.shape[0] + 20 * self._blocks.slots
            )
            for j in range(self._program.width):
                self._widths[j] = self.domain.upper[j] - self.domain.lower[j]
            if not self._bound_by_rows(cutoff):
                return False
            self._conditions.measure(self.domain.lower, self.domain.upper)
            for block in range(self._blocks.count):
                self._cut_patches(block)
            self.domain.show("the cut of patches by rows", cutoff)
            if not self._bound_by_patches():
                return False
            if not self._has_shrunk():
                break
        return True

    def _bound_by_rows(self, cutoff: float) -> bool:
        side = cutoff - self._program.constant
        if side < inf and not self._objective.limit(
            0, 1.0, side, self.domain.lower, self.domain.upper, self._program.integer
        ):
            return False
        if not self._program.rows.sweep(
            self.domain.lower, self.domain.upper, self._program.integer
        ):
            return False
        self.domain.show("the propagation of rows", cutoff)
        return True

    def _has_shrunk(self) -> bool:
        for j in range(self._program.width):
            if self.domain.upper[j] - self.domain.lower[j] < (1 - _WORTH_A_ROUND) * self._widths[j]:
                return True
        return False

    def _cut_patches(self, block: int) -> None:
        """Apply the conditions whose limits have moved enough."""
        if self.domain.may_be_on(block):
            count = 0
            for condition in range(
                self._conditions.first[block], self._conditions.first[block + 1]
            ):
                limit = self._conditions.limit(
                    block, condition, self.domain.lower, self.domain.upper
                )
                if limit < self.domain.cut_below[condition] and count < MOST_LIMITS:
                    count += self._prepare_cut(block, condition, limit, count)
            if count > 0:
                self.domain.replace(block, self.domain.patches.cut(self.domain.sets[block], count))
        elif self._pool.points[self.domain.sets[block]] > 0:
            self.domain.replace(block, self.domain.patches.none(block))

    def _prepare_cut(self, block: int, condition: int, limit: float, place: int) -> bool:
        """Write a condition into the next cut. Return whether the block's box can break it."""
        handle = self.domain.sets[block]
        width = self._blocks.width[block]
        least = 0.0
        most = 0.0
        rounding = 0.0
        for j in range(width):
            weight = self._conditions.weights[self._conditions.first_weight[condition] + j]
            self.domain.patches.weights[place * self._blocks.numbers[block] + j] = weight
            if weight != 0:
                low = weight * self._pool.low(handle, j)
                high = weight * self._pool.high(handle, j)
                least, most = least + min(low, high), most + max(low, high)
                if not self._is_exact(block, condition, j):
                    rounding += abs(weight) * self._pool.rounding(handle, j)
        self.domain.patches.limits[place] = limit + rounding
        worth = _WORTH_CUTTING_A_FORMULA
        if self._blocks.kind[block] == TABLE:
            worth = _WORTH_CUTTING_A_TABLE
        reach = min(most, limit)
        self.domain.cut_below[condition] = reach - worth * abs(reach - least)
        return most > limit + rounding

    def _is_exact(self, block: int, condition: int, position: int) -> bool:
        """Return whether a condition is a bound on an input of a product or a curve.

        A cut sets such an input exactly to its bound, so it needs no allowance for rounding.
        """
        return (
            self._blocks.kind[block] != TABLE
            and position < self._blocks.dimension[block]
            and self._conditions.is_bound(condition)
        )

    def _bound_by_patches(self) -> bool:
        for block in range(self._blocks.count):
            if not self._decide_switch(block):
                return False
            self._bound_columns(block)
        for j in range(self._program.width):
            if self._program.integer[j]:
                self.domain.lower[j] = ceil(self.domain.lower[j] - INTEGRALITY)
                self.domain.upper[j] = floor(self.domain.upper[j] + INTEGRALITY)
            if self.domain.lower[j] > self.domain.upper[j]:
                return False
        self.domain.show("the bounds from patches", inf)
        return True

    def _decide_switch(self, block: int) -> bool:
        """Decide a switch that has only one way left."""
        switch = self._blocks.switch[block]
        first = self._blocks.first_slot[block]
        if self._pool.points[self.domain.sets[block]] == 0:
            self.domain.upper[switch] = 0.0
        if self.domain.may_be_off(block):
            for slot in range(first, first + self._blocks.width[block]):
                off = self._blocks.off[slot]
                j = self._blocks.column[slot]
                margin = self._pool.rounding(self.domain.sets[block], slot - first)
                if off < self.domain.lower[j] - margin or off > self.domain.upper[j] + margin:
                    self.domain.lower[switch] = 1.0
        return self.domain.lower[switch] <= self.domain.upper[switch]

    def _bound_columns(self, block: int) -> None:
        handle = self.domain.sets[block]
        first = self._blocks.first_slot[block]
        may_be_on = self.domain.may_be_on(block)
        may_be_off = self.domain.may_be_off(block)
        for slot in range(first, first + self._blocks.width[block]):
            off = self._blocks.off[slot]
            j = self._blocks.column[slot]
            low = inf
            high = -inf
            if may_be_off and isnan(off):
                continue
            if may_be_on:  # Patches were cut leniently, so they may lie a little beyond the bounds.
                margin = self._pool.rounding(handle, slot - first)
                low = self._pool.low(handle, slot - first) - margin
                high = self._pool.high(handle, slot - first) + margin
            if may_be_off:
                low, high = min(low, off), max(high, off)
            if not isinf(low):
                self.domain.lower[j] = max(self.domain.lower[j], low)
                self.domain.upper[j] = min(self.domain.upper[j], high)
