"""The polyhedron that some linear constraints allow, and the LPs that probe it.

Its *coordinates* are a table's inputs and its output, scaled so that the graph fills the unit box.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pwnl.errors import ModelError
from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Problem, Rows
from pwnl.tables.hull import Hull


class Region:
    """What the rows and bounds of a problem allow. Its first columns are the coordinates."""

    def __init__(self, problem: Problem, origin: Array, span: Array) -> None:
        from pwnl.solvers.highs import LinearProgram

        self._columns = np.arange(1, len(span) + 1)
        offset = np.zeros(len(problem.names))
        scale = np.where(problem.integer, 1.0, 0.0)
        offset[self._columns] = origin
        scale[self._columns] = span
        rows = problem.rows
        scale = _with_added_variables(rows, scale)
        shift = rows.activity(offset)
        entries = rows.coefficient * scale[rows.column]
        size = np.where((size := rows.largest(abs(entries))) > 0, size, 1.0)
        lower, upper = (rows.lower - shift) / size, (rows.upper - shift) / size
        rows = replace(rows, coefficient=entries / size[rows.row], lower=lower, upper=upper)
        low, high = (problem.lower - offset) / scale, (problem.upper - offset) / scale
        self._reach = LinearProgram(np.zeros(len(low)), low, high, rows)
        self._bounds = Box(low[self._columns], high[self._columns])

        # One more column for each coordinate of a target, and a last for the distance to it.
        self._targets = len(low) - 1 + self._columns
        distance = len(low) + len(span)
        near = [
            ({column: sign, target: -sign, distance: -1.0}, -math.inf, 0.0)
            for column, target in zip(self._columns.tolist(), self._targets.tolist())
            for sign in (1.0, -1.0)
        ]
        lower, upper = np.r_[low, 0 * span, 0], np.r_[high, 0 * span, math.inf]
        cost = np.r_[np.zeros(distance), 1.0]
        self._distance = LinearProgram(cost, lower, upper, Rows.stack(rows, Rows.of(near)))

    def distance_to(self, point: Array) -> float:
        """Return the maximum-norm distance from a point to the region, or inf if that is empty."""
        self._distance.set_bounds(self._targets, point, point)
        is_solved = _solve(self._distance) == "optimal"
        return float(self._distance.solution()[0][-1]) if is_solved else math.inf

    def reach_past(
        self, hull: Hull, tolerance: float, inputs: Box | None = None
    ) -> tuple[float, Array | None]:
        """Return the most by which a point lies above or below the hull, and that point.

        With `inputs`, only the points over that box count.
        """
        excess = 0.0
        beyond = None
        for planes, sign, up in ((hull.walls, 1, 0), (hull.floors, 1, -1), (hull.roofs, -1, 1)):
            for *slopes, constant in (sign * planes).tolist():
                direction = np.array([*slopes, up])
                point, is_unbounded = self.farthest(direction, inputs)
                reach = -math.inf if point is None else float(direction @ point + constant)
                # A wall limits only the inputs, so passing one is an infinite excess.
                if is_unbounded or (not up and reach > tolerance):
                    return math.inf, point
                if reach > excess + tolerance:
                    excess = reach
                    beyond = point
        return excess, beyond

    def extent(self, coordinate: int, inputs: Box | None = None) -> tuple[float, float]:
        """Return the least and the greatest value of a coordinate, which are NaN with no point."""
        ends = []
        for sign in (-1.0, 1.0):
            point, is_unbounded = self.farthest(
                sign * np.eye(len(self._columns))[coordinate], inputs
            )
            end = math.nan if point is None else float(point[coordinate])
            ends.append(sign * math.inf if is_unbounded else end)
        return ends[0], ends[1]

    def farthest(self, direction: Array, inputs: Box | None = None) -> tuple[Array | None, bool]:
        """Return the farthest point in a direction, or None, and whether that is unbounded."""
        program = self._reach
        low, high = (ends.copy() for ends in self._bounds)
        if inputs:
            low[:-1], high[:-1] = (
                np.maximum(low[:-1], inputs.low),
                np.minimum(high[:-1], inputs.high),
            )
        if (low > high).any():
            return None, False
        program.set_bounds(self._columns, low, high)
        program.set_cost(self._columns, -direction)
        status = _solve(program)
        if is_unbounded := status == "unbounded":  # Any point well outside will do.
            program.set_bounds(self._columns, np.maximum(low, -1), np.minimum(high, 2))
            status = _solve(program)
        return program.solution()[0][self._columns] if status == "optimal" else None, is_unbounded


def _with_added_variables(rows: Rows, scale: Array) -> Array:
    """Scale each of the user's own variables to match the scaled terms beside it."""
    while True:
        size = rows.largest(abs(rows.coefficient) * scale[rows.column])[rows.row]
        is_due = (scale[rows.column] == 0) & (size > 0) & (rows.coefficient != 0)
        if not is_due.any():
            return np.where(scale > 0, scale, 1.0)
        least = np.full(len(scale), np.inf)
        np.minimum.at(least, rows.column[is_due], size[is_due] / abs(rows.coefficient[is_due]))
        scale = np.where(np.isfinite(least), least, scale)


def _solve(program: Any) -> str:
    if (status := program.solve()) == "failed":
        raise ModelError(
            "an LP failed on the relaxation's numbers. Bring them nearer to 1 in size."
        )
    return str(status)
