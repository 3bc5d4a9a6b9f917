"""The incremental formulation: a binary per cut, which is 1 above it.

After Markowitz and Manne (Econometrica 25, 1957), written on the weights.
"""

import bisect
from collections.abc import Sequence

from pwnl.grid import Array
from pwnl.relax.milp.formulations.base import Formulation, Weight

_LONGEST_SUM = 16  # Longer tails get a column of their own, so that the rows grow linearly.


class Incremental(Formulation):
    """SOS2 with one binary for each cut between segments, which is 1 above that cut."""

    def add_binaries(self) -> None:
        self.binaries = self.builder.weights(f"past_{self.name}", range(1, self.segments), True)
        for k, (binary, previous) in enumerate(zip(self.binaries, [self.total, *self.binaries])):
            self.builder.at_most(f"order_{self.name}[{k}]", [binary], [previous])

    def confine(self, name: str, weights: Sequence[Weight]) -> None:
        tails: list[list[int]] = [[]]  # For each weight from the last: its sum with all above it.
        for k, weight in enumerate(reversed(weights)):
            tail = [weight.column, *tails[-1]]
            if len(tail) > _LONGEST_SUM:
                summed = self.builder.weights(f"tail_{name}", [k])
                self.builder.equal(f"tail_{name}[{k}]", tail, summed)
                tail = list(summed)
            tails.append(tail)
        tails.reverse()
        firsts, lasts = [w.first for w in weights], [w.last for w in weights]
        for k, binary in enumerate(self.binaries, 1):
            above, not_below = (tails[bisect.bisect_left(ends, k)] for ends in (firsts, lasts))
            self.builder.at_most(f"{name}_above[{k}]", above, [binary])
            self.builder.at_most(f"{name}_below[{k}]", [binary], not_below)

    def signature(self, segment: int) -> dict[int, int]:
        around = [k for k in (segment - 1, segment) if 0 <= k < len(self.binaries)]
        return {self.binaries[k]: int(k < segment) for k in around}

    def code(self, segment: int) -> dict[int, int]:
        return {binary: int(k < segment) for k, binary in enumerate(self.binaries)}

    def chosen(self, solution: Array) -> int:
        return int((solution[self.binaries] > 0.5).sum())
