"""Nested Benders decomposition (Birge 1985), with cuts that are local to intervals of the state.

The value functions are not convex. Cuts that hold for all states, like a single multiplier for a
store, would let the relaxation mix a full store with an empty one. So each state interval has its
own cut under the cost to go, and one under the cost so far. One *round* has these steps:

- Sweep: fit the cuts under the cost to go backward, and those under the cost so far forward. Either
  gives a bound, and their sum shows which states no better plan can pass through.
- Look for a plan, by beam search or rollout.
- Update the multipliers of the linking constraints, and sweep again if they have changed.
- Allow more intervals, and tighten the tolerance if the round has gained little.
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
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.benders import beam_search, slopes
from pwnl.search.benders.passes import Aim
from pwnl.search.benders.planning import ChainPlanner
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


class NestedBenders:
    """One run of nested Benders on a chain, for one choice of the state and the multipliers.

    Call `start` first. Then either call `run`, or let a `LinkingTree` use it as the `Relaxation` of
    its nodes. The generators yield wherever the work can be paused.
    """

    def __init__(
        self,
        structure: Structure,
        layouts: Layouts,
        multipliers: Array,
        context: SolveContext,
        account: Account,
    ) -> None:
        """Set up a run from the best known multipliers: the rows', then the copy variables'."""
        self._stage_count = layouts.count
        self.context = context
        self._account = account
        self._scaling = structure.scaling
        self._row_multipliers = multipliers
        # If only counters are relaxed, the multipliers start from 0, since the right ones may be
        # far from those of the convex-hull relaxation.
        self._first_multipliers = self._row_multipliers * (
            layouts.needs_multipliers or not layouts.has_only_counters
        )
        if linking := structure.linking:
            self._first_multipliers[linking.copy_rows] = self._row_multipliers[linking.copy_rows]
        self._functions = ValueFunctions(layouts, layouts.costs(self._first_multipliers), account)
        self.bound = -math.inf
        self._gain = 0.0  # by how much the last round raised the bound
        self._rounds = 0
        self._idle_rounds = 0  # in a row
        self._tolerance_factor = 1.0  # the stages' tolerances add up to this share of the gap
        self._interval_limit = tuning.BENDERS_FIRST_INTERVALS
        self._probes = tuning.BENDERS_FIRST_PROBES
        # Until the linking variables are fixed, paths exploit the disagreement of their copies.
        self._makes_plans = not structure.linking
        has_integers = bool(
            (structure.partition.problem.integer & structure.partition.is_free).any()
        )
        planner = Planner(structure, context, account)
        self._chain_planner = ChainPlanner(planner, account, has_integers, bool(structure.linking))
        self.expected = math.inf  # an estimate of the bound that it will reach
        self._has_started = False
        self._fits_in_memory = True
        self._is_stale = False  # whether its transition pieces were made for wider bounds
        self._ceiling = structure.partition.problem.ceiling
        self._excluded = math.inf  # the least cutoff against which anything was dropped

    @property
    def prior(self) -> float:
        """The progress rate that the scheduler should assume, whatever it has measured."""
        if self._chain_planner.is_gaining():  # The bound hides this, the best kind of gain.
            return 1.0
        layouts = self._functions.layouts
        if not self._has_started and layouts.has_only_counters and not layouts.needs_multipliers:
            return 1.0  # A beam search that tracks everything seldom has its first plan beaten.
        is_hopeless = self.context.x is not None and self.expected < self.context.bound
        is_early = self._rounds < tuning.BENDERS_WARM_UP_ROUNDS and not is_hopeless
        return (
            tuning.BENDERS_PRIOR
            if is_early or self._chain_planner.has_hope(self._functions)
            else 0.0
        )

    def run(self) -> Pausable:
        """Make rounds until the gap closes, or finer sweeps do not help or do not fit in memory."""
        context = self.context
        can_go_on = True
        while can_go_on and context.is_open:
            context.steps.begin()
            yield from self.settle()
            can_go_on = self._fits_in_memory and (yield from self.deepen())
            self._end_step()

    def start(self) -> Generator[None, None, bool]:
        """Build the stages, set the initial slopes, sweep once and look for a plan.

        Return whether the method applies. A stage that is infeasible makes the bound infinite.
        """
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
        """Sweep, look for a plan, and sweep again if the multipliers have been changed."""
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
        """Make the next round finer. Return False if too many rounds in a row have been idle."""
        yield
        self._rounds = self._rounds + 1
        self._interval_limit = min(
            tuning.BENDERS_INTERVAL_GROWTH * self._interval_limit, tuning.BENDERS_MOST_INTERVALS
        )
        is_idle = (
            self._rounds > tuning.BENDERS_WARM_UP_ROUNDS
            and not self._gain > tuning.BENDERS_IDLE_GAIN * self._gap()
        )
        self._idle_rounds = self._idle_rounds + 1 if is_idle else 0
        if not self._gain > tuning.BENDERS_GOOD_GAIN * (self._gap() + self._gain):
            self._tolerance_factor /= 2
            self._probes *= tuning.BENDERS_PROBE_GROWTH
        return self._idle_rounds < tuning.BENDERS_MOST_IDLE_ROUNDS

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> NestedBenders:
        """Return a copy for narrower bounds on the columns, which keeps all the cuts and pieces.

        The copy looks for plans only if it is a fixed-design subproblem.
        """
        child = copy.copy(self)
        child.context = context
        child._functions = self._functions.within(bounds)
        child._stabiliser = self._stabiliser.copy()
        child._is_stale = True
        child._idle_rounds = 0
        child._makes_plans = is_fixed_design
        return child

    def memory(self) -> MemoryUse:
        """Return the memory that the pieces, the intervals and the workspaces take."""
        return self._functions.memory()

    def estimate_bound(self) -> None:
        """Estimate the bound that finer sweeps would reach, and keep that in `expected`.

        The estimate is the cost of the cheapest path that a beam search finds while it refines.
        """
        tolerance = tuning.BEAM_REFINE_TOLERANCE * self._aim().tolerance
        path = beam_search.best_path(
            self._functions, self._chain_planner.direction, False, tolerance
        )
        self.expected = path.cost + self._functions.costs.constant if path else self.bound

    def learn(self, fixed_design: NestedBenders) -> None:
        """Do nothing: cuts that hold for a fixed design need not hold for a range of designs."""

    def _end_step(self) -> None:
        """Record the step in the solve's history."""
        intervals = markup.count(
            sum(boundary.count for boundary in self._functions.intervals), "state interval"
        )
        self.context.steps.end(
            Entry("price", self.bound, cut=f"{intervals} on {self._stage_count:,} stages")
        )

    def _price_pass(
        self, multipliers: Array | float, stride: int
    ) -> Generator[None, None, tuple[float, float]]:
        """Return the Lagrangian bound and its slope for multipliers on the states.

        The bound is also reported, unless it is estimated from a sample (`stride` > 1). There is no
        cutoff: multipliers alone do not bound the cost of a path, so no piece may be dropped.
        """
        aim = self._aim()._replace(cutoff=math.inf, probes=0)
        value, slope = yield from self._functions.price_pass(multipliers, aim, stride)
        if stride == 1:
            self._prove(value)
        return value, slope

    def _gap(self) -> float:
        """Return the absolute gap that sets the tolerances. Without a good plan it is a guess."""
        return self.context.gap_from(self.bound, self._stage_count * self._functions.worth)

    def _aim(self) -> Aim:
        """Return the settings for the next pass, and note the cutoff against which it prunes."""
        share = self._tolerance_factor / self._stage_count
        cutoff = self.context.cutoff
        self._excluded = min(self._excluded, cutoff)
        return Aim(
            cutoff=cutoff - self._functions.costs.constant,
            tolerance=share * self._gap(),
            slack=share * tuning.BENDERS_TOLERANCE_SLACK,
            probes=int(self._probes * (tuning.BENDERS_STALE_PROBE_FACTOR if self._is_stale else 1)),
            intervals=int(self._interval_limit),
        )

    def _sweep(self) -> Pausable:
        """Sweep once and report the bound, unless the gap is already closed."""
        if self.context.is_open:
            yield from self._functions.sweep(self._aim())
            self._prove(self._functions.least())
            # Memory is measured here, since the next sweep drops the pieces that paths add.
            self._fits_in_memory = self._functions.fits_in_memory()

    def _prove(self, least: float) -> None:
        """Turn a bound on the sum of the stages' costs into one on the objective, and report it."""
        constant = self._functions.costs.constant
        rounding = ROUNDING * (abs(least) + abs(constant)) if least < math.inf else 0.0
        if not math.isnan(bound := least + constant - rounding):
            bound = math.inf if bound > self._ceiling else bound
            self.bound = max(self.bound, min(bound, self._excluded))
            self.context.raise_bound(self.bound)

    def _look_for_a_plan(self) -> Pausable:
        if self._makes_plans:
            gap = self._gap()
            tolerance = self._aim().tolerance
            yield from self._chain_planner.plan(
                self._functions, self.context, self._rounds, gap, tolerance
            )

    def _update_multipliers(self) -> bool:
        """Take a subgradient step on the linking constraints. Return whether any multiplier moved.

        A constraint becomes dearer if the cheapest path violates it, and cheaper if it has slack.
        """
        functions = self._functions
        layouts = functions.layouts
        before = self._stabiliser.multipliers
        if not len(layouts.linking_rows) or not self.context.options.uses("benders-multipliers"):
            return False
        path = beam_search.best_path(
            functions, self._chain_planner.direction, heeds_linking_rows=False
        )
        if not path or not np.isfinite(path.usage).all():
            return False
        least, most = path.usage
        sides = layouts.linking_sides
        shortfalls = np.array([sides.low - most, sides.high - least])
        shortfalls[abs(shortfalls) < tuning.BENDERS_SHORTFALL_TOLERANCE * (1 + abs(least))] = 0.0
        self._stabiliser.follow(layouts.linking_numbers, Box(*shortfalls))
        if has_moved := bool((self._stabiliser.multipliers != before).any()):
            of_copies = self._first_multipliers[len(before) :]
            functions.set_costs(layouts.costs(np.r_[self._stabiliser.multipliers, of_copies]))
        return has_moved
