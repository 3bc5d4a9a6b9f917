"""The tree's nodes, and the order in which they are taken."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

from pwnl.grid import Array
from pwnl.presolve.domain import Domain
from pwnl.problem import Problem
from pwnl.relax.hull.master import Master
from pwnl.search.tree.branching import Branch

_PLUNGE = 0.25  # A child is taken at once while its bound is in this best share of the gap.
_MOST_BYTES = 250e6  # Beyond this the search goes depth first, and stores next to nothing.


@dataclass(eq=False)
class Node:
    """One side of a branch on a parent's domain, which is only cut when the node is taken."""

    bound: float
    parent: Domain
    master: Master
    hint: Sequence[Array] | None = None
    branch: Branch | None = None
    upper: bool = False
    size: int = 0  # in bytes, of what it keeps alive

    def domain(self, problem: Problem) -> Domain:
        return (
            self.branch.side(problem, self.parent, self.upper)
            if self.branch
            else self.parent.copy()
        )


class OpenNodes:
    """Best bound first, with plunges that keep the LP warm and find solutions."""

    def __init__(self, root: Node) -> None:
        self._heap: list[tuple[float, int, Node]] = []
        self._stack = [root]
        self._order, self._bytes = itertools.count(), 0

    @property
    def bound(self) -> float:
        best = self._heap[0][0] if self._heap else math.inf
        return min([best, *(node.bound for node in self._stack)])

    def pop(self) -> Node:
        if self._stack:
            return self._stack.pop()
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.size
        return node

    def push(self, children: Sequence[Node], cutoff: float) -> None:
        """Add a node's children, the more promising first."""
        if self._bytes > _MOST_BYTES:
            self._stack += reversed(children)
            return
        best = self.bound
        for child in children:
            is_good = child.bound <= best or child.bound - best <= _PLUNGE * (cutoff - best)
            if child is children[0] and is_good:
                self._stack.append(child)
            else:
                # Among equal bounds the oldest is next, so a flat region cannot hold the search.
                heapq.heappush(self._heap, (child.bound, next(self._order), child))
                self._bytes += child.size
