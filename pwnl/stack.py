"""Blocks of one shape side by side, so that one NumPy call serves them all.

Within a stack, a block is known by its *seat*. Across stacks, each column of each block has a
*slot*, numbered stack by stack and seat by seat.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pwnl import grid
from pwnl.block import Block, Box
from pwnl.functions import Function
from pwnl.grid import Array, Indices

_MOST_POINTS = 20_000  # in a stack, since a change to one block's patches copies them all


class Stack:
    """Arrays by seat have the shape (seats, columns). Points are (columns, points)."""

    def __init__(self, blocks: Sequence[Block], members: Sequence[int]) -> None:
        self.blocks, self.members = blocks, np.array(members)
        self.dimension, self.is_product = blocks[0].dimension, blocks[0].is_product
        self.is_table, self.is_curve = blocks[0].is_table, blocks[0].function is not None
        self.columns = np.array([block.columns for block in blocks])
        self.switches = np.array([block.switch for block in blocks])
        self.off = np.array([block.off for block in blocks])
        self._parameters = np.array([b.function.parameter for b in blocks if b.function], float)
        # One block stands for all that are on the same table.
        numbers: dict[int, int] = {}
        self.table_of = np.array([numbers.setdefault(id(b.values), len(numbers)) for b in blocks])
        self.tables = list({id(block.values): block for block in blocks}.values())
        self.ranges = Box(*np.array([b.ranges for b in self.tables])[self.table_of].swapaxes(0, 1))
        self.magnitude = np.array([block.magnitude for block in self.tables])[self.table_of]
        self._grids: _Grids | None = None

    def __len__(self) -> int:
        return len(self.members)

    @property
    def inputs(self) -> Indices:
        return self.columns[:, : self.dimension]

    @property
    def outputs(self) -> Indices:
        return self.columns[:, self.dimension :]

    @property
    def grids(self) -> _Grids:
        self._grids = self._grids or _Grids(self.tables)
        return self._grids

    def function(self, seats: Indices) -> Function:
        """Return the curves at the seats, as one function of an array."""
        assert self.blocks[0].function
        return replace(self.blocks[0].function, parameter=self._parameters[seats])

    def evaluate(self, seats: Indices, inputs: Array) -> Array:
        """Return the outputs of each seat's block at its point; NaN in a hole."""
        if self.is_product:
            return inputs.prod(axis=0, keepdims=True)  # Interpolation cancels badly on wide bounds.
        if self.is_curve:
            ends = (end[seats, 0] for end in self.ranges)
            return self.function(seats).value(np.clip(inputs, *ends))
        (low, high), values = self.cells_at(seats, inputs)
        shares = np.minimum(np.maximum(inputs, low), high) - low
        weights = grid.corner_weights(shares / (high - low + (high == low)))
        return (np.where(weights > 0, values, 0.0) * weights).sum(axis=1)

    def cells_at(self, seats: Indices, inputs: Array) -> tuple[Box, Array]:
        """Return the cell around each point, and its values as (outputs, corners, points)."""
        grids = self.grids
        tables = self.table_of[seats]
        axes = self.axis_numbers(seats, np.arange(self.dimension)[:, None])
        left, right = grids.intervals(axes, inputs)
        strides = grids.strides[axes]
        first = grids.first_value[tables] + ((left - grids.first[axes]) * strides).sum(axis=0)
        corners = first + grid.corner_bits(self.dimension) @ strides
        return Box(grids.breakpoints[left], grids.breakpoints[right]), grids.values[:, corners]

    def breakpoints_around(self, seats: Indices, axes: Indices, x: Array) -> Array:
        """Return the ends, (2, points), of the interval that holds each x on the given axis."""
        positions = self.grids.intervals(self.axis_numbers(seats, axes), x)
        return self.grids.breakpoints[np.array(positions)]

    def axis_numbers(self, seats: Indices, axes: Indices) -> Indices:
        return self.table_of[seats] * self.dimension + axes


class _Grids:
    """The axes and values of several tables, end to end."""

    def __init__(self, tables: Sequence[Block]) -> None:
        axes = [axis for table in tables for axis in table.axes]
        lengths = np.array(list(map(len, axes)))
        self.breakpoints = np.concatenate(axes)
        self.last = lengths.cumsum() - 1
        self.first = self.last - lengths + 1
        self.strides = np.concatenate([grid.strides(table.values.shape[1:]) for table in tables])
        flat = [table.values.reshape(len(table.values), -1) for table in tables]
        self.values = flat[0] if len(flat) == 1 else np.concatenate(flat, axis=1)
        self.first_value = np.cumsum([0, *(values.shape[1] for values in flat)])
        # Complex numbers sort by their real part first, so one search serves every axis.
        self._keys = np.arange(len(axes)).repeat(lengths) + 1j * self.breakpoints

    def intervals(self, axes: Indices, x: Array) -> tuple[Indices, Indices]:
        """Return the positions of the breakpoints on both sides of each x."""
        last = self.last[axes]
        right = np.minimum(self._keys.searchsorted(axes + 1j * x, side="right"), last)
        left = np.maximum(right - 1, self.first[axes])
        return left, np.minimum(left + 1, last)


class Stacks:
    """All of a problem's blocks, stacked. Arrays here are by slot, or by seat across stacks."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        shapes: dict[Any, list[list[int]]] = {}
        points: dict[Any, int] = {}
        for index, block in enumerate(blocks):
            shape = block.dimension, len(block.columns), block.is_product, type(block.function)
            points[shape] = points.get(shape, _MOST_POINTS) + block.values[0].size
            if points[shape] > _MOST_POINTS:
                shapes.setdefault(shape, []).append([])
                points[shape] = block.values[0].size
            shapes[shape][-1].append(index)
        groups = itertools.chain.from_iterable(shapes.values())
        self._stacks = [Stack([blocks[k] for k in members], members) for members in groups]
        self.first_seat = np.cumsum([0, *map(len, self)]).tolist()
        self.first_slot = np.cumsum([0, *(stack.columns.size for stack in self)]).tolist()
        self.members = joined([stack.members for stack in self], np.intp)
        self.switches = joined([stack.switches for stack in self], np.intp)
        self.columns = joined([stack.columns for stack in self], np.intp)
        self.off = joined([stack.off for stack in self])
        self.ranges = Box(*(joined([stack.ranges[end] for stack in self]) for end in (0, 1)))
        self.magnitude = joined([stack.magnitude for stack in self])
        widths = joined([np.full(len(stack), stack.columns.shape[1]) for stack in self], np.intp)
        self.seat_of_slot = np.arange(len(blocks)).repeat(widths)
        self.switch_of_slot = self.switches[self.seat_of_slot]

    def __iter__(self) -> Iterator[Stack]:
        return iter(self._stacks)

    def __len__(self) -> int:
        return len(self._stacks)

    def by_slot(self, values: Array) -> list[Array]:
        """Return a view, (seats, columns), of each stack's share of an array by slot."""
        ends = zip(self._stacks, self.first_slot, self.first_slot[1:])
        return [values[start:end].reshape(stack.columns.shape) for stack, start, end in ends]

    def by_seat(self, values: Any) -> list[Any]:
        return [values[start:end] for start, end in itertools.pairwise(self.first_seat)]


def joined(arrays: Sequence[Any], dtype: type = float) -> Any:
    """Flatten arrays into one, which is empty if there are none."""
    return np.concatenate(arrays, axis=None) if arrays else np.zeros(0, dtype)
