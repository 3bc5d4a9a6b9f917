"""Cover a stage's feasible transitions with pieces, and refine those that cheap paths use.

To refine a transition piece, its node's relaxation is solved at one pair (state before, state
after). There are three ways in which the piece can prove wrong:

- The pair is infeasible. A feasibility cut then clips the piece's polygon.
- The pair costs more than the piece's plane says. An optimality cut then splits the polygon between
  the old plane and the new one.
- The relaxed point is fractional, or off a block's graph. The node is then branched on, and each
  child gets a copy of the piece.

Every feasible transition stays covered, so the pieces give a valid bound at any time.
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

_MOST_PROBES = 300  # in one call of `refine`, while the best piece is still wrong
_MOST_FOLLOWED = 60  # refinements in one call of `follow`
_SHARE_OF_MISSING = 0.3  # the share of a tolerance that the penalty on a missed state may take
_DEARER = 4.0  # the factor by which a penalty that proves too low is raised
_MOST_RAISES = 4  # how often the penalty may be raised
_SHARE_TO_EVICT = 0.7  # of the pieces, in one call of `evict_the_dearest`
_NO_BOUNDS = np.zeros(0)


class Cover:
    """The transition pieces of one stage, and the means to refine them.

    The caller sets `price`, the penalty for each unit by which the relaxation misses a target
    state, and `worth`, the typical size of the stage's cost.
    """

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
        """Create a cover with no pieces.

        `states` are the columns of the states before and after the stage. `usage` has the stage's
        coefficients in the linking constraints. States within `margin` count as equal.
        """
        self.probe = probe
        self._numbers = numbers
        self._domain = probe.tree.domain
        self._records = probe.tree.records
        self.pieces = Pieces(probe.tree.records, len(usage))
        (self._before, self._after), self._usage, self._margin = states, usage, margin
        self.cost = np.array(cost)
        self._lower, self._upper = _NO_BOUNDS, _NO_BOUNDS
        self.price = self.worth = 1.0
        self.best_before = self.best_after = 0.0
        self._raises = 0

    def within(self, lower: Array, upper: Array) -> "Cover":
        """Return a copy for tighter column bounds, which apply to a piece at its next probe."""
        states, usage = (self._before, self._after), np.asarray(self._usage)
        copy: Cover = Cover(self.probe, self._numbers, states, self.cost, usage, self._margin)
        copy.pieces.add_all(self.pieces)
        copy._lower, copy._upper = lower, upper
        copy.price = self.price
        copy.worth = self.worth
        copy._raises = self._raises
        return copy

    def take_probe(self) -> None:
        """Load this stage's numbers and cost into the probe, which several stages share."""
        self.probe.turn_to(self._numbers, self.cost)

    def add_box(self, node: int, before: int, after: int, floor: float) -> None:
        """Add a piece that covers a node's whole box of states, at the constant cost `floor`.

        `before` and `after` are the piece's two patterns.
        """
        piece = self.pieces.add(-1, node)
        self.probe.load(node)
        self._records.keep(node)  # It is never released, since evicted pieces fall back on it.
        self.pieces.rows[piece].origin = node
        self.pieces.rows[piece].is_evicted = False
        self.pieces.rows[piece].pattern[0], self.pieces.rows[piece].pattern[1] = before, after
        self.pieces.rows[piece].constant = floor
        self.pieces.rows[piece].corners = 4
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
        """Change the stage's cost vector.

        Each piece's plane shifts by the least that the change can add within the bounds of its
        node, so that it stays a lower bound.
        """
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
        """Refine pieces in order of their cheapest path, and return the least cost of a path.

        Once the cheapest piece is accurate to `tolerance`, up to `extra` more probes go to the next
        ones. Their tolerance grows by `slack` for each unit that their path costs over the best.
        Pieces whose paths reach `cutoff` are dropped. The sweeper must have been aimed at these
        pieces.
        """
        self.take_probe()
        with cython.nogil:
            best = self._refine_cheapest(sweeper, cutoff, tolerance, slack, extra)
        self.pieces.compact()
        return best

    def evict_the_dearest(self, best: float) -> None:
        """Save memory by evicting the nodes of the pieces whose paths cost most over `best`.

        Call it after `refine`. Only pieces that `refine` did not get to are evicted.
        """
        regret = 0.0
        for piece in range(self.pieces.count):
            if self.pieces.rows[piece].best_cost < inf:
                regret = max(regret, self.pieces.rows[piece].best_cost - best)
        evicted = 0
        while evicted < _SHARE_TO_EVICT * self.pieces.count and regret > NOISE * self.worth:
            regret = 0.5 * regret
            evicted = 0
            for piece in range(self.pieces.count):
                if best + regret < self.pieces.rows[piece].best_cost < inf:
                    self.pieces.evict(piece)
                    evicted += 1

    def follow(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        """Refine a piece at a pair of states, and then whichever piece is cheapest near that pair.

        This repeats until a piece is accurate. Return whether the first one was wrong. The probe
        keeps its last point, and the pieces are renumbered.
        """
        self.take_probe()
        with cython.nogil:
            was_wrong = self._follow(piece, before, after, tolerance)
        self.pieces.compact()
        return was_wrong

    def refine_at(self, pieces: Indices, pairs: Array, tolerance: float) -> bool:
        """Refine each of `pieces` once, at its row of `pairs`. Return whether any was wrong."""
        wrong = 0
        self.take_probe()
        for k in range(pieces.shape[0]):
            if not self._is_checked(pieces[k], pairs[k, 0], pairs[k, 1], tolerance):
                wrong += self._refine(pieces[k], pairs[k, 0], pairs[k, 1], tolerance)
        return wrong > 0

    def _refine_cheapest(
        self, sweeper: Sweeper, cutoff: float, tolerance: float, slack: float, extra: int
    ) -> float:
        best = inf
        probes = _MOST_PROBES
        for piece in range(self.pieces.count):
            self._rank(sweeper, piece, cutoff)
        while True:
            piece = self._cheapest()
            if piece < 0:
                break
            cost = self.pieces.rows[piece].best_cost
            first_new = self.pieces.count
            before = self.pieces.rows[piece].best_pair[0]
            after = self.pieces.rows[piece].best_pair[1]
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
                best = cost
                self.best_before = before
                self.best_after = after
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
                        least = cost
                        piece = other
                        before = x
                        after = y
            if least == inf:
                break
        return True

    def _rank(self, sweeper: Sweeper, piece: int, cutoff: float) -> None:
        """Find the cheapest path through a piece, and drop the piece if that reaches the cutoff."""
        sweeper.through(piece)
        if self.pieces.rows[piece].best_cost >= cutoff:
            self.pieces.rows[piece].best_cost = inf
            self.pieces.drop(piece)

    def _cheapest(self) -> int:
        best = -1
        least = inf
        for piece in range(self.pieces.count):
            if self.pieces.rows[piece].best_cost < least:
                best = piece
                least = self.pieces.rows[piece].best_cost
        return best

    def _is_checked(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        """Return whether a piece's last probe was accurate and near enough to vouch for a pair."""
        x, y = self.pieces.rows[piece].checked_pair[0], self.pieces.rows[piece].checked_pair[1]
        distance = abs(before - x) + abs(after - y)
        return self.pieces.rows[piece].checked_error + self.price * distance <= tolerance

    def _refine(self, piece: int, before: float, after: float, tolerance: float) -> bool:
        """Probe a piece at a pair, and correct it. Return whether it was wrong beyond `tolerance`.

        This may add pieces.
        """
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
        excess = value - self.pieces.cost(piece, before, after)
        missed = self.price * self.probe.miss / _SHARE_OF_MISSING
        if (
            missed > tolerance
            and self.probe.miss > 4 * self._margin
            and self._clip(piece, before, after)
        ):
            return True
        error = self.probe.error(self.worth)
        first_new = self.pieces.count
        if excess > tolerance:
            self.pieces.raise_plane(
                piece, self.probe.constant, self.probe.slope_before, self.probe.slope_after
            )
        if error > max(tolerance, excess):
            self._branch(piece, first_new)
        self.pieces.rows[piece].checked_pair[0] = before
        self.pieces.rows[piece].checked_pair[1] = after
        self.pieces.rows[piece].checked_error = max(error, excess, missed)
        return max(error, excess) > tolerance

    def _enter_bounds(self, piece: int) -> bool:
        """Confine a piece's node to this cover's bounds. Return whether anything is left."""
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
        """Tighten the states' bounds to the bounding box of an evicted piece's polygon."""
        self.pieces.rows[piece].is_evicted = False
        for side in range(2):
            j = self._after if side else self._before
            low, high = self.pieces.rows[piece].low[side], self.pieces.rows[piece].high[side]
            self._domain.lower[j] = max(self._domain.lower[j], low - self._margin)
            self._domain.upper[j] = min(self._domain.upper[j], high + self._margin)

    def _clip(self, piece: int, before: float, after: float) -> bool:
        """Add a feasibility cut for a pair that the relaxation missed, if it cannot reach the pair.

        If it can, raise the penalty on missing instead. Return False if the penalty may rise no
        more.
        """
        miss = self.probe.miss
        constant = self.probe.constant
        x = self.probe.slope_before
        y = self.probe.slope_after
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
        self.price = _DEARER * self.price  # Missing the pair was too cheap.
        self._raises = self._raises + 1
        self.pieces.raise_plane(piece, constant, x, y)
        return True

    def _branch(self, piece: int, first_new: int) -> None:
        """Copy a piece, and those just split from it, to both children of the probe's branch."""
        end = self.pieces.count
        parent = self.probe.pause()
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
        """Clip a piece to the states' bounds in the present domain."""
        self.pieces.clip(piece, self._domain.lower[self._before] - self._margin, -1.0, 0.0)
        self.pieces.clip(piece, -self._domain.upper[self._before] - self._margin, 1.0, 0.0)
        self.pieces.clip(piece, self._domain.lower[self._after] - self._margin, 0.0, -1.0)
        self.pieces.clip(piece, -self._domain.upper[self._after] - self._margin, 0.0, 1.0)
        self._measure_usage(piece)

    def _measure_usage(self, piece: int) -> None:
        """Store what a piece can add to each linking constraint in this domain."""
        for i in range(self._usage.shape[0]):
            least, most = 0.0, 0.0
            for j in range(self._usage.shape[1]):
                weight = self._usage[i, j]
                if weight != 0:
                    low, high = weight * self._domain.lower[j], weight * self._domain.upper[j]
                    least, most = least + min(low, high), most + max(low, high)
            self.pieces.usage[piece, 0, i], self.pieces.usage[piece, 1, i] = least, most
