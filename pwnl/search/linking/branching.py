"""Branch and bound on the shared variables alone, with a method on parts in each node.

Each part has its own copy of a shared variable, so within a node they link nothing, and what that
loses shrinks with the node's ranges (Carøe and Schultz's dual decomposition). A child starts from
all that its parent has proved. A node's *twin* has the variables fixed: it gives plans, and its
bound shows whether the ranges keep the node open, or the method's own roughness. When memory
is short, the nodes that are furthest from their turn forget all but their bound.
"""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable, Generator
from typing import NamedTuple, Protocol, Self

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.presolve.intervals import Infeasible, rooted
from pwnl.search.algorithm import Pausable
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
from pwnl.search.report.log import Entry
from pwnl.search.structure.analysis import Structure

# Shares of a node's gap:
_GOOD_GAIN = 0.2  # After a branch that has closed this, the next needs no twin.
_NO_GAIN, _MOST_IDLE = 0.01, 2  # After so many such branches for each variable, go deeper.
_WORTH_A_BRANCH = 0.4  # by which the twin's bound must pass the node's

_PRIOR, _VISITS_TO_SETTLE = 0.3, 4
_CYCLE_SLACK = (
    1 / 256
)  # of a range, which a twin leaves to a ring: switches seldom close it exactly
_NARROWEST = 1e-7  # of a variable's first range
_LEAST_RATE = 0.05  # of the best variable's gain per unit of its range


class Relaxation(Protocol):
    """A method on parts, within bounds on the shared variables. It raises its search's bound."""

    context: SolveContext

    def settle(self) -> Pausable:
        """Raise its bound, for as long as that is cheap."""

    def deepen(self) -> Generator[None, None, bool]:
        """Work more finely from now on. Return whether that is possible."""

    def within(self, bounds: Box, context: SolveContext, is_fixed_design: bool) -> Self: ...

    def learn(self, fixed_design: Self) -> None: ...

    def memory(self) -> MemoryUse: ...


class _Node(NamedTuple):
    bound: float
    age: int
    relaxation: Relaxation | None  # unless it has been forgotten
    memory_use: MemoryUse
    box: Box  # of the head's columns
    is_too_wide: bool | None  # whether its ranges keep it open, if that is known
    idle: int  # how many of the last branches above it have gained nothing


_Visit = Generator[None, None, Entry]  # It pauses on the way to its step of the history.


