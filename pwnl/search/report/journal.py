"""What a user sees of a solve: its steps, its notes and its method, in the model's own sense."""

import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

from pwnl.grid import Array
from pwnl.kernel.base.work import WorkCounter
from pwnl.lowered.block import Product
from pwnl.lowered.problem import Cell, Problem
from pwnl.search.clock import Clock, Stop
from pwnl.search.options import Options
from pwnl.search.report.history import History, Step
from pwnl.search.report.progress import Progress
from pwnl.search.status import Status

_DETAILED_COLUMNS = 200_000  # Steps keep their point and cell until they hold so many.
_MOST_NOTES = 20


class Entry(NamedTuple):
    """What a method says of one step. The fields are those of `Step`."""

    action: str
    relaxed: float
    x: Array | None = None
    cell: Cell | None = None
    solver: str | None = None
    cut: str | None = None
    branch: tuple[str, float] | None = None
    parent: int | None = None
    is_upper: bool = False


class PackedSteps(Protocol):
    """Many steps in little room. Each comes with the bound after it, and the best objective."""

    columns: int  # of the cells that they hold

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[tuple[Entry, float, float]]: ...


class _Batch(NamedTuple):
    steps: PackedSteps
    seconds: float
    least: float  # The search's own bound went from this,
    most: float  # to this.
    objective: float  # the search's: after the steps, or before them if they give their own
    has_own: bool


class Log:
    """The steps so far. A tree takes millions, so its own become `Step`s only when read."""

    def __init__(self, sign: float) -> None:
        self._sign, self._history, self._unread = sign, History(), list[Step | _Batch]()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, entry: Entry, seconds: float, bound: float, objective: float) -> Step:
        self._count += 1
        self._unread.append(step := self._step(self._count, entry, seconds, bound, objective))
        return step

    def add_all(self, batch: _Batch) -> None:
        self._count += len(batch.steps)
        self._unread.append(batch)

    def last(self) -> Step:
        """Return the last step, and leave the others unread."""
        if not self._unread:
            return self._history[-1]
        if isinstance(item := self._unread[-1], Step):
            return item
        return self._steps_of(item, self._count - len(item.steps))[-1]

    def read(self) -> History:
        history, unread, self._unread = self._history, self._unread, []
        for item in unread:
            history += [item] if isinstance(item, Step) else self._steps_of(item, len(history))
        return history

    def end_at(self, step: Step) -> None:
        """Drop the later steps, which were taken beside it."""
        self._count = step.iteration
        del self.read()[self._count :]

    def _steps_of(self, batch: _Batch, earlier: int) -> list[Step]:
        steps = []
        for number, (entry, bound, objective) in enumerate(batch.steps, earlier + 1):
            bound = min(max(bound, batch.least), batch.most)
            objective = min(objective, batch.objective) if batch.has_own else batch.objective
            steps.append(self._step(number, entry, batch.seconds, bound, objective))
        return steps

    def _step(
        self, number: int, entry: Entry, seconds: float, bound: float, objective: float
    ) -> Step:
        bound, objective, relaxed = (
            float(self._sign * value) + 0.0 for value in (bound, objective, entry.relaxed)
        )
        story = entry.action, entry.solver, entry.cut
        detail = self._sign, entry.x, entry.cell
        place = entry.branch, entry.parent, entry.is_upper
        return Step(number, seconds, bound, objective, relaxed, *story, *detail, *place)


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
        self.log.add_all(_Batch(steps, self._clock.seconds, least, most, known, has_own))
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
