"""Plans from the master's mixtures: by descent, and by searching a few parts at a time."""

import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.search.algorithm import Pausable
from pwnl.search.ledger import Account
from pwnl.search.parts.lagrangian import Lagrangian
from pwnl.search.parts.master import Master, Mix
from pwnl.search.plans.planner import Planner
from pwnl.search.plans.windows import Found, WindowSolver, solve_window
from pwnl.search.state import Search
from pwnl.search.structure.partition import Partition

_NODES = 40  # for a window
_GROWTHS = 3  # A window that has no point doubles this often.
_CHAINED_WINDOW, _LOOSE_WINDOW = 3, 6  # parts, where short rows tie them and where none do
_SHARE_TO_IMPROVE = 1 / 8  # of the parts


class Repairer:
    def __init__(self, planner: Planner, search: Search, account: Account) -> None:
        self._planner, self._search, self._account = planner, search, account

    def from_mix(self, whole: Lagrangian, master: Master, mix: Mix, cost: Array) -> Pausable:
        search, planner, partition = self._search, self._planner, whole.partition
        if mix.value > search.objective - 0.05 * search.tolerance(search.objective):
            return
        uses = search.options.uses
        mixed = [k for k, weights in enumerate(mix.weights) if np.count_nonzero(weights) > 1]
        if not mixed:
            planner.offer(mix.x)
        if partition.ties and search.is_open:
            if uses("master-dive"):
                with self._account.running("master-dive"):
                    yield from planner.descend((yield from master.rounded(mix)).x)
            else:
                yield from planner.descend(mix.x)
        is_due = search.is_open and (search.x is None or not partition.ties)
        if not (is_due and uses("repair")):
            return
        with self._account.running("repair"):
            # A short search settles small parts. Those with another cheap point give way soonest.
            regrets = np.array([part.regret(cost) for part in whole.parts])
            spare = np.lexsort((regrets, partition.sizes)).tolist()
            abs_gap = max(0.2 * search.tolerance(mix.value), 0.05 * (mix.value - search.bound))
            x = yield from self._repaired(partition, mix.x, mixed or spare[:1], spare, abs_gap)
            planner.offer(x)
            if x is not None and search.is_open:
                yield from planner.descend(x)  # All parts can use what the few left of the links.

    def improve(self, partition: Partition, blames: Array) -> Pausable:
        """Search again around the parts in which the plan costs most above their best."""
        if (x := self._planner.x) is None or not partition.ties:
            return
        seen: set[int] = set()
        for index in np.argsort(-blames)[: math.ceil(_SHARE_TO_IMPROVE * len(blames))].tolist():
            if index not in seen and blames[index] > 0:
                seen.update(parts := _window(partition, [index], [], _CHAINED_WINDOW))
                solve = functools.partial(self._searched, 0.3 * blames[index], True)
                yield from solve_window(partition, x, [parts], solve)
        self._planner.offer(x)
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
            if not (parts := (yield from solve_window(partition, x, choices, solve))):
                return None
            mixed = [part for part in mixed if part not in parts]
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
    parts = list(first)
    for part in parts:
        fresh = [other for other in partition.neighbours[part] if other not in parts]
        parts += fresh[: max(count - len(parts), 0)]
    others = (part for part in spare if part not in parts)
    return [*parts, *itertools.islice(others, max(count - len(parts), 0))]
