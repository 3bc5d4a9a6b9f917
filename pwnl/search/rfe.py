"""Algorithm 1 of Pacheco et al., arXiv:2502.21249: relax, fix and exclude."""

import math

from pwnl.problem import Problem
from pwnl.relax.milp import Milp
from pwnl.relax.scaling import Scaling
from pwnl.search.fix import Fixed, fix
from pwnl.search.relax import solve_milp
from pwnl.search.state import Search


def relax_fix_exclude(problem: Problem, search: Search) -> float:
    """Return a bound on the problem. The best point is left with the search."""
    options = search.options
    scaling = Scaling.for_milp(problem)
    milp = Milp(problem, scaling, options.formulation, check_time=search.check_time)
    gap = 0.5 * options.gap if problem.blocks else 0.98 * options.gap
    remaining = -math.inf  # a bound on what is not excluded
    excluded = math.inf  # the least bound of an excluded cell; one that is not proved holds it down

    while remaining < search.cutoff:
        search.begin_iteration()

        # Relax: the MILP bounds every cell that is left, and chooses the most promising.
        first_guess = None if search.history else search.x_in(problem)
        cutoff = search.cutoff
        bound, solution = solve_milp(milp, search, gap, 0.5 * options.abs_gap, first_guess)
        remaining = max(remaining, bound)
        search.raise_bound(min(remaining, excluded))
        if solution is None:
            search.record("stop", bound)
            break

        # Fix: with its binaries fixed, that cell is a polynomial program.
        x, cell = milp.x(solution), milp.cell(solution)
        is_open = remaining < cutoff and not search.is_out_of_time
        closer = "relaxation" if remaining >= search.cutoff else None
        cell_bound, solver = (
            fix(cell, x, remaining, search) if is_open else Fixed(remaining, closer)
        )

        # Exclude: a no-good cut keeps the MILP from choosing it again.
        milp.exclude(cell)
        excluded = min(excluded, cell_bound)
        if milp.is_exhausted:
            remaining = math.inf
        search.raise_bound(min(remaining, excluded))
        search.record("exclude", bound, x, cell, solver, f"not ({cell})")

    return min(remaining, excluded)
