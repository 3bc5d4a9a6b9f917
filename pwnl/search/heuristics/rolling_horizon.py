"""The first multipliers and the first plan, from the LP relaxation or from a rolling horizon.

One LP for a year would take more than linear time. So each window of subproblems is relaxed and
planned with the past fixed. It looks some way into the future, which the next window plans again.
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
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.terminal_penalty import target_levels, with_terminal_penalty
from pwnl.search.heuristics.windows import Found, Outcome, WindowSolver
from pwnl.search.ledger import Account
from pwnl.search.memory import has_large_root
from pwnl.search.structure import grouping
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.layout import Layouts
from pwnl.search.structure.partition import Partition, Restriction, grouped


class Start(NamedTuple):
    """What column generation begins with."""

    multipliers: Array  # of all rows
    bound: float = -math.inf
    x: Array | None = None  # a plan, not yet checked
    estimate: float = -math.inf  # of the optimum, where a rolling horizon has proved nothing


def first_multipliers(
    structure: Structure, partition: Partition, context: SolveContext, account: Account
) -> Generator[None, None, Start]:
    """Return first multipliers for all the rows, and a bound and a plan where those come free."""
    problem = partition.problem
    if not len(partition.linking_rows):
        return Start(np.zeros(len(problem.rows)))
    if not is_one_window(problem):
        if structure.linking:
            return Start(_even_shares(problem, structure.linking.copy_rows))
        if not partition.ties:
            return Start((yield from _multipliers_of_rations(partition, account)))
        return (yield from _rolled(partition, breadth_first(partition), context, account))
    # Where only long rows link the subproblems, their first round soon gives a plan.
    wants_plan = context.x is None and bool(partition.ties)
    (bound, _, multipliers), plan = _relax_and_plan(problem, context, wants_plan, account)
    return Start(np.zeros(len(problem.rows)) if multipliers is None else multipliers, bound, plan)


def propagated(structure: Structure, account: Account) -> Structure:
    """Return a decomposition with its bounds propagated. May raise `Infeasible`.

    The LP relaxation's duals assume those bounds, and prove much less without them.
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
    """Return the plan of a rolling horizon that keeps each store near its target level."""
    order = range(stages.count)[:: 1 if layouts.runs_forward else -1]
    levels = target_levels(layouts)
    x = (yield from _rolled(stages, order, context, account, levels)).x
    return (yield from _rolled(stages, order[::-1], context, account, levels)).x if x is None else x


def is_one_window(problem: Problem) -> bool:
    """Return whether a problem is small enough to be relaxed as a whole."""
    return len(problem.blocks) <= tuning.ONE_WINDOW and not has_large_root(problem)


def _even_shares(problem: Problem, copy_rows: Indices) -> Array:
    """Return the multipliers at which a linking variable's copies bear its cost evenly."""
    originals = problem.rows.take(copy_rows).column[1::2]
    multipliers = np.zeros(len(problem.rows))
    multipliers[copy_rows] = -problem.cost[originals] / np.bincount(originals)[originals]
    return multipliers


def _relax_and_plan(
    problem: Problem, context: SolveContext, wants_plan: bool, account: Account
) -> tuple[Outcome, Array | None]:
    """Return a problem's LP relaxation, and a plan from a dive if one is wanted and found."""
    solver = WindowSolver(problem, account)
    if (hull := solver.relax()).x is None or not wants_plan:
        return hull, None
    nodes = tuning.SMALL_WINDOW_NODES if len(problem.blocks) <= tuning.SMALL_WINDOW else 1
    gap = max(context.options.gap, tuning.HORIZON_GAP)
    return hull, solver.dive(hull.bound, gap, context.options.abs_gap, nodes)


