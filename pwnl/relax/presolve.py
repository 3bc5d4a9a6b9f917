"""Presolve: propagate bounds, crop each grid to them, and drop the dead cells."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl.problem import Block, Box, Problem
from pwnl.relax.domain import Domain, Propagator
from pwnl.relax.patches import Patches
from pwnl.relax.ratios import crop_by_ratios


def crop(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Crop each grid to its inputs' bounds. A block that they miss is left as it is."""
    blocks = []
    for block in problem.blocks:
        box = Box(problem.lower[block.inputs], problem.upper[block.inputs])
        blocks.append(crop_by_ratios(problem, block.cropped(box), check_time))
    return replace(problem, blocks=tuple(blocks))


def drop_dead_cells(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Keep only the corners of cells where the rows can hold. May raise `Infeasible`."""
    return restricted(problem, Propagator(problem, check_time).root())


def restricted(problem: Problem, domain: Domain) -> Problem:
    """Return the problem with a domain's bounds, and only the grid points that its patches need."""
    blocks = tuple(
        _around(patches) if len(patches) else patches.block for patches in domain.patches
    )
    return replace(problem, lower=domain.lower.copy(), upper=domain.upper.copy(), blocks=blocks)


def _around(patches: Patches) -> Block:
    dimension = patches.block.dimension
    block = patches.block.cropped(Box(patches.low[:dimension], patches.high[:dimension]))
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
    return block if needed.all() else replace(block, values=np.where(needed, block.values, np.nan))
