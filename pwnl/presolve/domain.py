"""A part of the search space, and propagation between its bounds and its patches."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pwnl.block import Box
from pwnl.grid import Array, Mask
from pwnl.presolve.conditions import Conditions
from pwnl.presolve.intervals import Infeasible, RowSweep, has_shrunk, settle
from pwnl.presolve.patches import Patches
from pwnl.problem import Problem
from pwnl.stack import joined

# The share of a condition's range that a new limit must take off, for it to be applied again.
_WORTH_CUTTING_A_TABLE, _WORTH_CUTTING_A_FORMULA = 0.2, 0.02
_WORTH_A_ROUND = 0.1
_ROUNDING = 1e-12  # of a bound
_FIRST_PIECES = 4  # of each of a curve's intervals


@dataclass(eq=False)
class Domain:
    """Bounds on every column, and for each stack the patches that its blocks may use while on."""

    lower: Array
    upper: Array
    patches: list[Patches]
    cut_below: Array  # per condition, the limit below which it is worth applying again

    def copy(self) -> Domain:
        return Domain(self.lower.copy(), self.upper.copy(), [*self.patches], self.cut_below.copy())

    def ranges(self) -> Box:
        """Return the range of each slot's patches."""
        return Box(*(joined([own.box[end] for own in self.patches]) for end in (0, 1)))


class Propagator:
    """Tightens domains through rows and blocks, both ways."""

    def __init__(
        self, problem: Problem, check_time: Callable[[], None], conditions: Conditions | None = None
    ) -> None:
        """`conditions` may come from the same problem with another cost."""
        self.problem, self._check_time = problem, check_time
        self._sweep = RowSweep(problem)
        self.conditions = conditions or Conditions(problem, self._sweep)
        self._has_switches = bool(problem.stacks.switches.any())

    def root(self) -> Domain:
        """Return the whole problem's domain, tightened. May raise `Infeasible`."""
        problem, patches = self.problem, []
        for stack in problem.stacks:
            self._check_time()
            whole = Patches.of(stack)
            every = np.arange(whole.corners.shape[1])
            patches.append(whole.divided(every, _FIRST_PIECES) if stack.is_curve else whole)
        unseen = np.full(self.conditions.first[-1], np.inf)
        domain = Domain(problem.lower.copy(), problem.upper.copy(), patches, unseen)
        self.tighten(domain, np.inf, rounds=10)
        return domain

    def tighten(self, domain: Domain, cutoff: float, rounds: int) -> None:
        """Tighten in place, keeping every point below the cutoff. May raise `Infeasible`."""
        lower, upper = domain.lower, domain.upper
        self._bound_by_patches(domain)
        for rounds_left in reversed(range(rounds)):
            before = lower.copy(), upper.copy()
            self._sweep.tighten(lower, upper, cutoff)
            if self._cut_patches(domain) or self._has_switches:
                self._bound_by_patches(domain)
            if not rounds_left or not has_shrunk(lower, upper, before, _WORTH_A_ROUND):
                break

    def limits(self, domain: Domain) -> Array:
        return self.conditions.limits(self._sweep, domain.lower, domain.upper)

    def replace(self, domain: Domain, number: int, patches: Patches) -> None:
        """Give a stack new patches. The blocks that changed will meet their conditions afresh."""
        has_changed = patches.stamps != domain.patches[number].stamps
        self.conditions.of_stack(domain.cut_below, number)[has_changed] = np.inf
        domain.patches[number] = patches

    def _cut_patches(self, domain: Domain) -> bool:
        """Apply the conditions whose limits have moved enough. Return whether a patch changed."""
        if not domain.patches:
            return False
        limits, before = self.limits(domain), [*domain.patches]
        is_due = limits < domain.cut_below
        for number, patches in enumerate(before):
            if self._has_switches:
                is_off = domain.upper[patches.stack.switches] == 0
                if patches.counts[is_off].any():
                    domain.patches[number] = patches = patches.without(is_off)
            seats = self.conditions.of_stack(is_due, number).any(axis=1) & (patches.counts > 0)
            if seats.any():
                self._check_time()
                self._apply(domain, number, seats, self.conditions.of_stack(limits, number))
        return before != domain.patches

    def _apply(self, domain: Domain, number: int, is_due: Mask, limits: Array) -> None:
        patches, weights = domain.patches[number], self.conditions.weights[number]
        lenient = limits + (self.conditions.sizes[number] @ patches.rounding[:, :, None])[:, :, 0]
        least, reach = self._reach(patches, number)
        may_fail = (reach > lenient) & is_due[:, None]
        if count := may_fail.sum(axis=1).max():
            # Each seat's conditions that may fail go first. The rest of its share stays harmless.
            seat, condition = may_fail.nonzero()
            rank = np.arange(len(seat)) - seat.searchsorted(seat)
            chosen = np.zeros((len(weights), count, weights.shape[2]))
            sides = np.zeros((count, len(weights)))
            chosen[seat, rank] = weights[seat, condition]
            sides[rank, seat] = lenient[seat, condition]
            excess = patches.heights(chosen)
            excess -= sides.repeat(patches.counts, axis=1)
            domain.patches[number] = patches.cut(excess)
        reach = np.minimum(reach, limits)
        worth = _WORTH_CUTTING_A_TABLE if patches.stack.is_table else _WORTH_CUTTING_A_FORMULA
        cut_below = self.conditions.of_stack(domain.cut_below, number)
        np.copyto(cut_below, reach - worth * abs(reach - least), where=is_due[:, None])

    def _reach(self, patches: Patches, number: int) -> Box:
        """Return the range of each condition's left side over its block's bounding box."""
        low, high = np.where(patches.counts[:, None] > 0, patches.box, 0.0)[..., None]
        middle = self.conditions.weights[number] @ (0.5 * (low + high))
        radius = self.conditions.sizes[number] @ (0.5 * (high - low))
        return Box((middle - radius)[:, :, 0], (middle + radius)[:, :, 0])

    def _bound_by_patches(self, domain: Domain) -> None:
        lower, upper, columns = domain.lower, domain.upper, self.problem.stacks.columns
        if len(columns):
            # Patches were cut leniently, so they may lie a rounding error beyond the bounds.
            (low, high), margin = domain.ranges(), joined([own.rounding for own in domain.patches])
            ranges = Box(low - margin, high + margin)
            if self._has_switches:
                ranges = self._with_switches(domain, ranges)
            np.fmax.at(lower, columns, ranges.low)
            np.fmin.at(upper, columns, ranges.high)
        settle(lower, upper, self.problem.integer)

    def _with_switches(self, domain: Domain, while_on: Box) -> Box:
        """Decide the switches that have only one way left, and return each slot's range."""
        stacks, lower, upper = self.problem.stacks, domain.lower, domain.upper
        switches, off = stacks.switch_of_slot, stacks.off
        upper[switches[while_on.low > while_on.high]] = 0.0
        margin = _ROUNDING * stacks.magnitude
        least, most = lower[stacks.columns] - margin, upper[stacks.columns] + margin
        cannot_rest = (off < least) | (off > most)
        lower[switches[cannot_rest]] = 1.0
        is_off, is_on = upper[switches] == 0, lower[switches] == 1
        if (is_off & is_on).any():
            raise Infeasible
        # While a block may be off, a free column's NaN spreads here, and fmax passes it over.
        low = np.where(is_on, while_on.low, np.where(is_off, off, np.minimum(while_on.low, off)))
        high = np.where(is_on, while_on.high, np.where(is_off, off, np.maximum(while_on.high, off)))
        return Box(low, high)
