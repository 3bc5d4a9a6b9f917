"""The lowered form: linear rows, bounds, integrality and blocks. It always minimises."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid, markup
from pwnl.grid import Array, Indices, Mask

ONE = 0  # The column that is fixed at 1. It is the switch of a block that is always on.


class Box(NamedTuple):
    low: Array
    high: Array

    @property
    def magnitude(self) -> Array:
        """The largest absolute value in each range; 0 for an empty one."""
        return np.maximum(np.maximum(-self.low, self.high), 0.0)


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
    def stack(cls, *parts: Rows) -> Rows:
        first_rows = np.cumsum([0, *map(len, parts)])
        fields = ("column", "coefficient", "lower", "upper")
        return cls(
            np.concatenate([part.row + first for part, first in zip(parts, first_rows)]),
            *(np.concatenate([getattr(part, field) for part in parts]) for field in fields),
        )

    def __len__(self) -> int:
        return len(self.lower)

    @functools.cached_property
    def starts(self) -> Indices:
        return self.row.searchsorted(np.arange(len(self) + 1))

    def total(self, entries: Any) -> Array:
        """Sum one number per entry, by row."""
        return np.bincount(self.row, entries, len(self)).astype(float, copy=False)

    def largest(self, entries: Array) -> Array:
        """Take the largest of one non-negative number per entry, by row."""
        result = np.zeros(len(self))
        np.maximum.at(result, self.row, entries)
        return result

    def activity(self, x: Array) -> Array:
        return self.total(self.coefficient * x[self.column])

    def remainder(self, sides: Array, terms: Array) -> Array:
        """Return each side less its row's terms, keeping what is left when large ones cancel."""
        # Adding and removing a larger number rounds the terms to a grid, on which sums are exact.
        larger = 4 * self.total(abs(terms))[self.row]
        coarse = (terms + larger) - larger
        return sides - self.total(coarse) - self.total(terms - coarse)

    def keeping(self, entries: Mask) -> Rows:
        """Return the same rows with only some of their entries."""
        kept = self.row[entries], self.column[entries], self.coefficient[entries]
        return Rows(*kept, self.lower, self.upper)

    def where(self, kept: Mask) -> Rows:
        entries = kept[self.row]
        row = (kept.cumsum() - 1)[self.row[entries]]
        sides = self.lower[kept], self.upper[kept]
        return Rows(row, self.column[entries], self.coefficient[entries], *sides)

    def violation(self, x: Array) -> float:
        """Return the most by which a row is broken, as a share of its largest term or of 1."""
        terms = self.coefficient * x[self.column]
        activity, size = self.total(terms), np.maximum(self.largest(abs(terms)), 1.0)
        excess = np.maximum(self.lower - activity, activity - self.upper)
        return float((excess / size).max(initial=0.0))

    def terms(self, row: int) -> Iterable[tuple[int, float]]:
        entries = slice(self.starts[row], self.starts[row + 1])
        return zip(self.column[entries].tolist(), self.coefficient[entries].tolist())


class MilpData(NamedTuple):
    """Minimise cost @ x. Plain arrays, which can travel to a solver's process."""

    cost: Array
    lower: Array
    upper: Array
    integer: Mask
    rows: Rows


class Ratio(NamedTuple):
    """In a block's columns: columns[amount] = columns[axis] * (flow @ columns)."""

    axis: int
    amount: int
    flow: Array


