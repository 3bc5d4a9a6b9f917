"""Let a method take its turn beside another's, with the same result on any number of threads.

The turn starts from what the search knew before either began. What it finds counts once the other
turn has ended. So it may as well run afterwards, which it does where there is no second thread.
"""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import copy
import math
from collections.abc import Callable, Iterator

from pwnl.search.solution import Solution
from pwnl.search.state import Report, Search
from pwnl.search.threads import Threads, call_off_or_await


class Aside(Search):
    """All that such a method sees of the search."""

    def __init__(self, outer: Search, threads: Threads) -> None:
        super().__init__(outer.check, outer.options, copy.copy(outer.clock), outer.journal)
        self._outer, self._threads, self.steps = outer, threads, outer.steps
        self._held_back: list[Report] | None = None  # while a turn is in another thread

    def report(self, report: Report) -> None:
        if self._held_back is None:
            report(self._outer)
        else:
            self._held_back.append(report)

    def take(self, found: Solution) -> bool:
        self.report(lambda outer: outer.take(found))
        is_better = super().take(found)
        if self.is_contradicted():  # The bound was an outside solver's, and is dropped there too.
            self._proved = -math.inf
        return is_better

    def raise_bound(self, bound: float) -> None:
        super().raise_bound(bound)
        self.report(lambda outer: outer.raise_bound(bound))

    def catch_up(self) -> None:
        outer = self._outer
        self.incumbent, self._proved = outer.incumbent, outer.bound
        self.clock.limit = outer.clock.limit

    @contextlib.contextmanager
    def begun(self, turn: Callable[[], None]) -> Iterator[Callable[[], None]]:
        """Yield what ends the turn and makes it count. If that is not called, there was no turn."""
        self.catch_up()
        is_stepwise = self.journal.is_watched or self.options.iteration_limit < math.inf
        # An executor may fork at its first task, when no other thread may hold a lock.
        if is_stepwise or self._threads.has_executor or self._threads.count() < 2:
            yield turn
            return
        self._held_back = []
        running = self._threads.submit(turn)

        def end() -> None:
            if running.cancel():  # The helpers were all busy.
                turn()
            else:
                self._threads.help_until(running)
            self._hand_over()

        try:
            yield end
        except (Exception, KeyboardInterrupt):  # The solve ends, and keeps all that is known.
            self._stop(running)
            self._hand_over()
            raise
        finally:
            self._stop(running)
            self._held_back = None
            self.catch_up()

    def _stop(self, running: futures.Future[None]) -> None:
        self.clock.run_out()
        call_off_or_await([running])

    def _hand_over(self) -> None:
        while self._held_back:
            self._held_back.pop(0)(self._outer)
