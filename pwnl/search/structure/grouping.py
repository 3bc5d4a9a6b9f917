"""Find a problem's parts from its structure alone.

Blocks that share a column form a *core*. Every other column joins the nearest core, and then the
cores that rows tie most tightly merge, up to a size that the tree solves at once. A long row, such
as a shared capacity, ties nothing together.
"""

from __future__ import annotations

import heapq
import itertools
from collections import Counter, defaultdict

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem, Rows
from pwnl.search.structure.splitting import split_columns

NO_SUBPROBLEM = -1
LONGEST_TIE = 8  # A row on more cores or parts than this is long.
FIRST_SIZE, _LARGEST_FIRST_SIZE = 4, 12  # in blocks
_LARGEST_CORE = 24
_MANY_BLOCKS = (
    12  # A column in more blocks than this, or in twice as many rows, belongs to no neighbour.
)

Ties = dict[tuple[int, int], float]


def untied(problem: Problem) -> tuple[Problem, Indices]:
    """Break up cores that span the horizon, by giving their blocks copies of what they share.

    Return the new problem, and the original of each of its columns.
    """
    originals = np.arange(len(problem.names))
    for most_blocks in (_MANY_BLOCKS, 1):  # First the hubs, then what chains block to block.
        subproblem_of, (blocks, columns) = cores(problem), memberships(problem)
        sizes = np.bincount(
            subproblem_of[columns[np.unique(blocks, return_index=True)[1]]],
            minlength=len(subproblem_of),
        )
        readers = np.bincount(columns, minlength=len(subproblem_of))
        is_shared = (readers > most_blocks) & (sizes[subproblem_of] > _LARGEST_CORE)
        if is_shared.any():
            problem, copied = _with_copies(
                problem, blocks[is_shared[columns]], columns[is_shared[columns]]
            )
            originals = np.concatenate([originals, originals[copied]])
    return problem, originals


def first_subproblems(problem: Problem) -> Indices:
    """Return each column's part, numbered from 0, or `NO_PART`."""
    is_free, rows = problem.lower < problem.upper, problem.rows
    is_widely_read = np.bincount(rows.column, minlength=len(is_free)) > 2 * _MANY_BLOCKS
    subproblem_of = np.full(len(is_free), NO_SUBPROBLEM)
    _, columns = memberships(problem)
    subproblem_of[columns] = cores(problem)[columns]
    rows = rows.keeping(
        is_free[rows.column] & ((subproblem_of >= 0) | ~is_widely_read)[rows.column]
    )
    _join_nearest(rows, subproblem_of)
    _group_the_rest(problem, rows, subproblem_of)
    subproblem_of = renumbered(subproblem_of)
    sizes = np.bincount(
        subproblems_of_blocks(problem, subproblem_of) + 1, minlength=subproblem_of.max() + 2
    )[1:]
    merged = _coarsened(ties(rows, subproblem_of), np.maximum(sizes, 1).tolist())
    return renumbered(np.append(merged, NO_SUBPROBLEM)[subproblem_of])


def renumbered(subproblem_of: Indices) -> Indices:
    return np.unique(np.append(subproblem_of, NO_SUBPROBLEM), return_inverse=True)[1][:-1] - 1


def subproblems_of_rows(rows: Rows, subproblem_of: Indices) -> Indices:
    """Return the one part that each row touches, or `NO_PART`."""
    (row, subproblem), found = touched(rows, subproblem_of), np.full(len(rows), NO_SUBPROBLEM)
    found[row] = subproblem
    return np.where(np.bincount(row, minlength=len(rows)) == 1, found, NO_SUBPROBLEM)


def subproblems_of_blocks(problem: Problem, subproblem_of: Indices) -> Indices:
    subproblems, (blocks, columns) = (
        np.full(len(problem.blocks), NO_SUBPROBLEM),
        memberships(problem),
    )
    subproblems[blocks] = subproblem_of[columns]
    return subproblems


def touched(rows: Rows, subproblem_of: Indices) -> tuple[Indices, Indices]:
    """Return each pair of a row and a part that it touches, in the order of the rows."""
    is_in_subproblem, count = subproblem_of[rows.column] >= 0, max(subproblem_of.max() + 1, 1)
    return np.divmod(
        np.unique((rows.row * count + subproblem_of[rows.column])[is_in_subproblem]), count
    )


def ties(rows: Rows, subproblem_of: Indices) -> Ties:
    """Return how tightly short rows tie each pair of parts."""
    row, subproblem = touched(rows, subproblem_of)
    counts = np.bincount(row)[row]
    is_short = (counts > 1) & (counts <= LONGEST_TIE)
    found: Ties = defaultdict(float)
    for _, pairs in itertools.groupby(
        zip(row[is_short].tolist(), subproblem[is_short].tolist()), lambda p: p[0]
    ):
        subproblems = [subproblem for _, subproblem in pairs]
        for pair in itertools.combinations(subproblems, 2):
            found[pair] += 1 / (len(subproblems) - 1)
    return found


