"""Algorithm 1 of Pacheco et al., arXiv:2502.21249: relax, fix and exclude."""

import math

from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.relax.milp.relaxation import Milp
from pwnl.search.context import SolveContext
from pwnl.search.report.log import Entry
from pwnl.search.rfe.back_end import solve_milp
from pwnl.search.rfe.fix import fix


def relax_fix_exclude(problem: Problem, context: SolveContext, reason: str | None) -> None:
    """Search until the gap closes. Given a `reason` by the numerics check, only seek a point."""
    options = context.options
    scaling = Scaling.for_milp(problem)
    milp = Milp(problem, scaling, options.formulation or "cc", check_time=context.clock.check)
    gap = 0.5 * options.gap if problem.blocks else 0.98 * options.gap
    remaining = -math.inf  # a bound on what is not excluded
    # The least bound of an excluded cell. A cell is excluded even if no solver closes it, and its
    # weaker bound then limits the overall bound.
    excluded = math.inf

    while remaining < context.cutoff:
        context.steps.begin()

        # Relax: the MILP bounds every cell that is left, and chooses the most promising.
        first_guess = None if context.steps.count else context.x_in(problem)
        cutoff = context.cutoff
        gaps = gap, 0.5 * options.abs_gap
        bound, solution = solve_milp(milp, context, reason, gaps, first_guess)
        remaining = max(remaining, bound)
        context.raise_bound(min(remaining, excluded))
        if solution is None:
            context.steps.end(Entry("stop", bound))
            return
        x, cell = milp.x(solution), milp.cell(solution)
        if remaining >= cutoff:  # No cell that is left can beat the incumbent.
            context.steps.end(Entry("stop", bound, x, cell))
            return

        # Fix: with its binaries fixed, that cell is a polynomial program.
        fixed = fix(cell, x, remaining, context)

        # Exclude: a no-good cut keeps the MILP from choosing it again.
        milp.exclude(cell)
        excluded = min(excluded, fixed.bound)
        if milp.is_exhausted:
            remaining = math.inf
        context.raise_bound(min(remaining, excluded))
        cut = f"not ({cell})"
        context.steps.end(Entry("exclude", bound, x, cell, fixed.solver, cut, fixed_x=fixed.x))
