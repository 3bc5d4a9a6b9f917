"""Shift and scale a problem's columns and rows to about unit size, for an outside solver."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.problem import ONE, Block, Box, Problem, Rows

_IGNORED = 1e-9  # MILP and global solvers drop coefficients below this.
_WIDEST_RATIO = 1e-10  # of a moving term to a fixed one, when the first is all but pinned at 0
_FINEST = 1e-5  # of a column's magnitude: a finer scale would magnify rounding past the tolerances


class Links(NamedTuple):
    """The rows that tie a block's columns to its weights, without the weights' own entries.

    A point's weight has the coefficient `-(point[position] - offset) / scale` in each.
    """

    rows: list[tuple[dict[int, float], float, float]]
    position: Indices
    offset: Array
    scale: Array

    def coefficients(self, points: Array) -> Array:
        return (self.offset[:, None] - points[self.position]) / self.scale[:, None]


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = offset + scale * u, and objective = objective_offset + objective_scale * cost @ u."""

    offset: Array
    scale: Array
    cost: Array
    objective_offset: float
    objective_scale: float
    rows: Rows
    resolution: float = 0.0  # what to take off a bound that rests on such a solver's tolerances

    @classmethod
    def of(cls, problem: Problem, lower: Array, upper: Array) -> Scaling:
        offset = np.clip(0.0, lower, upper)
        offset = np.where(problem.integer, offset.round() * (abs(offset) > 1), offset)
        offset[ONE] = 0.0
        scale = _column_scales(problem, offset, lower, upper)
        rows, moves = problem.rows, upper > lower
        shift = rows.activity(offset)
        entries = rows.coefficient * scale[rows.column]
        row_scale = rows.largest(abs(entries) * moves[rows.column])
        at_rest = abs(rows.coefficient * np.clip(0.0, lower, upper)[rows.column])
        row_scale = np.maximum(row_scale, _FINEST * rows.largest(at_rest))
        row_scale = np.maximum(row_scale, _WIDEST_RATIO * rows.largest(abs(entries)))
        row_scale[row_scale == 0] = 1.0
        scaled = Rows(
            rows.row,
            rows.column,
            entries / row_scale[rows.row],
            (rows.lower - shift) / row_scale,
            (rows.upper - shift) / row_scale,
        )
        cost = problem.cost * scale
        size = float(abs(cost[moves]).max(initial=0.0) or abs(cost).max()) or 1.0
        size = max(size, _WIDEST_RATIO * float(abs(cost).max()))
        resolution = _IGNORED * (0.01 * size + float(abs(cost) @ (problem.in_block & moves)))
        return cls(offset, scale, cost / size, problem.objective(offset), size, scaled, resolution)

    @classmethod
    def none(cls, problem: Problem) -> Scaling:
        zeros = np.zeros(len(problem.cost))
        return cls(zeros, zeros + 1, problem.cost, problem.constant, 1.0, problem.rows)

    @classmethod
    def for_milp(cls, problem: Problem) -> Scaling:
        """A plain MILP with moderate numbers stays as it is: its solver looks for whole ones."""
        rows = problem.rows
        numbers = [rows.coefficient, rows.lower, rows.upper, problem.cost, problem.upper]
        sizes = abs(np.concatenate([*numbers, problem.lower]))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        if not problem.blocks and sizes.min() >= 1e-4 and sizes.max() <= 1e6:
            return cls.none(problem)
        ranges = (block.ranges for block in problem.blocks)
        return cls.covering(problem, Box(problem.lower, problem.upper), ranges)

    @classmethod
    def covering(cls, problem: Problem, bounds: Box, ranges: Iterable[Box]) -> Scaling:
        """Scale for the bounds and each block's points, whose coefficients then stay near 1."""
        lower, upper = bounds.low.copy(), bounds.high.copy()
        for block, (low, high) in zip(problem.blocks, ranges):
            if bounds.high[block.switch] > 0:
                np.minimum.at(lower, block.columns, low)
                np.maximum.at(upper, block.columns, high)
        return cls.of(problem, lower, upper)

    def scaled(self, x: Array) -> Array:
        return (x - self.offset) / self.scale

    def unscaled(self, u: Array) -> Array:
        return self.offset + self.scale * u

    def unscaled_objective(self, value: float) -> float:
        return self.objective_offset + self.objective_scale * value

    def links(self, block: Block, lower: Array, upper: Array) -> Links:
        """Say: column = the weights' mean + (1 - switch) * its value, or its range, while off."""
        rows, positions = [], []
        for position, column in enumerate(block.columns.tolist()):
            off = self.offset[column] if lower[block.switch] == 1 else block.off[position]
            cases = [(off, 0.0, 0.0)]
            if np.isnan(off):
                cases = [(lower[column], 0.0, np.inf), (upper[column], -np.inf, 0.0)]
            for value, below, above in cases:
                if np.isinf(value):
                    continue
                rest = (value - self.offset[column]) / self.scale[column]
                terms = {column: 1.0}
                terms[block.switch] = terms.get(block.switch, 0.0) + rest
                rows.append((terms, rest + below, rest + above))
                positions.append(position)
        columns = block.columns[positions]
        return Links(rows, np.array(positions), self.offset[columns], self.scale[columns])


def _column_scales(problem: Problem, offset: Array, lower: Array, upper: Array) -> Array:
    """A block's column takes its range. Any other may have loose bounds, so it follows its rows."""
    rows, width = problem.rows, upper - lower
    scale = np.where(problem.in_block & np.isfinite(width), width, 0.0)
    scale[problem.integer] = 1.0
    sides = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    distance = abs(sides - rows.activity(offset))
    distance[distance < 1e-9 * abs(sides)] = 0.0
    for _ in range(4):
        terms = abs(rows.coefficient) * (scale * (width > 0))[rows.column]
        size = np.maximum(rows.largest(terms), distance)[rows.row]
        votes = (size > 0) & (scale[rows.column] == 0)
        logs = np.log(size[votes] / abs(rows.coefficient[votes]))
        count = np.bincount(rows.column[votes], minlength=len(scale))
        mean = np.bincount(rows.column[votes], logs, len(scale)) / np.maximum(count, 1)
        scale = np.where(count > 0, np.minimum(np.exp(mean), width), scale)
    scale = np.where((scale == 0) & np.isfinite(width), width, scale)
    floor = _FINEST * abs(offset)
    for block in problem.blocks:
        if not block.is_product:  # Interpolation's rounding follows the table's own size.
            np.maximum.at(floor, block.columns, 0.1 * _FINEST * block.magnitude)
    scale = np.where(np.isinf(width) & (scale == 0), 1.0, np.maximum(scale, floor))
    scale[problem.integer | (scale == 0)] = 1.0
    scale = np.maximum(scale, 1e-100)
    scale[ONE] = 1.0
    return scale
