"""From a model to a result: lower, presolve, choose a method, search, and name the status."""

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from pwnl.block import Box
from pwnl.errors import UnboundedFactorError
from pwnl.grid import Array
from pwnl.presolve import big_m, cropping, whole_rows
from pwnl.presolve.bounds import implied_bounds, products_as_blocks, table_bounds
from pwnl.presolve.intervals import Infeasible
from pwnl.presolve.quadratics import with_squares
from pwnl.presolve.rays import has_improving_ray
from pwnl.problem import Problem
from pwnl.scaling import Scaling
from pwnl.search import process
from pwnl.search.clock import Clock, Stop
from pwnl.search.course import Course
from pwnl.search.incumbent import Incumbent
from pwnl.search.journal import Journal
from pwnl.search.local.start import completed
from pwnl.search.options import Options
from pwnl.search.result import Result, Status
from pwnl.search.state import Search
from pwnl.solvers import installed

_MOST_OPEN_SWITCHES = 10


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
    story = journal.history, journal.method, tuple(journal.notes)
    result = Result(status, objective, bound, clock.seconds, *story, search.incumbent.point)
    if journal.progress:
        print(result, flush=True)
    return result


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
        problem = model.lower(search.clock.check)
        if search.options.presolve and problem.products:
            problem = with_squares(problem)
        _search_cases(problem, model.start(), search)
        status = Status.INFEASIBLE if search.bound == math.inf else Status.NUMERICAL_ERROR
    except Stop as stop:
        status = stop.status
    return Status.OPTIMAL if search.is_closed() else status


def _search_cases(problem: Problem, start: Array, search: Search) -> None:
    """Try each switch both ways whose table has an argument without bounds.

    No linear row can say "on the table while on, anywhere while off" of such an argument.
    """
    try:
        problem = whole_rows.rounded(problem)
        implied = implied_bounds(problem, search.clock.check)
        if (switch := _open_switch(problem, implied)) is None:
            _search_bounded(problem, implied, start, search)
            return
    except Infeasible:
        search.raise_bound(math.inf)
        return
    elsewhere = -math.inf
    for value in (1, 0):
        lower, upper = problem.lower.copy(), problem.upper.copy()
        lower[switch] = upper[switch] = value
        with search.case(elsewhere) as case:
            _search_cases(problem.with_bounds(lower, upper), start, case)
        elsewhere = case.bound


def _open_switch(problem: Problem, implied: Box) -> int | None:
    open_switches = {
        block.switch: column
        for block in problem.blocks
        if implied.low[block.switch] < implied.high[block.switch]
        for column in block.inputs.tolist()
        if math.isinf(implied.high[column] - implied.low[column])
    }
    if len(open_switches) > _MOST_OPEN_SWITCHES:
        name = problem.names[next(iter(open_switches.values()))]
        raise UnboundedFactorError(
            f"'{name}' has no finite bounds while its table is off, nor have the "
            f"arguments of {len(open_switches) - 1} more. Bound them, or pin them with off_at."
        )
    return next(iter(open_switches), None)


def _search_bounded(stated: Problem, implied: Box, start: Array, search: Search) -> None:
    problem = big_m.presolved(stated, implied)
    is_nonlinear = problem.blocks or problem.products  # A MILP solver has its own presolve.
    if search.options.presolve and is_nonlinear:
        problem = cropping.crop(problem, implied, search.clock.check)
    else:
        problem = products_as_blocks(problem, table_bounds(problem), implied)
    cheapest = np.where(problem.cost > 0, implied.low, implied.high)
    floor = problem.objective(np.where(problem.cost != 0, cheapest, 0.0))
    search.raise_bound(floor)
    if floor == -math.inf and has_improving_ray(problem, search.clock.check):
        _search_for_any_point(stated, problem, implied, start, search)
    else:
        _run_method(stated, problem, implied, start, search)


def _search_for_any_point(
    stated: Problem, problem: Problem, implied: Box, start: Array, search: Search
) -> None:
    """Blocks are bounded, so a ray starts from any feasible point: there only has to be one."""

    def check(x: Array) -> Incumbent | None:
        found = search.check(x)
        return found and found._replace(objective=0.0)

    inner = search.inner(check, shows_steps=True)
    inner.raise_bound(0.0)
    with contextlib.suppress(Infeasible):
        _run_method(
            stated, problem.changed(cost=0 * problem.cost, constant=0.0), implied, start, inner
        )
        if inner.x is not None:
            search.offer(inner.x)
            raise Stop(Status.UNBOUNDED)
        if inner.bound < math.inf:
            return
    search.raise_bound(math.inf)


def _run_method(
    stated: Problem, problem: Problem, implied: Box, start: Array, search: Search
) -> None:
    if not np.isnan(start).all():
        scaling = Scaling.of(problem, problem.lower, problem.upper)
        search.descend(problem, scaling, completed(problem, start))
    Course(stated, problem, implied, search).run()
