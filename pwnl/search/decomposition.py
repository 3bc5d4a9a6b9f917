"""The three algorithms of `method="parts"`, which work on a decomposition of the problem.

Column generation applies to any. It finds the decomposition and the first multipliers, on which the
other two build: nested Benders decomposition on a chain, and fix-and-optimise along it. Where the
subproblems share linking variables, either of the first two runs in the nodes of a search on those.
The code of each is loaded only once it runs.
"""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING

import numpy as np

from pwnl import limits
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible
from pwnl.search import tuning
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.context import SolveContext
from pwnl.search.structure.linking_variables import LinkingVariables

if TYPE_CHECKING:
    from pwnl.search.benders.nested_benders import NestedBenders
    from pwnl.search.colgen.column_generation import ColumnGeneration
    from pwnl.search.heuristics.fix_and_optimise import FixAndOptimise
    from pwnl.search.linking.branching import LinkingTree
    from pwnl.search.structure.analysis import Structure
    from pwnl.search.structure.layout import Layouts


class _DecompositionAlgorithm(Algorithm):
    """An algorithm that bounds a decomposed problem, by itself or in the nodes of a search."""

    method = "parts"

    def __init__(self, context: SolveContext) -> None:
        super().__init__(context)
        self._running: ColumnGeneration | NestedBenders | LinkingTree | None = None
        self._bound = -math.inf

    def progress(self) -> Progress:
        if not self._running:
            return Progress(self._bound)
        self._bound = max(self._bound, self._running.bound)
        return Progress(self._bound, self._running.prior, self.account.memory)

    def _root(self, structure: Structure) -> SolveContext:
        """Return the context for the first relaxation: with linking variables, a root node's."""
        return self.context.node(-math.inf) if structure.linking else self.context

    def _run(self, structure: Structure, relaxation: ColumnGeneration | NestedBenders) -> Pausable:
        from pwnl.search.linking.branching import LinkingTree

        if structure.linking:
            self._running = LinkingTree(structure, self.context, self.account)
            return self._running.run(relaxation)
        self._running = relaxation
        return relaxation.run()


class ColumnGenerationAlgorithm(_DecompositionAlgorithm):
    """Column generation, with the detection of the structure before it."""

    name = "column-generation"

    def __init__(self, problem: Problem, linking: LinkingVariables, context: SolveContext) -> None:
        if not context.options.uses(self.name):  # The others still need what comes before it.
            self.name = "structure"
        super().__init__(context)
        self._problem = problem
        self._linking = linking
        self.structure: Structure | None = None
        self.engine: ColumnGeneration | None = None

    @property
    def may_be_a_chain(self) -> bool:
        """Whether the problem is a chain, or that has not been looked into yet."""
        return bool(self.structure.chain) if self.structure else not self.has_ended

    @functools.cached_property
    def layouts(self) -> Layouts:
        """The stages of the chain."""
        from pwnl.search.structure.layout import Layouts

        structure = self.structure
        assert structure and structure.chain
        copy_rows = structure.linking.copy_rows if structure.linking else np.zeros(0, np.intp)
        return Layouts(structure.partition.problem, structure.chain, copy_rows)

    def setup_cost(self) -> float:
        return 1e7 + 1e4 * self._problem.height + 300 * self._problem.grid_points

    def steps(self) -> Pausable:
        from pwnl.search.colgen.column_generation import ColumnGeneration
        from pwnl.search.heuristics.rolling_horizon import propagated
        from pwnl.search.structure.analysis import structure_of, with_stage_copies

        context, account = self.context, self.account
        with account.running("structure"):
            one_limit = context.options.uses("knapsack-chain")
            if not (structure := structure_of(self._problem, self._linking, account, one_limit)):
                return
            try:
                structure = self.structure = propagated(structure, account)
            except Infeasible:
                context.raise_bound(math.inf)
                return
            # Benders carries one state. Any other, and any linking constraint, needs multipliers.
            if relaxes_more := bool(structure.chain and self.layouts.prices_states):
                structure = with_stage_copies(structure)
        self._running = self.engine = ColumnGeneration(structure, self._root(structure), account)
        self.engine.defers_to_benders = bool(structure.chain) and not relaxes_more
        if not (yield from self.engine.start(self._plan_with_penalties())):
            return
        if not context.options.uses("column-generation"):
            return
        # In a node, it cannot keep up with value-function cuts that carry all the states.
        if not (structure.linking and structure.chain and not self.layouts.needs_multipliers):
            yield from self._run(structure, self.engine)

    def _plan_with_penalties(self) -> Pausable:
        """Look for a first plan by a rolling horizon with terminal penalties."""
        from pwnl.search.heuristics.planner import Planner
        from pwnl.search.heuristics.rolling_horizon import plan_with_terminal_penalties

        structure, context, account = self.structure, self.context, self.account
        applies = structure and structure.is_in_order and not structure.linking
        if structure and applies and context.options.uses("terminal-penalty"):
            with account.running("terminal-penalty"):
                x = yield from plan_with_terminal_penalties(
                    structure.partition, self.layouts, context, account
                )
                Planner(structure, context, account).submit(x)