def _multipliers_of_rations(partition: Partition, account: Account) -> Generator[None, None, Array]:
    """Return the mean duals of independent windows, each with a ration of the linking rows.

    This applies where only long rows link the subproblems.
    """
    problem, rations = partition.problem, _Rations(partition)
    outside = Box(problem.lower, problem.upper)
    sums, weights = np.zeros((2, len(problem.rows)))

    def relax(subproblems: Indices) -> tuple[Indices, Outcome, float]:
        window = partition.restricted(
            subproblems.tolist(), partition.around(subproblems.tolist()), outside
        )
        spent = account.for_a_thread()
        hull = WindowSolver(rations.rationed(window, outside), spent).relax()
        return window.row_numbers, hull, spent.work

    numbers = partition.runs(tuning.HORIZON_WINDOW)
    windows = [subproblems for subproblems in grouped(numbers, numbers[-1] + 1) if len(subproblems)]
    hulls = []
    for first in range(0, len(windows), tuning.WINDOWS_AT_ONCE):
        for rows, hull, work in account.threads.map(
            relax, windows[first : first + tuning.WINDOWS_AT_ONCE]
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
    """Roll a horizon over the subproblems in some order.

    A window that has no plan is tried again at a quarter of its size. With target `levels`, the
    duals include the penalty, so only the plan is of use.
    """
    problem, waiting = partition.problem, deque(order)
    outside = Box(problem.lower.copy(), problem.upper.copy())  # The past is fixed here.
    rations = _Rations(partition)
    sums, weights = np.zeros((2, len(problem.rows)))
    size, has_plan = tuning.HORIZON_WINDOW, context.x is None
    while waiting and (has_plan or levels is None):
        present = _first(waiting, partition, size)
        seen = _first(waiting, partition, size + tuning.LOOK_AHEAD * size + 1)
        columns = partition.around(seen)
        columns = columns[outside.low[columns] < outside.high[columns]]
        window = partition.restricted(seen, columns, outside)
        problem_in_view = window.problem
        if levels is not None and len(seen) < len(waiting):
            is_last = partition.subproblem_of[window.columns] == seen[-1]
            problem_in_view = with_terminal_penalty(
                problem_in_view, np.where(is_last, levels[window.columns], np.nan)
            )
        (_, relaxed, multipliers), x = _relax_and_plan(problem_in_view, context, has_plan, account)
        yield
        if x is None and has_plan and len(present) > 1:
            size //= 4
            continue
        has_plan &= x is not None
        settled = partition.members(present)
        if multipliers is not None and relaxed is not None:
            # A row's multiplier is the one from the window that first settles a column of it.
            rows = np.unique(problem.rows.row[problem.rows.entries_of(settled)[0]])
            rows = rows[(weights[rows] == 0) | rations.is_long[rows]]
            is_wanted = np.isin(window.row_numbers, rows)
            duals = multipliers[is_wanted.nonzero()]
            np.add.at(sums, window.row_numbers[is_wanted], len(present) * duals)
            weights[rows] += len(present)
            if len(present) == len(waiting):
                settled = window.columns
            values = (relaxed if x is None else x)[window.columns.searchsorted(settled)]
            outside.low[settled] = outside.high[settled] = values
        for _ in present:
            waiting.popleft()
        size = min(2 * size + 1, tuning.HORIZON_WINDOW) if has_plan else tuning.HORIZON_WINDOW
    plan = np.clip(0.0, *outside) if has_plan else None
    value = context.objective if plan is None else problem.objective(plan)
    estimate = value - tuning.HORIZON_GAP * abs(value) if value < math.inf else -math.inf
    return Start(sums / np.maximum(weights, 1), -math.inf, plan, estimate)


def _first(waiting: Sequence[int], partition: Partition, blocks: float) -> list[int]:
    """Return the first subproblems that have so many blocks together, and at least one."""
    subproblems = []
    for subproblem in waiting:
        subproblems.append(subproblem)
        if (blocks := blocks - partition.sizes[subproblem]) <= 0:
            break
    return subproblems


def breadth_first(partition: Partition) -> list[int]:
    """Return the subproblems breadth first, from an end of each chain."""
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
    """Shares out each long row, such as a budget, so that early windows cannot use it up."""

    def __init__(self, partition: Partition) -> None:
        self._rows = rows = partition.problem.rows
        counts = np.bincount(
            grouping.touched(rows, partition.subproblem_of)[0], minlength=len(rows)
        )
        self.is_long = counts > tuning.LONGEST_TIE

    def rationed(self, window: Restriction, outside: Box) -> Problem:
        """Return a window's problem with a share of each long row, in proportion to its range."""
        problem, places = window.problem, self.is_long[window.row_numbers].nonzero()[0]
        whole, local = self._rows.take(window.row_numbers[places]), problem.rows.take(places)
        least, most = whole.range(outside)
        local_least, local_most = local.range(Box(problem.lower, problem.upper))
        lower, upper = problem.rows.lower.copy(), problem.rows.upper.copy()
        with np.errstate(invalid="ignore", divide="ignore"):  # An infinite range gives no share.
            for sides, stated in ((lower, whole.lower), (upper, whole.upper)):
                ration = local_least + (stated - least) / (most - least) * (
                    local_most - local_least
                )
                sides[places] = np.where(np.isfinite(ration + sides[places]), ration, sides[places])
        return problem.changed(rows=replace(problem.rows, lower=lower, upper=upper))
