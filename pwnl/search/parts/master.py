"""Choose the links' prices, by an LP that mixes the points which the parts have returned.

This is the master of Dantzig and Wolfe. On few points its duals swing wildly, so each is held in a
box around its last value. In the LP, that is an *offer* to buy or sell the link at each end of the
box. Small offers nearer the middle keep a price where it is unless moving pays, so that most parts
need no new solve. A box widens while its price presses one way, and narrows when it turns back.
"""

from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.block import Box
from pwnl.grid import Array, Indices
from pwnl.problem import Rows
from pwnl.scaling import Scaling
from pwnl.search.parts.part import Part
from pwnl.search.parts.partition import Partition
from pwnl.slots import joined
from pwnl.solvers.duality import usable
from pwnl.solvers.highs import LinearProgram

# How far from the middle of the box each offer lies, and how much of the link's range it takes.
_OFFERS = ((0.0, 1e-3), (0.25, 0.05), (1.0, np.inf))
_FIRST_WIDTH = 0.05  # of a price
_WIDENING, _NARROWING = 2.0, 0.5
_STILL = 1e-3  # of a box: a smaller move is none
_PRESSING = 0.24  # of a box: a larger move presses on it
_LEAST_SIZE = 0.3  # of the mean price, for one that starts near 0
_USED = 1e-9
_WORK_PER_PART, _PARTS_TO_START = 1e5, 20  # what Python spends in a round
_MOST_DIVES, _DECIDED = 20, 1e-6


class Mix(NamedTuple):
    """The master's solution."""

    value: float  # the most that any prices in the boxes could prove, as far as the points show
    x: Array
    weights: list[Array]  # of each part's points
    beyond: float  # what prices as far again past the boxes might add


class Market:
    """Prices for all the problem's rows, of which those of the present links are in use."""

    def __init__(self, scaling: Scaling, prices: Array, worth: float) -> None:
        """`worth` is what one link's whole range may be worth, if the prices do not show it."""
        self.scaling, self.prices = scaling, prices
        self._widths = np.full(len(prices), np.nan)
        self._worth, self._last_moves = worth, np.zeros(len(prices))

    def box(self, partition: Partition) -> Box:
        """Return the range in which each link's next price must lie."""
        numbers, scaling = partition.link_numbers, self.scaling
        if np.isnan(self._widths[numbers]).any():
            sizes = abs(self.prices[numbers]) * scaling.row_scale[numbers]
            typical = np.maximum(
                sizes, max(_LEAST_SIZE * sizes.mean(), self._worth, _USED * scaling.objective_scale)
            )
            self._widths[numbers] = _FIRST_WIDTH * typical / scaling.row_scale[numbers]
        return Box(*((self.prices + sign * self._widths)[numbers] for sign in (-1, 1)))

    def go_back(self, prices: Array) -> None:
        """Return to better prices, with narrower boxes."""
        self.prices, self._last_moves = prices, 0 * self._last_moves
        self._widths *= _NARROWING**2

    def move(self, partition: Partition, link_prices: Array) -> None:
        prices = self.prices.copy()
        prices[partition.link_numbers] = link_prices
        moves = prices - self.prices
        moves[~(abs(moves) > _STILL * self._widths)] = 0.0
        has_turned = moves * self._last_moves < 0
        presses = ~has_turned & (abs(moves) > _PRESSING * self._widths)
        self._widths *= np.where(presses, _WIDENING, np.where(has_turned, _NARROWING, 1.0))
        self._last_moves = np.where(moves != 0, moves, self._last_moves)
        self.prices = prices


class Program:
    """The master LP. Its columns are the shared columns, the offers, and then the points.

    All are measured from a reference, which has each part's first point.
    """

    def __init__(
        self,
        partition: Partition,
        parts: Sequence[Part],
        market: Market,
        spend: Callable[[float], None],
    ) -> None:
        problem, links = partition.problem, partition.links
        scaling, box, self._spend = market.scaling, market.box(partition), spend
        spend(_WORK_PER_PART * (len(parts) + _PARTS_TO_START))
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
        self._offers = self._add_offers(0.5 * (box.low + box.high))
        self._first_point = np.cumsum(
            [len(self._shared) + len(self._offers), *map(len, self._points)]
        )
        self._add_points()

    def prices(self) -> Generator[None, None, Array | None]:
        if not (yield from self._solve()):
            return None
        return usable(
            self._lp.solution()[1][: len(self._links)] * self._unit / self._row_scale, self._links
        )

    def mix(self) -> Generator[None, None, Mix | None]:
        """Return the best mixture, with nothing bought or sold inside the boxes."""
        inner = self._offers[: -2 * len(self._links)]
        self._lp.set_bounds(inner, *np.zeros((2, len(inner))))
        if not (yield from self._solve()):
            return None
        values, x = self._lp.solution()[0], self._reference.copy()
        x[self._shared] += values[: len(self._shared)] * self._scale
        weights = np.split(np.where(values > _USED, values, 0.0), self._first_point[:-1])[1:]
        for part, points, own in zip(self._parts, self._points, weights):
            x[part.columns] = own @ points / own.sum()
        value = self._problem.objective(self._reference) + self._unit * float(
            np.concatenate(self._costs) @ values
        )
        traded = values[self._offers].reshape(2 * len(_OFFERS), -1).sum(axis=0)
        return Mix(value, x, weights, float(traded @ (self._widths * self._row_scale)))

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
            mix = (yield from self.mix()) or mix
        return mix

    def _solve(self) -> Generator[None, None, bool]:
        for work in self._lp.runs():
            self._spend(work)
            yield
        return self._lp.status == "optimal"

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

    def _add_offers(self, prices: Array) -> Indices:
        count = len(self._links)
        each, signs = np.arange(2 * count), np.repeat([1.0, -1.0], count)
        for share, _ in _OFFERS:
            asked = np.concatenate([prices + share * self._widths, share * self._widths - prices])
            self._costs.append(asked * np.tile(self._row_scale, 2) / self._unit)
            self._lp.add_columns(each, np.tile(np.arange(count), 2), signs, self._costs[-1])
        offers = len(self._shared) + np.arange(len(_OFFERS) * 2 * count)
        self._lp.set_bounds(
            offers, np.zeros(len(offers)), np.repeat([most for _, most in _OFFERS], 2 * count)
        )
        return offers

    def _add_points(self) -> None:
        counts, rows, entries, costs = [], [], [], []
        for number, part in enumerate(self._parts, len(self._links)):
            steps = part.points - part.points[0]
            touched, shares = link_shares(self._links, part.columns, steps)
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


def link_shares(links: Rows, columns: Indices, points: Array) -> tuple[Indices, Array]:
    """Return the links that some columns are in, and each point's share of each."""
    entries, counts = links.entries_of(columns)
    touched, place = np.unique(links.row[entries], return_inverse=True)
    matrix = np.zeros((len(columns), len(touched)))
    matrix[np.arange(len(columns)).repeat(counts), place] = links.coefficient[entries]
    return touched, points @ matrix
