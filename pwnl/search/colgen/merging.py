"""Choose which parts to merge: those on which the gap sits."""

from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.search.colgen.subproblem import PricingSubproblem
from pwnl.search.structure.partition import Partition

_BLAME_TO_MERGE = 0.97  # The parts that merge carry this share of it.
_WORTH_MERGING = 0.002  # of the best pair's score
_FLOOR = 0.001  # of the mean, so that where nothing is known the structure decides


def blame(subproblems: Sequence[PricingSubproblem], cost: Array, x: Array | None) -> Array:
    """Return how far above its best point the plan lies in each part: the gap, shared out."""
    if x is None:
        return np.ones(len(subproblems))
    return np.array(
        [
            max(cost[subproblem.columns] @ x[subproblem.columns] - subproblem.value(cost), 0.0)
            for subproblem in subproblems
        ]
    )


def homes(partition: Partition, blames: Array) -> Indices:
    """Pair parts off. Return, for each, the part that it joins, or itself."""
    blames, ties = blames + (_FLOOR * blames.mean() or 1.0), partition.ties
    if not ties and len(partition.linking_rows):  # A long row ties every part to every other.
        order = np.argsort(-blames, kind="stable").tolist()
        ties = dict.fromkeys(zip(order[::2], order[1::2]), 1.0)
    # A part's search grows much faster than its size.
    scores = {
        (a, b): tie * (blames[a] + blames[b]) / (partition.sizes[a] + partition.sizes[b]) ** 2
        for (a, b), tie in ties.items()
    }
    chosen, is_taken = np.arange(len(blames)), np.zeros(len(blames), dtype=bool)
    left, least = _BLAME_TO_MERGE * blames.sum(), _WORTH_MERGING * max(scores.values(), default=0.0)
    for a, b in sorted(scores, key=scores.__getitem__, reverse=True):
        if left > 0 and scores[a, b] >= least and not is_taken[a] and not is_taken[b]:
            chosen[b], is_taken[[a, b]] = a, True
            left -= blames[a] + blames[b]
    return chosen
