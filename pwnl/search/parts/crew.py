"""Hand the parts' tasks to this process, to its threads, or to a user's executor."""

from __future__ import annotations

import collections
import concurrent.futures as futures
import contextlib
import math
import os
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any

from pwnl.problem import Problem
from pwnl.search.clock import Stop
from pwnl.search.parts import pricing
from pwnl.search.parts.pricing import Answer, Batch, Store, Task
from pwnl.search.state import Search

_BATCHES = 32  # in a round, so that all finish at about the same time
_PAUSES, _FEWEST_AT_ONCE = 4, 16  # in a round, and the tasks between two of them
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
        self.work = 0.0

    def remember(self, part: int, problem: Problem) -> None:
        self._search.clock.check()
        self._store.problems[part] = problem
        self.work += pricing.PIECE_WORK

    def forget(self, parts: Sequence[int]) -> None:
        self._store.forget(parts)
        self._obsolete = list(parts)

    def solve(self, tasks: Sequence[Task]) -> Generator[None, None, list[Answer]]:
        """Pause a few times on the way, at the same tasks however many workers there are."""
        answers: list[Answer] = []
        size = max(-(-len(tasks) // _PAUSES), _FEWEST_AT_ONCE)
        for first in range(0, len(tasks), size):
            answers += self._solve_all(tasks[first : first + size])
            self.work += sum(answer.work for answer in answers[first:])
            yield
        return answers

    def _solve_all(self, tasks: Sequence[Task]) -> list[Answer]:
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


class _Threads(Crew):
    """The kernel lets go of the interpreter's lock, so threads solve parts side by side."""

    def __init__(self, search: Search, count: int, pool: futures.Executor) -> None:
        super().__init__(search, None, b"")
        self._count, self._pool = count, pool

    def _solve_all(self, tasks: Sequence[Task]) -> list[Answer]:
        clock, answers = self._search.clock.within(math.inf), {}
        waiting = collections.deque(sorted(tasks, key=lambda task: task.nodes))

        def work() -> None:
            with contextlib.suppress(IndexError):
                while task := waiting.pop():
                    answers[task.part] = self._store.solve(task, clock)

        helpers = [self._pool.submit(work) for _ in range(self._count - 1)]
        try:
            work()
            for helper in helpers:
                helper.result()
        finally:
            waiting.clear()
            clock.run_out()  # After Ctrl-C, that stops the helpers.
        return [answers[task.part] for task in tasks]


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
        with futures.ThreadPoolExecutor(workers - 1) as pool:
            yield _Threads(search, workers, pool)
