"""What every formulation does: choose one segment of an axis, and keep the weights inside it."""

import abc
from collections.abc import Sequence
from typing import NamedTuple

from pwnl.grid import Array
from pwnl.relax.milp.builder import Builder


class Weight(NamedTuple):
    """A column that may be positive in one segment, or in two if it sits on the cut between."""

    column: int
    first: int
    last: int


class Formulation(abc.ABC):
    """Binaries that choose among `segments`. While the column `total` is 0, they are all 0."""

    binaries: range

    def __init__(self, builder: Builder, name: str, segments: int, total: int) -> None:
        self.builder = builder
        self.name = name
        self.segments = segments
        self.total = total
        self.add_binaries()

    @abc.abstractmethod
    def add_binaries(self) -> None:
        """Add the binaries and the rows among them to the builder, and set `binaries`."""

    @abc.abstractmethod
    def confine(self, name: str, weights: Sequence[Weight]) -> None:
        """Allow only the chosen segment's weights. They are in order, and sum to `total`."""

    @abc.abstractmethod
    def signature(self, segment: int) -> dict[int, int]:
        """Return values of some binaries that hold in this segment, and in no other."""

    @abc.abstractmethod
    def chosen(self, solution: Array) -> int:
        """Return the segment that a solution's binaries name."""

    def code(self, segment: int) -> dict[int, int]:
        """Return the value of every binary in a segment."""
        return dict.fromkeys(self.binaries, 0) | self.signature(segment)
