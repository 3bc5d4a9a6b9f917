"""Shift and scale a problem's columns and rows to about unit size, for an outside solver."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pwnl.block import ONE, Box
from pwnl.grid import Array, Mask
from pwnl.problem import Problem, Rows

_IGNORED = 1e-9  # MILP and global solvers drop coefficients below this.
_VOTING_ROUNDS = 4  # how many rows away a known scale is heard
_SMALLEST = 1e-100
BIG = 1e4  # A binary's coefficient above this is a big-M, which presolve has rounded outward.
_WIDEST_UNIT = 100  # To an LP, an integer with a wider range is a column like any other.
_FINEST = 1e-5  # of a column's magnitude: a finer scale would magnify rounding past the tolerances


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = offset + scale * u, and objective = objective_offset + objective_scale * cost @ u."""

    offset: Array
    scale: Array
    rows: Rows
    row_scale: Array  # what each row has been divided by
    moves: Mask  # the columns that are not fixed
    origin: Array  # the offset, with each fixed column at its value
    cost: Array
    objective_offset: float
    objective_scale: float
    resolution: float = 0.0  # what to take off a bound that rests on such a solver's tolerances

    @classmethod
    def of(cls, problem: Problem, lower: Array, upper: Array, whole: bool = False) -> Scaling:
        """Scale for a box. With `whole`, integers stay integers, as a MILP solver needs them."""
        offset = np.clip(0.0, lower, upper)
        offset = np.where(problem.integer, offset.round() * (abs(offset) > 1), offset)
        offset[ONE] = 0.0
        is_unit = problem.integer & (whole | (upper - lower <= _WIDEST_UNIT))
        scale = _column_scales(problem, offset, Box(lower, upper), is_unit)
        if whole:  # Powers of two add no rounding to the model's own numbers.
            scale = np.exp2(np.log2(scale).round())
        return cls.with_columns(problem, Box(lower, upper), offset, scale)

    @classmethod
    def with_columns(cls, problem: Problem, bounds: Box, offset: Array, scale: Array) -> Scaling:
        """Scale the rows and the cost to fit given columns. Fixed columns leave them both."""
        rows, moves = problem.rows, bounds.high > bounds.low
        origin = np.where(moves, offset, bounds.low)
        at_origin = rows.coefficient * origin[rows.column]
        entries = rows.coefficient * (scale * moves)[rows.column]
        is_exact = problem.is_binary[rows.column] & (rows.lower != rows.upper)[rows.row]
        is_exact &= abs(rows.coefficient) > BIG
        size = np.maximum(
            rows.largest(abs(entries)), _FINEST * rows.largest(abs(at_origin) * ~is_exact)
        )
        size[size == 0] = 1.0
        sides = rows.remainder(np.array([rows.lower, rows.upper]), at_origin) / size
        scaled = Rows(rows.row, rows.column, entries / size[rows.row], *sides).keeping(entries != 0)
        return cls(offset, scale, scaled, size, moves, origin, offset, 0.0, 1.0).with_cost(problem)

    def with_cost(self, problem: Problem) -> Scaling:
        """Return the same scaling for a problem that differs only in its objective."""
        cost = problem.cost * self.scale * self.moves
        unit = float(abs(cost).max()) or 1.0
        resolution = _IGNORED * (0.01 * unit + float(abs(cost) @ problem.in_block)) * cost.any()
        return replace(
            self,
            cost=cost / unit,
            objective_offset=problem.objective(self.origin),
            objective_scale=unit,
            resolution=resolution,
        )

    @classmethod
    def none(cls, problem: Problem) -> Scaling:
        zeros, rows = np.zeros(len(problem.cost)), problem.rows
        columns_and_rows = zeros, zeros + 1, rows, np.ones(len(rows)), zeros == 0, zeros
        return cls(*columns_and_rows, problem.cost, problem.constant, 1.0)

    @classmethod
    def for_milp(cls, problem: Problem) -> Scaling:
        """A plain MILP with moderate numbers stays as it is: its solver looks for whole ones."""
        rows = problem.rows
        numbers = [rows.coefficient, rows.lower, rows.upper, problem.cost, problem.upper]
        sizes = abs(np.concatenate([*numbers, problem.lower]))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        is_moderate = sizes.min() >= 1e-4 and sizes.max() <= 1e6
        entries = abs(rows.coefficient)
        is_even = (1e4 * entries >= rows.largest(entries)[rows.row]).all()
        if not problem.blocks and is_moderate and is_even:
            return cls.none(problem)
        bounds = Box(problem.lower, problem.upper)
        return cls.covering(problem, bounds, problem.stacks.ranges, whole=True)

    @classmethod
    def covering(cls, problem: Problem, bounds: Box, slots: Box, whole: bool = False) -> Scaling:
        """Scale for the bounds and the slots' ranges, so that points' coefficients stay near 1."""
        lower, upper, stacks = bounds.low.copy(), bounds.high.copy(), problem.stacks
        may_be_on = bounds.high[stacks.switch_of_slot] > 0
        np.minimum.at(lower, stacks.columns[may_be_on], slots.low[may_be_on])
        np.maximum.at(upper, stacks.columns[may_be_on], slots.high[may_be_on])
        return cls.of(problem, lower, upper, whole)

    def scaled(self, x: Array) -> Array:
        return (x - self.offset) / self.scale

    def unscaled(self, u: Array) -> Array:
        return self.offset + self.scale * u

    def unscaled_objective(self, value: float) -> float:
        return self.objective_offset + self.objective_scale * value


