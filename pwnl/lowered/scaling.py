"""Shift and scale a problem's columns and rows to about unit size, for an outside solver."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pwnl.grid import Array
from pwnl.kernel.model.scales import Scales
from pwnl.lowered.problem import Problem, Rows

_IGNORED = 1e-9  # MILP and global solvers drop coefficients below this.


@dataclass(frozen=True, eq=False)
class Scaling:
    """An affine change of variables and objective, with the rows and the cost that result.

    x = offset + scale * u, and objective = objective_offset + objective_scale * cost @ u.
    """

    offset: Array
    scale: Array
    rows: Rows
    row_scale: Array  # what each row has been divided by
    origin: Array  # the offset, with each fixed column at its value
    cost: Array
    objective_offset: float
    objective_scale: float
    resolution: float = 0.0  # what to take off a bound that rests on such a solver's tolerances

    @classmethod
    def of(cls, problem: Problem, lower: Array, upper: Array, whole: bool = False) -> Scaling:
        """Scale for a box. With `whole`, integers stay integers, as a MILP solver needs them."""
        scales = Scales(problem.program(False))
        rows = problem.rows
        lower, upper = np.ascontiguousarray(lower, float), np.ascontiguousarray(upper, float)
        with np.errstate(all="ignore"):
            scales.fit_columns(lower, upper, whole)
            scales.fit_rows(lower, upper)
            scales.fit_cost()
        offset, scale, origin, cost = map(
            np.asarray, (scales.offset, scales.scale, scales.origin, scales.cost)
        )
        entries, low, high, sizes = map(
            np.asarray, (scales.entry, scales.low, scales.high, scales.row_scale)
        )
        scaled = Rows(rows.row, rows.column, entries, low, high).keeping(entries != 0)
        resolution = (
            _IGNORED * scales.unit * (0.01 + float(abs(cost) @ problem.in_block)) * cost.any()
        )
        return cls(
            offset, scale, scaled, sizes, origin, cost, scales.constant, scales.unit, resolution
        )

    @classmethod
    def none(cls, problem: Problem) -> Scaling:
        """Return the identity scaling."""
        zeros = np.zeros(len(problem.cost))
        rows = problem.rows
        return cls(
            offset=zeros,
            scale=zeros + 1,
            rows=rows,
            row_scale=np.ones(len(rows)),
            origin=zeros,
            cost=problem.cost,
            objective_offset=problem.constant,
            objective_scale=1.0,
        )

    @classmethod
    def for_milp(cls, problem: Problem) -> Scaling:
        """Return the scaling for a MILP solver.

        A plain MILP with moderate numbers is not scaled, since its solver exploits integer
        coefficients.
        """
        rows = problem.rows
        numbers = [rows.coefficient, rows.lower, rows.upper, problem.cost, problem.upper]
        sizes = abs(np.concatenate([*numbers, problem.lower]))
        sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
        is_moderate = sizes.min() >= 1e-4 and sizes.max() <= 1e6
        entries = abs(rows.coefficient)
        is_even = (1e4 * entries >= rows.largest(entries)[rows.row]).all()
        if not problem.blocks and is_moderate and is_even:
            return cls.none(problem)
        # Covering the tables too keeps their points' coefficients near 1.
        lower = problem.lower.copy()
        upper = problem.upper.copy()
        slots = problem.slots
        may_be_on = upper[slots.switch_of_slot] > 0
        np.minimum.at(lower, slots.columns[may_be_on], slots.ranges.low[may_be_on])
        np.maximum.at(upper, slots.columns[may_be_on], slots.ranges.high[may_be_on])
        return cls.of(problem, lower, upper, whole=True)

    def scaled(self, x: Array) -> Array:
        """Convert a point from the problem's units to scaled units."""
        return (x - self.offset) / self.scale

    def unscaled(self, u: Array) -> Array:
        """Convert a point from scaled units to the problem's units."""
        return self.offset + self.scale * u
