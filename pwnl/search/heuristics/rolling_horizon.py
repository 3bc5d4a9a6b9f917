"""The first prices and the first plan, from the hull: of the whole, or on a rolling horizon.

One LP for a year would take more than linear time. So each window of parts is relaxed and planned
with the past fixed, and looks some way into the future, which the next window plans again.
"""

import functools
import math
from collections import deque
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem
from pwnl.presolve.intervals import rooted
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.terminal_penalty import target_levels, with_terminal_penalty
from pwnl.search.heuristics.windows import Found, Outcome, WindowSolver
from pwnl.search.ledger import Account
from pwnl.search.memory import has_large_root
from pwnl.search.structure import grouping
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.layout import Layouts
from pwnl.search.structure.partition import Partition, Restriction, grouped

_ONE_WINDOW = 1000  # blocks, at most
_WINDOW, _LOOK_AHEAD = 80, 0.2  # in blocks, and as a share of those
_FIRST_GAP = 0.003  # at which a window's descent stops
_WINDOWS_AT_ONCE = 8  # that are relaxed side by side
_SMALL_WINDOW, _NODES_FOR_A_POINT = 24, 300


class Start(NamedTuple):
    multipliers: Array  # of all rows
    bound: float = -math.inf
    x: Array | None = None  # a plan, not yet checked
    estimate: float = -math.inf  # of the optimum, where a rolling horizon has proved nothing


def first_multipliers(
    structure: Structure, partition: Partition, context: SolveContext, account: Account
) -> Generator[None, None, Start]:
    """Pause after each window."""
    problem = partition.problem
    if not len(partition.linking_rows):
        return Start(np.zeros(len(problem.rows)))
    if not is_one_window(problem):
        if structure.linking:
            return Start(_even_shares(problem, structure.linking.copy_rows))
        if not partition.ties:
            return Start((yield from _multipliers_of_rations(partition, account)))
        return (yield from _rolled(partition, _in_order(partition), context, account))
    # Where only long rows link the parts, their first round soon gives a plan.
    wants_plan = context.x is None and bool(partition.ties)
    (bound, _, multipliers), plan = _relax_and_plan(problem, context, wants_plan, account)
    return Start(np.zeros(len(problem.rows)) if multipliers is None else multipliers, bound, plan)


def propagated(structure: Structure, account: Account) -> Structure:
    """Return it within the hull's own bounds, outside which the hull's prices prove much less.

    May raise `Infeasible`.
    """
    partition = structure.partition
    if not (is_one_window(partition.problem) and partition.ties):
        return structure
    domain = rooted(partition.problem, account.clock.check).domain
    bounds = Box(np.array(domain.lower), np.array(domain.upper))
    return structure._replace(partition=partition.within(bounds))


def plan_with_terminal_penalties(
    stages: Partition, layouts: Layouts, context: SolveContext, account: Account
) -> Found:
    """Return the plan of a rolling horizon that keeps a chain's stores on their course."""
    order, levels = (
        range(stages.count)[:: 1 if layouts.runs_forward else -1],
        target_levels(layouts),
    )
    x = (yield from _rolled(stages, order, context, account, levels)).x
    return (yield from _rolled(stages, order[::-1], context, account, levels)).x if x is None else x


def is_one_window(problem: Problem) -> bool:
    return len(problem.blocks) <= _ONE_WINDOW and not has_large_root(problem)


def _even_shares(problem: Problem, linking_rows: Indices) -> Array:
    """Return the prices at which a shared column's copies bear its cost evenly."""
    originals, multipliers = (
        problem.rows.take(linking_rows).column[1::2],
        np.zeros(len(problem.rows)),
    )
    multipliers[linking_rows] = -problem.cost[originals] / np.bincount(originals)[originals]
    return multipliers


def _relax_and_plan(
    problem: Problem, context: SolveContext, wants_plan: bool, account: Account
) -> tuple[Outcome, Array | None]:
    solver = WindowSolver(problem, account)
    if (hull := solver.relax()).x is None or not wants_plan:
        return hull, None
    nodes = _NODES_FOR_A_POINT if len(problem.blocks) <= _SMALL_WINDOW else 1
    gap = max(context.options.gap, _FIRST_GAP)
    return hull, solver.dive(hull.bound, gap, context.options.abs_gap, nodes)


def _multipliers_of_rations(partition: Partition, account: Account) -> Generator[None, None, Array]:
    """Where only long rows link the parts, a window that has its ration needs no other."""
    problem, rations = partition.problem, _Rations(partition)
    outside = Box(problem.lower, problem.upper)
    sums, weights = np.zeros((2, len(problem.rows)))

    def relax(subproblems: Indices) -> tuple[Indices, Outcome, float]:
        restriction = partition.restricted(
            subproblems.tolist(), partition.around(subproblems.tolist()), outside
        )
        spent = account.for_a_thread()
        hull = WindowSolver(rations.rationed(restriction, outside), spent).relax()
        return restriction.row_numbers, hull, spent.work

    numbers = partition.runs(_WINDOW)
    windows = [subproblems for subproblems in grouped(numbers, numbers[-1] + 1) if len(subproblems)]
    hulls = []
    for first in range(0, len(windows), _WINDOWS_AT_ONCE):
        for rows, hull, work in account.threads.map(
            relax, windows[first : first + _WINDOWS_AT_ONCE]
        ):
            hulls.append((rows, hull))
            account.spend(work)
        yield
    for subproblems, (rows, hull) in zip(windows, hulls):
        if hull.multipliers is not None:
            np.add.at(sums, rows, len(subproblems) * hull.multipliers)
            weights[rows] += len(subproblems)
    return sums / np.maximum(weights, 1)


