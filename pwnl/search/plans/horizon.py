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
from pwnl.search.ledger import Account
from pwnl.search.memory import has_large_root
from pwnl.search.plans.steering import course_of, steered
from pwnl.search.plans.windows import Found, Outcome, WindowSolver
from pwnl.search.state import Search
from pwnl.search.structure import split
from pwnl.search.structure.analysis import Structure
from pwnl.search.structure.layout import Layouts
from pwnl.search.structure.partition import Partition, Piece, grouped

_ONE_WINDOW = 1000  # blocks, at most
_WINDOW, _LOOK_AHEAD = 80, 0.2  # in blocks, and as a share of those
_FIRST_GAP = 0.003  # at which a window's descent stops
_WINDOWS_AT_ONCE = 8  # that are relaxed side by side
_SMALL_WINDOW, _NODES_FOR_A_POINT = 24, 300


class Start(NamedTuple):
    prices: Array  # of all rows
    bound: float = -math.inf
    x: Array | None = None  # a plan, not yet checked
    estimate: float = -math.inf  # of the optimum, where a rolling horizon has proved nothing


def first_prices(
    structure: Structure, partition: Partition, search: Search, account: Account
) -> Generator[None, None, Start]:
    """Pause after each window."""
    problem = partition.problem
    if not len(partition.links):
        return Start(np.zeros(len(problem.rows)))
    if not is_one_window(problem):
        if structure.sharing:
            return Start(_even_shares(problem, structure.sharing.links))
        if not partition.ties:
            return Start((yield from _prices_of_rations(partition, account)))
        return (yield from _rolled(partition, _in_order(partition), search, account))
    # Where only long rows link the parts, their first round soon gives a plan.
    wants_plan = search.x is None and bool(partition.ties)
    (bound, _, prices), plan = _relax_and_plan(problem, search, wants_plan, account)
    return Start(np.zeros(len(problem.rows)) if prices is None else prices, bound, plan)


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


def steered_plan(stages: Partition, layouts: Layouts, search: Search, account: Account) -> Found:
    """Return the plan of a rolling horizon that keeps a chain's stores on their course."""
    order, course = range(stages.count)[:: 1 if layouts.runs_forward else -1], course_of(layouts)
    x = (yield from _rolled(stages, order, search, account, course)).x
    return (yield from _rolled(stages, order[::-1], search, account, course)).x if x is None else x


def is_one_window(problem: Problem) -> bool:
    return len(problem.blocks) <= _ONE_WINDOW and not has_large_root(problem)


def _even_shares(problem: Problem, links: Indices) -> Array:
    """Return the prices at which a shared column's copies bear its cost evenly."""
    originals, prices = problem.rows.take(links).column[1::2], np.zeros(len(problem.rows))
    prices[links] = -problem.cost[originals] / np.bincount(originals)[originals]
    return prices


def _relax_and_plan(
    problem: Problem, search: Search, wants_plan: bool, account: Account
) -> tuple[Outcome, Array | None]:
    solver = WindowSolver(problem, account)
    if (hull := solver.relax()).x is None or not wants_plan:
        return hull, None
    nodes = _NODES_FOR_A_POINT if len(problem.blocks) <= _SMALL_WINDOW else 1
    gap = max(search.options.gap, _FIRST_GAP)
    return hull, solver.dive(hull.bound, gap, search.options.abs_gap, nodes)


def _prices_of_rations(partition: Partition, account: Account) -> Generator[None, None, Array]:
    """Where only long rows link the parts, a window that has its ration needs no other."""
    problem, long_rows = partition.problem, _LongRows(partition)
    outside = Box(problem.lower, problem.upper)
    sums, weights = np.zeros((2, len(problem.rows)))

    def relax(parts: Indices) -> tuple[Indices, Outcome, float]:
        piece = partition.piece(parts.tolist(), partition.around(parts.tolist()), outside)
        spent = account.for_a_thread()
        hull = WindowSolver(long_rows.rationed(piece, outside), spent).relax()
        return piece.row_numbers, hull, spent.work

    numbers = partition.runs(_WINDOW)
    windows = [parts for parts in grouped(numbers, numbers[-1] + 1) if len(parts)]
    hulls = []
    for first in range(0, len(windows), _WINDOWS_AT_ONCE):
        for rows, hull, work in account.threads.map(
            relax, windows[first : first + _WINDOWS_AT_ONCE]
        ):
            hulls.append((rows, hull))
            account.spend(work)
        yield
    for parts, (rows, hull) in zip(windows, hulls):
        if hull.prices is not None:
            np.add.at(sums, rows, len(parts) * hull.prices)
            weights[rows] += len(parts)
    return sums / np.maximum(weights, 1)


