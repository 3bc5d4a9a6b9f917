"""The work at the root of a decomposition: its detection, the LP relaxation, and a first plan.

A small problem's LP is solved by the kernel's simplex, and a dive gives a plan. A long horizon's is
solved by interior point, and guides a relax-and-fix heuristic. Where that does not apply, a rolling
horizon gives the first multipliers and the first plan, but no bound.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Generator

import numpy as np

from pwnl import markup
from pwnl.grid import Array, Indices
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible
from pwnl.search import process, tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.heuristics import rolling_horizon
from pwnl.search.heuristics.guided_horizon import GuidedHorizon
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.root_lp import by_interior_point
from pwnl.search.heuristics.windows import Outcome
from pwnl.search.ledger import Account
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure, structure_of, with_stage_copies
from pwnl.search.structure.layout import Layouts
from pwnl.search.structure.linking_variables import LinkingVariables


class Root:
    """What the algorithms on one decomposition share. `run` fills it in."""

    def __init__(self, problem: Problem, context: SolveContext, account: Account) -> None:
        self._problem = problem
        self._context = context
        self._account = account
        self.structure: Structure | None = None
        self.relaxed: Structure | None = None  # the same, with the rows that multipliers refer to
        self.start: rolling_horizon.Start | None = None  # at the end, if the problem decomposes
        self.bound = -math.inf
        self.is_long = False  # whether the interior-point method has solved its LP

    @functools.cached_property
    def layouts(self) -> Layouts:
        """The stages of the chain."""
        structure = self.structure
        assert structure and structure.chain
        copy_rows = structure.linking.copy_rows if structure.linking else np.zeros(0, np.intp)
        return Layouts(structure.partition.problem, structure.chain, copy_rows)

    def run(self, linking: LinkingVariables, is_large: bool) -> Pausable:
        """Decompose, relax and plan. With `is_large`, try the interior-point method for the LP."""
        context, account = self._context, self._account
        try:
            with account.running("structure"), process.without_garbage_collection():
                structure = self.relaxed = self._decomposed(linking)
        except Infeasible:
            context.raise_bound(math.inf)
            return
        context.steps.begin()
        is_coupled = not structure or structure.linking or structure.partition.ties
        lp = (yield from self._large_lp(structure)) if is_large and is_coupled else None
        if not (structure and context.is_open):
            return
        partition = structure.first_partition
        if lp and lp.x is not None and lp.multipliers is not None:
            start = rolling_horizon.Start(lp.multipliers, lp.bound)
            if context.options.uses("guided-horizon"):
                with account.running("guided-horizon"):
                    yield from self._guided_plan(lp.x, lp.multipliers)
        else:
            with account.running("rolling-horizon"):
                start = yield from rolling_horizon.first_multipliers(
                    structure, partition, context, account
                )
                Planner(structure, context, account).submit(start.x)
        self.bound = start.bound
        context.raise_bound(start.bound)
        if context.x is None and context.is_open:
            yield from self._plan_with_penalties()
        self.start = start
        subproblems = markup.count(partition.count, "subproblem")
        context.steps.end(Entry("price", start.bound, cut=subproblems))

    def _decomposed(self, linking: LinkingVariables) -> Structure | None:
        """Return the problem's decomposition, if it has one. May raise `Infeasible`."""
        one_limit = self._context.options.uses("knapsack-chain")
        structure = structure_of(self._problem, linking, self._account, one_limit)
        if not structure or structure.first_partition.count < 2:
            return None
        structure = self.structure = rolling_horizon.propagated(structure, self._account)
        # Benders carries one state. Any other, and any linking constraint, needs multipliers.
        if structure.chain and self.layouts.prices_states:
            return with_stage_copies(structure)
        return structure

    def _large_lp(self, structure: Structure | None) -> Generator[None, None, Outcome | None]:
        """Solve the LP relaxation by interior point, and report what that gives.

        Return None if it proves no more than is known. Its point and duals then mean little.
        """
        problem = self._problem
        originals: Indices = np.arange(len(problem.cost))
        if structure:
            problem, originals = structure.partition.problem, structure.originals
        is_exact = not (problem.blocks or problem.integer.any())
        accuracy = (
            tuning.INTERIOR_POINT_FINAL_ACCURACY if is_exact else tuning.INTERIOR_POINT_ACCURACY
        )
        known = -math.inf if is_exact else self._context.bound
        lp = yield from by_interior_point(problem, originals, accuracy, known, self._account)
        if lp and is_exact and lp.x is not None:
            self._context.submit(lp.x[: len(self._problem.cost)])
        self.is_long = lp is not None
        if not lp or lp.bound <= self._context.bound:
            return None
        self.bound = lp.bound
        self._context.raise_bound(lp.bound)
        return lp

    def _guided_plan(self, x: Array, duals: Array) -> Pausable:
        """Look for a first plan by relax-and-fix along the LP's solution."""
        structure = self.structure
        assert structure
        problem = structure.partition.problem
        x, duals = x[: len(problem.cost)], duals[: len(problem.rows)]
        order = rolling_horizon.breadth_first(structure.partition)
        if structure.is_in_order:
            order = sorted(order, reverse=not self.layouts.runs_forward)
        horizon = GuidedHorizon(structure, x, duals, self._context, self._account)
        Planner(structure, self._context, self._account).submit((yield from horizon.plan(order)))

    def _plan_with_penalties(self) -> Pausable:
        """Look for a first plan by a rolling horizon with terminal penalties."""
        structure, context, account = self.structure, self._context, self._account
        applies = structure and structure.is_in_order and not structure.linking
        if structure and applies and context.options.uses("terminal-penalty"):
            with account.running("terminal-penalty"):
                x = yield from rolling_horizon.plan_with_terminal_penalties(
                    structure.partition, self.layouts, context, account
                )
                Planner(structure, context, account).submit(x)
