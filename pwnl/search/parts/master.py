"""Choose the links' prices, by an LP that mixes the points which the parts have returned.

This is the master of Dantzig and Wolfe. To hold a price within its box, the link gets two elastic
columns, which cost what the box's ends say.
"""

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Rows
from pwnl.lowered.slots import joined
from pwnl.search.ledger import Account
from pwnl.search.multipliers import Multipliers
from pwnl.search.parts.part import Part
from pwnl.search.structure.partition import Partition
from pwnl.solvers.duality import usable
from pwnl.solvers.highs import LinearProgram

_USED = 1e-9
_WORK_PER_PART, _PARTS_TO_START = 1e5, 20  # what Python spends in a round
_MOST_DIVES, _DECIDED = 20, 1e-6


class Mix(NamedTuple):
    """The master's solution."""

    value: float  # the most that any prices in the boxes could prove, as far as the points show
    x: Array
    weights: list[Array]  # of each part's points
    prices: Array  # of the links
    beyond: float  # what prices as far again past the boxes might add


class Master:
    """Its columns are the shared columns, the elastics, and then the points.

    All are measured from a reference, which has each part's first point.
    """

    def __init__(
        self,
        partition: Partition,
        parts: Sequence[Part],
        multipliers: Multipliers,
        account: Account,
    ) -> None:
        problem, links = partition.problem, partition.links
        scaling, box = multipliers.scaling, multipliers.box(partition.link_numbers)
        self._spend = account.spend
        account.spend(_WORK_PER_PART * (len(parts) + _PARTS_TO_START))
        self._problem, self._links, self._parts = problem, links, parts
        self._points = [part.points for part in parts]
        self._row_scale = scaling.row_scale[partition.link_numbers]
        self._unit = scaling.objective_scale
        self._reference = scaling.origin.copy()
        for part in parts:
            self._reference[part.columns] = part.points[0]
        self._shared = ((partition.owners < 0) & partition.moves).nonzero()[0]
        self._scale = scaling.scale[self._shared]
        self._costs = [problem.cost[self._shared] * self._scale / self._unit]
        self._lp = self._with_shared_columns()
        self._widths = 0.5 * (box.high - box.low)
        self._elastics = self._add_elastics(box)
        self._first_point = np.cumsum(
            [len(self._shared) + len(self._elastics), *map(len, self._points)]
        )
        self._add_points()

    def solve(self) -> Generator[None, None, Mix | None]:
        for work in self._lp.runs():
            self._spend(work)
            yield
        if self._lp.status != "optimal":
            return None
        (values, duals), x = self._lp.solution(), self._reference.copy()
        prices = usable(duals[: len(self._links)] * self._unit / self._row_scale, self._links)
        x[self._shared] += values[: len(self._shared)] * self._scale
        weights = np.split(np.where(values > _USED, values, 0.0), self._first_point[:-1])[1:]
        for part, points, own in zip(self._parts, self._points, weights):
            x[part.columns] = own @ points / own.sum()
        value = self._problem.objective(self._reference) + self._unit * float(
            np.concatenate(self._costs) @ values
        )
        broken = values[self._elastics].reshape(2, -1).sum(axis=0)
        return Mix(value, x, weights, prices, float(broken @ (self._widths * self._row_scale)))

    def rounded(self, mix: Mix) -> Generator[None, None, Mix]:
        """Return a mixture in which each part's points agree on its integers, by diving."""
        patterns = self._patterns()
        part_of = np.arange(len(self._parts)).repeat(np.diff(self._first_point))
        for _ in range(_MOST_DIVES):
            support = np.bincount(patterns, joined(mix.weights), len(patterns))
            undecided = ((support > _DECIDED) & (support < 1 - _DECIDED)).nonzero()[0]
            if not len(undecided):
                break
            undecided = undecided[(-support[undecided]).argsort(kind="stable")]
            leaders = undecided[np.sort(np.unique(part_of[undecided], return_index=True)[1])]
            leaders = leaders[: 1 + len(leaders) // 3]
            is_barred = np.isin(part_of, part_of[leaders]) & ~np.isin(patterns, leaders)
            barred = self._first_point[0] + is_barred.nonzero()[0]
            self._lp.set_bounds(barred, *np.zeros((2, len(barred))))
            mix = (yield from self.solve()) or mix
        return mix

    def _patterns(self) -> Indices:
        """Number each point by the first of its part that has the same integers."""
        numbers, first = [], 0
        for part, points in zip(self._parts, self._points):
            integers = points[:, self._problem.integer[part.columns]]
            numbers.append(first + (integers[:, None] == integers).all(axis=2).argmax(axis=1))
            first += len(points)
        return joined(numbers, np.intp)

    def _with_shared_columns(self) -> LinearProgram:
        problem, links, shared = self._problem, self._links, self._shared
        at_reference = links.coefficient * self._reference[links.column]
        sides = (
            links.remainder(np.array([links.lower, links.upper]), at_reference) / self._row_scale
        )
        own = links.keeping(np.isin(links.column, shared))
        columns = shared.searchsorted(own.column)
        entries = own.coefficient * self._scale[columns] / self._row_scale[own.row]
        sums = np.ones((2, len(self._parts)))  # of each part's weights
        rows = Rows(own.row, columns, entries, *np.concatenate([sides, sums], axis=1))
        low, high = (
            (ends - self._reference)[shared] / self._scale
            for ends in (problem.lower, problem.upper)
        )
        return LinearProgram(self._costs[0], low, high, rows)

    def _add_elastics(self, box: Box) -> Indices:
        count, each = len(self._links), np.arange(2 * len(self._links))
        self._costs.append(np.r_[box.high, -box.low] * np.tile(self._row_scale, 2) / self._unit)
        signs = np.repeat([1.0, -1.0], count)
        self._lp.add_columns(each, np.tile(np.arange(count), 2), signs, self._costs[-1])
        return len(self._shared) + each

    def _add_points(self) -> None:
        counts, rows, entries, costs = [], [], [], []
        for number, part in enumerate(self._parts, len(self._links)):
            self._spend(0.0)
            steps = part.points - part.points[0]
            touched, shares = _link_shares(self._links, part.columns, steps)
            counts += [len(touched) + 1] * len(steps)
            rows += [np.append(touched, number)] * len(steps)
            entries.append(
                np.column_stack([shares / self._row_scale[touched], np.ones(len(steps))])
            )
            costs.append(steps @ self._problem.cost[part.columns] / self._unit)
        self._costs.append(joined(costs))
        self._lp.add_columns(
            np.cumsum([0, *counts[:-1]]), joined(rows, np.intp), joined(entries), self._costs[-1]
        )


def _link_shares(links: Rows, columns: Indices, points: Array) -> tuple[Indices, Array]:
    """Return the links that some columns are in, and each point's share of each."""
    entries, counts = links.entries_of(columns)
    if not len(entries):
        return entries, points[:, :0]
    touched, place = np.unique(links.row[entries], return_inverse=True)
    matrix = np.zeros((len(columns), len(touched)))
    matrix[np.arange(len(columns)).repeat(counts), place] = links.coefficient[entries]
    return touched, points @ matrix
