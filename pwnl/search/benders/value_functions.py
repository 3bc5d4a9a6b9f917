"""The approximation of a chain: its stages' transition pieces, and its boundaries' cuts."""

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
from pwnl.search.benders.passes import FORWARD, Aim, Passes
from pwnl.search.benders.stage import Stage
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.structure.layout import Costs, Layouts

Value = TypeVar("Value")


class ValueFunctions(Passes):
    """Under-estimates of the cost to go and the cost so far, at every boundary of a chain.

    Call `build` before anything else. The passes that improve them are inherited from `Passes`.
    """

    def __init__(self, layouts: Layouts, costs: Costs, account: Account) -> None:
        lows, highs = np.array(
            [layouts.range_of(boundary) for boundary in range(1, layouts.count)]
        ).T
        margin = tuning.BENDERS_STATE_MARGIN * float(np.max(abs(np.r_[lows, highs])))
        super().__init__(layouts.count, margin, account)
        self.layouts = layouts
        self.costs = costs
        # For each boundary, the number of each pattern, keyed by the bytes of its values.
        self.patterns: list[dict[bytes, int]] = [{} for _ in range(layouts.count + 1)]
        self.worth = 1.0  # the mean range of a stage's cost
        self.price = 1.0  # the typical cost of a unit of the state
        # Near a fixed end, the state may be a flow, for which a store's multiplier means nothing.
        widths = highs - lows
        self._is_store = np.r_[
            False, widths <= tuning.BENDERS_WIDEST_STORE * np.median(widths), False
        ]

    def build(self) -> Iterator[None]:
        """Create the stages, pausing after each, and one state interval for each pattern.

        It may raise `Infeasible` or `NotApplicable`.
        """
        layouts = self.layouts
        patterns = self.patterns
        places = [(k, workspace) for workspace in self.workspaces for k in workspace.stages]
        for number, workspace in places:
            stage = Stage(layouts.of_stage(number, self.costs), workspace, self.margin)
            self.stages.append(stage)
            stage.add_first_pieces(patterns[number], patterns[number + 1])
            self._account.spend(tuning.SETUP_WORK + stage.new_work())
            yield
        self.intervals = [
            Intervals(len(known), *layouts.range_of(boundary))
            for boundary, known in enumerate(patterns)
        ]
        self.worth = float(np.mean([stage.worth for stage in self.stages])) or 1.0
        self.price = self.worth / (float(np.mean([stage.stride for stage in self.stages])) or 1.0)
        self.set_usual_price(self.price)
        for stage in self.stages:
            stage.cover.price = tuning.BENDERS_MISS_PENALTY * self.price
            stage.cover.worth = self.worth

    def within(self, bounds: Box) -> ValueFunctions:
        """Return a copy for narrower bounds, in which all the pieces and cuts still hold."""
        narrower = copy.copy(self)
        bounds = self.layouts.extended(bounds)
        narrower.stages = [stage.within(bounds) for stage in self.stages]
        narrower.intervals = [Intervals(0, 0.0, 0.0) for _ in self.intervals]
        for intervals, original in zip(narrower.intervals, self.intervals):
            intervals.take_all(original)
        self._account.spend(tuning.BENDERS_STAGE_WORK * len(self.stages))
        return narrower

    def memory(self) -> MemoryUse:
        """Return the bytes of this copy's pieces and intervals, and of the shared workspaces."""
        private_bytes = sum(
            stage.cover.pieces.memory() + tuning.BENDERS_STAGE_OVERHEAD_BYTES
            for stage in self.stages
        )
        private_bytes += sum(intervals.memory() for intervals in self.intervals)
        return MemoryUse(private_bytes, sum(workspace.memory() for workspace in self.workspaces))

    def fits_in_memory(self) -> bool:
        """Return whether a finer approximation would fit in what the other algorithms leave."""
        if self.layouts.has_copy_rows:  # `LinkingTree` enforces the memory limit.
            return True
        self._account.memory = sum(memory_use := self.memory())
        return memory_use.when_finer <= max(
            self._account.memory_limit, 2 * tuning.BENDERS_BYTES_PER_STAGE * len(self.stages)
        )

    def sweeper_at(self, number: int, side: int) -> Sweeper:
        """Return a stage's sweeper, with its near intervals on `side`, and charge for the work."""
        self._account.spend(self.stages[number].new_work() + tuning.BENDERS_STAGE_WORK)
        return self._aimed(number, side)

    def at_each(
        self, numbers: Sequence[int], function: Callable[[int], Value]
    ) -> Generator[None, None, list[Value]]:
        """Call a function on some stages in parallel, and return its values in their order.

        The function must not change any intervals, which neighbouring stages share.
        """
        by_workspace = itertools.groupby(numbers, lambda number: self.stages[number].workspace)
        runs = [[(number, FORWARD) for number in group] for _, group in by_workspace]
        return self._side_by_side(runs, lambda number, _: function(number))

    def set_costs(self, costs: Costs) -> None:
        """Give the stages new costs. The cuts are then invalid until the next sweep."""
        self.costs = costs
        self.cuts_are_valid = False
        for number, stage in enumerate(self.stages):
            stage.cover.set_cost(self.layouts.cost_of(number, stage.columns, costs))
            self._account.spend(stage.new_work() + 10 * tuning.BENDERS_STAGE_WORK)

    def set_slopes(self, multipliers: Array | float) -> None:
        """Replace the cuts at each inner boundary by the linear term of a multiplier on its state.

        `multipliers` has one for each inner boundary, or is one for all that hold a store.
        """
        self.cuts_are_valid = False
        by_boundary = multipliers if np.ndim(multipliers) else multipliers * self._is_store[1:-1]
        for intervals, price in zip(self.intervals[1:-1], np.asarray(by_boundary).tolist()):
            intervals.set_price(price)

    def price_pass(
        self, price: Array | float, aim: Aim, stride: int
    ) -> Generator[None, None, tuple[float, float]]:
        """Return the Lagrangian bound for multipliers on the states, and its slope.

        The slope is with respect to a common rise of the stores' multipliers. With a `stride` above
        1, both are only estimated, from a sample of one stage in so many. The cuts are overwritten.
        """
        self.set_slopes(price)
        is_inner = self._is_store[:-1] & self._is_store[1:]
        sample = np.random.default_rng(0).permutation(is_inner.nonzero()[0])[::stride]
        weights = np.where(is_inner, is_inner.sum() / max(len(sample), 1), 1.0).tolist()

        def cheapest(number: int) -> tuple[float, float]:
            cost = self._refine(number, FORWARD, aim)
            cover = self.stages[number].cover
            before, after = self._is_store[number : number + 2].tolist()
            change = cover.best_before * before - cover.best_after * after
            return weights[number] * cost, weights[number] * change

        numbers = np.union1d(sample, (~is_inner).nonzero()[0]).tolist()
        costs, slopes = zip(*(yield from self.at_each(numbers, cheapest)))
        return sum(costs), sum(slopes)
