"""A primal-dual interior-point method (Mehrotra, 1992) for long, narrow LPs.

Simplex methods, and HiGHS's interior point too, take quadratic time in the length of a chain. This
takes linear time for each iteration, by `banded.py`, and can pause between iterations. Its accuracy
decides nothing: the bound that it reports is the Lagrangian bound of its duals, which always holds.
"""

import contextlib
import math
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Rows
from pwnl.solvers.banded import NormalEquations
from pwnl.solvers.duality import lagrangian, usable

_MOST_ITERATIONS = 150
_TO_THE_BOUNDARY = 0.9995  # A step goes this share of the way to the nearest bound.
_PROXIMAL = 1e-6  # The weight of a proximal term. It caps D, which keeps the equations solvable.
_SHORTEST_STEP = 1e-5  # After a shorter one, the method has stalled.
_PAST_THE_ACCURACY = 1e-3  # With the gap at this share of the accuracy, it has stalled too.
# A reduced cost that points to a missing bound would make the Lagrangian bound infinite. So the
# cost is tilted that way by this much, in scaled units, to keep the true reduced cost clear of 0.
_TILT = 1e-8
_AT_A_BOUND = 1e-10  # a distance in scaled units
_WORK_PER_ENTRY = 12  # of the matrix, in an iteration
_WORK_PER_COLUMN = 120
_MOST_FACTOR_WORK = 3  # times the rest of an iteration. With a wider band, a simplex is faster.


