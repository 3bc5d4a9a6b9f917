"""The parts of one partition, and the bound that they prove at given prices on the links."""

import copy
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.search import tuning
from pwnl.search.ledger import Account
from pwnl.search.memory import Kept
from pwnl.search.parts.part import Part
from pwnl.search.parts.pricing import Pricer
from pwnl.search.structure.partition import Partition
from pwnl.solvers.duality import lagrangian, usable
from pwnl.tolerances import LAST_DIGITS

_BLOCKS_PER_ALLOWANCE = 3  # A part gets the nodes of a round once for each so many blocks.


class Priced(NamedTuple):
    bound: float
    unproved: float  # how much of it was lost where a part ran out of nodes


class Lagrangian:
    def __init__(
        self,
        partition: Partition,
        copied_from: Indices,
        pricer: Pricer,
        account: Account,
        earlier: "Lagrangian | None" = None,
    ) -> None:
        """The parts that an earlier partition also had keep what they know."""
        self.partition, self._copied_from = partition, copied_from
        self._pricer, self._account = pricer, account
        old = {part.columns.tobytes(): part for part in earlier.parts} if earlier else {}
        self.parts: list[Part] = [
            old.pop(key) if (key := columns.tobytes()) in old else self._new_part(index)
            for index, columns in enumerate(partition.columns)
        ]

    def within(self, bounds: Box) -> "Lagrangian":
        """Return the same parts in narrower bounds, with all that still holds there."""
        own = self.partition.problem
        bounds = Box(np.maximum(bounds.low, own.lower), np.minimum(bounds.high, own.upper))
        narrower = copy.copy(self)
        narrower.partition = self.partition.within(bounds)
        narrower.parts = [part.within(bounds) for part in self.parts]
        return narrower

    def memory(self) -> Kept:
        largest = max(part.last_memory for part in self.parts)
        return Kept(sum(part.memory() for part in self.parts), 2 * largest)

    def share_points(self, other: "Lagrangian") -> None:
        """Take the points of the same parts in narrower bounds."""
        for part, own in zip(self.parts, other.parts):
            for point in own.points:
                part.add(point)

    def cost(self, prices: Array) -> Array:
        """Return each column's cost, less what the links pay for it."""
        problem, links = self.partition.problem, self.partition.links
        paid = links.coefficient * usable(prices, links)[links.row]
        return problem.cost - np.bincount(links.column, paid, len(problem.cost))

    def value(self, prices: Array) -> float:
        """Return the most that some prices could prove, as far as the parts' points show."""
        cost = self.cost(prices)
        return sum(part.value(cost) for part in self.parts) + self._bound_on_the_rest(prices)

    def share(self, x: Array) -> None:
        """Give each part its share of a plan, as a point."""
        for part in self.parts:
            part.add(x[part.columns])

    def price(self, prices: Array, abs_gap: float, nodes: int) -> Generator[None, None, Priced]:
        """Solve the parts to within `abs_gap` in all, except those that earlier solves cover."""
        partition, cost = self.partition, self.cost(prices)
        gaps = abs_gap * partition.sizes / partition.sizes.sum()
        allowances = nodes * np.maximum(partition.sizes // _BLOCKS_PER_ALLOWANCE, 1)
        due = {}
        for part, gap, allowance in zip(self.parts, gaps.tolist(), allowances.tolist()):
            self._account.clock.check()
            if not part.value(cost) - part.bound(cost) <= gap:
                due[part] = part.task(cost, gap, allowance)
        answers = yield from self._pricer.solve([*due.values()])
        unproved = 0.0
        for (part, task), answer in zip(due.items(), answers):
            self._account.clock.check()
            part.learn(cost, answer)
            if answer.bound == math.inf:
                return Priced(math.inf, 0.0)
            if not answer.has_ended:
                unproved += part.value(cost) - part.bound(cost) - task.abs_gap
        bounds = np.array([part.bound(cost) for part in self.parts])
        total = float(bounds.sum() - LAST_DIGITS * abs(bounds).sum())
        return Priced(total + self._bound_on_the_rest(prices), unproved)

    def _bound_on_the_rest(self, prices: Array) -> float:
        """Return the terms of the links' sides, and of the columns that are in no part."""
        problem, links = self.partition.problem, self.partition.links
        rest = Box(*np.where(self.partition.owners < 0, [problem.lower, problem.upper], 0.0))
        return lagrangian(problem.cost, rest, links, usable(prices, links)) + problem.constant

    def _new_part(self, index: int) -> Part:
        part = Part(self.partition, index, self._copied_from)
        self._account.spend(tuning.SETUP_WORK)
        return part
