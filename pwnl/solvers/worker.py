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
from collections.abc import Callable
from typing import Any

# The pipes leave descriptors 0 and 1 before any library loads: a stray print would corrupt the
# replies, and on Windows a Fortran library's start-up is reported to deadlock while a thread reads
# descriptor 0 (numpy#24290). Descriptor 2 stays on the pipe until `serve`, to explain a bad start.
_BOOT = """
import os, sys
sys.stdout.flush()
pipes, nowhere = (os.dup(0), os.dup(1)), os.open(os.devnull, os.O_RDWR)
os.dup2(nowhere, 0)
os.dup2(nowhere, 1)
import json
sys.path[:] = json.loads(sys.argv[1])
from pwnl.solvers.worker import serve
serve(*pipes)
"""
_READY = b"pwnl's worker is ready\n"
_FLAGS = {
    "isolated": "-I",
    "ignore_environment": "-E",
    "no_user_site": "-s",
    "dont_write_bytecode": "-B",
}
_CALLS_PER_PROCESS = 500  # Whatever a solver leaks goes with its process.


class SolverFailure(Exception):
    """A solver crashed, raised, overran its time, or gave an answer that cannot be read."""


class _Worker:
    """A subprocess that runs solvers, and the pipes to it."""

    def __init__(self) -> None:
        self.calls = 0
        flags = [flag for name, flag in _FLAGS.items() if getattr(sys.flags, name)]
        self.process = subprocess.Popen(
            [sys.executable, *flags, "-P", "-c", _BOOT, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,  # Ctrl-C is for the caller to handle.
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )

    def exchange(self, request: Any, replies: queue.SimpleQueue[tuple[bool, Any]]) -> None:
        """Send one request, and put (succeeded, result or reason) on the queue."""
        assert self.process.stdin and self.process.stdout
        try:
            if not self.calls and (reason := self._failure_to_start()):
                replies.put((False, f"its process did not start: {reason}"))
                return
            pickle.dump(request, self.process.stdin)
            self.process.stdin.flush()
            replies.put(pickle.load(self.process.stdout))
        except Exception:
            replies.put((False, "it crashed"))

    def _failure_to_start(self) -> str | None:
        """Wait until the worker is ready. If it exits first, return its last line of output."""
        assert self.process.stdout
        last_words = ""
        for line in self.process.stdout:
            if line.endswith(_READY):
                return None
            last_words = line.decode(errors="replace").strip() or last_words
        return last_words or f"it ended with exit code {self.process.wait()}"

    def kill(self) -> None:
        """End the process, and close its pipes."""
        self.process.kill()
        self.process.wait()
        for pipe in filter(None, (self.process.stdin, self.process.stdout)):
            with contextlib.suppress(OSError, ValueError):
                pipe.close()


_idle: list[_Worker] = []


def call(
    function: str, *arguments: Any, seconds: float, is_wanted: Callable[[], bool] = lambda: True
) -> Any:
    """Return what "module:function" gives in a worker, or raise `SolverFailure`."""
    deadline = time.perf_counter() + seconds
    worker = _take()
    succeeded = False
    try:
        replies: queue.SimpleQueue[tuple[bool, Any]] = queue.SimpleQueue()
        request = ((function, arguments), replies)
        try:
            threading.Thread(target=worker.exchange, args=request, daemon=True).start()
        except RuntimeError as error:
            raise SolverFailure(f"no thread could be started to wait for it: {error}") from None
        while time.perf_counter() < deadline and is_wanted():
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
    """End all idle workers."""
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


def serve(incoming: int, outgoing: int) -> None:
    """Answer calls on two descriptors until the caller goes away. This runs in the worker."""
    os.dup2(1, 2)  # Solvers print from C whatever their settings.
    calls = os.fdopen(incoming, "rb")
    replies = os.fdopen(outgoing, "wb")
    replies.write(_READY)
    replies.flush()
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        try:
            while True:
                requests.put(pickle.load(calls))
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
