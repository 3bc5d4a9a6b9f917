"""Run sequential LP on the whole problem from a given point, and submit the points that it finds.

A *wide* run begins with long steps, which can cross many cells. The algorithm is in
`kernel/local/descent.py`.
"""

from collections.abc import Callable

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.local.descent import LocalSolver


def descend(
    context: SolveContext, problem: Problem, scaling: Scaling, start: Array, is_wide: bool = True
) -> float:
    """Run sequential LP until its steps promise little. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check)
    solver.improve(
        start, tuning.SLP_PRECISION * context.tolerance(problem.objective(start)), is_wide
    )
    return solver.work + tuning.SETUP_WORK


def finish(
    context: SolveContext, problem: Problem, scaling: Scaling, start: Array, is_wide: bool
) -> float:
    """Run sequential LP for longer than `descend` does. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check)
    solver.finish(start, tuning.SLP_PRECISION * context.tolerance(context.objective), is_wide)
    return solver.work + tuning.SETUP_WORK


def polish(context: SolveContext, problem: Problem, scaling: Scaling, start: Array) -> float:
    """Submit the feasible point nearest to one that is just off. Return the work that it took."""
    solver = _solver(context, problem, scaling, context.clock.check_overtime)
    solver.polish(start)
    return solver.work + tuning.SETUP_WORK


def _solver(
    context: SolveContext, problem: Problem, scaling: Scaling, check_time: Callable[[], None]
) -> LocalSolver:
    solver = LocalSolver(problem, scaling, check_time, context.journal.note_losses)
    context.direct(solver.incumbent)
    return solver
