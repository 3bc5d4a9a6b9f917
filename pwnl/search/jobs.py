"""Let jobs that can pause go side by side. Where they pause does not depend on the threads."""

import collections
import math
from collections.abc import Callable, Generator, Iterable
from typing import Any, TypeVar

from pwnl.search.effort import Effort

_WORK_AT_ONCE = 2e8  # of all the jobs between two pauses, at which the threads wait for each other
_MOST_BEGUN = 16

Value = TypeVar("Value")
Job = Callable[[Effort], Generator[None, None, Value]]  # It is given an effort of its own.


class _Begun:
    def __init__(self, job: Job[Any], shared: Effort) -> None:
        self._effort, self._threads = Effort(shared.clock), shared.threads
        self._steps, self.has_ended = job(self._effort), False

    def go_on(self, work: float) -> float:
        """Return the work that it has really done."""
        self._effort.work = 0.0
        try:
            while self._effort.work < work:
                self._threads.check_time()
                next(self._steps)
        except StopIteration as end:
            self.has_ended, self.value = True, end.value
        return self._effort.work


def side_by_side(
    jobs: Iterable[Job[Value]], effort: Effort, at_once: float = math.inf
) -> Generator[None, None, list[Value]]:
    """Return the jobs' values in their order. There is memory for so many `at_once`."""
    left = collections.deque(begun := [_Begun(job, effort) for job in jobs])
    while left:
        due = [left.popleft() for _ in range(min(len(left), _MOST_BEGUN))]
        effort.spend(sum(effort.threads.map(_stint_of(len(due)), due, at_once)))
        left.extendleft(job for job in reversed(due) if not job.has_ended)
        yield
    return [job.value for job in begun]


def _stint_of(count: int) -> Callable[[_Begun], float]:
    return lambda job: job.go_on(_WORK_AT_ONCE / count)
