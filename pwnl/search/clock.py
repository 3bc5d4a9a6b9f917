"""The time limit and the stall limit, which a search shares with the searches inside it."""

from __future__ import annotations

import math
import threading
import time
from dataclasses import dataclass, field

from pwnl.search.status import Status

_GRACE_SHARE = 0.04  # An outside solver may overrun the time limit by this share of it,
_GRACE = 0.3  # and by so many seconds more.
_TIME_TO_KEEP_A_POINT = 0.2  # seconds after that, in which its point is polished


class Stop(Exception):
    """Raised to end a search at a limit, before its proof is complete."""

    def __init__(self, status: Status) -> None:
        self.status = status


@dataclass
class Stall:
    """The wait for a better plan. It begins with the first plan."""

    limit: float = math.inf  # seconds
    ends: float = math.inf  # by `time.perf_counter`
    _to_beat: float = math.inf

    @property
    def seconds_left(self) -> float:
        """The time until the wait ends."""
        return self.ends - time.perf_counter()

    def note_plan(self, objective: float, tolerance: float) -> None:
        """Wait anew if a plan beats the one at which the wait began by more than the tolerance."""
        if objective < self._to_beat:
            self._to_beat = objective - tolerance
            self.ends = time.perf_counter() + self.limit


@dataclass
class Clock:
    """The wall-clock limits of a search."""

    started: float  # by `time.perf_counter`
    limit: float
    stall: Stall = field(default_factory=Stall)
    # Only the main thread hears Ctrl-C, so it sets this to end the tasks of the others.
    cancelled: threading.Event = field(default_factory=threading.Event)

    def within(self, seconds: float) -> Clock:
        """Return a clock that starts now, and runs out no later than this one."""
        return Clock(
            time.perf_counter(), min(seconds, self.seconds_left), self.stall, self.cancelled
        )

    @property
    def seconds(self) -> float:
        """The time since the start."""
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        """The time until the time limit."""
        return self.limit - self.seconds

    @property
    def seconds_to_kill(self) -> float:
        """How long to wait for a subsolver that overruns the limit."""
        return self.seconds_left + _GRACE_SHARE * self.limit + _GRACE

    def run_out(self) -> None:
        """End the time now, as when a subsolver has stopped just short of the limit."""
        self.limit = min(self.limit, self.seconds)

    def check(self) -> None:
        """Raise `Stop` at the time limit or the stall limit, or if the task has been cancelled."""
        if (now := time.perf_counter()) - self.started >= self.limit:
            raise Stop(Status.TIME_LIMIT)
        if now >= self.stall.ends:
            raise Stop(Status.STALL_LIMIT)
        if self.cancelled.is_set():
            raise Stop(Status.INTERRUPTED)

    def check_overtime(self) -> None:
        """Like `check`, but allow a little more time, to keep an outside solver's last point."""
        if self.seconds_to_kill < -_TIME_TO_KEEP_A_POINT:
            raise Stop(Status.TIME_LIMIT)