def _rolled(
    partition: Partition,
    order: Sequence[int],
    search: Search,
    account: Account,
    course: Array | None = None,
) -> Generator[None, None, Start]:
    """With a course, only the plan is of use."""
    problem, waiting = partition.problem, deque(order)
    outside = Box(problem.lower.copy(), problem.upper.copy())  # The past is fixed here.
    long_rows = _LongRows(partition)
    sums, weights = np.zeros((2, len(problem.rows)))
    size, has_plan = _WINDOW, search.x is None
    while waiting and (has_plan or course is None):
        own = _first(waiting, partition, size)
        seen = _first(waiting, partition, size + _LOOK_AHEAD * size + 1)
        columns = partition.around(seen)
        columns = columns[outside.low[columns] < outside.high[columns]]
        piece = partition.piece(seen, columns, outside)
        has_ration = len(own) > 1 and search.options.uses("rationing")
        rationed = long_rows.rationed(piece, outside) if has_ration else piece.problem
        if course is not None and len(seen) < len(waiting):
            is_last = partition.part_of[piece.columns] == seen[-1]
            rationed = steered(rationed, np.where(is_last, course[piece.columns], np.nan))
        (_, relaxed, prices), x = _relax_and_plan(rationed, search, has_plan, account)
        yield
        if x is None and has_plan and len(own) > 1:
            size //= 4
            continue
        has_plan &= x is not None
        settled = partition.members(own)
        if prices is not None and relaxed is not None:
            # A row's price is the one from the window that first settles a column of it.
            rows = np.unique(problem.rows.row[problem.rows.entries_of(settled)[0]])
            rows = rows[(weights[rows] == 0) | long_rows.is_long[rows]]
            is_wanted = np.isin(piece.row_numbers, rows)
            np.add.at(sums, piece.row_numbers[is_wanted], len(own) * prices[is_wanted.nonzero()])
            weights[rows] += len(own)
            if len(own) == len(waiting):
                settled = piece.columns
            values = (relaxed if x is None else x)[piece.columns.searchsorted(settled)]
            outside.low[settled] = outside.high[settled] = values
        for _ in own:
            waiting.popleft()
        size = min(2 * size + 1, _WINDOW) if has_plan else _WINDOW
    plan = np.clip(0.0, *outside) if has_plan else None
    value = search.objective if plan is None else problem.objective(plan)
    estimate = value - _FIRST_GAP * abs(value) if value < math.inf else -math.inf
    return Start(sums / np.maximum(weights, 1), -math.inf, plan, estimate)


def _first(waiting: Sequence[int], partition: Partition, blocks: float) -> list[int]:
    """Return the first parts that have so many blocks together, and at least one."""
    parts = []
    for part in waiting:
        parts.append(part)
        if (blocks := blocks - partition.sizes[part]) <= 0:
            break
    return parts


def _in_order(partition: Partition) -> list[int]:
    """Return the parts breadth first, from an end of each chain."""
    from scipy import sparse
    from scipy.sparse.csgraph import breadth_first_order

    starts = np.cumsum([0, *map(len, partition.neighbours)])
    ends = [other for others in partition.neighbours for other in others]
    graph = sparse.csr_array((np.ones(len(ends)), ends, starts), (partition.count,) * 2)
    reached = functools.partial(breadth_first_order, graph, return_predecessors=False)
    order: dict[int, None] = {}
    for part in range(partition.count):
        if part not in order:
            nearer_end = reached(reached(part)[-1])[-1]
            order.update(dict.fromkeys(reached(nearer_end).tolist()))
    return list(order)


class _LongRows:
    """A window must not use up a shared limit, so it gets a share in proportion to its range."""

    def __init__(self, partition: Partition) -> None:
        self._rows = rows = partition.problem.rows
        counts = np.bincount(split.touched(rows, partition.part_of)[0], minlength=len(rows))
        self.is_long = counts > split.LONGEST_TIE

    def rationed(self, piece: Piece, outside: Box) -> Problem:
        problem, places = piece.problem, self.is_long[piece.row_numbers].nonzero()[0]
        whole, own = self._rows.take(piece.row_numbers[places]), problem.rows.take(places)
        least, most = whole.range(outside)
        own_least, own_most = own.range(Box(problem.lower, problem.upper))
        lower, upper = problem.rows.lower.copy(), problem.rows.upper.copy()
        with np.errstate(invalid="ignore", divide="ignore"):  # An infinite range gives no share.
            for sides, stated in ((lower, whole.lower), (upper, whole.upper)):
                ration = own_least + (stated - least) / (most - least) * (own_most - own_least)
                sides[places] = np.where(np.isfinite(ration + sides[places]), ration, sides[places])
        return problem.changed(rows=replace(problem.rows, lower=lower, upper=upper))
