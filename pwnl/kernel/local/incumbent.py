"""The incumbent's objective, and the cutoff for pruning that follows from it."""

from collections.abc import Callable

import cython
import numpy as np

from pwnl.grid import Array

if not cython.compiled:
    from numpy import inf

# A node is pruned within this share of the gap, so that rounding cannot leave the gap open.
_SHARE_OF_THE_GAP = 0.99
_POINTS_KEPT = 6  # how many of the latest improving points are stored


def tolerance(objective: float, gap: float, abs_gap: float) -> float:
    """Return the absolute gap that is allowed at an objective: the larger of the two limits."""
    return max(abs_gap, min(gap, 1.0) * abs(objective) if gap > 0 else 0.0)


def cutoff(objective: float, gap: float, abs_gap: float) -> float:
    """Return the bound from which a node is pruned.

    Such a node cannot beat `objective` by more than the allowed gap.
    """
    return (
        objective - _SHARE_OF_THE_GAP * tolerance(objective, gap, abs_gap)
        if objective < inf
        else inf
    )


class Incumbent:
    """The best objective so far, with the global bound, the cutoff and the last few points.

    If the caller sets `judge`, that function checks each point that is offered, and returns the
    best objective known after it. Without one, every point is taken on trust.
    """

    def __init__(self, width: int) -> None:
        self.judge: Callable[[Array], float] | None = None
        self._points = np.zeros((_POINTS_KEPT, width))
        self._found = 0
        self.aim(inf, -inf, 0.0, 0.0)

    def aim(self, objective: float, bound: float, gap: float, abs_gap: float) -> None:
        """Set the objective to beat, the known bound and the allowed gaps, and clear the points."""
        self.objective = objective
        self.bound = bound
        self._gap = gap
        self._abs_gap = abs_gap
        self.cutoff = cutoff(objective, gap, abs_gap)
        self._found = 0

    def tolerance_at(self, objective: float) -> float:
        """Return the absolute gap that is allowed at an objective."""
        return tolerance(objective, self._gap, self._abs_gap)

    def offer(self, x: Array, objective: float) -> bool:
        """Submit a feasible point, and return whether the best objective has improved."""
        if self.judge is not None:
            objective = self._ask(x)
        if not objective < self.objective:
            return False
        for j in range(x.shape[0]):
            self._points[self._found % _POINTS_KEPT, j] = x[j]
        self.objective = objective
        self._found = self._found + 1
        self.cutoff = cutoff(objective, self._gap, self._abs_gap)
        return True

    def points(self) -> list[Array]:
        """Return the last points since `aim`, the best last."""
        found = range(max(self._found - _POINTS_KEPT, 0), self._found)
        return [np.array(self._points[k % _POINTS_KEPT]) for k in found]

    def _ask(self, x: Array) -> float:
        assert self.judge
        return self.judge(np.array(x))
