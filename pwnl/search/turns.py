"""Let several methods take turns on one incumbent and one bound.

A method's *gain* is the share of its own gap that it has closed since it had done half its work,
or since it stood where the next best stands now. While there is no point, a method that promises
one goes before any gain. The one that gains most gets most of the work, and none gets less than a
fixed share of that, or a larger one while it has hardly been tried.
Work is counted as the kernel counts it, in steps of about 2 ns, so that a model keeps its course.
A method that shares nothing else with the others takes its turn beside the one that is due next.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

from pwnl.search.aside import Aside
from pwnl.search.clock import Stop
from pwnl.search.effort import Pausable
from pwnl.search.faults import surviving
from pwnl.search.ledger import Account
from pwnl.search.state import Search
from pwnl.search.status import Status

_LEAST_SHARE, _SHARE_TO_BEGIN = 1 / 16, 1 / 2  # of the work of the method that gains most
_BRIEF = 1e7  # work. A method's least share is this over its own work, if that is more.
_GAIN_TO_BEGIN = 0.2  # which is assumed until it can be measured
_TURN, _SHORTEST_TURN = 0.25, 5e6  # of a method's work so far, and in work
_WIDEST_GAP = 0.02  # A poor point, or none, must not hide the gains.


class Turn(NamedTuple):
    """What a method reports when it pauses."""

    work: float  # in all, so far
    bound: float  # that it has proved by itself
    promise: float = 0.0  # a gain that its bound does not show yet
    waits: bool = False  # for another method, so that its turn ends early


Method = Generator[Turn, float, None]  # It is sent the work of its next turn, and ends for good.


def paced(steps: Pausable, report: Callable[[], Turn]) -> Method:
    """Make a method that takes steps until the work of its turn is done."""
    with contextlib.closing(steps):
        last_work = yield Turn(0.0, -math.inf)
        for _ in steps:
            if (turn := report()).work >= last_work or turn.waits:
                last_work = turn.work + (yield turn)


class Contender:
    def __init__(
        self,
        account: Account,
        method: Method,
        start_up: Callable[[], float],
        first_turn: float = _SHORTEST_TURN,
        growth: float = _TURN,
        *,
        aside: Aside | None = None,
        is_serial: bool = False,
        is_urgent: Callable[[], bool] = lambda: False,
    ) -> None:
        """`start_up` gives the least work for which the method can give anything, which is infinite
        while it waits for another. Each of its later turns adds `growth` times its work so far.
        If it works on an `aside`, its turns may go beside those of others, and they always do if it
        `is_serial`. While it `is_urgent`, it goes first.
        """
        self.name, self._account = account.name, account
        self._method, self._start_up = method, start_up
        self._first_turn, self._growth, self.aside = first_turn, growth, aside
        self._is_serial, self._is_urgent = is_serial, is_urgent
        self._turns: list[Turn] = []
        self.has_ended, self.has_failed, self.gain = False, False, 0.0

    @property
    def has_begun(self) -> bool:
        return bool(self._turns)

    def is_waiting(self) -> bool:
        return self._start_up() == math.inf

    def wants_company(self) -> bool:
        return self._is_serial and not self._is_urgent()

    def is_at_work(self) -> bool:
        return not self.has_ended and not self.is_waiting()

    @property
    def work(self) -> float:
        return self._turns[-1].work if self._turns else 0.0

    @property
    def bound(self) -> float:
        return self._turns[-1].bound if self._turns else -math.inf

    @property
    def promise(self) -> float:
        return self._turns[-1].promise if self._turns else 0.0

    @property
    def least_share(self) -> float:
        return max(_LEAST_SHARE, _BRIEF / self.work if self.work else 0.0)

    def due_at(self, share: float) -> float:
        """Return how much work the leader must have done before this one's next turn."""
        if self._is_urgent():
            return 0.0
        if not self.work:
            return self._start_up() / share
        return (1 + self._growth) * self.work / share

    def measure_gain(self, target: float, rival: float) -> bool:
        """Return whether it is still too early to tell."""
        earlier = (turn.bound for turn in reversed(self._turns) if turn.work <= 0.5 * self.work)
        before, promise = next(earlier, -math.inf), self.promise
        if before == -math.inf:  # Its first bound came late.
            lower = (turn.bound for turn in self._turns if -math.inf < turn.bound < self.bound)
            before = next(lower, before)
        starts = [bound for bound in (before, rival) if -math.inf < bound <= self.bound]
        if not starts and self._growth > 1 and self.bound > -math.inf:
            self.gain = 0.0  # Its turns are too long for a second try on trust.
            return False
        if not starts:
            self.gain = promise or _GAIN_TO_BEGIN
            return not promise and self.bound <= rival
        self.gain = max((self.bound - min(starts)) / max(target - min(starts), 1e-300), promise)
        return False

    def take_turn(self, search: Search, work_left: float, company: int) -> None:
        """Take one of `company` turns that fell due together, when so much work was left."""
        turn, has_failed = None, True  # unless the turn comes to its end
        most = max(work_left / company, _SHORTEST_TURN)
        work = min(max(self._growth * self.work, self._first_turn), most)
        try:
            with surviving(f"the method '{self.name}'", search.journal):
                with self._account.turn(search, work_left), contextlib.suppress(StopIteration):
                    if not self._turns:
                        self._turns.append(next(self._method))
                    turn = self._method.send(work)
                has_failed = False
        except Stop as stop:
            if stop.status == Status.WORK_LIMIT:
                return  # A Stop would keep what other threads happen to have found by now.
            raise

        def note(_: Search) -> None:
            self._turns += [turn] if turn else []
            self.has_ended, self.has_failed = turn is None, has_failed

        search.report(note)

    def close(self) -> None:
        self._method.close()


