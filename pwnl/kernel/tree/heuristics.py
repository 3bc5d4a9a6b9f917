"""Primal heuristics of the tree: fractional diving, and sequential LP from relaxed points.

Sequential LP runs less and less often while it fails, and dives get rarer as the tree grows.
"""

from collections.abc import Callable

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.domain.propagation import Propagator
from pwnl.kernel.local.descent import Descent
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.kernel.relax.relaxation import Relaxation
from pwnl.kernel.tree.records import Records

if not cython.compiled:
    from numpy import ceil, floor, inf, rint

    from pwnl.kernel.base.memory import floats
    from pwnl.kernel.model.rows import INTEGRALITY
    from pwnl.kernel.tree.branching import ROUND_UP_FROM

_PRECISE = 0.01  # sequential LP ends when a step gains less than this share of the allowed gap
_ROUGH = 0.2  # the same share, when rough points will do
_LONGEST_WAIT = 100  # the most nodes between two runs of sequential LP that find nothing
_LONGEST_WAIT_FOR_FIRST = 5  # the same, while there is no incumbent
_WORTH_A_DIVE = 6  # the fewest fractional integers for which a dive is made
_DIVES_APART = 6  # the factor by which the count of nodes grows between two dives
_CAUTION = 1.5  # the factor on a point's errors; it grows while polishing fails
_BATCH = 0.4  # the largest share of the fractional integers that a dive rounds at once
_MOST_RELAXATIONS = 60  # rounds in one dive
_WORK_AT_ONCE = 3e8  # of a dive, before it may pause
_DESCENTS = 0  # the row of `tally` for sequential LP
_DIVES = 1  # the row of `tally` for dives


