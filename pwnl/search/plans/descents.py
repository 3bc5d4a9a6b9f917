"""Offer a search the feasible points that lie near a given one."""

from collections.abc import Callable

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.local.descent import LocalSolver
from pwnl.search.state import Search

_PRECISE = 0.01  # of the gap: a descent ends when its steps gain less


def descend(
    search: Search, problem: Problem, scaling: Scaling, start: Array, is_wide: bool = True
) -> float:
    """Offer the points of one descent. Return the work that it took."""
    solver = _solver(search, problem, scaling, search.clock.check)
    solver.improve(start, _PRECISE * search.tolerance(problem.objective(start)), is_wide)
    return solver.work + tuning.SETUP_WORK


def finish(
    search: Search, problem: Problem, scaling: Scaling, start: Array, is_wide: bool
) -> float:
    """Offer the points of one long descent. Return the work that it took."""
    solver = _solver(search, problem, scaling, search.clock.check)
    solver.finish(start, _PRECISE * search.tolerance(search.objective), is_wide)
    return solver.work + tuning.SETUP_WORK


def polish(search: Search, problem: Problem, scaling: Scaling, start: Array) -> float:
    """Offer the feasible point nearest to one that is just off. Return the work that it took."""
    solver = _solver(search, problem, scaling, search.clock.check_overtime)
    solver.polish(start)
    return solver.work + tuning.SETUP_WORK


def _solver(
    search: Search, problem: Problem, scaling: Scaling, check_time: Callable[[], None]
) -> LocalSolver:
    solver = LocalSolver(problem, scaling, check_time, search.journal.note_losses)
    search.direct(solver.incumbent)
    return solver
