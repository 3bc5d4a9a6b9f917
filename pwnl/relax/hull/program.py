"""The rows of the master LP, before any point has a weight. In scaled units they read:

    the model's rows
    column = sum of weight * point + (1 - switch) * its value while off    for each slot
    switch = sum of weight                                                 for each block

A column that is free while its block is off has no one value there. It gets a column of its own,
its *rest*, in place of that term, and two rows hold the rest to (1 - switch) * the column's range.
"""

import numpy as np

from pwnl.block import Box
from pwnl.presolve import big_m
from pwnl.presolve.domain import Domain
from pwnl.problem import Problem, Rows
from pwnl.scaling import Scaling

_VAST, _SHRUNK = 1e3, 1e-4
_BIG_M_SHARES = (1e-6, 1.0)  # A coefficient that shrank further would drop out of the LP's sight.


class HullProgram:
    """Scaled for one domain, and good for any part of it, with any cost."""

    def __init__(self, problem: Problem, domain: Domain) -> None:
        stacks = problem.stacks
        self.scaling = scaling = Scaling.covering(
            problem, Box(domain.lower, domain.upper), domain.ranges()
        )
        self.slot_offset = scaling.offset[stacks.columns]
        self.slot_scale = scaling.scale[stacks.columns]
        may_be_off = domain.lower[stacks.switch_of_slot] < 1
        free = (may_be_off & np.isnan(stacks.off)).nonzero()[0]
        self._free_columns, self._free_switches = stacks.columns[free], stacks.switch_of_slot[free]
        self._rests = len(problem.names) + np.arange(len(free))
        self.width = len(problem.names) + len(free)

        while_off = np.nan_to_num((stacks.off - self.slot_offset) / self.slot_scale) * may_be_off
        is_switch = stacks.columns == stacks.switch_of_slot
        partner, term = stacks.switch_of_slot.copy(), while_off * ~is_switch
        partner[free], term[free] = self._rests, -1.0
        links = Rows.pairs(
            stacks.columns, 1.0 + while_off * is_switch, partner, term, while_off, while_off
        )
        zeros = np.zeros(len(stacks.switches))
        sums = Rows(np.arange(len(zeros)), stacks.switches, zeros - 1, zeros, zeros)
        self._fixed_rows = Rows.stack(links.keeping(links.coefficient != 0), sums)
        self.links = slice(len(scaling.rows), len(scaling.rows) + len(links))
        self.sums = slice(self.links.stop, self.links.stop + len(sums))

        is_in_a_formula = problem.in_block & (problem.table_magnitude == 0)
        self._vast = (is_in_a_formula & (scaling.scale > _VAST)).nonzero()[0]
        rows = scaling.rows
        is_open = problem.is_binary & (domain.lower < domain.upper)
        self._big_m = is_open[rows.column] & (rows.lower != rows.upper)[rows.row]
        self._has_big_m = bool(self._big_m.any())
        self._rows = Rows.stack(rows, self._fixed_rows, self._rest_rows(self.bounds(domain)))

    def is_too_coarse_for(self, domain: Domain) -> bool:
        """Whether a vast formula has shrunk so far that the LP no longer sees its detail."""
        if not len(self._vast):
            return False
        magnitude = Box(domain.lower[self._vast], domain.upper[self._vast]).magnitude
        return bool((magnitude < _SHRUNK * self.scaling.scale[self._vast]).any())

    def bounds(self, domain: Domain) -> Box:
        low, high = self.scaling.scaled(domain.lower), self.scaling.scaled(domain.upper)
        if not len(self._rests):
            return Box(low, high)
        may_be_off = domain.lower[self._free_switches] < 1
        lowest = np.minimum(np.where(may_be_off, low[self._free_columns], 0.0), 0.0)
        highest = np.maximum(np.where(may_be_off, high[self._free_columns], 0.0), 0.0)
        return Box(np.concatenate([low, lowest]), np.concatenate([high, highest]))

    def rows(self, bounds: Box) -> Rows:
        """Return the rows with every big-M at its least: the user's, and the rests'."""
        if not self._has_big_m and not len(self._rests):
            return self._rows
        own = self.scaling.rows
        if self._has_big_m:
            own = big_m.tightened(own, bounds, self._big_m, _BIG_M_SHARES)
        parts = own, self._fixed_rows, self._rest_rows(bounds)
        numbers = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("coefficient", "lower", "upper")
        )
        return Rows(self._rows.row, self._rows.column, *numbers)

    def _rest_rows(self, bounds: Box) -> Rows:
        """Say: low * (1 - switch) <= rest <= high * (1 - switch)."""
        low, high = bounds.low[self._free_columns], bounds.high[self._free_columns]
        infinite = np.full(len(low), np.inf)
        rests, switches = (np.concatenate([own, own]) for own in (self._rests, self._free_switches))
        sides = np.concatenate([low, -infinite]), np.concatenate([infinite, high])
        ends = np.concatenate([low, high])
        ends[np.isinf(ends)] = 0.0  # The block is off for good, and the row has no side.
        return Rows.pairs(rests, np.ones(len(rests)), switches, ends, *sides)
