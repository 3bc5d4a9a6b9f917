"""Hold a fit to monotone axes and to bounds.

That is a convex quadratic program: of the tables that have the shape, find the nearest to the free
fit, in the fit's own norm. Its matrices are as narrow a band as the free fit's, so each step of
Mehrotra's interior-point method is one more banded Cholesky factorisation by LAPACK.
"""

from __future__ import annotations

import functools
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pwnl.errors import TableError, UsageError
from pwnl.grid import Array

_MOST_STEPS = 80
_TO_THE_WALL = 0.995
_SETTLED = 1e-8  # The iteration stops once a step, relative to the values' range, is below this.
_GOOD_ENOUGH = 1e-5  # The result is accepted if the last step is below this.

Solver = Callable[[Array], Array]


class Shape(NamedTuple):
    """The constraints on a fit: monotonicity along each axis, and bounds on the values."""

    ways: list[int]  # by axis: 1 if the table never falls along it, -1 if it never rises, else 0
    low: float
    high: float

    @classmethod
    def of(cls, names: Sequence[str], increasing: Any, decreasing: Any, bounds: Any) -> Shape:
        """Check the arguments of `Table.fit`, and return the shape that they ask for."""
        rising, falling = (
            _axes("increasing", increasing, names),
            _axes("decreasing", decreasing, names),
        )
        for name in rising & falling:
            raise TableError(
                f"'{name}' is both in increasing= and in decreasing=. Take it out of one; if the "
                "value does not depend on it, take it out of axes=."
            )
        ends = [None, None] if bounds is None else list(bounds) if np.iterable(bounds) else []
        if len(ends) != 2 or not all(
            end is None or (isinstance(end, numbers.Real) and end == end) for end in ends
        ):
            raise UsageError(f"bounds={bounds!r} is not (low, high). Write None for an open end.")
        low, high = (
            default if end is None else float(end)
            for end, default in zip(ends, (-math.inf, math.inf))
        )
        if low > high or low == math.inf or high == -math.inf:
            raise TableError(f"bounds={bounds!r} leave no value. Give the lower one first.")
        return cls([(name in rising) - (name in falling) for name in names], low, high)

    def enforced(self, values: Array) -> Array:
        """Return values with the small violations that rounding leaves removed.

        A running maximum along one axis preserves monotonicity along the others.
        """
        for axis, way in enumerate(self.ways):
            if way:
                values = way * np.maximum.accumulate(way * values, axis)
        return values.clip(self.low, self.high)

    def nearest(self, free: Array, norm: Any, factorise: Callable[[Any], Solver | None]) -> Array:
        """Return the table of this shape that minimises move @ norm @ move."""
        if self.low == self.high or (self.enforced(free) == free).all():
            return self.enforced(free)
        rows, sides = self._rows(free.shape)
        size = float(np.ptp(free)) or 1.0
        sides = (sides - rows @ free.ravel()) / size
        is_near = sides > -1 / _SETTLED  # A bound such as 1e30 is none.
        rows = rows[is_near.nonzero()[0]]
        sides = sides[is_near]
        move = _interior_point(norm / norm.diagonal().mean(), rows, sides, factorise)
        return self.enforced(free + size * move.reshape(free.shape))

    def _rows(self, counts: Sequence[int]) -> tuple[Any, Array]:
        """Return the constraints, as rows @ values >= sides."""
        parts = []
        for axis, way in enumerate(self.ways):
            factors = [sparse.eye_array(count) for count in counts]
            factors[axis] = way * differences(counts[axis])
            parts += [(functools.reduce(sparse.kron, factors), 0.0)] if way else []
        for way, end in ((1, self.low), (-1, self.high)):
            parts += [(way * sparse.eye_array(math.prod(counts)), way * end)] * math.isfinite(end)
        sides = np.concatenate([np.full(rows.shape[0], side) for rows, side in parts])
        return sparse.csr_array(sparse.vstack([rows for rows, _ in parts])), sides


def differences(count: int) -> Any:
    """Return the sparse matrix that takes the first differences of `count` values."""
    identity = sparse.eye_array(count, format="csr")
    return identity[1:] - identity[:-1]


def _axes(option: str, given: Any, names: Sequence[str]) -> set[str]:
    is_one = isinstance(given, str) or not np.iterable(given)
    listed = set(map(str, () if given is None else [given] if is_one else given))
    for name in listed - set(names):
        raise TableError(f"{option}= names {name!r}, which is no axis. Choose from {list(names)}.")
    return listed


def _interior_point(
    norm: Any, rows: Any, sides: Array, factorise: Callable[[Any], Solver | None]
) -> Array:
    """Minimise x @ norm @ x / 2, where rows @ x - slacks = sides."""
    x = np.zeros(rows.shape[1])
    slacks = np.maximum(abs(sides), 0.1)
    moved = math.inf
    duals = 0.01 / slacks
    for _ in range(_MOST_STEPS):
        solve = factorise(norm + rows.T @ sparse.diags_array(duals / slacks) @ rows)
        if solve is None or moved < _SETTLED:
            break
        pull = rows.T @ duals - norm @ x
        shortfall = sides + slacks - rows @ x
        products = slacks * duals
        target = np.zeros(len(sides))
        for is_predictor in (True, False):
            wanted = (target - products + duals * shortfall) / slacks
            step = solve(pull + rows.T @ wanted)
            to_slacks = rows @ step - shortfall
            to_duals = (target - products - duals * to_slacks) / slacks
            length = 1 / max(
                (-to_slacks / slacks).max() / _TO_THE_WALL,
                (-to_duals / duals).max() / _TO_THE_WALL,
                1.0,
            )
            if is_predictor:
                reached = (slacks + length * to_slacks) @ (duals + length * to_duals)
                target = (reached / products.sum()) ** 3 * products.mean() - to_slacks * to_duals
        x = x + length * step
        slacks = slacks + length * to_slacks
        duals = duals + length * to_duals
        moved = max(abs(step).max(), abs(shortfall).max())
    if not moved < _GOOD_ENOUGH:
        raise TableError(
            "the fit does not settle within its constraints. Give a larger smoothing=."
        )
    return x
