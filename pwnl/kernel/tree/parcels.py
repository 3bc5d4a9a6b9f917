"""Open nodes on their way from one tree to another of the same program, perhaps on another machine.

Most of a node's patches are still those of the node that it came from. So each side of an exchange
keeps a list of what has been sent, in the same order, and an answer refers to that.
"""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.kernel.domain.pool import Sets


class Known(NamedTuple):
    """One tree's handles and frames for all that both have. It keeps the sets until told."""

    sets: Indices = np.zeros(0, np.intp)
    frames: Indices = np.zeros(0, np.intp)

    def and_also(self, sets: Indices, frames: Indices) -> "Known":
        return Known(np.concatenate([self.sets, sets]), np.concatenate([self.frames, frames]))


class Parcel(NamedTuple):
    """Its marks number the sets and frames as `Known` lists them, and then its own."""

    nodes: Indices  # 2 * record + side
    numbers: Array  # by record, and ending with its branch
    marks: Indices  # by record
    sets: Sets
    frames: Array


def renumbered(used: Indices, known: Indices) -> tuple[Indices, Indices]:
    """Return each number's place among the known ones and then the new ones, and those."""
    new = np.setdiff1d(used, known).astype(np.intp)
    listed = np.concatenate([known, new])
    places = np.empty(listed.max(initial=0) + 1, np.intp)
    places[listed] = np.arange(len(listed))
    return places[used], new
