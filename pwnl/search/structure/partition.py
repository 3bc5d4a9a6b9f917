"""A partition of a problem's columns into subproblems, and the restriction to some of them."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Indices, Mask
from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.search import tuning
from pwnl.search.structure import grouping
from pwnl.search.structure.grouping import NO_SUBPROBLEM
from pwnl.tolerances import ROUNDING


class Partition:
    """A problem's subproblems, and the linking constraints between them.

    A column that no subproblem owns is either fixed or a *master column*, which the master LP of
    column generation holds directly.

    - `count` is the number of subproblems.
    - `subproblem_of` has the subproblem that each column was grouped with, or `NO_SUBPROBLEM`.
    - `owners` is the same, but with `NO_SUBPROBLEM` for every master column.
    - `columns` and `blocks` list what each subproblem owns.
    - `sizes` counts each subproblem's blocks, and is at least 1.
    - `linking_rows` are the linking constraints, and `linking_numbers` their rows in `problem`.
    - `is_free` marks the columns that are not fixed.
    """

    def __init__(self, problem: Problem, subproblem_of: Indices) -> None:
        self.problem = problem
        self.subproblem_of = subproblem_of
        self.count = int(subproblem_of.max()) + 1
        self.is_free = problem.lower < problem.upper
        self.owners, is_linking = self._owners_and_linking_rows()
        self.linking_numbers = is_linking.nonzero()[0]
        self.linking_rows = problem.rows.take(self.linking_numbers)
        self.columns = grouped(self.owners, self.count)
        self.blocks = grouped(grouping.subproblems_of_blocks(problem, subproblem_of), self.count)
        self.sizes = np.array([max(len(blocks), 1) for blocks in self.blocks])

    @functools.cached_property
    def neighbours(self) -> list[list[int]]:
        """Return for each subproblem those that short rows tie to it, the most tightly tied first.

        A tie through a master column counts too.
        """
        found: list[list[int]] = [[] for _ in range(self.count)]
        for (a, b), _ in sorted(self.ties.items(), key=lambda item: -item[1]):
            found[a].append(b)
            found[b].append(a)
        return found

    @functools.cached_property
    def ties(self) -> grouping.Ties:
        """Return how tightly the short rows tie each pair of subproblems."""
        return grouping.ties(self.problem.rows, self.subproblem_of)

    def merged(self, homes: Indices) -> Partition:
        """Return the partition in which subproblems with the same value in `homes` are merged."""
        return Partition(
            self.problem, grouping.renumbered(np.append(homes, NO_SUBPROBLEM)[self.subproblem_of])
        )

    def coarsened(self, size: int = tuning.FIRST_SUBPROBLEM_BLOCKS) -> Partition:
        """Return the partition with consecutive subproblems merged, to about `size` blocks each."""
        return self.merged(self.runs(size))

    def runs(self, size: int) -> Indices:
        """Return each subproblem's run: a group of consecutive ones with about `size` blocks."""
        return (self.sizes.cumsum() - self.sizes) // size

    def within(self, bounds: Box) -> Partition:
        """Return the same subproblems and linking constraints, with tighter column bounds."""
        narrower = copy.copy(self)
        narrower.problem = self.problem.with_bounds(*bounds)
        return narrower

    def restricted(
        self, subproblems: Sequence[int], columns: Indices, outside: Box, shared: Sequence[int] = ()
    ) -> Restriction:
        """Return the problem restricted to `columns` and to the blocks of `subproblems`.

        The `shared` columns stay free too, but bring no rows of their own. The other columns may
        take any value within `outside`.
        """
        blocks = [
            self.problem.blocks[k]
            for subproblem in subproblems
            for k in self.blocks[subproblem].tolist()
        ]
        return Restriction(self.problem, columns, blocks, outside, shared)

    def around(self, subproblems: Sequence[int]) -> Indices:
        """Return the `members` of some subproblems, and the master columns in a row with them."""
        rows = self.problem.rows
        members = self.members(subproblems)
        near = rows.take(np.unique(rows.row[rows.entries_of(members)[0]])).column
        near = near[(self.owners[near] < 0) & self.is_free[near]]
        return np.union1d(near, self.members(subproblems))

    def members(self, subproblems: Sequence[int]) -> Indices:
        """Return the columns of some subproblems, with the master columns grouped with them."""
        return np.concatenate([self._members[subproblem] for subproblem in subproblems])

    @functools.cached_property
    def _members(self) -> list[Indices]:
        return grouped(self.subproblem_of, self.count)

    def _owners_and_linking_rows(self) -> tuple[Indices, Mask]:
        """Return the subproblem that owns each column, and a mask of the linking constraints.

        A linear column in a linking constraint becomes a master column if it is continuous and in
        no other kind of row, or if it is unbounded, since a multiplier could then send it to
        infinity. That may turn more rows into linking constraints, so the step repeats.
        """
        problem = self.problem
        owners = self.subproblem_of.copy()
        rows = problem.rows.keeping(self.is_free[problem.rows.column])
        width = len(owners)
        is_linear = ~problem.in_block
        is_linear[problem.slots.switches] = False
        is_unbounded = np.isinf(problem.upper - problem.lower)
        while True:
            entry_owners = owners[rows.column]
            is_linking = (
                rows.total(
                    (entry_owners < 0) | (entry_owners != entry_owners[rows.starts[rows.row]])
                )
                > 0
            )
            in_linking_rows = np.bincount(rows.column, is_linking[rows.row], width)
            in_others = np.bincount(rows.column, ~is_linking[rows.row], width)
            is_for_master = is_unbounded | ((in_others == 0) & ~problem.integer)
            is_for_master &= is_linear & (in_linking_rows > 0) & (owners >= 0)
            if not is_for_master.any():
                return owners, is_linking
            owners[is_for_master] = NO_SUBPROBLEM


