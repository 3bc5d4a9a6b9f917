"""One part, and what its solves have found so far."""

import copy
import math

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.search.colgen.pricing import Answer, Task
from pwnl.search.structure.partition import Partition
from pwnl.tolerances import LAST_DIGITS

_MOST_POINTS = 30
_SAME_POINT = 1e-9  # of each column's range
_BOUNDS_KEPT = 4
_BYTES, _BYTES_PER_COLUMN = 2000, 200  # of its bounds, costs and pseudocosts


class PricingSubproblem:
    def __init__(self, partition: Partition, index: int, copied_from: Indices) -> None:
        whole = partition.problem
        self.columns = partition.columns[index]
        restriction = partition.restricted([index], self.columns, Box(whole.lower, whole.upper))
        self.problem = _with_equal_copies(restriction.problem, copied_from[restriction.columns])
        self._own = restriction.columns.searchsorted(
            self.columns
        )  # The piece has fixed columns too.
        self._box = Box(whole.lower[self.columns], whole.upper[self.columns])
        widths = self._box.high - self._box.low
        self._resolution = _SAME_POINT * np.where(widths < np.inf, widths, 1.0)
        self.points = np.zeros((0, len(self.columns)))
        self._proved: list[tuple[Array, float]] = []  # costs, and the bounds at those
        self._pseudocosts: Array | None = None
        self._is_narrowed = False
        self.last_memory = 0.0  # of its search
        self._last_work = 0.0

    def within(self, bounds: Box) -> "PricingSubproblem":
        """What it has proved holds in narrower bounds too."""
        subproblem = copy.copy(self)
        subproblem._box, subproblem._is_narrowed = (
            Box(*(ends[self.columns] for ends in bounds)),
            True,
        )
        subproblem.points = self.points[subproblem._holds(self.points).all(axis=1)]
        return subproblem

    def memory(self) -> float:
        return _BYTES + self.points.nbytes + _BYTES_PER_COLUMN * len(self.columns)

    def add(self, point: Array) -> None:
        if self._is_narrowed and not self._holds(point).all():
            return
        if not (abs(self.points - point) <= self._resolution).all(axis=1).any():
            self.points = np.vstack([self.points, point])

    def prune(self, cost: Array) -> None:
        if len(self.points) > _MOST_POINTS:
            kept = (self.points @ cost[self.columns]).argsort(kind="stable")[:_MOST_POINTS]
            self.points = self.points[np.sort(kept)]

    def best(self, cost: Array) -> Array:
        return self.points[(self.points @ cost[self.columns]).argmin()]

    def value(self, cost: Array) -> float:
        """Return the cost of the best known point."""
        return float((self.points @ cost[self.columns]).min(initial=math.inf))

    def regret(self, cost: Array) -> float:
        """Return how much more the second best point costs."""
        return float(np.diff(np.sort(self.points @ cost[self.columns])[:2]).min(initial=math.inf))

    def bound(self, cost: Array) -> float:
        """Return what earlier solves prove: a change of cost can save only so much in the box."""
        best = -math.inf
        for earlier, bound in self._proved:
            change = cost[self.columns] - earlier
            savings = change * np.where(
                change > 0, self._box.low, np.where(change < 0, self._box.high, 0.0)
            )
            best = max(best, bound + savings.sum() - LAST_DIGITS * abs(savings).sum())
        return best

    def task(self, cost: Array, abs_gap: float, nodes: int) -> Task:
        own_cost, start = np.zeros(len(self.problem.cost)), None
        own_cost[self._own] = cost[self.columns]
        if len(self.points):
            start = self.problem.lower.copy()
            start[self._own] = self.best(cost)
        bounds = np.array([self.problem.lower, self.problem.upper])
        bounds[:, self._own] = self._box
        known = self._pseudocosts, self._last_work
        return Task(self.problem, own_cost, bounds, start, abs_gap, nodes, *known)

    def learn(self, cost: Array, answer: Answer) -> None:
        self._proved = [*self._proved, (cost[self.columns], answer.bound)][-_BOUNDS_KEPT:]
        self._pseudocosts, self.last_memory = answer.pseudocosts, answer.memory
        self._last_work = answer.work
        for point in answer.points:
            self.add(point[self._own])

    def _holds(self, points: Array) -> Mask:
        low, high = self._box
        return (low - self._resolution <= points) & (points <= high + self._resolution)


def _with_equal_copies(problem: Problem, copied_from: Indices) -> Problem:
    """Parts that have merged have several copies of a shared column."""
    order = copied_from.argsort(kind="stable")[np.count_nonzero(copied_from < 0) :]
    if not (is_same := copied_from[order[1:]] == copied_from[order[:-1]]).any():
        return problem
    zeros = np.zeros(np.count_nonzero(is_same))
    equal = Rows.pairs(order[1:][is_same], zeros + 1, order[:-1][is_same], zeros - 1, zeros, zeros)
    return problem.with_rows(equal, [""] * len(equal))
