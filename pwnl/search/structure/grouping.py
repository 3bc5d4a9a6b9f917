"""Group a problem's columns into subproblems, by agglomerative clustering.

Blocks that share a column form a *core*. Every other column joins the nearest core. Then the cores
that rows tie most tightly are merged, up to a size that branch and bound solves at once. Only a
*short* row ties: one that touches at most `tuning.LONGEST_TIE` of them. A longer one, such as a
shared capacity, is left to be a linking constraint.
"""

from __future__ import annotations

import heapq
import itertools
from collections import Counter, defaultdict

import numpy as np

from pwnl.grid import Indices
from pwnl.lowered.problem import Problem, Rows
from pwnl.search import tuning
from pwnl.search.structure.splitting import split_columns

NO_SUBPROBLEM = -1

Ties = dict[tuple[int, int], float]  # how tightly rows tie each pair of subproblems


def untied(problem: Problem) -> tuple[Problem, Indices]:
    """Break up very large cores, by giving their blocks copies of the columns that they share.

    Return the new problem, and the original of each of its columns. A core that spans the whole
    horizon could otherwise not be decomposed.
    """
    originals = np.arange(len(problem.names))
    # First copy only the widely read columns. In a core still too large, copy all shared ones.
    for most_blocks in (tuning.WIDELY_READ_BLOCKS, 1):
        subproblem_of = cores(problem)
        blocks, columns = memberships(problem)
        sizes = np.bincount(
            subproblem_of[columns[np.unique(blocks, return_index=True)[1]]],
            minlength=len(subproblem_of),
        )
        readers = np.bincount(columns, minlength=len(subproblem_of))
        is_shared = (readers > most_blocks) & (sizes[subproblem_of] > tuning.LARGEST_CORE)
        if is_shared.any():
            problem, copied = _with_copies(
                problem, blocks[is_shared[columns]], columns[is_shared[columns]]
            )
            originals = np.concatenate([originals, originals[copied]])
    return problem, originals


def first_subproblems(problem: Problem) -> Indices:
    """Return each column's initial subproblem, numbered from 0, or `NO_SUBPROBLEM`."""
    is_free = problem.lower < problem.upper
    rows = problem.rows
    is_widely_read = (
        np.bincount(rows.column, minlength=len(is_free)) > 2 * tuning.WIDELY_READ_BLOCKS
    )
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
    """Renumber the subproblems from 0 without gaps, keeping their order and `NO_SUBPROBLEM`."""
    return np.unique(np.append(subproblem_of, NO_SUBPROBLEM), return_inverse=True)[1][:-1] - 1


def subproblems_of_rows(rows: Rows, subproblem_of: Indices) -> Indices:
    """Return each row's subproblem, or `NO_SUBPROBLEM` if it touches several or none."""
    row, subproblem = touched(rows, subproblem_of)
    found = np.full(len(rows), NO_SUBPROBLEM)
    found[row] = subproblem
    return np.where(np.bincount(row, minlength=len(rows)) == 1, found, NO_SUBPROBLEM)


def subproblems_of_blocks(problem: Problem, subproblem_of: Indices) -> Indices:
    """Return each block's subproblem, or `NO_SUBPROBLEM` if all its columns are fixed."""
    subproblems = np.full(len(problem.blocks), NO_SUBPROBLEM)
    blocks, columns = memberships(problem)
    subproblems[blocks] = subproblem_of[columns]
    return subproblems


def touched(rows: Rows, subproblem_of: Indices) -> tuple[Indices, Indices]:
    """Return each pair of a row and a subproblem that it touches, in the order of the rows."""
    is_in_subproblem = subproblem_of[rows.column] >= 0
    count = max(subproblem_of.max() + 1, 1)
    return np.divmod(
        np.unique((rows.row * count + subproblem_of[rows.column])[is_in_subproblem]), count
    )


def ties(rows: Rows, subproblem_of: Indices) -> Ties:
    """Return how tightly the short rows tie each pair of subproblems.

    A row that touches k subproblems adds 1 / (k - 1) to each pair of them.
    """
    row, subproblem = touched(rows, subproblem_of)
    counts = np.bincount(row)[row]
    is_short = (counts > 1) & (counts <= tuning.LONGEST_TIE)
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
    slots = problem.slots
    width = len(problem.names)
    blocks = np.concatenate([slots.block_of, np.arange(len(problem.blocks))])
    columns = np.concatenate([slots.columns, slots.switches])
    is_free = (problem.lower < problem.upper)[columns]
    return np.divmod(np.unique((blocks * width + columns)[is_free]), width)


def cores(problem: Problem) -> Indices:
    """Return each column's core, identified by the lowest column in it."""
    return components(*memberships(problem), len(problem.names))


def parts(problem: Problem) -> Indices:
    """Return each column's connected component through blocks and rows, or `NO_SUBPROBLEM`."""
    is_free = problem.lower < problem.upper
    rows = problem.rows.keeping(is_free[problem.rows.column])
    blocks, held = memberships(problem)
    groups, columns = np.r_[rows.row, len(rows) + blocks], np.r_[rows.column, held]
    found = components(groups, columns, len(is_free))
    return renumbered(np.where(np.isin(found, found[held]), found, NO_SUBPROBLEM))


