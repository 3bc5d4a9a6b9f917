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
    weights: list[Array]  # per block, a point's reduced cost is weights @ point - least
    least: Array
    of_points: dict[int, Array]  # those reduced costs, for each block that may be on
    of_switches: Array  # what each block's cheapest point adds to its switch's reduced cost

    def tighten(self, domain: Domain, cutoff: float) -> bool:
        """Take off whatever costs more than the cutoff. Return whether any patch changed."""
        room = cutoff - self.bound
        if not 0 <= room < np.inf:
            return False
        lower, upper, reduced = domain.lower, domain.upper, self.of_columns
        changed = False
        for index, costs in self.of_points.items():
            patches = domain.patches[index]
            switch = patches.block.switch
            own_room = room - max(reduced[switch], 0.0) * (1 - lower[switch])
            if costs.max() > own_room:
                limit = np.array([self.least[index] + own_room])
                domain.patches[index] = patches.cut(self.weights[index][None], limit)
                changed |= domain.patches[index] is not patches
        dear, cheap = np.flatnonzero(reduced > 0), np.flatnonzero(reduced < 0)
        upper[dear] = np.minimum(upper[dear], lower[dear] + room / reduced[dear])
        lower[cheap] = np.maximum(lower[cheap], upper[cheap] + room / reduced[cheap])
        return changed
