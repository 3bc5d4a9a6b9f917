"""Estimate memory use. Bytes are counted and never measured, so that a solve keeps its course.

`portfolio.py` has the policy that shares out the memory limit.
"""

from typing import NamedTuple

import numpy as np

from pwnl import limits
from pwnl.lowered.problem import Problem
from pwnl.search import tuning

_GROWTH = 1.5  # of a relaxation's private bytes, when it is refined once
_BYTES_PER_NUMBER = 30  # of a grid, with its patches
_BYTES_PER_COLUMN = 150  # of an LP
_MOST_COLUMNS = 120  # that one block has in the LP


def root_bytes(problem: Problem) -> float:
    """Return about how much memory a tree's first LP takes, with its patches."""
    points, widths = np.asarray(problem.slots.flat.points), np.asarray(problem.slots.flat.numbers)
    columns = np.minimum(points, _MOST_COLUMNS).sum() + len(problem.names) + len(problem.rows)
    return float(_BYTES_PER_NUMBER * (points @ widths) + _BYTES_PER_COLUMN * columns)


def follower_limit() -> float:
    """Return how many bytes an algorithm may keep although it does not lead."""
    return tuning.FOLLOWER_MEMORY * limits.KEPT_BYTES


def has_large_root(problem: Problem) -> bool:
    """Return whether one LP of the whole problem would take much of the memory limit."""
    return root_bytes(problem) > follower_limit()


class MemoryUse(NamedTuple):
    """The bytes of a relaxation that can be copied for narrower bounds."""

    private: float
    shared: float = 0.0  # with all its copies

    @property
    def when_finer(self) -> float:
        """What it would take after one more refinement."""
        return _GROWTH * self.private + self.shared
