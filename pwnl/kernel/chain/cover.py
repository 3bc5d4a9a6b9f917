"""Cover all that a stage can do with moves, and mend them where a cheap path leans on them.

Asked about one pair, a move's node may refute it, cost more than the plane, or lie off a graph.
Then the polygon is clipped, or parted between two planes, or handed to the node's two children.
Every true move stays covered, so any cover gives a bound.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.chain.pieces import Pieces
from pwnl.kernel.chain.probe import Probe
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.kernel.model.numbers import Numbers
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.chain.pieces import MOST_CORNERS

_MOST_PROBES = 300  # in one call, while the best move is not yet right
_MOST_FOLLOWED = 60
_SHARE_OF_MISSING = 0.3  # of a tolerance, what a missed state may cost
_DEARER, _MOST_RAISES = 4.0, 4
_SHARE_TO_EVICT = 0.7
_NO_BOUNDS = np.zeros(0)


class Cover:
    """The caller sets `price`, the cost of missing a state, and `worth`, that of the stage."""

    @cython.annotation_typing(True)
    def __init__(
        self,
        probe: Probe,
        numbers: Numbers,
        states: tuple[int, int],
        cost: Array,
        usage: Array,
        margin: float,
    ) -> None:
        """`usage` has the stage's terms in the long rows. States within `margin` count as equal."""
        self.probe, self._numbers, self._domain = probe, numbers, probe.tree.domain
        self._records, self.pieces = probe.tree.records, Pieces(probe.tree.records, len(usage))
        (self._before, self._after), self._usage, self._margin = states, usage, margin
        self.cost = np.array(cost)
        self._lower, self._upper = _NO_BOUNDS, _NO_BOUNDS
        self.price = self.worth = 1.0
        self.best_before = self.best_after = 0.0
        self._raises = 0

    def within(self, lower: Array, upper: Array) -> "Cover":
        """Return a copy for narrower bounds. A move is confined when it is next probed."""
        states, usage = (self._before, self._after), np.asarray(self._usage)
        copy: Cover = Cover(self.probe, self._numbers, states, self.cost, usage, self._margin)
        copy.pieces.add_all(self.pieces)
        copy._lower, copy._upper = lower, upper
        copy.price, copy.worth, copy._raises = self.price, self.worth, self._raises
        return copy

    def take_probe(self) -> None:
        """Turn the probe to this stage."""
        self.probe.turn_to(self._numbers, self.cost)

    def add_box(self, node: int, before: int, after: int, floor: float) -> None:
        """Add the move that has all of a node's pairs, for two patterns."""
        piece = self.pieces.add(-1, node)
        self.probe.load(node)
        self._records.keep(node)  # for good
        self.pieces.rows[piece].origin, self.pieces.rows[piece].is_evicted = node, False
        self.pieces.rows[piece].pattern[0], self.pieces.rows[piece].pattern[1] = before, after
        self.pieces.rows[piece].constant, self.pieces.rows[piece].corners = floor, 4
        self.pieces.rows[piece].slope[0] = self.pieces.rows[piece].slope[1] = 0.0
        left, right = self._domain.lower[self._before], self._domain.upper[self._before]
        bottom, top = self._domain.lower[self._after], self._domain.upper[self._after]
        self.pieces.set_corner(piece, 0, left, bottom)
        self.pieces.set_corner(piece, 1, right, bottom)
        self.pieces.set_corner(piece, 2, right, top)
        self.pieces.set_corner(piece, 3, left, top)
        self.pieces.measure(piece)
        self._measure_usage(piece)

    def set_cost(self, cost: Array) -> None:
        """Change the stage's cost. Each plane moves by the least that this can add in its node."""
        self.take_probe()
        for piece in range(self.pieces.count):
            self.probe.load(self.pieces.rows[piece].node)
            for j in range(cost.shape[0]):
                change = cost[j] - self.cost[j]
                if change != 0:
                    low, high = change * self._domain.lower[j], change * self._domain.upper[j]
                    self.pieces.rows[piece].constant += min(low, high) - NOISE * abs(min(low, high))
                    self.pieces.rows[piece].checked_error += abs(high - low)
        for j in range(cost.shape[0]):
            self.cost[j] = cost[j]

    def refine(
        self, sweeper: Sweeper, cutoff: float, tolerance: float, slack: float, extra: int
    ) -> float:
        """Mend the cheapest path's move until it is right, and then some more. Return its cost.

        The sweeper has been aimed at these moves. A dearer path's tolerance grows by `slack` per
        unit. Moves past the cutoff are dropped.
        """
        self.take_probe()
        with cython.nogil:
            best = self._refine_cheapest(sweeper, cutoff, tolerance, slack, extra)
        self.pieces.compact()
        return best

    def evict_the_dearest(self, best: float) -> None:
        """After `mend`, give up the nodes of most moves that it had no cause to look at."""
        regret = 0.0
        for piece in range(self.pieces.count):
            if self.pieces.rows[piece].best_cost < inf:
                regret = max(regret, self.pieces.rows[piece].best_cost - best)
        evicted = 0
        while evicted < _SHARE_TO_EVICT * self.pieces.count and regret > NOISE * self.worth:
            regret, evicted = 0.5 * regret, 0
            for piece in range(self.pieces.count):
                if best + regret < self.pieces.rows[piece].best_cost < inf:
                    self.pieces.evict(piece)
                    evicted += 1

    def follow(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        """Mend a move, and then whatever takes its place near a pair. Return whether it was wrong.

        The probe keeps its last point. The moves get new numbers.
        """
        self.take_probe()
        with cython.nogil:
            was_wrong = self._follow(piece, before, after, tolerance)
        self.pieces.compact()
        return was_wrong

    def refine_at(self, pieces: Indices, pairs: Array, tolerance: float) -> bool:
        """Mend some moves, each at a pair. Return whether any was wrong."""
        wrong = 0
        self.take_probe()
        for k in range(pieces.shape[0]):
            if not self._is_checked(pieces[k], pairs[k, 0], pairs[k, 1], tolerance):
                wrong += self._refine(pieces[k], pairs[k, 0], pairs[k, 1], tolerance)
        return wrong > 0

    def _refine_cheapest(
        self, sweeper: Sweeper, cutoff: float, tolerance: float, slack: float, extra: int
    ) -> float:
        best, probes = inf, _MOST_PROBES
        for piece in range(self.pieces.count):
            self._rank(sweeper, piece, cutoff)
        while True:
            piece = self._cheapest()
            if piece < 0:
                break
            cost, first_new = self.pieces.rows[piece].best_cost, self.pieces.count
            before, after = (
                self.pieces.rows[piece].best_pair[0],
                self.pieces.rows[piece].best_pair[1],
            )
            allowed = tolerance + slack * max(cost - best, 0.0)
            if probes > 0 and not self._is_checked(piece, before, after, allowed):
                probes -= 1
                if self._refine(piece, before, after, allowed):
                    self._rank(sweeper, piece, cutoff)
                    for new in range(first_new, self.pieces.count):
                        self._rank(sweeper, new, cutoff)
                    continue
            self.pieces.rows[piece].best_cost = inf
            if cost < best:
                probes = min(probes, extra)
                best, self.best_before, self.best_after = cost, before, after
            if probes == 0:
                break
        return best

    def _follow(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        aim_before, aim_after = before, after
        first, second = self.pieces.rows[piece].pattern[0], self.pieces.rows[piece].pattern[1]
        for attempt in range(_MOST_FOLLOWED):
            if not self._refine(piece, before, after, tolerance):
                return attempt > 0
            least = inf
            for other in range(self.pieces.count):
                is_alike = (
                    self.pieces.rows[other].pattern[0] == first
                    and self.pieces.rows[other].pattern[1] == second
                )
                if is_alike and self.pieces.rows[other].corners > 0:
                    x, y = self.pieces.nearest(other, aim_before, aim_after)
                    distance = abs(x - aim_before) + abs(y - aim_after)
                    cost = self.pieces.cost(other, x, y) + self.price * distance
                    if cost < least:
                        least, piece, before, after = cost, other, x, y
            if least == inf:
                break
        return True

    def _rank(self, sweeper: Sweeper, piece: int, cutoff: float) -> None:
        sweeper.through(piece)
        if self.pieces.rows[piece].best_cost >= cutoff:
            self.pieces.rows[piece].best_cost = inf
            self.pieces.drop(piece)

    def _cheapest(self) -> int:
        best, least = -1, inf
        for piece in range(self.pieces.count):
            if self.pieces.rows[piece].best_cost < least:
                best, least = piece, self.pieces.rows[piece].best_cost
        return best

    def _is_checked(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        x, y = self.pieces.rows[piece].checked_pair[0], self.pieces.rows[piece].checked_pair[1]
        distance = abs(before - x) + abs(after - y)
        return self.pieces.rows[piece].checked_error + self.price * distance <= tolerance

    def _refine(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        """Return whether a move was wrong at a pair, beyond a tolerance. It may add others."""
        if self.pieces.rows[piece].corners + 5 > MOST_CORNERS:
            self.pieces.halve(piece)
            return True
        if not self._enter_bounds(piece):
            return True
        value = self.probe.measure(self.pieces.rows[piece].node, before, after, 1.0, self.price)
        if value == inf:
            self.pieces.drop(piece)
        if abs(value) == inf:  # If the LP has failed, the weaker plane stays.
            return value == inf
        excess, missed = (
            value - self.pieces.cost(piece, before, after),
            self.price * self.probe.miss / _SHARE_OF_MISSING,
        )
        if (
            missed > tolerance
            and self.probe.miss > 4 * self._margin
            and self._clip(piece, before, after)
        ):
            return True
        error, first_new = self.probe.error(self.worth), self.pieces.count
        if excess > tolerance:
            self.pieces.raise_plane(
                piece, self.probe.constant, self.probe.slope_before, self.probe.slope_after
            )
        if error > max(tolerance, excess):
            self._branch(piece, first_new)
        self.pieces.rows[piece].checked_pair[0], self.pieces.rows[piece].checked_pair[1] = (
            before,
            after,
        )
        self.pieces.rows[piece].checked_error = max(error, excess, missed)
        return max(error, excess) > tolerance

    def _enter_bounds(self, piece: int) -> bool:
        """Confine a move's node to this cover's bounds. Return whether anything is left of it."""
        self.probe.load(self.pieces.rows[piece].node)
        is_narrower = self._domain.confine(self._lower, self._upper)
        if self.pieces.rows[piece].is_evicted:
            self._enter_polygon(piece)
        elif not is_narrower:
            return self.pieces.rows[piece].corners > 0
        node = self.probe.propagated()
        if node < 0:
            self.pieces.drop(piece)
        else:
            self.pieces.set_node(piece, node)
            self._confine(piece)
        return self.pieces.rows[piece].corners > 0

    def _enter_polygon(self, piece: int) -> None:
        self.pieces.rows[piece].is_evicted = False
        for side in range(2):
            j = self._after if side else self._before
            low, high = self.pieces.rows[piece].low[side], self.pieces.rows[piece].high[side]
            self._domain.lower[j] = max(self._domain.lower[j], low - self._margin)
            self._domain.upper[j] = min(self._domain.upper[j], high + self._margin)

    def _clip(self, piece: int, before: float, after: float) -> bool:
        """Cut off a pair that the relaxation has missed, if it really cannot reach it."""
        miss, constant, x, y = (
            self.probe.miss,
            self.probe.constant,
            self.probe.slope_before,
            self.probe.slope_after,
        )
        distance = self.probe.measure(self.pieces.rows[piece].node, before, after, 0.0, 1.0)
        if _SHARE_OF_MISSING * miss < distance < inf:
            self.pieces.clip(
                piece,
                self.probe.constant - self._margin,
                self.probe.slope_before,
                self.probe.slope_after,
            )
            return True
        if self._raises == _MOST_RAISES:  # The miss is the LP's rounding.
            self.probe.measure(self.pieces.rows[piece].node, before, after, 1.0, self.price)
            return False
        self.price, self._raises = _DEARER * self.price, self._raises + 1  # Missing was too cheap.
        self.pieces.raise_plane(piece, constant, x, y)
        return True

    def _branch(self, piece: int, first_new: int) -> None:
        """Hand a move, and the part that it has just lost, to both sides of the probe's branch."""
        end, parent = self.pieces.count, self.probe.pause()
        for side in range(2):
            node = self.probe.child(parent, side == 1)
            for old in range(first_new - 1, end if node >= 0 else 0):
                self._confine(self.pieces.add(piece if old < first_new else old, node))
            if node >= 0:
                self._records.release(node)
        self._records.release(parent)
        for old in range(first_new - 1, end):
            self.pieces.drop(piece if old < first_new else old)

    def _confine(self, piece: int) -> None:
        """Clip a move to the present domain."""
        self.pieces.clip(piece, self._domain.lower[self._before] - self._margin, -1.0, 0.0)
        self.pieces.clip(piece, -self._domain.upper[self._before] - self._margin, 1.0, 0.0)
        self.pieces.clip(piece, self._domain.lower[self._after] - self._margin, 0.0, -1.0)
        self.pieces.clip(piece, -self._domain.upper[self._after] - self._margin, 0.0, 1.0)
        self._measure_usage(piece)

    def _measure_usage(self, piece: int) -> None:
        for i in range(self._usage.shape[0]):
            least, most = 0.0, 0.0
            for j in range(self._usage.shape[1]):
                weight = self._usage[i, j]
                if weight != 0:
                    low, high = weight * self._domain.lower[j], weight * self._domain.upper[j]
                    least, most = least + min(low, high), most + max(low, high)
            self.pieces.usage[piece, 0, i], self.pieces.usage[piece, 1, i] = least, most
