"""The algorithms of `method="parts"`, which work on a decomposition of the problem.

The root finds the decomposition, the first multipliers and a first plan. Three algorithms build on
it: column generation on any decomposition, and nested Benders decomposition and fix-and-optimise on
a chain. Where the subproblems share linking variables, either of the first two runs in the nodes of
a search on those. The code of each is loaded only once it runs.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pwnl import limits
from pwnl.lowered.problem import Problem
from pwnl.search import tuning
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.context import SolveContext
from pwnl.search.structure.linking_variables import NO_LINKING_VARIABLES, LinkingVariables

if TYPE_CHECKING:
    from pwnl.search.benders.nested_benders import NestedBenders
    from pwnl.search.colgen.column_generation import ColumnGeneration
    from pwnl.search.heuristics.fix_and_optimise import FixAndOptimise
    from pwnl.search.linking.branching import LinkingTree
    from pwnl.search.root import Root
    from pwnl.search.structure.analysis import Structure


class _DecompositionAlgorithm(Algorithm):
    """An algorithm that bounds a decomposed problem, by itself or in the nodes of a search."""

    method = "parts"

    def __init__(self, root: RootAlgorithm) -> None:
        super().__init__(root.context)
        self._root = root
        self._tree: LinkingTree | None = None
        self._running: ColumnGeneration | NestedBenders | LinkingTree | None = None
        self._bound = -math.inf

    def progress(self) -> Progress:
        if not self._running:
            return Progress(self._bound)
        self._bound = max(self._bound, self._running.bound)
        return Progress(self._bound, self._running.prior, self.account.memory)

    @property
    def gains_little(self) -> bool:
        """Whether it has ended, or after a fair trial is behind, or gains little by branching."""
        if self.has_ended or self.account.work < tuning.LINKING_TRIAL_WORK:
            return self.has_ended
        return self._bound < self.context.bound or bool(self._tree and self._tree.gains_little)

    def _first_context(self, structure: Structure) -> SolveContext:
        """Return the context for the first relaxation: with linking variables, a root node's."""
        return self.context.node(self._root.progress().bound) if structure.linking else self.context

    def _run(self, structure: Structure, relaxation: ColumnGeneration | NestedBenders) -> Pausable:
        from pwnl.search.linking.branching import LinkingTree

        if structure.linking:
            self._running = self._tree = LinkingTree(structure, self.context, self.account)
            return self._running.run(relaxation)
        self._running = relaxation
        return relaxation.run()


class RootAlgorithm(Algorithm):
    """Finds the decomposition, solves the LP relaxation, and looks for a first plan."""

    name = "root"
    method = "parts"

    def __init__(
        self,
        problem: Problem,
        linking: LinkingVariables,
        context: SolveContext,
        after: Sequence[_DecompositionAlgorithm] = (),
    ) -> None:
        """With `after`, it is a second guess, for when those gain little by their branching."""
        super().__init__(context)
        self._after = after
        self.problem = problem
        self.linking = linking
        self.engine: Root | None = None

    @property
    def is_large(self) -> bool:
        """Whether the LP has many rows, and tables small enough to be written out in it."""
        rows, weights = self.problem.height, self.problem.grid_points
        most = min(tuning.MOST_WEIGHTS_PER_ROW * rows, tuning.MOST_INTERIOR_POINT_WEIGHTS)
        is_allowed = self.context.options.uses("interior-point")
        return is_allowed and rows >= tuning.LARGE_LP and weights <= most

    @property
    def structure(self) -> Structure | None:
        """The decomposition, once it has been found."""
        return self.engine.structure if self.engine else None

    @property
    def finished(self) -> Root | None:
        """What the other algorithms build on, once there is a decomposition with multipliers."""
        return self.engine if self.engine and self.engine.start else None

    def may_be_a_chain(self) -> bool:
        """Return whether the problem is a chain, or that has not been looked into yet."""
        return bool(self.structure.chain) if self.structure else not self.has_ended

    def is_long(self) -> bool:
        """Return whether the LP has proved to be long and narrow, which is slow for a simplex."""
        return bool(self.engine and self.engine.is_long)

    def setup_cost(self) -> float:
        """A second guess waits until all that have worked on the first gain little."""
        working = [algorithm for algorithm in self._after if algorithm.account.work]
        if self._after and not (working and all(algorithm.gains_little for algorithm in working)):
            return math.inf
        rows, points = self.problem.height, self.problem.grid_points
        return tuning.ROOT_SETUP + tuning.ROOT_WORK_PER_ROW * rows + tuning.WORK_PER_POINT * points

    def progress(self) -> Progress:
        if not self.engine:
            return Progress()
        return Progress(self.engine.bound, tuning.COLGEN_PRIOR if self.structure else 0.0)

    def steps(self) -> Pausable:
        from pwnl.search.root import Root

        if self.setup_cost() < math.inf:
            self.engine = Root(self.problem, self.context, self.account)
            yield from self.engine.run(self.linking, self.is_large)


