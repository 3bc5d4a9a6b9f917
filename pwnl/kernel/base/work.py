"""Count a search's work, and now and then let Python look at the clock and at Ctrl-C."""

from collections.abc import Callable

import cython

# A unit of work is about one multiplication and addition. Beside a thread that runs Python, each
# look waits 5 ms for the interpreter's lock.
_BETWEEN_LOOKS = 1e7 if cython.compiled else 2e4


class WorkCounter:
    """Counts work, a measure of effort that is the same on every run, unlike time."""

    def __init__(self, check_time: Callable[[], None]) -> None:
        self.check_time = check_time
        self.work = 0.0
        self.has_lost_a_descent = False
        self._next_look = _BETWEEN_LOOKS

    def spend(self, work: float) -> None:
        """Add to the count, and now and then call `check_time`, which may raise an exception."""
        self.work += work
        if self.work >= self._next_look:
            self._look()

    def _look(self) -> None:
        self._next_look = self.work + _BETWEEN_LOOKS
        self.check_time()