class InteriorPoint:
    """Minimises cost @ x within bounds and rows. Inside, a row is an equation with a slack column.

    Each column has a distance to its lower and to its upper bound, and a dual for each. These are
    kept in arrays of two rows. Where there is no such bound, the distance is 1 and the dual is 0.
    """

    def __init__(self, cost: Array, bounds: Box, rows: Rows) -> None:
        self._stated = cost, bounds, rows
        low, high = bounds
        self._origin = np.where(np.isfinite(low), low, np.where(np.isfinite(high), high, 0.0))
        self._free = (low < high).nonzero()[0]
        shape = len(rows), len(cost)
        matrix = sparse.csc_array((rows.coefficient, (rows.row, rows.column)), shape)
        matrix.eliminate_zeros()
        sides = np.array([rows.lower, rows.upper]) - matrix @ self._origin
        matrix = matrix[:, self._free]
        self._column_scale, self._row_scale = _scales(matrix, (high - low)[self._free])
        matrix = (matrix * self._column_scale) / self._row_scale[:, None]
        sides /= self._row_scale

        has_slack = rows.lower < rows.upper
        slacks = -sparse.eye_array(len(rows), format="csc")[:, has_slack]
        self._matrix = sparse.hstack([matrix, slacks], format="csc")
        self._sides = np.where(has_slack, 0.0, sides[0])
        ends = (np.array(bounds) - self._origin)[:, self._free] / self._column_scale
        self._ends = np.hstack([ends, sides[:, has_slack]])
        self._has_end = np.isfinite(self._ends)
        scaled = cost[self._free] * self._column_scale
        self._unit = float(abs(scaled).sum() / max(np.count_nonzero(scaled), 1)) or 1.0
        self._cost = np.r_[scaled / self._unit, np.zeros(slacks.shape[1])]
        self._cost += _TILT * (1.0 * self._has_end[1] - self._has_end[0])
        self._equations = NormalEquations(self._matrix)

        inset = np.minimum(0.5 * (self._ends[1] - self._ends[0]), 1.0)
        self._x = np.clip(0.0, self._ends[0] + inset, self._ends[1] - inset)
        self._y = np.zeros(len(rows))
        self._distances = np.where(self._has_end, abs(self._x - self._ends), 1.0)
        self._z = self._has_end * (1.0 + abs(self._cost))
        self.objective = math.inf  # of the present point, which need not be feasible
        self.gap = math.inf  # the complementarity, relative to the objective
        self._error = math.inf  # the largest of that and the scaled infeasibilities

    @property
    def applies(self) -> bool:
        """Whether the band is so narrow that it fits in memory, and is quick to factor."""
        is_quick = self._equations.work <= _MOST_FACTOR_WORK * self._work_outside
        return is_quick and self._equations.fits_in_memory

    @property
    def work_of_an_iteration(self) -> float:
        """The work that one iteration takes."""
        return self._equations.work + self._work_outside

    @property
    def _work_outside(self) -> float:
        """The work of an iteration, apart from factoring the normal equations."""
        return _WORK_PER_ENTRY * self._matrix.nnz + _WORK_PER_COLUMN * len(self._x)

    @property
    def x(self) -> Array:
        """The present point, in which a column that is all but at a bound is put there."""
        u = self._x
        for end, is_held in zip(self._ends, self._distances < _AT_A_BOUND):
            u = np.where(is_held, end, u)
        x = self._origin.copy()
        x[self._free] += u[: len(self._free)] * self._column_scale
        return np.clip(x, *self._stated[1])

    @property
    def duals(self) -> Array:
        """The present duals of the rows."""
        return usable(self._y * self._unit / self._row_scale, self._stated[2])

    def bound(self) -> float:
        """Return the lower bound on cost @ x that the present duals prove."""
        return lagrangian(*self._stated, self.duals)

    def iterations(self, accuracy: float) -> Iterator[None]:
        """Yield after each iteration, until it is optimal within the accuracy, or has stalled."""
        for _ in range(_MOST_ITERATIONS):
            step = 0.0
            with np.errstate(all="ignore"), contextlib.suppress(np.linalg.LinAlgError):
                step = self._iterate()
            yield
            has_stalled = not step > _SHORTEST_STEP or self.gap < _PAST_THE_ACCURACY * accuracy
            if self._error <= accuracy or has_stalled:
                return

    def _iterate(self) -> float:
        """Take one predictor-corrector step. Return the longer of its primal and dual lengths."""
        matrix, distances, z, has_end = self._matrix, self._distances, self._z, self._has_end
        primal_residual, dual_residual = self._residuals()
        diagonal = 1 / ((z / distances).sum(axis=0) + _PROXIMAL)
        solve = self._equations.factor(diagonal)

        def newton(targets: Array) -> tuple[Array, Array, Array]:
            """Return the changes of the distances, y and z that move distance * z by `targets`."""
            pull = dual_residual - targets[0] / distances[0] + targets[1] / distances[1]
            dy = solve(primal_residual + matrix @ (diagonal * pull))
            dx = diagonal * (dy @ matrix - pull)
            correction = solve(primal_residual - matrix @ dx)  # iterative refinement
            dx += diagonal * (correction @ matrix)
            moves = np.array([dx, -dx])
            return moves, dy + correction, (targets - z * moves) / distances

        def lengths(moves: Array, dz: Array) -> tuple[float, float]:
            rates = -(has_end * moves / distances).min(), -(dz / (z + ~has_end)).min()
            return _TO_THE_BOUNDARY / max(rates[0], 1.0), _TO_THE_BOUNDARY / max(rates[1], 1.0)

        products = distances * z
        moves, _, dz = newton(-products)
        primal, dual = lengths(moves, dz)
        predicted = ((distances + primal * moves) * (z + dual * dz)).sum()
        centre = (predicted / products.sum()) ** 3 * products.sum() / has_end.sum()
        moves, dy, dz = newton(has_end * centre - products - moves * dz)
        primal, dual = lengths(moves, dz)
        if not np.isfinite(moves.sum() + dy.sum() + dz.sum()):
            return 0.0
        self._x = self._x + primal * moves[0]
        self._distances = distances + primal * moves * has_end
        self._y = self._y + dual * dy
        self._z = z + dual * dz
        self.objective = self._unit * (self._cost @ self._x) + self._stated[0] @ self._origin
        self.gap = (self._distances * self._z).sum() / (1 + abs(self.objective / self._unit))
        self._error = max(
            self.gap, *(abs(residual).max(initial=0.0) for residual in self._residuals())
        )
        return max(primal, dual)

    def _residuals(self) -> tuple[Array, Array]:
        """Return what the rows lack, and what the duals leave of the cost."""
        reduced = self._cost - self._y @ self._matrix
        return self._sides - self._matrix @ self._x, reduced - self._z[0] + self._z[1]


def _scales(matrix: sparse.csc_array, widths: Array) -> tuple[Array, Array]:
    """Return the columns' units and the rows' sizes. A bounded column's unit is its width."""
    sizes, is_bounded = abs(matrix), np.isfinite(widths)
    of_rows = (sizes * np.where(is_bounded, widths, 0.0)).max(axis=1).toarray()
    of_columns = (sizes / np.where(of_rows > 0, of_rows, np.inf)[:, None]).max(axis=0).toarray()
    units = np.where(is_bounded, widths, 1 / np.where(of_columns > 0, of_columns, 1.0))
    of_rows = (sizes * units).max(axis=1).toarray()
    return units, np.where(of_rows > 0, of_rows, 1.0)
