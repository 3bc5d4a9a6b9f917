"""The Lagrangian function: the bound that the subproblems prove at given multipliers."""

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


class Priced(NamedTuple):
    """The outcome of pricing all the subproblems once."""

    bound: float
    unproved: float  # how much of it was lost where a subproblem reached its node limit


class Lagrangian:
    """The subproblems of one partition. Multipliers are given in the linking rows' order."""

    def __init__(
        self,
        partition: Partition,
        copied_from: Indices,
        pricer: Pricer,
        account: Account,
        earlier: "Lagrangian | None" = None,
    ) -> None:
        """A subproblem that an `earlier` partition also had keeps its points and bounds."""
        self.partition = partition
        self._copied_from = copied_from
        self._pricer = pricer
        self._account = account
        old = {known.columns.tobytes(): known for known in earlier.subproblems} if earlier else {}
        self.subproblems: list[PricingSubproblem] = [
            old.pop(key) if (key := columns.tobytes()) in old else self._new_subproblem(index)
            for index, columns in enumerate(partition.columns)
        ]

    def within(self, bounds: Box) -> "Lagrangian":
        """Return the same subproblems in narrower bounds, with all that still holds there."""
        problem = self.partition.problem
        bounds = Box(np.maximum(bounds.low, problem.lower), np.minimum(bounds.high, problem.upper))
        narrower = copy.copy(self)
        narrower.partition = self.partition.within(bounds)
        narrower.subproblems = [subproblem.within(bounds) for subproblem in self.subproblems]
        return narrower

    def memory(self) -> MemoryUse:
        """Return the bytes of the subproblems' points, and of two of their trees."""
        largest = max(subproblem.last_memory for subproblem in self.subproblems)
        return MemoryUse(sum(subproblem.memory() for subproblem in self.subproblems), 2 * largest)

    def share_points(self, other: "Lagrangian") -> None:
        """Add the points that the same subproblems have found within narrower bounds."""
        for subproblem, narrower in zip(self.subproblems, other.subproblems):
            for point in narrower.points:
                subproblem.add(point)

    def cost(self, multipliers: Array) -> Array:
        """Return each column's reduced cost: its cost less its priced terms in the linking rows."""
        problem, linking_rows = self.partition.problem, self.partition.linking_rows
        paid = linking_rows.coefficient * usable(multipliers, linking_rows)[linking_rows.row]
        return problem.cost - np.bincount(linking_rows.column, paid, len(problem.cost))

    def value(self, multipliers: Array) -> float:
        """Return an upper estimate of the bound at some multipliers, from the known points."""
        cost = self.cost(multipliers)
        total = sum(subproblem.value(cost) for subproblem in self.subproblems)
        return total + self._bound_on_the_rest(multipliers)

    def share(self, x: Array) -> None:
        """Give each subproblem its columns of a plan, as a point."""
        for subproblem in self.subproblems:
            subproblem.add(x[subproblem.columns])

    def price(
        self, multipliers: Array, abs_gap: float, nodes: int
    ) -> Generator[None, None, Priced]:
        """Solve the subproblems to within `abs_gap` in all, and return the Lagrangian bound.

        A subproblem is skipped if its earlier solves already prove enough at the new costs.
        """
        partition, cost = self.partition, self.cost(multipliers)
        gaps = abs_gap * partition.sizes / partition.sizes.sum()
        node_limits = nodes * np.maximum(partition.sizes // tuning.BLOCKS_PER_NODE_LIMIT, 1)
        due = {}
        for subproblem, gap, node_limit in zip(
            self.subproblems, gaps.tolist(), node_limits.tolist()
        ):
            self._account.clock.check()
            if not subproblem.value(cost) - subproblem.bound(cost) <= gap:
                due[subproblem] = subproblem.task(cost, gap, node_limit)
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
        """Return the terms of the linking rows' sides, and of the columns in no subproblem."""
        problem, linking_rows = self.partition.problem, self.partition.linking_rows
        rest = Box(*np.where(self.partition.owners < 0, [problem.lower, problem.upper], 0.0))
        multipliers = usable(multipliers, linking_rows)
        return lagrangian(problem.cost, rest, linking_rows, multipliers) + problem.constant

    def _new_subproblem(self, index: int) -> PricingSubproblem:
        subproblem = PricingSubproblem(self.partition, index, self._copied_from)
        self._account.spend(tuning.SETUP_WORK)
        return subproblem