class ColumnGenerationAlgorithm(_DecompositionAlgorithm):
    """Column generation, which begins with the root's multipliers."""

    name = "column-generation"

    def __init__(self, root: RootAlgorithm) -> None:
        super().__init__(root)
        self.engine: ColumnGeneration | None = None

    def setup_cost(self) -> float:
        """It needs a decomposition. In a node, it is left out if Benders carries all the states."""
        root, structure = self._root.finished, self._root.structure
        if not (root and structure):
            return math.inf
        is_outdone = structure.linking and structure.chain and not root.layouts.needs_multipliers
        is_left_out = is_outdone and self.context.options.uses("benders")
        return math.inf if is_left_out else self._root.account.work

    def progress(self) -> Progress:
        """Its progress counts from the bound that the root's multipliers prove."""
        return super().progress() if self.engine else Progress(self._root.progress().bound)

    def steps(self) -> Pausable:
        from pwnl.search.colgen.column_generation import ColumnGeneration

        root = self._root.finished
        if root and root.start and (structure := root.relaxed) and self.setup_cost() < math.inf:
            self._running = self.engine = ColumnGeneration(
                structure, root.start, self._first_context(structure), self.account
            )
            self.engine.defers_to_benders = bool(structure.chain) and not root.layouts.prices_states
            if structure.linking:  # The LP's bound says little of what a node's rounds will prove.
                yield from self.engine.settle()
            yield from self._run(structure, self.engine)


class BendersAlgorithm(_DecompositionAlgorithm):
    """Nested Benders decomposition, which begins with column generation's multipliers."""

    name = "benders"

    def __init__(self, root: RootAlgorithm, colgen: ColumnGenerationAlgorithm) -> None:
        super().__init__(root)
        self._colgen = colgen

    def setup_cost(self) -> float:
        """It needs a chain, and the root's multipliers.

        If a second state has to be priced, it waits for the better multipliers of the first merge.
        """
        root, structure, engine = self._root.finished, self._root.structure, self._colgen.engine
        if not (root and structure and structure.chain):
            return math.inf
        may_improve = self._colgen.can_run and not (structure.linking or (engine and engine.merges))
        if root.layouts.needs_multipliers and may_improve:
            return math.inf
        stages = structure.partition.count
        excess = max(tuning.BENDERS_BYTES_PER_STAGE * stages - limits.KEPT_BYTES, 0.0)
        if excess and structure.linking:  # A visit holds several nodes, and not even one fits.
            return math.inf
        return tuning.BENDERS_SETUP * stages + tuning.BENDERS_DELAY_PER_BYTE * excess

    def steps(self) -> Pausable:
        from pwnl.search.benders.nested_benders import NestedBenders

        root, structure, engine = self._root.finished, self._root.structure, self._colgen.engine
        if not (root and structure and structure.chain and (start := root.start)):
            return
        # The LP relaxation's duals are exact for a linear store, so they get a trial too.
        trials = [engine.multipliers if engine else start.multipliers, start.multipliers]
        layouts = root.layouts.with_most_valuable_store(trials[0])
        if not layouts.needs_multipliers or np.array_equal(trials[0], trials[1]):
            trials.pop()
        best = None
        for multipliers in trials:
            self._running = benders = NestedBenders(
                structure, layouts, multipliers, self._first_context(structure), self.account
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

    def __init__(self, root: RootAlgorithm) -> None:
        super().__init__(root.context)
        self._root = root
        self._improver: FixAndOptimise | None = None

    def setup_cost(self) -> float:
        """It needs a chain and an incumbent.

        Where Benders carries every state and every limit, its own plans are better, so it never
        runs.
        """
        root, structure = self._root.engine, self._root.structure
        if not (root and structure and structure.is_in_order and self.context.x is not None):
            return math.inf
        if self._improver:
            return 0.0 if self._improver.has_work() else math.inf
        work = tuning.WINDOWS_SETUP * structure.partition.count
        return work if root.layouts.prices_states else math.inf

    def steps(self) -> Pausable:
        from pwnl.search.heuristics.fix_and_optimise import FixAndOptimise

        if (structure := self._root.structure) and structure.is_in_order:
            self._improver = FixAndOptimise(structure, self.context, self.account)
            yield from self._improver.run()

    def progress(self) -> Progress:
        if not self._improver:
            return Progress()
        return Progress(prior=self._improver.prior, is_idle=not self._improver.has_work())


def algorithms_on(root: RootAlgorithm) -> list[Algorithm]:
    """Return a root, and the algorithms that build on it and are switched on.

    The linking variables are a guess. If branching on them gains little, a decomposition without
    them gets its turn too.
    """
    context = root.context
    colgen = ColumnGenerationAlgorithm(root)
    colgen.has_ended = not context.options.uses(colgen.name)
    benders = BendersAlgorithm(root, colgen)
    others: list[Algorithm] = [colgen, benders, FixAndOptimiseAlgorithm(root)]
    second = RootAlgorithm(root.problem, NO_LINKING_VARIABLES, context, after=[colgen, benders])
    if len(root.linking.independent):
        others += [second, ColumnGenerationAlgorithm(second)]
    return [
        root,
        *(other for other in others if other is second or context.options.uses(other.name)),
    ]
