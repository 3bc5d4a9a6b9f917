"""Compute the first bounds on a joined block's formulas, once for all blocks that share a grid."""

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.model.blocks import Blocks
from pwnl.kernel.model.enclosure import Enclosure

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import floats


def enclose_grid(blocks: Blocks, patches: Indices, sides: Array, margins: Array) -> bool:
    """Enclose the formulas of the first block. Return whether they are finite on every patch.

    `patches` has a row for each, with the grid points at its corners. `sides` gets a row for each
    formula's lower values at the grid points, and then one for each formula's upper values. A point
    that several patches share takes their least lower value and their greatest upper value.
    `margins[patch, formula, axis]` gets the lower plus the upper margin that is due to that axis.
    """
    enclosure = Enclosure(blocks)
    numbers = floats(blocks.corners[0] * blocks.numbers[0])
    np.asarray(sides)[: blocks.formulas[0]] = inf
    np.asarray(sides)[blocks.formulas[0] :] = -inf
    with cython.nogil:
        is_finite = _enclose_patches(blocks, enclosure, numbers, patches, sides, margins)
    return is_finite


def _enclose_patches(
    blocks: Blocks,
    enclosure: Enclosure,
    numbers: Array,
    patches: Indices,
    sides: Array,
    margins: Array,
) -> bool:
    size = blocks.numbers[0]
    formulas = blocks.formulas[0]
    first = size - 2 * formulas
    for patch in range(patches.shape[0]):
        for corner in range(blocks.corners[0]):
            for axis in range(blocks.dimension[0]):
                index = blocks.position(axis, patches[patch, corner])
                numbers[corner * size + axis] = blocks.breakpoint(axis, index)
            for side in range(2 * formulas):
                numbers[corner * size + first + side] = -inf if side < formulas else inf
        if not enclosure.tighten(0, numbers):
            return False
        for corner in range(blocks.corners[0]):
            point = patches[patch, corner]
            for side in range(2 * formulas):
                old = sides[side, point]
                new = numbers[corner * size + first + side]
                sides[side, point] = min(old, new) if side < formulas else max(old, new)
        for formula in range(formulas):
            for axis in range(blocks.dimension[0]):
                below = enclosure.margin(formula, axis, False)
                margins[patch, formula, axis] = below + enclosure.margin(formula, axis, True)
    return True
