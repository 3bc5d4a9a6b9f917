"""The saved data of nodes. A *record* holds a domain, its LP's warm start and its branch.

The two children of a node share one record.
"""

import cython
import numpy as np

from pwnl.grid import Array
from pwnl.kernel.base.memory import grown
from pwnl.kernel.relax.relaxation import Relaxation
from pwnl.kernel.tree.branching import Brancher

if not cython.compiled:
    from pwnl.kernel.base.memory import indices

_FIRST_RECORDS = 4  # how many records are allocated at first


class Records:
    """A store of records, which counts the references to each and reuses those that have none."""

    @cython.annotation_typing(True)
    def __init__(self, relaxation: Relaxation, brancher: Brancher) -> None:
        self._relaxation = relaxation
        self._brancher = brancher
        self._domain = relaxation.domain
        numbers = len(self._domain.numbers) + len(relaxation.warm.numbers) + len(brancher.branch)
        marks = len(self._domain.sets) + len(relaxation.warm.marks) + 2
        self._numbers = np.empty((_FIRST_RECORDS, numbers))
        self._marks = np.empty((_FIRST_RECORDS, marks), np.int32)
        self._users = indices(_FIRST_RECORDS)
        self._free = indices(_FIRST_RECORDS)
        self._size = 8 * numbers + 4 * marks
        self._made = 0
        self._freed = 0
        self.orphans: list[int] = []

    def memory(self) -> float:
        """Return the bytes that the records in use keep alive, with their share of the garbage."""
        return 1.0 * self._size * self.count() + 1.5 * self._domain.pool.alive

    def count(self) -> int:
        """Return the number of records in use."""
        return self._made - self._freed

    def save(self, users: int) -> int:
        """Save the domain, warm start and branch. Return a record with `users` references."""
        record = self._new(users)
        blocks = self._domain.sets.shape[0]
        self._copy_numbers(record, True)
        for block in range(blocks):
            self._marks[record, block] = self._domain.sets[block]
            self._domain.pool.keep(self._domain.sets[block])
        self._marks[record, blocks] = self._relaxation.frame
        self._marks[record, blocks + 1] = self._relaxation.is_warm
        for k in range(self._relaxation.warm.marks.shape[0]):
            self._marks[record, blocks + 2 + k] = self._relaxation.warm.marks[k]
        return record

    def restore(self, record: int) -> None:
        """Make a record's domain, warm start and branch the present ones."""
        blocks = self._domain.sets.shape[0]
        self._copy_numbers(record, False)
        for block in range(blocks):
            self._domain.replace(block, self._marks[record, block])
        self._relaxation.use_frame(self._marks[record, blocks])
        self._relaxation.is_warm = self._marks[record, blocks + 1] != 0
        for k in range(self._relaxation.warm.marks.shape[0]):
            self._relaxation.warm.marks[k] = self._marks[record, blocks + 2 + k]

    def keep(self, record: int) -> None:
        """Add a reference to a record."""
        self._users[record] += 1

    def release(self, record: int) -> None:
        """Give up a reference to a record, and free the record if that was the last."""
        self._users[record] -= 1
        if self._users[record] == 0:
            for block in range(self._domain.sets.shape[0]):
                self._domain.pool.release(self._marks[record, block])
            self._free[self._freed] = record
            self._freed += 1

    def release_orphans(self) -> None:
        """Release the `orphans`: records whose holders were deleted, perhaps in another thread."""
        while self.orphans:
            self.release(self.orphans.pop())

    def _new(self, users: int) -> int:
        if self._freed > 0:
            self._freed -= 1
            record = self._free[self._freed]
        else:
            if self._made == self._users.shape[0]:
                self._grow()
            record = self._made
            self._made = self._made + 1
        self._users[record] = users
        return record

    def _copy_numbers(self, record: int, saves: bool) -> None:
        at = self._copy(record, 0, self._domain.numbers, saves)
        at = self._copy(record, at, self._relaxation.warm.numbers, saves)
        self._domain.counter.spend(self._copy(record, at, self._brancher.branch, saves))

    def _copy(self, record: int, at: int, array: Array, saves: bool) -> int:
        if saves:
            for k in range(array.shape[0]):
                self._numbers[record, at + k] = array[k]
        else:
            for k in range(array.shape[0]):
                array[k] = self._numbers[record, at + k]
        return at + array.shape[0]

    def _grow(self) -> None:
        self._numbers = grown(self._numbers, self._made + 1)
        self._marks = grown(self._marks, len(self._numbers))
        self._users = grown(self._users, len(self._numbers))[: len(self._numbers)]
        self._free = grown(self._free, len(self._numbers))
