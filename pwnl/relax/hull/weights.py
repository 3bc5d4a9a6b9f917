"""The master LP's columns for the points that have been generated so far."""

import functools
from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array, Indices, Mask
from pwnl.presolve.patches import Patches
from pwnl.relax.hull.program import HullProgram
from pwnl.relax.mixture import Mixture
from pwnl.solvers.highs import LinearProgram
from pwnl.stack import Stacks

_USED = 1e-10  # A smaller weight is the LP's rounding.
_GOLDEN = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio, whose powers scramble bits well


class WeightColumns:
    """A point that leaves the domain is closed by its bound, so that the basis stays warm."""

    def __init__(self, lp: LinearProgram, first: int, stacks: Stacks, program: HullProgram) -> None:
        self._lp, self._first, self._stacks, self._program = lp, first, stacks, program
        self._column_of: dict[int, int] = {}  # by the hash of a point and its seat
        self._seats = np.zeros(0, np.intp)  # across stacks
        self._points = np.zeros((max((s.columns.shape[1] for s in stacks), default=0), 0))
        self._is_open = np.zeros(0, bool)
        self._first_slot = stacks.seat_of_slot.searchsorted(np.arange(len(stacks.switches) + 1))

    def open(self, chosen: Sequence[tuple[Patches, Indices]], closing: Mask | None = None) -> bool:
        """Open a column for the chosen points of each stack, and close the others of some seats.

        Return whether anything changed.
        """
        seats, points = self._gathered(chosen)
        known, column_of = len(self._seats), self._column_of
        keys = _hashes(seats, points).tolist()
        columns = np.array([column_of.setdefault(key, len(column_of)) for key in keys], np.intp)
        is_open = self._is_open.copy() if closing is None else self._is_open & ~closing[self._seats]
        is_open[columns[columns < known]] = True
        flipped = (is_open != self._is_open).nonzero()[0]
        if len(flipped):
            upper = np.where(is_open[flipped], np.inf, 0.0)
            self._lp.set_bounds(flipped + self._first, np.zeros(len(flipped)), upper)
        self._is_open = is_open
        if len(column_of) > known:
            new = np.zeros(len(column_of), np.intp)
            new[columns] = np.arange(len(columns))
            self._add(seats[new[known:]], points[:, new[known:]])
        return len(column_of) > known or len(flipped) > 0

    def purge(self, at_least: int) -> None:
        """Delete the closed columns outside the basis, once there are enough."""
        if len(self._is_open) - np.count_nonzero(self._is_open) < max(at_least, 1):
            return
        kept = self._is_open.copy()
        basic = self._lp.basic_columns() - self._first
        kept[basic[basic >= 0]] = True
        self._lp.delete_columns((~kept).nonzero()[0] + self._first)
        self._seats, self._points = self._seats[kept], self._points[:, kept]
        self._is_open = self._is_open[kept]
        self._column_of = dict(zip(_hashes(self._seats, self._points).tolist(), range(len(kept))))

    def mixtures(self, solution: Array) -> list[Mixture]:
        weights = solution[self._first :]
        used = ((weights > _USED) & self._is_open).nonzero()[0]
        used = used[self._seats[used].argsort(kind="stable")]
        seats, points, weights = self._seats[used], self._points[:, used], weights[used]
        ends = seats.searchsorted(self._stacks.first_seat).tolist()
        return [
            Mixture(stack, seats[a:b] - first, points[: stack.columns.shape[1], a:b], weights[a:b])
            for stack, first, a, b in zip(self._stacks, self._stacks.first_seat, ends, ends[1:])
        ]

    def _gathered(self, chosen: Sequence[tuple[Patches, Indices]]) -> tuple[Indices, Array]:
        total = sum(len(indices) for _, indices in chosen)
        seats, points, start = np.empty(total, np.intp), np.zeros((len(self._points), total)), 0
        for (patches, indices), first in zip(chosen, self._stacks.first_seat):
            if len(indices):
                own = slice(start, start + len(indices))
                seats[own] = patches.seats[indices] + first
                points[: len(patches.points), own] = patches.points.take(indices, axis=1)
                start = own.stop
        return seats, points

    def _add(self, seats: Indices, points: Array) -> None:
        """A point's column has minus its scaled coordinates in the links, and 1 in its sum."""
        program, width = self._program, len(points)
        slots = self._first_slot[seats, None] + np.arange(width + 1)
        is_entry = slots < self._first_slot[seats + 1, None]
        slots[~is_entry] = 0
        entries = program.slot_offset[slots]
        entries[:, :width] -= points.T
        entries /= program.slot_scale[slots]
        rows = slots + program.links.start
        rows[:, width] = program.sums.start + seats
        entries[:, width] = 1.0
        is_entry[:, width] = True
        counts = is_entry.sum(axis=1)
        self._lp.add_columns(counts.cumsum() - counts, rows[is_entry], entries[is_entry])
        self._seats = np.concatenate([self._seats, seats])
        self._points = np.concatenate([self._points, points], axis=1)
        self._is_open = np.concatenate([self._is_open, np.ones(len(seats), bool)])


def _hashes(seats: Indices, points: Array) -> Indices:
    """Two points with one hash would only keep one of them out of the LP, and weaken no proof."""
    bits = np.ascontiguousarray(points).view(np.uint64)
    return _mixers(len(points)) @ (bits ^ (bits >> np.uint64(31))) + seats.view(np.uint64)


@functools.cache
def _mixers(count: int) -> Indices:
    return np.array([pow(_GOLDEN, k + 1, 2**64) for k in range(count)], np.uint64)
