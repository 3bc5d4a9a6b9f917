"""The lowered form: linear rows, bounds, integrality and blocks. It always minimises."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid, markup
from pwnl.grid import Array, Indices, Mask
from pwnl.kernel.model.program import Program
from pwnl.kernel.model.rows import LinearRows
from pwnl.lowered.block import ONE, Block, Box, Product
from pwnl.lowered.slots import Slots


@dataclass(frozen=True, eq=False)
class Rows:
    """Linear rows, lower <= A x <= upper, with A's entries listed row by row."""

    row: Indices
    column: Indices
    coefficient: Array
    lower: Array
    upper: Array

    @classmethod
    def of(cls, rows: Sequence[tuple[Mapping[int, float], float, float]]) -> Rows:
        """Build from (coefficient by column, lower, upper) triples."""
        row = np.repeat(np.arange(len(rows)), [len(terms) for terms, _, _ in rows])
        column = np.array([j for terms, _, _ in rows for j in terms], dtype=np.intp)
        coefficient = np.array([a for terms, _, _ in rows for a in terms.values()], dtype=float)
        lower, upper = np.array([sides for _, *sides in rows], dtype=float).reshape(-1, 2).T
        kept = coefficient != 0
        return cls(row[kept], column[kept], coefficient[kept], lower, upper)

    @classmethod
    def pairs(
        cls, first: Indices, a: Array, second: Indices, b: Array, lower: Array, upper: Array
    ) -> Rows:
        """Return the rows lower <= a * x[first] + b * x[second] <= upper."""
        columns = np.array([first, second]).T.ravel()
        entries = np.array([a, b]).T.ravel()
        return cls(
            row=np.arange(len(columns)) // 2,
            column=columns,
            coefficient=entries,
            lower=lower,
            upper=upper,
        )

    @classmethod
    def stack(cls, *parts: Rows) -> Rows:
        """Return the rows of all the parts, one part after another."""
        first_rows = np.cumsum([0, *map(len, parts)])
        return cls(
            row=np.concatenate([part.row + first for part, first in zip(parts, first_rows)]),
            column=np.concatenate([part.column for part in parts]),
            coefficient=np.concatenate([part.coefficient for part in parts]),
            lower=np.concatenate([part.lower for part in parts]),
            upper=np.concatenate([part.upper for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.lower)

    @functools.cached_property
    def starts(self) -> Indices:
        """The index of each row's first entry, and then the number of entries, as in CSR format."""
        return self.row.searchsorted(np.arange(len(self) + 1))

    @functools.cached_property
    def flat(self) -> LinearRows:
        """The same rows, for the kernel."""
        coefficient, low, high = (
            np.ascontiguousarray(a, float) for a in (self.coefficient, self.lower, self.upper)
        )
        return LinearRows(
            self.starts, np.ascontiguousarray(self.column, np.intp), coefficient, low, high
        )

    @functools.cached_property
    def _by_column(self) -> tuple[Indices, Indices]:
        order = self.column.argsort(kind="stable")
        return order, self.column[order]

    @functools.cached_property
    def as_upper_limits(self) -> Rows:
        """The same rows, with each finite side written as a @ x <= b."""
        no_limit = np.full(len(self), -np.inf)
        upper = Rows(self.row, self.column, self.coefficient, no_limit, self.upper)
        lower = Rows(self.row, self.column, -self.coefficient, no_limit, -self.lower)
        return Rows.stack(*(rows.where(np.isfinite(rows.upper)) for rows in (upper, lower)))

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def entries_of(self, columns: Indices) -> tuple[Indices, Indices]:
        """Return the entries of the given columns, one after another, and how many each has."""
        order, sorted_columns = self._by_column
        starts = sorted_columns.searchsorted(columns)
        counts = sorted_columns.searchsorted(columns, side="right") - starts
        return order[grid.spans(starts, counts)], counts

    def take(self, rows: Indices) -> Rows:
        """Return the given rows, in time proportional to their number of entries."""
        counts = self.starts[rows + 1] - self.starts[rows]
        entries = grid.spans(self.starts[rows], counts)
        row = np.arange(len(rows)).repeat(counts)
        return Rows(
            row=row,
            column=self.column[entries],
            coefficient=self.coefficient[entries],
            lower=self.lower[rows],
            upper=self.upper[rows],
        )

    def total(self, entries: Any) -> Array:
        """Sum one number per entry, by row."""
        return np.bincount(self.row, entries, len(self)).astype(float, copy=False)

    def largest(self, entries: Array) -> Array:
        """Take the largest of one non-negative number per entry, by row."""
        result = np.zeros(len(self))
        np.maximum.at(result, self.row, entries)
        return result

    def activity(self, x: Array) -> Array:
        """Return A x."""
        return self.total(self.coefficient * x[self.column])

    def range(self, bounds: Box) -> Box:
        """Return the least and the most of each row's activity."""
        ends = self.coefficient * np.array([bounds.low[self.column], bounds.high[self.column]])
        return Box(self.total(ends.min(axis=0)), self.total(ends.max(axis=0)))

    def remainder(self, sides: Array, terms: Array) -> Array:
        """Return each side minus the sum of its row's terms, accurately even if terms cancel."""
        # Adding and removing a larger number rounds the terms to a grid, on which sums are exact.
        larger = 4 * self.total(abs(terms))[self.row]
        coarse = (terms + larger) - larger
        return sides - self.total(coarse) - self.total(terms - coarse)

    def keeping(self, entries: Mask) -> Rows:
        """Return the same rows with only some of their entries."""
        return Rows(
            row=self.row[entries],
            column=self.column[entries],
            coefficient=self.coefficient[entries],
            lower=self.lower,
            upper=self.upper,
        )

    def with_entries(self, row: Indices, column: Indices, coefficient: Array) -> Rows:
        """Return the same rows with more entries, which may come in any order."""
        order = (every := np.r_[self.row, row]).argsort(kind="stable")
        return replace(
            self,
            row=every[order],
            column=np.r_[self.column, column][order],
            coefficient=np.r_[self.coefficient, coefficient][order],
        )

    def where(self, kept: Mask) -> Rows:
        """Return the rows that a mask selects."""
        entries = kept[self.row]
        row = (kept.cumsum() - 1)[self.row[entries]]
        return Rows(
            row=row,
            column=self.column[entries],
            coefficient=self.coefficient[entries],
            lower=self.lower[kept],
            upper=self.upper[kept],
        )

    def violation(self, x: Array) -> float:
        """Return the largest violation of a row, relative to its largest term or to 1."""
        terms = self.coefficient * x[self.column]
        activity = self.total(terms)
        size = np.maximum(self.largest(abs(terms)), 1.0)
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return float((excess / size).max(initial=0.0))

    def terms(self, row: int) -> Iterable[tuple[int, float]]:
        """Return one row's (column, coefficient) pairs."""
        entries = slice(self.starts[row], self.starts[row + 1])
        return zip(self.column[entries].tolist(), self.coefficient[entries].tolist())


class MilpData(NamedTuple):
    """A MILP that minimises cost @ x, as plain arrays that can be sent to a solver's process."""

    cost: Array
    lower: Array
    upper: Array
    integer: Mask
    rows: Rows


class Implications(NamedTuple):
    """Rows that each hold only while a binary is 1. With bounds, they become big-M rows."""

    rows: Rows  # with no lower side
    switches: Indices
    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise cost @ x + constant. The user's variables follow `ONE`, in their own order."""

    names: tuple[str, ...]
    lower: Array
    upper: Array
    integer: Mask
    cost: Array
    constant: float
    rows: Rows
    row_names: tuple[str, ...]
    blocks: tuple[Block, ...]
    products: tuple[Product, ...]
    definitions: dict[int, int]  # by column, the row that says: an expression - column = 0
    implications: Implications = Implications(Rows.of([]), np.zeros(0, np.intp), ())
    # By each constraint's number: its first row, and whether that is among the implications.
    places: Mapping[int, tuple[int, bool]] | None = None

    @property
    def height(self) -> int:
        """About how many rows an LP of its hull has."""
        return len(self.rows) + len(self.slots.columns)

    @property
    def grid_points(self) -> int:
        """How many points the grids of all its blocks have."""
        return int(np.sum(self.slots.flat.points))

    @functools.cached_property
    def derivations(self) -> tuple[Indices, Indices]:
        """Each pair of a column that is computed, and one that it is computed from."""
        slots = self.slots
        defined = np.array(list(self.definitions), np.intp)
        rows = self.rows.take(np.array(list(self.definitions.values()), np.intp))
        results, operands = [defined[rows.row]], [rows.column]
        outputs = (~slots.is_input).nonzero()[0]
        blocks = slots.block_of[outputs]
        dimensions = np.asarray(slots.flat.dimension)[blocks]
        for axis in range(dimensions.max(initial=0)):
            results.append(slots.columns[outputs[dimensions > axis]])
            operands.append(slots.columns[slots.first[blocks[dimensions > axis]] + axis])
        pairs = np.array(
            [
                np.concatenate([*results, slots.columns[outputs]]),
                np.concatenate([*operands, slots.switches[blocks]]),
            ]
        )
        return pairs[0][pairs[0] != pairs[1]], pairs[1][pairs[0] != pairs[1]]

    def objective(self, x: Array) -> float:
        """Return the objective's value at x."""
        return float(self.cost @ x) + self.constant

    def with_bounds(self, lower: Array, upper: Array) -> Problem:
        """Return the problem with other bounds."""
        return self.changed(lower=lower, upper=upper)

    def changed(self, **changes: Any) -> Problem:
        """Return the problem with other bounds, rows or costs, reusing its cached block arrays."""
        problem = replace(self, **changes)
        for name in vars(self).keys() & {"slots", "in_block", "table_magnitude"}:
            vars(problem)[name] = vars(self)[name]
        return problem

    def with_rows(self, rows: Rows, names: Sequence[str]) -> Problem:
        """Return the problem with more rows."""
        return self.changed(rows=Rows.stack(self.rows, rows), row_names=(*self.row_names, *names))

    def with_columns(self, name: str, lower: Array, upper: Array, rows: Rows) -> Problem:
        """Return the problem with more continuous columns, which cost nothing, and more rows."""
        return replace(
            self.with_rows(rows, [name] * len(rows)),
            names=(*self.names, *[name] * len(lower)),
            lower=np.concatenate([self.lower, lower]),
            upper=np.concatenate([self.upper, upper]),
            integer=np.concatenate([self.integer, np.zeros(len(lower), dtype=bool)]),
            cost=np.concatenate([self.cost, np.zeros(len(lower))]),
        )

    def on_columns(self, columns: Indices, rows: Rows, blocks: Sequence[Block]) -> Problem:
        """Return the problem of some rows and blocks alone, on their sorted columns."""
        renumbered = tuple(
            block.renumbered(
                columns.searchsorted(block.columns), int(columns.searchsorted(block.switch))
            )
            for block in blocks
        )
        return Problem(
            names=tuple(self.names[j] for j in columns.tolist()),
            lower=self.lower[columns],
            upper=self.upper[columns],
            integer=self.integer[columns],
            cost=self.cost[columns],
            constant=0.0,
            rows=replace(rows, column=columns.searchsorted(rows.column)),
            row_names=("",) * len(rows),
            blocks=renumbered,
            products=(),
            definitions={},
        )

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @functools.cached_property
    def slots(self) -> Slots:
        """The blocks as flat arrays."""
        return Slots(self.blocks)

    def program(self, to_search: bool = True) -> Program:
        """Return the problem in the kernel's form. Only `to_search` loads the tables' values."""
        blocks = self.slots.loaded if to_search else self.slots.flat
        bounds = (self.lower, self.upper)
        return Program(
            bounds, self.integer, self.in_block, self.cost, self.constant, self.rows.flat, blocks
        )

    @functools.cached_property
    def spread(self) -> float:
        """How far the objective can vary within the finite bounds."""
        return float(abs(self.cost) @ np.nan_to_num(self.upper - self.lower, posinf=0.0))

    def floor(self, bounds: Box) -> float:
        """Return the least objective that some bounds on the columns allow, whatever the rows."""
        cheapest = np.where(self.cost > 0, bounds.low, bounds.high)
        return self.objective(np.where(self.cost != 0, cheapest, 0.0))

    @functools.cached_property
    def ceiling(self) -> float:
        """A value safely above every feasible objective. A higher bound proves infeasibility."""
        terms = self.cost * np.where(self.cost > 0, self.upper, np.where(self.cost, self.lower, 0))
        return float(terms.sum() + abs(terms).sum() + self.constant + abs(self.constant) + 1)

    @functools.cached_property
    def is_binary(self) -> Mask:
        """A mask of the integer columns whose bounds lie within 0 and 1."""
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @functools.cached_property
    def in_block(self) -> Mask:
        """Which columns are an input or an output of a block or a product."""
        mask = np.zeros(len(self.names), dtype=bool)
        mask[self.slots.columns] = True
        for product in self.products:
            mask[[product.output, *product.factors]] = True
        return mask

    @functools.cached_property
    def table_magnitude(self) -> Array:
        """For each column, the largest number in the tables that it enters or leaves."""
        return np.asarray(self.program(False).table_magnitude)


@dataclass(frozen=True, eq=False)
class Cell:
    """A region of a problem: values of binaries, and a box of inputs for each block that is on."""

    problem: Problem
    binaries: dict[int, float]
    boxes: dict[int, Box]

    def is_single(self) -> bool:
        """Whether every switch is decided and no box spans a table's breakpoint."""
        blocks = self.problem.blocks
        if any(block.switch != ONE and block.switch not in self.binaries for block in blocks):
            return False
        return not any(
            len(grid.inside(axis, low, high))
            for index, box in self.boxes.items()
            if blocks[index].is_table
            for axis, low, high in zip(blocks[index].axes, *box)
        )

    def __str__(self) -> str:
        names = self.problem.names
        blocks = self.problem.blocks
        parts = [
            f"{low + 0.0:.6g} <= {names[j]} <= {high + 0.0:.6g}"
            for index, box in self.boxes.items()
            for j, low, high in zip(blocks[index].inputs, *box)
        ]
        parts += [f"{names[j]} = {round(value)}" for j, value in self.binaries.items()]
        return " and ".join(markup.shorten(list(dict.fromkeys(parts)), str, 16, "{} more"))
