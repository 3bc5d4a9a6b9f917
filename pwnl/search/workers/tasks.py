"""What a process does with the tasks that it is given, and what it keeps between them.

An answer depends only on the task and its problem, never on what a process has done before. So the
result is the same wherever it runs.
"""

from __future__ import annotations

import contextlib
import pickle
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, TypeVar

from pwnl.kernel.tree.tree import Tree
from pwnl.search import process
from pwnl.search.clock import Clock, Stop

_MOST_SOLVES_KEPT = 4  # whose problems a process remembers

Answer = TypeVar("Answer", covariant=True)


class Cache:
    """The problems of one solve that a process has been sent. Its threads may use it together."""

    def __init__(self) -> None:
        self.problems: dict[int, Any] = {}
        self.prepared: dict[int, Any] = {}  # what the tasks have made of each, for the next
        self.idle: dict[Hashable, Tree] = {}  # which serve any problem of their shape

    def forget(self, numbers: Sequence[int]) -> None:
        for number in numbers:
            self.problems.pop(number, None)
            self.prepared.pop(number, None)


class Task(Protocol[Answer]):
    @property
    def problem(self) -> int:
        """Its number in the cache."""

    def run(self, cache: Cache, check_time: Callable[[], None]) -> Answer:
        """May raise `Stop`, at the time limit."""


class Batch(NamedTuple):
    """Some tasks for another process, with the problems that it is thought to lack."""

    solve: bytes  # which solve they belong to
    tasks: Sequence[Task[Any]]
    problems: Mapping[int, Any]
    files: Mapping[int, str]  # in which a process on the same machine finds the other problems
    obsolete: Sequence[int]
    deadline: float  # by `time.time`, since a batch may wait in a queue


_caches: OrderedDict[bytes, Cache] = OrderedDict()


def run_batch(batch: Batch) -> list[Any]:
    """Answer each task, with None if this process lacks its problem. Time may cut that short."""
    cache = _caches.setdefault(batch.solve, Cache())
    while len(_caches) > _MOST_SOLVES_KEPT:
        _caches.popitem(last=False)
    cache.forget(batch.obsolete)
    cache.problems.update(batch.problems)
    for number, path in batch.files.items():
        if number not in cache.problems:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                cache.problems.update(pickle.loads(Path(path).read_bytes()) | cache.problems)
    clock, answers = Clock(time.perf_counter(), batch.deadline - time.time()), []
    # HiGHS is left alone: in a forked process, its pool's threads do not exist.
    with process.one_blas_thread(), process.kernel_arithmetic(), contextlib.suppress(Stop):
        for task in batch.tasks:
            clock.check()
            answers.append(task.run(cache, clock.check) if task.problem in cache.problems else None)
    return answers


def forget_solve(solve: bytes) -> None:
    _caches.pop(solve, None)
