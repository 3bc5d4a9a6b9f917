"""Crop each grid to the implied bounds, and drop the cells that have no feasible point."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pwnl import grid
from pwnl.grid import Array, Mask
from pwnl.kernel.domain.domain import Domain
from pwnl.lowered.block import Block, Box
from pwnl.lowered.problem import Problem
from pwnl.presolve.bounds import products_as_blocks, table_bounds
from pwnl.presolve.intervals import rooted
from pwnl.presolve.ratios import crop_by_ratios
from pwnl.tolerances import ROUNDING

_NARROWEST = 1e-4  # A range narrower than this fraction of its earlier width is widened.
_WORTH_CROPPING = 1000  # the fewest points to crop; propagation handles smaller grids faster
_LONG_AXIS = 32
_MOST_VALUES_TO_THIN = 2_000_000


def crop(
    problem: Problem, implied: Box, check_time: Callable[[], None], by_ratios: bool = True
) -> Problem:
    """Take on the implied bounds, make blocks of the products, and crop each large grid."""
    problem = products_as_blocks(
        problem, with_room(problem, table_bounds(problem), implied), implied, check_time
    )
    # Widen the products' very narrow bounds. Their full ranges are only known at this point.
    lower = problem.lower
    upper = problem.upper
    slots = problem.slots
    if len(formulas := (~slots.is_table & ~slots.is_input).nonzero()[0]):
        outputs = slots.columns[formulas]
        reach = Box(low=slots.ranges.low[formulas], high=slots.ranges.high[formulas])
        wide = _widened(reach, Box(lower[outputs], upper[outputs]), slots.magnitude[formulas])
        np.minimum.at(lower, outputs, wide.low)
        np.maximum.at(upper, outputs, wide.high)
    problem = with_tables_cropped(problem, Box(lower, upper), check_time)
    if by_ratios and any(block.ratios for block in problem.blocks):
        blocks = (crop_by_ratios(problem, block, check_time) for block in problem.blocks)
        return replace(problem, blocks=tuple(blocks))
    return problem


def with_tables_cropped(problem: Problem, bounds: Box, check_time: Callable[[], None]) -> Problem:
    """Crop each large grid to its inputs' bounds. Return the same problem if none changes."""
    blocks = []
    cropped = {}
    for block in problem.blocks:
        if block.values[0].size >= _WORTH_CROPPING or block.ratios:
            check_time()
            box = Box(bounds.low[block.inputs], bounds.high[block.inputs])
            key = id(block.values), box.low.tobytes(), box.high.tobytes()
            if key not in cropped:  # Blocks on one table, with the same bounds, go on sharing it.
                part = block.cropped(box)
                cropped[key] = part if part is block else _with_bends_only(part)
            if (like := cropped[key]).values is not block.values:
                block = replace(
                    block, axes=like.axes, values=like.values, table_magnitude=like.table_magnitude
                )
        blocks.append(block)
    is_same = all(new is old for new, old in zip(blocks, problem.blocks))
    return problem if is_same else replace(problem, blocks=tuple(blocks))


def _with_bends_only(block: Block) -> Block:
    """Leave out the breakpoints of long axes at which no line of the grid bends, or meets a hole.

    A map whose rows have their own breakpoints is read on all of them. Once it is cropped to a few
    rows, most of those belong to rows that have gone.
    """
    if not block.is_table or block.formulas or block.values.size > _MOST_VALUES_TO_THIN:
        return block
    for j, axis in enumerate(block.axes):
        if len(axis) >= _LONG_AXIS and not (is_kept := _bends_along(block, j)).all():
            axes = (*block.axes[:j], axis[is_kept], *block.axes[j + 1 :])
            block = block.with_values(block.values.compress(is_kept, j + 1), axes)
    return block


