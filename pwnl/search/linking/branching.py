"""Dual decomposition (Carøe and Schultz 1999): branch and bound on the linking variables alone.

Each subproblem has its own copies of the linking variables, so a node's relaxation decomposes. It
is solved by column generation or nested Benders. What the copies' disagreement loses shrinks with
the node's ranges, and a child starts from all that its parent has proved.

A node may stay open because its ranges are wide, or because its relaxation is solved too coarsely.
The bound of a fixed-design subproblem, at the middle of the ranges, shows which; that also gives
plans. When memory is short, the nodes with the highest bounds have their relaxations evicted.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple, Protocol, Self

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure


class Relaxation(Protocol):
    """A decomposition algorithm within one node, which raises the bound of its `context`.

    `ColumnGeneration` and `NestedBenders` implement this.
    """

    context: SolveContext  # holds the bound of its node

    def settle(self) -> Pausable:
        """Raise the bound at the present accuracy, for as long as that is cheap."""

    def deepen(self) -> Generator[None, None, bool]:
        """Raise the accuracy of later calls to `settle`. Return whether that is possible."""

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> Self:
        """Return a copy for narrower bounds on the columns, which reports to `context`."""

    def learn(self, fixed_design: Self) -> None:
        """Take over whatever is of use from a solved fixed-design subproblem of this node."""

    def memory(self) -> MemoryUse:
        """Return the memory that it takes."""


class _Node(NamedTuple):
    """An open node. The heap orders them by bound, and then by age."""

    bound: float  # a lower bound on the objective in its box
    age: int  # its number in the order of creation
    relaxation: Relaxation | None  # None once it has been evicted
    memory_use: MemoryUse  # of that relaxation
    box: Box  # the bounds on the columns of the first-stage problem
    is_too_wide: bool | None  # whether it needs a branch, not a finer relaxation; None if unknown
    idle: int  # how many branches in a row above it have gained next to nothing


_Visit = Generator[None, None, Entry]  # It pauses, and then returns its entry for the history.


class LinkingTree:
    """The best-first search on the linking variables."""

    def __init__(self, structure: Structure, context: SolveContext, account: Account) -> None:
        assert structure.linking
        self._structure = structure
        self._context = context
        self._account = account
        self._first_stage = structure.linking.first_stage
        self._columns = structure.linking.first_stage_columns
        self._independent = self._columns.searchsorted(structure.linking.independent)
        self._of_cycles = self._columns.searchsorted(structure.linking.of_cycles)
        self._first_widths = (self._first_stage.upper - self._first_stage.lower)[self._independent]
        # The pseudocosts' sums for each variable: the bound gained, and the relative width split.
        self._gains = np.zeros(len(self._independent))
        self._split_widths = np.zeros(len(self._independent))
        self._open: list[_Node] = []  # a heap
        self._ages = itertools.count()
        self._excluded = math.inf  # the least bound of the closed nodes
        self.bound = -math.inf
        self._root_bound = -math.inf
        self._visits = 0

    @property
    def prior(self) -> float:
        """The progress rate to assume at first, while the nodes are too wide to judge by."""
        return (
            tuning.LINKING_PRIOR
            if self._visits < tuning.LINKING_WARM_UP_VISITS * len(self._independent)
            else 0.0
        )

    @property
    def gains_little(self) -> bool:
        """Whether the branches so far have closed little of the root's gap, after a fair trial."""
        gap = self._context.gap_from(self._root_bound, self._structure.partition.problem.spread)
        return not self.prior and self.bound - self._root_bound < tuning.LINKING_GOOD_GAIN * gap

    def run(self, root: Relaxation) -> Pausable:
        """Visit nodes until none can raise the bound, pausing on the way.

        `root` must have been started, with a context of its own from `SolveContext.node`.
        """
        context = self._context
        context.steps.begin()
        self._root_bound = root.context.bound
        self._add(root, Box(self._first_stage.lower, self._first_stage.upper))
        self._end_step(Entry("price", root.context.bound))
        while self._is_open():
            context.steps.begin()
            memory_limit = self._evict(root.memory())
            self._end_step((yield from self._visit(heapq.heappop(self._open), root, memory_limit)))

    def _is_open(self) -> bool:
        """Return whether a visit could still raise the global bound."""
        return bool(self._open) and self._open[0].bound < min(self._context.cutoff, self._excluded)

    def _evict(self, of_root: MemoryUse) -> float:
        """Evict the relaxations that do not fit, highest bound first. Return the nodes' limit."""
        fixed = sum(of_root)
        memory_use = sum(node.memory_use.private for node in self._open)
        memory_limit = self._account.memory_share - fixed
        if memory_use > memory_limit:
            self._open.sort()  # It stays a heap.
            for place in reversed(range(1, len(self._open))):
                if memory_use > memory_limit:
                    node = self._open[place]
                    memory_use -= node.memory_use.private
                    self._open[place] = node._replace(relaxation=None, memory_use=MemoryUse(0.0))
        self._account.memory = fixed + memory_use
        return memory_limit

    def _visit(self, node: _Node, root: Relaxation, memory_limit: float) -> _Visit:
        """Branch on a node, refine its relaxation, or find out which of the two it needs.

        A node whose relaxation was evicted first gets a new one from the root's.
        """
        if not (relaxation := node.relaxation):
            return (yield from self._settle(node, self._within(root, node.box, node.bound), False))
        choice = self._choice(node.box)
        if choice is not None and node.is_too_wide is None:
            return (yield from self._try_a_fixed_design(node, relaxation))
        if choice is not None and node.is_too_wide:
            return (yield from self._branch(node, relaxation, choice))
        has_idled = node.idle > tuning.LINKING_MOST_IDLE_BRANCHES * len(self._independent)
        if MemoryUse(node.memory_use.private).when_finer <= memory_limit and (
            yield from relaxation.deepen()
        ):
            return (yield from self._settle(node, relaxation, has_idled))
        if choice is not None and not has_idled:  # The fixed design may have misled.
            return (yield from self._branch(node, relaxation, choice))
        self._excluded = min(self._excluded, node.bound)  # Nothing can raise its bound.
        return Entry("price", relaxation.context.bound)

    def _settle(self, node: _Node, relaxation: Relaxation, has_idled: bool) -> _Visit:
        """Solve a node's relaxation further, and put the node back.

        If branching has been idle and this gains, the node is marked to be refined again.
        """
        yield from relaxation.settle()
        if (
            has_idled
            and relaxation.context.bound - node.bound > tuning.LINKING_IDLE_GAIN * self._gap(node)
        ):
            self._add(relaxation, node.box, False, node.idle)
        else:
            self._add(relaxation, node.box)
        return Entry("price", relaxation.context.bound)

    def _try_a_fixed_design(self, node: _Node, relaxation: Relaxation) -> _Visit:
        """Solve a fixed-design subproblem, and put the node back with the verdict.

        The node is too wide if that proves much more than the node did, or if it is infeasible.
        """
        gain = math.inf
        if (box := self._box_of_fixed_design(node.box)) is not None:
            fixed_design = self._within(relaxation, box, node.bound, is_fixed_design=True)
            yield from fixed_design.settle()
            relaxation.learn(fixed_design)
            gain = fixed_design.context.bound - node.bound
        is_too_wide = gain >= tuning.LINKING_FIXED_DESIGN_GAIN * self._gap(node)
        heapq.heappush(self._open, node._replace(is_too_wide=is_too_wide))
        return Entry("price", node.bound, cut="the linking variables, fixed")

    def _box_of_fixed_design(self, box: Box) -> Box | None:
        """Fix each variable in turn at the middle of its range. Return None if that is infeasible.

        The state that closes a cyclic horizon keeps a small range.
        """
        for column in self._independent.tolist():
            value = self._middle(box, column)
            value = math.floor(value) if self._first_stage.integer[column] else value
            is_cyclic = column in self._of_cycles
            slack = tuning.LINKING_CYCLE_SLACK * (box.high[column] - box.low[column]) * is_cyclic
            narrower = self._narrowed(box, column, value - slack, value + slack)
            if narrower is None:
                return None
            box = narrower
        return box

    def _branch(self, node: _Node, relaxation: Relaxation, choice: int) -> _Visit:
        """Halve the range of one variable, solve both children, and update its pseudocost."""
        column = self._independent[choice]
        below = above = at = self._middle(node.box, column)
        if self._first_stage.integer[column]:
            below, above = math.floor(at), math.floor(at) + 1
        for ends in ((-math.inf, below), (above, math.inf)):
            if box := self._narrowed(node.box, column, *ends):
                child = self._within(relaxation, box, node.bound)
                yield from child.settle()
                self._gains[choice] += self._add_child(node, child, box)
        self._split_widths[choice] += self._widths(node.box)[choice]
        name = self._first_stage.names[column]
        self._context.journal.blame(self._first_stage, column)
        return Entry("branch", node.bound, cut=f"{name} <= {below:.6g} or {name} >= {above:.6g}")

    def _add_child(self, parent: _Node, child: Relaxation, box: Box) -> float:
        """Add a solved child, marked with what it needs next. Return its gain over the parent."""
        gap = self._gap(parent)
        gain = min(child.context.bound - parent.bound, gap)
        idle = 0 if gain > tuning.LINKING_IDLE_GAIN * gap else parent.idle + 1
        is_too_wide = None
        if gain > tuning.LINKING_GOOD_GAIN * gap and self._context.x is not None:
            is_too_wide = True
        elif idle > tuning.LINKING_MOST_IDLE_BRANCHES * len(self._independent):
            is_too_wide = False  # Fixed designs mislead where the optimal value jumps.
        self._add(child, box, is_too_wide, idle)
        return gain if math.isfinite(gain) else 0.0

    def _choice(self, box: Box) -> int | None:
        """Return the variable with the most range times pseudocost; None if all are too narrow."""
        widths = self._widths(box)
        rates = self._gains / np.maximum(self._split_widths, 1e-300)
        best = rates.max() or 1.0
        rates = np.where(
            self._split_widths > 0, np.maximum(rates, tuning.LINKING_LEAST_PSEUDOCOST * best), best
        )
        scores = np.where(widths > tuning.LINKING_NARROWEST_RANGE, widths * rates, 0.0)
        return int(scores.argmax()) if scores.any() else None

    def _widths(self, box: Box) -> Array:
        """Return each branching variable's range, as a share of its range at the root."""
        return (box.high - box.low)[self._independent] / self._first_widths

    def _middle(self, box: Box, column: int) -> float:
        return float(0.5 * (box.low[column] + box.high[column]))

    def _gap(self, node: _Node) -> float:
        return self._context.gap_from(node.bound, self._structure.partition.problem.spread)

    def _narrowed(self, box: Box, column: int, low: float, high: float) -> Box | None:
        """Narrow one range and propagate the first-stage problem. Return None if infeasible."""
        lower, upper = box.low.copy(), box.high.copy()
        lower[column], upper[column] = max(lower[column], low), min(upper[column], high)
        try:
            domain = rooted(
                self._first_stage.with_bounds(lower, upper), self._account.clock.check
            ).domain
        except Infeasible:
            return None
        return Box(np.array(domain.lower), np.array(domain.upper))

    def _within(
        self, parent: Relaxation, box: Box, bound: float, is_fixed_design: bool = False
    ) -> Relaxation:
        """Return a copy of a relaxation with the linking variables and their copies in `box`."""
        problem = self._structure.partition.problem
        bounds = np.array([problem.lower, problem.upper])
        bounds[:, self._columns] = box
        with_copies = Box(*np.ascontiguousarray(bounds[:, self._structure.originals]))
        return parent.within(with_copies, self._context.node(bound), is_fixed_design)

    def _add(
        self, relaxation: Relaxation, box: Box, is_too_wide: bool | None = None, idle: int = 0
    ) -> None:
        """Add an open node, or close it if its bound reaches the cutoff."""
        if (bound := relaxation.context.bound) < self._context.cutoff:
            node = _Node(
                bound, next(self._ages), relaxation, relaxation.memory(), box, is_too_wide, idle
            )
            heapq.heappush(self._open, node)
        else:
            self._excluded = min(self._excluded, bound)

    def _end_step(self, entry: Entry) -> None:
        """Report the global bound, and record the visit in the solve's history."""
        self._visits += 1
        self.bound = min([self._excluded, *(node.bound for node in self._open[:1])])
        self._context.raise_bound(self.bound)
        self._context.steps.end(entry)
