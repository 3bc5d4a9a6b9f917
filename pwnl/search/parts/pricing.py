"""Solve parts at given costs, here or in other processes.

A solve depends only on the part and its task, never on what a process has done before. So the
result is the same wherever it runs.
"""

from __future__ import annotations

import contextlib
import copy
import math
import time
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pwnl.grid import Array
from pwnl.presolve.intervals import Infeasible
from pwnl.problem import Problem
from pwnl.relax.hull.master import Master
from pwnl.search import process
from pwnl.search.clock import Clock, Stop
from pwnl.search.incumbent import Incumbent
from pwnl.search.options import Options
from pwnl.search.state import Search
from pwnl.search.tree.branching import Pseudocosts
from pwnl.search.tree.walk import Root, Tree

HULL_ACCURACY = 1e-4
_MOST_SOLVES_KEPT = 4  # whose parts a process remembers


class Task(NamedTuple):
    part: int  # a number that no other part of the same solve has had
    cost: Array
    start: Array | None  # the best known point at this cost
    abs_gap: float
    nodes: int  # 0 asks for the hull's bound, point and prices
    pseudocosts: Pseudocosts | None


class Answer(NamedTuple):
    bound: float
    points: list[Array]  # new ones, the best last
    has_ended: bool = True  # before its nodes did
    pseudocosts: Pseudocosts | None = None
    prices: Array | None = None  # of the part's rows, in its hull


class Store:
    """The parts of one solve that a process has been sent, and their roots."""

    def __init__(self) -> None:
        self.problems: dict[int, Problem] = {}
        self._roots: dict[int, Root] = {}

    def forget(self, parts: Sequence[int]) -> None:
        for part in parts:
            self.problems.pop(part, None)
            self._roots.pop(part, None)

    def solve(self, task: Task, clock: Clock) -> Answer:
        """May raise `Stop`, at the time limit."""
        stated, points = self.problems[task.part], []

        def check(x: Array) -> Incumbent:
            points.append(x)  # Only descents offer points, and theirs are feasible.
            return Incumbent(float(task.cost @ x), x)

        search = Search(check, Options(gap=0.0, abs_gap=task.abs_gap), clock)
        if task.start is not None:
            search.incumbent = Incumbent(float(task.cost @ task.start), task.start)
        try:
            if task.part not in self._roots:
                self._roots[task.part] = Root.of(stated, clock.check)
        except Infeasible:
            return Answer(math.inf, [])
        if not task.nodes:  # The hull's bound alone.
            root = self._roots[task.part]
            master = Master(stated.changed(cost=task.cost), root.program, clock.check)
            bound, x, prices, _ = master.solve(root.domain, math.inf, accuracy=HULL_ACCURACY)
            return Answer(
                bound, [] if x is None else [x], prices=prices.of_rows if prices else None
            )
        tree = Tree(
            stated.changed(cost=task.cost), search, self._roots[task.part], is_of_a_piece=True
        )
        tree.pseudocosts = copy.deepcopy(task.pseudocosts) or tree.pseudocosts
        has_ended = tree.run(task.nodes)
        return Answer(search.bound, points, has_ended, tree.pseudocosts)


class Batch(NamedTuple):
    """Some tasks for another process, with the parts that it is thought to lack."""

    solve: bytes  # which solve they belong to
    tasks: Sequence[Task]
    problems: Mapping[int, Problem]
    obsolete: Sequence[int]
    seconds: float


_stores: OrderedDict[bytes, Store] = OrderedDict()


def run_batch(batch: Batch) -> list[Answer | None]:
    """Answer each task, with None if this process lacks its part. Time may cut the list short."""
    store = _stores.setdefault(batch.solve, Store())
    while len(_stores) > _MOST_SOLVES_KEPT:
        _stores.popitem(last=False)
    store.forget(batch.obsolete)
    store.problems.update(batch.problems)
    clock = Clock(time.perf_counter(), batch.seconds)
    answers: list[Answer | None] = []
    with process.solving(), contextlib.suppress(Stop):
        for task in batch.tasks:
            answers.append(store.solve(task, clock) if task.part in store.problems else None)
    return answers


def forget_solve(solve: bytes) -> None:
    _stores.pop(solve, None)