class LinkingTree:
    def __init__(
        self,
        structure: Structure,
        context: SolveContext,
        most_bytes: Callable[[], float],
        account: Account,
    ) -> None:
        assert structure.linking
        self._most_bytes = most_bytes
        self._structure, self._context, self._account = structure, context, account
        self._first_stage, self._columns = (
            structure.linking.first_stage,
            structure.linking.first_stage_columns,
        )
        self._independent = self._columns.searchsorted(structure.linking.independent)
        self._of_cycles = self._columns.searchsorted(structure.linking.of_cycles)
        self._first_widths = (self._first_stage.upper - self._first_stage.lower)[self._independent]
        self._gains, self._shares = np.zeros(
            (2, len(self._independent))
        )  # summed over the branches
        self._open: list[_Node] = []
        self._ages = itertools.count()
        self._excluded = math.inf  # a bound on the nodes that are done with
        self.bound, self._visits = -math.inf, 0

    @property
    def prior(self) -> float:
        """The first nodes are too wide to be judged by."""
        return _PRIOR if self._visits < _VISITS_TO_SETTLE * len(self._independent) else 0.0

    def run(self, root: Relaxation) -> Pausable:
        """The root has been started. It has a search of its own, from `Search.node`."""
        context = self._context
        context.steps.begin()
        self._add(root, Box(self._first_stage.lower, self._first_stage.upper))
        self._end_step(Entry("price", root.context.bound))
        while self._is_open():
            context.steps.begin()
            memory_limit = self._evict(root.memory())
            self._end_step((yield from self._visit(heapq.heappop(self._open), root, memory_limit)))

    def _is_open(self) -> bool:
        """Whether a visit could still raise the whole bound."""
        return bool(self._open) and self._open[0].bound < min(self._context.cutoff, self._excluded)

    def _evict(self, of_root: MemoryUse) -> float:
        """Evict the nodes that do not fit, the worst first. Return the nodes' memory limit."""
        fixed, memory_use = sum(of_root), sum(node.memory_use.private for node in self._open)
        if memory_use > (memory_limit := self._most_bytes() - fixed):
            self._open.sort()  # It stays a heap.
            for place in reversed(range(1, len(self._open))):
                if memory_use > memory_limit:
                    memory_use -= (node := self._open[place]).memory_use.private
                    self._open[place] = node._replace(relaxation=None, memory_use=MemoryUse(0.0))
        self._account.memory = fixed + memory_use
        return memory_limit

    def _visit(self, node: _Node, root: Relaxation, memory_limit: float) -> _Visit:
        """Branch on a node, refine its relaxation, or find out which of the two it needs."""
        if not (relaxation := node.relaxation):
            return (yield from self._settle(node, self._within(root, node.box, node.bound), False))
        choice = self._choice(node.box)
        if choice is not None and node.is_too_wide is None:
            return (yield from self._try_a_fixed_design(node, relaxation))
        if choice is not None and node.is_too_wide:
            return (yield from self._branch(node, relaxation, choice))
        has_idled = node.idle > _MOST_IDLE * len(self._independent)
        if MemoryUse(node.memory_use.private).when_finer <= memory_limit and (
            yield from relaxation.deepen()
        ):
            return (yield from self._settle(node, relaxation, has_idled))
        if choice is not None and not has_idled:  # Its twin may have misled.
            return (yield from self._branch(node, relaxation, choice))
        self._excluded = min(self._excluded, node.bound)  # Nothing can raise its bound.
        return Entry("price", relaxation.context.bound)

    def _settle(self, node: _Node, relaxation: Relaxation, has_idled: bool) -> _Visit:
        """Where branches have idled, a node goes on working more finely while that gains."""
        yield from relaxation.settle()
        if has_idled and relaxation.context.bound - node.bound > _NO_GAIN * self._gap(node):
            self._add(relaxation, node.box, False, node.idle)
        else:
            self._add(relaxation, node.box)
        return Entry("price", relaxation.context.bound)

    def _try_a_fixed_design(self, node: _Node, relaxation: Relaxation) -> _Visit:
        """The node is too wide if its twin proves much more, or if there is none."""
        gain = math.inf
        if (box := self._box_of_fixed_design(node.box)) is not None:
            fixed_design = self._within(relaxation, box, node.bound, is_fixed_design=True)
            yield from fixed_design.settle()
            relaxation.learn(fixed_design)
            gain = fixed_design.context.bound - node.bound
        is_too_wide = gain >= _WORTH_A_BRANCH * self._gap(node)
        heapq.heappush(self._open, node._replace(is_too_wide=is_too_wide))
        return Entry("price", node.bound, cut="the linking variables, fixed")

    def _box_of_fixed_design(self, box: Box) -> Box | None:
        for column in self._independent.tolist():
            value = self._middle(box, column)
            value = math.floor(value) if self._first_stage.integer[column] else value
            memory_limit = (
                _CYCLE_SLACK * (box.high[column] - box.low[column]) * (column in self._of_cycles)
            )
            if (
                narrower := self._narrowed(box, column, value - memory_limit, value + memory_limit)
            ) is None:
                return None
            box = narrower
        return box

    def _branch(self, node: _Node, relaxation: Relaxation, choice: int) -> _Visit:
        column = self._independent[choice]
        below = above = at = self._middle(node.box, column)
        if self._first_stage.integer[column]:
            below, above = math.floor(at), math.floor(at) + 1
        for ends in ((-math.inf, below), (above, math.inf)):
            if box := self._narrowed(node.box, column, *ends):
                child = self._within(relaxation, box, node.bound)
                yield from child.settle()
                self._gains[choice] += self._add_child(node, child, box)
        self._shares[choice] += self._widths(node.box)[choice]
        self._context.journal.blame(name := self._first_stage.names[column])
        return Entry("branch", node.bound, cut=f"{name} <= {below:.6g} or {name} >= {above:.6g}")

    def _add_child(self, parent: _Node, child: Relaxation, box: Box) -> float:
        """Return what it has gained."""
        gain = min(child.context.bound - parent.bound, gap := self._gap(parent))
        idle, is_too_wide = 0 if gain > _NO_GAIN * gap else parent.idle + 1, None
        if gain > _GOOD_GAIN * gap and self._context.x is not None:
            is_too_wide = True
        elif idle > _MOST_IDLE * len(self._independent):  # Twins mislead where a value jumps.
            is_too_wide = False
        self._add(child, box, is_too_wide, idle)
        return gain if math.isfinite(gain) else 0.0

    def _choice(self, box: Box) -> int | None:
        """Return which variable promises most: its range, times what its branches have gained."""
        widths, rates = self._widths(box), self._gains / np.maximum(self._shares, 1e-300)
        best = rates.max() or 1.0
        rates = np.where(self._shares > 0, np.maximum(rates, _LEAST_RATE * best), best)
        scores = np.where(widths > _NARROWEST, widths * rates, 0.0)
        return int(scores.argmax()) if scores.any() else None

    def _widths(self, box: Box) -> Array:
        return (box.high - box.low)[self._independent] / self._first_widths

    def _middle(self, box: Box, column: int) -> float:
        return float(0.5 * (box.low[column] + box.high[column]))

    def _gap(self, node: _Node) -> float:
        return self._context.gap_from(node.bound, self._structure.partition.problem.spread)

    def _narrowed(self, box: Box, column: int, low: float, high: float) -> Box | None:
        """Return a box with one range cut, and the others propagated. None has no point."""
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
        problem = self._structure.partition.problem
        bounds = np.array([problem.lower, problem.upper])
        bounds[:, self._columns] = box
        with_copies = Box(*np.ascontiguousarray(bounds[:, self._structure.originals]))
        return parent.within(with_copies, self._context.node(bound), is_fixed_design)

    def _add(
        self, relaxation: Relaxation, box: Box, is_too_wide: bool | None = None, idle: int = 0
    ) -> None:
        if (bound := relaxation.context.bound) < self._context.cutoff:
            node = _Node(
                bound, next(self._ages), relaxation, relaxation.memory(), box, is_too_wide, idle
            )
            heapq.heappush(self._open, node)
        else:
            self._excluded = min(self._excluded, bound)

    def _end_step(self, entry: Entry) -> None:
        self._visits += 1
        self.bound = min([self._excluded, *(node.bound for node in self._open[:1])])
        self._context.raise_bound(self.bound)
        self._context.steps.end(entry)
