"""Turn a chain's lines into plans: by fast labels, and by exact ones if it has several states."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field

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

# Shares of a stage's tolerance, since a plan's errors add up in its store:
ALONG_A_PATH, IN_A_BEAM = 1e-3, 1e-2

_FAITHFUL = 0.1  # of the gap, by which a plan may cost more than its path promised
_FAR = 4  # gaps: where the true one is wider, the lines work to a guess of it
_MOST_PATHS = 8  # after one sweep; each mends the moves that misled the last
_FIRST_WIDTH, _MOST_WIDTH = 32, 1024  # exact ones, at a cut
_FREE_FAILURES = 1  # in a row, after which exact labels no longer count as promising


@dataclass
class ChainPlanner:
    """One serves all the nodes of a search on shared variables."""

    planner: Planner
    account: Account
    has_integers: bool
    has_wide_pieces: bool  # made for whole ranges of shared variables, so that few of them are true
    direction: int = FORWARD  # of the fast labels
    _rollout_width: int = _FIRST_WIDTH
    _backoff: Backoff = field(default_factory=Backoff)  # of the exact labels

    def has_hope(self, functions: ValueFunctions) -> bool:
        """Whether exact labels apply, and have gained of late."""
        return (
            functions.layouts.needs_multipliers
            and self.has_integers
            and self._backoff.failures <= _FREE_FAILURES
        )

    def is_gaining(self) -> bool:
        """Whether the last exact labels have improved the plan."""
        return self._rollout_width > _FIRST_WIDTH and not self._backoff.failures

    def plan(
        self,
        functions: ValueFunctions,
        context: SolveContext,
        sweeps: int,
        gap: float,
        tolerance: float,
    ) -> Pausable:
        """`sweeps` is how many have been made, and `tolerance` is that of one stage."""
        tries = min(2 + 2 * sweeps, _MOST_PATHS)
        is_faithful = False
        if context.options.uses("beam-search"):
            with self.account.running("beam-search"):
                is_faithful = yield from self._follow_paths(
                    functions, context, tries, gap, tolerance
                )
        if is_faithful or not context.options.uses("rollout"):
            self._backoff.failures += 1
        elif functions.layouts.needs_multipliers and self.has_integers and context.is_open:
            # The first lines are too rough to rank by, but any plan is better than a far one.
            is_only_way = context.objective - context.bound > _FAR * gap
            while self._backoff.is_due(self.account) and (sweeps > 0 or is_only_way):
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
        """Return whether a plan is about as good as a path promised.

        Labels need to start from the end whose state is fixed, so a failure turns them round.
        """
        failures, in_a_beam = 0, math.inf
        for _ in range(tries):
            yield
            if not context.is_open or failures == 2:
                break
            path = beam_search.best_path(functions, self.direction, True, in_a_beam)
            if not path or (promised := path.cost + functions.costs.constant) >= context.cutoff:
                self.direction, failures = 1 - self.direction, failures + 1
                continue
            x, has_refined = yield from beam_search.point_along(
                functions, path, ALONG_A_PATH * tolerance
            )
            yield from self.planner.descend(x)
            if context.objective - promised < _FAITHFUL * gap:
                return True
            if not has_refined or not functions.fits_in_memory():
                break
            failures = 0
            if self.has_wide_pieces and not functions.layouts.needs_multipliers:
                in_a_beam = IN_A_BEAM * tolerance
        return False

    def _roll_out(self, functions: ValueFunctions, context: SolveContext) -> Pausable:
        account, cutoff = self.account, context.cutoff
        x = yield from rolled_out(functions, self._rollout_width, account)
        if x is not None:
            self.planner.submit(x)
            if context.objective < cutoff:
                context.steps.end(Entry("price", context.bound, cut="a rollout"))
                context.steps.begin()
            yield from self.planner.descend(x)
        self._rollout_width = min(2 * self._rollout_width, _MOST_WIDTH)
