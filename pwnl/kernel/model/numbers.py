"""Programs of one *shape* differ only in their numbers, so one tree can search each in turn."""

import cython
import numpy as np

from pwnl.kernel.model.program import Program

if not cython.compiled:
    from numpy import isinf

    from pwnl.kernel.base.memory import indices


def shape_of(program: Program) -> bytes:
    """Return all that the sizes and the patterns of a tree's arrays depend on."""
    rows, blocks = program.rows, program.blocks
    entries, at = rows.column.shape[0], 3
    key = indices(3 + program.width + rows.count + entries + 6 * blocks.count + blocks.slots)
    key[0], key[1], key[2] = program.width, rows.count, blocks.count
    for j in range(program.width):
        key[at], at = program.integer[j], at + 1
    for i in range(rows.count):
        sides = (isinf(rows.low[i]) != 0) + 2 * (isinf(rows.high[i]) != 0)
        key[at], at = 4 * rows.start[i + 1] + sides, at + 1
    for entry in range(entries):
        key[at], at = 2 * rows.column[entry] + (rows.coefficient[entry] != 0), at + 1
    for block in range(blocks.count):
        key[at], key[at + 1] = blocks.kind[block], blocks.dimension[block]
        key[at + 2], switch = blocks.width[block], blocks.switch[block]
        key[at + 3] = 2 * switch + (program.lower[switch] < 1)
        key[at + 4], key[at + 5], at = blocks.formulas[block], blocks.step_count[block], at + 6
    for slot in range(blocks.slots):
        key[at + slot] = blocks.column[slot]
    return bytes(key)


class Numbers:
    """A program's own numbers, end to end: a long chain has thousands of these."""

    @cython.annotation_typing(True)
    def __init__(self, program: Program) -> None:
        rows, blocks = program.rows, program.blocks
        floats = [program.lower, program.upper, program.cost, program.table_magnitude]
        floats += [blocks.off, blocks.low, blocks.high, blocks.magnitude, blocks.parameter]
        floats += [rows.low, rows.high, rows.coefficient]
        places = [blocks.points, blocks.first_value, blocks.first_face, blocks.faces]
        places += [blocks.first_step, blocks.first_break, blocks.breaks, blocks.stride]
        self._floats, self._indices = np.concatenate(floats), np.concatenate(places)
        self._breakpoints, self._values = blocks.breakpoints, blocks.values
        self._face_corners, self._constant = blocks.face_corners, program.constant
        self._steps = blocks.steps

    def put_into(self, program: Program) -> None:
        """Its rows and its blocks must serve no other program."""
        rows, blocks, width = program.rows, program.blocks, program.width
        for j in range(width):
            program.lower[j], program.upper[j] = self._floats[j], self._floats[width + j]
            program.cost[j] = self._floats[2 * width + j]
            program.table_magnitude[j] = self._floats[3 * width + j]
        rest, n = self._floats[4 * width :], blocks.slots
        blocks.off, blocks.low, blocks.high = rest[:n], rest[n : 2 * n], rest[2 * n : 3 * n]
        blocks.magnitude, rest = rest[3 * n : 4 * n], rest[4 * n :]
        blocks.parameter, rest, n = rest[: blocks.count], rest[blocks.count :], rows.count
        rows.low, rows.high, rows.coefficient = rest[:n], rest[n : 2 * n], rest[2 * n :]
        places, n = self._indices, blocks.count
        blocks.points, blocks.first_value = places[:n], places[n : 2 * n]
        blocks.first_face, blocks.faces = places[2 * n : 3 * n], places[3 * n : 4 * n]
        blocks.first_step, blocks.steps = places[4 * n : 5 * n], self._steps
        places, n = places[5 * n :], blocks.slots
        blocks.first_break, blocks.breaks = places[:n], places[n : 2 * n]
        blocks.stride, blocks.face_corners = places[2 * n :], self._face_corners
        blocks.breakpoints, blocks.values = self._breakpoints, self._values
        program.constant = self._constant
