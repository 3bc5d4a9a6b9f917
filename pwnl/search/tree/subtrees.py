"""A task: go on from some of another tree's open nodes, and return what is left of them."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.tree.parcels import Known, Parcel
from pwnl.kernel.tree.tree import Course, Tree
from pwnl.presolve.intervals import rooted
from pwnl.search.local.short import best_point
from pwnl.search.tree.steps import Stint, Traced, apply_switches
from pwnl.search.workers.tasks import Cache


class Leftover(NamedTuple):
    """The nodes that are still open, and what has become of the rest."""

    parcel: Parcel
    bounds: Array
    excluded: float  # a bound on the rest
    point: Array | None  # a better one, which it has taken on trust
    objective: float  # against which it has closed nodes
    course: Course
    learnt: Array  # what it has added to the pseudocosts
    traced: Traced
    work: float
    has_lost_a_descent: bool
    tally: Array  # of its heuristics, as the kernel keeps it


class Subtrees(NamedTuple):
    problem: int
    parcel: Parcel
    bounds: Array
    aim: tuple[float, float, float, float]  # as `Incumbent.aim` takes it
    course: Course
    pseudocosts: Array
    leaders: Indices
    stint: Stint
    without: Collection[str]  # the options' own

    def run(self, cache: Cache, check_time: Callable[[], None]) -> Leftover:
        idle: list[Tree] = cache.prepared.setdefault(self.problem, [])
        try:
            tree = idle.pop()
        except IndexError:
            tree = rooted(cache.problems[self.problem], check_time)
        tree.counter.check_time = check_time
        leftover = self._searched(tree)
        idle.append(tree)
        return leftover

    def _searched(self, tree: Tree) -> Leftover:
        tree.follow(self.course)
        apply_switches(tree, self.without)
        np.asarray(tree.heuristics.tally)[:] = 0.0
        before, pseudocosts = tree.counter.work, np.asarray(tree.brancher.pseudocosts)
        pseudocosts[:], np.asarray(tree.brancher.leader)[:] = self.pseudocosts, self.leaders
        nodes, known = tree.records.unpack(self.parcel, Known())
        tree.open(nodes, self.bounds)
        tree.incumbent.aim(*self.aim)
        traced = self.stint.run(tree)
        nodes, bounds = tree.lend(math.inf)
        parcel, known = tree.records.give_up(nodes, known)
        tree.records.forget(known)
        tree.lent = math.inf
        return Leftover(
            *(parcel, bounds, tree.bound(), best_point(tree.incumbent), tree.incumbent.objective),
            *(tree.course(), pseudocosts - self.pseudocosts, traced, tree.counter.work - before),
            *(tree.counter.has_lost_a_descent, np.array(tree.heuristics.tally)),
        )
