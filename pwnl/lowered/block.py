"""A block: the one kind of nonlinear constraint in a lowered problem."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Indices, Mask
from pwnl.lowered.formulas import Formulas
from pwnl.lowered.functions import Function, Ramp

ONE = 0  # The column that is fixed at 1. It is the switch of a block that is always on.


class Box(NamedTuple):
    """A lower and an upper bound for each of some columns."""

    low: Array
    high: Array

    @property
    def magnitude(self) -> Array:
        """The largest absolute value in each range; 0 for an empty one."""
        return np.maximum(np.maximum(-self.low, self.high), 0.0)


class Ratio(NamedTuple):
    """An input that is a ratio of a block's columns: x[amount] = x[axis] * (flow @ x)."""

    axis: int
    amount: int
    flow: Array


class _Holes:
    """Cached facts about a grid's holes, which a block shares with its renumbered copies."""

    def __init__(self, values: Array) -> None:
        self._values = values

    @functools.cached_property
    def exist(self) -> bool:
        """Whether the grid has any hole."""
        return bool(np.isnan(self._values[0]).any())

    @functools.cached_property
    def face_corners(self) -> Indices:
        """The flat indices of the first and last grid point of each box of the domain."""
        return np.ascontiguousarray(grid.faces(~np.isnan(self._values[0]), [0, -1]).T)


@dataclass(frozen=True, eq=False)
class Block:
    """Outputs that depend on inputs while a binary switch is on.

    In a table's block or a product's, they are multilinear on the grid. In a curve's, the output is
    a smooth function that is monotone, and convex or concave, between the breakpoints.
    A joined block's last outputs may be any `formulas`. Its `values` then hold a lower value for
    each, then an upper value for each, and last the tables that only the formulas read.
    Blocks that share `values` share `axes` too.
    """

    name: str
    columns: Indices  # the inputs, then the outputs
    axis_names: tuple[str, ...]
    axes: tuple[Array, ...]
    values: Array  # (layers, *grid), with a layer for each output; a hole is NaN in every layer
    switch: int
    off: Array  # each column's value while the switch is off; NaN leaves it free
    is_product: bool = False  # the one output is the product of the inputs
    ratios: tuple[Ratio, ...] = ()
    # the whole table's `magnitude`, if this block is cropped from one
    table_magnitude: Array | None = None
    function: Function | None = None  # of a curve
    formulas: Formulas | None = None
    # The positions of redundant outputs, which are only there to tighten the hull.
    implied: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        """The number of inputs."""
        return len(self.axes)

    @property
    def is_table(self) -> bool:
        """Whether the block is a table, and neither a product nor a curve."""
        return not self.is_product and self.function is None

    @property
    def inputs(self) -> Indices:
        """The input columns."""
        return self.columns[: self.dimension]

    @property
    def outputs(self) -> Indices:
        """The output columns."""
        return self.columns[self.dimension :]

    @functools.cached_property
    def present(self) -> Mask:
        """A mask of the grid points that are not holes."""
        return ~np.isnan(self.values[0])

    @functools.cached_property
    def _holes(self) -> _Holes:
        return _Holes(self.values)

    @property
    def has_holes(self) -> bool:
        """Whether any grid point is a hole."""
        return self._holes.exist

    @functools.cached_property
    def ranges(self) -> Box:
        """Each column's range while the block is on; empty if every point is a hole."""
        flat = self.values.reshape(len(self.values), -1)
        lowest = np.fmin.reduce(flat[: len(self.outputs)], 1, initial=np.inf)
        highest = np.fmax.reduce(flat, 1, initial=-np.inf)[self.upper_layers]
        return Box(
            np.array([*(axis[0] for axis in self.axes), *lowest]),
            np.array([*(axis[-1] for axis in self.axes), *highest]),
        )

    @property
    def upper_layers(self) -> Indices:
        """For each output, the layer of its upper values. An exact output has only one layer."""
        layers = np.arange(len(self.outputs))
        if self.formulas:
            layers[-self.formulas.count :] += self.formulas.count
        return layers

    @functools.cached_property
    def magnitude(self) -> Array:
        """The size of the numbers that each column comes from, which sets its rounding."""
        if self.table_magnitude is not None:
            return self.table_magnitude
        return self.ranges.magnitude

    @property
    def face_corners(self) -> Indices:
        """The first and the last grid point of each box of the domain. The largest come first."""
        return self._holes.face_corners

    @functools.cached_property
    def faces(self) -> Box:
        """The boxes that make up the domain, one per array column."""
        low, high = (grid.coordinates(self.axes, ends) for ends in self.face_corners.T)
        return Box(low=low, high=high)

    def on_grid(self, axes: Sequence[Array]) -> Block:
        """Return the same interpolant on new axes, which skip no breakpoint inside their range."""
        if self.function:
            return replace(self, axes=tuple(axes), values=self.function.value(axes[0])[None])
        if self.is_product:
            return replace(self, axes=tuple(axes), values=_outer_product(axes))
        values = self.values
        changed = []
        for j, (old, new) in enumerate(zip(self.axes, axes), 1):
            if old is not new and (len(old) != len(new) or (old != new).any()):
                near = grid.around(old, new[0], new[-1])  # All axes shrink before any is copied.
                values = values[(slice(None),) * j + (near,)]
                changed.append((j, old[near], new))
        for change in changed:
            values = grid.resample(values, *change)
        return self.with_values(values, tuple(axes)) if changed else self

    def with_values(self, values: Array, axes: tuple[Array, ...]) -> Block:
        """Return the block with other values and axes. It keeps its `magnitude`."""
        return replace(self, axes=axes, values=values, table_magnitude=self.magnitude)

    def cropped(self, box: Box) -> Block:
        """Return the part of the block whose inputs lie in a box that meets the grid."""
        axes = []
        for axis, low, high in zip(self.axes, *box):
            if low <= axis[0] and axis[-1] <= high:
                axes.append(axis)
                continue
            # A rounding error past a breakpoint must not land in the hole behind it.
            ends = grid.snap(axis, np.clip([low, high], axis[0], axis[-1]), 0.0)
            axes.append(grid.between(axis, *ends))
        return self.on_grid(axes)

    def renumbered(self, columns: Indices, switch: int) -> Block:
        """Return the same block on other columns, with its cached properties."""
        block = object.__new__(Block)
        vars(block).update(vars(self), _holes=self._holes, columns=columns, switch=switch)
        return block

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


class Product(NamedTuple):
    """A column that is a product of others, or a function of one. It becomes a block later."""

    name: str
    output: int
    factors: tuple[int, ...]
    function: Function | None = None

    def block(self, names: Sequence[str], lower: Array, upper: Array) -> Block:
        """Return the block on the factors' bounds."""
        columns = np.array([*self.factors, self.output])
        labels = tuple(names[j] for j in self.factors)
        off = np.zeros(len(columns))
        if self.function:
            axis = self.function.breakpoints(lower[columns[0]], upper[columns[0]])
            values = self.function.value(axis)[None]
            function = None if isinstance(self.function, Ramp) else self.function
            return Block(self.name, columns, labels, (axis,), values, ONE, off, function=function)
        axes = tuple(grid.between(np.zeros(0), lower[j], upper[j]) for j in self.factors)
        return Block(self.name, columns, labels, axes, _outer_product(axes), ONE, off, True)


def _outer_product(axes: Sequence[Array]) -> Array:
    return functools.reduce(np.multiply.outer, axes)[None]
