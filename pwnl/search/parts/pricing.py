"""Solve parts at given costs, wherever a pool sends them."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import limits
from pwnl.grid import Array
from pwnl.kernel.tree.tree import Tree
from pwnl.search.effort import Effort
from pwnl.search.local.shapes import packed, tree_for_shape
from pwnl.search.local.short import short_search
from pwnl.search.workers.pool import WorkerPool
from pwnl.search.workers.tasks import Cache

_TASK_WORK = 1e5  # what Python spends on a task
_MOST_IDLE_TREES, _LARGEST_IDLE_TREE = 64, 1e6  # bytes; a larger one is soon made again
_PAUSES, _FEWEST_AT_ONCE = 4, 16  # in a round, and the tasks between two of them
_OF_ONE_TASK, _OF_ALL_TASKS = 1 / 4, 1 / 2  # of the solve's budget, for the nodes
_MORE_MEMORY = 2  # times what a part took last, which it may take next


class Task(NamedTuple):
    problem: int
    cost: Array
    bounds: Array  # lower and upper, within those of the part's own problem
    start: Array | None  # the best known point at this cost
    abs_gap: float
    nodes: int
    pseudocosts: Array | None
    room: float  # for its nodes, in bytes
    last_memory: float  # that its part has taken
    work: float = math.inf  # at most

    def run(self, cache: Cache, check_time: Callable[[], None]) -> Answer:
        problem = cache.problems[self.problem]
        if self.problem not in cache.prepared:
            cache.prepared[self.problem] = packed(problem)
        shape, numbers = cache.prepared[self.problem]
        key = threading.get_ident(), shape
        tree = cache.idle.pop(key, None) or tree_for_shape(problem, check_time)
        tree.take(numbers)
        tree.counter.check_time, tree.room = check_time, self.room
        before, answer = tree.counter.work, _searched(tree, self)
        if len(cache.idle) >= _MOST_IDLE_TREES:
            cache.idle.clear()
        if tree.memory() <= _LARGEST_IDLE_TREE:
            cache.idle[key] = tree
        return answer._replace(work=tree.counter.work - before + _TASK_WORK)


class Answer(NamedTuple):
    bound: float
    points: list[Array]  # new ones, the best last
    has_ended: bool = True  # before its nodes did
    pseudocosts: Array | None = None
    memory: float = 0.0
    work: float = 0.0


def room_for_a_task() -> float:
    """It is the same however many run at once, or their answers would not be."""
    return _OF_ONE_TASK * limits.KEPT_BYTES


def memory_of_tasks(largest: float) -> float:
    """Return what two tasks take at once. More run only while they are small."""
    return min(2 * largest, _OF_ALL_TASKS * limits.KEPT_BYTES)


def solve(
    tasks: Sequence[Task], pool: WorkerPool, effort: Effort
) -> Generator[None, None, list[Answer]]:
    """Pause a few times on the way, at the same tasks however many workers there are."""
    answers: dict[int, Answer] = {}
    size = max(math.ceil(len(tasks) / _PAUSES), _FEWEST_AT_ONCE)
    for first in range(0, len(tasks), size):
        longest_first = sorted(tasks[first : first + size], key=lambda task: -task.nodes)
        effort.check()
        # A task cannot pause, so near the work limit it gets twice its share of what is left.
        share = 2 / sum(task.nodes for task in longest_first)
        longest_first = [
            task._replace(work=min(share * task.nodes, 1) * effort.work_left)
            for task in longest_first
        ]
        at_once = _how_many_fit(longest_first)
        for task, answer in zip(longest_first, pool.run(longest_first, at_once=at_once)):
            answers[task.problem] = answer
            effort.work += answer.work
        yield
    return [answers[task.problem] for task in tasks]


def _how_many_fit(tasks: Sequence[Task]) -> float:
    each = min(_MORE_MEMORY * max(task.last_memory for task in tasks), room_for_a_task())
    return _OF_ALL_TASKS * limits.KEPT_BYTES / each if each else math.inf


def _searched(tree: Tree, task: Task) -> Answer:
    program = tree.domain.program
    np.asarray(program.cost)[:] = task.cost
    np.asarray(program.lower)[:], np.asarray(program.upper)[:] = task.bounds
    if not tree.restart(True):
        return Answer(math.inf, [])
    known = math.inf if task.start is None else float(task.cost @ task.start)
    pseudocosts = np.asarray(tree.brancher.pseudocosts)
    pseudocosts[:] = 0.0 if task.pseudocosts is None else task.pseudocosts
    has_ended = short_search(tree, task.nodes, known, abs_gap=task.abs_gap, work=task.work)
    bound = min(tree.bound(), tree.incumbent.objective)
    return Answer(bound, tree.incumbent.points(), has_ended, pseudocosts.copy(), tree.memory())
