"""Send tasks to a user's executor. Whatever it fails to answer is left to the caller."""

from __future__ import annotations

import collections
import concurrent.futures as futures
import contextlib
import math
import os
import pickle
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pwnl.errors import warn
from pwnl.search.options import MAIN_GUARD
from pwnl.search.state import Search
from pwnl.search.workers.tasks import Answer, Batch, Task, forget_solve, run_batch

_BATCHES = 16  # at once, so that all workers finish at about the same time
_MOST_OBSOLETE = 2000  # the last problems to have gone, of which each batch tells its worker
_SECONDS_TO_WAIT = 0.05  # between two looks at the clock


class Remote:
    """No executor says which process will take a task.

    So a problem goes with its first task, and into a file from which this machine's other processes
    read it. It goes again only if a process on another machine answers that it lacks it.
    """

    def __init__(self, search: Search, executor: Any) -> None:
        self._search, self._executor, self._name = search, executor, os.urandom(12)
        self._folder = tempfile.TemporaryDirectory(prefix="pwnl-", ignore_cleanup_errors=True)
        self.obsolete = collections.deque[int](maxlen=_MOST_OBSOLETE)
        self._files: dict[int, str] = {}
        self._has_answered = self._is_broken = False

    def run(
        self,
        tasks: Sequence[Task[Answer]],
        problems: Mapping[int, Any],
        meanwhile: Sequence[Callable[[], object]],
        check_time: Callable[[], None],
    ) -> dict[int, Answer]:
        """Return the answers that the executor gives, by their tasks' places."""
        answers: dict[int, Answer] = {}
        waiting: dict[futures.Future[list[Any]], Sequence[int]] = {}

        def send(places: Sequence[int], is_lacking: bool) -> None:
            own = [tasks[place] for place in places]
            new = [task.problem for task in own if is_lacking or task.problem not in self._files]
            if future := self._submit(own, {number: problems[number] for number in new}):
                waiting[future] = places

        try:
            size = math.ceil(len(tasks) / _BATCHES)
            for first in range(0, len(tasks), size):
                send(range(len(tasks))[first : first + size], is_lacking=False)
            for call in meanwhile:
                call()
            while waiting:
                check_time()
                futures.wait(waiting, _SECONDS_TO_WAIT, futures.FIRST_COMPLETED)
                # That wait never returns a future that a shutdown has cancelled.
                for future in [future for future in waiting if future.done()]:
                    answered = list(zip(waiting.pop(future), self._result(future)))
                    answers |= {place: answer for place, answer in answered if answer}
                    if lacking := [place for place, answer in answered if answer is None]:
                        send(lacking, is_lacking=True)
        finally:
            for future in waiting:
                future.cancel()
        return answers

    def close(self) -> None:
        forget_solve(self._name)  # Its workers may be threads of this process.
        self._folder.cleanup()

    def _submit(self, tasks: Sequence[Task[Any]], problems: dict[int, Any]) -> Any:
        if self._is_broken:
            return None
        if new := {number: own for number, own in problems.items() if number not in self._files}:
            path = Path(self._folder.name, str(next(iter(new))))
            with contextlib.suppress(OSError):  # On a full disk, problems are sent again.
                path.write_bytes(pickle.dumps(new))
            self._files |= dict.fromkeys(new, str(path))
        files = {task.problem: self._files[task.problem] for task in tasks}
        deadline = time.time() + self._search.clock.seconds_left
        batch = Batch(self._name, tasks, problems, files, tuple(self.obsolete), deadline)
        try:
            return self._executor.submit(run_batch, batch)
        except Exception as failure:
            self._is_broken = True
            self._report(failure)
            return None

    def _result(self, future: futures.Future[list[Any]]) -> list[Any]:
        try:
            answers = future.result()
        except Exception as failure:
            self._report(failure)
            return []
        self._has_answered = True
        return answers

    def _report(self, failure: Exception) -> None:
        text = f"the workers failed, so their tasks were done here: {type(failure).__name__}"
        is_new = not any(note.startswith(text) for note in self._search.journal.notes)
        if is_new:
            self._search.journal.note(f"{text}: {failure}")
        if is_new and isinstance(failure, futures.BrokenExecutor) and not self._has_answered:
            warn(f"the executor's processes died before any had answered. {MAIN_GUARD}")
