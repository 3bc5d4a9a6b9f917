"""What a user sees of a solve: its steps, its notes and its method, in the model's own sense."""

from collections.abc import Callable
from typing import NamedTuple

from pwnl.grid import Array
from pwnl.problem import Cell, Problem
from pwnl.search.clock import Clock, Stop
from pwnl.search.history import History, Step
from pwnl.search.options import Options
from pwnl.search.progress import Progress
from pwnl.search.result import Status

_DETAILED_COLUMNS = 200_000  # Steps keep their point and cell until they hold this many columns.
_MOST_NOTES = 20


class Entry(NamedTuple):
    """What a method says of one step. The fields are those of `Step`."""

    action: str
    relaxed: float
    x: Array | None = None
    cell: Cell | Callable[[], Cell] | None = None  # A function is called only if the cell is kept.
    solver: str | None = None
    cut: str | None = None


class Journal:
    def __init__(self, sign: float, options: Options, clock: Clock) -> None:
        self._sign, self._callback, self._clock = sign, options.callback, clock
        self._columns_kept = 0
        self.method = "presolve"
        self.problem: Problem | None = None  # as it was lowered
        self.history = History()
        self.notes: list[str] = []
        self.progress = Progress() if options.verbose else None

    def signed(self, value: float) -> float:
        return float(self._sign * value) + 0.0

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def record(self, entry: Entry, bound: float, objective: float) -> None:
        """Add a step, and show it to the user, whose callback may raise `Stop`."""
        x, cell = None, None
        if entry.cell and self._columns_kept < _DETAILED_COLUMNS:
            x, cell = entry.x, entry.cell() if callable(entry.cell) else entry.cell
            self._columns_kept += len(cell.problem.names) + 50
        bound, objective, relaxed = map(self.signed, (bound, objective, entry.relaxed))
        figures = len(self.history) + 1, self._clock.seconds, bound, objective, relaxed
        step = Step(*figures, entry.action, entry.solver, entry.cut, self._sign, x, cell)
        self.history.append(step)
        if self.progress:
            self.progress.show(step)
        if self._callback and self._callback(step):
            raise Stop(Status.INTERRUPTED)
