"""The exact MILP of a problem whose tables all have one axis.

Each segment is filled in turn, and a binary says that it is full (Markowitz and Manne, Econometrica
25, 1957). In this form a MILP solver finds the flows that its cuts are made for.
"""

import numpy as np

from pwnl.grid import Array
from pwnl.lowered.block import Block
from pwnl.lowered.problem import Problem
from pwnl.lowered.scaling import Scaling
from pwnl.relax.milp.relaxation import Milp, WeightedPoints

_MOST_BINARIES = 1500  # With more, adding them only where needed is quicker.


def is_exactly_a_milp(problem: Problem) -> bool:
    """Return whether all blocks are one-axis tables without holes, and have few segments in all."""
    is_plain = all(b.is_table and b.dimension == 1 and not b.has_holes for b in problem.blocks)
    return is_plain and 0 < sum(len(block.axes[0]) for block in problem.blocks) <= _MOST_BINARIES


class ExactMilp(Milp):
    """The incremental formulation of such a problem, which is exact and needs no refinement."""

    def __init__(self, problem: Problem, scaling: Scaling) -> None:
        self._ladders: list[tuple[Block, range]] = []
        super().__init__(problem, scaling, "incremental", splits={})

    @property
    def is_mostly_weights(self) -> bool:
        """Always false, since this formulation has no hull weights."""
        return False

    def binaries_at(self, x: Array) -> dict[int, float]:
        values = super().binaries_at(x)
        for block, binaries in self._ladders:
            is_full = (x[block.inputs[0]] >= block.axes[0][1:-1]) & (x[block.switch] > 0.5)
            values.update(zip(binaries, is_full.astype(float).tolist()))
        return values

    def _add_hull(self, block: Block) -> WeightedPoints:
        builder = self.builder
        points = np.vstack([block.axes[0], block.values])
        segments = points.shape[1] - 1
        fills = builder.weights(f"fill_{block.name}", range(segments))
        binaries = builder.weights(f"full_{block.name}", range(segments - 1), binary=True)
        for fill, before in zip(fills, [block.switch, *binaries]):
            builder.at_most(f"after_{block.name}", [fill], [before])
        for fill, binary in zip(fills, binaries):
            builder.at_most(f"full_{block.name}", [binary], [fill])
        for column, off, values in zip(block.columns.tolist(), block.off, points):
            self._add_link(
                block, column, off, (np.array(fills, np.intp), np.diff(values)), values[0]
            )
        self._ladders.append((block, binaries))
        return WeightedPoints(block, points, np.array(fills, np.intp))
