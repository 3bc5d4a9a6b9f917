"""Solve pricing subproblems: on this process's threads, or through a user's executor.

An answer depends on its task alone, never on what was solved before or where. An executor gets
only the rounds that take long enough to repay the journey.
"""

from __future__ import annotations

import contextlib
import math
import threading
import weakref
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.tree.tree import Tree
from pwnl.lowered.problem import Problem
from pwnl.search import memory, tuning
from pwnl.search.clock import Clock, Stop
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account
from pwnl.search.local.shapes import Packed, packed, tree_for_shape
from pwnl.search.local.short import short_search
from pwnl.search.parallel import Remote


class Task(NamedTuple):
    """Minimise a cost over one subproblem."""

    problem: Problem
    cost: Array
    bounds: Array  # lower and upper, within those of the problem
    start: Array | None  # the best known point at this cost
    abs_gap: float
    nodes: int
    pseudocosts: Array | None
    last_work: float  # that the same subproblem took
    memory_limit: float = math.inf  # for its nodes, in bytes
    work: float = math.inf  # at most


class Answer(NamedTuple):
    """What a task has found and proved."""

    bound: float
    points: list[Array]  # new ones, the best last
    has_ended: bool = True  # before its nodes did
    pseudocosts: Array | None = None
    memory: float = 0.0
    work: float = 0.0


class TaskSolver:
    """Solves tasks in any thread. It keeps a tree for each shape of subproblem, to use again."""

    def __init__(self, check_time: Callable[[], None]) -> None:
        self._check_time = check_time
        self._packed = weakref.WeakKeyDictionary[Problem, Packed]()
        self._idle: dict[tuple[int, bytes], Tree] = {}

    def solve(self, task: Task) -> Answer:
        """Search a subproblem within the task's limits. May raise `Stop`."""
        self._check_time()
        if task.problem not in self._packed:
            self._packed[task.problem] = packed(task.problem)
        shape, numbers = self._packed[task.problem]
        key = threading.get_ident(), shape
        tree = self._idle.pop(key, None) or tree_for_shape(task.problem, self._check_time)
        tree.take(numbers)
        before, answer = tree.counter.work, search_task(tree, task)
        if len(self._idle) >= tuning.MOST_IDLE_TREES:
            self._idle.clear()
        if tree.memory() <= tuning.LARGEST_IDLE_TREE:
            self._idle[key] = tree
        return answer._replace(work=tree.counter.work - before + tuning.TASK_WORK)


class Pricer:
    """Sends the tasks of a solve's rounds to its workers."""

    def __init__(self, context: SolveContext, account: Account) -> None:
        self._account = account
        self._solver = TaskSolver(context.clock.check)
        self._remote = Remote.of(context.options, context.clock, context.journal.note)

    def solve(self, tasks: Sequence[Task]) -> Generator[None, None, list[Answer]]:
        """Return the tasks' answers. It pauses at the same tasks however many workers there are."""
        account, answers = self._account, dict[Problem, Answer]()
        size = max(math.ceil(len(tasks) / tuning.PRICING_PAUSES), tuning.FEWEST_TASKS_AT_ONCE)
        for first in range(0, len(tasks), size):
            if first:  # After the last tasks, it pauses only once their bound is known.
                yield
            account.check()
            due = sorted(tasks[first : first + size], key=lambda task: -task.nodes)
            # A task cannot pause, so near the work limit it gets twice its share of what is left.
            share = 2 / sum(task.nodes for task in due)
            memory_limit, left = memory.follower_limit(), account.work_left
            due = [
                task._replace(memory_limit=memory_limit, work=min(share * task.nodes, 1) * left)
                for task in due
            ]
            answers |= self._solved_remotely(due)
            here = [task for task in due if task.problem not in answers]
            found = account.threads.map(self._solver.solve, here)
            answers |= {task.problem: answer for task, answer in zip(here, found)}
            account.work += sum(answers[task.problem].work for task in due)
        return [answers[task.problem] for task in tasks]

    def _solved_remotely(self, tasks: Sequence[Task]) -> dict[Problem, Answer]:
        """Return the executor's answers, if there is one and the tasks are worth sending."""
        if not self._remote or not _repay_their_journey(tasks):
            return {}
        batches = [tasks[k :: tuning.REMOTE_BATCHES] for k in range(tuning.REMOTE_BATCHES)]
        batches = [batch for batch in batches if batch]
        results = self._remote.map(solve_batch, batches)
        return {
            task.problem: answer
            for batch, answers in zip(batches, results)
            for task, answer in zip(batch, answers or ())
        }


def solve_batch(tasks: Sequence[Task], clock: Clock) -> list[Answer]:
    """Answer some tasks in a worker, as far as the time allows."""
    solver = TaskSolver(clock.check)
    answers: list[Answer] = []
    with contextlib.suppress(Stop):
        answers += map(solver.solve, tasks)
    return answers


def _repay_their_journey(tasks: Sequence[Task]) -> bool:
    """Judge by the work that the same subproblems took last, but for the longest.

    That one takes as long wherever it runs.
    """
    works = [task.last_work for task in tasks]
    size = sum(block.values.nbytes for task in tasks for block in task.problem.blocks)
    journey = tuning.REMOTE_WORK_PER_TASK * len(tasks) + tuning.REMOTE_WORK_PER_BYTE * size
    return len(tasks) > 1 and sum(works) - max(works) >= max(tuning.LEAST_REMOTE_WORK, journey)


def search_task(tree: Tree, task: Task) -> Answer:
    """Search a tree that holds the task's subproblem, at the task's cost and bounds."""
    program, tree.memory_limit = tree.domain.program, task.memory_limit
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
