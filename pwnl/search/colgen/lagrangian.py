"""The parts of one partition, and the bound that they prove at given prices on the links."""

import copy
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.search import tuning
from pwnl.search.colgen.pricing import Pricer
from pwnl.search.colgen.subproblem import PricingSubproblem
from pwnl.search.ledger import Account
from pwnl.search.memory import MemoryUse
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
        old = (
            {subproblem.columns.tobytes(): subproblem for subproblem in earlier.subproblems}
            if earlier
            else {}
        )
        self.subproblems: list[PricingSubproblem] = [
            old.pop(key) if (key := columns.tobytes()) in old else self._new_subproblem(index)
            for index, columns in enumerate(partition.columns)
        ]

    def within(self, bounds: Box) -> "Lagrangian":
        """Return the same parts in narrower bounds, with all that still holds there."""
        own = self.partition.problem
        bounds = Box(np.maximum(bounds.low, own.lower), np.minimum(bounds.high, own.upper))
        narrower = copy.copy(self)
        narrower.partition = self.partition.within(bounds)
        narrower.subproblems = [subproblem.within(bounds) for subproblem in self.subproblems]
        return narrower

    def memory(self) -> MemoryUse:
        largest = max(subproblem.last_memory for subproblem in self.subproblems)
        return MemoryUse(sum(subproblem.memory() for subproblem in self.subproblems), 2 * largest)

    def share_points(self, other: "Lagrangian") -> None:
        """Take the points of the same parts in narrower bounds."""
        for subproblem, own in zip(self.subproblems, other.subproblems):
            for point in own.points:
                subproblem.add(point)

    def cost(self, multipliers: Array) -> Array:
        """Return each column's cost, less what the links pay for it."""
        problem, linking_rows = self.partition.problem, self.partition.linking_rows
        paid = linking_rows.coefficient * usable(multipliers, linking_rows)[linking_rows.row]
        return problem.cost - np.bincount(linking_rows.column, paid, len(problem.cost))

    def value(self, multipliers: Array) -> float:
        """Return the most that some prices could prove, as far as the parts' points show."""
        cost = self.cost(multipliers)
        return sum(
            subproblem.value(cost) for subproblem in self.subproblems
        ) + self._bound_on_the_rest(multipliers)

    def share(self, x: Array) -> None:
        """Give each part its share of a plan, as a point."""
        for subproblem in self.subproblems:
            subproblem.add(x[subproblem.columns])

    def price(
        self, multipliers: Array, abs_gap: float, nodes: int
    ) -> Generator[None, None, Priced]:
        """Solve the parts to within `abs_gap` in all, except those that earlier solves cover."""
        partition, cost = self.partition, self.cost(multipliers)
        gaps = abs_gap * partition.sizes / partition.sizes.sum()
        allowances = nodes * np.maximum(partition.sizes // _BLOCKS_PER_ALLOWANCE, 1)
        due = {}
        for subproblem, gap, allowance in zip(self.subproblems, gaps.tolist(), allowances.tolist()):
            self._account.clock.check()
            if not subproblem.value(cost) - subproblem.bound(cost) <= gap:
                due[subproblem] = subproblem.task(cost, gap, allowance)
        answers = yield from self._pricer.solve([*due.values()])
        unproved = 0.0
        for (subproblem, task), answer in zip(due.items(), answers):
            self._account.clock.check()
            subproblem.learn(cost, answer)
            if answer.bound == math.inf:
                return Priced(math.inf, 0.0)
            if not answer.has_ended:
                unproved += subproblem.value(cost) - subproblem.bound(cost) - task.abs_gap
        bounds = np.array([subproblem.bound(cost) for subproblem in self.subproblems])
        total = float(bounds.sum() - LAST_DIGITS * abs(bounds).sum())
        return Priced(total + self._bound_on_the_rest(multipliers), unproved)

    def _bound_on_the_rest(self, multipliers: Array) -> float:
        """Return the terms of the links' sides, and of the columns that are in no part."""
        problem, linking_rows = self.partition.problem, self.partition.linking_rows
        rest = Box(*np.where(self.partition.owners < 0, [problem.lower, problem.upper], 0.0))
        return (
            lagrangian(problem.cost, rest, linking_rows, usable(multipliers, linking_rows))
            + problem.constant
        )

    def _new_subproblem(self, index: int) -> PricingSubproblem:
        subproblem = PricingSubproblem(self.partition, index, self._copied_from)
        self._account.spend(tuning.SETUP_WORK)
        return subproblem
