"""A problem's columns, dealt out to parts, and the rows that link those."""

from __future__ import annotations

import copy
import functools
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Indices, Mask
from pwnl.lowered.block import ONE, Block, Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.search.structure import grouping
from pwnl.search.structure.grouping import NO_SUBPROBLEM
from pwnl.tolerances import ROUNDING


class Partition:
    """A column in no part is fixed, or *shared*: the master LP then holds it itself."""

    def __init__(self, problem: Problem, subproblem_of: Indices) -> None:
        self.problem, self.subproblem_of = problem, subproblem_of
        self.count = int(subproblem_of.max()) + 1
        self.is_free = problem.lower < problem.upper
        self.owners, is_link = self._owners_and_links()
        self.linking_numbers = is_link.nonzero()[0]
        self.linking_rows = problem.rows.take(self.linking_numbers)
        self.columns = grouped(self.owners, self.count)
        self.blocks = grouped(grouping.subproblems_of_blocks(problem, subproblem_of), self.count)
        self.sizes = np.array([max(len(own), 1) for own in self.blocks])

    @functools.cached_property
    def neighbours(self) -> list[list[int]]:
        """For each part, those that short rows tie to it, directly or through a shared column."""
        found: list[list[int]] = [[] for _ in range(self.count)]
        for (a, b), _ in sorted(self.ties.items(), key=lambda item: -item[1]):
            found[a].append(b)
            found[b].append(a)
        return found

    @functools.cached_property
    def ties(self) -> grouping.Ties:
        return grouping.ties(self.problem.rows, self.subproblem_of)

    def merged(self, homes: Indices) -> Partition:
        """Return the partition in which parts with the same home are one."""
        return Partition(
            self.problem, grouping.renumbered(np.append(homes, NO_SUBPROBLEM)[self.subproblem_of])
        )

    def coarsened(self, size: int = grouping.FIRST_SIZE) -> Partition:
        """Return the partition in which small parts that follow each other are one."""
        return self.merged(self.runs(size))

    def runs(self, size: int) -> Indices:
        """Number each part by its run of neighbours in the order, of about so many blocks."""
        return (self.sizes.cumsum() - self.sizes) // size

    def within(self, bounds: Box) -> Partition:
        """Return the same parts and links, in narrower bounds."""
        narrower = copy.copy(self)
        narrower.problem = self.problem.with_bounds(*bounds)
        return narrower

    def restricted(self, subproblems: Sequence[int], columns: Indices, outside: Box) -> Restriction:
        """Return the problem on some columns and parts' blocks, with the rest within `outside`."""
        blocks = [
            self.problem.blocks[k]
            for subproblem in subproblems
            for k in self.blocks[subproblem].tolist()
        ]
        return Restriction(self.problem, columns, blocks, outside)

    def around(self, subproblems: Sequence[int]) -> Indices:
        """Return the columns of some parts, and the shared ones that are in a row with them."""
        rows = self.problem.rows
        own = self.members(subproblems)
        near = rows.take(np.unique(rows.row[rows.entries_of(own)[0]])).column
        near = near[(self.owners[near] < 0) & self.is_free[near]]
        return np.union1d(near, self.members(subproblems))

    def members(self, subproblems: Sequence[int]) -> Indices:
        """Return the columns of some parts, with the shared ones that lie nearest to them."""
        return np.concatenate([self._members[subproblem] for subproblem in subproblems])

    @functools.cached_property
    def _members(self) -> list[Indices]:
        return grouped(self.subproblem_of, self.count)

    def _owners_and_links(self) -> tuple[Indices, Mask]:
        """Share a linear column that only links hold, or that a price could send to infinity."""
        problem, owners = self.problem, self.subproblem_of.copy()
        rows, width = problem.rows.keeping(self.is_free[problem.rows.column]), len(owners)
        is_linear = ~problem.in_block
        is_linear[problem.slots.switches] = False
        is_unbounded = np.isinf(problem.upper - problem.lower)
        while True:
            own = owners[rows.column]
            is_link = rows.total((own < 0) | (own != own[rows.starts[rows.row]])) > 0
            in_links = np.bincount(rows.column, is_link[rows.row], width)
            in_others = np.bincount(rows.column, ~is_link[rows.row], width)
            is_shared = is_unbounded | ((in_others == 0) & ~problem.integer)
            is_shared &= is_linear & (in_links > 0) & (owners >= 0)
            if not is_shared.any():
                return owners, is_link
            owners[is_shared] = NO_SUBPROBLEM


class Restriction:
    """A problem of its own on some columns. Each of their rows holds for their share of it."""

    def __init__(self, whole: Problem, columns: Indices, blocks: list[Block], outside: Box) -> None:
        switches, held = [own.switch for own in blocks], [own.columns for own in blocks]
        self.columns = np.unique(np.concatenate([[ONE, *switches], columns, *held]))
        numbers = np.unique(whole.rows.row[whole.rows.entries_of(columns)[0]])
        rows, self.row_numbers = _shares(whole.rows.take(numbers), self.columns, outside)
        self.row_numbers = numbers[self.row_numbers]
        self.problem = whole.on_columns(self.columns, rows, blocks)


def _shares(rows: Rows, columns: Indices, outside: Box) -> tuple[Rows, Indices]:
    """Move the range of the other columns' terms to the sides. Return each row's origin too."""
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
    # Every other stage expects one side, or equal ones.
    is_range = (lower < upper) & np.isfinite(lower)
    first = (np.isfinite(upper) | (np.isfinite(lower) & ~is_range)).nonzero()[0]
    second = is_range.nonzero()[0]
    taken = rows.take(origins := np.concatenate([first, second]))
    lower = np.concatenate([np.where(is_range, -np.inf, lower)[first], lower[second]])
    upper = np.concatenate([upper[first], np.full(len(second), np.inf)])
    return Rows(taken.row, taken.column, taken.coefficient, lower, upper), origins


def grouped(subproblem_of: Indices, count: int) -> list[Indices]:
    order = subproblem_of.argsort(kind="stable")
    return [*np.split(order, subproblem_of[order].searchsorted(np.arange(count)))[1:]]
