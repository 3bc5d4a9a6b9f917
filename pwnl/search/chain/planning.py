"""Turn a chain's lines into plans: by fast labels, and by exact ones if it has several states."""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import dataclass, field

from pwnl.search.algorithm import Pausable
from pwnl.search.backoff import Backoff
from pwnl.search.chain import paths
from pwnl.search.chain.lines import Lines
from pwnl.search.chain.passes import FORWARD
from pwnl.search.chain.rollout import rolled_out
from pwnl.search.ledger import Account
from pwnl.search.plans.planner import Planner
from pwnl.search.report.log import Entry
from pwnl.search.state import Search

# Shares of a stage's tolerance, since a plan's errors add up in its store:
ALONG_A_PATH, AMONG_LABELS = 1e-3, 1e-2

_FAITHFUL = 0.1  # of the gap, by which a plan may cost more than its path promised
_FAR = 4  # gaps: where the true one is wider, the lines work to a guess of it
_MOST_PATHS = 8  # after one sweep; each mends the moves that misled the last
_FIRST_LABELS, _MOST_LABELS = 32, 1024  # exact ones, at a cut
_FREE_FAILURES = 1  # in a row, after which exact labels no longer count as promising


@dataclass
class ChainPlanner:
    """One serves all the nodes of a search on shared variables."""

    planner: Planner
    account: Account
    has_integers: bool
    has_wide_moves: bool  # made for whole ranges of shared variables, so that few of them are true
    direction: int = FORWARD  # of the fast labels
    _exact_labels: int = _FIRST_LABELS
    _backoff: Backoff = field(default_factory=Backoff)  # of the exact labels

    def has_hope(self, lines: Lines) -> bool:
        """Whether exact labels apply, and have gained of late."""
        return (
            lines.layouts.needs_prices
            and self.has_integers
            and self._backoff.failures <= _FREE_FAILURES
        )

    def is_gaining(self) -> bool:
        """Whether the last exact labels have improved the plan."""
        return self._exact_labels > _FIRST_LABELS and not self._backoff.failures

    def plan(
        self, lines: Lines, search: Search, sweeps: int, gap: float, tolerance: float
    ) -> Pausable:
        """`sweeps` is how many have been made, and `tolerance` is that of one stage."""
        tries = min(2 + 2 * sweeps, _MOST_PATHS)
        is_faithful = False
        if search.options.uses("paths"):
            with self.account.running("paths"):
                is_faithful = yield from self._follow_paths(lines, search, tries, gap, tolerance)
        if is_faithful or not search.options.uses("exact-labels"):
            self._backoff.failures += 1
        elif lines.layouts.needs_prices and self.has_integers and search.is_open:
            # The first lines are too rough to rank by, but any plan is better than a far one.
            is_only_way = search.objective - search.bound > _FAR * gap
            while self._backoff.is_due(self.account) and (sweeps > 0 or is_only_way):
                with (
                    self.account.running("exact-labels"),
                    self._backoff.attempt(search, self.account),
                ):
                    yield from self._roll_out(lines, search)
                if not is_only_way or search.x is None or not search.is_open:
                    break

    def _follow_paths(
        self, lines: Lines, search: Search, tries: int, gap: float, tolerance: float
    ) -> Generator[None, None, bool]:
        """Return whether a plan is about as good as a path promised.

        Labels need to start from the end whose state is fixed, so a failure turns them round.
        """
        failures, among_labels = 0, math.inf
        for _ in range(tries):
            yield
            if not search.is_open or failures == 2:
                break
            path = paths.best_path(lines, self.direction, True, among_labels)
            if not path or (promised := path.cost + lines.costs.constant) >= search.cutoff:
                self.direction, failures = 1 - self.direction, failures + 1
                continue
            x, has_mended = yield from paths.point_along(lines, path, ALONG_A_PATH * tolerance)
            yield from self.planner.descend(x)
            if search.objective - promised < _FAITHFUL * gap:
                return True
            if not has_mended or not lines.has_room():
                break
            failures = 0
            if self.has_wide_moves and not lines.layouts.needs_prices:
                among_labels = AMONG_LABELS * tolerance
        return False

    def _roll_out(self, lines: Lines, search: Search) -> Pausable:
        account, cutoff = self.account, search.cutoff
        x = yield from rolled_out(lines, self._exact_labels, account)
        if x is not None:
            self.planner.offer(x)
            if search.objective < cutoff:
                search.steps.end(Entry("price", search.bound, cut="exact labels"))
                search.steps.begin()
            yield from self.planner.descend(x)
        self._exact_labels = min(2 * self._exact_labels, _MOST_LABELS)
