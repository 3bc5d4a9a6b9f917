"""One stage of a chain, loaded into the kernel, with the transition pieces that cover it."""

import copy
import math
from collections.abc import Iterable

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.chain.cover import Cover
from pwnl.lowered.block import ONE, Box
from pwnl.presolve.intervals import Infeasible
from pwnl.search import tuning
from pwnl.search.benders.workspace import Workspace
from pwnl.search.local.shapes import packed
from pwnl.search.local.short import best_point
from pwnl.search.structure.layout import Layout


class NotApplicable(Exception):
    """Nested Benders does not apply: a stage has too many patterns, or its cost has no bound."""


class Stage:
    """One stage's problem in the kernel. Creating it may raise `Infeasible`.

    `cover` holds and refines its transition pieces. A *node* is the number of a node in the stage's
    own branch-and-bound tree, or -1 for an infeasible one.
    """

    def __init__(self, layout: Layout, workspace: Workspace, margin: float) -> None:
        problem = layout.problem
        program = packed(layout.problem)
        before, after = (state.column for state in layout.states)
        probe = workspace.probe_for(problem, program.shape)
        cost = problem.cost[: len(layout.columns)]
        self.workspace = workspace
        self.cover = Cover(probe, program.numbers, (before, after), cost, layout.usage, margin)
        self.columns = layout.columns
        self.states = layout.states
        self.usage = layout.usage
        self.bounds = Box(problem.lower, problem.upper)
        self._tree = self.cover.probe.tree
        self._root = self.cover.probe.root(program.numbers)
        if self._root < 0:
            raise Infeasible
        self._integers = problem.integer.nonzero()[0].tolist()
        self._floor = self._tree.relaxation.solve(math.inf)  # a lower bound on its cost
        self.worth = problem.with_bounds(self._lower, self._upper).spread  # the range of its cost
        self.stride = self._stride(before, after)

    def new_work(self) -> float:
        """Return the work that its probe and its sweeper have done since they were last asked."""
        swept = self.workspace.sweeper.work
        self.workspace.sweeper.work = 0.0
        return float(swept + self.cover.probe.new_work())

    @property
    def _lower(self) -> Array:
        """The lower bounds of the node that the probe has loaded."""
        return np.asarray(self._tree.domain.lower)

    @property
    def _upper(self) -> Array:
        """The upper bounds of the node that the probe has loaded."""
        return np.asarray(self._tree.domain.upper)

    def within(self, bounds: Box) -> "Stage":
        """Return a copy for narrower bounds, which are given for all the chain's columns."""
        stage = copy.copy(self)
        narrower = bounds.low[self.columns], bounds.high[self.columns]
        stage.cover = self.cover.within(*narrower)
        stage.bounds = Box(
            *(np.r_[new, old[len(new) :]] for new, old in zip(narrower, self.bounds))
        )
        return stage

    @property
    def x(self) -> Array:
        """The solution of the relaxation that the probe solved last, on the stage's columns."""
        return np.array(self._tree.relaxation.x[: len(self.columns)])

    def add_first_pieces(self, *patterns: dict[bytes, int]) -> None:
        """Add a transition piece for each way to fix the integers of the two states.

        `patterns` number the patterns before and after the stage, and new ones are added to them.
        Raise `NotApplicable` if there are too many ways, or the stage's cost has no bound.
        """
        probe = self.cover.probe
        integers = (j for state in self.states for j in state.integers)
        nodes = self._nodes_with_each_value(
            dict.fromkeys(integers), tuning.BENDERS_MOST_FIRST_PIECES
        )
        if nodes is None or self._floor == -math.inf:
            raise NotApplicable
        for node in nodes:
            probe.load(node)
            keys = ((self._lower[list(state.integers)] + 0.0).tobytes() for state in self.states)
            before, after = (
                known.setdefault(key, len(known)) for known, key in zip(patterns, keys)
            )
            self.cover.add_box(node, before, after, self._floor)
            probe.release(node)

    def choices(self, most: int) -> list[Box] | None:
        """Return the bounds for each way to fix all the integers, or None if too many."""
        probe = self.cover.probe
        found = []
        if (nodes := self._nodes_with_each_value(self._integers, most)) is None:
            return None
        for node in nodes:
            probe.load(node)
            low, high = (
                np.maximum(self._lower, self.bounds.low),
                np.minimum(self._upper, self.bounds.high),
            )
            found += [Box(low, high)] * bool((low <= high).all())
            probe.release(node)
        return found

    def descend(self, start: Array, bounds: Box, cost: Array, is_wide: bool) -> Array | None:
        """Minimise `cost` locally within `bounds`, by sequential LP from `start`.

        Return a feasible point of the stage, or None if none is found. With `is_wide` the first
        steps range widely, and otherwise they stay near feasibility.
        """
        tree = self._tree
        program = self._tree.domain.program
        self.cover.take_probe()
        self.cover.probe.load(self._root)  # for its scales
        arrays = np.asarray(program.lower), np.asarray(program.upper), np.asarray(program.cost)
        stated = arrays[0].copy(), arrays[1].copy()
        arrays[0][:], arrays[1][:], arrays[2][:] = *bounds, cost
        try:
            tree.incumbent.aim(math.inf, -math.inf, 0.0, tuning.ROLLOUT_SLP_GAP * self.worth)
            tree.heuristics.descend(start, is_wide)
        finally:
            arrays[0][:], arrays[1][:] = stated
        return best_point(tree.incumbent)

    def _nodes_with_each_value(self, columns: Iterable[int], most: int) -> list[int] | None:
        """Return a node for each way to fix some integer columns, or None if there are too many.

        Ways that propagation refutes are left out. The caller must release the nodes.
        """
        probe = self.cover.probe
        if self._floor == math.inf:
            return []
        self.cover.take_probe()
        nodes = [probe.confined(self._root, ONE, 1.0)]
        for column in columns:
            parents, nodes = [node for node in nodes if node >= 0], []
            for place, parent in enumerate(parents):
                probe.load(parent)
                low, high = self._lower[column], self._upper[column]
                if len(nodes) + high - low >= most:
                    for node in (node for node in [*nodes, *parents[place:]] if node >= 0):
                        probe.release(node)
                    return None
                nodes += [probe.confined(parent, column, v) for v in range(int(low), int(high) + 1)]
                probe.release(parent)
        return [node for node in nodes if node >= 0]

    def _stride(self, before: int, after: int) -> float:
        """Return the range of changes that the stage can make to a state in mid-range."""
        probe = self.cover.probe
        middle = 0.5 * (self._lower[before] + self._upper[before])
        changes = []
        for end in (self._lower[after], self._upper[after]):
            probe.measure(self._root, middle, end, 0.0, 1.0)
            changes.append(self._tree.relaxation.x[after] - self._tree.relaxation.x[before])
        return float(abs(changes[1] - changes[0]))