def _column_scales(problem: Problem, offset: Array, bounds: Box, is_unit: Mask) -> Array:
    """A block's column takes its range. Any other may have loose bounds, so it follows its rows."""
    width = bounds.high - bounds.low
    own_range = np.where(np.isfinite(width), width, 0.0)
    scale = np.where(is_unit, 1.0, own_range * problem.in_block)  # 0 stands for unknown.
    distance = _distance_to_sides(problem.rows, np.where(width > 0, offset, bounds.low))
    for _ in range(_VOTING_ROUNDS):
        if scale[problem.rows.column].all():
            break
        scale = _voted(problem.rows, scale, width, distance)
    scale = np.where(scale == 0, own_range, scale)
    is_free = np.isinf(width) & (scale == 0)
    scale = np.maximum(scale, _finest_scales(problem, offset))
    scale[is_unit | is_free | (scale == 0)] = scale[ONE] = 1.0
    return np.maximum(scale, _SMALLEST)


def _distance_to_sides(rows: Rows, x: Array) -> Array:
    sides = np.where(np.isfinite(rows.upper), rows.upper, rows.lower)
    distance = abs(sides - rows.activity(x))
    return np.where(distance < _IGNORED * abs(sides), 0.0, distance)


def _voted(rows: Rows, scale: Array, width: Array, distance: Array) -> Array:
    """Give each unknown scale the geometric mean of its rows' votes, up to the column's width.

    A row votes for the step that would match its largest known term, or reach its side.
    """
    known_terms = abs(rows.coefficient) * (scale * (width > 0))[rows.column]
    row_size = np.maximum(rows.largest(known_terms), distance)[rows.row]
    is_vote = (row_size > 0) & (scale[rows.column] == 0)
    columns, steps = rows.column[is_vote], row_size[is_vote] / abs(rows.coefficient[is_vote])
    votes = np.bincount(columns, minlength=len(scale))
    mean = np.exp(np.bincount(columns, np.log(steps), len(scale)) / np.maximum(votes, 1))
    return np.where(votes > 0, np.minimum(mean, width), scale)


def _finest_scales(problem: Problem, offset: Array) -> Array:
    """Rounding follows a column's distance from 0, and the size of the tables that it is in."""
    return _FINEST * np.maximum(abs(offset), 0.1 * problem.table_magnitude)
