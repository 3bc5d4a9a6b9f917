"""Run a solver in a process of its own, so that it can crash, hang or be killed harmlessly.

The process is a plain subprocess, not multiprocessing's: it has to start from a notebook, from a
script with no `__main__` guard, and from another pool's worker. Idle ones are kept for reuse.
"""

import atexit
import contextlib
import importlib
import json
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from typing import Any

_BOOT = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from pwnl.solvers.worker import serve; serve()"
)
_CALLS_PER_PROCESS = 500  # Whatever a solver leaks goes with its process.


class SolverFailure(Exception):
    """A solver crashed, raised, overran its time, or gave an answer that cannot be read."""


class _Worker:
    def __init__(self) -> None:
        self.calls = 0
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _BOOT, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the caller to handle.
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )

    def exchange(self, request: Any, replies: queue.SimpleQueue[tuple[bool, Any]]) -> None:
        assert self.process.stdin and self.process.stdout
        try:
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            replies.put(pickle.load(self.process.stdout))
        except Exception:
            replies.put((False, "it crashed"))

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError, ValueError):
                pipe.close()


_idle: list[_Worker] = []


def call(function: str, *arguments: Any, seconds: float) -> Any:
    """Return what "module:function" gives in a worker, or raise `SolverFailure`."""
    deadline = time.perf_counter() + seconds
    worker, succeeded = _take(), False
    try:
        replies: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
        request = ((function, arguments), replies)
        threading.Thread(target=worker.exchange, args=request, daemon=True).start()
        while time.perf_counter() < deadline:
            with contextlib.suppress(queue.Empty):
                succeeded, reply = replies.get(timeout=0.05)
                if not succeeded:
                    raise SolverFailure(reply)
                return reply
        raise SolverFailure("it overran its time")
    finally:
        worker.calls += 1
        if succeeded and worker.calls < _CALLS_PER_PROCESS:
            _idle.append(worker)
        else:
            worker.kill()


@atexit.register
def stop_idle() -> None:
    with contextlib.suppress(IndexError):
        while True:
            _idle.pop().kill()


def _take() -> _Worker:
    with contextlib.suppress(IndexError):
        while (worker := _idle.pop()).process.poll() is not None:
            worker.kill()
        return worker
    try:
        return _Worker()
    except OSError as error:
        raise SolverFailure(f"its process did not start: {error}") from None


def serve() -> None:
    """Answer calls until the caller goes away. This runs in the worker."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Solvers print from C whatever their settings.
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # even in the middle of a solve

    threading.Thread(target=listen, daemon=True).start()
    while True:
        function, arguments = requests.get()
        module, name = function.split(":")
        try:
            reply = True, getattr(importlib.import_module(module), name)(*arguments)
        except Exception as error:
            reply = False, f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)  # They stay the parent's.
