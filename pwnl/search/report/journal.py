"""What a user sees of a solve: its steps, its notes and its method, in the model's own sense."""

import math

from pwnl.kernel.base.work import WorkCounter
from pwnl.lowered.block import Product
from pwnl.lowered.problem import Problem
from pwnl.search.clock import Clock, Stop
from pwnl.search.options import Options
from pwnl.search.report.history import Step
from pwnl.search.report.log import Batch, Entry, Log, PackedSteps
from pwnl.search.report.progress import Progress
from pwnl.search.status import Status

_DETAILED_COLUMNS = 200_000  # Steps keep their point and cell until they hold so many.
_MOST_NOTES = 20


class Journal:
    def __init__(self, sign: float, options: Options, clock: Clock) -> None:
        self._sign, self._callback, self._clock = sign, options.callback, clock
        self._columns_kept, self._objective = 0, math.inf  # so far, and at the last step
        self.method = "presolve"
        self.problem: Problem | None = None  # as it was lowered
        self.log = Log(sign)
        self.notes: list[str] = []
        self.blamed: dict[str, None] = {}
        self.solvers: set[str | None] = set()  # that have closed a cell
        self.callback_error: Exception | None = None
        self.bugs: list[tuple[str, Exception]] = []  # each with the step that it ended
        self.edges: dict[Product, float] = {}  # how near to 0 each pole's argument was searched
        self.progress = Progress() if options.verbose else None
        self.is_watched = bool(self.progress or self._callback)  # step by step

    def signed(self, value: float) -> float:
        return float(self._sign * value) + 0.0

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def blame(self, name: str) -> None:
        """Name a variable whose range has had to be branched on."""
        self.blamed[name] = None

    def note_losses(self, counter: WorkCounter) -> None:
        if counter.has_lost_a_descent:
            self.note(
                "a descent's LP failed, so a better point may have been missed; bounds still hold"
            )

    def room_for_cells(self, problem: Problem) -> int:
        """Return how many more steps can keep their point and their cell."""
        return max(-((self._columns_kept - _DETAILED_COLUMNS) // (len(problem.names) + 50)), 0)

    def record(self, entry: Entry, bound: float, objective: float) -> None:
        """Add a step, and show it to the user, whose callback may raise `Stop`."""
        if entry.cell and self.room_for_cells(entry.cell.problem):
            self._columns_kept += len(entry.cell.problem.names) + 50
        else:
            entry = entry._replace(x=None, cell=None)
        self.solvers.add(entry.solver)
        self._objective = objective
        self._show(self.log.add(entry, self._clock.seconds, bound, objective))

    def record_all(
        self, steps: PackedSteps, least: float, most: float, objective: float, has_own: bool
    ) -> None:
        """Add steps over which the bound rose between two values. They may bring objectives."""
        self._columns_kept += steps.columns
        known, self._objective = self._objective if has_own else objective, objective
        self.log.add_all(Batch(steps, self._clock.seconds, least, most, known, has_own))
        for step in self.log.read()[-len(steps) :] if self.is_watched else ():
            try:
                self._show(step)
            except Stop:
                self.log.end_at(step)
                raise

    def _show(self, step: Step) -> None:
        if self.progress:
            self.progress.show(step)
        try:
            wants_to_stop = bool(self._callback and self._callback(step))
        except Exception as error:  # It is the user's own, and must not pass for a method's bug.
            self.callback_error, wants_to_stop = error, True
        if wants_to_stop:
            raise Stop(Status.INTERRUPTED)