class BendersAlgorithm(_DecompositionAlgorithm):
    """Nested Benders decomposition, which begins with column generation's multipliers."""

    name = "benders"

    def __init__(self, colgen: ColumnGenerationAlgorithm) -> None:
        super().__init__(colgen.context)
        self._colgen = colgen

    def setup_cost(self) -> float:
        """It needs a chain, and column generation's first multipliers.

        If a second state has to be priced, it waits for the better multipliers of the first merge.
        """
        structure, engine = self._colgen.structure, self._colgen.engine
        if not (structure and structure.chain and engine and engine.has_started):
            return math.inf
        has_multipliers = engine.merges or structure.linking or self._colgen.has_ended
        if self._colgen.layouts.needs_multipliers and not has_multipliers:
            return math.inf
        stages = structure.partition.count
        excess = max(tuning.BENDERS_BYTES_PER_STAGE * stages - limits.KEPT_BYTES, 0.0)
        return tuning.BENDERS_SETUP * stages + tuning.BENDERS_DELAY_PER_BYTE * excess

    def steps(self) -> Pausable:
        from pwnl.search.benders.nested_benders import NestedBenders

        structure, engine = self._colgen.structure, self._colgen.engine
        if not (structure and structure.chain and engine):
            return
        layouts = self._colgen.layouts.with_most_valuable_store(engine.multipliers)
        # The LP relaxation's duals are exact for a linear store, so they get a trial too.
        trials = [engine.multipliers, engine.first_multipliers]
        if not layouts.needs_multipliers or np.array_equal(trials[0], trials[1]):
            trials.pop()
        best = None
        for multipliers in trials:
            self._running = benders = NestedBenders(
                structure, layouts, multipliers, self._root(structure), self.account
            )
            benders.expected = best.expected if best else math.inf
            if not (yield from benders.start()):
                return
            if len(trials) > 1 and benders.context.is_open:
                yield from benders.settle()
                benders.estimate_bound()
            best = best if best and best.expected >= benders.expected else benders
        benders = best or benders  # The other trial's memory is freed.
        yield from self._run(structure, benders)


class FixAndOptimiseAlgorithm(Algorithm):
    """Fix-and-optimise along a chain, which improves the incumbent."""

    name = "fix-and-optimise"
    method = "parts"

    def __init__(self, colgen: ColumnGenerationAlgorithm) -> None:
        super().__init__(colgen.context)
        self._colgen = colgen
        self._improver: FixAndOptimise | None = None

    def setup_cost(self) -> float:
        """It needs a chain and an incumbent.

        Where Benders carries every state and every limit, its own plans are better, so it never
        runs.
        """
        structure = self._colgen.structure
        if not (structure and structure.is_in_order and self.context.x is not None):
            return math.inf
        if self._improver:
            return 0.0 if self._improver.has_work() else math.inf
        work = tuning.WINDOWS_SETUP * structure.partition.count
        return work if self._colgen.layouts.prices_states else math.inf

    def steps(self) -> Pausable:
        from pwnl.search.heuristics.fix_and_optimise import FixAndOptimise

        if (structure := self._colgen.structure) and structure.is_in_order:
            self._improver = FixAndOptimise(structure, self.context, self.account)
            yield from self._improver.run()

    def progress(self) -> Progress:
        if not self._improver:
            return Progress()
        return Progress(prior=self._improver.prior, is_idle=not self._improver.has_work())
