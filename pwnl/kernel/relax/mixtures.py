"""Measure how far the relaxation's solution is from the blocks' graphs, and where to branch.

The LP gives each block a *mixture*: a convex combination of its points. An output's *error* is its
value on the graph at the mixture's mean inputs, less its mean in the mixture. Dual prices turn
errors into what they are worth in the objective.
"""

import cython

from pwnl.kernel.domain.domain import Domain
from pwnl.kernel.model.blocks import Blocks
from pwnl.kernel.model.graphs import Graphs
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf, isnan, power

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.domain.patch import can_split
    from pwnl.kernel.model.curves import PRODUCT, TABLE

LEAST_PRICE = 1e-2  # of the objective's scale, so that an error that costs nothing still counts
_OFF_CENTRE = 0.35  # A split leaves at least this share of the mixture's extent on each side.
_MARGIN = 1e-9  # of the extent: nearer than this is no split
_TINY = 1e-300  # guards against division by 0
_MOSTLY = 0.7  # of a block's error: if its margins cause more, a split aims at those


class Mixtures:
    """The mixture of each block, with its mean and its errors.

    The caller adds each block's points with their weights, writes `price` and `scale`, and then
    calls `measure`.
    """

    @cython.annotation_typing(True)
    def __init__(self, domain: Domain, room: int) -> None:
        """Allocate `room` points for each block, or for 0 as many as a basis can hold."""
        self._domain = domain
        self._blocks = domain.blocks
        self.graphs = Graphs(domain.blocks)
        self._first = indices(self._blocks.count + 1)
        for block in range(self._blocks.count):
            width = self._blocks.width[block]
            self._first[block + 1] = self._first[block] + (room or width + 2) * (width + 1)
        self.numbers = floats(self._first[self._blocks.count])
        self.count = indices(self._blocks.count)
        self.total = floats(self._blocks.count)
        self.price = floats(self._blocks.slots)
        self.scale = floats(self._blocks.slots)
        self.mean = floats(self._blocks.slots)
        self.error = floats(self._blocks.slots)
        self._low, self._high = floats(self._blocks.slots), floats(self._blocks.slots)
        self._spread = floats(self._blocks.slots)
        self._moved = floats(self._blocks.most_numbers)
        self.unit = 1.0
        self._furthest_off = 0

    def clear(self) -> None:
        """Remove all the points."""
        for block in range(self._blocks.count):
            self.count[block] = 0

    def point(self, block: int, k: int) -> int:
        """Return where in `numbers` a point has its columns. Its weight follows them."""
        return self._first[block] + k * (self._blocks.width[block] + 1)

    def add(self, block: int, weight: float) -> int:
        """Add a point's weight. Return where in `numbers` its columns go, or -1 if it is full."""
        at = self.point(block, self.count[block])
        if at >= self._first[block + 1]:
            return -1
        self.numbers[at + self._blocks.width[block]] = weight
        self.count[block] += 1
        return at

    def is_exact(self, block: int) -> bool:
        """Return whether a block uses at most one point, and that lies on its graph."""
        is_curved = self._blocks.kind[block] > PRODUCT or self._blocks.formulas[block] > 0
        return self.count[block] == 0 or (self.count[block] == 1 and not is_curved)

    def measure(self) -> None:
        """Find each mixture's mean, and each output's distance from the graph there."""
        for block in range(self._blocks.count):
            if not self.is_exact(block):
                first = self._blocks.first_slot[block]
                self._average(block)
                for slot in range(first, first + self._blocks.dimension[block]):
                    self.graphs.point[slot] = self.mean[slot]
                self.graphs.evaluate(block)
                for slot in range(
                    first + self._blocks.dimension[block], first + self._blocks.width[block]
                ):
                    error = self.graphs.point[slot] - self.mean[slot]
                    self.error[slot] = self._guess(block, slot) if isnan(error) else error
                self._domain.counter.spend(30 * self._blocks.corners[block])

    def is_off(self, block: int, tolerance: float) -> bool:
        """Return whether some output's error is over `tolerance` times that output's scale."""
        if self.is_exact(block):
            return False
        first = self._blocks.first_slot[block]
        for slot in range(first + self._blocks.dimension[block], first + self._blocks.width[block]):
            if abs(self.error[slot]) > tolerance * self.scale[slot]:
                return True
        return False

    def size(self, block: int) -> float:
        """Return what a block's error is worth in the objective."""
        first = self._blocks.first_slot[block]
        for j in range(self._blocks.dimension[block], self._blocks.width[block]):
            self._moved[j] = self.error[first + j]
        return self._worth(block) * self.total[block]

    def size_due_to(self, block: int, slot: int) -> float:
        """Return how much of a block's `size` would vanish if the input at `slot` were fixed."""
        size = self.size(block)
        if self._blocks.dimension[block] > 1:
            size = min(size, self._cost_of_axis(block, slot) * self.total[block])
        return size

    def size_of_margins(self, block: int) -> float:
        """Return the objective's worth of the distances from a joined block's points to its graph.

        Each point counts by its weight. The one that adds most is noted in `_furthest_off`.
        """
        first = self._blocks.first_slot[block]
        width = self._blocks.width[block]
        total = 0.0
        most = -1.0
        for k in range(self.count[block]):
            at = self.point(block, k)
            for j in range(self._blocks.dimension[block]):
                self.graphs.point[first + j] = self.numbers[at + j]
            self.graphs.evaluate(block)
            for j in range(self._blocks.dimension[block], width):
                margin = self.graphs.point[first + j] - self.numbers[at + j]
                self._moved[j] = 0.0 if isnan(margin) else margin
            size = self._worth(block) * self.numbers[at + width]
            if size > most:
                self._furthest_off = at
                most = size
            total += size
        steps = self._blocks.step_count[block] + width
        self._domain.counter.spend(2 * self.count[block] * steps * self._blocks.corners[block])
        return total

    def price_margins(self, block: int) -> None:
        """Write what a joined block's numbers are worth into the first row of the patches' weights.

        A formula that costs nothing still counts a little, on the side to which it is wrong.
        """
        first = self._blocks.first_slot[block]
        for j in range(self._blocks.width[block]):
            price = self.price[first + j]
            if self._blocks.is_formula(block, j) and price == 0:
                least = LEAST_PRICE * self.unit / self.scale[first + j]
                price = least if self.error[first + j] > 0 else -least
            self._domain.patches.weights[j] = price
        self._blocks.take_cheaper_sides(block, self._domain.patches.weights, 0)

    def worst_input(self, block: int) -> int:
        """Return the slot whose split would best reduce a block's error, or -1 if none can be
        split.
        """
        first = self._blocks.first_slot[block]
        dimension = self._blocks.dimension[block]
        if self._blocks.formulas[block] > 0:
            by_margins = self.size_of_margins(block)
            if by_margins > _MOSTLY * self.size(block):
                slot = self._input_with_the_dearest_margins(block)
                if slot >= 0:
                    return slot
        if self._blocks.kind[block] > PRODUCT and not can_split(
            self._low[first], self._high[first]
        ):
            # A triangle's apex alone is off the graph, yet has no extent.
            self._low[first] = self._domain.pool.low(self._domain.sets[block], 0)
            self._high[first] = self._domain.pool.high(self._domain.sets[block], 0)
        worst = -1
        most = 0.0
        least_cost = 1e-3 * self.size(block) + _TINY
        for slot in range(first, first + dimension):
            if can_split(self._low[slot], self._high[slot]):
                blame = 1.0
                if dimension > 1:
                    # A product's two axes are equally to blame, so the wider is taken.
                    width = (self._high[slot] - self._low[slot]) / self.scale[slot]
                    blame = (self._cost_of_axis(block, slot) + least_cost) * power(width, 0.2)
                if blame > most or worst < 0:
                    worst = slot
                    most = blame
        return worst

    def split_point(self, slot: int) -> float:
        """Return the value at which to branch on an input, near the mixture's mean."""
        return split_between(self._blocks, slot, self._low[slot], self._high[slot], self.mean[slot])

    def _input_with_the_dearest_margins(self, block: int) -> int:
        """Aim a split at a patch of the point that `size_of_margins` found furthest off.

        Return the slot to split, or -1.
        """
        handle = self._domain.sets[block]
        first = self._blocks.first_slot[block]
        self.price_margins(block)
        worst = -1
        worst_patch = -1
        most = 0.0
        for patch in range(self._domain.pool.patches[handle]):
            if self._holds(block, patch, self._furthest_off):
                axis, blame = self._domain.patches.worst_axis(handle, patch)
                if blame > most:
                    worst = axis
                    worst_patch = patch
                    most = blame
        self._domain.counter.spend(10 * self._domain.pool.patches[handle])
        if worst < 0:
            return -1
        low, high = self._domain.patches.ends(handle, worst_patch, worst)
        self._low[first + worst], self._high[first + worst] = low, high
        return first + worst

    def _holds(self, block: int, patch: int, at: int) -> bool:
        """Return whether a patch holds the point that begins at a place in `numbers`."""
        for axis in range(self._blocks.dimension[block]):
            low, high = self._domain.patches.ends(self._domain.sets[block], patch, axis)
            room = NOISE * self._blocks.magnitude[self._blocks.first_slot[block] + axis]
            if not low - room <= self.numbers[at + axis] <= high + room:
                return False
        return True

    def _average(self, block: int) -> None:
        first = self._blocks.first_slot[block]
        width = self._blocks.width[block]
        total = 0.0
        for k in range(self.count[block]):
            total += self.numbers[self.point(block, k) + width]
        self.total[block] = total
        for j in range(width):
            mean = 0.0
            spread = 0.0
            low = inf
            high = -inf
            for k in range(self.count[block]):
                at = self.point(block, k)
                mean += self.numbers[at + j] * self.numbers[at + width]
                low, high = min(low, self.numbers[at + j]), max(high, self.numbers[at + j])
            mean = min(max(mean / total, low), high)
            for k in range(self.count[block]):
                at = self.point(block, k)
                spread += abs(self.numbers[at + j] - mean) * self.numbers[at + width]
            self.mean[first + j] = mean
            self._spread[first + j] = spread / total
            self._low[first + j], self._high[first + j] = low, high

    def _stretch(self, slot: int) -> float:
        return self._spread[slot] / max(self._blocks.high[slot] - self._blocks.low[slot], _TINY)

    def _longest_stretch(self, block: int) -> float:
        first = self._blocks.first_slot[block]
        longest = _TINY
        for slot in range(first, first + self._blocks.dimension[block]):
            longest = max(longest, self._stretch(slot))
        return longest

    def _guess(self, block: int, slot: int) -> float:
        """Estimate an output's error from the points' spread, for a mean in a hole of the table."""
        level = self._blocks.high[slot] - self._blocks.low[slot]
        if not level > 0:
            level = max(abs(self.mean[slot]), 1.0)
        return 0.3 * self._spread[slot] + 1e-3 * self._longest_stretch(block) * level

    def _cost_of_axis(self, block: int, slot: int) -> float:
        """Return what it would be worth to move all the points to their mean on one axis."""
        first = self._blocks.first_slot[block]
        dimension = self._blocks.dimension[block]
        width = self._blocks.width[block]
        for j in range(dimension, width):
            self._moved[j] = -self.mean[first + j]
        for k in range(self.count[block]):
            at = self.point(block, k)
            for j in range(dimension):
                self.graphs.point[first + j] = self.numbers[at + j]
            self.graphs.point[slot] = self.mean[slot]
            self.graphs.evaluate(block)
            for j in range(dimension, width):
                self._moved[j] += (
                    self.graphs.point[first + j] * self.numbers[at + width] / self.total[block]
                )
        for j in range(dimension, width):
            if isnan(self._moved[j]):
                share = self._stretch(slot) / self._longest_stretch(block)
                self._moved[j] = self._guess(block, first + j) * share
        return self._worth(block)

    def _worth(self, block: int) -> float:
        """Return what the outputs' moves are worth."""
        first = self._blocks.first_slot[block]
        priced = 0.0
        floored = 0.0
        for j in range(self._blocks.dimension[block], self._blocks.width[block]):
            priced += self.price[first + j] * self._moved[j]
            floored += abs(self._moved[j]) / self.scale[first + j]
        return abs(priced) + LEAST_PRICE * self.unit * floored


def off_centre(low: float, high: float, near: float) -> float:
    """Return the value nearest to `near` that leaves a fair share of a range on each side."""
    keep = _OFF_CENTRE * (high - low)
    return min(max(near, low + keep), high - keep)


def split_between(blocks: Blocks, slot: int, low: float, high: float, near: float) -> float:
    """Return where to split a range: near `near`, and at a table's breakpoint if one is inside."""
    target = off_centre(low, high, near)
    margin = _MARGIN * (high - low) + NOISE * abs(near)
    if blocks.kind[blocks.block_of[slot]] != TABLE:
        return target
    interval = blocks.interval(slot, target)
    left = blocks.breakpoint(slot, interval)
    right = blocks.breakpoint(slot, min(interval + 1, blocks.breaks[slot] - 1))
    if right < high - margin and (left <= low + margin or right - target < target - left):
        return right
    return left if left > low + margin else target
