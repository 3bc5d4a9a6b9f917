"""Estimate memory use. Bytes are counted and never measured, so that a solve keeps its course.

`portfolio.py` has the policy that shares out the memory limit.
"""

from typing import NamedTuple

import numpy as np

from pwnl import limits
from pwnl.lowered.problem import Problem
from pwnl.search import tuning


def root_bytes(problem: Problem) -> float:
    """Return about how much memory a tree's first LP takes, with its patches."""
    points, widths = np.asarray(problem.slots.flat.points), np.asarray(problem.slots.flat.numbers)
    columns = (
        np.minimum(points, tuning.MOST_COLUMNS_OF_A_BLOCK).sum()
        + len(problem.names)
        + len(problem.rows)
    )
    return float(
        tuning.BYTES_PER_GRID_NUMBER * (points @ widths) + tuning.BYTES_PER_LP_COLUMN * columns
    )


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
        return tuning.REFINEMENT_MEMORY_GROWTH * self.private + self.shared
