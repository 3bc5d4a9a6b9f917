"""Solve a domain's convex-hull relaxation by column generation (Dantzig and Wolfe, 1960).

The bound never comes from the LP's value. It is the Lagrangian bound of the LP's duals, over all
the points of every block, so it is valid even if the LP was solved badly.
"""

import cython
import numpy as np

from pwnl.kernel.base.memory import grown
from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.lp.simplex import Simplex
from pwnl.kernel.relax.columns import BlockColumns
from pwnl.kernel.relax.hull import HullProgram
from pwnl.kernel.relax.mixtures import Mixtures
from pwnl.kernel.relax.prices import Prices
from pwnl.kernel.relax.warm import WarmStart

if not cython.compiled:
    from numpy import inf, isfinite

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.lp.simplex import FAILED, INFEASIBLE, OPTIMAL, PAST_THE_LIMIT, PAUSED

_MOST_ROUNDS = 300  # of column generation, in one solve
_MOST_RETRIES = 2  # after the LP has failed or stalled
_MOST_SHIFTS = 20  # how often the simplex is resumed after an answer that could not be proved
# How far the bound may trail the LP's value, as a share of the way to the cutoff.
_CLOSE_ENOUGH = 0.05
_DUAL_TOLERANCE = 1e-9  # on reduced costs, in scaled units
_DUAL_TOLERANCE_IF_FAR = 1e-13  # the same, when distant bounds would magnify an error
_USED = 1e-10  # A smaller weight is the LP's rounding.


