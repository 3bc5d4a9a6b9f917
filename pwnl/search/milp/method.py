"""The MILP method as a whole: its bounds count only while they hold up."""

from collections.abc import Callable

from pwnl.presolve import cropping
from pwnl.problem import Problem
from pwnl.relax.milp.exact import ExactMilp, is_exactly_a_milp
from pwnl.scaling import Scaling
from pwnl.search import gate
from pwnl.search.journal import Entry
from pwnl.search.milp.back_end import solve_milp
from pwnl.search.milp.refine import refine_fix_exclude
from pwnl.search.milp.rfe import relax_fix_exclude
from pwnl.search.state import Search


def search_milp(
    stated: Problem,
    problem: Problem,
    search: Search,
    is_wanted: Callable[[], bool],
    audit: Callable[[Search], None],
) -> None:
    """Search a presolved problem for as long as outside solvers can be believed.

    `audit` looks for a point that refutes a proof in which a global solver had a part.
    """
    options, objection = search.options, gate.judge_model(stated, problem)
    with search.case() as case:
        try:
            if options.refine and options.formulation is None and is_exactly_a_milp(problem):
                _solve_exactly(problem, case, objection)
            elif options.refine and problem.blocks:
                refine_fix_exclude(problem, case, objection, is_wanted)
            else:
                if options.presolve and problem.blocks:
                    problem = cropping.drop_dead_cells(problem, search.clock.check)
                relax_fix_exclude(problem, case, objection)
            if any(step.solver in ("scip", "couenne") for step in search.journal.history):
                audit(case)
        except gate.BeyondSolvers as reason:
            search.journal.note(f"{reason}, so only the tree's own bounds can be trusted")
    if case.is_contradicted():
        search.journal.note(
            "a feasible point beat a subsolver's bound, so all their bounds were dropped"
        )


def _solve_exactly(problem: Problem, search: Search, objection: str | None) -> None:
    search.begin_step()
    milp = ExactMilp(problem, Scaling.for_milp(problem))
    gaps = 0.9 * search.options.gap, 0.5 * search.options.abs_gap
    bound, solution = solve_milp(milp, search, objection, gaps, search.x_in(problem))
    search.raise_bound(bound)
    detail = () if solution is None else (milp.x(solution), milp.cell(solution))
    search.end_step(Entry("stop", bound, *detail))
