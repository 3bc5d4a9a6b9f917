"""The data behind a fitted table, which are kept to warn of a solution that lies far from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pwnl import markup
from pwnl.grid import Array

# A look-up is far at this multiple of the distance within which most points have a neighbour.
_FAR = 1.5
_MOST_POINTS = 0.9  # the share of them that is meant by "most"
_BEYOND = 1e-4  # of the values' range


class Evidence(NamedTuple):
    """The points and values that a table was fitted to. Pickles refer to this class by name."""

    axes: dict[str, Array]  # of the fit
    points: Array  # with a row for each axis
    values: Array | None  # None once the table no longer holds what was measured
    fixed: Mapping[str, float]  # the axes that the table has lost since

    def doubts(self, name: str, names: Sequence[str], at: Array, values: Array) -> list[str]:
        """Return warnings for look-ups far from the points, or outside the measured values.

        `at` has a column for each look-up.
        """
        from scipy.spatial import KDTree

        def place(k: int) -> str:
            where = ", ".join(f"{axis} = {x:.6g}" for axis, x in zip(names, at[:, k]))
            return f"the fitted table '{name}' is looked up at {where}"

        given = {**self.fixed, **dict(zip(names, at))}
        points = np.unique(self._scaled(self.points), axis=0)
        tree = KDTree(points)
        found = []
        spacing = np.quantile(tree.query(points, [2], p=np.inf)[0], _MOST_POINTS)
        looked_up = self._scaled(np.broadcast_arrays(*(given[axis] for axis in self.axes)))
        distances = tree.query(looked_up, p=np.inf)[0]
        if distances.max() > _FAR * spacing:
            found.append(
                f"{place(int(distances.argmax()))}, far from its points: "
                f"{distances.max() / spacing:.1f} times as far as they lie from one another. "
                'Measure there, or fit it with more breakpoints and domain="points"'
            )
        if self.values is not None:
            low, high = self.values.min(), self.values.max()
            excess = abs(values - values.clip(low, high))
            if excess.max() > _BEYOND * (high - low or abs(high)):
                found.append(
                    f"{place(int(excess.argmax()))}, where it is {values[excess.argmax()]:.6g}, "
                    f"but its points lie between {markup.number(low)} and {markup.number(high)}. "
                    "Fit it with bounds="
                )
        return found

    def _scaled(self, points: Sequence[Array] | Array) -> Array:
        """Return a row for each point. An axis's unit is the mean step between its data."""
        steps = [np.diff(np.unique(measured)).mean() for measured in self.points]
        return np.transpose(points) / steps
