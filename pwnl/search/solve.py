"""From a model to a result: lower, presolve, choose a method, search, and name the status."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import numpy as np

from pwnl.errors import warn
from pwnl.grid import Array
from pwnl.kernel.base.memory import too_large
from pwnl.lowered.problem import Problem
from pwnl.search import process, python_work
from pwnl.search.catalogue import search_lowered
from pwnl.search.clock import Clock, Stall, Stop
from pwnl.search.context import SolveContext
from pwnl.search.faults import report_bugs, surviving
from pwnl.search.ledger import Account
from pwnl.search.options import Options
from pwnl.search.report import progress
from pwnl.search.report.advice import sources, what_would_help
from pwnl.search.report.journal import Journal
from pwnl.search.report.result import Margins, Result
from pwnl.search.solution import Solution
from pwnl.search.status import Status
from pwnl.solvers import installed

_SECOND_INTERRUPT = 3.0  # seconds, within which another Ctrl-C stops the whole program
_interrupted_at = -math.inf


class UserModel(Protocol):
    """All that the search knows of the modelling language."""

    @property
    def sign(self) -> float:
        """1 if the user minimises, and -1 if they maximise."""

    def lower(self, check_time: Callable[[], None]) -> Problem:
        """Return the model as rows, bounds and blocks."""

    def start(self) -> Array:
        """Return the variables' start values, with NaN where there is none."""

    def notes(self, point: Any) -> list[str]:
        """Return remarks on the final point, for the result."""

    def notes_on_the_start(self, has_failed: bool) -> list[str]:
        """Return a note if the start is not feasible, or if no point was found near it."""

    def own_names(self) -> set[str]:
        """Return the names of the user's continuous variables and named expressions."""

    def with_names(self, point: Any) -> Any:
        """Return the final point as the result keeps it."""

    def check(self, x: Array) -> Solution | None:
        """Evaluate the user's own expressions at a point. Return None if it is not feasible."""

    def inside_domains(self, found: Solution) -> Iterator[Solution]:
        """Yield nearby feasible points at which no argument lies just outside its domain."""


def solve(model: UserModel, options: Options, started: float) -> Result:
    """Solve a model and build its result. `started` is by `time.perf_counter`."""
    installed.require(options.milp_solver, options.global_solver)
    clock = Clock(started, options.time_limit, Stall(options.stall_limit))
    journal = Journal(model.sign, options, clock)
    context = SolveContext(model.check, options, clock, journal)

    def figures() -> tuple[float, float]:
        return journal.signed(context.objective), journal.signed(
            min(context.bound, context.objective)
        )

    try:
        with progress.ticking(journal.progress, options.verbose is None, figures, clock), solving():
            status = search_model(model, context)
    except MemoryError:
        if context.x is None:
            raise too_large() from None
        status = Status.OPTIMAL if context.is_closed() else Status.MEMORY_LIMIT
    except KeyboardInterrupt:
        if _is_second_interrupt():
            raise
        status = Status.INTERRUPTED
        warn(
            "the solve was interrupted, so its result is only the best so far. The program goes "
            f"on: to stop it, interrupt again within {_SECOND_INTERRUPT:g} seconds."
        )
    if journal.callback_error:
        raise journal.callback_error
    if context.x is not None:
        _move_inside_domains(model, context)
    if status == Status.MEMORY_LIMIT:
        journal.note(
            "memory ran out: accept a wider gap, bound the tables' arguments more tightly, or use "
            "fewer breakpoints"
        )
    if status == Status.NUMERICAL_ERROR:
        journal.note("part of the model could not be proved at this gap, so its bound is weaker")
    if journal.progress and journal.log:
        journal.progress.show(journal.log.last(), always=True)
    objective, bound = figures()
    margins = None
    if journal.problem and context.x is not None:
        margins = Margins(journal.problem, context.x[: len(journal.problem.names)], model.sign)
        if name := journal.pressed:
            journal.note(f"the best point takes {name} at 0, so the objective may have no bound")
            status, bound = Status.NUMERICAL_ERROR, journal.signed(-math.inf)
    notes = [*journal.notes, *options.unused()]
    has_start = not np.isnan(model.start()).all()
    if has_start:
        notes += model.notes_on_the_start(journal.start_has_failed)
    if journal.problem:
        notes += model.notes(context.incumbent.point)
    if status in (Status.TIME_LIMIT, Status.WORK_LIMIT):
        spent = "time" if status == Status.TIME_LIMIT else "work"
        blamed = sources(journal.blamed, model.own_names()) if journal.blamed else []
        notes.append(what_would_help(objective, bound, has_start, options, blamed, spent))
    history: Any = journal.log  # which the result reads when it is asked
    context.ledger.post([], context.objective, journal.signed(bound))
    result = Result(
        status,
        objective,
        bound,
        clock.seconds,
        history,
        journal.method,
        tuple(notes),
        model.with_names(context.incumbent.point),
        margins,
        context.ledger.statistics(journal.signed),
    )
    if journal.progress:
        print(result, flush=True)
    return result


def _move_inside_domains(model: UserModel, context: SolveContext) -> None:
    """Make the plan safe to evaluate in NumPy, unless that would reopen a closed gap."""
    bound = min(context.bound, context.objective)
    for found in model.inside_domains(context.incumbent):
        if not context.is_closed() or found.objective - bound <= context.tolerance(found.objective):
            context.restate(found)
            return


def _is_second_interrupt() -> bool:
    global _interrupted_at
    is_second = time.monotonic() < _interrupted_at + _SECOND_INTERRUPT
    _interrupted_at = -math.inf if is_second else time.monotonic()
    return is_second


@contextlib.contextmanager
def solving() -> Iterator[None]:
    """Prepare the process for a search. After Ctrl-C, end the outside solvers' process too."""
    try:
        with process.solving():
            yield
    except KeyboardInterrupt:
        from pwnl.solvers import worker

        worker.stop_idle()
        raise


def search_model(model: UserModel, context: SolveContext) -> Status:
    """Lower a model and search it. Return the status, and leave all else with the context."""
    try:
        with surviving("the search", context.journal):
            with Account("lowering", context).preparing() as account:
                problem = context.journal.problem = model.lower(context.clock.check)
                account.work += python_work.of_lowering(problem)
            context.ledger.check()
            search_lowered(problem, model.start(), context)
        status = Status.INFEASIBLE if context.bound == math.inf else Status.NUMERICAL_ERROR
    except Stop as stop:
        status = stop.status
    finally:
        report_bugs(context)
    return Status.OPTIMAL if context.is_closed() else status
