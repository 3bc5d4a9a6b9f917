"""The MILP method as a whole: its bounds count only while they hold up."""

import itertools
import math
from collections.abc import Callable

from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve import cropping
from pwnl.presolve.intervals import Infeasible
from pwnl.relax.milp.exact import ExactMilp, is_exactly_a_milp
from pwnl.search.context import SolveContext
from pwnl.search.report.log import Entry
from pwnl.search.rfe import numerics
from pwnl.search.rfe.back_end import solve_milp
from pwnl.search.rfe.refine import refine_fix_exclude
from pwnl.search.rfe.rfe import relax_fix_exclude

_NODES_OF_AN_AUDIT, _NODES_FOR_A_POINT = 1000, 250
_LARGEST_TO_AUDIT = 5000  # coefficients; on more, those nodes can take longer than the proof


def search_milp(
    problem: Problem,
    context: SolveContext,
    reason: str | None,
    look: Callable[[SolveContext, int], None],
) -> None:
    """Search a presolved problem for as long as outside solvers can be believed.

    `objection` is the gate's, to the model. `look` searches some nodes for a point: a first one, or
    one that refutes a proof. The presolve of every outside solver has lost optima, even on numbers
    that pass the gate.
    """
    options, rounds = context.options, itertools.count()

    def before_a_round() -> None:
        # A loose MILP's integers may admit no true point. Help after 1, 2, 4, ... rounds with none.
        if (done := next(rounds)).bit_count() == 1 and case.x is None:
            look(case, done * _NODES_FOR_A_POINT)

    with context.case() as case:
        try:
            if options.refine and options.formulation is None and is_exactly_a_milp(problem):
                _solve_exactly(problem, case, reason)
            elif options.refine and problem.blocks:
                refine_fix_exclude(problem, case, reason, before_a_round)
            else:
                _run_algorithm_1(problem, case, reason)
            is_small = len(problem.rows.row) + len(problem.slots.columns) <= _LARGEST_TO_AUDIT
            if is_small or context.journal.solvers & {"scip", "couenne"}:
                look(case, _NODES_OF_AN_AUDIT)
        except numerics.BeyondSolvers as error:
            context.journal.note(f"{error}, so only the tree's own bounds can be trusted")
    if case.is_contradicted():
        context.journal.note(
            "a feasible point beat a subsolver's bound, so all their bounds were dropped"
        )


def _run_algorithm_1(problem: Problem, context: SolveContext, reason: str | None) -> None:
    if context.options.presolve and problem.blocks:
        try:
            problem = cropping.drop_dead_cells(problem, context.clock.check)
        except Infeasible:  # Propagation has refuted the whole problem.
            context.raise_bound(math.inf)
            return
    relax_fix_exclude(problem, context, reason)


def _solve_exactly(problem: Problem, context: SolveContext, reason: str | None) -> None:
    context.steps.begin()
    milp = ExactMilp(problem, Scaling.for_milp(problem))
    gaps = 0.9 * context.options.gap, 0.5 * context.options.abs_gap
    bound, solution = solve_milp(milp, context, reason, gaps, context.x_in(problem))
    context.raise_bound(bound)
    detail = () if solution is None else (milp.x(solution), milp.cell(solution))
    context.steps.end(Entry("stop", bound, *detail))
