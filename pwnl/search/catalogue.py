"""Search a choice from a catalogue case by case, best bound first, on one incumbent.

Each case is a small problem that is presolved, joined and searched by itself. A search is a task
with a cutoff and a limit of work, and keeps no state, so it can run on a thread or in an executor.
A case that is still open afterwards gets another task with several times the work.
"""

from __future__ import annotations

import contextlib
import functools
import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pwnl.errors import PwnlError
from pwnl.grid import Array
from pwnl.lowered.problem import Problem
from pwnl.presolve.bounds import implied_bounds
from pwnl.presolve.choices import Choice, find_choice, in_case
from pwnl.presolve.intervals import Infeasible
from pwnl.search import tuning
from pwnl.search.cases import search_whole
from pwnl.search.clock import Clock, Stop
from pwnl.search.context import SolveContext
from pwnl.search.ledger import Account
from pwnl.search.local.start import restated
from pwnl.search.options import Options
from pwnl.search.parallel import Remote
from pwnl.search.report.log import Entry
from pwnl.search.solution import Check, Solution
from pwnl.search.status import Status


class Task(NamedTuple):
    """Search one case for a plan that beats an objective."""

    problem: Problem
    start: Array
    to_beat: float
    bound: float  # that an earlier task has proved
    options: Options  # with the limit of work
    check: Check


class Answer(NamedTuple):
    """What a task has found and proved."""

    bound: float
    x: Array | None  # in the case's columns
    work: float
    is_stuck: bool  # whether the case needs more than work, as when its objective has no bound


@dataclass
class _Case:
    name: str
    problem: Problem
    bound: float
    objective: float = math.inf  # of its best plan that has beaten a cutoff
    tasks: int = 0  # that it has had

    def next_task(self, start: Array, context: SolveContext, most_work: float) -> Task:
        """Return a task. The first is a few nodes of the tree, for a quick plan and bound."""
        options = replace(
            context.options,
            method="auto" if self.tasks else "tree",
            iteration_limit=math.inf if self.tasks else tuning.FIRST_CASE_NODES,
            work_limit=min(tuning.CASE_WORK * tuning.CASE_WORK_GROWTH**self.tasks, most_work),
            workers=1,
            callback=None,
            without=(*context.options.without, "milp"),  # Its solvers' process serves one thread.
        )
        self.tasks += 1
        return Task(self.problem, start, context.objective, self.bound, options, context.check)


def search_lowered(problem: Problem, start: Array, context: SolveContext) -> None:
    """Search a lowered problem: by cases if it has a catalogue, and else or then as a whole."""
    options = context.options
    may_split = options.method == "auto" and options.joins and not options.runs_milp_alone
    if may_split and options.uses("cases") and (choice := find_choice(problem)):
        try:
            _search_cases(problem, choice, start, context)
        finally:
            context.threads.close()
    if context.is_open:
        search_whole(problem, start, context)


def _search_cases(problem: Problem, choice: Choice, start: Array, context: SolveContext) -> None:
    """Search until no case is open, or until one is stuck. The start's case goes first."""
    cases, account = [], Account("cases", context)
    with account.preparing():
        with contextlib.suppress(Infeasible):  # Then each case is found infeasible too.
            context.raise_bound(problem.floor(implied_bounds(problem, context.clock.check)))
        guess = np.nan_to_num(np.r_[0.0, start, np.zeros(len(problem.names))])  # by column
        for chosen in sorted(choice.cases, key=lambda column: -guess[column] if column else -0.5):
            name = "none chosen" if chosen is None else f"{problem.names[chosen]} = 1"
            with contextlib.suppress(Infeasible):
                cases.append(_Case(name, in_case(problem, choice, chosen), context.bound))
            account.spend(tuning.CASE_SETUP * len(problem.names))
    context.raise_bound(min((case.bound for case in cases), default=math.inf))
    context.journal.method = "parts"
    remote = Remote.of(context.options, context.clock, context.journal.note)
    is_stuck = False
    while context.is_open and not is_stuck:
        context.ledger.check()
        context.steps.begin()
        batch = _next_batch(cases, context)
        most_work = context.ledger.left / tuning.WORK_PER_UNIT / len(batch)
        tasks = [case.next_task(start, context, most_work) for case in batch]
        with account.time_slice():
            for case, answer in zip(batch, _answers(tasks, context, remote)):
                account.work += answer.work
                case.bound = answer.bound
                is_stuck |= answer.is_stuck
                if answer.x is not None:
                    context.submit(x := restated(answer.x, case.problem, problem))
                    case.objective = problem.objective(x)
            account.bound = min(case.bound for case in cases)
            context.raise_bound(account.bound)
        for case in batch:
            action = "exclude" if case.bound >= context.cutoff else "price"
            context.steps.end(Entry(action, case.bound, cut=case.name))


def _next_batch(cases: list[_Case], context: SolveContext) -> list[_Case]:
    """Return some of the open cases that have had the fewest tasks, the most promising first.

    A batch has one cutoff, however many workers there are. So the first batches are small.
    """
    still_open = [case for case in cases if case.bound < context.cutoff]
    fewest = min(case.tasks for case in still_open)
    due = [case for case in still_open if case.tasks == fewest]
    due.sort(key=lambda case: (case.objective, case.bound))
    size = max(sum(case.tasks for case in cases), tuning.FEWEST_CASES_AT_ONCE)
    return due[: int(min(size, context.steps.left))]


def _answers(tasks: list[Task], context: SolveContext, remote: Remote | None) -> list[Answer]:
    """Return the tasks' answers. What an executor fails to answer is done here."""
    answers = remote.map(solve_case, tasks) if remote else [None] * len(tasks)
    left = [task for task, answer in zip(tasks, answers) if not answer]
    here = iter(context.threads.map(functools.partial(solve_case, clock=context.clock), left))
    return [answer or next(here) for answer in answers]


def solve_case(task: Task, clock: Clock) -> Answer:
    """Search a case until it closes or a limit is reached."""
    context = SolveContext(task.check, task.options, clock)
    context.restate(Solution(task.to_beat))
    context.raise_bound(task.bound)
    try:
        search_lowered(task.problem, task.start, context)
        is_stuck = context.is_open
    except Stop as stop:
        is_stuck = stop.status == Status.UNBOUNDED
    except PwnlError:
        is_stuck = True
    if context.journal.bugs or context.journal.pressed:  # The whole problem's search reports those.
        return Answer(task.bound, None, context.ledger.work, is_stuck=True)
    return Answer(context.bound, context.x, context.ledger.work, is_stuck)
