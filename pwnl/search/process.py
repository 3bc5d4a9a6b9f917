"""Hold the process's libraries in the state that a search needs, and leave them as they were."""

import contextlib
import functools
import gc
import threading
from collections.abc import Iterator

import numpy as np
import threadpoolctl

from pwnl import kernel
from pwnl.solvers.highs import leaving_no_pool

_lock = threading.Lock()
_limit = contextlib.ExitStack()
_solves = 0  # The limit is the whole process's, so the last solve to end lifts it.


@functools.cache
def _controller() -> threadpoolctl.ThreadpoolController:
    return threadpoolctl.ThreadpoolController()


@contextlib.contextmanager
def solving() -> Iterator[None]:
    """Set up BLAS, HiGHS and NumPy for a search, and restore them afterwards."""
    with one_blas_thread(), leaving_no_pool(), kernel_arithmetic():
        yield


def kernel_arithmetic() -> np.errstate:
    """Return a context that silences NumPy's warnings on the infinities of an uncompiled kernel."""
    return np.errstate() if kernel.is_compiled else np.errstate(all="ignore")


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS to one thread. On a busy machine, its threads triple a search's time."""
    global _solves
    with _lock:
        if not _solves:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _solves += 1
    try:
        yield
    finally:
        with _lock:
            _solves -= 1
            if not _solves:
                _limit.close()


@contextlib.contextmanager
def without_garbage_collection() -> Iterator[None]:
    """Pause the cyclic collector, which would scan a large model again and again as it is read."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()
