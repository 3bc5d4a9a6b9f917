"""All of a problem's blocks, end to end in flat arrays. They never change once loaded.

A *block* ties output columns to input columns by a table, a product or a curve, while its *switch*
column is 1. Each column of each block has a *slot*: the block's inputs come first, and then its
outputs.

A *joined* block holds several functions of the same inputs. Its last outputs may be *formulas*,
which are not multilinear. A point has two numbers for each: a lower value in the output's own
place, and an upper value after all the columns. On a patch, the formula lies between the
interpolants of the two. The grid's `values` have a layer for each number after the inputs, and then
the layers that only the formulas read.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.model.steps import NO_STEPS

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import flags, floats, indices
    from pwnl.kernel.model.curves import PRODUCT


class Grid(NamedTuple):
    """The breakpoints and values of a function, which several blocks can share."""

    kind: int
    parameter: float
    axes: Sequence[Array]
    values: Array  # (layers, *grid)
    magnitude: Array | None  # by column, if the grid is part of a larger one
    outputs: int
    formulas: int  # how many of the outputs are formulas
    steps: Any  # that compute the formulas, as in `steps.py`


class Blocks:
    """The grids and columns of all the blocks, in arrays by block and by slot."""

    def __init__(
        self,
        grids: Sequence[Grid],
        grid_of: Sequence[int],
        columns: Indices,
        off: Array,
        switches: Indices,
    ) -> None:
        self.count = len(grid_of)
        self.slots = len(columns)
        self.column = columns
        self.off = off
        self.switch = switches
        self.kind = indices(self.count)
        self.dimension = indices(self.count)
        self.width = indices(self.count)
        self.corners = indices(self.count)
        self.first_slot = indices(self.count)
        self.first_value = indices(self.count)
        self.points = indices(self.count)
        self.numbers = indices(self.count)
        self.formulas = indices(self.count)
        self.first_step = indices(self.count)
        self.step_count = indices(self.count)
        self.first_face = indices(self.count)
        self.faces = indices(self.count)
        self.parameter = floats(self.count)
        self.block_of = indices(self.slots)
        self.first_break = indices(self.slots)
        self.breaks = indices(self.slots)
        self.stride = indices(self.slots)
        self.is_repeat = flags(self.slots)
        self.low, self.high = floats(self.slots), floats(self.slots)
        self.magnitude = floats(self.slots)
        self.breakpoints = _joined([axis for grid in grids for axis in grid.axes], float)
        self.most_corners = self.most_numbers = self.most_steps = 0
        self._breaks = self._values = self._steps = 0
        self._grids = grids
        self._grid_of = grid_of
        first_on_grid: list[int] = []
        slot = 0
        for block in range(self.count):
            self.first_slot[block] = slot
            if grid_of[block] < len(first_on_grid):
                self._repeat(block, first_on_grid[grid_of[block]])
            else:  # Grids come in the order of their first blocks.
                self._describe(block, grids[grid_of[block]])
                first_on_grid.append(block)
            self._mark_slots(block)
            slot += self.width[block]

    def load(self, faces: Sequence[Indices | None]) -> None:
        """Concatenate the grids' values, which the search needs and presolve does not.

        A grid with holes has `faces`: the first and the last corner of each piece of its domain.
        """
        firsts = np.cumsum(
            [0, *(0 if grid_faces is None else len(grid_faces) for grid_faces in faces)]
        ).tolist()
        for block in range(self.count):
            number = self._grid_of[block]
            self.first_face[block] = firsts[number]
            self.faces[block] = -1 if faces[number] is None else firsts[number + 1] - firsts[number]
        self.face_corners = _joined(
            [grid_faces for grid_faces in faces if grid_faces is not None], np.int32
        )
        self.values = _joined([grid.values for grid in self._grids], float)
        steps = [grid.steps for grid in self._grids if grid.formulas]
        self.steps = np.concatenate(steps).view(NO_STEPS.dtype) if steps else NO_STEPS

    def is_formula(self, block: int, j: int) -> bool:
        """Return whether a block's column `j` is a formula."""
        return j >= self.width[block] - self.formulas[block]

    def upper_place(self, block: int, j: int) -> int:
        """Return which of a point's numbers holds the upper value of the block's column `j`."""
        return j + self.formulas[block] if self.is_formula(block, j) else j

    def take_cheaper_sides(self, block: int, weights: Array, first: int) -> int:
        """Turn weights on a block's columns, from `first` on, into weights on a point's numbers.

        Each formula's weight goes to the value that costs less. Return a bit for each formula,
        which is set if that is the upper one.
        """
        sides = 0
        formulas = self.formulas[block]
        for formula in range(formulas):
            at = first + self.width[block] - formulas + formula
            sides |= (weights[at] < 0) << formula
            weights[at], weights[at + formulas] = max(weights[at], 0.0), min(weights[at], 0.0)
        return sides

    def breakpoint(self, slot: int, index: int) -> float:
        """Return a breakpoint of the axis at `slot`."""
        return self.breakpoints[self.first_break[slot] + index]

    def interval(self, slot: int, x: float) -> int:
        """Return the index of the breakpoint that begins x's interval, or the nearest interval."""
        left, right = 0, self.breaks[slot] - 1
        while right - left > 1:
            middle = (left + right) >> 1
            if self.breakpoint(slot, middle) <= x:
                left = middle
            else:
                right = middle
        return left

    def position(self, slot: int, point: int) -> int:
        """Return the index of a grid point's breakpoint on the axis at `slot`."""
        return point // self.stride[slot] % self.breaks[slot]

    def _describe(self, block: int, grid: Grid) -> None:
        dimension = len(grid.axes)
        first = self.first_slot[block]
        self.kind[block] = grid.kind
        self.parameter[block] = grid.parameter
        self.dimension[block] = dimension
        self.width[block] = dimension + grid.outputs
        self.formulas[block] = grid.formulas
        self.numbers[block] = self.width[block] + grid.formulas
        self.first_step[block] = self._steps
        self.step_count[block] = len(grid.steps)
        self._steps += len(grid.steps)
        self.corners[block] = 3 if grid.kind > PRODUCT else 1 << dimension
        self.first_value[block] = self._values
        self.points[block] = grid.values[0].size
        self._values += grid.values.size
        stride = self.points[block]
        for slot in range(first, first + self.dimension[block]):
            axis = grid.axes[slot - first]
            stride //= len(axis)
            self.first_break[slot] = self._breaks
            self.breaks[slot] = len(axis)
            self.stride[slot] = stride
            self._breaks += len(axis)
        self._measure(block, np.ascontiguousarray(grid.values).ravel())
        if grid.magnitude is not None:
            for slot in range(first, first + self.width[block]):
                self.magnitude[slot] = grid.magnitude[slot - first]
        self.most_corners = max(self.most_corners, self.corners[block])
        self.most_numbers = max(self.most_numbers, self.numbers[block])
        self.most_steps = max(self.most_steps, self.step_count[block])

    def _measure(self, block: int, values: Array) -> None:
        first = self.first_slot[block]
        dimension = self.dimension[block]
        points = self.points[block]
        for slot in range(first, first + self.width[block]):
            low, high = inf, -inf
            if slot < first + dimension:
                low, high = self.breakpoint(slot, 0), self.breakpoint(slot, self.breaks[slot] - 1)
            else:
                start = (slot - first - dimension) * points
                upper = (self.upper_place(block, slot - first) - dimension) * points
                for k in range(points):  # A hole's NaN wins no comparison.
                    low, high = min(low, values[start + k]), max(high, values[upper + k])
            self.low[slot], self.high[slot], self.magnitude[slot] = low, high, max(-low, high, 0.0)

    def _repeat(self, block: int, like: int) -> None:
        self.kind[block] = self.kind[like]
        self.parameter[block] = self.parameter[like]
        self.dimension[block] = self.dimension[like]
        self.width[block] = self.width[like]
        self.corners[block] = self.corners[like]
        self.points[block] = self.points[like]
        self.first_value[block] = self.first_value[like]
        self.numbers[block] = self.numbers[like]
        self.formulas[block] = self.formulas[like]
        self.first_step[block] = self.first_step[like]
        self.step_count[block] = self.step_count[like]
        for j in range(self.width[block]):
            slot = self.first_slot[block] + j
            other = self.first_slot[like] + j
            self.first_break[slot] = self.first_break[other]
            self.breaks[slot] = self.breaks[other]
            self.low[slot] = self.low[other]
            self.high[slot] = self.high[other]
            self.stride[slot] = self.stride[other]
            self.magnitude[slot] = self.magnitude[other]

    def _mark_slots(self, block: int) -> None:
        first = self.first_slot[block]
        for slot in range(first, first + self.width[block]):
            self.block_of[slot] = block
            for earlier in range(first, slot):
                if self.column[earlier] == self.column[slot]:
                    self.is_repeat[slot] = True


def _joined(arrays: Sequence[Array | Indices], dtype: type) -> Array:
    if len(arrays) == 1:  # A large table is not copied.
        return np.ascontiguousarray(arrays[0], dtype).ravel()
    return np.concatenate([np.zeros(0, dtype), *arrays], axis=None, dtype=dtype)
