"""A chain's stages with their moves, and the cells between them with their lines."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import TypeVar

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.chain.intervals import Intervals
from pwnl.kernel.chain.sweeper import Sweeper
from pwnl.lowered.block import Box
from pwnl.search import tuning
from pwnl.search.benders.passes import FORWARD, STAGE_WORK, Aim, Passes
from pwnl.search.benders.stage import Stage
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.structure.layout import Costs, Layouts

BYTES_PER_STAGE = 45e3  # about the least with which lines give a bound
_MARGIN = 1e-11  # of the states' size
_DEAR = 10  # how many times its usual worth a missed state costs
_UNLIKE = 10  # times the usual range of a state
_STAGE_BYTES = 5000  # what Python keeps for one

Value = TypeVar("Value")


class ValueFunctions(Passes):
    def __init__(self, layouts: Layouts, costs: Costs, account: Account) -> None:
        lows, highs = np.array(
            [layouts.range_of(boundary) for boundary in range(1, layouts.count)]
        ).T
        margin = _MARGIN * float(np.max(abs(np.r_[lows, highs])))
        super().__init__(layouts.count, margin, account)
        self.layouts, self.costs = layouts, costs
        self.patterns: list[dict[bytes, int]] = [{} for _ in range(layouts.count + 1)]
        self.worth = self.price = 1.0  # the range of a stage's cost, and that per unit of a state
        # Near a fixed end, a cut may pass through a flow, for which a store's price means nothing.
        widths = highs - lows
        self._is_store = np.r_[False, widths <= _UNLIKE * np.median(widths), False]  # by cut

    def build(self) -> Iterator[None]:
        """Make the stages' first moves, with a pause after each. May raise `Infeasible`."""
        layouts, patterns = self.layouts, self.patterns
        for number, workspace in (
            (number, own) for own in self.workspaces for number in own.stages
        ):
            stage = Stage(layouts.of_stage(number, self.costs), workspace, self.margin)
            self.stages.append(stage)
            stage.add_first_pieces(patterns[number], patterns[number + 1])
            self._account.spend(tuning.SETUP_WORK + stage.new_work())
            yield
        self.intervals = [
            Intervals(len(own), *layouts.range_of(boundary))
            for boundary, own in enumerate(patterns)
        ]
        self.worth = float(np.mean([stage.worth for stage in self.stages])) or 1.0
        self.price = self.worth / (float(np.mean([stage.stride for stage in self.stages])) or 1.0)
        self.set_usual_price(self.price)
        for stage in self.stages:
            stage.cover.price, stage.cover.worth = _DEAR * self.price, self.worth

    def within(self, bounds: Box) -> ValueFunctions:
        """Return a copy for narrower bounds, in which all the moves and lines still hold."""
        narrower, bounds = copy.copy(self), self.layouts.extended(bounds)
        narrower.stages = [stage.within(bounds) for stage in self.stages]
        narrower.intervals = [Intervals(0, 0.0, 0.0) for _ in self.intervals]
        for intervals, own in zip(narrower.intervals, self.intervals):
            intervals.take_all(own)
        self._account.spend(STAGE_WORK * len(self.stages))
        return narrower

    def memory(self) -> MemoryUse:
        own = sum(stage.cover.pieces.memory() + _STAGE_BYTES for stage in self.stages)
        own += sum(intervals.memory() for intervals in self.intervals)
        return MemoryUse(own, sum(workspace.memory() for workspace in self.workspaces))

    def fits_in_memory(self) -> bool:
        """Whether finer moves and cells would fit into what the other methods leave."""
        if self.layouts.has_copy_rows:  # The search on the shared variables keeps to the budget.
            return True
        self._account.memory = sum(kept := self.memory())
        return kept.when_finer <= max(
            self._account.memory_limit, 2 * BYTES_PER_STAGE * len(self.stages)
        )

    def sweeper_at(self, number: int, side: int) -> Sweeper:
        """Return a sweeper that is aimed at a stage, with its near cells on one side."""
        self._account.spend(self.stages[number].new_work() + STAGE_WORK)
        return self._aimed(number, side)

    def at_each(
        self, numbers: Sequence[int], function: Callable[[int], Value]
    ) -> Generator[None, None, list[Value]]:
        """Return a function's value for some stages, in their order. It may write no cells."""
        by_workspace = itertools.groupby(numbers, lambda number: self.stages[number].workspace)
        runs = [[(number, FORWARD) for number in own] for _, own in by_workspace]
        return self._side_by_side(runs, lambda number, _: function(number))

    def set_costs(self, costs: Costs) -> None:
        self.costs, self.cuts_are_valid = costs, False
        for number, stage in enumerate(self.stages):
            stage.cover.set_cost(self.layouts.cost_of(number, stage.columns, costs))
            self._account.spend(stage.new_work() + 10 * STAGE_WORK)

    def set_slopes(self, prices: Array | float) -> None:
        """Make all the lines at each inner cut those of one price for its state."""
        self.cuts_are_valid = False
        by_boundary = prices if np.ndim(prices) else prices * self._is_store[1:-1]
        for intervals, price in zip(self.intervals[1:-1], np.asarray(by_boundary).tolist()):
            intervals.set_price(price)

    def price_pass(
        self, price: Array | float, aim: Aim, stride: int
    ) -> Generator[None, None, tuple[float, float]]:
        """Return the bound that one price proves, and how that rises with the price.

        With a stride of more than 1, they are guessed from a sample of the stages.
        """
        self.set_slopes(price)
        is_inner = self._is_store[:-1] & self._is_store[1:]
        sample = np.random.default_rng(0).permutation(is_inner.nonzero()[0])[::stride]
        weights = np.where(is_inner, is_inner.sum() / max(len(sample), 1), 1.0).tolist()

        def cheapest(number: int) -> tuple[float, float]:
            cost, cover = self._refine(number, FORWARD, aim), self.stages[number].cover
            before, after = self._is_store[number : number + 2].tolist()
            change = cover.best_before * before - cover.best_after * after
            return weights[number] * cost, weights[number] * change

        numbers = np.union1d(sample, (~is_inner).nonzero()[0]).tolist()
        costs, slopes = zip(*(yield from self.at_each(numbers, cheapest)))
        return sum(costs), sum(slopes)
