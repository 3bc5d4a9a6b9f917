"""Choose a branch: on a fractional integer, or else on the input whose error costs most.

A branch has a *place*: a column, or the number of columns plus the slot of a block's input. Its
*size* is the error that it should remove: an integer's fractionality, or what it costs that a
block's relaxed point is off its graph. Candidates are scored by pseudocosts (Benichou et al.,
1971), the gain in the bound so far per unit of size, with the product rule (Achterberg, 2007).

A linking variable, which is a column that many blocks share, is blamed for all their errors
together, since a branch on it tightens them all.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.relax.mixtures import Mixtures
from pwnl.tolerances import ROUNDING

if not cython.compiled:
    from numpy import ceil, floor, inf, isfinite, rint

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.domain.patch import can_split
    from pwnl.kernel.relax.mixtures import off_centre, split_between

ROUND_UP_FROM = 0.3  # A dive that switches things on finds better points than one that rounds.
_ON_GRAPH = 1e-9  # the largest error at which a block counts as satisfied
_PRIOR_WEIGHT = 2.0  # as if each branch had been seen this often to gain the average
_LEAST_GAIN = 1e-12  # added to the average pseudocost, so that it is never 0
_INTEGER_WIDTH = 1e-3  # what an integer's range counts for, beside an input's share of its axis
# The fields of `branch`.
_PLACE = 0  # what is branched on
_AT = 1  # the value at which it is split
_UPPER_FIRST = 2  # 1 if the upper child is preferred
_STEP = 3  # the number of the node that made the branch
_SIZE = 4  # the size for the lower child; that for the upper child follows it
_INSIDE = 1e-7  # a value within this share of a range from one end does not split the range
_MOST_OVERHANG = 2.0  # times a column's range: patches that span more have not followed it
# The last axis of `pseudocosts`.
_GAINS = 0  # the sum of the gains in the bound
_SIZES = 1  # the sum of the branches' sizes
_COUNT = 2  # the number of branches


class Brancher:
    """Chooses a branch, holds it in `branch`, and applies it to the domain.

    Each `choose_` method returns whether it found a branch. The caller may write `leader`, which
    gives for each column the linking variable that determines it, or -1.
    """

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain, mixtures: Mixtures) -> None:
        self._domain = domain
        self._blocks = domain.blocks
        self._mixtures = mixtures
        self._width = domain.program.width
        self.branch = floats(6)
        self.total_size = 0.0
        self.pseudocosts = np.zeros((self._width + domain.blocks.slots + 2, 2, 3))
        self.leader = np.full(self._width, -1, np.intp)
        self._blame = floats(self._width)

    def place(self) -> int:
        """Return what the branch splits: a column, or the number of columns plus a slot."""
        return cython.cast(cython.Py_ssize_t, self.branch[_PLACE])

    def at(self) -> float:
        """Return the value at which the branch splits."""
        return self.branch[_AT]

    def upper_first(self) -> bool:
        """Return whether the upper child should be searched first."""
        return self.branch[_UPPER_FIRST] > 0

    def step(self) -> float:
        """Return the number of the node that has made the branch."""
        return self.branch[_STEP]

    def set_step(self, step: int) -> None:
        """Record the number of the node that makes the branch."""
        self.branch[_STEP] = step

    def branched_sizes(self) -> Array:
        """Return, by place, the total size of the errors that were branched on so far."""
        return np.asarray(self.pseudocosts)[: self.pseudocosts.shape[0] - 2, 0, _SIZES]

    def count_fractional(self, x: Array, tolerance: float) -> int:
        """Return how many integer columns are fractional in `x`."""
        count = 0
        for j in range(self._width):
            count += self._is_fractional(j, x[j], tolerance)
        return count

    def choose_integer(self, x: Array, tolerance: float) -> bool:
        """Choose the fractional integer with the best pseudocost score."""
        best = -1.0
        for j in range(self._width):
            if self._is_fractional(j, x[j], tolerance):
                fraction = x[j] - floor(x[j])
                score = self._score(j, fraction, 1 - fraction)
                if score > best:
                    best = score
                    self._take(j, x[j], fraction > ROUND_UP_FROM, fraction, 1 - fraction)
        return best >= 0

    def choose_shared(self, x: Array, least: float) -> bool:
        """Choose the best-scoring linking variable among those blamed for more than `least`."""
        for block in range(self._blocks.count):
            self._lay_blame(block)
        best = -1.0
        for j in range(self._width):
            blame = self._blame[j]
            self._blame[j] = 0.0
            low, high = self._domain.lower[j], self._domain.upper[j]
            if blame > least and can_split(low, high) and self._score(j, blame, blame) > best:
                best = self._score(j, blame, blame)
                at = off_centre(low, high, x[j])
                if self._domain.program.integer[j]:
                    at = min(floor(at), high - 1) + 0.5
                self._take(j, at, x[j] > at, blame, blame)
        return best >= 0

    def is_on_shared(self) -> bool:
        """Return whether the branch is on a column that has a `leader`."""
        return self.place() < self._width and self.leader[self.place()] >= 0

    def choose_input(self) -> bool:
        """Choose the worst input of the best-scoring block that is off its graph.

        This also sets `total_size` to what all the blocks' errors cost.
        """
        best = -1.0
        self.total_size = 0.0
        for block in range(self._blocks.count):
            if self._mixtures.is_off(block, _ON_GRAPH):
                size = self._mixtures.size(block)
                slot = self._mixtures.worst_input(block)
                self.total_size += size
                score = self._score(self._width + slot, size, size) if slot >= 0 else -inf
                if score > best:
                    best = score
                    at = self._mixtures.split_point(slot)
                    self._take(self._width + slot, at, self._mixtures.mean[slot] > at, size, size)
        return best >= 0

    def choose_by_the_book(self) -> bool:
        """Choose the widest input of the block with the largest error, at its relaxed value."""
        most = 0.0
        self.total_size = 0.0
        for block in range(self._blocks.count):
            if self._mixtures.is_off(block, _ON_GRAPH):
                error = self._largest_error(block)
                slot = self._widest_input(block)
                self.total_size += self._mixtures.size(block)
                if error > (1 + ROUNDING) * most and slot >= 0:
                    most = error
                    self._take(
                        self._blocks.column[slot], self._mixtures.mean[slot], False, 1.0, 1.0
                    )
        return most > 0

    def choose_blindly(self, x: Array) -> bool:
        """Halve the widest range, for a node whose relaxation gives no guidance."""
        widest = 0.0
        for j in range(self._width):
            low, high = self._domain.lower[j], self._domain.upper[j]
            if self._domain.program.integer[j] and low < high and isfinite(high - low):
                widest = _INTEGER_WIDTH
                self._take(j, floor(0.5 * (low + high)) + 0.5, True, widest, widest)
                break
        for block in range(self._blocks.count):
            handle = self._domain.sets[block]
            for axis in range(
                self._blocks.dimension[block] if self._domain.may_be_on(block) else 0
            ):
                slot = self._blocks.first_slot[block] + axis
                low = self._domain.pool.low(handle, axis)
                high = self._domain.pool.high(handle, axis)
                span = self._blocks.high[slot] - self._blocks.low[slot]
                if can_split(low, high) and high - low > widest * span:
                    widest = (high - low) / span
                    at = split_between(self._blocks, slot, low, high, 0.5 * (low + high))
                    self._take(
                        self._width + slot, at, x[self._blocks.column[slot]] > at, widest, widest
                    )
        return widest > 0

    def apply(self, upper: bool) -> None:
        """Restrict the domain to the upper or the lower side of the branch."""
        place = self.place()
        at = self.at()
        if place >= self._width:
            block = self._blocks.block_of[place - self._width]
            axis = place - self._width - self._blocks.first_slot[block]
            self._domain.replace(
                block, self._domain.patches.side(self._domain.sets[block], axis, at, upper, False)
            )
            if upper != self.upper_first():  # Only one side need allow the block to be off.
                self._domain.lower[self._blocks.switch[block]] = 1.0
        elif upper:
            at = ceil(at) if self._domain.program.integer[place] else at
            self._domain.lower[place] = max(self._domain.lower[place], at)
        else:
            at = floor(at) if self._domain.program.integer[place] else at
            self._domain.upper[place] = min(self._domain.upper[place], at)
        if self.is_on_shared():  # Propagation skips small cuts, but their blame would stay.
            for slot in range(self._blocks.slots):
                if self.leader[self._blocks.column[slot]] == place:
                    block = self._blocks.block_of[slot]
                    self._domain.renew(block, self._domain.sets[block])

    def learn(self, upper: bool, gain: float) -> None:
        """Add the gain in the bound on one side of the branch to the pseudocosts."""
        side = 1 if upper else 0
        for k in range(2):
            place = self._kind(self.place()) if k else self.place()
            self.pseudocosts[place, side, _GAINS] += gain
            self.pseudocosts[place, side, _SIZES] += self.branch[_SIZE + side]
            self.pseudocosts[place, side, _COUNT] += 1

    def _largest_error(self, block: int) -> float:
        first = self._blocks.first_slot[block]
        largest = 0.0
        for slot in range(first + self._blocks.dimension[block], first + self._blocks.width[block]):
            largest = max(largest, abs(self._mixtures.error[slot]))
        return largest

    def _widest_input(self, block: int) -> int:
        """Return the slot of the widest input that the relaxed value splits, or -1.

        Width is measured as a share of the input's original range.
        """
        best = -1
        widest = 0.0
        handle = self._domain.sets[block]
        for axis in range(self._blocks.dimension[block]):
            slot = self._blocks.first_slot[block] + axis
            j = self._blocks.column[slot]
            at = self._mixtures.mean[slot]
            low, high = self._domain.pool.low(handle, axis), self._domain.pool.high(handle, axis)
            least = max(self._domain.program.lower[j], self._blocks.low[slot])
            first = min(self._domain.program.upper[j], self._blocks.high[slot]) - least
            is_inside = can_split(low, high) and min(at - low, high - at) > _INSIDE * (high - low)
            if is_inside and high - low > (1 + ROUNDING) * widest * first:
                best = slot
                widest = (high - low) / first
        return best

    def _lay_blame(self, block: int) -> None:
        """Charge a block's errors to the linking variables that determine its inputs.

        An input whose patches reach far beyond its column's bounds is skipped: a large table's
        cells stay whole, so that only a branch on the input itself can tighten them.
        """
        first = self._blocks.first_slot[block]
        handle = self._domain.sets[block]
        for axis in range(self._blocks.dimension[block]):
            j = self._blocks.column[first + axis]
            if self.leader[j] >= 0 and self._mixtures.is_off(block, _ON_GRAPH):
                span = self._domain.pool.high(handle, axis) - self._domain.pool.low(handle, axis)
                if span <= _MOST_OVERHANG * (self._domain.upper[j] - self._domain.lower[j]):
                    self._blame[self.leader[j]] += self._mixtures.size_due_to(block, first + axis)

    def _is_fractional(self, j: int, x: float, tolerance: float) -> bool:
        return self._domain.program.integer[j] and abs(x - rint(x)) > tolerance

    def _take(self, place: int, at: float, upper_first: bool, below: float, above: float) -> None:
        self.branch[_PLACE] = place
        self.branch[_AT] = at
        self.branch[_UPPER_FIRST] = 1.0 if upper_first else 0.0
        self.branch[_SIZE] = below
        self.branch[_SIZE + 1] = above

    def _kind(self, place: int) -> int:
        """Return where all the branches of a place's kind are summed."""
        if place < self._width and self._domain.program.integer[place]:
            return self.pseudocosts.shape[0] - 1
        return self.pseudocosts.shape[0] - 2

    def _score(self, place: int, below: float, above: float) -> float:
        """Return the product of the gains that a branch's two sides promise."""
        score = below * above
        for side in range(2):
            count = self.pseudocosts[place, side, _COUNT]
            prior = _PRIOR_WEIGHT * (self._rate(self._kind(place), side) + _LEAST_GAIN)
            score *= (count * self._rate(place, side) + prior) / (count + _PRIOR_WEIGHT)
        return score

    def _rate(self, place: int, side: int) -> float:
        if self.pseudocosts[place, side, _COUNT] == 0:
            return 1.0
        return self.pseudocosts[place, side, _GAINS] / max(
            self.pseudocosts[place, side, _SIZES], 1e-300
        )
