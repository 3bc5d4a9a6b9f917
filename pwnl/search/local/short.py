"""Short searches: branch and bound for a limited number of nodes, which are not logged as steps."""

import contextlib
import math
from collections.abc import Callable

from pwnl.grid import Array
from pwnl.kernel.local.incumbent import Incumbent
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import tree_of
from pwnl.search.clock import Stop
from pwnl.search.solution import Check


def short_search(
    tree: Tree,
    nodes: float,
    to_beat: float = math.inf,
    gap: float = 0.0,
    abs_gap: float = 0.0,
    work: float = math.inf,
) -> bool:
    """Search a started tree, and return whether it finished within `nodes` and `work`.

    It looks for points better than `to_beat`, and leaves them in the tree's incumbent. With a
    relative `gap` of 1, almost any feasible point ends the search.
    """
    tree.incumbent.aim(to_beat, -math.inf, gap, abs_gap)
    return bool(tree.run(nodes, work, math.inf))


def best_point(incumbent: Incumbent) -> Array | None:
    """Return the best point that a kernel incumbent holds, or None if it has none."""
    return next(reversed(incumbent.points()), None)


def look_for_a_point(
    problem: Problem, check: Check, check_time: Callable[[], None], nodes: float, **aim: float
) -> tuple[Array | None, float]:
    """Run a short search, and return its best point that passes `check`, and the work it took.

    The point is None if there is none. `aim` is passed to `short_search`. A time limit ends the
    search without raising `Stop`.
    """

    def judge(x: Array) -> float:
        return found.objective if (found := check(x)) else math.inf

    tree = tree_of(problem, check_time)
    tree.incumbent.judge = judge
    with contextlib.suppress(Stop):
        if tree.restart(False):
            short_search(tree, nodes, **aim)
    return best_point(tree.incumbent), float(tree.counter.work)
