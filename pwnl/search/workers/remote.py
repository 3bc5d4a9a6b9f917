"""Hand the parts' tasks to this process, to its threads, or to a user's executor."""

from __future__ import annotations

import collections
import concurrent.futures as futures
import contextlib
import math
import os
import pickle
import tempfile
import time
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import Any

from pwnl import limits
from pwnl.errors import warn
from pwnl.lowered.problem import Problem
from pwnl.search.effort import PIECE_WORK, Effort
from pwnl.search.options import MAIN_GUARD
from pwnl.search.parts import pricing
from pwnl.search.parts.pricing import Answer, Batch, PartCache, Task
from pwnl.search.state import Search

_PAUSES, _FEWEST_AT_ONCE = 4, 16  # in a round, and the tasks between two of them
_BATCHES = 16  # between two pauses, so that all workers finish at about the same time
_MOST_OBSOLETE = 2000  # the last parts to have gone, of which each batch tells its worker
_SHARE_OF_MEMORY = 1 / 4  # of the solve's budget, for one task's nodes
_SECONDS_TO_WAIT = 0.05  # between two looks at the clock

Answers = dict[int, Answer]  # by part


class WorkerPool:
    def __init__(self, effort: Effort, remote: _Remote | None = None) -> None:
        """With a remote executor, the threads do only what it has failed to."""
        self._effort, self._remote = effort, remote
        self._cache, self.check_time = PartCache(), effort.clock.check

    def room_for_a_task(self) -> float:
        """It is the same however many run at once, or their answers would not be."""
        return _SHARE_OF_MEMORY * limits.KEPT_BYTES

    def remember(self, part: int, problem: Problem) -> None:
        self._cache.problems[part] = problem
        self._effort.spend(PIECE_WORK)

    def forget(self, part: int) -> None:
        self._cache.forget([part])
        if self._remote:
            self._remote.obsolete.append(part)

    def solve(self, tasks: Sequence[Task]) -> Generator[None, None, list[Answer]]:
        """Pause a few times on the way, at the same tasks however many workers there are."""
        answers: Answers = {}
        size = max(math.ceil(len(tasks) / _PAUSES), _FEWEST_AT_ONCE)
        for first in range(0, len(tasks), size):
            own = tasks[first : first + size]
            if self._remote and len(tasks) > 1:
                answers |= self._remote.solve(own, self._cache.problems)
            answers |= self._solve_here([task for task in own if task.part not in answers])
            self._effort.work += sum(answers[task.part].work for task in own)
            yield
        return [answers[task.part] for task in tasks]

    def _solve_here(self, tasks: Sequence[Task]) -> Answers:
        threads, longest_first = self._effort.threads, sorted(tasks, key=lambda task: -task.nodes)
        answers = threads.map(
            lambda task: self._cache.solve(task, threads.check_time), longest_first
        )
        return {task.part: answer for task, answer in zip(longest_first, answers)}


class _Remote:
    """No executor says which process will take a task.

    So a part goes with its first task, and into a file from which this machine's other processes
    read it. It goes again only if a process on another machine answers that it lacks it.
    """

    def __init__(self, search: Search, executor: Any, folder: str) -> None:
        self._search, self._executor, self._folder = search, executor, folder
        self.name = os.urandom(12)
        self.obsolete = collections.deque[int](maxlen=_MOST_OBSOLETE)
        self._files: dict[int, str] = {}
        self._has_answered = self._is_broken = False

    def solve(self, tasks: Sequence[Task], problems: dict[int, Problem]) -> Answers:
        """Return the answers that the executor gives, which may not be all."""
        answers: Answers = {}
        waiting: dict[futures.Future[list[Answer | None]], Sequence[Task]] = {}

        def send(own: Sequence[Task], is_lacking: bool) -> None:
            parts = [task.part for task in own if is_lacking or task.part not in self._files]
            if future := self._submit(own, {part: problems[part] for part in parts}):
                waiting[future] = own

        try:
            size = math.ceil(len(tasks) / _BATCHES)
            for first in range(0, len(tasks), size):
                send(tasks[first : first + size], is_lacking=False)
            while waiting:
                self._search.clock.check()
                futures.wait(waiting, _SECONDS_TO_WAIT, futures.FIRST_COMPLETED)
                # That wait never returns a future that a shutdown has cancelled.
                for future in [future for future in waiting if future.done()]:
                    answered = list(zip(waiting.pop(future), self._result(future)))
                    answers |= {task.part: answer for task, answer in answered if answer}
                    if lacking := [task for task, answer in answered if answer is None]:
                        send(lacking, is_lacking=True)
        finally:
            for future in waiting:
                future.cancel()
        return answers

    def _submit(self, tasks: Sequence[Task], problems: dict[int, Problem]) -> Any:
        if self._is_broken:
            return None
        if new := {part: own for part, own in problems.items() if part not in self._files}:
            path = Path(self._folder, str(next(iter(new))))
            with contextlib.suppress(OSError):  # On a full disk, parts are sent again.
                path.write_bytes(pickle.dumps(new))
            self._files |= dict.fromkeys(new, str(path))
        files = {task.part: self._files[task.part] for task in tasks}
        deadline = time.time() + self._search.clock.seconds_left
        batch = Batch(self.name, tasks, problems, files, tuple(self.obsolete), deadline)
        try:
            return self._executor.submit(pricing.run_batch, batch)
        except Exception as failure:
            self._is_broken = True
            self._report(failure)
            return None

    def _result(self, future: futures.Future[list[Answer | None]]) -> list[Answer | None]:
        try:
            answers = future.result()
        except Exception as failure:
            self._report(failure)
            return []
        self._has_answered = True
        return answers

    def _report(self, failure: Exception) -> None:
        text = f"the workers failed, so their parts were solved here: {type(failure).__name__}"
        is_new = not any(note.startswith(text) for note in self._search.journal.notes)
        if is_new:
            self._search.journal.note(f"{text}: {failure}")
        if is_new and isinstance(failure, futures.BrokenExecutor) and not self._has_answered:
            warn(f"the executor's processes died before any had answered. {MAIN_GUARD}")


@contextlib.contextmanager
def worker_pool(search: Search, effort: Effort) -> Iterator[WorkerPool]:
    workers: Any = search.options.workers
    if not hasattr(workers, "submit"):
        yield WorkerPool(effort)
        return
    with tempfile.TemporaryDirectory(prefix="pwnl-", ignore_cleanup_errors=True) as folder:
        remote = _Remote(search, workers, folder)
        try:
            yield WorkerPool(effort, remote)
        finally:
            pricing.forget_solve(remote.name)  # Its workers may be threads of this process.
