"""What a solve shows while it runs: by default one live line, and with `verbose=True` a table.

A thread keeps the time moving, since one step can spend a minute in a back end.
"""

import contextlib
import math
import sys
import threading
from collections.abc import Callable, Iterator

from pwnl.search import tuning
from pwnl.search.clock import Clock
from pwnl.search.report.history import Step, relative_gap

Figures = Callable[[], tuple[float, float]]  # the objective and the bound, as they stand

_HEADER = f"{'iteration':>9} {'bound':>14} {'incumbent':>14} {'gap':>9} {'time':>9}  action"
_TICK = 0.5


class Progress:
    """Prints the first steps, every better solution, a step a second, and the last."""

    def __init__(self) -> None:
        self._shown: Step | None = None
        self._shown_at = 0.0
        print(_HEADER, flush=True)

    def show(self, step: Step, always: bool = False) -> None:
        """Print a step if it is early, improves the objective, is a second later, or `always`."""
        last = self._shown
        if step is last:
            return
        is_news = last is None or last.objective != step.objective
        if always or is_news or step.iteration <= 5 or step.seconds > self._shown_at + 1:
            self._shown = step
            self._print(str(step.iteration), step.objective, step.bound, step.seconds, step.action)

    def tick(self, objective: float, bound: float, seconds: float) -> None:
        """Print the current figures, if nothing has been printed for a while."""
        if seconds >= self._shown_at + tuning.QUIET_SECONDS:
            self._print("", objective, bound, seconds, "working")

    def close(self, objective: float, bound: float, seconds: float) -> None:
        """Do nothing: the table needs no closing line, since the result is printed after it."""

    def _print(
        self, step: str, objective: float, bound: float, seconds: float, action: str
    ) -> None:
        self._shown_at = seconds
        best = _number(objective)
        gap = _gap(objective, bound)
        line = f"{step:>9} {bound:>14.8g} {best:>14} {gap:>9} {seconds:>7.2f} s  {action}\n"
        print(line, end="", flush=True)


class _LiveLine:
    """One line of progress, which is rewritten in place."""

    def __init__(self) -> None:
        self._width = 0

    def tick(self, objective: float, bound: float, seconds: float) -> None:
        """Rewrite the line with the current figures."""
        self._write(objective, bound, seconds, "  (interrupt to keep the best)", "")

    def close(self, objective: float, bound: float, seconds: float) -> None:
        """Write the final figures and end the line, if it was ever shown."""
        if self._width:
            self._write(objective, bound, seconds, "", "\n")

    def _write(self, objective: float, bound: float, seconds: float, hint: str, end: str) -> None:
        figures = f"best {_number(objective, 6)}, bound {_number(bound, 6)}"
        text = f"{seconds:.0f} s: {figures}, gap {_gap(objective, bound)}{hint}"
        self._width = max(self._width, len(text))
        print(f"\r{text:<{self._width}}", end=end, flush=True)


@contextlib.contextmanager
def ticking(
    table: Progress | None, is_wanted: bool, figures: Figures, clock: Clock
) -> Iterator[None]:
    """Update the table, or else a live line, from a background thread while the context is open.

    The live line is shown only if it `is_wanted`, and the output is a terminal or a notebook.
    """
    if not table and not (is_wanted and _is_watched()):
        yield
        return
    display = table or _LiveLine()
    has_ended = threading.Event()

    def run() -> None:
        wait = tuning.QUIET_SECONDS
        while not has_ended.wait(wait):
            display.tick(*figures(), clock.seconds)
            wait = _TICK

    thread = threading.Thread(target=run, daemon=True)
    with contextlib.suppress(RuntimeError):  # Where no thread can start, the time stands still.
        thread.start()
    try:
        yield
    finally:
        has_ended.set()
        if thread.is_alive():
            thread.join()
        display.close(*figures(), clock.seconds)


def _is_watched() -> bool:
    """Whether a person sees this solve: in a notebook or a terminal, and not in a pool's worker."""
    processes = sys.modules.get("multiprocessing")  # A worker has loaded it. Others need not.
    is_in_a_thread = threading.current_thread() is not threading.main_thread()
    if is_in_a_thread or (processes and processes.parent_process()):
        return False
    with contextlib.suppress(AttributeError, ValueError):
        return type(sys.stdout).__module__.startswith("ipykernel") or sys.stdout.isatty()
    return False


def _number(value: float, digits: int = 8) -> str:
    return f"{value:.{digits}g}" if math.isfinite(value) else "-"


def _gap(objective: float, bound: float) -> str:
    return f"{gap:.3%}" if (gap := relative_gap(objective, bound)) < 100 else "-"
