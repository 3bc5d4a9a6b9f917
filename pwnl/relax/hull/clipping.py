"""Tighten a block's hull without branching, where a row cuts through its patches.

A patch's corners lie to both sides of an equation such as a well's inflow. Halving the patch and
cutting again brings the corners nearer, so the hull closes in on the surface where it holds.
"""

import numpy as np

from pwnl.presolve.domain import Domain, Propagator
from pwnl.relax.hull.master import Relaxed
from pwnl.scaling import Scaling

_MOST_PATCHES = 100  # More cost more to carry through the tree than their tighter hull saves.
_HALVED_AT_ONCE = 6
_CUTS_THROUGH = 1e-4
_WORTH_CLIPPING = 0.02  # of the gap


def clip(
    domain: Domain, propagator: Propagator, scaling: Scaling, relaxed: Relaxed, gap: float
) -> bool:
    """Halve the cheapest patches of each block whose mixture leans on points that break a row."""
    assert relaxed.prices is not None
    rows, changed = propagator.local_rows(domain), False
    for index, mixture in relaxed.mixtures.items():
        patches, (weights, limits) = domain.patches[index], rows[index]
        if len(mixture.weights) < 2 or not len(limits) or not 0 < len(patches) <= _MOST_PATCHES:
            continue
        block, prices = patches.block, relaxed.prices.weights[index]
        excess = (weights @ mixture.points).max(axis=1) - limits
        if (excess <= _CUTS_THROUGH * abs(weights) @ scaling.scale[block.columns]).all():
            continue
        if abs(prices[block.dimension :]) @ abs(mixture.errors(block)[0]) <= _WORTH_CLIPPING * gap:
            continue
        costs = (prices @ patches.points)[patches.corners].min(axis=0)
        chosen = np.zeros(len(patches), dtype=bool)
        chosen[np.argsort(costs, kind="stable")[:_HALVED_AT_ONCE]] = True
        propagator.replace(domain, index, patches.halved(chosen))
        changed = True
    return changed
