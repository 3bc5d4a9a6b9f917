"""Storage for the sets of patches, which the nodes of a tree share.

A set belongs to one block, and never changes once it is closed. It has a bounding box, points, and
for each patch the numbers of its corners among those points. Sets are known by *handles*, since
they move whenever a compacting garbage collection frees those that nobody uses.
"""

import cython
import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.base.memory import grown
from pwnl.kernel.model.blocks import Blocks
from pwnl.tolerances import ROUNDING, UNDERFLOW

if not cython.compiled:
    from numpy import inf

    from pwnl.kernel.base.memory import indices
    from pwnl.kernel.model.curves import TABLE

_FIRST_HANDLES = 64  # allocated at first, besides two for each block
_FIRST_NUMBERS = 1000  # allocated at first, besides those for the blocks' grids
_FIRST_GARBAGE = 20_000  # how many numbers may always be added between two compactions
_MOST_AT_FIRST = 1_000_000  # the cap on the first length of `numbers` and of `corners`
_BY_HANDLE = 7  # how many arrays have an entry for each handle


class PatchPool:
    """Holds sets of patches in flat arrays, and counts the references to each set."""

    @cython.annotation_typing(True)
    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        handles = _FIRST_HANDLES + 2 * blocks.count
        self.block = indices(handles)
        self.points = indices(handles)
        self.patches = indices(handles)
        self._users = indices(handles)
        self.first = indices(handles)
        self.first_corner = indices(handles)
        self._order = np.arange(handles, dtype=np.intp)
        numbers = corners = _FIRST_NUMBERS
        for block in range(blocks.count):  # A root's cuts take about as much room as its grids.
            numbers += 2 * blocks.points[block] * blocks.numbers[block]
            corners += 2 * blocks.points[block] * blocks.corners[block]
        self.numbers = np.empty(min(numbers, _MOST_AT_FIRST))
        self.corners = np.empty(min(corners, _MOST_AT_FIRST), np.int32)
        self._sets = self.top = self._top_corner = self.alive = 0
        self._compact_at = _FIRST_GARBAGE

    def open(self, block: int, points: int, patches: int) -> int:
        """Begin a set of up to so many points and patches, and return its handle.

        Only one set can be open. One that is never closed is discarded.
        """
        width = self.blocks.numbers[block]
        numbers = (points + 2) * width
        corners = patches * self.blocks.corners[block]
        # Compact when the arrays are full, or their used part has grown by over half since the
        # last time. That keeps compacting rare, and avoids touching memory that is not needed.
        if not self._fits(1, numbers, corners) or self.top > self._compact_at:
            self._compact()
            spare = self._sets // 2 + 1, self.top // 2 + numbers, self._top_corner // 2 + corners
            if not self._fits(spare[0], spare[1], spare[2]):
                self._grow(spare[0], spare[1], spare[2])
        handle = self._order[self._sets]
        self.block[handle] = block
        self.first[handle] = self.top + 2 * width
        self.first_corner[handle] = self._top_corner
        self.points[handle] = self.patches[handle] = self._users[handle] = 0
        return handle

    def close(self, handle: int) -> None:
        """Finish the open set, and compute its bounding box."""
        block = self.block[handle]
        first = self.first[handle]
        width = self.blocks.numbers[block]
        for j in range(width):
            low, high = inf, -inf
            for point in range(self.points[handle]):
                number = self.numbers[first + point * width + j]
                low, high = min(low, number), max(high, number)
            self.numbers[first - 2 * width + 2 * j] = low
            self.numbers[first - 2 * width + 2 * j + 1] = high
        self.top = first + self.points[handle] * width
        self._top_corner += self.patches[handle] * self.blocks.corners[block]
        self._sets += 1

    def keep(self, handle: int) -> None:
        """Add a reference to a set."""
        if self._users[handle] == 0:
            self.alive += self._bytes(handle)
        self._users[handle] += 1

    def release(self, handle: int) -> None:
        """Give up a reference to a set. One with none is freed at the next compaction."""
        self._users[handle] -= 1
        if self._users[handle] == 0:
            self.alive -= self._bytes(handle)

    def low(self, handle: int, j: int) -> float:
        """Return the least value in a set of the block's column `j`."""
        return self.numbers[self.first[handle] + 2 * (j - self.blocks.numbers[self.block[handle]])]

    def high(self, handle: int, j: int) -> float:
        """Return the greatest value in a set of the block's column `j`."""
        block = self.block[handle]
        place = self.blocks.upper_place(block, j)
        return self.numbers[self.first[handle] + 2 * (place - self.blocks.numbers[block]) + 1]

    def rounding(self, handle: int, j: int) -> float:
        """Return how far a column may be from exact. Only a table's corners are interpolated."""
        block = self.block[handle]
        if self.blocks.kind[block] == TABLE:
            return ROUNDING * self.blocks.magnitude[self.blocks.first_slot[block] + j]
        return ROUNDING * max(-self.low(handle, j), self.high(handle, j), UNDERFLOW)

    def corner(self, handle: int, patch: int, corner: int) -> int:
        """Return where in `numbers` a patch's corner begins."""
        block = self.block[handle]
        at = self.first_corner[handle] + patch * self.blocks.corners[block] + corner
        return self.first[handle] + self.corners[at] * self.blocks.numbers[block]

    def arrays(self, handle: int) -> tuple[Array, Indices]:
        """Return copies of a set's points, and of its patches' corners, each as a row."""
        block = self.block[handle]
        first = self.first[handle]
        first_corner = self.first_corner[handle]
        width = self.blocks.numbers[block]
        corners = self.blocks.corners[block]
        points = np.array(self.numbers[first : first + self.points[handle] * width])
        patches = np.array(
            self.corners[first_corner : first_corner + self.patches[handle] * corners]
        )
        return points.reshape(-1, width), patches.reshape(-1, corners)

    def _bytes(self, handle: int) -> int:
        block = self.block[handle]
        numbers = (self.points[handle] + 2) * self.blocks.numbers[block]
        return 8 * (numbers + _BY_HANDLE) + 4 * self.patches[handle] * self.blocks.corners[block]

    def _fits(self, sets: int, numbers: int, corners: int) -> bool:
        return (
            self._sets + sets <= self._order.shape[0]
            and self.top + numbers <= self.numbers.shape[0]
            and self._top_corner + corners <= self.corners.shape[0]
        )

    def _compact(self) -> None:
        """Slide the sets that are in use to the front."""
        sets = self._sets
        self._sets = 0
        self.top = 0
        self._top_corner = 0
        for place in range(sets):
            handle = self._order[place]
            if self._users[handle] <= 0:
                continue
            self._order[place] = self._order[self._sets]
            self._order[self._sets] = handle
            width = self.blocks.numbers[self.block[handle]]
            numbers = (self.points[handle] + 2) * width
            source = self.first[handle] - 2 * width
            corners = self.patches[handle] * self.blocks.corners[self.block[handle]]
            if source != self.top:
                for k in range(numbers):
                    self.numbers[self.top + k] = self.numbers[source + k]
                for k in range(corners):
                    self.corners[self._top_corner + k] = self.corners[self.first_corner[handle] + k]
            self.first[handle] = self.top + 2 * width
            self.first_corner[handle] = self._top_corner
            self._sets += 1
            self.top += numbers
            self._top_corner += corners
        self._compact_at = self.top + self.top // 2 + _FIRST_GARBAGE

    def _grow(self, sets: int, numbers: int, corners: int) -> None:
        numbers = max(numbers, min(self.top, _FIRST_GARBAGE))
        self.numbers = grown(self.numbers, self.top + numbers, self.top)
        self.corners = grown(self.corners, self._top_corner + corners, self._top_corner)
        old = len(self._order)
        handles = self._sets + sets
        self.block = grown(self.block, handles)
        self.points = grown(self.points, handles)
        self.patches = grown(self.patches, handles)
        self._users = grown(self._users, handles)
        self.first = grown(self.first, handles)
        self.first_corner = grown(self.first_corner, handles)
        self._order = grown(self._order, handles)
        for handle in range(old, len(self._order)):
            self._order[handle] = handle
