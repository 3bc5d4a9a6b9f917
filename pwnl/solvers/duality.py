"""Bounds on a linear program that hold whether or not its solver was right.

For any multipliers y, cost @ x = y @ (A x) + (cost - y A) @ x. Each row's term is at least y times
one of its sides, and each column's term is least at one of its bounds.
"""

import math
from collections.abc import Callable

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Box
from pwnl.lowered.problem import Rows
from pwnl.solvers.highs import LinearProgram
from pwnl.tolerances import FAINT_DUAL, LAST_DIGITS, NOISE, NOISE_IF_UNBOUNDED, REFUTING_MARGIN


def usable(duals: Array, rows: Rows) -> Array:
    """Return the duals, with 0 for each whose sign selects an infinite side of its row."""
    return np.where(np.isinf(np.where(duals > 0, rows.lower, rows.upper)), 0.0, duals)


def lagrangian(cost: Array, bounds: Box, rows: Rows, duals: Array) -> float:
    """Return a lower bound on cost @ x over the bounds and rows, from `usable` duals."""
    payments = rows.coefficient * duals[rows.row]
    reduced = cost - np.bincount(rows.column, payments, len(cost))
    cheapest = np.where(reduced > 0, bounds.low, bounds.high)
    terms = np.bincount(rows.column, abs(payments), len(cost)) + abs(cost)
    noise = np.where(np.isinf(cheapest), NOISE_IF_UNBOUNDED, NOISE) * terms
    is_noise = abs(reduced) <= noise
    reduced[is_noise] = cheapest[is_noise] = 0.0
    sides = np.where(duals > 0, rows.lower, np.where(duals < 0, rows.upper, 0.0))
    parts = np.concatenate([duals * sides, reduced * cheapest])
    return float(parts.sum() - LAST_DIGITS * abs(parts).sum())


class ProvedProgram:
    """An LP, already scaled, that is solved for one cost after another, with safe dual bounds."""

    def __init__(self, bounds: Box, rows: Rows, check_time: Callable[[], None]) -> None:
        self._bounds = bounds
        self._rows = rows
        self._check_time = check_time
        self._lp = LinearProgram(np.zeros(len(bounds.low)), bounds.low, bounds.high, rows)

    def minimise(self, cost: Array) -> tuple[float, Array | None]:
        """Return a proved bound, infinite if the rows are refuted, and the solver's point."""
        self._lp.set_cost(np.arange(len(cost)), cost)
        status = self._lp.solve(self._check_time)
        if status == "optimal":
            point, duals = self._lp.solution()
            return self._bound(cost, duals), point
        if status == "infeasible":
            ray = self._lp.dual_ray()
            if self._bound(0 * cost, ray) > REFUTING_MARGIN * abs(ray).sum():
                return math.inf, None
        return -math.inf, None

    def _bound(self, cost: Array, duals: Array) -> float:
        """Return the Lagrangian bound of some duals. If it is -inf, retry without the tiny ones."""
        duals = usable(duals, self._rows)
        strong = np.where(abs(duals) > FAINT_DUAL * abs(duals).max(initial=0.0), duals, 0.0)
        bound = lagrangian(cost, self._bounds, self._rows, duals)
        return bound if bound > -math.inf else lagrangian(cost, self._bounds, self._rows, strong)
