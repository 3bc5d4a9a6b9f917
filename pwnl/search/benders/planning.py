"""The primal heuristics of nested Benders: when to run beam search, and when a rollout.

Beam search is fast, but tracks only the one continuous state. A rollout is slow, but tracks all
that passes between stages, so it serves where some of that has been relaxed.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field

from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.backoff import Backoff
from pwnl.search.benders import beam_search
from pwnl.search.benders.passes import FORWARD
from pwnl.search.benders.rollout import rolled_out
from pwnl.search.benders.value_functions import ValueFunctions
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.ledger import Account
from pwnl.search.report.log import Entry


@dataclass
class ChainPlanner:
    """Looks for plans with the help of the cuts. All the nodes of a `LinkingTree` share one."""

    planner: Planner  # polishes points and submits them
    account: Account  # is charged for the work
    has_integers: bool  # whether the problem has an integer column that is not fixed
    has_wide_pieces: bool  # whether pieces span ranges of linking variables, so few are accurate
    direction: int = FORWARD  # of the next beam search
    _rollout_width: int = tuning.ROLLOUT_FIRST_WIDTH  # of the next rollout
    _backoff: Backoff = field(default_factory=Backoff)  # spaces out rollouts that fail

    def has_hope(self, functions: ValueFunctions) -> bool:
        """Return whether rollouts apply to this chain, and have not failed too often in a row."""
        return (
            functions.layouts.needs_multipliers
            and self.has_integers
            and self._backoff.failures <= tuning.ROLLOUT_FREE_FAILURES
        )

    def is_gaining(self) -> bool:
        """Return whether the last rollout improved the incumbent."""
        return self._rollout_width > tuning.ROLLOUT_FIRST_WIDTH and not self._backoff.failures

    def plan(
        self,
        functions: ValueFunctions,
        context: SolveContext,
        rounds: int,
        gap: float,
        tolerance: float,
    ) -> Pausable:
        """Look for a better plan by beam search, and then by rollout if that falls short.

        `rounds` is how many nested Benders has made, `gap` is the absolute gap that it works to,
        and `tolerance` is the error allowed in one stage's cost.
        """
        tries = min(2 + 2 * rounds, tuning.BEAM_MOST_SEARCHES)
        is_faithful = False
        if context.options.uses("beam-search"):
            with self.account.running("beam-search"):
                is_faithful = yield from self._follow_paths(
                    functions, context, tries, gap, tolerance
                )
        if is_faithful or not context.options.uses("rollout"):
            self._backoff.failures += 1
        elif functions.layouts.needs_multipliers and self.has_integers and context.is_open:
            # The first cuts are too rough to rank by, so wait, unless there is no decent plan.
            is_only_way = context.objective - context.bound > tuning.ROLLOUT_URGENT_GAPS * gap
            while self._backoff.is_due(self.account) and (rounds > 0 or is_only_way):
                with (
                    self.account.running("rollout"),
                    self._backoff.attempt(context, self.account),
                ):
                    yield from self._roll_out(functions, context)
                if not is_only_way or context.x is None or not context.is_open:
                    break

    def _follow_paths(
        self,
        functions: ValueFunctions,
        context: SolveContext,
        tries: int,
        gap: float,
        tolerance: float,
    ) -> Generator[None, None, bool]:
        """Run up to `tries` beam searches, and polish each path into a plan by sequential LP.

        Return whether the incumbent is about as good as a path predicted. A search needs to start
        from the end whose state is fixed, so a failure reverses the direction.
        """
        failures = 0
        beam_tolerance = math.inf
        for _ in range(tries):
            yield
            if not context.is_open or failures == 2:
                break
            path = beam_search.best_path(functions, self.direction, True, beam_tolerance)
            if not path or (path_cost := path.cost + functions.costs.constant) >= context.cutoff:
                self.direction = 1 - self.direction
                failures = failures + 1
                continue
            x, has_refined = yield from beam_search.point_along(
                functions, path, tuning.BEAM_PATH_TOLERANCE * tolerance
            )
            yield from self.planner.descend(x)
            if context.objective - path_cost < tuning.BEAM_FAITHFUL_GAP * gap:
                return True
            if not has_refined or not functions.fits_in_memory():
                break
            failures = 0
            if self.has_wide_pieces and not functions.layouts.needs_multipliers:
                beam_tolerance = tuning.BEAM_REFINE_TOLERANCE * tolerance
        return False

    def _roll_out(self, functions: ValueFunctions, context: SolveContext) -> Pausable:
        """Run one rollout, submit and polish its plan, and double the width for the next."""
        account = self.account
        cutoff = context.cutoff
        x = yield from rolled_out(functions, self._rollout_width, account)
        if x is not None:
            self.planner.submit(x)
            if context.objective < cutoff:
                context.steps.end(Entry("price", context.bound, cut="a rollout"))
                context.steps.begin()
            yield from self.planner.descend(x)
        self._rollout_width = min(2 * self._rollout_width, tuning.ROLLOUT_MOST_WIDTH)
