"""What the portfolio asks of an algorithm."""

import abc
import math
from collections.abc import Generator, Sequence
from typing import NamedTuple

from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account

Pausable = Generator[None, None, None]  # It yields wherever it could pause.


class Progress(NamedTuple):
    """What an algorithm reports when it pauses."""

    bound: float = -math.inf  # that it has proved by itself
    prior: float = 0.0  # a progress rate that its bound does not show yet
    memory: float = 0.0  # the bytes that it keeps
    is_idle: bool = False  # It waits for another algorithm, so its time slice ends early.


class Algorithm(abc.ABC):
    """A way to raise the bound or to improve the incumbent, which can pause.

    It adds its work to `account`. Its `name` is that of its row in the statistics.
    """

    name: str
    method: str | None = None  # what `result.method` calls it; None if it proves nothing
    is_exhaustive = False  # whether the others have nothing left to prove once it has ended
    restarts = False  # whether each time slice is a new run, so that a slice is dear
    first_slice = tuning.FIRST_SLICE
    slice_growth = tuning.SLICE_GROWTH  # the share of its work so far that the next slice takes

    def __init__(self, context: SolveContext) -> None:
        self.context = context
        self.account = Account(self.name, context)
        self.has_ended = False  # which the portfolio notes
        self.waits_for: Sequence[Algorithm] = ()  # It does not run while any of these can.

    @property
    def can_run(self) -> bool:
        """Whether it has its inputs, has not ended, and waits for no other algorithm."""
        must_wait = any(other.can_run for other in self.waits_for)
        return not (self.has_ended or must_wait) and self.setup_cost() < math.inf

    @abc.abstractmethod
    def setup_cost(self) -> float:
        """Return the least work that gives any result. It is infinite while an input is missing."""

    @abc.abstractmethod
    def steps(self) -> Pausable:
        """Search, and yield at least every second or so. Return when nothing is left to do."""

    @abc.abstractmethod
    def progress(self) -> Progress:
        """Return where it stands."""

    def is_urgent(self) -> bool:
        """Return whether it must go before all others, as just before a limit."""
        return False

    def shrink(self) -> None:  # noqa: B027
        """Give up memory, as far as it can, if it keeps more than `account.memory_share`."""