def components(groups: Indices, columns: Indices, width: int) -> Indices:
    """Return for each of `width` columns the lowest column of its connected component.

    `groups` and `columns` list pairs, sorted by group. The columns of one group are connected.
    """
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    edges = columns[groups.searchsorted(groups)], columns
    graph = sparse.coo_array((np.ones(len(columns)), edges), (width, width))
    labels = connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def _with_copies(problem: Problem, blocks: Indices, columns: Indices) -> tuple[Problem, Indices]:
    """Give each listed block its own copy of the column that is listed with it.

    Return the new problem, and the original of each copy.
    """
    copies = len(problem.names) + np.arange(len(columns))
    renamed: dict[int, dict[int, int]] = defaultdict(dict)
    for index, column, copy in zip(blocks.tolist(), columns.tolist(), copies.tolist()):
        renamed[index][column] = copy
    new_blocks = list(problem.blocks)
    for index, new in renamed.items():
        block = problem.blocks[index]
        block_columns = np.array([new.get(column, column) for column in block.columns.tolist()])
        new_blocks[index] = block.renumbered(block_columns, new.get(block.switch, block.switch))
    return split_columns(problem, columns, columns, problem.rows, new_blocks), columns


def _join_nearest(rows: Rows, subproblem_of: Indices) -> None:
    """Assign each column without a subproblem to the one that weighs most in its short rows.

    This changes `subproblem_of` in place, and repeats until no more columns can be reached.
    """
    while True:
        row, touched_subproblems = touched(rows, subproblem_of)
        counts = np.bincount(row, minlength=len(rows))
        newcomers = rows.total(subproblem_of[rows.column] < 0)
        is_short = (
            (counts > 0) & (counts <= tuning.LONGEST_TIE) & (newcomers <= 2 * tuning.LONGEST_TIE)
        )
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
        for column, weights in votes.items():
            subproblem_of[column] = subproblem = max(
                weights, key=lambda subproblem: (weights[subproblem], -joined[subproblem])
            )
            joined[subproblem] += 1


def _group_the_rest(problem: Problem, rows: Rows, subproblem_of: Indices) -> None:
    """Make a subproblem of each connected group of unassigned columns that has an integer.

    A single column is no group. This changes `subproblem_of` in place.
    """
    rows = rows.keeping((subproblem_of < 0)[rows.column])
    rows = rows.keeping((rows.total(rows.column >= 0) <= 2 * tuning.LONGEST_TIE)[rows.row])
    groups = components(rows.row, rows.column, len(subproblem_of))
    is_subproblem = (np.bincount(groups, problem.integer) > 0) & (np.bincount(groups) > 1)
    np.copyto(subproblem_of, groups, where=is_subproblem[groups] & (subproblem_of < 0))


def _coarsened(pairs: Ties, sizes: list[int]) -> Indices:
    """Merge the most tightly tied pairs greedily, and return what each subproblem merged into."""
    neighbours: list[dict[int, float]] = [{} for _ in sizes]
    for (a, b), tie in pairs.items():
        neighbours[a][b] = neighbours[b][a] = tie
    totals = [sum(tied.values()) for tied in neighbours]
    merged_into = np.arange(len(sizes))

    def priority(a: int, b: int) -> float:
        """Return the priority of merging two subproblems, or 0 if they must not merge.

        The limit on size is higher if most of the smaller one's ties are to the larger one.
        """
        (_, small), (_, large) = sorted([(sizes[a], a), (sizes[b], b)])
        size = sizes[a] + sizes[b]
        tie = neighbours[a].get(b, 0.0)
        is_dependent = tie > 0.51 * totals[small] and sizes[small] < sizes[large]
        if not tie or size > (
            tuning.LARGEST_ABSORBING_SUBPROBLEM if is_dependent else tuning.FIRST_SUBPROBLEM_BLOCKS
        ):
            return 0.0
        return tie / max(min(totals[a], totals[b]), tie) / size**0.5

    heap = [(-priority(a, b), a, b) for a, b in pairs]
    heapq.heapify(heap)
    while heap and heap[0][0] < 0:
        queued, a, b = heapq.heappop(heap)
        if -queued != priority(a, b):  # An earlier merge has made this entry stale.
            continue
        totals[a] += totals[b] - 2 * neighbours[a].pop(b)
        sizes[a] = sizes[a] + sizes[b]
        merged_into[b] = a
        for other, tie in neighbours[b].items():
            if other != a:
                del neighbours[other][b]
                neighbours[a][other] = neighbours[other][a] = neighbours[a].get(other, 0.0) + tie
        neighbours[b] = {}
        for other in neighbours[a]:
            heapq.heappush(heap, (-priority(a, other), a, other))
    while (merged_into != merged_into[merged_into]).any():
        merged_into = merged_into[merged_into]
    return merged_into
