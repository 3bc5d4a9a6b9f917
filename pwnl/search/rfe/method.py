"""The entry to the MILP method: choose a variant, run it, and audit its proof.

Its bounds are provisional. If a feasible point contradicts them, they are all dropped.
"""

import itertools
import math
from collections.abc import Callable

from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve import cropping
from pwnl.presolve.intervals import Infeasible
from pwnl.relax.milp.exact import ExactMilp, is_exactly_a_milp
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.report.log import Entry
from pwnl.search.rfe import numerics
from pwnl.search.rfe.back_end import solve_milp
from pwnl.search.rfe.refine import refine_fix_exclude
from pwnl.search.rfe.rfe import relax_fix_exclude


def search_milp(
    problem: Problem,
    context: SolveContext,
    reason: str | None,
    look: Callable[[SolveContext, int], None],
) -> None:
    """Search a presolved problem with outside solvers, for as long as they can be trusted.

    `reason` is why the model failed the numerics check, or None. `look` searches some tree nodes
    for a point: a first one, or one that refutes a finished proof. That *audit* is needed because
    the presolve of every outside solver has lost optima, even on numbers that pass the numerics
    check.
    """
    options = context.options
    rounds = itertools.count()

    def before_a_round() -> None:
        # The integers that a loose MILP chooses may admit no feasible point. So if there is still
        # none after 1, 2, 4, ... rounds, let the tree look for one.
        if (done := next(rounds)).bit_count() == 1 and case.x is None:
            look(case, done * tuning.MILP_FIRST_POINT_NODES)

    with context.case() as case:
        try:
            if options.refine and options.formulation is None and is_exactly_a_milp(problem):
                _solve_exactly(problem, case, reason)
            elif options.refine and problem.blocks:
                refine_fix_exclude(problem, case, reason, before_a_round)
            else:
                _run_algorithm_1(problem, case, reason)
            is_small = (
                len(problem.rows.row) + len(problem.slots.columns) <= tuning.LARGEST_MILP_TO_AUDIT
            )
            if is_small or context.journal.solvers & {"scip", "couenne"}:
                look(case, tuning.MILP_AUDIT_NODES)
        except numerics.BeyondSolvers as error:
            context.journal.note(f"{error}, so only the tree's own bounds can be trusted")
    if case.is_contradicted():
        context.journal.note(
            "a feasible point beat a subsolver's bound, so all their bounds were dropped"
        )


def _run_algorithm_1(problem: Problem, context: SolveContext, reason: str | None) -> None:
    """Run the paper's algorithm, after presolve has dropped the cells that it can rule out."""
    if context.options.presolve and problem.blocks:
        try:
            problem = cropping.drop_dead_cells(problem, context.clock.check)
        except Infeasible:  # Propagation has refuted the whole problem.
            context.raise_bound(math.inf)
            return
    relax_fix_exclude(problem, context, reason)


def _solve_exactly(problem: Problem, context: SolveContext, reason: str | None) -> None:
    """Solve a problem that can be written exactly as a MILP, in a single step."""
    context.steps.begin()
    milp = ExactMilp(problem, Scaling.for_milp(problem))
    gaps = 0.9 * context.options.gap, 0.5 * context.options.abs_gap
    bound, solution = solve_milp(milp, context, reason, gaps, context.x_in(problem))
    context.raise_bound(bound)
    detail = () if solution is None else (milp.x(solution), milp.cell(solution))
    context.steps.end(Entry("stop", bound, *detail))
