"""The MILP method as a whole: its bounds count only while they hold up."""

from pwnl.presolve import cropping
from pwnl.problem import Problem
from pwnl.search import gate
from pwnl.search.milp.refine import refine_fix_exclude
from pwnl.search.milp.rfe import relax_fix_exclude
from pwnl.search.state import Search


def search_milp(stated: Problem, problem: Problem, search: Search) -> None:
    """Search a presolved problem for as long as outside solvers can be believed."""
    options, objection = search.options, gate.judge_model(stated, problem)
    with search.case() as case:
        try:
            if options.refine and problem.blocks:
                refine_fix_exclude(problem, case, objection)
            else:
                if options.presolve and problem.blocks:
                    problem = cropping.drop_dead_cells(problem, search.clock.check)
                relax_fix_exclude(problem, case, objection)
        except gate.BeyondSolvers as reason:
            search.journal.note(f"{reason}, so only the tree's own bounds can be trusted")
    if case.is_contradicted():
        search.journal.note(
            "a feasible point beat a subsolver's bound, so all their bounds were dropped"
        )
