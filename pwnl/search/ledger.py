"""Count the work of a solve, by method and heuristic, against its work limit.

Work is counted as the kernel counts it, in multiplications and additions. Each method keeps an
`Account`, which it posts to the solve's `Ledger` after each time slice. Slices come in a fixed
order, so the ledger is the same on any number of threads.
"""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from pwnl import limits
from pwnl.kernel.base.work import WorkCounter
from pwnl.search import process, tuning
from pwnl.search.clock import Clock, Stop
from pwnl.search.parallel import Threads
from pwnl.search.report.statistics import Activity, Milestone, Statistics
from pwnl.search.status import Status


class _Context(Protocol):
    """What an account needs of the context."""

    clock: Clock
    ledger: Ledger
    threads: Threads

    @property
    def plans(self) -> int: ...
    def post(self, entries: Sequence[Activity]) -> None: ...


class Ledger:
    """The work that a solve has done so far, and the most that it may do."""

    def __init__(self, limit: float = math.inf) -> None:
        self.limit = limit
        self.work = 0.0
        self._rows: dict[str, Activity] = {}
        self._progress = [Milestone(0.0, math.inf, -math.inf)]

    @property
    def left(self) -> float:
        """The work that the limit still allows."""
        return self.limit - self.work

    def check(self) -> None:
        """Raise `Stop` if the work limit is used up."""
        if self.left <= 0:
            raise Stop(Status.WORK_LIMIT)

    def post(self, entries: Sequence[Activity], objective: float, bound: float) -> None:
        """Add the entries of a time slice, after which the search has this objective and bound."""
        for name, work, seconds, plans, proved in entries:
            old = self._rows.get(name, Activity(name, 0.0, 0.0, 0))
            sums = old.work + work, old.seconds + seconds, old.plans + plans
            its_bound = (
                old.bound if proved is None or proved == -math.inf else min(proved, objective)
            )
            self._rows[name] = Activity(name, *sums, its_bound)
            self.work += work
        if (now := (objective, min(bound, objective))) != self._progress[-1][1:]:
            self._progress.append(Milestone(self.work, *now))

    def has_stalled(self) -> bool:
        """Return whether a long search has gained next to nothing in the later half of its work."""
        half = [milestone for milestone in self._progress if milestone.work <= 0.5 * self.work][-1]
        then, now = (point.objective - point.bound for point in (half, self._progress[-1]))
        return self.work > tuning.STALL_WORK and not now < (1 - tuning.STALL_GAIN) * then

    def statistics(self, signed: Callable[[float], float]) -> Statistics:
        """Return the figures in the user's units. `signed` turns a value to the model's sense."""
        rows = [
            Activity(name, work / tuning.WORK_PER_UNIT, seconds, plans, bound and signed(bound))
            for name, work, seconds, plans, bound in self._rows.values()
        ]
        progress = [
            Milestone(work / tuning.WORK_PER_UNIT, signed(objective), signed(bound))
            for work, objective, bound in self._progress
        ]
        return Statistics(rows, progress)


class Account:
    """What one algorithm spends. Its `work` is booked under the name that is running."""

    def __init__(self, name: str, context: _Context) -> None:
        self.name = name
        self.clock = context.clock
        self.threads = context.threads
        self.work = 0.0
        self.bound = -math.inf  # that it has proved by itself
        self.memory = 0.0  # the bytes that it keeps
        self.memory_limit = float(limits.KEPT_BYTES)  # what the other algorithms leave
        self.memory_share = self.memory_limit  # what it may keep of data that it can rebuild
        self._context = context
        self._most_work = math.inf  # at which it has used up the solve's work limit
        self._slice_end = math.inf
        self._running = name
        self._entries: list[Activity] = []
        self._booked = Activity(name, 0.0, 0.0, 0)  # the readings at the last entry

    @contextlib.contextmanager
    def time_slice(self, length: float | None = None) -> Iterator[Account]:
        """Time a slice of work and count its plans. Post them to the ledger, however it ends.

        One with no `length` is a step of presolve, which the work limit does not cut short.
        """
        if length is not None:
            self._most_work = self.work + self._context.ledger.left
            self._slice_end = self.work + length
        self._booked = self._booked._replace(seconds=time.perf_counter(), plans=self._context.plans)
        self._entries = []
        try:
            yield self
        finally:
            self._book()
            self._context.post([Activity(self.name, 0.0, 0.0, 0, self.bound), *self._entries])

    @contextlib.contextmanager
    def preparing(self) -> Iterator[Account]:
        """Time a step of lowering or presolve, which makes many objects and little garbage."""
        with process.without_garbage_collection(), self.time_slice():
            yield self

    def spend(self, work: float) -> None:
        """Add some work. May raise `Stop`, at a limit."""
        self.work += work
        self.clock.check()
        self.check()

    def for_a_thread(self) -> Account:
        """Return an empty account for one task of a map. The caller adds its work to this one."""
        return Account(self.name, self._context)

    @property
    def slice_left(self) -> float:
        """How much work is left of the time slice."""
        return self._slice_end - self.work

    @property
    def work_left(self) -> float:
        """How much more the work limit allows in this time slice."""
        return self._most_work + tuning.WORK_OVERRUN - self.work

    def check(self) -> None:
        """Raise `Stop` if a step that cannot pause has run past the work limit."""
        if self.work_left < 0:
            raise Stop(Status.WORK_LIMIT)

    @contextlib.contextmanager
    def running(self, heuristic: str) -> Iterator[None]:
        """Book what is done inside under a heuristic's name. The method may pause there."""
        self._book()
        outer, self._running = self._running, heuristic
        try:
            yield
        finally:
            self._book()
            self._running = outer

    def split_off(self, heuristics: Sequence[tuple[str, float, int]]) -> None:
        """Book the work and plans of heuristics that the kernel has run since the last entry.

        The kernel has no clock, so they take a share of the seconds in proportion to their work.
        """
        self._book()
        _, all_work, all_seconds, *_ = self._entries[-1]
        for name, work, plans in heuristics:
            if work > 0:
                seconds = all_seconds * work / all_work
                self._entries.append(Activity(self._running, -work, -seconds, -plans))
                self._entries.append(Activity(name, work, seconds, plans))

    def _book(self) -> None:
        now = Activity(self._running, self.work, time.perf_counter(), self._context.plans)
        _, work, seconds, plans, _ = self._booked
        self._entries.append(
            Activity(now.name, now.work - work, now.seconds - seconds, now.plans - plans)
        )
        self._booked = now


class Meter:
    """Adds what the kernel counts to an account whenever the kernel looks at the clock."""

    def __init__(self, counter: WorkCounter, account: Account) -> None:
        self._counter = counter
        self._account = account
        self._read = 0.0
        self._check_time = counter.check_time
        counter.check_time = self._look

    def read(self) -> None:
        """Add the kernel's work since the last reading to the account."""
        before, self._read = self._read, self._counter.work
        self._account.work += self._read - before

    def _look(self) -> None:
        self.read()
        self._check_time()
        self._account.check()
