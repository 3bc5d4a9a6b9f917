"""Transition pieces: a piecewise linear outer approximation of one stage of a chain.

A state is a *pattern* of integer values and one continuous value. A *transition piece* leads from
one pattern to another. It is a convex polygon of pairs (value before, value after), with a plane
that is a lower bound on the stage's cost there. The polygon may be a segment or a point. Each piece
belongs to a node of the stage's branch-and-bound tree. `pieces.pxd` has its fields.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.tree.records import Records

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import indices

MOST_CORNERS = 12  # of a piece's polygon
_SPARE = 4  # how many pieces are allocated beyond those needed
_FIELDS = [
    *[("pattern", np.intp, 2), ("node", np.intp), ("origin", np.intp)],
    *[("is_evicted", np.intp), ("corners", np.intp)],
    *[("corner", float, (MOST_CORNERS, 2)), ("low", float, 2), ("high", float, 2)],
    *[("constant", float), ("slope", float, 2), ("best_cost", float), ("best_pair", float, 2)],
    *[("checked_error", float), ("checked_pair", float, 2)],
]
_PIECE = np.dtype((np.record, _FIELDS))


class Pieces:
    """The transition pieces of one stage. Each holds a reference to its node's record.

    Where a method takes a plane, `before` and `after` are its slopes in the two states.
    """

    def __init__(self, records: Records, long_rows: int) -> None:
        self._records = records
        self.count = 0
        self._storage = np.zeros(_SPARE, _PIECE)
        self.usage = np.zeros((_SPARE, 2, long_rows))
        self.rows = self._storage
        self._parted = np.zeros((2, 2 * MOST_CORNERS, 2))
        self._counts = indices(2)

    def __del__(self) -> None:
        for piece in range(self.count):
            self._records.orphans.append(self.rows[piece].node)

    def add_all(self, other: "Pieces") -> None:
        """Append copies of `other`'s pieces, and mark them as unchecked."""
        self._resize(self.count + other.count + _SPARE)
        for piece in range(other.count):
            new = self.add(-1, other.rows[piece].node)
            self._copy(new, other, piece)
            self.rows[new].checked_error = inf

    def set_node(self, piece: int, node: int) -> None:
        """Replace a piece's node. The piece takes over the caller's reference to the new one."""
        self._records.release(self.rows[piece].node)
        self.rows[piece].node = node

    def usages(self) -> Array:
        """Return what each piece can add to the linking constraints.

        The array's axes are the piece, least or most, and the linking constraint.
        """
        return np.asarray(self.usage)[: self.count]

    def cost(self, piece: int, before: float, after: float) -> float:
        """Return the value of a piece's plane at a pair of states."""
        rise = self.rows[piece].slope[0] * before + self.rows[piece].slope[1] * after
        return self.rows[piece].constant + rise

    def corner(self, piece: int, k: int) -> tuple[float, float]:
        """Return the states before and after at corner `k` of a piece's polygon."""
        return self.rows[piece].corner[k][0], self.rows[piece].corner[k][1]

    def set_corner(self, piece: int, k: int, before: float, after: float) -> None:
        """Set corner `k` of a piece's polygon. Call `measure` after the last one."""
        self.rows[piece].corner[k][0], self.rows[piece].corner[k][1] = before, after

    def add(self, like: int, node: int) -> int:
        """Append a copy of the piece `like` that belongs to `node`, and return its index.

        If `like` is -1, the caller fills the new piece in.
        """
        if self.count == self.rows.shape[0]:
            self._resize(2 * self.count + _SPARE)
        if like >= 0:
            self._copy(self.count, self, like)
        self.rows[self.count].node = node
        self.rows[self.count].checked_error = inf
        self._records.keep(node)
        self.count += 1
        return self.count - 1

    def evict(self, piece: int) -> None:
        """Release a piece's node to save memory, and fall back on the node that it came from.

        That larger node covers all that the released one did, and the polygon and the plane stay
        valid.
        """
        self._records.keep(self.rows[piece].origin)
        self.set_node(piece, self.rows[piece].origin)
        self.rows[piece].is_evicted = True

    def drop(self, piece: int) -> None:
        """Mark a piece as empty. It keeps its index until `compact`."""
        self.rows[piece].corners = 0
        self.measure(piece)

    def compact(self) -> None:
        """Remove the dropped pieces, release their nodes, and renumber the rest."""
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
        """Return the bytes that are allocated for the pieces, without their nodes."""
        return self.rows.shape[0] * (_PIECE.itemsize + 16 * self.usage.shape[2])

    def measure(self, piece: int) -> None:
        """Recompute the bounding box of a piece's polygon."""
        for side in range(2):
            low, high = inf, -inf
            for k in range(self.rows[piece].corners):
                state = self.rows[piece].corner[k][side]
                low, high = min(low, state), max(high, state)
            self.rows[piece].low[side], self.rows[piece].high[side] = low, high

    def clip(self, piece: int, constant: float, before: float, after: float) -> None:
        """Keep the part of a piece's polygon in which the given plane is at most 0."""
        if self._divide(piece, constant, before, after):
            self._take_side(piece, 0)

    def raise_plane(self, piece: int, constant: float, before: float, after: float) -> None:
        """Split off the part of a piece in which the given plane is higher, as a piece with that
        plane.
        """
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
        """Split a polygon along a diagonal, so that each half can take more corners."""
        new = self.add(piece, self.rows[piece].node)
        count = self.rows[piece].corners
        half = count // 2
        for k in range(half, count):
            x, y = self.corner(piece, k)
            self.set_corner(new, 1 + k - half, x, y)
        self.rows[piece].corners = half + 1
        self.rows[new].corners = count - half + 1
        self.measure(piece)
        self.measure(new)

    def nearest(self, piece: int, before: float, after: float) -> tuple[float, float]:
        """Return the pair in a piece's polygon that is nearest to the given pair."""
        least = inf
        left = 0
        right = 0
        best_before = before
        best_after = after
        for k in range(self.rows[piece].corners):
            x0, y0 = self.corner(piece, k)
            x1, y1 = self.corner(piece, (k + 1) % self.rows[piece].corners)
            x = before - x0
            y = after - y0
            run = x1 - x0
            rise = y1 - y0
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
        """Store the two polygons into which a plane's zero line divides a piece.

        Return whether the plane is above 0 anywhere, or False if rounding has given a side too many
        corners.
        """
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
        self.rows[piece].corners = self._counts[side]
        self.rows[piece].checked_error = inf
        for k in range(self._counts[side]):
            self.set_corner(piece, k, self._parted[side, k, 0], self._parted[side, k, 1])
        self.measure(piece)

    def _resize(self, capacity: int) -> None:
        old = self.rows
        old_usage = self.usage
        self._storage = np.empty(capacity, _PIECE)
        self.rows = self._storage
        self.usage = np.empty((capacity, 2, old_usage.shape[2]))
        for piece in range(self.count):
            self.rows[piece] = old[piece]
            if old_usage.shape[2] > 0:
                self.usage[piece, :, :] = old_usage[piece, :, :]
