"""A Lagrangian bound, and what its reduced costs rule out."""

from dataclasses import dataclass

import numpy as np

from pwnl.grid import Array
from pwnl.presolve.domain import Domain


@dataclass(frozen=True, eq=False)
class Prices:
    """Any point of the priced domain costs at least `bound` plus its reduced costs."""

    bound: float
    of_columns: Array  # per unit moved away from the column's cheaper bound
    of_rows: Array  # per unit of a model's row's activity
    of_slots: list[Array]  # per stack; a point's price is of_slots[its seat] @ point
    of_points: list[Array]  # per stack: that price, less the least in the point's block
    of_switches: Array  # what each block's cheapest point adds to its switch's reduced cost

    def tighten(self, domain: Domain, cutoff: float) -> bool:
        """Take off whatever costs more than the cutoff. Return whether any patch changed."""
        room = cutoff - self.bound
        if not 0 <= room < np.inf:
            return False
        lower, upper, reduced = domain.lower, domain.upper, self.of_columns
        before, room_if_on = [*domain.patches], room - np.maximum(reduced, 0.0) * (lower == 0)
        for number, (patches, costs) in enumerate(zip(before, self.of_points)):
            rounding = (abs(self.of_slots[number]) * patches.rounding).sum(axis=1)
            allowed = room_if_on[patches.stack.switches] + rounding
            domain.patches[number] = patches.cut((costs - allowed.repeat(patches.counts))[None])
        dear, cheap = (reduced > 0).nonzero(), (reduced < 0).nonzero()
        upper[dear] = np.minimum(upper[dear], lower[dear] + room / reduced[dear])
        lower[cheap] = np.maximum(lower[cheap], upper[cheap] + room / reduced[cheap])
        return before != domain.patches
