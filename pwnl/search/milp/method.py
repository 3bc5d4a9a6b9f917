"""The MILP method as a whole: its bounds count only while they hold up."""

import itertools
import math
from collections.abc import Callable

from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.presolve import cropping
from pwnl.presolve.intervals import Infeasible
from pwnl.relax.milp.exact import ExactMilp, is_exactly_a_milp
from pwnl.search.milp import gate
from pwnl.search.milp.back_end import solve_milp
from pwnl.search.milp.refine import refine_fix_exclude
from pwnl.search.milp.rfe import relax_fix_exclude
from pwnl.search.report.log import Entry
from pwnl.search.state import Search

_NODES_OF_AN_AUDIT, _NODES_FOR_A_POINT = 1000, 250
_LARGEST_TO_AUDIT = 5000  # coefficients; on more, those nodes can take longer than the proof


def search_milp(
    problem: Problem,
    search: Search,
    objection: str | None,
    look: Callable[[Search, int], None],
) -> None:
    """Search a presolved problem for as long as outside solvers can be believed.

    `objection` is the gate's, to the model. `look` searches some nodes for a point: a first one, or
    one that refutes a proof. The presolve of every outside solver has lost optima, even on numbers
    that pass the gate.
    """
    options, rounds = search.options, itertools.count()

    def before_a_round() -> None:
        # A loose MILP's integers may admit no true point. Help after 1, 2, 4, ... rounds with none.
        if (done := next(rounds)).bit_count() == 1 and case.x is None:
            look(case, done * _NODES_FOR_A_POINT)

    with search.case() as case:
        try:
            if options.refine and options.formulation is None and is_exactly_a_milp(problem):
                _solve_exactly(problem, case, objection)
            elif options.refine and problem.blocks:
                refine_fix_exclude(problem, case, objection, before_a_round)
            else:
                _run_algorithm_1(problem, case, objection)
            is_small = len(problem.rows.row) + len(problem.slots.columns) <= _LARGEST_TO_AUDIT
            if is_small or search.journal.solvers & {"scip", "couenne"}:
                look(case, _NODES_OF_AN_AUDIT)
        except gate.BeyondSolvers as reason:
            search.journal.note(f"{reason}, so only the tree's own bounds can be trusted")
    if case.is_contradicted():
        search.journal.note(
            "a feasible point beat a subsolver's bound, so all their bounds were dropped"
        )


def _run_algorithm_1(problem: Problem, search: Search, objection: str | None) -> None:
    if search.options.presolve and problem.blocks:
        try:
            problem = cropping.drop_dead_cells(problem, search.clock.check)
        except Infeasible:  # Propagation has refuted the whole problem.
            search.raise_bound(math.inf)
            return
    relax_fix_exclude(problem, search, objection)


def _solve_exactly(problem: Problem, search: Search, objection: str | None) -> None:
    search.steps.begin()
    milp = ExactMilp(problem, Scaling.for_milp(problem))
    gaps = 0.9 * search.options.gap, 0.5 * search.options.abs_gap
    bound, solution = solve_milp(milp, search, objection, gaps, search.x_in(problem))
    search.raise_bound(bound)
    detail = () if solution is None else (milp.x(solution), milp.cell(solution))
    search.steps.end(Entry("stop", bound, *detail))
