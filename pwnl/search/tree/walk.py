"""Relax, fix and exclude in one search tree, where branching does the excluding.

Every bound here is the tree's own. An outside solver may supply a point, and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

from pwnl.block import Box
from pwnl.grid import Array
from pwnl.presolve.conditions import Conditions
from pwnl.presolve.domain import Domain, Propagator
from pwnl.presolve.intervals import INTEGRALITY, Infeasible
from pwnl.problem import Cell, Problem
from pwnl.relax.hull.clipping import clip
from pwnl.relax.hull.master import Master, Relaxed
from pwnl.relax.hull.program import HullProgram
from pwnl.search.journal import Entry
from pwnl.search.state import Search
from pwnl.search.tree import branching
from pwnl.search.tree.branching import Branch, Candidates, Pseudocosts
from pwnl.search.tree.dive import dive
from pwnl.search.tree.nodes import Node, OpenNodes

_MOST_ROUNDS = 20
_WORTH_A_ROUND = 0.3  # the share of the gap that the last round must have closed
_WIDEST_GAP = 0.01  # of the bound: what a round is measured against, far from the cutoff
_LARGEST_GAIN = 0.1  # of the bound: what a branch is credited with, at most
_NODES_BEFORE_HELP = 200  # without any point; most searches end sooner than a global solver starts
_MOST_BLIND_BRANCHES = 400
_LONGEST_WAIT, _LONGEST_WAIT_FOR_FIRST = 20, 5  # nodes between two descents that find nothing
_WORTH_A_DIVE, _DIVES_APART = 6, 6  # fractional integers; a factor on the nodes so far
_CAUTION = 1.5  # the factor on a point's errors; it grows while polishing fails
_FAINTLY_FRACTIONAL = 1e-13


class Root(NamedTuple):
    """What a tree starts from. It does not depend on the cost, so many searches can share it."""

    conditions: Conditions
    domain: Domain
    program: HullProgram

    @classmethod
    def of(cls, problem: Problem, check_time: Callable[[], None]) -> Root:
        """May raise `Infeasible`."""
        propagator = Propagator(problem, check_time)
        domain = propagator.root()
        return cls(propagator.conditions, domain, HullProgram(problem, domain))


class Tree:
    """A search that can be paused. Its attributes are what the visits to its nodes share."""

    def __init__(
        self,
        problem: Problem,
        search: Search,
        root: Root | None = None,
        is_of_a_piece: bool = False,
    ) -> None:
        """A piece of a model gets rougher points, and no help from outside solvers."""
        root = root or Root.of(problem, search.clock.check)
        self.problem, self.search = problem, search
        self.propagator = Propagator(problem, search.clock.check, root.conditions)
        self.pseudocosts = Pseudocosts(problem)
        self.excluded = math.inf  # a bound on all that has been thrown away
        self.steps = self.blind_branches = 0
        self._is_of_a_piece = is_of_a_piece
        master = Master(problem, root.program, search.clock.check)
        self._nodes = OpenNodes(Node(-math.inf, root.domain, master))
        self._next_descent, self._wait, self._caution = 0.0, 1.0, _CAUTION
        self._next_dive = _DIVES_APART**2 if is_of_a_piece else 0
        self._next_help = search.steps + _NODES_BEFORE_HELP

    @property
    def bound(self) -> float:
        return min(self._nodes.bound, self.excluded)

    def run(self, steps: float = math.inf) -> bool:
        """Search for some steps. Return whether the gap has closed, or no node is left."""
        search, nodes, last = self.search, self._nodes, self.steps + steps
        while max(nodes.bound, search.bound) < search.cutoff:
            if self.steps >= last:
                return False
            search.begin_step()
            self.steps += 1
            visit = _Visit(self, nodes.pop())
            branch = visit.explore()
            if branch:
                nodes.push(visit.children(branch), search.cutoff)
            else:
                self.excluded = min(self.excluded, visit.bound)
            search.raise_bound(self.bound)
            search.end_step(visit.entry(branch))
        search.raise_bound(self.bound)
        return True

    def look_for_a_point_if_due(
        self, master: Master, domain: Domain, relaxed: Relaxed, fractional: int
    ) -> bool:
        """Look near a relaxed point, less and less often while that fails."""
        search, x = self.search, relaxed.x
        if fractional >= _WORTH_A_DIVE and self.steps >= self._next_dive:
            self._next_dive = _DIVES_APART * self.steps + _DIVES_APART
            x = dive(self.propagator, master, domain, relaxed)
        elif fractional or search.steps < self._next_descent:
            return False
        improved = x is not None and search.descend(
            self.problem, master.scaling, x, is_rough=self._is_of_a_piece
        )
        longest = _LONGEST_WAIT_FOR_FIRST if search.x is None else _LONGEST_WAIT
        self._wait = 1.0 if improved else min(3 * self._wait, longest)
        self._next_descent = search.steps + self._wait
        return improved

    def polish_if_promising(self, master: Master, relaxed: Relaxed, branches: Candidates) -> None:
        """Move a relaxed point onto the graphs, if its errors are worth less than it would gain."""
        search, is_whole = self.search, branches.place[0] >= len(self.problem.names)
        promise = search.cutoff - relaxed.bound - self._caution * branches.sizes[0].sum()
        if is_whole and relaxed.x is not None and 0 < promise < math.inf:
            before = search.objective
            search.polish(self.problem, master.scaling, relaxed.x)
            self._caution = _CAUTION if search.objective < before else 1.5 * self._caution

    def ask_for_a_point_if_due(self, cell: Callable[[], Cell], x: Array | None) -> None:
        """While descents find nothing, let outside solvers try a cell, for points alone."""
        search = self.search
        is_due = not self._is_of_a_piece and search.x is None and search.steps >= self._next_help
        if is_due and x is not None and self.problem.blocks and cell().is_single():
            from pwnl.search.fix import look_for_points

            self._next_help = 2 * search.steps + 1
            look_for_points(cell(), x, search)


class _Visit:
    """The work on one node."""

    def __init__(self, tree: Tree, node: Node) -> None:
        self._tree, self._problem, self._search, self._node = tree, tree.problem, tree.search, node
        self._domain, self._master, self._hint = node.domain(tree.problem), node.master, node.hint
        self.bound = node.bound
        self._x: Array | None = None
        self._relaxed_on = self._domain.copy()

    def explore(self) -> Branch | None:
        """Relax and tighten while that pays. Return a branch, or None to exclude the node."""
        tree, problem, search = self._tree, self._problem, self._search
        for round_ in range(_MOST_ROUNDS + 1):
            before = self.bound
            relaxed = self._relax(learn=round_ == 0)
            if self._is_closed():
                return None
            if relaxed.x is not None:
                branches = branching.integer_branches(problem, relaxed.x, INTEGRALITY)
                improved = tree.look_for_a_point_if_due(
                    self._master, self._domain, relaxed, len(branches.place)
                )
                if self._is_closed():
                    return None
                gap = min(search.cutoff - self.bound, _WIDEST_GAP * abs(self.bound))
                is_worth_a_round = self._tighten(relaxed, gap, self.bound - before, round_ == 0)
                if (improved or is_worth_a_round) and round_ < _MOST_ROUNDS:
                    continue
                scaling = self._master.scaling
                if branches := branches or branching.block_branches(
                    problem, self._relaxed_on, scaling, relaxed
                ):
                    tree.polish_if_promising(self._master, relaxed, branches)
                    tree.ask_for_a_point_if_due(self._cell, relaxed.x)
                    return None if self._is_closed() else tree.pseudocosts.best(branches)
            if round_ == _MOST_ROUNDS or not self._retry(relaxed):
                break
        return self._last_resort()

    def children(self, branch: Branch) -> list[Node]:
        domain = self._domain
        size = sum(own.nbytes for own in domain.patches if own not in self._node.parent.patches)
        size += domain.cut_below.nbytes + 3 * domain.lower.nbytes + 1000
        return [
            Node(self.bound, domain, self._master, self._hint, branch, side, size)
            for side in (branch.upper_first, not branch.upper_first)
        ]

    def entry(self, branch: Branch | None) -> Entry:
        if branch:
            return Entry(
                "branch", self.bound, self._x, self._cell, cut=branch.describe(self._problem)
            )
        solver = "relaxation" if self._is_closed() else None
        return Entry("exclude", self.bound, self._x, self._cell, solver, "this node")

    def _is_closed(self) -> bool:
        return self.bound >= self._search.cutoff

    def _relax(self, learn: bool) -> Relaxed:
        tree, node, cutoff = self._tree, self._node, self._search.cutoff
        if self._is_closed():
            return Relaxed(self.bound)
        try:
            tree.propagator.tighten(self._domain, cutoff, rounds=2)
            self._relaxed_on = self._domain.copy()
            if self._master.program.is_too_coarse_for(self._domain):
                self._rescale()
            relaxed = self._master.solve(self._domain, cutoff, self._hint)
        except Infeasible:
            relaxed = Relaxed(math.inf)
        tree.excluded = min(tree.excluded, cutoff)  # Propagation drops what is worse.
        if learn and node.branch and math.isfinite(node.bound):
            reached = min(relaxed.bound, cutoff, node.bound + _LARGEST_GAIN * abs(node.bound))
            tree.pseudocosts.learn(node.branch, node.upper, max(reached - node.bound, 0.0))
        self.bound = max(self.bound, relaxed.bound)
        if node.branch is None:
            self._search.raise_bound(min(self.bound, tree.excluded))
        if relaxed.prices:
            self._x, self._hint = relaxed.x, relaxed.prices.of_slots
        return relaxed

    def _tighten(self, relaxed: Relaxed, gap: float, gain: float, is_first: bool) -> bool:
        """Cut by reduced costs, and clip. Return whether to relax again before branching."""
        assert relaxed.prices is not None
        tree, cutoff = self._tree, self._search.cutoff
        tree.excluded = min(tree.excluded, cutoff)
        is_cut = relaxed.prices.tighten(self._domain, cutoff)
        if clip(self._domain, tree.propagator, self._master.scaling, relaxed, gap):
            return is_first or gain > _WORTH_A_ROUND * gap
        # The children get the cuts anyway, so those alone pay only at the root.
        return is_cut and self._node.branch is None and gain > _WORTH_A_ROUND * gap

    def _cell(self) -> Cell:
        """Return the region that was last relaxed."""
        problem, domain = self._problem, self._relaxed_on
        boxes: dict[int, Box] = {}
        for patches in domain.patches:
            stack = patches.stack
            low, high = (ends[:, : stack.dimension] for ends in patches.box)
            is_on = (domain.upper[stack.switches] > 0) & (patches.counts > 0)
            boxes.update(zip(stack.members[is_on].tolist(), map(Box, low[is_on], high[is_on])))
        decided = (problem.is_binary & (domain.lower == domain.upper)).nonzero()[0]
        binaries = dict(zip(decided.tolist(), domain.lower[decided].tolist()))
        return Cell(
            problem.with_bounds(domain.lower, domain.upper), binaries, dict(sorted(boxes.items()))
        )

    def _retry(self, relaxed: Relaxed) -> bool:
        """The relaxation shows no error, yet the node is open: try its point, then rescale."""
        problem, search = self._problem, self._search
        if relaxed.x is not None and search.descend(problem, self._master.scaling, relaxed.x):
            return True
        if self._master is not self._node.master:
            return False
        self._rescale()
        return True

    def _rescale(self) -> None:
        program = HullProgram(self._problem, self._relaxed_on)
        self._master = Master(self._problem, program, self._search.clock.check)

    def _last_resort(self) -> Branch | None:
        """Return a branch for a node that the LP cannot resolve. With none, its bound stays."""
        tree, x = self._tree, self._x
        if x is not None and (
            branches := branching.integer_branches(self._problem, x, _FAINTLY_FRACTIONAL)
        ):
            return branches.branch(0)
        tree.blind_branches += 1
        if tree.blind_branches > _MOST_BLIND_BRANCHES:
            return None
        tree.ask_for_a_point_if_due(self._cell, x)
        return None if self._is_closed() else branching.blind_branch(self._problem, self._domain, x)
