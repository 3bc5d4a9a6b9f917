"""A *window* is a few parts as a problem of their own, with all the other columns held.

Plans are made, mended and improved window by window, and states are narrowed on windows too.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import tree_of
from pwnl.search import tuning
from pwnl.search.ledger import Account, Meter
from pwnl.search.local.short import best_point, short_search
from pwnl.search.structure.partition import Partition

_HULL_ACCURACY = 1e-4

Found = Generator[None, None, Array | None]  # It pauses on the way to a point, or to none.


class Outcome(NamedTuple):
    bound: float = math.inf
    x: Array | None = None
    multipliers: Array | None = None  # of the rows


class WindowSolver:
    """The kernel's tree on a window's problem, with its work counted."""

    def __init__(self, problem: Problem, account: Account) -> None:
        self._tree, self._account = tree_of(problem, account.threads.check_time), account
        self._meter, self._set_up = Meter(self._tree.counter, account), tuning.SETUP_WORK

    def relax(self) -> Outcome:
        """Solve the hull."""
        if not self._tree.restart(False):
            return self._done(Outcome())
        relaxation, scales = self._tree.relaxation, self._tree.relaxation.hull.scales
        relaxation.accuracy = _HULL_ACCURACY
        bound = self._tree.relax()
        if not relaxation.is_solved:
            return self._done(Outcome(bound))
        duals = np.asarray(relaxation.prices.y)[: len(scales.row_scale)]
        multipliers = duals * scales.unit / scales.row_scale
        return self._done(Outcome(bound, np.array(relaxation.x), multipliers))

    def dive(self, bound: float, gap: float, abs_gap: float, nodes: int) -> Array | None:
        """Return a plan near the hull that has just been solved, or else any from some nodes."""
        self._tree.incumbent.aim(math.inf, bound, gap, abs_gap)
        if not self._tree.dive():
            short_search(self._tree, nodes, gap=1.0)
        return self._done(Outcome(bound, best_point(self._tree.incumbent))).x

    def search(
        self,
        nodes: int,
        abs_gap: float,
        to_beat: float = math.inf,
        cost: Array | None = None,
        work: float = math.inf,
    ) -> Outcome:
        """Search some nodes, at the problem's own cost or at another."""
        tree = self._tree
        if cost is not None:
            np.asarray(tree.domain.program.cost)[:] = cost
        if not tree.restart(True):
            return self._done(Outcome())
        short_search(tree, nodes, to_beat, abs_gap=abs_gap, work=work)
        bound = min(tree.bound(), tree.incumbent.objective)
        return self._done(Outcome(bound, best_point(tree.incumbent)))

    def _done(self, outcome: Outcome) -> Outcome:
        self._meter.read()
        set_up, self._set_up = self._set_up, 0.0
        self._account.spend(set_up)
        return outcome


def solve_window(
    partition: Partition,
    x: Array,
    choices: Iterable[Sequence[int]],
    solve: Callable[[Problem, Array], Array | None],
) -> Generator[None, None, Sequence[int] | None]:
    """Try ever larger sets of parts. Write the first point that one has into x, and return it.

    `solve` is given the window's problem, and its share of x.
    """
    for subproblems in choices:
        yield
        restriction = partition.restricted(subproblems, partition.around(subproblems), Box(x, x))
        if (point := solve(restriction.problem, x[restriction.columns])) is not None:
            x[restriction.columns] = point
            return subproblems
    return None
