"""Run tasks side by side. The kernel lets go of the interpreter's lock, so threads will do.

No task may depend on another, or on its thread. Then no result depends on their count.
"""

import collections
import concurrent.futures as futures
import contextlib
import functools
import math
import os
import queue
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from pwnl.search import process
from pwnl.search.clock import Clock, Stop
from pwnl.search.status import Status

_SECONDS_ALONE = 0.5  # A shorter solve gains nothing by more threads.
_MOST_BY_DEFAULT = 4  # threads

Item = TypeVar("Item")
Value = TypeVar("Value")


class Threads:
    def __init__(self, clock: Clock, workers: Any = 1) -> None:
        """`workers` is the user's option. Beside an executor, they do what it cannot."""
        self._clock, self._workers, self._is_closed = clock, workers, False
        self.has_executor = hasattr(workers, "submit")
        self._helpers: futures.ThreadPoolExecutor | None = None
        self._can_start_threads = True
        self._own = threading.local()  # the `failures` of the map that a thread is working on
        self._owner = threading.get_ident()
        self._for_owner = queue.SimpleQueue[
            tuple[futures.Future[None], Callable[[], None]] | None
        ]()

    def check_time(self) -> None:
        """A long task calls this. Only the main thread hears Ctrl-C."""
        self._clock.check()
        if self._is_closed or getattr(self._own, "failures", None):
            raise Stop(Status.INTERRUPTED)

    def map(
        self, function: Callable[[Item], Value], items: Sequence[Item], at_once: float = math.inf
    ) -> list[Value]:
        """Return the values in the items' order, which is also the order in which they begin."""
        if (threads := int(min(len(items), at_once, self.count()))) < 2:
            return [function(item) for item in items]
        # A busy helper's queue keeps `work` alive, so that must end up holding nothing.
        waiting = collections.deque(enumerate(functools.partial(function, own) for own in items))
        values, failures = dict[int, Value](), list[BaseException]()

        def work() -> None:
            outer, self._own.failures = getattr(self._own, "failures", None), failures
            try:
                while not failures and (task := _next_of(waiting)):
                    values[task[0]] = task[1]()
            except BaseException as failure:
                failures.append(failure)
            finally:
                self._own.failures = outer

        helpers = [self.submit(work) for _ in range(threads - 1)]
        if threading.get_ident() != self._owner:
            helpers.append(futures.Future())
            self._for_owner.put((helpers[-1], work))
        try:
            work()
            call_off_or_await(helpers)
        except BaseException as failure:
            failures.append(failure)
            call_off_or_await(helpers)
            raise
        if failures:
            raise failures.pop(0)
        return [values.pop(place) for place in range(len(items))]

    def submit(self, task: Callable[[], None]) -> futures.Future[None]:
        """Hand a task to the next free helper. The caller cancels a task that none has begun."""
        future = futures.Future[None]()

        def work() -> None:
            if future.set_running_or_notify_cancel():
                try:
                    with process.kernel_arithmetic():
                        task()
                    future.set_result(None)
                except BaseException as failure:
                    future.set_exception(failure)

        self._helpers = self._helpers or futures.ThreadPoolExecutor(self.count() - 1, "pwnl")
        try:
            self._helpers.submit(work)
        except RuntimeError:  # The system allows no more threads.
            self._can_start_threads = False
        return future

    def help_until(self, task: futures.Future[None]) -> None:
        """Wait for a helper's task, and meanwhile take part in its maps."""
        task.add_done_callback(lambda _: self._for_owner.put(None))
        while not task.done():
            if call := self._for_owner.get():
                share, work = call
                try:
                    if share.set_running_or_notify_cancel():
                        work()
                finally:
                    if share.running():
                        share.set_result(None)
        task.result()

    def close(self) -> None:
        self._is_closed, helpers, self._helpers = True, self._helpers, None
        if helpers:
            helpers.shutdown()

    def count(self) -> int:
        if not self._can_start_threads:
            return 1
        count = getattr(self._workers, "_max_workers", None) if self.has_executor else self._workers
        if count is None:
            return self._default_count if self._clock.seconds >= _SECONDS_ALONE else 1
        return int(count)

    @functools.cached_property
    def _default_count(self) -> int:
        """Whoever solves in a thread or in a pool's worker has other uses for the cores."""
        module = sys.modules.get("multiprocessing")
        is_in_a_pool = module and module.current_process().name != "MainProcess"
        is_in_a_thread = threading.current_thread() is not threading.main_thread()
        return 1 if is_in_a_pool or is_in_a_thread else usable_cores()


def usable_cores() -> int:
    """Return the default number of threads, within the container's quota and OMP_NUM_THREADS."""
    import joblib

    count = min(joblib.cpu_count(), _MOST_BY_DEFAULT)
    with contextlib.suppress(ValueError):  # OpenMP's setting lists a count for each nesting level.
        count = min(count, int(os.environ.get("OMP_NUM_THREADS", "").split(",")[0]))
    return max(count, 1)


def call_off_or_await(tasks: Sequence[futures.Future[None]]) -> None:
    """Drop the tasks that no helper has begun, and wait for the others."""
    futures.wait([task for task in tasks if not task.cancel()])


def _next_of(waiting: collections.deque[Item]) -> Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
