"""Cover all that a stage can do with moves, and mend them where a cheap path leans on them.

Asked about one pair, a move's node may refute it, cost more than the plane, or lie off a graph.
Then the polygon is clipped, or parted between two planes, or handed to the node's two children.
Every true move stays covered, so any cover gives a bound.
"""


import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.chain.moves import Moves
from pwnl.kernel.chain.probe import Probe
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.kernel.model.numbers import Numbers
from pwnl.tolerances import NOISE

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.chain.moves import MOST_CORNERS

_MOST_PROBES = 300  # in one call, while the best move is not yet right
_MOST_FOLLOWED = 60
_SHARE_OF_MISSING = 0.3  # of a tolerance, what a missed state may cost
_DEARER, _MOST_RAISES = 4.0, 4
_SHARE_TO_FORGET = 0.7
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
        self._records, self.moves = probe.tree.records, Moves(probe.tree.records, len(usage))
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
        copy.moves.add_all(self.moves)
        copy._lower, copy._upper = lower, upper
        copy.price, copy.worth, copy._raises = self.price, self.worth, self._raises
        return copy

    def take_probe(self) -> None:
        """Turn the probe to this stage."""
        self.probe.turn_to(self._numbers, self.cost)

    def add_box(self, node: int, before: int, after: int, floor: float) -> None:
        """Add the move that has all of a node's pairs, for two patterns."""
        move = self.moves.add(-1, node)
        self.probe.load(node)
        self._records.keep(node)  # for good
        self.moves.rows[move].origin, self.moves.rows[move].is_forgotten = node, False
        self.moves.rows[move].pattern[0], self.moves.rows[move].pattern[1] = before, after
        self.moves.rows[move].constant, self.moves.rows[move].corners = floor, 4
        self.moves.rows[move].slope[0] = self.moves.rows[move].slope[1] = 0.0
        left, right = self._domain.lower[self._before], self._domain.upper[self._before]
        bottom, top = self._domain.lower[self._after], self._domain.upper[self._after]
        self.moves.set_corner(move, 0, left, bottom)
        self.moves.set_corner(move, 1, right, bottom)
        self.moves.set_corner(move, 2, right, top)
        self.moves.set_corner(move, 3, left, top)
        self.moves.measure(move)
        self._measure_usage(move)

    def set_cost(self, cost: Array) -> None:
        """Change the stage's cost. Each plane moves by the least that this can add in its node."""
        self.take_probe()
        for move in range(self.moves.count):
            self.probe.load(self.moves.rows[move].node)
            for j in range(cost.shape[0]):
                change = cost[j] - self.cost[j]
                if change != 0:
                    low, high = change * self._domain.lower[j], change * self._domain.upper[j]
                    self.moves.rows[move].constant += min(low, high) - NOISE * abs(min(low, high))
                    self.moves.rows[move].checked_error += abs(high - low)
        for j in range(cost.shape[0]):
            self.cost[j] = cost[j]

    def mend(
        self, sweeper: Sweeper, cutoff: float, tolerance: float, slack: float, extra: int
    ) -> float:
        """Mend the cheapest path's move until it is right, and then some more. Return its cost.

        The sweeper has been aimed at these moves. A dearer path's tolerance grows by `slack` per
        unit. Moves past the cutoff are dropped.
        """
        self.take_probe()
        with cython.nogil:
            best = self._mend_cheapest(sweeper, cutoff, tolerance, slack, extra)
        self.moves.compact()
        return best

    def forget_the_dearest(self, best: float) -> None:
        """After `mend`, give up the nodes of most moves that it had no cause to look at."""
        regret = 0.0
        for move in range(self.moves.count):
            if self.moves.rows[move].best_cost < inf:
                regret = max(regret, self.moves.rows[move].best_cost - best)
        forgotten = 0
        while forgotten < _SHARE_TO_FORGET * self.moves.count and regret > NOISE * self.worth:
            regret, forgotten = 0.5 * regret, 0
            for move in range(self.moves.count):
                if best + regret < self.moves.rows[move].best_cost < inf:
                    self.moves.forget(move)
                    forgotten += 1

    def follow(self, move: int, before: float, after: float, tolerance: float) -> bool:
        """Mend a move, and then whatever takes its place near a pair. Return whether it was wrong.

        The probe keeps its last point. The moves get new numbers.
        """
        self.take_probe()
        with cython.nogil:
            was_wrong = self._follow(move, before, after, tolerance)
        self.moves.compact()
        return was_wrong

    def mend_at(self, moves: Indices, pairs: Array, tolerance: float) -> bool:
        """Mend some moves, each at a pair. Return whether any was wrong."""
        wrong = 0
        self.take_probe()
        for k in range(moves.shape[0]):
            if not self._is_checked(moves[k], pairs[k, 0], pairs[k, 1], tolerance):
                wrong += self._mend(moves[k], pairs[k, 0], pairs[k, 1], tolerance)
        return wrong > 0

    def _mend_cheapest(
        self, sweeper: Sweeper, cutoff: float, tolerance: float, slack: float, extra: int
    ) -> float:
        best, probes = inf, _MOST_PROBES
        for move in range(self.moves.count):
            self._rank(sweeper, move, cutoff)
        while True:
            move = self._cheapest()
            if move < 0:
                break
            cost, first_new = self.moves.rows[move].best_cost, self.moves.count
            before, after = self.moves.rows[move].best_pair[0], self.moves.rows[move].best_pair[1]
            allowed = tolerance + slack * max(cost - best, 0.0)
            if probes > 0 and not self._is_checked(move, before, after, allowed):
                probes -= 1
                if self._mend(move, before, after, allowed):
                    self._rank(sweeper, move, cutoff)
                    for new in range(first_new, self.moves.count):
                        self._rank(sweeper, new, cutoff)
                    continue
            self.moves.rows[move].best_cost = inf
            if cost < best:
                probes = min(probes, extra)
                best, self.best_before, self.best_after = cost, before, after
            if probes == 0:
                break
        return best

    def _follow(self, move: int, before: float, after: float, tolerance: float) -> bool:
        aim_before, aim_after = before, after
        first, second = self.moves.rows[move].pattern[0], self.moves.rows[move].pattern[1]
        for attempt in range(_MOST_FOLLOWED):
            if not self._mend(move, before, after, tolerance):
                return attempt > 0
            least = inf
            for other in range(self.moves.count):
                is_alike = (
                    self.moves.rows[other].pattern[0] == first
                    and self.moves.rows[other].pattern[1] == second
                )
                if is_alike and self.moves.rows[other].corners > 0:
                    x, y = self.moves.nearest(other, aim_before, aim_after)
                    distance = abs(x - aim_before) + abs(y - aim_after)
                    cost = self.moves.cost(other, x, y) + self.price * distance
                    if cost < least:
                        least, move, before, after = cost, other, x, y
            if least == inf:
                break
        return True

    def _rank(self, sweeper: Sweeper, move: int, cutoff: float) -> None:
        sweeper.through(move)
        if self.moves.rows[move].best_cost >= cutoff:
            self.moves.rows[move].best_cost = inf
            self.moves.drop(move)

    def _cheapest(self) -> int:
        best, least = -1, inf
        for move in range(self.moves.count):
            if self.moves.rows[move].best_cost < least:
                best, least = move, self.moves.rows[move].best_cost
        return best

    def _is_checked(self, move: int, before: float, after: float, tolerance: float) -> bool:
        x, y = self.moves.rows[move].checked_pair[0], self.moves.rows[move].checked_pair[1]
        distance = abs(before - x) + abs(after - y)
        return self.moves.rows[move].checked_error + self.price * distance <= tolerance

    def _mend(self, move: int, before: float, after: float, tolerance: float) -> bool:
        """Return whether a move was wrong at a pair, beyond a tolerance. It may add others."""
        if self.moves.rows[move].corners + 5 > MOST_CORNERS:
            self.moves.halve(move)
            return True
        if not self._enter_bounds(move):
            return True
        value = self.probe.measure(self.moves.rows[move].node, before, after, 1.0, self.price)
        if value == inf:
            self.moves.drop(move)
        if abs(value) == inf:  # If the LP has failed, the weaker plane stays.
            return value == inf
        excess, missed = (
            value - self.moves.cost(move, before, after),
            self.price * self.probe.miss / _SHARE_OF_MISSING,
        )
        if (
            missed > tolerance
            and self.probe.miss > 4 * self._margin
            and self._clip(move, before, after)
        ):
            return True
        error, first_new = self.probe.error(self.worth), self.moves.count
        if excess > tolerance:
            self.moves.raise_plane(
                move, self.probe.constant, self.probe.slope_before, self.probe.slope_after
            )
        if error > max(tolerance, excess):
            self._branch(move, first_new)
        self.moves.rows[move].checked_pair[0], self.moves.rows[move].checked_pair[1] = before, after
        self.moves.rows[move].checked_error = max(error, excess, missed)
        return max(error, excess) > tolerance

    def _enter_bounds(self, move: int) -> bool:
        """Confine a move's node to this cover's bounds. Return whether anything is left of it."""
        self.probe.load(self.moves.rows[move].node)
        is_narrower = self._domain.confine(self._lower, self._upper)
        if self.moves.rows[move].is_forgotten:
            self._enter_polygon(move)
        elif not is_narrower:
            return self.moves.rows[move].corners > 0
        node = self.probe.propagated()
        if node < 0:
            self.moves.drop(move)
        else:
            self.moves.set_node(move, node)
            self._confine(move)
        return self.moves.rows[move].corners > 0

    def _enter_polygon(self, move: int) -> None:
        self.moves.rows[move].is_forgotten = False
        for side in range(2):
            j = self._after if side else self._before
            low, high = self.moves.rows[move].low[side], self.moves.rows[move].high[side]
            self._domain.lower[j] = max(self._domain.lower[j], low - self._margin)
            self._domain.upper[j] = min(self._domain.upper[j], high + self._margin)

    def _clip(self, move: int, before: float, after: float) -> bool:
        """Cut off a pair that the relaxation has missed, if it really cannot reach it."""
        miss, constant, x, y = (
            self.probe.miss,
            self.probe.constant,
            self.probe.slope_before,
            self.probe.slope_after,
        )
        distance = self.probe.measure(self.moves.rows[move].node, before, after, 0.0, 1.0)
        if _SHARE_OF_MISSING * miss < distance < inf:
            self.moves.clip(
                move,
                self.probe.constant - self._margin,
                self.probe.slope_before,
                self.probe.slope_after,
            )
            return True
        if self._raises == _MOST_RAISES:  # The miss is the LP's rounding.
            self.probe.measure(self.moves.rows[move].node, before, after, 1.0, self.price)
            return False
        self.price, self._raises = _DEARER * self.price, self._raises + 1  # Missing was too cheap.
        self.moves.raise_plane(move, constant, x, y)
        return True

    def _branch(self, move: int, first_new: int) -> None:
        """Hand a move, and the part that it has just lost, to both sides of the probe's branch."""
        end, parent = self.moves.count, self.probe.pause()
        for side in range(2):
            node = self.probe.child(parent, side == 1)
            for old in range(first_new - 1, end if node >= 0 else 0):
                self._confine(self.moves.add(move if old < first_new else old, node))
            if node >= 0:
                self._records.release(node)
        self._records.release(parent)
        for old in range(first_new - 1, end):
            self.moves.drop(move if old < first_new else old)

    def _confine(self, move: int) -> None:
        """Clip a move to the present domain."""
        self.moves.clip(move, self._domain.lower[self._before] - self._margin, -1.0, 0.0)
        self.moves.clip(move, -self._domain.upper[self._before] - self._margin, 1.0, 0.0)
        self.moves.clip(move, self._domain.lower[self._after] - self._margin, 0.0, -1.0)
        self.moves.clip(move, -self._domain.upper[self._after] - self._margin, 0.0, 1.0)
        self._measure_usage(move)

    def _measure_usage(self, move: int) -> None:
        for i in range(self._usage.shape[0]):
            least, most = 0.0, 0.0
            for j in range(self._usage.shape[1]):
                weight = self._usage[i, j]
                if weight != 0:
                    low, high = weight * self._domain.lower[j], weight * self._domain.upper[j]
                    least, most = least + min(low, high), most + max(low, high)
            self.moves.usage[move, 0, i], self.moves.usage[move, 1, i] = least, most