def _bends_along(block: Block, j: int) -> Mask:
    """Return which breakpoints of an axis a table needs, to keep its values but for rounding."""
    axis = block.axes[j]
    values = np.moveaxis(block.values, [j + 1, 0], [0, -1])
    allowed = 0.1 * ROUNDING * block.magnitude[block.dimension :]

    def differs(fitted: Array, given: Array) -> Mask:
        is_off = (abs(fitted - given) > allowed) | (np.isnan(fitted) != np.isnan(given))
        return is_off.reshape(len(given), -1).any(axis=1)

    shares = ((axis[1:-1] - axis[:-2]) / (axis[2:] - axis[:-2])).reshape(-1, *[1] * block.dimension)
    chords = values[:-2] + shares * (values[2:] - values[:-2])
    is_kept = np.r_[True, differs(chords, values[1:-1]), True]
    # A gentle curve passes for straight at each breakpoint, though not as a whole.
    thinned = grid.resample(values[is_kept], 0, axis[is_kept], axis)
    return is_kept | differs(thinned, values).any()


def drop_dead_cells(problem: Problem, check_time: Callable[[], None]) -> Problem:
    """Keep only the corners of cells where the rows can hold. May raise `Infeasible`."""
    return restricted(problem, rooted(problem, check_time).domain)


def restricted(problem: Problem, domain: Domain) -> Problem:
    """Return the problem with a domain's bounds, and only the grid points that its patches need."""
    bounds = Box(np.array(domain.lower), np.array(domain.upper))
    lower, upper = with_room(problem, Box(problem.lower, problem.upper), bounds)
    blocks = list(problem.blocks)
    for index, block in enumerate(problem.blocks):
        points, corners = domain.pool.arrays(domain.sets[index])
        if len(points):
            points = points[:, : len(block.columns)]
            ends = points[corners[:, [0, 2**block.dimension - 1]]].T
            blocks[index] = _around(block, Box(points.min(axis=0), points.max(axis=0)), ends)
    return replace(problem, lower=lower, upper=upper, blocks=tuple(blocks))


def with_room(problem: Problem, old: Box, new: Box) -> Box:
    """Return the new bounds for integers and blocks' columns, and the old ones for the rest.

    Very narrow ranges of blocks' continuous columns are widened, within the old bounds.
    """
    magnitude = np.maximum(np.maximum(new.low, -new.high), 0.0)
    np.maximum.at(magnitude, problem.slots.columns, problem.slots.magnitude)
    wide = _widened(old, new, magnitude)
    return Box(*np.where(problem.integer, new, np.where(problem.in_block, wide, old)))


def _widened(old: Box, new: Box, magnitude: Array) -> Box:
    """Widen very narrow ranges within the old bounds, since MILP solvers call them infeasible."""
    old_width = np.nan_to_num(old.high - old.low, posinf=0.0)
    narrowest = np.maximum(_NARROWEST * old_width, 0.1 * _NARROWEST * magnitude)
    room = np.where(new.high - new.low < narrowest, narrowest, 0.0)
    return Box(np.maximum(old.low, new.low - room), np.minimum(old.high, new.high + room))


def _around(block: Block, box: Box, ends: Array) -> Block:
    """Return a block's part around patches whose ends are (columns, low or high, patches)."""
    dimension = block.dimension
    low, high = _widened(block.ranges, box, block.magnitude)
    block = block.cropped(Box(low[:dimension], high[:dimension]))
    if block.function:  # It keeps the triangles that clipping has refined.
        axis = block.axes[0]
        return block.on_grid([np.union1d(axis, grid.inside(np.unique(ends[0]), axis[0], axis[-1]))])
    if block.is_product:
        return block
    # Each corner of a patch moves outward to the next grid point.
    outward = []
    for j, axis in enumerate(block.axes):
        low, high = ends[j]
        below = np.maximum(axis.searchsorted(low, side="right") - 1, 0)
        outward.append((below, np.minimum(axis.searchsorted(high), len(axis) - 1)))
    needed = np.zeros(block.present.shape, dtype=bool)
    for corner in np.ndindex((2,) * dimension):
        needed[tuple(pair[side] for pair, side in zip(outward, corner))] = True
    return block.with_values(np.where(needed, block.values, np.nan), block.axes)
