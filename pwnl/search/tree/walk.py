"""Relax, fix and exclude in one search tree, where branching does the excluding.

Every bound here is the tree's own. An outside solver may supply a point, and nothing else.
"""

from __future__ import annotations

import math

import numpy as np

from pwnl.grid import Array
from pwnl.presolve.domain import Propagator
from pwnl.presolve.intervals import INTEGRALITY, Infeasible
from pwnl.problem import Box, Cell, Problem
from pwnl.relax.hull.clipping import clip
from pwnl.relax.hull.master import Master, Relaxed
from pwnl.search.fix import look_for_points
from pwnl.search.journal import Entry
from pwnl.search.state import Search
from pwnl.search.tree import branching
from pwnl.search.tree.branching import Branch, Pseudocosts
from pwnl.search.tree.nodes import Node, OpenNodes

_MOST_ROUNDS = 20
_WORTH_A_ROUND = 0.3  # the share of the gap that the last round must have closed
_NODES_BEFORE_HELP = 200  # without any point; most searches end sooner than a global solver starts
_MOST_BLIND_BRANCHES = 400
_LONGEST_WAIT, _LONGEST_WAIT_FOR_FIRST = 12, 5  # nodes between two descents that find nothing


def search_tree(problem: Problem, search: Search) -> None:
    """Search until the gap closes, or no node is left."""
    tree = _Tree(problem, search)
    nodes = OpenNodes(tree.root())
    while nodes.bound < search.cutoff:
        search.begin_step()
        visit = _Visit(tree, nodes.pop())
        branch = visit.explore()
        if branch:
            nodes.push(visit.children(branch), search.cutoff)
        else:
            tree.excluded = min(tree.excluded, visit.bound)
        search.raise_bound(min(nodes.bound, tree.excluded))
        visit.record(branch)
    search.raise_bound(min(nodes.bound, tree.excluded))


