"""Tighten a relaxed domain without branching: by reduced costs, and by refining the hull.

Reduced-cost tightening (Ryoo and Sahinidis, 1996) removes the values and patches that would raise
the bound past the cutoff.

The refinement is called *clipping*. A curve's hull includes the apexes of its triangles, which lie
off the graph. Clipping divides the cheapest triangles, so that the hull closes in on the graph just
where the relaxed point is. A joined block's hull includes its margins in the same way, and clipping
halves its cheapest patches.
"""

import cython

from pwnl.kernel.relax.relaxation import Relaxation

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats, indices
    from pwnl.kernel.model.curves import PRODUCT

_MOST_TRIANGLES = 500  # a curve with more triangles than this is not clipped
_DIVIDED = 3  # how many triangles of a block are divided at a time
_PIECES = 4  # into how many each is divided
_HALVED = 8  # patches of a joined block at a time
_MOST_NEW_PATCHES = 400  # of a joined block, beyond one for each point of its grid
_WORTH_CLIPPING = 0.02  # the share of a block's part of the gap that its error must exceed
_OF_THE_ERROR = 0.3  # if margins cause less of a joined block's error, only a branch can reduce it
_OFF_GRAPH = 1e-9  # of an output's scale


class Tightener:
    """Tightens the domain of a relaxation that has just been solved.

    The switches `cuts` and `clips` turn its two methods on and off.
    """

    @cython.annotation_typing(True)
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        self._hull = relaxation.hull
        self._prices = relaxation.prices
        self._domain = relaxation.domain
        self._mixtures = relaxation.mixtures
        self._blocks = self._domain.blocks
        self._pool = self._domain.pool
        self._cheapest = indices(_HALVED)
        self._costs = floats(_HALVED)
        self.cuts = self.clips = True

    def cut_by_reduced_costs(self, cutoff: float) -> bool:
        """Remove what reduced costs show to exceed the cutoff. Return whether any patch changed."""
        room = (cutoff - self._relaxation.priced_bound) / self._hull.scales.unit
        if not (self.cuts and 0 <= room < inf):
            return False
        changes = 0
        for block in range(self._blocks.count):
            if self._domain.may_be_on(block):
                changes += self._cut_block(block, room)
        for j in range(self._hull.width):
            reduced = self._prices.of_columns[j] / self._hull.scales.scale[j]
            if reduced > 0:
                self._domain.upper[j] = min(
                    self._domain.upper[j], self._domain.lower[j] + room / reduced
                )
            elif reduced < 0:
                self._domain.lower[j] = max(
                    self._domain.lower[j], self._domain.upper[j] + room / reduced
                )
        for block in range(self._blocks.count):
            if (
                self._domain.may_be_off(block)
                and self._prices.least_off[block] - self._prices.least_on[block] > room
            ):
                self._domain.lower[self._blocks.switch[block]] = 1.0
        self._domain.show("the cut by reduced costs", cutoff)
        return changes > 0

    def clip(self, gap: float) -> bool:
        """Divide patches of each block whose apexes or margins account for much of `gap`.

        Return whether any were divided.
        """
        curved = 0
        changes = 0
        for block in range(self._blocks.count):
            curved += self._blocks.kind[block] > PRODUCT or self._blocks.formulas[block] > 0
        for block in range(self._blocks.count if self.clips else 0):
            if self._blocks.formulas[block] > 0:
                changes += self._halve(block, _WORTH_CLIPPING * gap / curved)
            elif (
                self._blocks.kind[block] > PRODUCT
                and 0 < self._pool.patches[self._domain.sets[block]] <= _MOST_TRIANGLES
                and self._leans_on_an_apex(block, gap / curved)
            ):
                self._divide(block)
                changes += 1
        self._domain.show("clipping", inf)
        return changes > 0

    def _cut_block(self, block: int, room: float) -> bool:
        """Cut a block's patches to where the reduced cost is within `room`. Return if they changed.

        A point also fixes its block's columns, so it pays their reduced costs with its own.
        """
        handle = self._domain.sets[block]
        first = self._hull.first_row[block]
        limit = room + min(self._prices.least_on[block], self._prices.least_off[block])
        most = 0.0
        width = self._blocks.width[block]
        for link in range(self._hull.links(block)):
            j = self._hull.linked[first + link]
            price = self._prices.y[first + link]
            if self._is_first_link(block, link) and self._prices.of_columns[j] != 0:
                reduced = self._prices.of_columns[j]
                price += reduced
                limit += reduced * (self._hull.lower[j] if reduced > 0 else self._hull.upper[j])
            if link == width:
                limit -= price
                continue
            weight = price / self._hull.scales.scale[j]
            self._domain.patches.weights[link] = weight
            limit += weight * self._hull.scales.offset[j]
            limit += abs(
                self._prices.y[first + link] / self._hull.scales.scale[j]
            ) * self._pool.rounding(handle, link)
            limit += abs(weight) * self._pool.rounding(handle, link)
            most += max(
                weight * self._pool.low(handle, link), weight * self._pool.high(handle, link)
            )
        self._domain.patches.limits[0] = limit
        return most > limit and self._domain.replace(block, self._domain.patches.cut(handle, 1))

    def _is_first_link(self, block: int, link: int) -> bool:
        first = self._hull.first_row[block]
        for earlier in range(link):
            if self._hull.linked[first + earlier] == self._hull.linked[first + link]:
                return False
        return True

    def _leans_on_an_apex(self, block: int, gap: float) -> bool:
        slot = self._blocks.first_slot[block]
        outside = 0.0
        for k in range(self._mixtures.count[block]):
            at = self._mixtures.point(block, k)
            self._mixtures.graphs.point[slot] = self._mixtures.numbers[at]
            distance = abs(
                self._mixtures.graphs.output(block, 1, -1) - self._mixtures.numbers[at + 1]
            )
            outside += distance * self._mixtures.numbers[at + 2] / self._mixtures.total[block]
        if not outside > _OFF_GRAPH * self._mixtures.scale[slot + 1]:
            return False
        return abs(self._mixtures.price[slot + 1]) * outside > _WORTH_CLIPPING * gap

    def _divide(self, block: int) -> None:
        """Divide a curve's cheapest triangles."""
        handle = self._domain.sets[block]
        first = self._blocks.first_slot[block]
        for j in range(self._blocks.width[block]):
            self._domain.patches.weights[j] = self._mixtures.price[first + j]
        count = self._find_cheapest(handle, _DIVIDED)
        self._domain.renew(
            block, self._domain.patches.divided(handle, self._cheapest, count, _PIECES)
        )

    def _halve(self, block: int, least: float) -> bool:
        """Halve a joined block's cheapest patches, if its margins are worth more than `least`."""
        handle = self._domain.sets[block]
        has_room = self._pool.patches[handle] <= self._blocks.points[block] + _MOST_NEW_PATCHES
        if not (has_room and self._mixtures.is_off(block, _OFF_GRAPH)):
            return False
        worth = self._mixtures.size_of_margins(block)
        if not worth > max(least, _OF_THE_ERROR * self._mixtures.size(block)):
            return False
        self._mixtures.price_margins(block)
        count = self._find_cheapest(handle, _HALVED)
        # With no margins, the cheapest point would cost about this. Dearer patches can wait.
        limit = self._costs[0] + worth / self._mixtures.total[block]
        while count > 0 and self._costs[count - 1] > limit:
            count -= 1
        halved = self._domain.patches.halved(handle, self._cheapest, count)
        if halved != handle:
            self._domain.renew(block, halved)
        return halved != handle

    def _find_cheapest(self, handle: int, most: int) -> int:
        """List a set's cheapest patches in order, under the patches' weights. Return how many."""
        count = 0
        block = self._pool.block[handle]
        for patch in range(self._pool.patches[handle]):
            cost = self._cost(handle, patch)
            place = min(count, most - 1)
            if count < most or cost < self._costs[place]:
                while place > 0 and cost < self._costs[place - 1]:
                    self._cheapest[place] = self._cheapest[place - 1]
                    self._costs[place] = self._costs[place - 1]
                    place -= 1
                self._cheapest[place] = patch
                self._costs[place] = cost
                count = min(count + 1, most)
        if self._blocks.formulas[block] > 0:
            numbers = self._blocks.corners[block] * self._blocks.numbers[block]
            self._domain.counter.spend(self._pool.patches[handle] * numbers)
        return count

    def _cost(self, handle: int, patch: int) -> float:
        block = self._pool.block[handle]
        least = inf
        for corner in range(self._blocks.corners[block]):
            at = self._pool.corner(handle, patch, corner)
            cost = 0.0
            for j in range(self._blocks.numbers[block]):
                cost += self._domain.patches.weights[j] * self._pool.numbers[at + j]
            least = min(least, cost)
        return least
