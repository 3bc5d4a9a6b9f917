"""What a method spends: work, time, threads and memory."""

from collections.abc import Generator

from pwnl.search.budget import Budget
from pwnl.search.clock import Clock
from pwnl.search.ledger import Account
from pwnl.search.threads import Threads

WORK_PER_SECOND = 5e8  # on a slow core. It sizes the turns, and gives the MILP method its seconds.
PIECE_WORK = 1e6  # what Python spends on making a piece of a problem, and its tree

Pausable = Generator[None, None, None]  # It yields wherever it could pause.


class Effort(Account):
    def __init__(
        self,
        clock: Clock,
        threads: Threads | None = None,
        budget: Budget | None = None,
        name: str = "",
    ) -> None:
        """All the methods of a solve share the clock, the threads and the memory budget."""
        super().__init__(name)
        self.clock, self._kept = clock, 0.0
        self.threads, self._budget = threads or Threads(clock), budget or Budget()

    def room(self, kept: float) -> float:
        """Note how many bytes the method keeps, and return how many it may."""
        self._kept = kept
        return self._budget.room(self, kept, self.work)

    def free(self, kept: float) -> float:
        """The same for a method that ends where it does not fit. A share is only of the moment."""
        self.room(kept)
        return self._budget.free(self)

    def claim(self) -> None:
        """Let the budget know of the work so far, so that it takes room from other methods."""
        self.room(self._kept)

    def end(self) -> None:
        self._budget.release(self)

    def spend(self, work: float) -> None:
        """May raise `Stop`, at a limit."""
        self.work += work
        self.clock.check()
        self.check()
