"""Run the kernel's tree for a search: take its points and its bound, and report its nodes.

Every bound and every point here is the tree's own.
"""

from __future__ import annotations

import math

import numpy as np

from pwnl.grid import Indices
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import rooted
from pwnl.search.budget import Budget, root_bytes
from pwnl.search.state import Search
from pwnl.search.structure.hubs import leaders
from pwnl.search.tree.steps import Nodes, Numbering

_FAR_OVER = 2  # times its room
_MUCH = 0.3  # of the most that any one column has
_NODES_AT_ONCE, _WORK_AT_ONCE = 500, 2e7  # between two reports, whose nodes all get one time


class TreeSearch:
    """A search that can be paused."""

    def __init__(self, problem: Problem, search: Search, shared: Indices, budget: Budget) -> None:
        """`shared` has the columns that many blocks follow from. May raise `Infeasible`."""
        self.problem, self.search, self._budget = problem, search, budget
        self._leaders = (
            leaders(problem, shared) if len(shared) and not search.options.is_by_the_book else -1
        )
        self._tree = self._new_tree()
        self._earlier_bound, self._earlier_work = -math.inf, 0.0  # of trees that it has forgotten
        self._cells = 0  # how many more nodes keep theirs for the history
        self.fit_the_budget()

    @property
    def bound(self) -> float:
        return max(float(self._tree.bound()), self._earlier_bound)

    @property
    def steps(self) -> int:
        return int(self._tree.steps)

    @property
    def work(self) -> float:
        return float(self._tree.counter.work) + self._earlier_work

    def fit_the_budget(self) -> None:
        """Once other methods have taken the lead, give up the nodes, and keep only their bound."""
        memory = self._tree.memory()
        room = self._budget.room(self, memory, self.work)
        if Budget.is_much(memory) and memory > _FAR_OVER * max(room, root_bytes(self.problem)):
            self._earlier_bound, self._earlier_work = self.bound, self.work
            self._tree = self._new_tree()
        self._tree.room = room

    def most_branched(self) -> list[str]:
        """Name the continuous columns whose branches have mended much of all the errors."""
        problem, width = self.problem, len(self.problem.names)
        columns = np.concatenate([np.arange(width), problem.slots.columns])
        sizes = np.bincount(columns, self._tree.brancher.branched_sizes()) * ~problem.integer
        order = np.argsort(-sizes)[: np.count_nonzero(sizes > _MUCH * sizes.max())]
        return [problem.names[column] for column in order.tolist()]

    def run(self, steps: float = math.inf, work: float = math.inf) -> bool:
        """Search within a budget. Return whether the gap has closed, or no node is left."""
        search, last_step, last_work = self.search, self.steps + steps, self.work + work
        self._cells = search.journal.room_for_cells(self.problem)
        while not self._advance(0):
            if self.steps >= last_step or self.work >= last_work:
                return False
            search.steps.begin()
            nodes = search.steps.at_once(_NODES_AT_ONCE)
            self._advance(int(min(nodes, last_step - self.steps)), last_work - self.work)
        return True

    def _new_tree(self) -> Tree:
        tree = rooted(self.problem, self.search.clock.check, not self.search.options.is_by_the_book)
        self._numbering = Numbering()
        np.asarray(tree.brancher.leader)[:] = self._leaders
        return tree

    def _advance(self, nodes: int, work: float = 0.0) -> bool:
        search, tree, before = self.search, self._tree, self.steps
        search.direct(tree.incumbent)
        if nodes and search.steps.are_shown:
            tree.trace.begin(nodes, min(nodes, self._cells))
        try:
            has_ended = tree.run(nodes, min(work, _WORK_AT_ONCE), work)
        except BaseException:
            search.raise_bound(self.bound)
            raise
        finally:
            tree.incumbent.judge = None
        search.journal.note_losses(tree.counter)
        if self.steps > before:
            self._report(before)
        search.raise_bound(self.bound)
        return bool(has_ended)

    def _report(self, before: int) -> None:
        count, bound, numbering = self.steps - before, self.bound, self._numbering
        is_shown = self.search.steps.are_shown
        traced = Nodes(self.problem, self._tree.trace, numbering) if is_shown else None
        self._cells = max(self._cells - count, 0)

        def report(search: Search) -> None:
            numbering.add(before + 1, len(search.journal.log) + 1)
            search.steps.end_all(count, traced, bound)

        self.search.report(report)
