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

# Steps keep their point and cell until they hold this many columns in all.
_DETAILED_COLUMNS = 200_000
_MOST_NOTES = 20


class Journal:
    """Records a solve's steps and notes, and passes the steps to the display and the callback."""

    def __init__(self, sign: float, options: Options, clock: Clock) -> None:
        self._sign = sign
        self._callback = options.callback
        self._clock = clock
        self._columns_kept = 0  # the columns that the recorded steps hold so far
        self._objective = math.inf  # the objective at the last step
        self.method = "presolve"
        self.problem: Problem | None = None  # as it was lowered
        self.log = Log(sign)
        self.notes: list[str] = []
        # The columns whose ranges had to be branched on, each with its problem, by name.
        self.blamed: dict[str, tuple[Problem, int]] = {}
        self.start_has_failed = False  # whether no feasible point was found near the start
        self.solvers: set[str | None] = set()  # the solvers that have closed a cell
        self.callback_error: Exception | None = None
        self.bugs: list[tuple[str, Exception]] = []  # each with the step that it ended
        self.edges: dict[Product, float] = {}  # how near to 0 each pole's argument was searched
        self.pressed: str | None = None  # a function whose argument the incumbent has at its edge
        self.progress = Progress() if options.verbose else None
        self.is_watched = bool(self.progress or self._callback)  # step by step

    def signed(self, value: float) -> float:
        """Convert a value from the search's sense, which minimises, to the model's."""
        return float(self._sign * value) + 0.0

    def note(self, text: str) -> None:
        """Add a note for the result, unless it is a repeat or there are too many."""
        if text not in self.notes and len(self.notes) < _MOST_NOTES:
            self.notes.append(text)

    def blame(self, problem: Problem, column: int) -> None:
        """Record a column whose range had to be branched on."""
        self.blamed[problem.names[column]] = problem, column

    def note_losses(self, counter: WorkCounter) -> None:
        """Add a note if an LP of the sequential LP heuristic has failed."""
        if counter.has_lost_a_descent:
            self.note(
                "a local search's LP failed, so a better plan may have been missed, but the "
                "bound holds"
            )

    def room_for_cells(self, problem: Problem) -> int:
        """Return how many more steps can keep their point and their cell."""
        return max(-((self._columns_kept - _DETAILED_COLUMNS) // (len(problem.names) + 50)), 0)

    def record(self, entry: Entry, bound: float, objective: float) -> None:
        """Add a step, and show it to the user, whose callback may raise `Stop`."""
        if entry.cell and self.room_for_cells(entry.cell.problem):
            self._columns_kept += len(entry.cell.problem.names) + 50
        elif entry.fixed_x is None:  # Fix steps are so slow that they are always kept whole.
            entry = entry._replace(x=None, cell=None)
        self.solvers.add(entry.solver)
        self._objective = objective
        self._show(self.log.add(entry, self._clock.seconds, bound, objective))

    def record_all(
        self, steps: PackedSteps, least: float, most: float, objective: float, has_objectives: bool
    ) -> None:
        """Add a batch of steps, over which the bound rose from `least` to `most`.

        `has_objectives` says that each step carries its own objective.
        """
        self._columns_kept += steps.columns
        known = self._objective if has_objectives else objective
        self._objective = objective
        self.log.add_all(Batch(steps, self._clock.seconds, least, most, known, has_objectives))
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
        # An error in the user's callback must not be reported as a bug in a method.
        except Exception as error:
            self.callback_error = error
            wants_to_stop = True
        if wants_to_stop:
            raise Stop(Status.INTERRUPTED)
