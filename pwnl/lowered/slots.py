"""A problem's blocks in flat arrays. Each column of each block has a *slot*, block by block."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.kernel.model.blocks import Blocks, Grid
from pwnl.kernel.model.curves import KINDS
from pwnl.kernel.model.graphs import Graphs
from pwnl.lowered.block import Block, Box


class Slots:
    """The columns, ranges and switches of all blocks, in arrays that are indexed by slot."""

    def __init__(self, blocks: Sequence[Block]) -> None:
        self.columns = joined([block.columns for block in blocks], np.intp)
        self.off = joined([block.off for block in blocks])
        self.switches = np.array([block.switch for block in blocks], np.intp)  # by block
        numbers: dict[int, int] = {}
        grid_of = [numbers.setdefault(id(block.values), len(numbers)) for block in blocks]
        # one block for each distinct array of values
        self._tables = list({id(block.values): block for block in blocks}.values())
        self.flat = Blocks(
            list(map(_grid, self._tables)), grid_of, self.columns, self.off, self.switches
        )
        self.block_of = np.asarray(self.flat.block_of)
        self.first = np.asarray(self.flat.first_slot)
        self.switch_of_slot = self.switches[self.block_of]
        self.ranges = Box(np.asarray(self.flat.low), np.asarray(self.flat.high))
        self.magnitude = np.asarray(self.flat.magnitude)

    @functools.cached_property
    def is_input(self) -> Mask:
        """A mask of the slots that are inputs of their block."""
        return self.position < np.asarray(self.flat.dimension)[self.block_of]

    @functools.cached_property
    def position(self) -> Indices:
        """Each slot's place in its block."""
        return np.arange(len(self.columns)) - self.first[self.block_of]

    @functools.cached_property
    def is_table(self) -> Mask:
        """A mask of the slots that belong to a table's block."""
        return (np.asarray(self.flat.kind) == KINDS["table"])[self.block_of]

    @functools.cached_property
    def loaded(self) -> Blocks:
        """The blocks with their values, and with the faces beside their holes."""
        self.flat.load(
            [
                block.face_corners if block.is_table and block.has_holes else None
                for block in self._tables
            ]
        )
        return self.flat

    def on_graphs(self, point: Array) -> Array:
        """Return a point, by slot, with each block's outputs on its graph; NaN in a hole."""
        graphs = Graphs(self.loaded)
        np.asarray(graphs.point)[:] = point
        graphs.evaluate_all()
        return np.asarray(graphs.point)


def _grid(block: Block) -> Grid:
    kind = KINDS["product" if block.is_product else "table"]
    parameter = 0.0
    if block.function:
        kind = block.function.kind
        parameter = block.function.parameter
    count, steps = (block.formulas.count, block.formulas.for_kernel) if block.formulas else (0, ())
    outputs = len(block.columns) - block.dimension
    return Grid(
        kind, parameter, block.axes, block.values, block.table_magnitude, outputs, count, steps
    )


def joined(arrays: Sequence[Any], dtype: type = float) -> Any:
    """Flatten arrays into one, which is empty if there are none."""
    return np.concatenate(arrays, axis=None, dtype=dtype) if arrays else np.zeros(0, dtype)
