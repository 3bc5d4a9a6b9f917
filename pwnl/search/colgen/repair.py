"""Plans from the master's mixtures: by descent, and by searching a few parts at a time."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.search.algorithm import Pausable
from pwnl.search.colgen.lagrangian import Lagrangian
from pwnl.search.colgen.master import Master, MasterSolution
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.planner import Planner
from pwnl.search.heuristics.windows import Found, WindowSolver, solve_window
from pwnl.search.ledger import Account
from pwnl.search.structure.partition import Partition

_NODES = 40  # for a window
_GROWTHS = 3  # A window that has no point doubles this often.
_CHAINED_WINDOW, _LOOSE_WINDOW = 3, 6  # parts, where short rows tie them and where none do
_SHARE_TO_IMPROVE = 1 / 8  # of the parts


class Repairer:
    def __init__(self, planner: Planner, context: SolveContext, account: Account) -> None:
        self._planner, self._context, self._account = planner, context, account

    def from_master(
        self, lagrangian: Lagrangian, master: Master, solution: MasterSolution, cost: Array
    ) -> Pausable:
        context, planner, partition = self._context, self._planner, lagrangian.partition
        if solution.value > context.objective - 0.05 * context.tolerance(context.objective):
            return
        uses = context.options.uses
        mixed = [k for k, weights in enumerate(solution.weights) if np.count_nonzero(weights) > 1]
        if not mixed:
            planner.submit(solution.x)
        if partition.ties and context.is_open:
            if uses("master-dive"):
                with self._account.running("master-dive"):
                    yield from planner.descend((yield from master.rounded(solution)).x)
            else:
                yield from planner.descend(solution.x)
        is_due = context.is_open and (context.x is None or not partition.ties)
        if not (is_due and uses("repair")):
            return
        with self._account.running("repair"):
            # A short search settles small parts. Those with another cheap point give way soonest.
            regrets = np.array([subproblem.regret(cost) for subproblem in lagrangian.subproblems])
            spare = np.lexsort((regrets, partition.sizes)).tolist()
            abs_gap = max(
                0.2 * context.tolerance(solution.value), 0.05 * (solution.value - context.bound)
            )
            x = yield from self._repaired(partition, solution.x, mixed or spare[:1], spare, abs_gap)
            planner.submit(x)
            if x is not None and context.is_open:
                yield from planner.descend(x)  # All parts can use what the few left of the links.

    def improve(self, partition: Partition, blames: Array) -> Pausable:
        """Search again around the parts in which the plan costs most above their best."""
        if (x := self._planner.x) is None or not partition.ties:
            return
        seen: set[int] = set()
        for index in np.argsort(-blames)[: math.ceil(_SHARE_TO_IMPROVE * len(blames))].tolist():
            if index not in seen and blames[index] > 0:
                seen.update(subproblems := _window(partition, [index], [], _CHAINED_WINDOW))
                solve = functools.partial(self._searched, 0.3 * blames[index], True)
                yield from solve_window(partition, x, [subproblems], solve)
        self._planner.submit(x)
        yield from self._planner.descend(x)

    def _repaired(
        self, partition: Partition, x: Array, mixed: list[int], spare: list[int], abs_gap: float
    ) -> Found:
        """Search around each part whose share of x is a mixture, and so may be off its graphs."""
        x, solve = x.copy(), functools.partial(self._searched, abs_gap, False)
        while mixed:
            is_chained = bool(partition.neighbours[mixed[0]])
            first, count = (
                (mixed[:1], _CHAINED_WINDOW) if is_chained else (mixed[:3], _LOOSE_WINDOW)
            )
            choices = (_window(partition, first, spare, count << k) for k in range(_GROWTHS))
            if not (subproblems := (yield from solve_window(partition, x, choices, solve))):
                return None
            mixed = [subproblem for subproblem in mixed if subproblem not in subproblems]
        return x

    def _searched(
        self, abs_gap: float, is_feasible: bool, problem: Problem, x: Array
    ) -> Array | None:
        to_beat = problem.objective(x) if is_feasible else math.inf
        return WindowSolver(problem, self._account).search(_NODES, abs_gap, to_beat).x


def _window(
    partition: Partition, first: Sequence[int], spare: Sequence[int], count: int
) -> list[int]:
    """Return some parts, their nearest neighbours, and then spare ones, up to a count."""
    subproblems = list(first)
    for subproblem in subproblems:
        fresh = [other for other in partition.neighbours[subproblem] if other not in subproblems]
        subproblems += fresh[: max(count - len(subproblems), 0)]
    others = (subproblem for subproblem in spare if subproblem not in subproblems)
    return [*subproblems, *itertools.islice(others, max(count - len(subproblems), 0))]
