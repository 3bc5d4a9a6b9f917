"""Choose the algorithms that search a presolved problem. The tree finishes what the others leave.

With `auto`, all that apply share the work. Each sets itself up only in its first time slice, which
keeps a small model's solve short.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.search import memory
from pwnl.search.algorithm import Algorithm
from pwnl.search.clock import Stop
from pwnl.search.context import SolveContext
from pwnl.search.decomposition import RootAlgorithm, algorithms_on
from pwnl.search.faults import surviving
from pwnl.search.heuristics.finishing import SlpAlgorithm
from pwnl.search.milp_runs import MilpRuns
from pwnl.search.portfolio import run_portfolio
from pwnl.search.structure.linking_variables import find_linking_variables, with_peaks_capped
from pwnl.search.tree.method import TreeSearch


def run_method(stated: Problem, problem: Problem, implied: Box, context: SolveContext) -> None:
    """Search a presolved problem by the method that the options name. May raise `Stop`."""
    options, journal = context.options, context.journal
    low, high = np.maximum(problem.lower, implied.low), np.minimum(problem.upper, implied.high)
    bounds = with_peaks_capped(problem, Box(low, high))
    linking = find_linking_variables(problem, bounds)
    root = RootAlgorithm(problem.with_bounds(*bounds), linking, context)
    decompositions = algorithms_on(root)
    tree = TreeSearch(problem, linking.independent, context, root.is_long)
    milp = MilpRuns(stated, problem, implied, context, root.may_be_a_chain)
    try:
        if options.runs_milp_alone:
            journal.method = "milp"
            with surviving("the method 'milp'", journal):
                milp.run_alone()
            if context.is_open:
                context.steps.begin()
        elif options.method == "parts":
            run_portfolio(decompositions, context)
        elif options.method == "auto":
            if root.is_large:  # A simplex would delay the first plan.
                tree.waits_for = milp.waits_for = [root]
            if memory.has_large_root(problem):  # Its LP would leave the others no memory.
                tree.waits_for = milp.waits_for = decompositions
            others = _switched_on([SlpAlgorithm(problem, context), milp], context)
            run_portfolio([tree, *decompositions, *others], context)
            return
        if context.is_open:
            journal.method = "tree"
            tree.run_alone()
    except Stop:
        for column in () if journal.blamed else tree.most_branched():
            journal.blame(problem, column)
        raise
    finally:
        context.threads.close()


def _switched_on(algorithms: Sequence[Algorithm], context: SolveContext) -> list[Algorithm]:
    return [algorithm for algorithm in algorithms if context.options.uses(algorithm.name)]
