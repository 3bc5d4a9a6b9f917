"""The one rule by which a heuristic that keeps failing runs less often."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass

from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account


@dataclass
class Backoff:
    """After n failures in a row, a heuristic waits until n times its own work has been done."""

    failures: int = 0  # in a row
    _due_at: float = 0.0  # in its algorithm's work

    def is_due(self, account: Account) -> bool:
        """Return whether the heuristic has waited long enough."""
        return account.work >= self._due_at

    @contextlib.contextmanager
    def attempt(self, context: SolveContext, account: Account) -> Iterator[None]:
        """Time one run. It has failed unless it improves the incumbent by more than the gap."""
        work, cutoff = account.work, context.cutoff
        yield
        self.failures = 0 if context.objective < cutoff else self.failures + 1
        wait = min(self.failures, tuning.LONGEST_BACKOFF) * (account.work - work)
        self._due_at = account.work + wait
