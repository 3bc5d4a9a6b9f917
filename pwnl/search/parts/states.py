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
from pwnl.search.ledger import Account
from pwnl.search.plans.windows import WindowSolver
from pwnl.search.state import Search
from pwnl.search.structure import split
from pwnl.search.structure.partition import Partition

_NODES_PER_BLOCK = 30
_ACCURACY = 0.01  # of a state's range
_WORTH_GOING_ON, _WORTH_NEW_PARTS = 0.9, 0.5  # the share of a range that is left
_MOST_VISITS = 4  # for each part
_NEIGHBOURLY = 3  # parts in a row


def narrowed_states(
    partition: Partition, search: Search, account: Account
) -> Generator[None, None, Box | None]:
    """Return bounds that hold for all plans as good as the incumbent, if they are much narrower."""
    problem = partition.problem
    if not partition.ties:
        return None
    tree = tree_of(problem, search.clock.check)
    has_points = tree.restart(True) and tree.narrow(search.objective)
    account.spend(tree.counter.work + tuning.SETUP_WORK)
    if not has_points:
        return None
    box = Box(np.array(tree.domain.lower), np.array(tree.domain.upper))
    columns_of = functools.cache(lambda part: _with_neighbours(partition, part))
    waiting, states = _ends(partition), np.zeros(len(problem.names), dtype=bool)
    for _ in range(_MOST_VISITS * partition.count):
        if not waiting:
            break
        part, widths = waiting.pop(0), box.high - box.low
        is_open = ~problem.integer & (widths > 0) & (widths < math.inf)
        shared = {
            other: np.intersect1d(columns_of(part)[is_open[columns_of(part)]], columns_of(other))
            for other in partition.neighbours[part]
        }
        own = np.unique(joined([*shared.values()], np.intp))
        states[own] = True
        _narrow(partition, part, columns_of(part), own, box, account)
        has_narrowed = box.high - box.low < _WORTH_GOING_ON * widths
        waiting += [k for k in shared if has_narrowed[shared[k]].any() and k not in waiting]
        yield
    has_narrowed = box.high - box.low < _WORTH_NEW_PARTS * (problem.upper - problem.lower)
    if not (states & has_narrowed).any():
        return None
    return Box(np.where(states, box.low, problem.lower), np.where(states, box.high, problem.upper))


def _ends(partition: Partition) -> list[int]:
    """Return the two parts that are tied least, as those at the ends of a chain are."""
    totals = np.zeros(partition.count)
    for pair, tie in partition.ties.items():
        totals[list(pair)] += tie
    return np.argsort(np.where(totals > 0, totals, np.inf), kind="stable")[:2].tolist()


def _with_neighbours(partition: Partition, part: int) -> Indices:
    """Return a part's columns, and the others in its blocks' short rows."""
    rows, own = partition.problem.rows, partition.columns[part]
    near = rows.take(np.unique(rows.row[rows.entries_of(own[partition.problem.in_block[own]])[0]]))
    parts = np.bincount(split.touched(near, partition.part_of)[0], minlength=len(near))
    return np.union1d(own, near.column[parts[near.row] <= _NEIGHBOURLY])


def _narrow(
    partition: Partition, part: int, columns: Indices, states: Indices, box: Box, account: Account
) -> None:
    """Move the ends of some states in the box."""
    piece, nodes = partition.piece([part], columns, box), _NODES_PER_BLOCK * partition.sizes[part]
    bounds = box.low[piece.columns], box.high[piece.columns]
    solver = WindowSolver(piece.problem.with_bounds(*bounds), account)
    for state in states.tolist():
        for sign, ends in ((1.0, box.low), (-1.0, box.high)):
            abs_gap = _ACCURACY * (box.high[state] - box.low[state])
            least = solver.search(nodes, abs_gap, cost=sign * (piece.columns == state)).bound
            ends[state] = np.clip(sign * least, box.low[state], box.high[state])
