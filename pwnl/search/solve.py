"""From a model to a result: lower, presolve, choose a method, search, and name the status."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Protocol

from pwnl.functions import SMALLEST_LOGARITHM, Log
from pwnl.grid import Array
from pwnl.presolve.quadratics import with_squares
from pwnl.problem import Problem
from pwnl.search import process
from pwnl.search.cases import search_problem
from pwnl.search.clock import Clock, Stop
from pwnl.search.incumbent import Incumbent
from pwnl.search.journal import Journal
from pwnl.search.options import Options
from pwnl.search.result import Margins, Result, Status
from pwnl.search.state import Search
from pwnl.solvers import installed


class UserModel(Protocol):
    """All that the search knows of the modelling language."""

    @property
    def sign(self) -> float: ...
    def lower(self, check_time: Callable[[], None]) -> Problem: ...
    def start(self) -> Array: ...
    def check(self, x: Array) -> Incumbent | None: ...


def solve(model: UserModel, options: Options, started: float) -> Result:
    installed.require(options.milp_solver, options.global_solver)
    clock = Clock(started, options.time_limit)
    journal = Journal(model.sign, options, clock)
    search = Search(model.check, options, clock, journal)
    try:
        with solving():
            status = search_model(model, search)
    except KeyboardInterrupt:
        status = Status.INTERRUPTED
    if status == Status.NUMERICAL_ERROR:
        journal.note("part of the model could not be proved at this gap, so its bound is weaker")
    if journal.progress and journal.history:
        journal.progress.show(journal.history[-1], always=True)
    objective, bound = map(journal.signed, (search.objective, min(search.bound, search.objective)))
    margins = None
    if journal.problem and search.x is not None:
        margins = Margins(journal.problem, search.x[: len(journal.problem.names)], model.sign)
        if name := _logarithm_at_its_edge(journal.problem, search.x):
            journal.note(f"the best point takes {name} at 0, so the objective may have no bound")
            status, bound = Status.NUMERICAL_ERROR, journal.signed(-math.inf)
    story = journal.history, journal.method, tuple(journal.notes)
    result = Result(
        status, objective, bound, clock.seconds, *story, search.incumbent.point, margins
    )
    if journal.progress:
        print(result, flush=True)
    return result


def _logarithm_at_its_edge(problem: Problem, x: Array) -> str | None:
    """The search leaves out arguments under 1e-300. A point that presses on them proves nothing."""
    logarithms = (product for product in problem.products if isinstance(product.function, Log))
    return next((p.name for p in logarithms if x[p.factors[0]] < 1e10 * SMALLEST_LOGARITHM), None)


@contextlib.contextmanager
def solving() -> Iterator[None]:
    try:
        with process.solving():
            yield
    except KeyboardInterrupt:
        from pwnl.solvers import worker

        worker.stop_idle()
        raise


def search_model(model: UserModel, search: Search) -> Status:
    """Search until the gap closes or the budget ends. The point and bound stay with the search."""
    try:
        problem = search.journal.problem = model.lower(search.clock.check)
        if search.options.presolve and problem.products:
            problem = with_squares(problem)
        search_problem(problem, model.start(), search)
        status = Status.INFEASIBLE if search.bound == math.inf else Status.NUMERICAL_ERROR
    except Stop as stop:
        status = stop.status
    return Status.OPTIMAL if search.is_closed() else status
