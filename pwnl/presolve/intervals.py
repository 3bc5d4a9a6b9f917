"""Bound propagation through linear rows."""

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.problem import Problem, Rows

_LENIENCY = 1e-10  # of a row's terms, so that 0.1 + 0.2 <= 0.3 holds
INTEGRALITY = 1e-6


class Infeasible(Exception):
    """No point within the bounds satisfies the rows and blocks, or none beats the cutoff."""


class RowSweep:
    """A problem's rows, each written as a @ x <= b. The last is objective <= cutoff."""

    def __init__(self, problem: Problem) -> None:
        self.constraints = problem.rows.as_upper_limits
        cost = problem.cost
        priced = cost.nonzero()[0]
        objective = Rows(0 * priced, priced, cost[priced], np.full(1, -np.inf), np.zeros(1))
        self.rows = Rows.stack(self.constraints, objective)
        self._constant, self._integer = problem.constant, problem.integer
        is_positive = self.rows.coefficient > 0
        self._size = abs(self.rows.coefficient)
        self._sides = self.rows.upper + _LENIENCY * abs(self.rows.upper)
        # In the vector [lower, -upper], the bound at which each term is least, and the other.
        self._least_at = self.rows.column + len(cost) * ~is_positive
        self._most_at = self.rows.column + len(cost) * is_positive

    def slack(self, lower: Array, upper: Array, cutoff: float) -> tuple[Array, Array, Mask]:
        """Return each row's room, each term's least value, and which terms have no least value.

        Those count as 0 in the first two.
        """
        least = self._size * np.concatenate([lower, -upper])[self._least_at]
        unbounded = np.isinf(least)
        least[unbounded] = 0.0
        self._sides[-1] = cutoff - self._constant + _LENIENCY * abs(cutoff - self._constant)
        return self._sides - self.rows.total(least - _LENIENCY * abs(least)), least, unbounded

    def tighten(self, lower: Array, upper: Array, cutoff: float = np.inf) -> None:
        """Tighten the bounds in place, by one pass over all rows."""
        room, least, unbounded = self.slack(lower, upper, cutoff)
        most = room[self.rows.row] + least
        if unbounded.any():
            open_terms = self.rows.total(unbounded)
            most[open_terms[self.rows.row] > unbounded] = np.inf
            room[open_terms > 0] = np.inf
        if room.min() < 0:
            raise Infeasible
        bounds = np.concatenate([lower, -upper])
        np.maximum.at(bounds, self._most_at, -most / self._size)
        lower[:], upper[:] = bounds[: len(lower)], -bounds[len(lower) :]
        settle(lower, upper, self._integer)


def settle(lower: Array, upper: Array, integer: Mask) -> None:
    """Round the integers' bounds inward, and raise if any bounds cross."""
    np.ceil(lower - INTEGRALITY, out=lower, where=integer)
    np.floor(upper + INTEGRALITY, out=upper, where=integer)
    if (lower > upper).any():
        raise Infeasible


def has_shrunk(lower: Array, upper: Array, before: tuple[Array, Array], share: float) -> bool:
    """Whether some bound has become finite, or some range has lost the given share."""
    old_lower, old_upper = before
    if (upper - lower < (1 - share) * (old_upper - old_lower)).any():
        return True
    return bool(np.isinf(before).sum() > np.isinf([lower, upper]).sum())
