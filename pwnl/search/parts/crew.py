"""Hand the parts' tasks to this process, to helper processes, or to a user's executor."""

from __future__ import annotations

import concurrent.futures as futures
import contextlib
import math
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from pwnl.problem import Problem
from pwnl.search.clock import Stop
from pwnl.search.parts import pricing
from pwnl.search.parts.pricing import Answer, Batch, Store, Task
from pwnl.search.state import Search
from pwnl.solvers import worker

_RUN_BATCH = "pwnl.search.parts.pricing:run_batch"
_BATCHES = 32  # in a round, so that all finish at about the same time
_PATIENCE = 0.05  # seconds between two looks at the clock

Submit = Callable[[Batch], "futures.Future[list[Answer | None]]"]


class Crew:
    """No executor says which process will take a task.

    So a part goes with its first task, and again only to a process that answers that it lacks it.
    """

    def __init__(self, search: Search, submit: Submit | None, solve: bytes) -> None:
        self._search, self._submit, self._solve = search, submit, solve
        self._store = Store()
        self._sent: set[int] = set()
        self._obsolete: list[int] = []

    def remember(self, part: int, problem: Problem) -> None:
        self._search.clock.check()
        self._store.problems[part] = problem

    def forget(self, parts: Sequence[int]) -> None:
        self._store.forget(parts)
        self._obsolete = list(parts)

    def solve(self, tasks: Sequence[Task]) -> list[Answer]:
        answers = self._spread(tasks, self._submit) if self._submit and len(tasks) > 1 else {}
        clock = self._search.clock
        return [answers.get(task.part) or self._store.solve(task, clock) for task in tasks]

    def _spread(self, tasks: Sequence[Task], submit: Submit) -> dict[int, Answer]:
        """Return the answers that others gave. Whatever they fail on is left to this process."""
        clock = self._search.clock
        answers: dict[int, Answer] = {}
        waiting: dict[futures.Future[list[Answer | None]], Sequence[Task]] = {}

        def send(own: Sequence[Task]) -> None:
            problems = {
                task.part: self._store.problems[task.part]
                for task in own
                if task.part not in self._sent
            }
            self._sent.update(problems)
            batch = Batch(self._solve, own, problems, self._obsolete, clock.seconds_left)
            waiting[submit(batch)] = own

        try:
            size = -(-len(tasks) // _BATCHES)
            for first in range(0, len(tasks), size):
                send(tasks[first : first + size])
            while waiting:
                clock.check()
                for future in futures.wait(waiting, _PATIENCE, futures.FIRST_COMPLETED).done:
                    answered = list(zip(waiting.pop(future), future.result()))
                    answers.update({task.part: answer for task, answer in answered if answer})
                    if lacking := [task for task, answer in answered if answer is None]:
                        self._sent -= {task.part for task in lacking}
                        send(lacking)
        except Stop:
            raise
        except Exception as failure:
            self._search.journal.note(
                f"the workers failed, so the parts were solved here: {failure!r}"
            )
            self._submit = None
        finally:
            for future in waiting:
                future.cancel()
        return answers


@contextlib.contextmanager
def crew_for(search: Search) -> Iterator[Crew]:
    workers: Any = search.options.workers
    solve = os.urandom(12)
    if hasattr(workers, "submit"):
        try:
            yield Crew(search, lambda batch: workers.submit(pricing.run_batch, batch), solve)
        finally:
            pricing.forget_solve(solve)  # The executor's workers may be threads of this process.
    elif workers == 1:
        yield Crew(search, None, solve)
    else:
        with _helpers(workers, solve) as submit:
            yield Crew(search, submit, solve)


@contextlib.contextmanager
def _helpers(count: int, solve: bytes) -> Iterator[Submit]:
    """Use the solvers' helper processes, which start from a notebook too, through threads."""
    has_ended = threading.Event()

    def run(batch: Batch) -> Any:
        return worker.call(
            _RUN_BATCH, batch, seconds=math.inf, is_wanted=lambda: not has_ended.is_set()
        )

    with futures.ThreadPoolExecutor(count) as threads:
        try:
            for _ in range(count):  # They start while the root is solved.
                threads.submit(run, Batch(solve, [], {}, [], 0.0))
            yield lambda batch: threads.submit(run, batch)
        finally:
            has_ended.set()
