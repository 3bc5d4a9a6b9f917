"""The time limit and the stall limit, which a search shares with the searches inside it."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

from pwnl.search.status import Status

_GRACE_SHARE, _GRACE = 0.04, 0.3  # of the limit, and seconds, for a subsolver that overruns
_TIME_TO_KEEP_A_POINT = 0.2


class Stop(Exception):
    """The search ends before its proof does."""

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
        return self.ends - time.perf_counter()

    def note_plan(self, objective: float, tolerance: float) -> None:
        """Wait anew if a plan beats the one at which the wait began by more than the tolerance."""
        if objective < self._to_beat:
            self._to_beat, self.ends = objective - tolerance, time.perf_counter() + self.limit


@dataclass
class Clock:
    started: float  # by `time.perf_counter`
    limit: float
    stall: Stall = field(default_factory=Stall)

    def within(self, seconds: float) -> Clock:
        """Return a clock that starts now, and runs out no later than this one."""
        return Clock(time.perf_counter(), min(seconds, self.seconds_left), self.stall)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return self.limit - self.seconds

    @property
    def seconds_to_kill(self) -> float:
        """How long to wait for a subsolver that overruns the limit."""
        return self.seconds_left + _GRACE_SHARE * self.limit + _GRACE

    def run_out(self) -> None:
        """End the time now, as when a subsolver has stopped just short of the limit."""
        self.limit = min(self.limit, self.seconds)

    def check(self) -> None:
        if (now := time.perf_counter()) - self.started >= self.limit:
            raise Stop(Status.TIME_LIMIT)
        if now >= self.stall.ends:
            raise Stop(Status.STALL_LIMIT)

    def check_overtime(self) -> None:
        """Allow a little more time, to keep a point that a subsolver gave at the limit."""
        if self.seconds_to_kill < -_TIME_TO_KEEP_A_POINT:
            raise Stop(Status.TIME_LIMIT)
