"""Turn the restricted master's solution into a feasible point.

That solution satisfies the linking constraints, and is a true point in each subproblem that uses
only one of its points. The few *mixed* ones are repaired by sequential LP, or by fix-and-optimise
on a window around each.
"""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array
from pwnl.search import tuning
from pwnl.search.algorithm import Pausable
from pwnl.search.colgen.lagrangian import Lagrangian
from pwnl.search.colgen.master import MasterSolution
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.windows import Found, WindowSolver, solve_growing_window
from pwnl.search.ledger import Account
from pwnl.search.structure.partition import Partition, Restriction


class Repairer:
    """Column generation's primal heuristics. They submit what they find through a planner."""

    def __init__(self, planner: Planner, context: SolveContext, account: Account) -> None:
        self._planner = planner
        self._context = context
        self._account = account

    def from_master(
        self, lagrangian: Lagrangian, solution: MasterSolution, cost: Array
    ) -> Pausable:
        """Repair a solution of the master, unless it could not beat the incumbent."""
        context, planner, partition = self._context, self._planner, lagrangian.partition
        if solution.value > context.objective - 0.05 * context.tolerance(context.objective):
            return
        mixed = [k for k, weights in enumerate(solution.weights) if np.count_nonzero(weights) > 1]
        if not mixed:
            planner.submit(solution.x)
        if partition.ties and context.is_open:
            yield from planner.descend(solution.x)
        is_due = context.is_open and (context.x is None or not partition.ties)
        if not (is_due and context.options.uses("repair")):
            return
        with self._account.running("repair"):
            # Windows are filled with small subproblems, first those with a cheap second point.
            regrets = np.array([subproblem.regret(cost) for subproblem in lagrangian.subproblems])
            spare = np.lexsort((regrets, partition.sizes)).tolist()
            abs_gap = max(
                0.2 * context.tolerance(solution.value), 0.05 * (solution.value - context.bound)
            )
            x = yield from self._repaired(partition, solution.x, mixed or spare[:1], spare, abs_gap)
            planner.submit(x)
            if x is not None and context.is_open:
                yield from planner.descend(x)  # It frees the subproblems outside the windows.

    def improve(self, partition: Partition, gap_shares: Array) -> Pausable:
        """Apply fix-and-optimise around the subproblems that carry most of the gap."""
        if (x := self._planner.x) is None or not partition.ties:
            return
        seen: set[int] = set()
        for index in np.argsort(-gap_shares)[
            : math.ceil(tuning.SHARE_TO_IMPROVE * len(gap_shares))
        ].tolist():
            if index not in seen and gap_shares[index] > 0:
                seen.update(subproblems := _window(partition, [index], [], tuning.CHAINED_WINDOW))
                solve = functools.partial(self._searched, 0.3 * gap_shares[index], True)
                yield from solve_growing_window(partition, x, [subproblems], solve)
        self._planner.submit(x)
        yield from self._planner.descend(x)

    def _repaired(
        self, partition: Partition, x: Array, mixed: list[int], spare: list[int], abs_gap: float
    ) -> Found:
        """Return x with a window solved around each mixed subproblem, or None if one fails."""
        x, solve = x.copy(), functools.partial(self._searched, abs_gap, False)
        while mixed:
            is_chained = bool(partition.neighbours[mixed[0]])
            first, count = (
                (mixed[:1], tuning.CHAINED_WINDOW)
                if is_chained
                else (mixed[:3], tuning.LOOSE_WINDOW)
            )
            choices = (
                _window(partition, first, spare, count << k) for k in range(tuning.REPAIR_SIZES)
            )
            if not (subproblems := (yield from solve_growing_window(partition, x, choices, solve))):
                return None
            mixed = [subproblem for subproblem in mixed if subproblem not in subproblems]
        return x

    def _searched(
        self, abs_gap: float, is_feasible: bool, window: Restriction, x: Array
    ) -> Array | None:
        problem = window.problem
        to_beat = problem.objective(x) if is_feasible else math.inf
        return WindowSolver(problem, self._account).search(tuning.REPAIR_NODES, abs_gap, to_beat)


def _window(
    partition: Partition, first: Sequence[int], spare: Sequence[int], count: int
) -> list[int]:
    """Return some subproblems, their nearest neighbours, and then spare ones, up to a count."""
    subproblems = list(first)
    for subproblem in subproblems:
        fresh = [other for other in partition.neighbours[subproblem] if other not in subproblems]
        subproblems += fresh[: max(count - len(subproblems), 0)]
    others = (subproblem for subproblem in spare if subproblem not in subproblems)
    return [*subproblems, *itertools.islice(others, max(count - len(subproblems), 0))]
