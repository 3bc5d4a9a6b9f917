"""Offer a search the feasible points that lie near a given one."""

from collections.abc import Callable

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.local.descent import LocalSolver

_PRECISE = 0.01  # of the gap: a descent ends when its steps gain less


def descend(
    context: SolveContext, problem: Problem, scaling: Scaling, start: Array, is_wide: bool = True
) -> float:
    """Offer the points of one descent. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check)
    solver.improve(start, _PRECISE * context.tolerance(problem.objective(start)), is_wide)
    return solver.work + tuning.SETUP_WORK


def finish(
    context: SolveContext, problem: Problem, scaling: Scaling, start: Array, is_wide: bool
) -> float:
    """Offer the points of one long descent. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check)
    solver.finish(start, _PRECISE * context.tolerance(context.objective), is_wide)
    return solver.work + tuning.SETUP_WORK


def polish(context: SolveContext, problem: Problem, scaling: Scaling, start: Array) -> float:
    """Offer the feasible point nearest to one that is just off. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check_overtime)
    solver.polish(start)
    return solver.work + tuning.SETUP_WORK


def _solver(
    context: SolveContext, problem: Problem, scaling: Scaling, check_time: Callable[[], None]
) -> LocalSolver:
    solver = LocalSolver(problem, scaling, check_time, context.journal.note_losses)
    context.direct(solver.incumbent)
    return solver
