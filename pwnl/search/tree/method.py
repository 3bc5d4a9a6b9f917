"""Spatial branch and bound on the whole problem, by the kernel's tree (`kernel/tree/tree.py`).

This module hands the tree's points and its bound to the context, and reports its nodes.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from pwnl.grid import Indices
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.search import memory, tuning
from pwnl.search.algorithm import Algorithm, Pausable, Progress
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Meter
from pwnl.search.local.start import if_feasible
from pwnl.search.structure.linking_variables import leaders
from pwnl.search.tree.steps import Nodes, Numbering


class TreeSearch(Algorithm):
    """Spatial branch and bound, as an algorithm that the portfolio can pause and resume.

    `independent` has the independent linking variables. The branching rule is told which columns
    each of them determines. `is_long` says whether the LP is known to be long and narrow.
    """

    name = "tree"
    method = "tree"
    is_exhaustive = True

    def __init__(
        self,
        problem: Problem,
        independent: Indices,
        context: SolveContext,
        is_long: Callable[[], bool] = lambda: False,
    ) -> None:
        super().__init__(context)
        self._is_long = is_long
        self._problem = problem
        self._independent = independent
        self._tree: Tree | None = None  # None before the start, and after `shrink` drops it
        self._earlier_bound = -math.inf  # the bound proved by the trees that were dropped

    def setup_cost(self) -> float:
        """Return an estimate of the root's work. On a long horizon, that is quadratic."""
        rows = self._problem.height
        per_row = tuning.ROOT_WORK_PER_ROW + tuning.LONG_SIMPLEX_WORK * rows * self._is_long()
        return per_row * rows + min(rows, tuning.MOST_PRICING_PASSES) * self._problem.grid_points

    def progress(self) -> Progress:
        """Return the bound that the tree has proved, and the memory that it holds."""
        if not self._tree:
            return Progress(self._earlier_bound)
        return Progress(
            self._bound if self._tree.steps else self._earlier_bound, 0.0, self._tree.memory()
        )

    def shrink(self) -> None:
        """Drop a tree that is far past its share of memory, and keep only its bound.

        A tree that reaches its share turns to depth-first search, but it may still grow. The next
        step starts a new one.
        """
        most_bytes = self.account.memory_share
        allowed = tuning.TREE_MEMORY_OVERRUN * max(most_bytes, memory.root_bytes(self._problem))
        if self._tree and self._tree.memory() > max(allowed, memory.follower_limit()):
            self._earlier_bound = self._bound
            self._tree = None

    def steps(self) -> Pausable:
        """Search until no node is open, and yield after each batch of nodes."""
        while self._step():
            yield

    def run_alone(self) -> None:
        """Search until the gap closes, or no node is left. May raise `Stop`."""
        is_open = True
        while is_open:
            self.context.ledger.check()
            with self.account.time_slice(self.context.ledger.left):
                is_open = self._step()

    def most_branched(self) -> list[int]:
        """Return the continuous columns whose branching addressed the most error.

        The error is that of the relaxation, and the column with the most comes first.
        """
        if not self._tree:
            return []
        problem = self._problem
        columns = np.concatenate([np.arange(len(problem.names)), problem.slots.columns])
        sizes = np.bincount(columns, self._tree.brancher.branched_sizes()) * ~problem.integer
        order = np.argsort(-sizes)[: np.count_nonzero(sizes > tuning.BLAMED_SHARE * sizes.max())]
        return list(order.tolist())

    @property
    def _bound(self) -> float:
        return max(float(self._tree.bound()) if self._tree else -math.inf, self._earlier_bound)

    def _step(self) -> bool:
        """Visit a batch of nodes, pass on the bound, and return whether any node is still open."""
        context = self.context
        try:
            tree = self._tree = self._tree or self._new_tree()
        except Infeasible:  # Propagation has refuted the whole problem.
            context.raise_bound(math.inf)
            return False
        tree.memory_limit = self.account.memory_share
        context.direct(tree.incumbent)
        try:
            if tree.is_open():
                context.steps.begin()
                self._visit(tree)
        finally:
            tree.incumbent.judge = None
            context.journal.note_losses(tree.counter)
            context.raise_bound(self._bound)
            self._record_work(tree)
        return bool(tree.is_open())

    def _new_tree(self) -> Tree:
        """Build a tree at its root, as the options ask. May raise `Infeasible`."""
        options = self.context.options
        tree = rooted(self._problem, self.context.clock.check, not options.is_by_the_book)
        tree.heuristics.dives &= options.uses("tree-dive")
        tree.tightener.clips = options.uses("clipping")
        tree.tightener.cuts = options.uses("reduced-costs")
        if options.is_by_the_book:
            tree.heuristics.completed = functools.partial(if_feasible, self._problem)
        elif len(self._independent):
            np.asarray(tree.brancher.leader)[:] = leaders(self._problem, self._independent)
        self._numbering = Numbering()
        self._meter = Meter(tree.counter, self.account)
        return tree

    def _visit(self, tree: Tree) -> None:
        """Run the kernel for one batch of nodes, and report them as steps."""
        context = self.context
        before = tree.steps
        nodes = context.steps.at_once(tuning.TREE_NODES_PER_STEP)
        if context.steps.are_shown:
            tree.trace.begin(nodes, min(nodes, context.journal.room_for_cells(self._problem)))
        # A root or a dive pauses only at the end of the time slice, since resuming is costly.
        pause_after = self.account.slice_left
        tree.run(nodes, min(pause_after, tuning.TREE_WORK_PER_STEP), pause_after)
        if tree.steps > before:
            self._numbering.add(before + 1, len(context.journal.log) + 1)
            traced = (
                Nodes(self._problem, tree.trace, self._numbering)
                if context.steps.are_shown
                else None
            )
            context.steps.end_all(tree.steps - before, traced, self._bound)

    def _record_work(self, tree: Tree) -> None:
        """Add the kernel's work to the account, and list that of its two heuristics separately."""
        self._meter.read()
        self.account.bound = self._bound
        tally = np.asarray(tree.heuristics.tally)
        heuristics = zip(("tree-slp", "tree-dive"), tally.tolist())
        self.account.split_off([(name, work, int(points)) for name, (work, points) in heuristics])
        tally[:] = 0.0
