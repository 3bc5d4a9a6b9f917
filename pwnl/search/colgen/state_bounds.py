"""Optimality-based bound tightening of the states between subproblems, by short searches.

With wide bounds, the master can average an empty aircraft with a full one. Yet the least fuel that
each leg burns limits the mass from above, going forward, and together with the incumbent's cost
from below, going backward.
"""

import functools
import math
from collections.abc import Generator

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.block import Box
from pwnl.lowered.slots import joined
from pwnl.presolve.intervals import tree_of
from pwnl.search import tuning
from pwnl.search.context import SolveContext
from pwnl.search.heuristics.windows import WindowSolver
from pwnl.search.ledger import Account
from pwnl.search.structure import grouping
from pwnl.search.structure.partition import Partition


def tightened_states(
    partition: Partition, context: SolveContext, account: Account
) -> Generator[None, None, Box | None]:
    """Return bounds that hold for all plans as good as the incumbent, if they are much narrower."""
    problem = partition.problem
    if not partition.ties:
        return None
    tree = tree_of(problem, context.clock.check)
    has_points = tree.restart(True) and tree.narrow(context.objective)
    account.spend(tree.counter.work + tuning.SETUP_WORK)
    if not has_points:
        return None
    box = Box(np.array(tree.domain.lower), np.array(tree.domain.upper))
    columns_of = functools.cache(lambda subproblem: _with_neighbours(partition, subproblem))
    waiting, is_state = _ends(partition), np.zeros(len(problem.names), dtype=bool)
    for _ in range(tuning.MOST_TIGHTENING_VISITS * partition.count):
        if not waiting:
            break
        subproblem, widths = waiting.pop(0), box.high - box.low
        is_open = ~problem.integer & (widths > 0) & (widths < math.inf)
        columns = columns_of(subproblem)
        shared = {
            other: np.intersect1d(columns[is_open[columns]], columns_of(other))
            for other in partition.neighbours[subproblem]
        }
        states = np.unique(joined([*shared.values()], np.intp))
        is_state[states] = True
        _tighten(partition, subproblem, columns, states, box, account)
        has_narrowed = box.high - box.low < tuning.WORTH_PASSING_ON * widths
        waiting += [k for k in shared if has_narrowed[shared[k]].any() and k not in waiting]
        yield
    has_narrowed = box.high - box.low < tuning.WORTH_NEW_SUBPROBLEMS * (
        problem.upper - problem.lower
    )
    if not (is_state & has_narrowed).any():
        return None
    return Box(
        np.where(is_state, box.low, problem.lower), np.where(is_state, box.high, problem.upper)
    )


def _ends(partition: Partition) -> list[int]:
    """Return the two subproblems that are tied least, as those at the ends of a chain are."""
    totals = np.zeros(partition.count)
    for pair, tie in partition.ties.items():
        totals[list(pair)] += tie
    return np.argsort(np.where(totals > 0, totals, np.inf), kind="stable")[:2].tolist()


def _with_neighbours(partition: Partition, subproblem: int) -> Indices:
    """Return a subproblem's columns, and the others in the short rows of its blocks."""
    rows, columns = partition.problem.rows, partition.columns[subproblem]
    near = rows.take(
        np.unique(rows.row[rows.entries_of(columns[partition.problem.in_block[columns]])[0]])
    )
    subproblems = np.bincount(
        grouping.touched(near, partition.subproblem_of)[0], minlength=len(near)
    )
    return np.union1d(columns, near.column[subproblems[near.row] <= tuning.NEIGHBOURS_IN_A_ROW])


def _tighten(
    partition: Partition,
    subproblem: int,
    columns: Indices,
    states: Indices,
    box: Box,
    account: Account,
) -> None:
    """Minimise and maximise each of some states over one subproblem, and update the box."""
    restriction = partition.restricted([subproblem], columns, box)
    nodes = tuning.TIGHTENING_NODES * partition.sizes[subproblem]
    bounds = box.low[restriction.columns], box.high[restriction.columns]
    solver = WindowSolver(restriction.problem.with_bounds(*bounds), account)
    for state in states.tolist():
        for sign, ends in ((1.0, box.low), (-1.0, box.high)):
            abs_gap = tuning.TIGHTENING_GAP * (box.high[state] - box.low[state])
            least = solver.search(nodes, abs_gap, cost=sign * (restriction.columns == state)).bound
            ends[state] = np.clip(sign * least, box.low[state], box.high[state])
