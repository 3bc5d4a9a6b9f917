"""What one stage of a chain can do, as *moves*: an outer approximation of the stage.

A state is a *pattern* of integers and one number. A move is a convex polygon of pairs (number
before, number after) for two patterns, with a plane under the stage's cost. The polygon may be a
segment or a point. Each move belongs to a node of the stage's tree. `moves.pxd` has its fields.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.tree.records import Records

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import indices

MOST_CORNERS = 12
_SPARE = 4  # moves
_FIELDS = [
    *[("pattern", np.intp, 2), ("node", np.intp), ("origin", np.intp)],
    *[("is_evicted", np.intp), ("corners", np.intp)],
    *[("corner", float, (MOST_CORNERS, 2)), ("low", float, 2), ("high", float, 2)],
    *[("constant", float), ("slope", float, 2), ("best_cost", float), ("best_pair", float, 2)],
    *[("checked_error", float), ("checked_pair", float, 2)],
]
_PIECE = np.dtype((np.record, _FIELDS))


class Pieces:
    def __init__(self, records: Records, long_rows: int) -> None:
        self._records, self.count = records, 0
        self._storage, self.usage = np.zeros(_SPARE, _PIECE), np.zeros((_SPARE, 2, long_rows))
        self.rows = self._storage
        self._parted, self._counts = np.zeros((2, 2 * MOST_CORNERS, 2)), indices(2)

    def __del__(self) -> None:
        for piece in range(self.count):
            self._records.orphans.append(self.rows[piece].node)

    def add_all(self, other: "Pieces") -> None:
        """Take another's moves, which have all to be checked again."""
        self._resize(other.count + _SPARE)
        for piece in range(other.count):
            new = self.add(-1, other.rows[piece].node)
            self._copy(new, other, piece)
            self.rows[new].checked_error = inf

    def set_node(self, piece: int, node: int) -> None:
        """The move takes over the caller's use of the node."""
        self._records.release(self.rows[piece].node)
        self.rows[piece].node = node

    def usages(self) -> Array:
        """Return (moves, least or most, long rows)."""
        return np.asarray(self.usage)[: self.count]

    def cost(self, piece: int, before: float, after: float) -> float:
        rise = self.rows[piece].slope[0] * before + self.rows[piece].slope[1] * after
        return self.rows[piece].constant + rise

    def corner(self, piece: int, k: int) -> tuple[float, float]:
        return self.rows[piece].corner[k][0], self.rows[piece].corner[k][1]

    def set_corner(self, piece: int, k: int, before: float, after: float) -> None:
        self.rows[piece].corner[k][0], self.rows[piece].corner[k][1] = before, after

    def add(self, like: int, node: int) -> int:
        """Add a copy of a move on a node. For -1, the caller fills it in."""
        if self.count == self.rows.shape[0]:
            self._resize(2 * self.count + _SPARE)
        if like >= 0:
            self._copy(self.count, self, like)
        self.rows[self.count].node, self.rows[self.count].checked_error = node, inf
        self._records.keep(node)
        self.count += 1
        return self.count - 1

    def evict(self, piece: int) -> None:
        """A larger node covers all that its own did, and its polygon and its plane still hold."""
        self._records.keep(self.rows[piece].origin)
        self.set_node(piece, self.rows[piece].origin)
        self.rows[piece].is_evicted = True

    def drop(self, piece: int) -> None:
        self.rows[piece].corners = 0
        self.measure(piece)

    def compact(self) -> None:
        kept = 0
        for piece in range(self.count):
            if self.rows[piece].corners == 0:
                self._records.release(self.rows[piece].node)
                continue
            if kept < piece:
                self._copy(kept, self, piece)
            kept += 1
        self.count = kept
        if self.rows.shape[0] > 2 * kept + _SPARE:
            self._resize(kept + kept // 4 + _SPARE)

    def memory(self) -> int:
        return self.rows.shape[0] * _PIECE.itemsize

    def measure(self, piece: int) -> None:
        for side in range(2):
            low, high = inf, -inf
            for k in range(self.rows[piece].corners):
                state = self.rows[piece].corner[k][side]
                low, high = min(low, state), max(high, state)
            self.rows[piece].low[side], self.rows[piece].high[side] = low, high

    def clip(self, piece: int, constant: float, before: float, after: float) -> None:
        """Keep the part in which a plane is at most 0."""
        if self._divide(piece, constant, before, after):
            self._take_side(piece, 0)

    def raise_plane(self, piece: int, constant: float, before: float, after: float) -> None:
        """Give the part in which another plane is higher to a new move."""
        if self._divide(
            piece,
            constant - self.rows[piece].constant,
            before - self.rows[piece].slope[0],
            after - self.rows[piece].slope[1],
        ):
            new = self.add(piece, self.rows[piece].node)
            self.rows[new].constant = constant
            self.rows[new].slope[0], self.rows[new].slope[1] = before, after
            self._take_side(piece, 0)
            self._take_side(new, 1)

    def halve(self, piece: int) -> None:
        """Part a polygon along a diagonal, so that each half has room for more corners."""
        new, count = self.add(piece, self.rows[piece].node), self.rows[piece].corners
        half = count // 2
        for k in range(half, count):
            x, y = self.corner(piece, k)
            self.set_corner(new, 1 + k - half, x, y)
        self.rows[piece].corners, self.rows[new].corners = half + 1, count - half + 1
        self.measure(piece)
        self.measure(new)

    def nearest(self, piece: int, before: float, after: float) -> tuple[float, float]:
        """Return the pair of a move that is nearest to another."""
        least, left, right, best_before, best_after = inf, 0, 0, before, after
        for k in range(self.rows[piece].corners):
            x0, y0 = self.corner(piece, k)
            x1, y1 = self.corner(piece, (k + 1) % self.rows[piece].corners)
            x, y, run, rise = before - x0, after - y0, x1 - x0, y1 - y0
            share = min(max((x * run + y * rise) / (run * run + rise * rise + 1e-300), 0.0), 1.0)
            left, right = left + (run * y >= rise * x), right + (run * y <= rise * x)
            if abs(x - share * run) + abs(y - share * rise) < least:
                least = abs(x - share * run) + abs(y - share * rise)
                best_before, best_after = x0 + share * run, y0 + share * rise
        if left == 0 or right == 0:  # It is on the same side of every edge, which is inside.
            return before, after
        return best_before, best_after

    def _copy(self, piece: int, source: "Pieces", like: int) -> None:
        self.rows[piece] = source.rows[like]
        for i in range(self.usage.shape[2]):
            for end in range(2):
                self.usage[piece, end, i] = source.usage[like, end, i]

    def _divide(self, piece: int, constant: float, before: float, after: float) -> bool:
        """Note the corners on each side of a plane. Return whether it is above 0 anywhere, unless
        rounding has given a side too many."""
        self._counts[0] = self._counts[1] = 0
        for k in range(self.rows[piece].corners):
            x0, y0 = self.corner(piece, k)
            x1, y1 = self.corner(piece, (k + 1) % self.rows[piece].corners)
            here, there = constant + before * x0 + after * y0, constant + before * x1 + after * y1
            self._note(1 if here > 0 else 0, x0, y0)
            if (here > 0) != (there > 0):
                share = here / (here - there)
                for side in range(2):
                    self._note(side, x0 + share * (x1 - x0), y0 + share * (y1 - y0))
        return self._counts[1] > 0 and max(self._counts[0], self._counts[1]) <= MOST_CORNERS

    def _note(self, side: int, x: float, y: float) -> None:
        k = self._counts[side]
        if k == 0 or x != self._parted[side, k - 1, 0] or y != self._parted[side, k - 1, 1]:
            self._parted[side, k, 0], self._parted[side, k, 1] = x, y
            self._counts[side] += 1

    def _take_side(self, piece: int, side: int) -> None:
        self.rows[piece].corners, self.rows[piece].checked_error = self._counts[side], inf
        for k in range(self._counts[side]):
            self.set_corner(piece, k, self._parted[side, k, 0], self._parted[side, k, 1])
        self.measure(piece)

    def _resize(self, capacity: int) -> None:
        old, old_usage = self.rows, self.usage
        self._storage = np.empty(capacity, _PIECE)
        self.rows = self._storage
        self.usage = np.empty((capacity, 2, old_usage.shape[2]))
        for piece in range(self.count):
            self.rows[piece] = old[piece]
            if old_usage.shape[2] > 0:
                self.usage[piece, :, :] = old_usage[piece, :, :]
