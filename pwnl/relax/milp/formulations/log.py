"""The logarithmic formulation: the binaries spell the segment's Gray code.

After Vielma and Nemhauser (Mathematical Programming 128, 2011). Neighbouring codes differ in one
bit, so a weight on a cut is free in exactly two. A code past the last segment allows no weight.
"""

from collections.abc import Sequence

from pwnl.grid import Array
from pwnl.relax.milp.formulations.base import Formulation, Weight


class Logarithmic(Formulation):
    """SOS2 with one binary for each bit of the segment's Gray code."""

    def add_binaries(self) -> None:
        bits = range((self.segments - 1).bit_length())
        self.binaries = self.builder.weights(f"bit_{self.name}", bits, binary=True)

    def confine(self, name: str, weights: Sequence[Weight]) -> None:
        for bit, binary in enumerate(self.binaries):
            zeros, ones = (
                [w.column for w in weights if _gray(w.first, bit) == _gray(w.last, bit) == value]
                for value in (0, 1)
            )
            self.builder.at_most(f"{name}_set[{bit}]", ones, [binary])
            self.builder.at_most(f"{name}_clear[{bit}]", [*zeros, binary], [self.total])

    def signature(self, segment: int) -> dict[int, int]:
        return {binary: _gray(segment, bit) for bit, binary in enumerate(self.binaries)}

    def chosen(self, solution: Array) -> int:
        segment = 0
        for binary in reversed(self.binaries):
            segment = 2 * segment + ((segment & 1) ^ int(solution[binary] > 0.5))
        return min(segment, self.segments - 1)


def _gray(segment: int, bit: int) -> int:
    return (segment ^ (segment >> 1)) >> bit & 1
