"""Choose the algorithms that search a presolved problem. The tree finishes what the others leave.

With `auto`, all that apply share the work. Each loads only at its first time slice, which keeps a
small model's first solve short.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.search import memory
from pwnl.search.algorithm import Algorithm
from pwnl.search.clock import Stop
from pwnl.search.decomposition import Lines, Prices, Windows
from pwnl.search.faults import surviving
from pwnl.search.milp_runs import MilpRuns
from pwnl.search.plans.finishing import Finisher
from pwnl.search.portfolio import run_portfolio
from pwnl.search.state import Search
from pwnl.search.structure.hubs import find_hubs, with_peaks_capped
from pwnl.search.tree.method import TreeSearch


def run_method(stated: Problem, problem: Problem, implied: Box, search: Search) -> None:
    """Search a presolved problem by the method that the options name. May raise `Stop`."""
    options, journal = search.options, search.journal
    low, high = np.maximum(problem.lower, implied.low), np.minimum(problem.upper, implied.high)
    bounds = with_peaks_capped(problem, Box(low, high))
    hubs = find_hubs(problem, bounds)
    prices = Prices(problem.with_bounds(*bounds), hubs, search)
    on_parts = _switched_on([prices, Lines(prices), Windows(prices)], search)

    def parts_are_at_work() -> bool:
        return any(not other.has_ended and other.setup_cost() < math.inf for other in on_parts)

    tree = TreeSearch(problem, hubs.sources, search)
    milp = MilpRuns(stated, problem, implied, search, lambda: prices.may_be_a_chain)
    try:
        if options.runs_milp_alone:
            if options.method == "auto":
                journal.note("auto chose milp: an option that only it has was set")
            journal.method = "milp"
            with surviving("the method 'milp'", journal):
                milp.run_alone()
            if search.is_open:
                search.steps.begin()
                journal.note("the MILP method could not finish the proof, so the tree took over")
        elif options.method == "parts":
            run_portfolio(on_parts, search)
            if search.is_open:
                journal.note("no more than one part was left, so the tree took over")
        elif options.method == "auto":
            if memory.has_large_root(problem):  # It would take the memory that the parts need.
                tree.must_wait = milp.must_wait = parts_are_at_work
            others = _switched_on([Finisher(problem, search), milp], search)
            run_portfolio([tree, *on_parts, *others], search)
            return
        if search.is_open:
            journal.method = "tree"
            tree.run_alone()
    except Stop:
        for name in () if journal.blamed else tree.most_branched():
            journal.blame(name)
        raise
    finally:
        search.threads.close()


def _switched_on(algorithms: Sequence[Algorithm], search: Search) -> list[Algorithm]:
    return [algorithm for algorithm in algorithms if search.options.uses(algorithm.name)]