class Heuristics:
    """Schedules and runs the primal heuristics.

    Unless it says otherwise, a method that runs one returns whether the incumbent has improved.
    """

    @cython.annotation_typing(True)
    def __init__(
        self, propagator: Propagator, relaxation: Relaxation, records: Records, incumbent: Incumbent
    ) -> None:
        self._propagator = propagator
        self._relaxation = relaxation
        self._records = records
        self._domain = relaxation.domain
        self._incumbent = incumbent
        width = relaxation.domain.program.width
        self.descent = Descent(self._domain.program, incumbent, self._domain.counter)
        self._x = floats(width)
        self._least_scale = floats(width)
        self.tally = np.zeros((2, 2))
        self.dives = True
        # If set, it returns a relaxed point with its formulas' true values, where that is feasible.
        self.completed: Callable[[Array], Array | None] | None = None
        self.round_up_from = ROUND_UP_FROM  # the fractional part from which a dive rounds up
        self.pause_at = inf
        self._paused = -1
        self.end_dive()
        self.restart(False)

    def restart(self, is_rough: bool) -> None:
        """Reset the schedule at a root that has been scaled.

        `is_rough` asks for less precise points, which will do for a subproblem.
        """
        self._precision = _ROUGH if is_rough else _PRECISE
        self.next_descent = 0
        self.wait = 1
        self.caution = _CAUTION
        self._next_dive = _DIVES_APART * _DIVES_APART if is_rough else 0
        # A node's scale may be far too fine for a point that leaves the node.
        for j in range(self._x.shape[0]):
            self._least_scale[j] = min(self._relaxation.hull.scales.scale[j], 1.0)

    def is_dive_due(self, steps: int, fractional: int) -> bool:
        """Return whether to start or resume a dive, at node `steps` with so many fractional
        integers.
        """
        is_due = self.dives and fractional >= _WORTH_A_DIVE and steps >= self._next_dive
        return is_due or self.is_diving()

    def is_diving(self) -> bool:
        """Return whether a long dive has paused, after `pause_at`. The next `dive` resumes it."""
        return self._paused >= 0

    def end_dive(self) -> None:
        """Discard any paused dive, so that the next one starts afresh."""
        if self.is_diving():
            self._records.release(self._paused)
        self._paused = -1
        self._share = _BATCH
        self._relaxations = 0

    def offer_relaxed_point(self) -> bool:
        """Offer the relaxed point with its formulas' true values. Return whether it is feasible."""
        if self.completed is None or not self._complete():
            return False
        self._take_scales()
        self.descent.polish(self._x)
        return True

    def _complete(self) -> bool:
        assert self.completed
        if (x := self.completed(np.array(self._relaxation.x))) is not None:
            np.asarray(self._x)[:] = x
        return x is not None

    def descend_if_due(self, steps: int) -> bool:
        """Run sequential LP from the relaxed point if it is due, and back off if it fails."""
        if steps < self.next_descent:
            return False
        improved = self.descend(self._relaxation.x, True)
        longest = _LONGEST_WAIT if self._incumbent.objective < inf else _LONGEST_WAIT_FOR_FIRST
        self.wait = 1 if improved else min(3 * self.wait, longest)
        self.next_descent = steps + self.wait
        return improved

    def descend(self, x: Array, is_wide: bool) -> bool:
        """Run sequential LP from `x`. With `is_wide`, its first steps may cross table cells."""
        before = self._domain.counter.work
        return self._count(_DESCENTS, before, self._descend(x, is_wide))

    def polish_if_promising(self, bound: float, errors: float) -> bool:
        """Move the relaxed point onto the graphs, if its errors cost less than it would gain."""
        if not 0 < self._incumbent.cutoff - bound - self.caution * errors < inf:
            return False
        self._take_scales()
        before = self._domain.counter.work
        improved = self._count(_DESCENTS, before, self.descent.polish(self._relaxation.x))
        self.caution = _CAUTION if improved else 1.5 * self.caution
        return improved

    def dive(self, steps: int, is_wide: bool) -> bool:
        """Round the integers in batches, relaxing again after each, and then run sequential LP.

        The domain is left as it was, but has to be relaxed again.
        """
        before = self._domain.counter.work
        self._next_dive = _DIVES_APART * steps + _DIVES_APART
        start = self._records.save(1)
        share = self._share
        relaxations = self._relaxations
        if self.is_diving():
            self._records.restore(self._paused)
        else:
            self._take_point()
        self.end_dive()
        is_whole = self._round_all(share, relaxations)
        self._records.restore(start)
        self._records.release(start)
        self._domain.show("a node", 0.0)
        return self._count(_DIVES, before, is_whole and self._descend(self._x, is_wide))

    def _descend(self, x: Array, is_wide: bool) -> bool:
        self._take_scales()
        precision = self._precision * self._incumbent.tolerance_at(
            self._domain.program.objective(x)
        )
        return self.descent.improve(x, precision, is_wide)

    def _count(self, heuristic: int, work_before: float, improved: bool) -> bool:
        """Add a run of a heuristic to the tally, and pass on whether it has improved the plan."""
        self.tally[heuristic, 0] += self._domain.counter.work - work_before
        self.tally[heuristic, 1] += improved
        return improved

    def _take_scales(self) -> None:
        for j in range(self._x.shape[0]):
            self.descent.offset[j] = self._relaxation.hull.scales.offset[j]
            self.descent.scale[j] = max(self._relaxation.hull.scales.scale[j], self._least_scale[j])

    def _take_point(self) -> None:
        for j in range(self._x.shape[0]):
            self._x[j] = self._relaxation.x[j]

    def _round_all(self, share: float, first: int) -> bool:
        """Round until no integer is fractional. Return False if the dive fails or pauses."""
        pause_at = max(self.pause_at, self._domain.counter.work + _WORK_AT_ONCE)
        for number in range(first, _MOST_RELAXATIONS):
            fractional = self._count_within(1.0)
            if fractional == 0:
                return True
            if self._domain.counter.work > pause_at:
                self._paused = self._records.save(1)
                self._share = share
                self._relaxations = number
                return False
            count = cython.cast(cython.Py_ssize_t, ceil(share * fractional))
            is_solved = self._round(count, False) or (count == 1 and self._round(1, True))
            if is_solved:
                self._take_point()
            elif count == 1:
                return False
            share = min(2 * share, _BATCH) if is_solved else share / 4
        return False

    def _distance(self, j: int) -> float:
        """Return how far a fractional integer is below its ceiling, or else infinity."""
        x = self._x[j]
        if self._domain.program.integer[j] and abs(x - rint(x)) > INTEGRALITY:
            return ceil(x) - x
        return inf

    def _count_within(self, distance: float) -> int:
        count = 0
        for j in range(self._x.shape[0]):
            count += self._distance(j) <= distance
        return count

    def _round(self, count: int, other_way: bool) -> bool:
        """Round the `count` integers nearest their ceilings. Return whether the LP is still solved.

        If it is not, the rounding is undone. These integers go first because switching something on
        seldom costs feasibility.
        """
        too_near = 0.0
        enough = 1.0
        for _ in range(12):
            if self._count_within(0.5 * (too_near + enough)) < count:
                too_near = 0.5 * (too_near + enough)
            else:
                enough = 0.5 * (too_near + enough)
        before = self._records.save(1)
        ties = count - self._count_within(too_near)
        for j in range(self._x.shape[0]):
            distance = self._distance(j)
            if distance <= too_near or (distance <= enough and ties > 0):
                ties -= distance > too_near
                if (1 - distance > self.round_up_from) != other_way:
                    self._domain.lower[j] = ceil(self._x[j])
                else:
                    self._domain.upper[j] = floor(self._x[j])
        self._domain.show("a node", 0.0)
        is_solved = (
            self._propagator.tighten(inf, 2)
            and self._relaxation.solve(inf) < inf
            and self._relaxation.is_solved
        )
        if not is_solved:
            self._records.restore(before)
        self._records.release(before)
        return is_solved
