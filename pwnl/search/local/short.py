"""A short tree: a few nodes of the kernel's search, whose steps nobody sees."""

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
    """Search a tree that has been started. Return whether it ended before its nodes or work did.

    With a gap of 1, about any point will do. The points are left with its incumbent.
    """
    tree.incumbent.aim(to_beat, -math.inf, gap, abs_gap)
    return bool(tree.run(nodes, work, math.inf))


def best_point(incumbent: Incumbent) -> Array | None:
    return next(reversed(incumbent.points()), None)


def look_for_a_point(
    problem: Problem, check: Check, check_time: Callable[[], None], nodes: float, **aim: float
) -> tuple[Array | None, float]:
    """Return the best point of a short search that passes a check, and the work that it took.

    A time limit only ends the search.
    """

    def judge(x: Array) -> float:
        return found.objective if (found := check(x)) else math.inf

    tree = tree_of(problem, check_time)
    tree.incumbent.judge = judge
    with contextlib.suppress(Stop):
        if tree.restart(False):
            short_search(tree, nodes, **aim)
    return best_point(tree.incumbent), float(tree.counter.work)
