"""The convex-hull relaxation as one explicit LP, for problems too large for the kernel's simplex.

Each block has a weight for each of its points, and the weights sum to its switch s. Each of its
columns x lies between two rows, which are one equation where they coincide:

    sum of weight * lower value + (1 - s) * least value while off  <=  x
    sum of weight * upper value + (1 - s) * greatest value while off  >=  x

A point's two values differ only for a formula with margins.
"""

import numpy as np

from pwnl import grid
from pwnl.kernel.domain.domain import Domain
from pwnl.lowered.problem import MilpData, Problem, Rows
from pwnl.lowered.slots import joined


def hull_lp(problem: Problem, domain: Domain) -> MilpData:
    """Return the LP of a propagated domain. It begins with the problem's columns and rows."""
    slots, width = problem.slots, len(problem.cost)
    lower, upper = np.array(domain.lower), np.array(domain.upper)
    counts, lows, highs = [], [], []
    for index, block in enumerate(problem.blocks):
        points = domain.pool.arrays(domain.sets[index])[0].T
        counts.append(points.shape[1])
        lows.append(points[: len(block.columns)])
        highs += [points[: block.dimension], points[block.dimension + block.upper_layers]]
    sizes = np.array(counts, np.intp)
    first_weight = width + sizes.cumsum() - sizes
    slot_of = np.arange(len(slots.columns)).repeat(sizes[slots.block_of])
    weight_of = grid.spans(first_weight[slots.block_of], sizes[slots.block_of])

    values = np.array([joined(lows), joined(highs)])
    off = np.where(np.isnan(slots.off), [lower[slots.columns], upper[slots.columns]], slots.off)
    off[:, lower[slots.switch_of_slot] >= 1] = 0.0
    has_margin = np.bincount(slot_of, values[0] != values[1], len(slots.columns)) > 0
    is_equation = ~has_margin & (off[0] == off[1])
    each = np.arange(len(slots.columns))
    links = []
    for side, far in enumerate((np.inf, -np.inf)):
        near = np.nan_to_num(off[side], posinf=0.0, neginf=0.0)
        ends = [near, np.where(is_equation, near, far)]
        rows = _rows(
            np.r_[each, each, slot_of],
            np.r_[slots.columns, slots.switch_of_slot, weight_of],
            np.r_[np.ones(len(each)), near, -values[side]],
            *(ends[::-1] if side else ends),
        )
        links.append(rows.where(np.isfinite(off[side]) & ~(is_equation & bool(side))))

    blocks, total = np.arange(len(sizes)), int(sizes.sum())
    sums = _rows(
        np.r_[blocks, blocks.repeat(sizes)],
        np.r_[slots.switches, width + np.arange(total)],
        np.r_[-np.ones(len(blocks)), np.ones(total)],
        *np.zeros((2, len(blocks))),
    )
    return MilpData(
        cost=np.r_[problem.cost, np.zeros(total)],
        lower=np.r_[lower, np.zeros(total)],
        upper=np.r_[upper, np.ones(total)],
        integer=np.zeros(width + total, dtype=bool),
        rows=Rows.stack(problem.rows, *links, sums),
    )


def _rows(row: grid.Indices, column: grid.Indices, entry: grid.Array, *sides: grid.Array) -> Rows:
    """Return the rows that have some entries, which may come in any order."""
    order = row.argsort(kind="stable")
    return Rows(row[order], column[order], entry[order], *sides).keeping(entry[order] != 0)
