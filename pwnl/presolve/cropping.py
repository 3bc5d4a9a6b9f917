"""Presolve: propagate bounds, crop each grid to them, and drop the dead cells."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.grid import Array
from pwnl.presolve.bounds import products_as_blocks, table_bounds
from pwnl.presolve.domain import Domain, Propagator
from pwnl.presolve.patches import Patches
from pwnl.presolve.ratios import crop_by_ratios
from pwnl.problem import Block, Box, Problem

_NARROWEST = 1e-4  # of a column's earlier range


def crop(problem: Problem, implied: Box, check_time: Callable[[], None]) -> Problem:
    """Take on the implied bounds, make blocks of the products, and crop each grid."""
    problem = products_as_blocks(
        problem, _with_room(problem, table_bounds(problem), implied), implied
    )
    # Only now is it known how wide each product can be, beside which its bounds may be a sliver.
    for block in (block for block in problem.blocks if block.is_product):
        own = Box(problem.lower[block.outputs], problem.upper[block.outputs])
        wide = _widened(Box(*(ends[-1:] for ends in block.ranges)), own, block.magnitude[-1:])
        problem.lower[block.outputs] = np.minimum(wide.low, own.low)
        problem.upper[block.outputs] = np.maximum(wide.high, own.high)
    blocks = []
    for block in problem.blocks:
        check_time()
        box = Box(problem.lower[block.inputs], problem.upper[block.inputs])
        blocks.append(crop_by_ratios(problem, block.cropped(box), check_time))
    return replace(problem, blocks=tuple(blocks))


def drop_dead_cells(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Keep only the corners of cells where the rows can hold. May raise `Infeasible`."""
    return restricted(problem, Propagator(problem, check_time).root())


def restricted(problem: Problem, domain: Domain) -> Problem:
    """Return the problem with a domain's bounds, and only the grid points that its patches need."""
    lower, upper = _with_room(
        problem, Box(problem.lower, problem.upper), Box(domain.lower, domain.upper)
    )
    blocks = tuple(_around(own) if len(own) else own.block for own in domain.patches)
    return replace(problem, lower=lower, upper=upper, blocks=blocks)


def _with_room(problem: Problem, old: Box, new: Box) -> Box:
    """Return the new bounds where they help: on integers, and on blocks' columns with some room."""
    magnitude = np.maximum(np.maximum(new.low, -new.high), 0.0)
    for block in problem.blocks:
        np.maximum.at(magnitude, block.columns, block.magnitude)
    wide = _widened(old, new, magnitude)
    return Box(*np.where(problem.integer, new, np.where(problem.in_block, wide, old)))


def _widened(old: Box, new: Box, magnitude: Array) -> Box:
    """Widen slivers: MILP solvers call a feasible sliver infeasible."""
    old_width = np.nan_to_num(old.high - old.low, posinf=0.0)
    narrowest = np.maximum(_NARROWEST * old_width, 0.1 * _NARROWEST * magnitude)
    room = np.where(new.high - new.low < narrowest, narrowest, 0.0)
    return Box(np.maximum(old.low, new.low - room), np.minimum(old.high, new.high + room))


def _around(patches: Patches) -> Block:
    block, dimension = patches.block, patches.block.dimension
    low, high = _widened(block.ranges, Box(patches.low, patches.high), block.magnitude)
    block = block.cropped(Box(low[:dimension], high[:dimension]))
    if block.is_product:
        return block
    # Each corner of a patch moves outward to the next grid point.
    outward = []
    for j, axis in enumerate(block.axes):
        low, high = patches.points[j][patches.corners[[0, -1]]]
        below = np.maximum(axis.searchsorted(low, side="right") - 1, 0)
        outward.append((below, np.minimum(axis.searchsorted(high), len(axis) - 1)))
    needed = np.zeros(block.present.shape, dtype=bool)
    for corner in np.ndindex((2,) * dimension):
        needed[tuple(ends[side] for ends, side in zip(outward, corner))] = True
    return block.with_values(np.where(needed, block.values, np.nan), block.axes)
