"""What every method shares: the incumbent, the bound, the limits and the history. It minimises."""

import math
import time
from collections.abc import Callable
from typing import Any, Protocol

from pwnl.grid import Array
from pwnl.problem import Cell, Problem
from pwnl.relax.scaling import Scaling
from pwnl.search.descent import Descent
from pwnl.search.history import History, Step
from pwnl.search.options import Options
from pwnl.search.progress import Progress
from pwnl.search.result import Status

_DETAILED_COLUMNS = 200_000  # Steps keep their point and cell until they hold this many columns.


class UserModel(Protocol):
    """All that the search knows of the modelling language."""

    @property
    def sign(self) -> float: ...
    def lower(self, check_time: Callable[[], None]) -> Problem: ...
    def start(self) -> Array: ...
    def check(self, x: Array) -> tuple[Any, float] | None: ...


class Stop(Exception):
    def __init__(self, status: Status) -> None:
        self.status = status


class Contradiction(Exception):
    """A feasible point is better than a bound that the MILP method has claimed."""


class Search:
    def __init__(self, model: UserModel, options: Options, started: float) -> None:
        self.model, self.options, self._started = model, options, started
        self.method = "presolve"
        self.history = History()
        self.notes: list[str] = []
        self.progress = Progress() if options.verbose else None
        self.incumbent: tuple[float, Any, Array | None] = (math.inf, None, None)
        self.bound = -math.inf
        self.bound_elsewhere = math.inf  # on the cases other than the one in hand
        self.wants_any_point = False
        self.objection: str | None = None  # to believing outside solvers on the case in hand
        self.is_out_of_time = False  # A subsolver has stopped just short of the limit.

    @property
    def objective(self) -> float:
        return self.incumbent[0]

    @property
    def x(self) -> Array | None:
        return self.incumbent[2]

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def seconds_left(self) -> float:
        return self.options.time_limit - self.seconds

    @property
    def seconds_to_kill(self) -> float:
        """How long to wait for a subsolver that overruns the time limit."""
        return self.seconds_left + 0.04 * self.options.time_limit + 0.3

    @property
    def cutoff(self) -> float:
        """What has a bound of at least this cannot beat the incumbent by more than the gap."""
        if self.x is None:
            return math.inf
        if self.wants_any_point:
            return -math.inf
        return self.objective - 0.99 * self.tolerance(self.objective)

    def x_in(self, problem: Problem) -> Array | None:
        """Return the incumbent, if it lies within a problem's bounds."""
        x = self.x
        return x if x is not None and ((problem.lower <= x) & (x <= problem.upper)).all() else None

    def tolerance(self, objective: float) -> float:
        relative = min(self.options.gap, 1.0) * abs(objective) if self.options.gap else 0.0
        return max(self.options.abs_gap, relative)

    def is_closed(self) -> bool:
        return self.x is not None and self.objective - self.bound <= self.tolerance(self.objective)

    def check_time(self) -> None:
        if self.seconds_left <= 0:
            raise Stop(Status.TIME_LIMIT)

    def _check_overtime(self) -> None:
        """Allow a little more time, to keep a point that a subsolver gave at the limit."""
        if self.seconds_to_kill < -0.2:
            raise Stop(Status.TIME_LIMIT)

    def begin_iteration(self) -> None:
        if self.is_out_of_time or self.seconds_left <= 0:
            raise Stop(Status.TIME_LIMIT)
        if len(self.history) >= self.options.iteration_limit:
            raise Stop(Status.ITERATION_LIMIT)

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 20:
            self.notes.append(text)

    def offer(self, x: Array) -> bool:
        """Make a point the incumbent if the user's own model accepts it, and it is better."""
        checked = self.model.check(x)
        if checked is None or self.model.sign * checked[1] >= self.objective:
            return False
        # One assignment, so that Ctrl-C cannot part a point from its value.
        self.incumbent = (self.model.sign * checked[1], checked[0], x.copy())
        if self.method == "milp" and self.objective < self.bound - self.tolerance(self.objective):
            raise Contradiction
        return True

    def descend(self, problem: Problem, scaling: Scaling, start: Array) -> bool:
        """Look for feasible points near a start. Return whether the incumbent improved."""
        before = self.objective
        precision = 0.01 * self.tolerance(problem.objective(start))
        for x in Descent(problem, scaling, start, self.check_time).improve(precision, before):
            if problem.objective(x) < self.objective - 1e-3 * precision or self.wants_any_point:
                self.offer(x)
        return self.objective < before

    def polish(self, problem: Problem, scaling: Scaling, start: Array) -> None:
        """Offer the feasible point nearest to one that a solver's tolerances left just off."""
        for x in Descent(problem, scaling, start, self._check_overtime).settle():
            self.offer(x)

    def raise_bound(self, bound: float) -> None:
        """Take a bound on every point of the case in hand that is better than the incumbent."""
        if not self.wants_any_point:
            self.bound = max(self.bound, min(bound, self.bound_elsewhere, self.objective))

    def record(
        self,
        action: str,
        relaxed: float,
        x: Array | None = None,
        cell: Cell | None = None,
        solver: str | None = None,
        cut: str | None = None,
    ) -> None:
        """End an iteration."""
        sign = self.model.sign
        figures = min(self.bound, self.objective), self.objective, relaxed
        bound, objective, relaxed = (float(sign * value) + 0.0 for value in figures)
        has_room = (
            len(self.history) * (len(cell.problem.names) + 50 if cell else 0) < _DETAILED_COLUMNS
        )
        detail = (x, cell) if has_room else (None, None)
        iteration = len(self.history) + 1
        step = Step(
            iteration, self.seconds, bound, objective, relaxed, action, solver, cut, sign, *detail
        )
        self.history.append(step)
        if self.progress:
            self.progress.show(step)
        if self.options.callback and self.options.callback(step):
            raise Stop(Status.INTERRUPTED)
