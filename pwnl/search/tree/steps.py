"""Turn the kernel's trace of visited nodes into entries of the history, when they are asked for.

The trace has seven *figures* for each node. For the first nodes it also has a *region*: one array
with the relaxed point, the lower bounds, the upper bounds, and the two ends of each block column's
range. NaN marks a missing value.
"""

import bisect
import math

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.tree.trace import Trace
from pwnl.kernel.tree.tree import OUTCOMES
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Cell, Problem
from pwnl.search.report.log import Entry
from pwnl.search.report.outline import A_NODE


class Numbering:
    """A map from the tree's node numbers to iterations of the history.

    The two differ because the history also counts the steps of the other algorithms.
    """

    def __init__(self) -> None:
        self._nodes: list[int] = []  # the first node of each run of consecutive nodes
        self._iterations: list[int] = []  # the iteration of each of those nodes

    def add(self, node: int, iteration: int) -> None:
        """Record that the nodes from `node` on have consecutive iterations from `iteration`."""
        if not self._nodes or self.iteration_of(node) != iteration:
            self._nodes.append(node)
            self._iterations.append(iteration)

    def iteration_of(self, node: int) -> int:
        """Return the iteration at which a node was visited."""
        run = bisect.bisect_right(self._nodes, node) - 1
        return self._iterations[run] + node - self._nodes[run]


class Nodes:
    """A copy of the trace of one batch of nodes, which builds each node's entry on demand."""

    def __init__(self, problem: Problem, trace: Trace, numbering: Numbering) -> None:
        self._problem = problem
        self._numbering = numbering
        self._figures = np.array(trace.figures[: trace.count])
        self._regions = np.array(trace.regions[: trace.count])
        # An estimate of the size of the kept regions, which the journal limits.
        self.columns = len(self._regions) * (len(problem.names) + 50)

    def __len__(self) -> int:
        return len(self._figures)

    def __getitem__(self, k: int) -> tuple[Entry, float, float]:
        """Return the entry of the k-th node, and the tree's bound and best objective after it."""
        problem = self._problem
        x = None
        cell = None
        bound, objective, relaxed, place, at, parent, is_upper = self._figures[k].tolist()
        if k < len(self._regions):
            x, cell = point_of(problem, self._regions[k]), cell_of(problem, self._regions[k])
        if place >= 0:
            entry = _branch(problem, int(place), at)._replace(relaxed=relaxed, x=x, cell=cell)
        else:
            solver = "relaxation" if place == OUTCOMES["closed"] else None
            entry = Entry("exclude", relaxed, x, cell, solver, A_NODE)
        if parent:
            origin = self._numbering.iteration_of(int(parent))
            entry = entry._replace(parent=origin, is_upper=bool(is_upper))
        return entry, bound, objective


def point_of(problem: Problem, region: Array) -> Array | None:
    """Return a region's relaxed point, or None if it has none."""
    return None if math.isnan(region[0]) else region[: len(problem.names)]


def cell_of(problem: Problem, region: Array) -> Cell:
    """Return a region as a `Cell`: its bounds, its fixed binaries, and its blocks' boxes."""
    width = len(problem.names)
    lower = region[width : 2 * width]
    upper = region[2 * width : 3 * width]
    ends = region[3 * width :]
    boxes = {
        index: Box(*ends[2 * first : 2 * (first + block.dimension)].reshape(-1, 2).T)
        for index, (block, first) in enumerate(zip(problem.blocks, problem.slots.first.tolist()))
        if not math.isnan(ends[2 * first])
    }
    decided = (problem.is_binary & (lower == upper)).nonzero()[0]
    binaries = dict(zip(decided.tolist(), lower[decided].tolist()))
    return Cell(problem.with_bounds(lower, upper), binaries, boxes)


def _branch(problem: Problem, place: int, at: float) -> Entry:
    """Return the entry for a branch at the value `at`.

    `place` is a column, or else the number of columns plus a slot (one column of one block).
    """
    slot = place - len(problem.names)
    name = problem.names[place if slot < 0 else problem.slots.columns[slot]]
    is_whole = slot < 0 and problem.integer[place]
    below, above = (math.floor(at), math.ceil(at)) if is_whole else (at + 0.0, at + 0.0)
    words = f"{name} <= {below:.6g} or {name} >= {above:.6g}"
    return Entry("branch", math.nan, cut=words, branch=(name, at))