class Relaxation:
    """The LP relaxation of a domain, with its last solution `x` and its warm start.

    A *frame* is the box of bounds for which the LP was scaled. Frames are numbered, so that a node
    can return to the scaling that its warm start was made for.
    """

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.hull = HullProgram(domain)
        self.simplex = Simplex(self.hull.matrix, domain.counter)
        self.prices = Prices(self.hull)
        self.warm = WarmStart(self.hull, self.simplex)
        self.mixtures = Mixtures(domain, 0)
        self._columns = BlockColumns(self.hull, self.simplex, self.warm, self.prices)
        self.x = floats(self.hull.width)
        self._frame = floats(2 * self.hull.width)
        self._frames = np.zeros((1, 2 * self.hull.width))
        self.frame = -1
        self.frames = 0
        self.accuracy = 1e-3
        self.priced_bound = -inf
        self.is_solved = self.is_paused = self.is_warm = False

    def rescale(self) -> None:
        """Scale the LP for the present domain, as a new frame. This discards the warm start."""
        if self.frames == self._frames.shape[0]:
            self._grow()
        self.hull.describe_frame(self._frame)
        for k in range(self._frame.shape[0]):
            self._frames[self.frames, k] = self._frame[k]
        self.frame = self.frames
        self.frames = self.frames + 1
        self.is_warm = False
        self.hull.scale(self._frame)

    def use_frame(self, frame: int) -> None:
        """Return to the scaling of an earlier frame."""
        if frame != self.frame:
            for k in range(self._frame.shape[0]):
                self._frame[k] = self._frames[frame, k]
            self.frame = frame
            self.hull.scale(self._frame)

    def solve(self, cutoff: float) -> float:
        """Return a lower bound on the objective in a propagated domain, or inf if it is infeasible.

        While there is no cutoff, the bound is found to the relative `accuracy`. `is_solved` is
        False afterwards if the bound has reached the cutoff, or the LP has failed or paused.
        """
        self.is_solved = self.is_paused = False
        self.hull.load()
        if not self.is_warm:
            self.warm.reset()
        self._columns.seed()
        bound = self._generate_columns(cutoff)
        if self.is_solved:
            self._read_solution()
        self.domain.show("the relaxation's bound", bound)
        return bound

    def _generate_columns(self, cutoff: float) -> float:
        bound = -inf
        retries = 0
        for _ in range(_MOST_ROUNDS):
            outcome = self._run(cutoff)
            if outcome == INFEASIBLE:
                return inf
            if outcome == FAILED:
                retries += 1
                if retries > _MOST_RETRIES:
                    break
                self.warm.reset()
                continue
            self.warm.save()
            self.is_warm = True
            bound = max(bound, self.priced_bound)
            self.is_paused = outcome == PAUSED
            if bound >= cutoff or self.is_paused:
                return bound
            if outcome == OPTIMAL:
                self.is_solved = self._is_close_enough(cutoff)
                if not self.is_solved and not self._columns.add_priced_out(_DUAL_TOLERANCE):
                    # No point can be added, yet the bound trails the LP's value, because the
                    # simplex shifted costs. Solve again from this basis with the true costs.
                    retries += 1
                    self.is_solved = retries > _MOST_RETRIES
                if self.is_solved:
                    return bound
        self.is_warm = False
        return bound

    def _run(self, cutoff: float) -> int:
        """Solve the LP of the chosen points, and return the simplex's outcome.

        `PAST_THE_LIMIT` may also mean that more points were chosen, so that it has to be run again.
        """
        limit = (cutoff - self.hull.scales.constant) / self.hull.scales.unit + _DUAL_TOLERANCE
        self._load()
        for _ in range(_MOST_SHIFTS):
            outcome = self.simplex.solve(limit)
            self.priced_bound = -inf
            if outcome == FAILED:
                break
            if outcome != INFEASIBLE:
                self.priced_bound = self.prices.prove(self.simplex.y)
                if outcome != PAST_THE_LIMIT or self.priced_bound >= cutoff:
                    return outcome
            elif self.prices.is_farkas_proof(self.simplex.ray):
                return INFEASIBLE
            if self._columns.add_priced_out(_DUAL_TOLERANCE):
                return PAST_THE_LIMIT
            if outcome == INFEASIBLE:
                self.simplex.shift_bound()
            else:
                limit = inf
        return FAILED

    def _load(self) -> None:
        width = self.hull.width
        for j in range(width):
            self.simplex.lower[j], self.simplex.upper[j] = self.hull.lower[j], self.hull.upper[j]
            self.simplex.cost[j] = self.hull.scales.cost[j]
        for i in range(self.hull.height):
            self.simplex.lower[width + i] = -self.hull.high[i]
            self.simplex.upper[width + i] = -self.hull.low[i]
        is_far = self.hull.has_far_bounds
        self.simplex.ratios.tolerance = _DUAL_TOLERANCE_IF_FAR if is_far else _DUAL_TOLERANCE
        self._columns.load()
        self.warm.restore()
        self.simplex.start()

    def _is_close_enough(self, cutoff: float) -> bool:
        value = 0.0
        for j in range(self.hull.width):
            value += self.hull.scales.cost[j] * self.simplex.x[j]
        value = self.hull.scales.constant + self.hull.scales.unit * value
        room = _CLOSE_ENOUGH * (cutoff - value) if cutoff < inf else self.accuracy * abs(value)
        return value - self.priced_bound <= max(room, 1e-12 * self.hull.scales.unit)

    def _read_solution(self) -> None:
        for j in range(self.hull.width):
            x = self.hull.scales.offset[j] + self.hull.scales.scale[j] * self.simplex.x[j]
            self.x[j] = min(max(x, self.domain.lower[j]), self.domain.upper[j])
            if not isfinite(self.x[j]):
                self.is_solved = self.is_warm = False
        self.mixtures.clear()
        self.mixtures.unit = self.hull.scales.unit
        for slot in range(self.domain.blocks.slots):
            block = self.domain.blocks.block_of[slot]
            self.mixtures.price[slot] = self.prices.of_slot(
                block, slot - self.domain.blocks.first_slot[block]
            )
            self.mixtures.scale[slot] = self.hull.scales.scale[self.domain.blocks.column[slot]]
        for i in range(self.hull.height):
            j = self.simplex.basis.head[i]
            if (
                j >= self.hull.width + self.hull.height
                and min(self.simplex.x[j], self.simplex.upper[j]) > _USED
            ):
                self._read_point(j)
        self.mixtures.measure()

    def _read_point(self, j: int) -> None:
        """Add a basic point to its block's mixture, unless it is one of the block while off."""
        block = self.hull.matrix.block_of[j]
        width = self.domain.blocks.width[block]
        handle = self.domain.sets[block]
        at = -1
        if (
            self.hull.links(block) == width
            or self.hull.matrix.numbers[self.hull.matrix.place(j, width)] != 0
        ):
            at = self.mixtures.add(block, self.simplex.x[j])
        for link in range(width if at >= 0 else 0):
            column = self.hull.linked[self.hull.first_row[block] + link]
            entry = self.hull.matrix.numbers[self.hull.matrix.place(j, link)]
            x = self.hull.scales.offset[column] - self.hull.scales.scale[column] * entry
            low, high = self.domain.pool.low(handle, link), self.domain.pool.high(handle, link)
            self.mixtures.numbers[at + link] = min(max(x, low), high)

    def _grow(self) -> None:
        self._frames = grown(self._frames, self.frames + 1)