def _rolled(
    partition: Partition,
    order: Sequence[int],
    context: SolveContext,
    account: Account,
    levels: Array | None = None,
) -> Generator[None, None, Start]:
    """With a course, only the plan is of use."""
    problem, waiting = partition.problem, deque(order)
    outside = Box(problem.lower.copy(), problem.upper.copy())  # The past is fixed here.
    rations = _Rations(partition)
    sums, weights = np.zeros((2, len(problem.rows)))
    size, has_plan = _WINDOW, context.x is None
    while waiting and (has_plan or levels is None):
        own = _first(waiting, partition, size)
        seen = _first(waiting, partition, size + _LOOK_AHEAD * size + 1)
        columns = partition.around(seen)
        columns = columns[outside.low[columns] < outside.high[columns]]
        restriction = partition.restricted(seen, columns, outside)
        has_ration = len(own) > 1 and context.options.uses("rationing")
        rationed = rations.rationed(restriction, outside) if has_ration else restriction.problem
        if levels is not None and len(seen) < len(waiting):
            is_last = partition.subproblem_of[restriction.columns] == seen[-1]
            rationed = with_terminal_penalty(
                rationed, np.where(is_last, levels[restriction.columns], np.nan)
            )
        (_, relaxed, multipliers), x = _relax_and_plan(rationed, context, has_plan, account)
        yield
        if x is None and has_plan and len(own) > 1:
            size //= 4
            continue
        has_plan &= x is not None
        settled = partition.members(own)
        if multipliers is not None and relaxed is not None:
            # A row's price is the one from the window that first settles a column of it.
            rows = np.unique(problem.rows.row[problem.rows.entries_of(settled)[0]])
            rows = rows[(weights[rows] == 0) | rations.is_long[rows]]
            is_wanted = np.isin(restriction.row_numbers, rows)
            np.add.at(
                sums,
                restriction.row_numbers[is_wanted],
                len(own) * multipliers[is_wanted.nonzero()],
            )
            weights[rows] += len(own)
            if len(own) == len(waiting):
                settled = restriction.columns
            values = (relaxed if x is None else x)[restriction.columns.searchsorted(settled)]
            outside.low[settled] = outside.high[settled] = values
        for _ in own:
            waiting.popleft()
        size = min(2 * size + 1, _WINDOW) if has_plan else _WINDOW
    plan = np.clip(0.0, *outside) if has_plan else None
    value = context.objective if plan is None else problem.objective(plan)
    estimate = value - _FIRST_GAP * abs(value) if value < math.inf else -math.inf
    return Start(sums / np.maximum(weights, 1), -math.inf, plan, estimate)


def _first(waiting: Sequence[int], partition: Partition, blocks: float) -> list[int]:
    """Return the first parts that have so many blocks together, and at least one."""
    subproblems = []
    for subproblem in waiting:
        subproblems.append(subproblem)
        if (blocks := blocks - partition.sizes[subproblem]) <= 0:
            break
    return subproblems


def _in_order(partition: Partition) -> list[int]:
    """Return the parts breadth first, from an end of each chain."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    starts = np.cumsum([0, *map(len, partition.neighbours)])
    ends = [other for others in partition.neighbours for other in others]
    graph = sparse.csr_array((np.ones(len(ends)), ends, starts), (partition.count,) * 2)
    reached = functools.partial(breadth_first_order, graph, return_predecessors=False)
    order: dict[int, None] = {}
    for subproblem in range(partition.count):
        if subproblem not in order:
            nearer_end = reached(reached(subproblem)[-1])[-1]
            order.update(dict.fromkeys(reached(nearer_end).tolist()))
    return list(order)


class _Rations:
    """A window must not use up a shared limit, so it gets a share in proportion to its range."""

    def __init__(self, partition: Partition) -> None:
        self._rows = rows = partition.problem.rows
        counts = np.bincount(
            grouping.touched(rows, partition.subproblem_of)[0], minlength=len(rows)
        )
        self.is_long = counts > grouping.LONGEST_TIE

    def rationed(self, restriction: Restriction, outside: Box) -> Problem:
        problem, places = restriction.problem, self.is_long[restriction.row_numbers].nonzero()[0]
        whole, own = self._rows.take(restriction.row_numbers[places]), problem.rows.take(places)
        least, most = whole.range(outside)
        own_least, own_most = own.range(Box(problem.lower, problem.upper))
        lower, upper = problem.rows.lower.copy(), problem.rows.upper.copy()
        with np.errstate(invalid="ignore", divide="ignore"):  # An infinite range gives no share.
            for sides, stated in ((lower, whole.lower), (upper, whole.upper)):
                ration = own_least + (stated - least) / (most - least) * (own_most - own_least)
                sides[places] = np.where(np.isfinite(ration + sides[places]), ration, sides[places])
        return problem.changed(rows=replace(problem.rows, lower=lower, upper=upper))