class _Tree:
    """What the visits to the nodes share."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.problem, self.search = problem, search
        self.propagator = Propagator(problem, search.clock.check)
        self.pseudocosts = Pseudocosts()
        self.excluded = math.inf  # a bound on all that has been thrown away
        self.blind_branches = 0
        self._next_descent, self._wait = 0.0, 1.0
        self._next_help = search.steps + _NODES_BEFORE_HELP

    def root(self) -> Node:
        domain = self.propagator.root()
        return Node(-math.inf, domain, Master(self.problem, domain, self.search.clock.check))

    def descend_if_due(self, master: Master, x: Array) -> bool:
        """Look for a better point near x, less and less often while that fails."""
        search = self.search
        if search.steps < self._next_descent:
            return False
        improved = search.descend(self.problem, master.scaling, x)
        longest = _LONGEST_WAIT_FOR_FIRST if search.x is None else _LONGEST_WAIT
        self._wait = 1.0 if improved else min(1.5 * self._wait, longest)
        self._next_descent = search.steps + self._wait
        return improved

    def ask_for_a_point_if_due(self, cell: Cell, x: Array | None) -> None:
        """While descents find nothing, let outside solvers try a cell, for points alone."""
        search = self.search
        is_due = search.x is None and search.steps >= self._next_help
        if is_due and x is not None and self.problem.blocks and cell.is_single():
            self._next_help = 2 * search.steps
            look_for_points(cell, x, search)


class _Visit:
    """The work on one node."""

    def __init__(self, tree: _Tree, node: Node) -> None:
        self._tree, self._problem, self._search, self._node = tree, tree.problem, tree.search, node
        self._domain, self._master, self._hint = node.domain(), node.master, node.hint
        self.bound = node.bound
        self._x: Array | None = None
        self._cell = self._present_cell()

    def explore(self) -> Branch | None:
        """Relax and tighten while that pays. Return a branch, or None to exclude the node."""
        tree, problem, search = self._tree, self._problem, self._search
        for round_ in range(_MOST_ROUNDS + 1):
            before = self.bound
            relaxed = self._relax(learn=round_ == 0)
            if self._is_closed():
                return None
            branches, improved = [], False
            if relaxed.x is not None:
                branches = branching.integer_branches(problem, relaxed.x, INTEGRALITY)
                improved = not branches and tree.descend_if_due(self._master, relaxed.x)
                if self._is_closed():
                    return None
                gap = min(search.cutoff - self.bound, 0.01 * abs(self.bound))
                pays = round_ == 0 or self.bound > before + _WORTH_A_ROUND * gap
                changed = self._tighten(relaxed, gap)
                if (improved or (changed and pays)) and round_ < _MOST_ROUNDS:
                    continue
            branches = branches or branching.block_branches(problem, self._master.scaling, relaxed)
            if branches:
                tree.ask_for_a_point_if_due(self._cell, relaxed.x)
                return None if self._is_closed() else max(branches, key=tree.pseudocosts.score)
            if round_ == _MOST_ROUNDS or not self._retry(relaxed):
                break
        return self._last_resort()

    def children(self, branch: Branch) -> list[Node]:
        pairs = zip(self._domain.patches, self._node.parent.patches)
        size = sum(new.points.nbytes + new.corners.nbytes for new, old in pairs if new is not old)
        size += 4 * self._domain.cut_below.nbytes + 2 * self._domain.lower.nbytes + 1000
        return [
            Node(self.bound, self._domain, self._master, self._hint, branch, side, size)
            for side in (branch.upper_first, not branch.upper_first)
        ]

    def record(self, branch: Branch | None) -> None:
        if branch:
            cut = branch.describe(self._problem)
            self._search.end_step(Entry("branch", self.bound, self._x, lambda: self._cell, cut=cut))
        else:
            solver = "relaxation" if self._is_closed() else None
            self._search.end_step(
                Entry("exclude", self.bound, self._x, lambda: self._cell, solver, "this node")
            )

    def _is_closed(self) -> bool:
        return self.bound >= self._search.cutoff

    def _relax(self, learn: bool) -> Relaxed:
        tree, node, cutoff = self._tree, self._node, self._search.cutoff
        if self._is_closed():
            return Relaxed(self.bound)
        try:
            tree.propagator.tighten(self._domain, cutoff, rounds=2)
            self._cell = self._present_cell()
            relaxed = self._master.solve(self._domain, cutoff, self._hint)
        except Infeasible:
            relaxed = Relaxed(math.inf)
        tree.excluded = min(tree.excluded, cutoff)  # Propagation drops what is worse.
        if learn and node.branch and math.isfinite(node.bound):
            reached = min(relaxed.bound, cutoff, node.bound + 0.1 * abs(node.bound))
            tree.pseudocosts.learn(node.branch, node.upper, max(reached - node.bound, 0.0))
        self.bound = max(self.bound, relaxed.bound)
        if node.branch is None:
            self._search.raise_bound(min(self.bound, tree.excluded))
        if relaxed.prices:
            self._x, self._hint = relaxed.x, relaxed.prices.weights
        return relaxed

    def _tighten(self, relaxed: Relaxed, gap: float) -> bool:
        assert relaxed.prices is not None
        tree, cutoff = self._tree, self._search.cutoff
        tree.excluded = min(tree.excluded, cutoff)
        changed = relaxed.prices.tighten(self._domain, cutoff)
        return clip(self._domain, tree.propagator, self._master.scaling, relaxed, gap) or changed

    def _present_cell(self) -> Cell:
        problem, domain = self._problem, self._domain
        is_decided = problem.is_binary & (domain.lower == domain.upper)
        boxes = {
            index: Box(patches.low[: block.dimension], patches.high[: block.dimension])
            for index, (block, patches) in enumerate(zip(problem.blocks, domain.patches))
            if domain.may_be_on(block) and len(patches)
        }
        binaries = {j: domain.lower[j] for j in np.flatnonzero(is_decided).tolist()}
        return Cell(problem.with_bounds(domain.lower.copy(), domain.upper.copy()), binaries, boxes)

    def _retry(self, relaxed: Relaxed) -> bool:
        """The relaxation shows no error, yet the node is open: try its point, then rescale."""
        search = self._search
        if relaxed.x is not None and search.descend(self._problem, self._master.scaling, relaxed.x):
            return True
        if self._master is not self._node.master:
            return False
        self._master = Master(self._problem, self._domain, search.clock.check)
        return True

    def _last_resort(self) -> Branch | None:
        """Return a branch for a node that the LP cannot resolve. With none, its bound stays."""
        tree, x = self._tree, self._x
        if x is not None and (branches := branching.integer_branches(self._problem, x, 1e-13)):
            return branches[0]
        tree.blind_branches += 1
        if tree.blind_branches > _MOST_BLIND_BRANCHES:
            return None
        tree.ask_for_a_point_if_due(self._cell, x)
        branches = branching.blind_branches(self._problem, self._domain, x)
        return branches[0] if branches and not self._is_closed() else None
