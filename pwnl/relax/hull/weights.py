"""The master LP's columns for the points that have been generated so far."""

from collections.abc import Mapping, Sequence

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.relax.mixture import Mixture
from pwnl.scaling import Links
from pwnl.solvers.highs import LinearProgram


class WeightColumns:
    """A point that leaves the domain is closed by its bound, so that the basis stays warm."""

    def __init__(
        self, lp: LinearProgram, first: int, links: Sequence[Links], rows: Sequence[Indices]
    ) -> None:
        self._lp, self._first, self._links, self._rows = lp, first, links, rows
        self._keys: list[tuple[int, bytes]] = []  # each column's block and point
        self._column_of: dict[tuple[int, bytes], int] = {}
        self._block = np.zeros(0, np.intp)
        self._is_open = np.zeros(0, bool)

    def open(self, points_by_block: Mapping[int, Array], only: bool = False) -> bool:
        """Open a column for each point; with `only`, close the rest of those blocks' columns.

        Return whether anything changed.
        """
        is_open, known = self._is_open.copy(), len(self._keys)
        if only:
            is_listed = np.zeros(len(self._links), bool)
            is_listed[list(points_by_block)] = True
            is_open[is_listed[self._block]] = False
        blocks, rows, entries = [], [], []
        for index, points in points_by_block.items():
            data, size, fresh = points.T.tobytes(), points.itemsize * len(points), []
            for k in range(points.shape[1]):
                key = (index, data[k * size : (k + 1) * size])
                column = self._column_of.setdefault(key, len(self._keys))
                if column == len(self._keys):
                    self._keys.append(key)
                    fresh.append(k)
                elif column < known:
                    is_open[column] = True
            if fresh:
                entry = np.ones((len(fresh), len(self._rows[index])))  # The last row sums them.
                entry[:, :-1] = self._links[index].coefficients(points[:, fresh]).T
                entries.append(entry.ravel())
                rows += [self._rows[index]] * len(fresh)
                blocks += [index] * len(fresh)
        flipped = np.flatnonzero(is_open != self._is_open)
        if len(flipped):
            upper = np.where(is_open[flipped], np.inf, 0.0)
            self._lp.set_bounds(flipped + self._first, np.zeros(len(flipped)), upper)
        if blocks:
            starts = np.cumsum([0, *map(len, rows[:-1])])
            self._lp.add_columns(starts, np.concatenate(rows), np.concatenate(entries))
            self._block = np.concatenate([self._block, blocks])
            is_open = np.concatenate([is_open, np.ones(len(blocks), bool)])
        self._is_open = is_open
        return bool(blocks or len(flipped))

    def purge(self, at_least: int) -> None:
        """Delete the closed columns outside the basis, once there are enough."""
        if (~self._is_open).sum() < max(at_least, 1):
            return
        kept = self._is_open.copy()
        basic = self._lp.basic_columns() - self._first
        kept[basic[basic >= 0]] = True
        self._lp.delete_columns(np.flatnonzero(~kept) + self._first)
        self._keys = [self._keys[k] for k in np.flatnonzero(kept).tolist()]
        self._column_of = {key: k for k, key in enumerate(self._keys)}
        self._block, self._is_open = self._block[kept], self._is_open[kept]

    def mixtures(self, solution: Array) -> dict[int, Mixture]:
        weights = solution[self._first :]
        used: dict[int, list[int]] = {}
        for column in np.flatnonzero((weights > 1e-10) & self._is_open).tolist():
            used.setdefault(self._keys[column][0], []).append(column)
        mixtures = {}
        for index, columns in used.items():
            points = np.frombuffer(b"".join(self._keys[column][1] for column in columns))
            mixtures[index] = Mixture(points.reshape(len(columns), -1).T, weights[columns])
        return mixtures
