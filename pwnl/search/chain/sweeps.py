"""Close a chain's gap by dynamic programming, on lines that lie under its true costs.

One price for a store lets a relaxation mix a full store with an empty one. Here each range of the
store has a line of its own under the cost to go, and one under the cost so far. A sweep fits the
first going backward and the second going forward; either gives a bound, and their sum shows which
states no better plan can pass. Then labels look for a plan, and the next sweep is finer.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Generator

import numpy as np

from pwnl import markup
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.presolve.intervals import Infeasible
from pwnl.search.algorithm import Pausable
from pwnl.search.chain import paths, slopes
from pwnl.search.chain.lines import Lines
from pwnl.search.chain.passes import Aim
from pwnl.search.chain.planning import AMONG_LABELS, ChainPlanner
from pwnl.search.chain.stage import NoLines
from pwnl.search.ledger import Account
from pwnl.search.memory import Kept
from pwnl.search.multipliers import Multipliers
from pwnl.search.plans.planner import Planner
from pwnl.search.report.log import Entry
from pwnl.search.state import Search
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.layout import Layouts
from pwnl.tolerances import ROUNDING

# Shares of the present gap:
_WORTH_A_SWEEP = 0.3  # After a sweep that closes less, the next is finer.
_IDLE, _MOST_IDLE_SWEEPS = 0.02, 4  # When so many in a row close less, the lines give up.

_PROMISE, _SWEEPS_TO_SETTLE = 0.3, 3  # The first sweeps are too coarse to be judged by.
_SLACK = 8  # A path that costs a whole gap more than the best may be this much rougher.
_FIRST_CELLS, _MORE_CELLS, _MOST_CELLS = 24.0, 1.7, 10_000  # at one cut
_FIRST_PROBES, _MORE_PROBES, _PROBES_IF_STALE = 3.0, 1.2, 30
_NO_SHORTFALL = 1e-6  # of what a long row adds up to


class Sweeps:
    def __init__(
        self,
        structure: Structure,
        layouts: Layouts,
        prices: Array,
        search: Search,
        account: Account,
    ) -> None:
        """`prices` are the best known of the rows, and after them those of any relays."""
        self._stages, self.search, self._account = layouts.count, search, account
        self._scaling = structure.scaling
        self._row_prices = prices
        # A limit on integers finds its own price, which may be far from the hull's.
        self._first_prices = self._row_prices * (
            layouts.needs_prices or not layouts.has_only_counters
        )
        if sharing := structure.sharing:
            self._first_prices[sharing.links] = self._row_prices[sharing.links]
        self._lines = Lines(layouts, layouts.costs(self._first_prices), account)
        self.bound, self._gain, self._count, self._idle = -math.inf, 0.0, 0, 0
        self._fineness, self._cells, self._probes = 1.0, _FIRST_CELLS, _FIRST_PROBES
        self._makes_plans = not structure.sharing  # Paths exploit the copies' disagreement.
        has_integers = bool((structure.partition.problem.integer & structure.partition.moves).any())
        planner = Planner(structure, search, account)
        self._plans = ChainPlanner(planner, account, has_integers, bool(structure.sharing))
        self.expected = math.inf  # about where its bound will come to
        self._has_started, self._has_room = False, True
        self._is_stale = False  # whether its moves were made for wider bounds
        self._ceiling = structure.partition.problem.ceiling
        self._excluded = math.inf  # the least cutoff against which anything was dropped

    @property
    def promise(self) -> float:
        if self._plans.is_gaining():  # No bound shows that, and nothing gains more.
            return 1.0
        layouts = self._lines.layouts
        if not self._has_started and layouts.has_only_counters and not layouts.needs_prices:
            return 1.0  # The first plan of labels that carry everything is seldom beaten.
        is_hopeless = self.search.x is not None and self.expected < self.search.bound
        is_early = self._count < _SWEEPS_TO_SETTLE and not is_hopeless
        return _PROMISE if is_early or self._plans.has_hope(self._lines) else 0.0

    def run(self) -> Pausable:
        """After `start`, search until the gap closes, or finer sweeps cannot help or fit."""
        search, can_go_on = self.search, True
        while can_go_on and search.is_open:
            search.steps.begin()
            yield from self.settle()
            can_go_on = self._has_room and (yield from self.deepen())
            self._end_step()

    def start(self) -> Generator[None, None, bool]:
        self.search.steps.begin()
        try:
            yield from self._lines.build()
        except Infeasible:
            self.search.raise_bound(math.inf)
            return True
        except NoLines:
            return False
        lines = self._lines
        if self.search.options.uses("one-slope"):
            with self._account.running("one-slope"):
                yield from slopes.tilt(lines, self._row_prices, self._price_pass, self._gap)
        else:
            lines.set_prices(lines.layouts.state_prices(self._row_prices, lines.costs))
        yield from self._sweep()
        yield from self._look_for_a_plan()
        of_rows = self._first_prices[: len(self._scaling.rows)]
        self._multipliers = Multipliers(self._scaling, of_rows, self._gap())
        self._end_step()
        self._has_started = True
        return True

    def settle(self) -> Pausable:
        """Sweep, look for a plan, and sweep again if the long rows' multipliers have moved."""
        before = self.bound
        yield from self._sweep()
        if self._is_stale:
            yield from self._sweep()
        yield from self._look_for_a_plan()
        if self.search.is_open and self._move_prices():
            yield from self._sweep()
        self._gain = self.bound - before
        self._is_stale = False

    def deepen(self) -> Generator[None, None, bool]:
        yield
        self._count, self._cells = self._count + 1, min(_MORE_CELLS * self._cells, _MOST_CELLS)
        is_idle = self._count > _SWEEPS_TO_SETTLE and not self._gain > _IDLE * self._gap()
        self._idle = self._idle + 1 if is_idle else 0
        if not self._gain > _WORTH_A_SWEEP * (self._gap() + self._gain):
            self._fineness /= 2
            self._probes *= _MORE_PROBES
        return self._idle < _MOST_IDLE_SWEEPS

    def within(self, bounds: Box, search: Search, is_twin: bool) -> Sweeps:
        child = copy.copy(self)
        child.search = search
        child._lines, child._multipliers = self._lines.within(bounds), self._multipliers.copy()
        child._is_stale = True
        child._idle, child._makes_plans = 0, is_twin
        return child

    def memory(self) -> Kept:
        return self._lines.memory()

    def outlook(self) -> float:
        """Return about where finer sweeps would take the bound."""
        tolerance = AMONG_LABELS * self._aim().tolerance
        path = paths.best_path(self._lines, self._plans.direction, False, tolerance)
        self.expected = path.cost + self._lines.costs.constant if path else self.bound
        return self.expected

    def learn(self, twin: Sweeps) -> None:
        """What holds for fixed variables says nothing of their ranges."""

    def _end_step(self) -> None:
        cells = markup.count(sum(own.count for own in self._lines.cells), "cell")
        self.search.steps.end(Entry("price", self.bound, cut=f"{cells} on {self._stages:,} stages"))

    def _price_pass(
        self, prices: Array | float, stride: int
    ) -> Generator[None, None, tuple[float, float]]:
        """Prices bound no path by themselves, so nothing may be dropped."""
        aim = self._aim()._replace(cutoff=math.inf, probes=0)
        value, slope = yield from self._lines.price_pass(prices, aim, stride)
        if stride == 1:
            self._prove(value)
        return value, slope

    def _gap(self) -> float:
        return self.search.gap_from(self.bound, self._stages * self._lines.worth)

    def _aim(self) -> Aim:
        share, cutoff = self._fineness / self._stages, self.search.cutoff
        self._excluded = min(self._excluded, cutoff)
        return Aim(
            cutoff=cutoff - self._lines.costs.constant,
            tolerance=share * self._gap(),
            slack=share * _SLACK,
            probes=int(self._probes * (_PROBES_IF_STALE if self._is_stale else 1)),
            cells=int(self._cells),
        )

    def _sweep(self) -> Pausable:
        if self.search.is_open:
            yield from self._lines.sweep(self._aim())
            self._prove(self._lines.least())
            self._has_room = self._lines.has_room()  # What paths add, the next sweep drops again.

    def _prove(self, least: float) -> None:
        """Take a bound on the sum of the stages' costs."""
        constant = self._lines.costs.constant
        rounding = ROUNDING * (abs(least) + abs(constant)) if least < math.inf else 0.0
        if not math.isnan(bound := least + constant - rounding):
            bound = math.inf if bound > self._ceiling else bound
            self.bound = max(self.bound, min(bound, self._excluded))
            self.search.raise_bound(self.bound)

    def _look_for_a_plan(self) -> Pausable:
        if self._makes_plans:
            gap, tolerance = self._gap(), self._aim().tolerance
            yield from self._plans.plan(self._lines, self.search, self._count, gap, tolerance)

    def _move_prices(self) -> bool:
        """Charge more for a long row that the cheapest path breaks, and less for one it spares.

        Return whether any price has moved.
        """
        lines, layouts, before = self._lines, self._lines.layouts, self._multipliers.prices
        if not len(layouts.long_rows) or not self.search.options.uses("long-row-prices"):
            return False
        path = paths.best_path(lines, self._plans.direction, heeds_long_rows=False)
        if not path or not np.isfinite(path.usage).all():
            return False
        (least, most), sides = path.usage, layouts.long_sides
        shortfalls = np.array([sides.low - most, sides.high - least])
        shortfalls[abs(shortfalls) < _NO_SHORTFALL * (1 + abs(least))] = 0.0
        self._multipliers.follow(layouts.long_numbers, Box(*shortfalls))
        if has_moved := bool((self._multipliers.prices != before).any()):
            of_relays = self._first_prices[len(before) :]
            lines.set_costs(layouts.costs(np.r_[self._multipliers.prices, of_relays]))
        return has_moved
