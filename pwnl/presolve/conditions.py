"""What the rest of a problem asks of each block's own columns.

A block's conditions are its columns' bounds, and each row that holds two of its columns, with
intervals for the row's other columns. Each reads weights @ point <= limit. Only the limit depends
on the present bounds.
"""

from typing import Any, NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.presolve.intervals import RowSweep
from pwnl.problem import Problem, Rows
from pwnl.stack import Stack, joined

_MOST_ROWS = 60  # A column in more rows than this counts as an interval in them.


class _RowConditions(NamedTuple):
    """The conditions that rows put on one stack, each with its seat and its rank there."""

    seat: Indices
    rank: Indices
    row: Indices
    weights: Array  # (conditions, the blocks' columns and then the switch)
    entries: Indices  # those of the rows' entries that the blocks own
    condition_of_entry: Indices


class Conditions:
    """A stack's seats all have the same number of conditions; spare ones have no limit."""

    def __init__(self, problem: Problem, sweep: RowSweep) -> None:
        rows, width = sweep.constraints, len(problem.names)
        # A limit's source is a place in the list: upper bounds, -lower bounds, 0, inf, rows' room.
        self._zero, self._none, self._first_row = range(2 * width, 2 * width + 3)
        self.weights: list[Array] = []  # per stack: (seats, conditions, columns)
        self.first = [0]  # where each stack's conditions begin among them all
        sources, switch_terms, entries, places = [], [], [], []
        for stack in problem.stacks:
            own_weights, own_sources = self._of_bounds(stack, width)
            from_rows = _of_rows(stack, rows)
            seat, rank = from_rows.seat, from_rows.rank + own_sources.shape[1]
            count = rank.max(initial=own_sources.shape[1] - 1) + 1
            weights = np.zeros((len(stack), count, stack.columns.shape[1] + 1))
            source = np.full((len(stack), count), self._none)
            weights[:, : own_sources.shape[1], :-1] = own_weights
            source[:, : own_sources.shape[1]] = own_sources
            weights[seat, rank] = from_rows.weights
            source[seat, rank] = self._first_row + from_rows.row
            self.weights.append(weights[:, :, :-1].copy())
            sources.append(source)
            switch_terms.append(weights[:, :, -1])
            entries.append(from_rows.entries)
            places.append((self.first[-1] + seat * count + rank)[from_rows.condition_of_entry])
            self.first.append(self.first[-1] + source.size)
        self.sizes = [abs(weights) for weights in self.weights]
        self._source, self._switch_terms = joined(sources, np.intp), joined(switch_terms)
        self._entries, self._places = joined(entries, np.intp), joined(places, np.intp)

    def limits(self, sweep: RowSweep, lower: Array, upper: Array) -> Array:
        """Return every condition's limit while its block is on.

        A row's limit is its room with all terms at their least, plus the least of the block's own.
        """
        room, least, is_unbounded = sweep.slack(lower, upper, np.inf)
        room[sweep.rows.row[is_unbounded]] = np.inf
        limits = np.concatenate([upper, -lower, [0.0, np.inf], room])[self._source]
        own = np.bincount(self._places, least[self._entries], len(limits))
        return limits + own - self._switch_terms

    def of_stack(self, values: Any, number: int) -> Any:
        """Return a view, (seats, conditions), of a stack's share of an array by condition."""
        own = values[self.first[number] : self.first[number + 1]]
        return own.reshape(self.weights[number].shape[:2])

    def _of_bounds(self, stack: Stack, width: int) -> tuple[Array, Indices]:
        """Return the weights and sources of the bounds, and of a column that stands twice."""
        columns, unit = stack.columns, np.eye(stack.columns.shape[1])
        weights, sources = [unit, -unit], [columns, columns + width]
        is_same = np.triu(columns[:, :, None] == columns[:, None, :], 1)
        for j, k in zip(*is_same.any(axis=0).nonzero()):
            weights.append(np.array([unit[j] - unit[k], unit[k] - unit[j]]))
            sources.append(np.where(is_same[:, j, [k, k]], self._zero, self._none))
        return np.concatenate(weights), np.concatenate(sources, axis=1)


def _of_rows(stack: Stack, rows: Rows) -> _RowConditions:
    columns = np.column_stack([stack.columns, stack.switches])
    # A column that stands twice is listed once; a switch that is also an input, as the switch.
    is_listed = ~np.triu(columns[:, :, None] == columns[:, None, :], 1).any(axis=2)
    is_listed &= np.bincount(rows.column, minlength=columns.max() + 1)[columns] <= _MOST_ROWS
    seat, position = is_listed.nonzero()
    entries, counts = rows.entries_of(columns[seat, position])
    seat, position = seat.repeat(counts), position.repeat(counts)

    pairs = seat * len(rows) + rows.row[entries]
    _, first, pair, sizes = np.unique(pairs, True, True, True)
    is_condition = sizes > 1  # With one entry, the column's bound says the same.
    is_kept, first = is_condition[pair], first[is_condition]
    condition = (is_condition.cumsum() - 1)[pair[is_kept]]
    weights = np.zeros((len(first), columns.shape[1]))
    weights[condition, position[is_kept]] = rows.coefficient[entries[is_kept]]
    rank = np.arange(len(first)) - seat[first].searchsorted(seat[first])
    return _RowConditions(
        seat[first], rank, rows.row[entries[first]], weights, entries[is_kept], condition
    )
