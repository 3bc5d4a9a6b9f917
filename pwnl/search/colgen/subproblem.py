"""One pricing subproblem, with the points and bounds that its solves have found."""

import copy
import math

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.search import tuning
from pwnl.search.colgen.pricing import Answer, Task
from pwnl.search.structure.partition import Partition
from pwnl.tolerances import LAST_DIGITS


class PricingSubproblem:
    """A subproblem of a partition. Each `cost` that it is given covers the whole problem."""

    def __init__(self, partition: Partition, index: int, copied_from: Indices) -> None:
        whole = partition.problem
        self.columns = partition.columns[index]
        restriction = partition.restricted([index], self.columns, Box(whole.lower, whole.upper))
        self.problem = _with_equal_copies(restriction.problem, copied_from[restriction.columns])
        # Where its columns are in that problem, which has some fixed columns too.
        self._places = restriction.columns.searchsorted(self.columns)
        self._box = Box(whole.lower[self.columns], whole.upper[self.columns])
        widths = self._box.high - self._box.low
        self._resolution = tuning.SAME_POINT * np.where(widths < np.inf, widths, 1.0)
        self.points = np.zeros((0, len(self.columns)))
        self._proved: list[tuple[Array, float]] = []  # costs, and the bounds at those
        self._pseudocosts: Array | None = None
        self._is_narrowed = False
        self.last_memory = 0.0  # of its search
        self._last_work = 0.0

    def within(self, bounds: Box) -> "PricingSubproblem":
        """Return a copy for narrower bounds, with its proofs and the points that lie inside."""
        subproblem = copy.copy(self)
        subproblem._box = Box(bounds.low[self.columns], bounds.high[self.columns])
        subproblem._is_narrowed = True
        subproblem.points = self.points[subproblem._holds(self.points).all(axis=1)]
        return subproblem

    def memory(self) -> float:
        """Return about how many bytes it keeps."""
        return (
            tuning.SUBPROBLEM_BYTES
            + self.points.nbytes
            + tuning.SUBPROBLEM_BYTES_PER_COLUMN * len(self.columns)
        )

    def add(self, point: Array) -> None:
        """Keep a feasible point, unless it is known or lies outside the bounds."""
        if self._is_narrowed and not self._holds(point).all():
            return
        if not (abs(self.points - point) <= self._resolution).all(axis=1).any():
            self.points = np.vstack([self.points, point])

    def prune(self, cost: Array) -> None:
        """Drop the dearest points, if there are too many."""
        if len(self.points) > tuning.MOST_POINTS:
            kept = (self.points @ cost[self.columns]).argsort(kind="stable")[: tuning.MOST_POINTS]
            self.points = self.points[np.sort(kept)]

    def best(self, cost: Array) -> Array:
        """Return the cheapest known point."""
        return self.points[(self.points @ cost[self.columns]).argmin()]

    def value(self, cost: Array) -> float:
        """Return the cost of the best known point."""
        return float((self.points @ cost[self.columns]).min(initial=math.inf))

    def regret(self, cost: Array) -> float:
        """Return how much more the second best point costs."""
        return float(np.diff(np.sort(self.points @ cost[self.columns])[:2]).min(initial=math.inf))

    def bound(self, cost: Array) -> float:
        """Return the lower bound that earlier solves imply at a new cost.

        Within the columns' bounds, a change of cost can save only so much.
        """
        best = -math.inf
        for earlier, bound in self._proved:
            change = cost[self.columns] - earlier
            savings = change * np.where(
                change > 0, self._box.low, np.where(change < 0, self._box.high, 0.0)
            )
            best = max(best, bound + savings.sum() - LAST_DIGITS * abs(savings).sum())
        return best

    def task(self, cost: Array, abs_gap: float, nodes: int) -> Task:
        """Return the task of solving it at a cost, starting from its best known point."""
        local_cost, start = np.zeros(len(self.problem.cost)), None
        local_cost[self._places] = cost[self.columns]
        if len(self.points):
            start = self.problem.lower.copy()
            start[self._places] = self.best(cost)
        bounds = np.array([self.problem.lower, self.problem.upper])
        bounds[:, self._places] = self._box
        return Task(
            self.problem,
            local_cost,
            bounds,
            start,
            abs_gap,
            nodes,
            self._pseudocosts,
            self._last_work,
        )

    def learn(self, cost: Array, answer: Answer) -> None:
        """Keep a solve's bound, points and pseudocosts."""
        self._proved = [*self._proved, (cost[self.columns], answer.bound)][-tuning.BOUNDS_KEPT :]
        self._pseudocosts = answer.pseudocosts
        self.last_memory = answer.memory
        self._last_work = answer.work
        for point in answer.points:
            self.add(point[self._places])

    def _holds(self, points: Array) -> Mask:
        low, high = self._box
        return (low - self._resolution <= points) & (points <= high + self._resolution)


def _with_equal_copies(problem: Problem, copied_from: Indices) -> Problem:
    """Add rows that equate the copies of a linking variable, of which a merge leaves several."""
    order = copied_from.argsort(kind="stable")[np.count_nonzero(copied_from < 0) :]
    if not (is_same := copied_from[order[1:]] == copied_from[order[:-1]]).any():
        return problem
    zeros = np.zeros(np.count_nonzero(is_same))
    equal = Rows.pairs(order[1:][is_same], zeros + 1, order[:-1][is_same], zeros - 1, zeros, zeros)
    return problem.with_rows(equal, [""] * len(equal))
