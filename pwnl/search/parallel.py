"""The two ways to use several cores: an ordered map on threads, and one on a user's executor.

The kernel lets go of the interpreter's lock, so threads will do. No task may depend on another, or
on where it runs. Then no result depends on the workers.
"""

import concurrent.futures as futures
import contextlib
import os
import pickle
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from pwnl.errors import warn
from pwnl.search import process, tuning
from pwnl.search.clock import Clock
from pwnl.search.options import MAIN_GUARD, Options

_SECONDS_BETWEEN_LOOKS = 0.05  # at the clock and for Ctrl-C, while workers run

Item = TypeVar("Item")
Value = TypeVar("Value")


class Threads:
    """The threads of one solve. With no `count`, it is chosen once the solve has lasted a while."""

    def __init__(self, clock: Clock, count: int | None = 1) -> None:
        self._clock = clock
        self._count = count
        self._pool: futures.ThreadPoolExecutor | None = None

    def map(self, function: Callable[[Item], Value], items: Sequence[Item]) -> list[Value]:
        """Return a function's values in the items' order."""
        if len(items) < 2 or not (pool := self._started_pool()):
            return [function(item) for item in items]

        def run(item: Item) -> Value:
            with process.kernel_arithmetic():
                return function(item)

        try:
            tasks = [pool.submit(run, item) for item in items]
            for task in _as_they_end(tasks, lambda: None):  # They look at the clock themselves.
                task.result()  # The first failure stops the other tasks.
            return [task.result() for task in tasks]
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """Stop the tasks that are running, and end the threads. A later map starts new ones."""
        if pool := self._pool:
            self._pool = None
            self._clock.cancelled.set()
            pool.shutdown(cancel_futures=True)
            self._clock.cancelled.clear()

    def _started_pool(self) -> futures.ThreadPoolExecutor | None:
        if self._count is None and self._clock.seconds >= tuning.SECONDS_ON_ONE_THREAD:
            self._count = default_threads()
        if self._pool is None and self._count and self._count > 1:
            self._pool = futures.ThreadPoolExecutor(self._count, "pwnl")
            # All its threads start now, so that a refusal cannot come in the middle of a map.
            all_started = threading.Event()
            try:
                for _ in range(self._count):
                    self._pool.submit(all_started.wait)
            except RuntimeError:  # The system allows no more threads.
                self._count = 1
            finally:
                all_started.set()
            if self._count == 1:
                self.close()
        return self._pool


def _as_they_end(
    tasks: Sequence[futures.Future[Value]], check_time: Callable[[], None]
) -> Iterator[futures.Future[Value]]:
    """Yield each task once it has ended, and heed the clock and Ctrl-C meanwhile.

    `futures.wait` never returns a task that a shutdown has cancelled, so each is asked.
    """
    waiting = list(tasks)
    while waiting:
        futures.wait(waiting, _SECONDS_BETWEEN_LOOKS, futures.FIRST_EXCEPTION)
        has_ended = {task: task.done() for task in waiting}
        yield from (task for task in waiting if has_ended[task])
        if waiting := [task for task in waiting if not has_ended[task]]:
            check_time()


def default_threads() -> int:
    """Return the default number of threads, within the container's quota and OMP_NUM_THREADS.

    Whoever solves in a thread, or in a pool's worker, has other uses for the cores.
    """
    module = sys.modules.get("multiprocessing")
    is_in_a_pool = module and module.current_process().name != "MainProcess"
    if is_in_a_pool or threading.current_thread() is not threading.main_thread():
        return 1
    import joblib

    count = min(joblib.cpu_count(), tuning.MOST_DEFAULT_THREADS)
    with contextlib.suppress(ValueError):  # OpenMP's setting lists a count for each nesting level.
        count = min(count, int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return max(count, 1)


class Remote:
    """A user's executor. Whatever it fails to answer is left to the caller."""

    def __init__(self, executor: Any, clock: Clock, note: Callable[[str], None]) -> None:
        self._executor = executor
        self._clock = clock
        self._note = note
        self._has_answered = False
        self._has_failed = False

    @classmethod
    def of(cls, options: Options, clock: Clock, note: Callable[[str], None]) -> "Remote | None":
        """Return the executor of some options, if they have one."""
        return cls(options.executor, clock, note) if options.executor else None

    def map(
        self, function: Callable[[Item, Clock], Value], items: Sequence[Item]
    ) -> list[Value | None]:
        """Return a function's values in the items' order, with None where the executor failed.

        The function is also given a clock that runs out with the solve's.
        """
        deadline = time.time() + min(self._clock.seconds_left, self._clock.stall.seconds_left)
        tasks: list[futures.Future[Value]] = []
        try:
            for item in items:
                with self._reporting():
                    # Dask would walk through every object of an item that is not yet pickled.
                    pickled = pickle.dumps(item)
                    tasks.append(self._executor.submit(_in_a_worker, function, pickled, deadline))
            list(_as_they_end(tasks, self._clock.check_overtime))
        finally:
            for task in tasks:
                task.cancel()
        if len(tasks) < len(items):
            return [None] * len(items)
        return list(map(self._result, tasks))

    def _result(self, task: futures.Future[Value]) -> Value | None:
        with self._reporting():
            value = task.result()
            self._has_answered = True
            return value
        return None

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        """Swallow a failure of the executor, and tell the user of the first."""
        try:
            yield
        except Exception as failure:
            if not self._has_failed:
                name = type(failure).__name__
                self._note(f"the workers failed, so their tasks were done here: {name}: {failure}")
                if isinstance(failure, futures.BrokenExecutor) and not self._has_answered:
                    warn(f"the executor's processes died before any had answered. {MAIN_GUARD}")
            self._has_failed = True


def _in_a_worker(function: Callable[[Any, Clock], Value], pickled: bytes, deadline: float) -> Value:
    """Call a function in an executor's worker. `deadline` is by `time.time`."""
    # HiGHS is left alone: in a forked process, its pool's threads do not exist.
    with process.one_blas_thread(), process.kernel_arithmetic():
        return function(pickle.loads(pickled), Clock(time.perf_counter(), deadline - time.time()))
