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
from pwnl.search.benders import beam_search, slopes
from pwnl.search.benders.passes import Aim
from pwnl.search.benders.planning import IN_A_BEAM, ChainPlanner
from pwnl.search.benders.stage import NotApplicable
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.multipliers import StabilisedDuals
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.layout import Layouts
from pwnl.tolerances import ROUNDING

# Shares of the present gap:
_WORTH_A_SWEEP = 0.3  # After a sweep that closes less, the next is finer.
_IDLE, _MOST_IDLE_SWEEPS = 0.02, 4  # When so many in a row close less, the lines give up.

_PRIOR, _SWEEPS_TO_SETTLE = 0.3, 3  # The first sweeps are too coarse to be judged by.
_SLACK = 8  # A path that costs a whole gap more than the best may be this much rougher.
_FIRST_INTERVALS, _MORE_INTERVALS, _MOST_INTERVALS = 24.0, 1.7, 10_000  # at one cut
_FIRST_PROBES, _MORE_PROBES, _PROBES_IF_STALE = 3.0, 1.2, 30
_NO_SHORTFALL = 1e-6  # of what a long row adds up to


class NestedBenders:
    def __init__(
        self,
        structure: Structure,
        layouts: Layouts,
        multipliers: Array,
        context: SolveContext,
        account: Account,
    ) -> None:
        """`prices` are the best known of the rows, and after them those of any relays."""
        self._stages, self.context, self._account = layouts.count, context, account
        self._scaling = structure.scaling
        self._row_multipliers = multipliers
        # A limit on integers finds its own price, which may be far from the hull's.
        self._first_multipliers = self._row_multipliers * (
            layouts.needs_multipliers or not layouts.has_only_counters
        )
        if linking := structure.linking:
            self._first_multipliers[linking.copy_rows] = self._row_multipliers[linking.copy_rows]
        self._functions = ValueFunctions(layouts, layouts.costs(self._first_multipliers), account)
        self.bound, self._gain, self._count, self._idle = -math.inf, 0.0, 0, 0
        self._fineness, self._intervals, self._probes = 1.0, _FIRST_INTERVALS, _FIRST_PROBES
        self._makes_plans = not structure.linking  # Paths exploit the copies' disagreement.
        has_integers = bool(
            (structure.partition.problem.integer & structure.partition.is_free).any()
        )
        planner = Planner(structure, context, account)
        self._plans = ChainPlanner(planner, account, has_integers, bool(structure.linking))
        self.expected = math.inf  # about where its bound will come to
        self._has_started, self._fits_in_memory = False, True
        self._is_stale = False  # whether its moves were made for wider bounds
        self._ceiling = structure.partition.problem.ceiling
        self._excluded = math.inf  # the least cutoff against which anything was dropped

    @property
    def prior(self) -> float:
        if self._plans.is_gaining():  # No bound shows that, and nothing gains more.
            return 1.0
        layouts = self._functions.layouts
        if not self._has_started and layouts.has_only_counters and not layouts.needs_multipliers:
            return 1.0  # The first plan of labels that carry everything is seldom beaten.
        is_hopeless = self.context.x is not None and self.expected < self.context.bound
        is_early = self._count < _SWEEPS_TO_SETTLE and not is_hopeless
        return _PRIOR if is_early or self._plans.has_hope(self._functions) else 0.0

    def run(self) -> Pausable:
        """After `start`, search until the gap closes, or finer sweeps cannot help or fit."""
        context, can_go_on = self.context, True
        while can_go_on and context.is_open:
            context.steps.begin()
            yield from self.settle()
            can_go_on = self._fits_in_memory and (yield from self.deepen())
            self._end_step()

    def start(self) -> Generator[None, None, bool]:
        self.context.steps.begin()
        try:
            yield from self._functions.build()
        except Infeasible:
            self.context.raise_bound(math.inf)
            return True
        except NotApplicable:
            return False
        functions = self._functions
        if self.context.options.uses("initial-slopes"):
            with self._account.running("initial-slopes"):
                yield from slopes.set_initial_slopes(
                    functions, self._row_multipliers, self._price_pass, self._gap
                )
        else:
            functions.set_slopes(
                functions.layouts.state_prices(self._row_multipliers, functions.costs)
            )
        yield from self._sweep()
        yield from self._look_for_a_plan()
        of_rows = self._first_multipliers[: len(self._scaling.rows)]
        self._stabiliser = StabilisedDuals(self._scaling, of_rows, self._gap())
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
        if self.context.is_open and self._update_multipliers():
            yield from self._sweep()
        self._gain = self.bound - before
        self._is_stale = False

    def deepen(self) -> Generator[None, None, bool]:
        yield
        self._count, self._intervals = (
            self._count + 1,
            min(_MORE_INTERVALS * self._intervals, _MOST_INTERVALS),
        )
        is_idle = self._count > _SWEEPS_TO_SETTLE and not self._gain > _IDLE * self._gap()
        self._idle = self._idle + 1 if is_idle else 0
        if not self._gain > _WORTH_A_SWEEP * (self._gap() + self._gain):
            self._fineness /= 2
            self._probes *= _MORE_PROBES
        return self._idle < _MOST_IDLE_SWEEPS

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> NestedBenders:
        child = copy.copy(self)
        child.context = context
        child._functions, child._stabiliser = (
            self._functions.within(bounds),
            self._stabiliser.copy(),
        )
        child._is_stale = True
        child._idle, child._makes_plans = 0, is_fixed_design
        return child

    def memory(self) -> MemoryUse:
        return self._functions.memory()

    def outlook(self) -> float:
        """Return about where finer sweeps would take the bound."""
        tolerance = IN_A_BEAM * self._aim().tolerance
        path = beam_search.best_path(self._functions, self._plans.direction, False, tolerance)
        self.expected = path.cost + self._functions.costs.constant if path else self.bound
        return self.expected

    def learn(self, fixed_design: NestedBenders) -> None:
        """What holds for fixed variables says nothing of their ranges."""

    def _end_step(self) -> None:
        intervals = markup.count(
            sum(own.count for own in self._functions.intervals), "state interval"
        )
        self.context.steps.end(
            Entry("price", self.bound, cut=f"{intervals} on {self._stages:,} stages")
        )

    def _price_pass(
        self, multipliers: Array | float, stride: int
    ) -> Generator[None, None, tuple[float, float]]:
        """Prices bound no path by themselves, so nothing may be dropped."""
        aim = self._aim()._replace(cutoff=math.inf, probes=0)
        value, slope = yield from self._functions.price_pass(multipliers, aim, stride)
        if stride == 1:
            self._prove(value)
        return value, slope

    def _gap(self) -> float:
        return self.context.gap_from(self.bound, self._stages * self._functions.worth)

    def _aim(self) -> Aim:
        share, cutoff = self._fineness / self._stages, self.context.cutoff
        self._excluded = min(self._excluded, cutoff)
        return Aim(
            cutoff=cutoff - self._functions.costs.constant,
            tolerance=share * self._gap(),
            slack=share * _SLACK,
            probes=int(self._probes * (_PROBES_IF_STALE if self._is_stale else 1)),
            intervals=int(self._intervals),
        )

    def _sweep(self) -> Pausable:
        if self.context.is_open:
            yield from self._functions.sweep(self._aim())
            self._prove(self._functions.least())
            self._fits_in_memory = (
                self._functions.fits_in_memory()
            )  # What paths add, the next sweep drops again.

    def _prove(self, least: float) -> None:
        """Take a bound on the sum of the stages' costs."""
        constant = self._functions.costs.constant
        rounding = ROUNDING * (abs(least) + abs(constant)) if least < math.inf else 0.0
        if not math.isnan(bound := least + constant - rounding):
            bound = math.inf if bound > self._ceiling else bound
            self.bound = max(self.bound, min(bound, self._excluded))
            self.context.raise_bound(self.bound)

    def _look_for_a_plan(self) -> Pausable:
        if self._makes_plans:
            gap, tolerance = self._gap(), self._aim().tolerance
            yield from self._plans.plan(self._functions, self.context, self._count, gap, tolerance)

    def _update_multipliers(self) -> bool:
        """Charge more for a long row that the cheapest path breaks, and less for one it spares.

        Return whether any price has moved.
        """
        functions, layouts, before = (
            self._functions,
            self._functions.layouts,
            self._stabiliser.multipliers,
        )
        if not len(layouts.linking_rows) or not self.context.options.uses("benders-multipliers"):
            return False
        path = beam_search.best_path(functions, self._plans.direction, heeds_linking_rows=False)
        if not path or not np.isfinite(path.usage).all():
            return False
        (least, most), sides = path.usage, layouts.linking_sides
        shortfalls = np.array([sides.low - most, sides.high - least])
        shortfalls[abs(shortfalls) < _NO_SHORTFALL * (1 + abs(least))] = 0.0
        self._stabiliser.follow(layouts.linking_numbers, Box(*shortfalls))
        if has_moved := bool((self._stabiliser.multipliers != before).any()):
            of_copies = self._first_multipliers[len(before) :]
            functions.set_costs(layouts.costs(np.r_[self._stabiliser.multipliers, of_copies]))
        return has_moved
