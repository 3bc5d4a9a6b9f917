"""Let one tree search several programs in turn, such as the stages of a chain.

Programs of one *shape* have the same structure, and differ only in their numbers.
"""

import cython
import numpy as np

from pwnl.kernel.model.program import Program

if not cython.compiled:
    from numpy import isinf

    from pwnl.kernel.base.memory import indices


def shape_of(program: Program) -> bytes:
    """Return a key that is equal for programs of one shape.

    It holds all that the sizes and the sparsity patterns of a tree's arrays depend on.
    """
    rows = program.rows
    blocks = program.blocks
    entries = rows.column.shape[0]
    at = 3
    key = indices(3 + program.width + rows.count + entries + 6 * blocks.count + blocks.slots)
    key[0] = program.width
    key[1] = rows.count
    key[2] = blocks.count
    for j in range(program.width):
        key[at] = program.integer[j]
        at = at + 1
    for i in range(rows.count):
        sides = (isinf(rows.low[i]) != 0) + 2 * (isinf(rows.high[i]) != 0)
        key[at] = 4 * rows.start[i + 1] + sides
        at = at + 1
    for entry in range(entries):
        key[at] = 2 * rows.column[entry] + (rows.coefficient[entry] != 0)
        at = at + 1
    for block in range(blocks.count):
        key[at] = blocks.kind[block]
        key[at + 1] = blocks.dimension[block]
        key[at + 2] = blocks.width[block]
        switch = blocks.switch[block]
        key[at + 3] = 2 * switch + (program.lower[switch] < 1)
        key[at + 4] = blocks.formulas[block]
        key[at + 5] = blocks.step_count[block]
        at = at + 6
    for slot in range(blocks.slots):
        key[at + slot] = blocks.column[slot]
    return bytes(key)


class Numbers:
    """A copy of a program's numbers, packed end to end, since a long chain has thousands."""

    @cython.annotation_typing(True)
    def __init__(self, program: Program) -> None:
        rows = program.rows
        blocks = program.blocks
        floats = [program.lower, program.upper, program.cost, program.table_magnitude]
        floats += [blocks.off, blocks.low, blocks.high, blocks.magnitude, blocks.parameter]
        floats += [rows.low, rows.high, rows.coefficient]
        places = [blocks.points, blocks.first_value, blocks.first_face, blocks.faces]
        places += [blocks.first_step, blocks.first_break, blocks.breaks, blocks.stride]
        self._floats = np.concatenate(floats)
        self._indices = np.concatenate(places)
        self._breakpoints = blocks.breakpoints
        self._values = blocks.values
        self._face_corners = blocks.face_corners
        self._constant = program.constant
        self._steps = blocks.steps

    def put_into(self, program: Program) -> None:
        """Load these numbers into a program of the same shape.

        That program's rows and blocks are changed, so they must serve no other program.
        """
        rows = program.rows
        blocks = program.blocks
        width = program.width
        for j in range(width):
            program.lower[j], program.upper[j] = self._floats[j], self._floats[width + j]
            program.cost[j] = self._floats[2 * width + j]
            program.table_magnitude[j] = self._floats[3 * width + j]
        rest = self._floats[4 * width :]
        n = blocks.slots
        blocks.off = rest[:n]
        blocks.low = rest[n : 2 * n]
        blocks.high = rest[2 * n : 3 * n]
        blocks.magnitude = rest[3 * n : 4 * n]
        rest = rest[4 * n :]
        blocks.parameter = rest[: blocks.count]
        rest = rest[blocks.count :]
        n = rows.count
        rows.low = rest[:n]
        rows.high = rest[n : 2 * n]
        rows.coefficient = rest[2 * n :]
        places = self._indices
        n = blocks.count
        blocks.points = places[:n]
        blocks.first_value = places[n : 2 * n]
        blocks.first_face = places[2 * n : 3 * n]
        blocks.faces = places[3 * n : 4 * n]
        blocks.first_step = places[4 * n : 5 * n]
        blocks.steps = self._steps
        places = places[5 * n :]
        n = blocks.slots
        blocks.first_break = places[:n]
        blocks.breaks = places[n : 2 * n]
        blocks.stride = places[2 * n :]
        blocks.face_corners = self._face_corners
        blocks.breakpoints = self._breakpoints
        blocks.values = self._values
        program.constant = self._constant