def memberships(problem: Problem) -> tuple[Indices, Indices]:
    """Return each pair of a block and a column that it holds, if that column is not fixed."""
    slots, width = problem.slots, len(problem.names)
    blocks = np.concatenate([slots.block_of, np.arange(len(problem.blocks))])
    columns = np.concatenate([slots.columns, slots.switches])
    is_free = (problem.lower < problem.upper)[columns]
    return np.divmod(np.unique((blocks * width + columns)[is_free]), width)


def cores(problem: Problem) -> Indices:
    return components(*memberships(problem), len(problem.names))


def components(groups: Indices, columns: Indices, width: int) -> Indices:
    """Number each column by the least of those that sorted groups connect it to."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    edges = columns[groups.searchsorted(groups)], columns
    graph = sparse.coo_array((np.ones(len(columns)), edges), (width, width))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _with_copies(problem: Problem, blocks: Indices, columns: Indices) -> tuple[Problem, Indices]:
    copies = len(problem.names) + np.arange(len(columns))
    renamed: dict[int, dict[int, int]] = defaultdict(dict)
    for index, column, copy in zip(blocks.tolist(), columns.tolist(), copies.tolist()):
        renamed[index][column] = copy
    new_blocks = list(problem.blocks)
    for index, new in renamed.items():
        block = problem.blocks[index]
        own = np.array([new.get(column, column) for column in block.columns.tolist()])
        new_blocks[index] = block.renumbered(own, new.get(block.switch, block.switch))
    return split_columns(problem, columns, columns, problem.rows, new_blocks), columns


def _join_nearest(rows: Rows, subproblem_of: Indices) -> None:
    """Give each column without a part the one that weighs most in its short rows, in waves."""
    while True:
        row, touched_subproblems = touched(rows, subproblem_of)
        counts = np.bincount(row, minlength=len(rows))
        newcomers = rows.total(subproblem_of[rows.column] < 0)
        is_short = (counts > 0) & (counts <= LONGEST_TIE) & (newcomers <= 2 * LONGEST_TIE)
        entries = ((subproblem_of[rows.column] < 0) & is_short[rows.row]).nonzero()[0]
        if not len(entries):
            return
        votes: dict[int, dict[int, float]] = defaultdict(lambda: defaultdict(float))
        starts = row.searchsorted(rows.row[entries])
        subproblems = touched_subproblems.tolist()
        sizes = counts[rows.row[entries]]
        for column, start, size in zip(
            rows.column[entries].tolist(), starts.tolist(), sizes.tolist()
        ):
            for subproblem in subproblems[start : start + size]:
                votes[column][subproblem] += 1 / size
        joined: Counter[int] = Counter()
        for column, own in votes.items():
            subproblem_of[column] = subproblem = max(
                own, key=lambda subproblem: (own[subproblem], -joined[subproblem])
            )
            joined[subproblem] += 1


def _group_the_rest(problem: Problem, rows: Rows, subproblem_of: Indices) -> None:
    """Make a part of each group of linear columns that no core reaches, if it has integers."""
    rows = rows.keeping((subproblem_of < 0)[rows.column])
    rows = rows.keeping((rows.total(rows.column >= 0) <= 2 * LONGEST_TIE)[rows.row])
    groups = components(rows.row, rows.column, len(subproblem_of))
    is_subproblem = (np.bincount(groups, problem.integer) > 0) & (np.bincount(groups) > 1)
    np.copyto(subproblem_of, groups, where=is_subproblem[groups] & (subproblem_of < 0))


def _coarsened(pairs: Ties, sizes: list[int]) -> Indices:
    """Merge the most tightly tied pair, again and again. Return where each part has gone."""
    neighbours: list[dict[int, float]] = [{} for _ in sizes]
    for (a, b), tie in pairs.items():
        neighbours[a][b] = neighbours[b][a] = tie
    totals, homes = [sum(own.values()) for own in neighbours], np.arange(len(sizes))

    def urgency(a: int, b: int) -> float:
        """0 forbids the merge. A part that hangs mostly on a larger one may go past the size."""
        (_, small), (_, large) = sorted([(sizes[a], a), (sizes[b], b)])
        size, tie = sizes[a] + sizes[b], neighbours[a].get(b, 0.0)
        hangs = tie > 0.51 * totals[small] and sizes[small] < sizes[large]
        if not tie or size > (_LARGEST_FIRST_SIZE if hangs else FIRST_SIZE):
            return 0.0
        return tie / max(min(totals[a], totals[b]), tie) / size**0.5

    heap = [(-urgency(a, b), a, b) for a, b in pairs]
    heapq.heapify(heap)
    while heap and heap[0][0] < 0:
        stated, a, b = heapq.heappop(heap)
        if -stated != urgency(a, b):
            continue
        totals[a] += totals[b] - 2 * neighbours[a].pop(b)
        sizes[a], homes[b] = sizes[a] + sizes[b], a
        for other, tie in neighbours[b].items():
            if other != a:
                del neighbours[other][b]
                neighbours[a][other] = neighbours[other][a] = neighbours[a].get(other, 0.0) + tie
        neighbours[b] = {}
        for other in neighbours[a]:
            heapq.heappush(heap, (-urgency(a, other), a, other))
    while (homes != homes[homes]).any():
        homes = homes[homes]
    return homes
