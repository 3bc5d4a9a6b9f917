"""A Lagrangian bound, and what its reduced costs rule out."""

from dataclasses import dataclass

import numpy as np

from pwnl.grid import Array
from pwnl.relax.domain import Domain


@dataclass(frozen=True, eq=False)
class Prices:
    """Any point of the domain costs at least `bound` plus its reduced costs."""

    bound: float
    of_columns: Array  # per unit moved away from the column's cheaper bound
    weights: list[Array]  # per block: a point costs weights @ point - least
    least: Array
    shifted: Array
    of_points: dict[int, Array]
    duals: Array
    cost_weight: float

    def tighten(self, domain: Domain, cutoff: float, shrink: bool = True) -> bool:
        """Take off what costs more than the cutoff, from the domain that was priced."""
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
                domain.patches[index] = patches.cut(self.weights[index][None], limit, shrink)
                changed |= domain.patches[index] is not patches
        dear, cheap = np.flatnonzero(reduced > 0), np.flatnonzero(reduced < 0)
        upper[dear] = np.minimum(upper[dear], lower[dear] + room / reduced[dear])
        lower[cheap] = np.maximum(lower[cheap], upper[cheap] + room / reduced[cheap])
        return changed
