"""Choose which subproblems to merge: neighbours that carry much of the duality gap."""

from collections.abc import Sequence

import numpy as np

from pwnl.grid import Array, Indices
from pwnl.search import tuning
from pwnl.search.colgen.subproblem import PricingSubproblem
from pwnl.search.structure.partition import Partition


def gap_shares(subproblems: Sequence[PricingSubproblem], cost: Array, x: Array | None) -> Array:
    """Return how much more the plan costs in each subproblem than that one's best point."""
    if x is None:
        return np.ones(len(subproblems))
    return np.array(
        [
            max(cost[subproblem.columns] @ x[subproblem.columns] - subproblem.value(cost), 0.0)
            for subproblem in subproblems
        ]
    )


def homes(partition: Partition, shares: Array) -> Indices:
    """Pair subproblems off greedily. Return for each the one that it joins, or itself."""
    shares, ties = shares + (tuning.MERGE_SCORE_FLOOR * shares.mean() or 1.0), partition.ties
    if not ties and len(partition.linking_rows):  # Then any two are tied alike.
        order = np.argsort(-shares, kind="stable").tolist()
        ties = dict.fromkeys(zip(order[::2], order[1::2]), 1.0)
    # A subproblem's search grows much faster than its size.
    scores = {
        (a, b): tie * (shares[a] + shares[b]) / (partition.sizes[a] + partition.sizes[b]) ** 2
        for (a, b), tie in ties.items()
    }
    chosen, is_taken = np.arange(len(shares)), np.zeros(len(shares), dtype=bool)
    left, least = (
        tuning.GAP_TO_MERGE * shares.sum(),
        tuning.WORTH_MERGING * max(scores.values(), default=0.0),
    )
    for a, b in sorted(scores, key=scores.__getitem__, reverse=True):
        if left > 0 and scores[a, b] >= least and not is_taken[a] and not is_taken[b]:
            chosen[b], is_taken[[a, b]] = a, True
            left -= shares[a] + shares[b]
    return chosen