def take_turns(
    contenders: Sequence[Contender], search: Search, between: Callable[[], None] = lambda: None
) -> Generator[Contender, None, None]:
    """Yield each contender before its turn counts, until the gap has closed or all have ended.

    `between` is called whenever no turn is under way.
    """
    try:
        while search.bound < search.cutoff:
            if not (left := [own for own in contenders if not own.has_ended]):
                return
            search.ledger.check()
            left = [own for own in left if not own.is_waiting()] or left
            first, *beside = _due(left, _shares(left, search))
            between()
            yield first
            yield from _side_by_side(first, beside, search)
    finally:
        for contender in contenders:
            contender.close()


def _due(contenders: list[Contender], shares: dict[Contender, float]) -> list[Contender]:
    """Return those whose turns come before the next has another. All but the first have an aside.

    A first turn is taken alone, since it loads code and may take much memory. A serial method
    would leave the other threads idle, so it takes the next one along.
    """
    due_at = {own: own.due_at(shares[own]) for own in contenders}
    first, *others = sorted(contenders, key=due_at.__getitem__)
    soon = (own for own in others if due_at[own] < (1 + _TURN) * due_at[first])
    due = [first, *itertools.takewhile(lambda own: own.work and first.work, soon)]
    if first.wants_company() and len(due) == 1:
        due += [own for own in others[:1] if own.work]
    return [own for own in due if not own.aside][:1] + [own for own in due if own.aside]


def _side_by_side(
    first: Contender, beside: list[Contender], search: Search
) -> Generator[Contender, None, None]:
    limit = search.ledger.left, 1 + len(beside)
    with contextlib.ExitStack() as stack:
        ends = [
            stack.enter_context(
                own.aside.begun(functools.partial(own.take_turn, own.aside, *limit))
            )
            for own in beside
            if own.aside
        ]
        if first.aside:
            first.aside.catch_up()
        first.take_turn(first.aside or search, *limit)
        for own, end in zip(beside, ends):
            if search.bound < search.cutoff:
                yield own
                end()


def _shares(contenders: list[Contender], search: Search) -> dict[Contender, float]:
    reach = max(_WIDEST_GAP * abs(search.bound), search.tolerance(search.bound))
    target = min(search.cutoff, search.bound + reach) if search.bound else search.cutoff
    limits = {}
    for own in contenders:
        rival = max((other.bound for other in contenders if other is not own), default=-math.inf)
        limits[own] = _SHARE_TO_BEGIN if own.measure_gain(target, rival) else 1.0
    if search.x is None and any(own.promise for own in contenders):
        for own in contenders:
            if own.bound > -math.inf:
                own.gain = own.promise
    most = max(own.gain for own in contenders)
    return {
        own: min(max(own.gain / most, own.least_share) if most > 0 else 1.0, limit)
        for own, limit in limits.items()
    }
