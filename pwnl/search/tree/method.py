"""Run the kernel's tree for a search: take its points and its bound, and report its nodes.

Every bound and every point here is the tree's own.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pwnl.grid import Indices
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import rooted
from pwnl.search.budget import Budget, root_bytes
from pwnl.search.effort import WORK_PER_SECOND
from pwnl.search.ledger import Account, Meter
from pwnl.search.state import Search
from pwnl.search.structure.hubs import leaders
from pwnl.search.threads import Threads
from pwnl.search.tree.steps import Nodes, Numbering, Run, Stint, apply_switches

if TYPE_CHECKING:
    from pwnl.search.tree.lending import Lender

_FAR_OVER = 2  # times its room
_MUCH = 0.3  # of the most that any one column has
_NODES_AT_ONCE, _WORK_AT_ONCE = 500, 2e7
_WORK_ALONE = 0.5 * WORK_PER_SECOND  # A smaller tree lends no nodes.


class TreeSearch:
    """A search that can be paused."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        shared: Indices,
        budget: Budget,
        threads: Threads,
        account: Account,
    ) -> None:
        """`shared` has the columns that many blocks follow from. May raise `Infeasible`."""
        self.problem, self.search, self._budget = problem, search, budget
        self._threads, self._account = threads, account
        self._lender: Lender | None = None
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
        lent = self._lender.work if self._lender else 0.0
        return float(self._tree.counter.work) + lent + self._earlier_work

    def fit_the_budget(self) -> None:
        """Once other methods have taken the lead, give up the nodes, and keep only their bound."""
        memory = self._tree.memory()
        room = self._budget.room(self, memory, self.work)
        if Budget.is_much(memory) and memory > _FAR_OVER * max(room, root_bytes(self.problem)):
            self._earlier_bound, self._earlier_work = self.bound, self.work
            self.close()
            self._tree, self._lender = self._new_tree(), None
        self._tree.room = room

    def most_branched(self) -> list[str]:
        """Name the continuous columns whose branches have mended much of all the errors."""
        problem, width = self.problem, len(self.problem.names)
        columns = np.concatenate([np.arange(width), problem.slots.columns])
        sizes = np.bincount(columns, self._tree.brancher.branched_sizes()) * ~problem.integer
        order = np.argsort(-sizes)[: np.count_nonzero(sizes > _MUCH * sizes.max())]
        return [problem.names[column] for column in order.tolist()]

    def run(self, work: float = math.inf) -> bool:
        """Search for so much work. Return whether the gap has closed, or no node is left."""
        search, last_work = self.search, self.work + work
        self._cells = search.journal.room_for_cells(self.problem)
        try:
            while self._catch_up() and self.work < last_work:
                search.steps.begin()
                for run in self._advance(last_work - self.work):
                    self._report(run)
        finally:
            self._tree.incumbent.judge = None
            search.journal.note_losses(self._tree.counter)
            search.raise_bound(self.bound)
            self._book()
        return not self._tree.is_open()

    def _book(self) -> None:
        account, tally = self._account, np.asarray(self._tree.heuristics.tally)
        self._meter.read()
        account.bound = self.bound
        heuristics = zip(("tree-descent", "tree-dive"), tally.tolist())
        account.split_off([(name, work, int(plans)) for name, (work, plans) in heuristics])
        tally[:] = 0.0

    def close(self) -> None:
        if self._lender:
            self._lender.close()

    def _new_tree(self) -> Tree:
        tree = rooted(self.problem, self.search.clock.check, not self.search.options.is_by_the_book)
        apply_switches(tree, self.search.options.without)
        self._numbering, self._meter = Numbering(), Meter(tree.counter, self._account)
        np.asarray(tree.brancher.leader)[:] = self._leaders
        return tree

    def _catch_up(self) -> bool:
        """Exchange bounds and objectives with the search. Return whether a node is still open."""
        self.search.raise_bound(self.bound)
        self.search.direct(self._tree.incumbent)
        return bool(self._tree.is_open())

    def _advance(self, pause_after: float) -> list[Run]:
        search, tree = self.search, self._tree
        cells = self._cells if search.steps.are_shown else None

        def own(stint: Stint) -> Run:
            before, traced = tree.steps, stint.run(tree, pause_after)
            return Run(before, tree.steps, traced)

        if (alone := math.inf if search.options.is_by_the_book else _WORK_ALONE - self.work) > 0:
            work = min(pause_after, _WORK_AT_ONCE, alone)
            return [own(Stint(search.steps.at_once(_NODES_AT_ONCE), work, cells))]
        if not self._lender:
            from pwnl.search.tree.lending import Lender

            self._lender = Lender(self.problem, search, self._threads)
        lent_before, runs = self._lender.work, self._lender.advance(tree, cells, own)
        self._account.work += self._lender.work - lent_before
        return runs

    def _report(self, run: Run) -> None:
        count, bound, numbering = run.after - run.before, self.bound, self._numbering
        nodes = Nodes(self.problem, run.traced, numbering) if self.search.steps.are_shown else None
        self._cells = max(self._cells - count, 0)

        def report(search: Search) -> None:
            numbering.add(run.before + 1, len(search.journal.log) + 1)
            search.steps.end_all(count, nodes, bound)

        if count:
            self.search.report(report)
