"""Hand one method's tasks to this process, to its threads, or to a user's executor."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

from pwnl.search.state import Search
from pwnl.search.threads import Threads
from pwnl.search.workers.tasks import Answer, Cache, Task


class WorkerPool:
    def __init__(self, search: Search, threads: Threads) -> None:
        """With an executor, the threads do only what it has failed to."""
        self._clock, self._threads, self._remote = search.clock, threads, None
        self._cache, self._numbers = Cache(), itertools.count()
        if threads.has_executor:
            from pwnl.search.workers.remote import Remote

            self._remote = Remote(search, search.options.workers)

    def remember(self, problem: Any) -> int:
        """Return the number by which tasks can name a problem."""
        self._cache.problems[number := next(self._numbers)] = problem
        return number

    def forget(self, number: int) -> None:
        self._cache.forget([number])
        if self._remote:
            self._remote.obsolete.append(number)

    def run(
        self,
        tasks: Sequence[Task[Answer]],
        *meanwhile: Callable[[], object],
        at_once: float = math.inf,
    ) -> list[Answer]:
        """Return the answers in the tasks' order. `meanwhile` is called once, in this process.

        That has the memory for only so many tasks `at_once`.
        """
        answers: dict[int, Answer] = {}
        if self._remote and len(tasks) + len(meanwhile) > 1:
            answers = self._remote.run(tasks, self._cache.problems, meanwhile, self.check_time)
            meanwhile = ()
        left = [place for place in range(len(tasks)) if place not in answers]
        own = self._run_here([tasks[place] for place in left], meanwhile, at_once)
        answers.update(zip(left, own))
        return [answers[place] for place in range(len(tasks))]

    def check_time(self) -> None:
        self._clock.check()
        self._threads.check_time()

    def close(self) -> None:
        self._cache = Cache()  # Its trees may be large, and a cycle would keep them for long.
        if self._remote:
            self._remote.close()

    def _run_here(
        self,
        tasks: Sequence[Task[Answer]],
        meanwhile: Sequence[Callable[[], object]],
        at_once: float,
    ) -> list[Any]:
        calls = list(meanwhile)
        calls += [functools.partial(task.run, self._cache, self.check_time) for task in tasks]
        return self._threads.map(lambda call: call(), calls, at_once)[len(meanwhile) :]
