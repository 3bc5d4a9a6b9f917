"""Offer a search the feasible points that lie near a given one."""

import itertools
from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search.effort import PIECE_WORK, Effort, Pausable
from pwnl.search.local.descent import LocalSolver
from pwnl.search.state import Search

_PRECISE = 0.01  # of the gap: a descent ends when its steps gain less
# Whether the steps are wide, and by what share of the ranges the start is shaken off its kinks.
_WAYS = [(False, 0.0), (True, 0.1), (True, 0.0)]
_WORK_PER_SQUARE = 20


def work_of_one(rows: int) -> float:
    """Its LP's time grows with the square of the rows."""
    return _WORK_PER_SQUARE * rows**2


def work_to_finish(rows: int) -> float:
    """Return about the least that `finish` takes."""
    return len(_WAYS) * work_of_one(rows)


def descend(
    search: Search, problem: Problem, scaling: Scaling, start: Array, is_wide: bool = True
) -> float:
    """Offer the points of one descent. Return the work that it took."""
    solver = _solver(search, problem, scaling, search.clock.check)
    solver.improve(start, _PRECISE * search.tolerance(problem.objective(start)), is_wide)
    return solver.work + PIECE_WORK


def finish(search: Search, problem: Problem, scaling: Scaling, effort: Effort) -> Pausable:
    """Descend from the plan in each way in turn, until none gains."""
    ranges = np.nan_to_num(problem.upper - problem.lower, posinf=0.0) * ~problem.integer
    idle, random = 0, np.random.default_rng(0)
    for is_wide, shake in itertools.cycle(_WAYS):
        if idle == len(_WAYS) or (x := search.x) is None:
            return
        start = x + shake * ranges * random.uniform(-1, 1, len(x))
        solver, cutoff = _solver(search, problem, scaling, search.clock.check), search.cutoff
        solver.finish(start, _PRECISE * search.tolerance(search.objective), is_wide)
        effort.spend(solver.work + PIECE_WORK)
        idle = 0 if search.objective < cutoff else idle + 1
        yield


def polish(search: Search, problem: Problem, scaling: Scaling, start: Array) -> float:
    """Offer the feasible point nearest to one that is just off. Return the work that it took."""
    solver = _solver(search, problem, scaling, search.clock.check_overtime)
    solver.polish(start)
    return solver.work + PIECE_WORK


def _solver(
    search: Search, problem: Problem, scaling: Scaling, check_time: Callable[[], None]
) -> LocalSolver:
    solver = LocalSolver(problem, scaling, check_time, search.journal.note_losses)
    search.direct(solver.incumbent)
    return solver
