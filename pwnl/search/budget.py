"""One budget of memory, for all that a solve may choose to keep.

Bytes are counted and never measured, so that a model keeps its course.
"""

from typing import NamedTuple

import numpy as np

from pwnl import limits
from pwnl.lowered.problem import Problem

_OF_A_FOLLOWER = 1 / 4  # what a method may keep although it has less than that of the work
_GROWTH = 1.5  # of a method's own bytes, when it works more finely
_BYTES_PER_NUMBER, _BYTES_PER_COLUMN, _MOST_COLUMNS = 30, 150, 120  # the last of one block


def root_bytes(problem: Problem) -> float:
    """Return about how much memory a tree's first LP takes, with its patches."""
    points, widths = np.asarray(problem.slots.flat.points), np.asarray(problem.slots.flat.width)
    columns = np.minimum(points, _MOST_COLUMNS).sum() + len(problem.names) + len(problem.rows)
    return float(_BYTES_PER_NUMBER * (points @ widths) + _BYTES_PER_COLUMN * columns)


class Kept(NamedTuple):
    """The bytes of a method that can be copied for narrower bounds."""

    own: float
    shared: float = 0.0  # with all its copies

    @property
    def when_finer(self) -> float:
        return _GROWTH * self.own + self.shared


class Budget:
    """The method that gains most gets most of the work, and so most of the memory."""

    def __init__(self) -> None:
        self._kept: dict[int, float] = {}
        self._work: dict[int, float] = {}

    def room(self, holder: object, kept: float, work: float) -> float:
        """Note what a method keeps now and its work so far. Return how much it may keep in all."""
        self._kept[id(holder)], self._work[id(holder)] = kept, work + 1
        share = max((work + 1) / sum(self._work.values()), _OF_A_FOLLOWER)
        return min(share * limits.KEPT_BYTES, self.free(holder))

    def free(self, holder: object) -> float:
        """Return what the other methods leave."""
        return limits.KEPT_BYTES - sum(self._kept.values()) + self._kept.get(id(holder), 0.0)

    def release(self, holder: object) -> None:
        self._kept.pop(id(holder), None)
        self._work.pop(id(holder), None)

    @staticmethod
    def is_much(size: float) -> bool:
        return size > _OF_A_FOLLOWER * limits.KEPT_BYTES

    @staticmethod
    def how_many_are_much(size: float) -> float:
        return _OF_A_FOLLOWER * limits.KEPT_BYTES / size
