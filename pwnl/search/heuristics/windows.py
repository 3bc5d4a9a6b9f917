"""Fix-and-optimise (Helber and Sahling, 2010): solve a few subproblems, with all others fixed.

Those few, as a problem of their own, are a *window*. The heuristics differ only in how they choose
windows, and in whether they solve them by a short tree or by sequential LP.
"""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import tree_of
from pwnl.search import tuning
from pwnl.search.ledger import Account, Meter
from pwnl.search.local.short import best_point, short_search
from pwnl.search.structure.partition import Partition, Restriction

Value = TypeVar("Value")
Found = Generator[None, None, Array | None]  # It pauses on the way to a point, or to none.
# It is given a window and its columns of a point, and returns better values for those, or None.
Solve = Callable[[Restriction, Array], Array | None]


class Outcome(NamedTuple):
    """A window's LP relaxation. The default says that it is infeasible."""

    bound: float = math.inf
    x: Array | None = None
    multipliers: Array | None = None  # of the rows


class WindowSolver:
    """The kernel's tree on a window's problem, with its work counted."""

    def __init__(self, problem: Problem, account: Account) -> None:
        self._tree = tree_of(problem, account.clock.check)
        self._account = account
        self._meter = Meter(self._tree.counter, account)
        self._setup_work = tuning.SETUP_WORK  # It is spent with the first solve.

    def relax(self) -> Outcome:
        """Solve the LP relaxation, and return its bound, its point and its duals."""
        if not self._tree.restart(False):
            return self._done(Outcome())
        relaxation, scales = self._tree.relaxation, self._tree.relaxation.hull.scales
        relaxation.accuracy = tuning.WINDOW_LP_ACCURACY
        bound = self._tree.relax()
        if not relaxation.is_solved:
            return self._done(Outcome(bound))
        duals = np.asarray(relaxation.prices.y)[: len(scales.row_scale)]
        multipliers = duals * scales.unit / scales.row_scale
        return self._done(Outcome(bound, np.array(relaxation.x), multipliers))

    def dive(self, bound: float, gap: float, abs_gap: float, nodes: int) -> Array | None:
        """Return a plan by diving from the last relaxation or, failing that, from some nodes."""
        self._tree.incumbent.aim(math.inf, bound, gap, abs_gap)
        if not self._tree.dive():
            short_search(self._tree, nodes, gap=1.0)
        return self._done(best_point(self._tree.incumbent))

    def plan(self, abs_gap: float, nodes: int) -> Array | None:
        """Return the better point of two dives or, if both fail, the first of some nodes.

        The second dive rounds nearly everything up. That suits a machine whose relaxation mixes
        being off with its best load, where it could simply run at a low one.
        """
        tree = self._tree
        if tree.restart(False):
            tree.incumbent.aim(math.inf, -math.inf, 0.0, abs_gap)
            for round_up_from in (tree.heuristics.round_up_from, tuning.EAGER_ROUND_UP_FROM):
                tree.heuristics.round_up_from = round_up_from
                if tree.relax() < tree.incumbent.cutoff and tree.relaxation.is_solved:
                    tree.dive()
            if not tree.incumbent.points():
                short_search(tree, nodes, gap=1.0)
        return self._done(best_point(tree.incumbent))

    def search(
        self, nodes: int, abs_gap: float, to_beat: float = math.inf, work: float = math.inf
    ) -> Array | None:
        """Return the best point of a short branch and bound, if one beats `to_beat`."""
        if self._tree.restart(True):
            short_search(self._tree, nodes, to_beat, abs_gap=abs_gap, work=work)
        return self._done(best_point(self._tree.incumbent))

    def _done(self, outcome: Value) -> Value:
        """Book the work of a solve, and pass its outcome on."""
        self._meter.read()
        self._account.spend(self._setup_work)
        self._setup_work = 0.0
        return outcome


def solve_window(partition: Partition, x: Array, subproblems: Sequence[int], solve: Solve) -> bool:
    """Fix all but some subproblems at x, and solve those. Return whether x has been updated."""
    window = partition.restricted(subproblems, partition.around(subproblems), Box(x, x))
    if (point := solve(window, x[window.columns])) is not None:
        x[window.columns] = point
    return point is not None


def solve_growing_window(
    partition: Partition, x: Array, choices: Iterable[Sequence[int]], solve: Solve
) -> Generator[None, None, Sequence[int] | None]:
    """Try ever larger windows until one updates x. Return that one's subproblems, or None."""
    for subproblems in choices:
        yield
        if solve_window(partition, x, subproblems, solve):
            return subproblems
    return None
