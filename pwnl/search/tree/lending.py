"""Lend a large tree's best open nodes to other trees for a while, so that they run side by side.

The nodes are dealt out like cards. Each *hand* but the tree's own is a task, for a thread or for
another machine. How many hands there are follows from the search alone, and never from the workers.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.tree.parcels import Known, Parcel
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.search.budget import Budget, root_bytes
from pwnl.search.state import Search
from pwnl.search.threads import Threads
from pwnl.search.tree.steps import Run, Stint
from pwnl.search.tree.subtrees import Leftover, Subtrees
from pwnl.search.workers.pool import WorkerPool

_DESCENTS = 0  # their row of the heuristics' tally. A lent tree does not dive.
_WORK_OF_A_HAND, _NODES_OF_A_HAND = 3e7, 4000
_FEWEST_HANDS, _MOST_HANDS = 8, 32
_SHARE_OF_A_DEAL = 1 / 16  # of the work so far: its hands learn nothing from each other
_DEALT = 0.5  # of the nodes that a hand will visit; the others are their children
_MISJUDGED = 0.005  # of the gap allowed, which is half of what a cutoff leaves to spare


class Lender:
    def __init__(self, problem: Problem, search: Search, threads: Threads) -> None:
        self._search, self._pool = search, WorkerPool(search, threads)
        self._problem, self._root_bytes = self._pool.remember(problem), root_bytes(problem)
        self.work = 0.0  # of the other trees
        self._alone_until = 0.0  # in the tree's own steps

    def advance(self, tree: Tree, cells: int | None, own: Callable[[Stint], Run]) -> list[Run]:
        """Deal once. `own` runs the tree itself."""
        search, options = self._search, self._search.options
        of_a_node = (tree.counter.work + self.work) / max(tree.steps, 1)
        hands = self._count_hands(tree, of_a_node)
        nodes = int(min(_NODES_OF_A_HAND, search.steps.left / hands))
        stint = Stint(nodes, _WORK_OF_A_HAND, cells and cells // hands)
        if hands == 1:
            return [own(stint)]
        aim = search.objective, search.bound, options.gap, options.abs_gap
        lessons = tree.course(), np.array(tree.brancher.pseudocosts), np.array(tree.brancher.leader)
        dealt, bounds = tree.lend(hands * math.ceil(_DEALT * stint.work / of_a_node))
        tree.open(dealt[::hands], bounds[::hands])
        tasks, knowns, runs = [], [], list[Run]()
        for hand in range(1, min(hands, len(dealt))):
            parcel, known = tree.records.give_up(dealt[hand::hands], Known())
            nodes_of_hand = self._problem, parcel, bounds[hand::hands]
            tasks.append(Subtrees(*nodes_of_hand, aim, *lessons, stint, options.without))
            knowns.append(known)
        leftovers = self._pool.run(tasks, lambda: runs.append(own(stint)))
        for task, known, leftover in zip(tasks, knowns, leftovers):
            runs += self._take_back(tree, task, known, leftover)
        tree.lent = math.inf
        return runs

    def close(self) -> None:
        self._pool.close()

    def _count_hands(self, tree: Tree, of_a_node: float) -> int:
        """Each that runs needs a root's memory."""
        if tree.steps < self._alone_until:
            return 1
        worth = _SHARE_OF_A_DEAL * (tree.counter.work + self.work) / max(_WORK_OF_A_HAND, of_a_node)
        hands = min(max(worth, _FEWEST_HANDS), _MOST_HANDS, tree.count_to_lend())
        hands = min(hands, self._search.steps.left, Budget.how_many_are_much(self._root_bytes))
        return max(int(hands), 1)

    def _take_back(self, tree: Tree, task: Subtrees, known: Known, leftover: Leftover) -> list[Run]:
        search, before = self._search, tree.steps
        self.work += leftover.work
        tree.counter.has_lost_a_descent |= leftover.has_lost_a_descent
        tally, (work, plans) = np.asarray(tree.heuristics.tally), leftover.tally[_DESCENTS]
        tally[_DESCENTS, 0] += work
        if leftover.point is not None and leftover.objective < search.objective:
            tally[_DESCENTS, 1] += search.offer(leftover.point) and plans > 0
        if search.objective - leftover.objective > _MISJUDGED * search.tolerance(
            leftover.objective
        ):
            # Its point has failed the check, so the tree must see to those nodes itself.
            _open(tree, task.parcel, task.bounds, Known())
            tree.records.forget(known)
            self._alone_until = 2 * tree.steps
            return []
        for steps in (tree.brancher.steps_in(leftover.parcel.numbers), leftover.traced.parents):
            steps[steps > task.course.steps] += before - task.course.steps
        leftover.traced.objectives[:] = search.objective
        _open(tree, leftover.parcel, leftover.bounds, known)
        tree.count_in(task.course, leftover.course, leftover.excluded)
        np.asarray(tree.brancher.pseudocosts)[:] += leftover.learnt
        return [Run(before, tree.steps, leftover.traced)]


def _open(tree: Tree, parcel: Parcel, bounds: Array, known: Known) -> None:
    nodes, known = tree.records.unpack(parcel, known)
    tree.open(nodes, bounds)
    tree.records.forget(known)
