"""Narrow the ranges of the states between parts, by a short search of each part in turn.

Prices let the master mix an empty aircraft with a full one. Yet the least that each leg burns
limits the mass from above, going forward, and with the plan's cost from below, going backward.
This is optimality-based bound tightening, by a tree in place of an LP.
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

_NODES_PER_BLOCK = 30
_ACCURACY = 0.01  # of a state's range
_WORTH_GOING_ON, _WORTH_NEW_SUBPROBLEMS = 0.9, 0.5  # the share of a range that is left
_MOST_VISITS = 4  # for each part
_NEIGHBOURLY = 3  # parts in a row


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
    waiting, states = _ends(partition), np.zeros(len(problem.names), dtype=bool)
    for _ in range(_MOST_VISITS * partition.count):
        if not waiting:
            break
        subproblem, widths = waiting.pop(0), box.high - box.low
        is_open = ~problem.integer & (widths > 0) & (widths < math.inf)
        shared = {
            other: np.intersect1d(
                columns_of(subproblem)[is_open[columns_of(subproblem)]], columns_of(other)
            )
            for other in partition.neighbours[subproblem]
        }
        own = np.unique(joined([*shared.values()], np.intp))
        states[own] = True
        _narrow(partition, subproblem, columns_of(subproblem), own, box, account)
        has_narrowed = box.high - box.low < _WORTH_GOING_ON * widths
        waiting += [k for k in shared if has_narrowed[shared[k]].any() and k not in waiting]
        yield
    has_narrowed = box.high - box.low < _WORTH_NEW_SUBPROBLEMS * (problem.upper - problem.lower)
    if not (states & has_narrowed).any():
        return None
    return Box(np.where(states, box.low, problem.lower), np.where(states, box.high, problem.upper))


def _ends(partition: Partition) -> list[int]:
    """Return the two parts that are tied least, as those at the ends of a chain are."""
    totals = np.zeros(partition.count)
    for pair, tie in partition.ties.items():
        totals[list(pair)] += tie
    return np.argsort(np.where(totals > 0, totals, np.inf), kind="stable")[:2].tolist()


def _with_neighbours(partition: Partition, subproblem: int) -> Indices:
    """Return a part's columns, and the others in its blocks' short rows."""
    rows, own = partition.problem.rows, partition.columns[subproblem]
    near = rows.take(np.unique(rows.row[rows.entries_of(own[partition.problem.in_block[own]])[0]]))
    subproblems = np.bincount(
        grouping.touched(near, partition.subproblem_of)[0], minlength=len(near)
    )
    return np.union1d(own, near.column[subproblems[near.row] <= _NEIGHBOURLY])


def _narrow(
    partition: Partition,
    subproblem: int,
    columns: Indices,
    states: Indices,
    box: Box,
    account: Account,
) -> None:
    """Move the ends of some states in the box."""
    restriction, nodes = (
        partition.restricted([subproblem], columns, box),
        _NODES_PER_BLOCK * partition.sizes[subproblem],
    )
    bounds = box.low[restriction.columns], box.high[restriction.columns]
    solver = WindowSolver(restriction.problem.with_bounds(*bounds), account)
    for state in states.tolist():
        for sign, ends in ((1.0, box.low), (-1.0, box.high)):
            abs_gap = _ACCURACY * (box.high[state] - box.low[state])
            least = solver.search(nodes, abs_gap, cost=sign * (restriction.columns == state)).bound
            ends[state] = np.clip(sign * least, box.low[state], box.high[state])
