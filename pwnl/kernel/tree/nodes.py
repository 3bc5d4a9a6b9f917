"""The queue of open nodes: best bound first, with depth-first plunges that find solutions.

A node is one side of a record's branch, written as 2 * record + side.
"""

import cython

from pwnl.kernel.base.memory import grown

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats, indices


class OpenNodes:
    """A heap of nodes ordered by bound, and a stack of nodes that go before all of those."""

    def __init__(self) -> None:
        self._heap = indices(32)
        self._ages = indices(32)
        self._stack = indices(32)
        self._heap_bounds = floats(32)
        self._stack_bounds = floats(32)
        self._stack_least = floats(32)
        self._heaped = self._stacked = self._age = 0
        self.popped_bound = -inf

    def count(self) -> int:
        """Return the number of open nodes."""
        return self._heaped + self._stacked

    def bound(self) -> float:
        """Return the least bound of an open node, or infinity if there is none."""
        bound = self._heap_bounds[0] if self._heaped > 0 else inf
        return min(bound, self._stack_least[self._stacked - 1]) if self._stacked > 0 else bound

    def push_next(self, node: int, bound: float) -> None:
        """Add a node that is taken before all the others."""
        self._make_room()
        top = self._stacked
        self._stack[top] = node
        self._stack_bounds[top] = bound
        self._stack_least[top] = min(bound, self._stack_least[top - 1]) if top > 0 else bound
        self._stacked += 1

    def push(self, node: int, bound: float) -> None:
        """Add a node that is taken in the order of its bound."""
        self._make_room()
        place = self._heaped
        self._heap[place] = node
        self._heap_bounds[place] = bound
        self._ages[place] = self._age
        self._heaped = self._heaped + 1
        self._age = self._age + 1
        while place > 0 and self._precedes(place, (place - 1) >> 1):
            self._swap(place, (place - 1) >> 1)
            place = (place - 1) >> 1

    def pop(self) -> int:
        """Remove and return the next node, and leave its bound in `popped_bound`."""
        if self._stacked > 0:
            self._stacked -= 1
            self.popped_bound = self._stack_bounds[self._stacked]
            return self._stack[self._stacked]
        node = self._heap[0]
        self.popped_bound = self._heap_bounds[0]
        place = 0
        self._heaped -= 1
        self._swap(0, self._heaped)
        while 2 * place + 1 < self._heaped:
            child = 2 * place + 1
            if child + 1 < self._heaped and self._precedes(child + 1, child):
                child += 1
            if not self._precedes(child, place):
                break
            self._swap(place, child)
            place = child
        return node

    def _precedes(self, a: int, b: int) -> bool:
        """Return whether the heap's entry `a` goes before its entry `b`.

        Among equal bounds the oldest is next, so that a flat region cannot hold the search.
        """
        if self._heap_bounds[a] == self._heap_bounds[b]:
            return self._ages[a] < self._ages[b]
        return self._heap_bounds[a] < self._heap_bounds[b]

    def _swap(self, a: int, b: int) -> None:
        self._heap[a], self._heap[b] = self._heap[b], self._heap[a]
        self._heap_bounds[a], self._heap_bounds[b] = self._heap_bounds[b], self._heap_bounds[a]
        self._ages[a], self._ages[b] = self._ages[b], self._ages[a]

    def _make_room(self) -> None:
        if max(self._heaped, self._stacked) == self._heap.shape[0]:
            self._grow(self._heap.shape[0] + 1)

    def _grow(self, nodes: int) -> None:
        self._heap = grown(self._heap, nodes)
        self._ages = grown(self._ages, nodes)
        self._stack = grown(self._stack, nodes)
        self._heap_bounds = grown(self._heap_bounds, nodes)
        self._stack_bounds = grown(self._stack_bounds, nodes)
        self._stack_least = grown(self._stack_least, nodes)