@dataclass(frozen=True, eq=False)
class Block:
    """Outputs that are multilinear on a grid of inputs, while a binary switch is on."""

    name: str
    columns: Indices  # the inputs, then the outputs
    axis_names: tuple[str, ...]
    axes: tuple[Array, ...]
    values: Array  # (outputs, *grid); a hole is NaN in every output
    switch: int
    off: Array  # each column's value while the switch is off; NaN leaves it free
    is_product: bool = False  # the one output is the product of the inputs
    ratios: tuple[Ratio, ...] = ()
    table_magnitude: Array | None = None  # of the whole table, if this is a part

    @property
    def dimension(self) -> int:
        return len(self.axes)

    @functools.cached_property
    def inputs(self) -> Indices:
        return self.columns[: self.dimension]

    @functools.cached_property
    def outputs(self) -> Indices:
        return self.columns[self.dimension :]

    @functools.cached_property
    def present(self) -> Mask:
        return ~np.isnan(self.values[0])

    @functools.cached_property
    def has_holes(self) -> bool:
        return not self.present.all()

    @functools.cached_property
    def ranges(self) -> Box:
        """Each column's range while the block is on; empty if every point is a hole."""
        flat = self.values.reshape(len(self.values), -1)
        return Box(
            np.r_[[axis[0] for axis in self.axes], np.fmin.reduce(flat, 1, initial=np.inf)],
            np.r_[[axis[-1] for axis in self.axes], np.fmax.reduce(flat, 1, initial=-np.inf)],
        )

    @functools.cached_property
    def magnitude(self) -> Array:
        """The size of the numbers that each column comes from, which sets its rounding."""
        if self.table_magnitude is not None:
            return self.table_magnitude
        return self.ranges.magnitude

    @functools.cached_property
    def faces(self) -> Box:
        """The boxes, one per array column, whose union is the domain. The largest come first."""
        corners = grid.faces(self.present)
        return Box(*(grid.coordinates(self.axes, corners[end]) for end in (0, -1)))

    def evaluate(self, points: Array) -> Array:
        """Return the outputs, (outputs, points), at inputs given as (inputs, points)."""
        if self.is_product:
            return points.prod(axis=0, keepdims=True)  # Interpolation cancels badly on wide bounds.
        return grid.interpolate(self.axes, self.values, points)

    def corner_values(self, box: Box) -> Array:
        """Return the outputs, (outputs, corners), at the corners of a box inside one cell."""
        return self.evaluate(np.where(grid.corner_bits(self.dimension), box.high, box.low).T)

    def face_near(self, point: Array) -> Box:
        """Return the cell, or the face beside a hole, that is nearest to a point."""
        corners, _ = grid.cells_at(self.axes, point[:, None])
        if not self.has_holes or self.present.flat[corners].all():
            return Box(*grid.coordinates(self.axes, corners[[0, -1], 0]).T)
        low, high = self.faces
        spans = np.array([[axis[-1] - axis[0] or 1.0] for axis in self.axes])
        outside = np.maximum(np.maximum(low - point[:, None], point[:, None] - high), 0.0)
        nearest = (outside / spans).sum(axis=0).argmin()
        return Box(low[:, nearest], high[:, nearest])

    def on_grid(self, axes: Sequence[Array]) -> Block:
        """Return the same interpolant on new axes, which skip no breakpoint inside their range."""
        if self.is_product:
            return replace(self, axes=tuple(axes), values=_outer_product(axes))
        values = self.values
        for j, (old, new) in enumerate(zip(self.axes, axes)):
            if len(old) != len(new) or (old != new).any():
                values = grid.resample(values, j + 1, old, new)
        return self if values is self.values else self.with_values(values, tuple(axes))

    def with_values(self, values: Array, axes: tuple[Array, ...]) -> Block:
        return replace(self, axes=axes, values=values, table_magnitude=self.magnitude)

    def cropped(self, box: Box) -> Block:
        """Return the part of the block whose inputs lie in a box that meets the grid."""
        axes = []
        for axis, low, high in zip(self.axes, *box):
            # A rounding error past a breakpoint must not land in the hole behind it.
            ends = grid.snap(axis, np.clip([low, high], axis[0], axis[-1]), 0.0)
            axes.append(np.union1d(ends, grid.inside(axis, *ends)))
        return self.on_grid(axes)


class Product(NamedTuple):
    """A column that is the product of others. It becomes a block once they have bounds."""

    name: str
    output: int
    factors: tuple[int, ...]

    def block(self, names: Sequence[str], lower: Array, upper: Array) -> Block:
        """Return the block on the two-point grid of the factors' bounds."""
        columns = np.array([*self.factors, self.output])
        axes = tuple(np.unique([lower[j], upper[j]]) for j in self.factors)
        labels, off = tuple(names[j] for j in self.factors), np.zeros(len(columns))
        return Block(self.name, columns, labels, axes, _outer_product(axes), ONE, off, True)


def _outer_product(axes: Sequence[Array]) -> Array:
    return functools.reduce(np.multiply.outer, axes)[None]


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

    def objective(self, x: Array) -> float:
        return float(self.cost @ x) + self.constant

    def with_bounds(self, lower: Array, upper: Array) -> Problem:
        return replace(self, lower=lower, upper=upper)

    @functools.cached_property
    def is_binary(self) -> Mask:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @functools.cached_property
    def in_block(self) -> Mask:
        """Which columns are an input or an output of a block or a product."""
        mask = np.zeros(len(self.names), dtype=bool)
        for block in self.blocks:
            mask[block.columns] = True
        for product in self.products:
            mask[[product.output, *product.factors]] = True
        return mask

    @functools.cached_property
    def table_magnitude(self) -> Array:
        """For each column, the largest number in the tables that it enters or leaves."""
        magnitude = np.zeros(len(self.names))
        if tables := [block for block in self.blocks if not block.is_product]:
            columns = np.concatenate([block.columns for block in tables])
            np.maximum.at(magnitude, columns, np.concatenate([b.magnitude for b in tables]))
        return magnitude


@dataclass(frozen=True, eq=False)
class Cell:
    """A region of a problem: values of binaries, and a box of inputs for each block that is on."""

    problem: Problem
    binaries: dict[int, float]
    boxes: dict[int, Box]

    def is_single(self) -> bool:
        """Whether every switch is decided and no box spans a breakpoint: then it is polynomial."""
        blocks = self.problem.blocks
        if any(block.switch != ONE and block.switch not in self.binaries for block in blocks):
            return False
        return not any(
            len(grid.inside(axis, low, high))
            for index, box in self.boxes.items()
            for axis, low, high in zip(blocks[index].axes, *box)
        )

    def __str__(self) -> str:
        names, blocks = self.problem.names, self.problem.blocks
        parts = [
            f"{low:.6g} <= {names[j]} <= {high:.6g}"
            for index, box in self.boxes.items()
            for j, low, high in zip(blocks[index].inputs, *box)
        ]
        parts += [f"{names[j]} = {value:.0f}" for j, value in self.binaries.items()]
        return " and ".join(markup.shorten(list(dict.fromkeys(parts)), str, 16, "{} more"))