class Restriction:
    """A problem restricted to some of its columns and blocks.

    Each row that holds one of `columns` is kept, and relaxed by the range that its other terms can
    take within `outside`. `problem` is the result, and the attributes `columns` and `row_numbers`
    give its columns and rows as those of the whole problem.
    """

    def __init__(
        self,
        whole: Problem,
        columns: Indices,
        blocks: list[Block],
        outside: Box,
        shared: Sequence[int],
    ) -> None:
        switches = [block.switch for block in blocks]
        held = [block.columns for block in blocks]
        self.columns = np.unique(np.concatenate([[ONE, *switches, *shared], columns, *held]))
        numbers = np.unique(whole.rows.row[whole.rows.entries_of(columns)[0]])
        rows, self.row_numbers = _restricted_rows(whole.rows.take(numbers), self.columns, outside)
        self.row_numbers = numbers[self.row_numbers]
        self.problem = whole.on_columns(self.columns, rows, blocks)


def _restricted_rows(rows: Rows, columns: Indices, outside: Box) -> tuple[Rows, Indices]:
    """Return the rows on the sorted `columns` alone, and the given row that each came from.

    The range of the other columns' terms within `outside` is moved to the sides.
    """
    is_inside = (
        columns[np.minimum(columns.searchsorted(rows.column), len(columns) - 1)] == rows.column
    )
    others, rows = rows.keeping(~is_inside), rows.keeping(is_inside)
    lower, upper = rows.lower, rows.upper
    if len(others.column):
        least, most = others.range(outside)
        reach = Box(*(ends[others.column] for ends in outside)).magnitude
        reach[np.isinf(reach)] = 0.0
        rounding = ROUNDING * others.total(abs(others.coefficient) * reach) * (least < most)
        lower, upper = lower - most - rounding, upper - least + rounding
    # Split each two-sided row in two, since all other code expects one side, or equal sides.
    is_range = (lower < upper) & np.isfinite(lower)
    first = (np.isfinite(upper) | (np.isfinite(lower) & ~is_range)).nonzero()[0]
    second = is_range.nonzero()[0]
    taken = rows.take(origins := np.concatenate([first, second]))
    lower = np.concatenate([np.where(is_range, -np.inf, lower)[first], lower[second]])
    upper = np.concatenate([upper[first], np.full(len(second), np.inf)])
    return Rows(taken.row, taken.column, taken.coefficient, lower, upper), origins


def grouped(subproblem_of: Indices, count: int) -> list[Indices]:
    """Return for each of `count` subproblems the indices that `subproblem_of` assigns to it."""
    order = subproblem_of.argsort(kind="stable")
    return [*np.split(order, subproblem_of[order].searchsorted(np.arange(count)))[1:]]
