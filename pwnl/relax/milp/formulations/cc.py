"""The convex-combination formulation: a binary per segment.

This is the one in Pacheco et al., arXiv:2502.21249.
"""

from collections.abc import Sequence

from pwnl.grid import Array
from pwnl.relax.milp.formulations.base import Formulation, Weight


class ConvexCombination(Formulation):
    """SOS2 with one binary for each segment, of which one is 1."""

    def add_binaries(self) -> None:
        self.binaries = self.builder.weights(f"cell_{self.name}", range(self.segments), binary=True)
        self.builder.equal(f"one_cell_{self.name}", self.binaries, [self.total])

    def confine(self, name: str, weights: Sequence[Weight]) -> None:
        for k, (column, first, last) in enumerate(weights):
            self.builder.at_most(f"{name}[{k}]", [column], self.binaries[first : last + 1])

    def signature(self, segment: int) -> dict[int, int]:
        return {self.binaries[segment]: 1}

    def chosen(self, solution: Array) -> int:
        return int(solution[self.binaries].argmax())
