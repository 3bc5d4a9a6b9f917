"""Tighten blocks' hulls without branching, by dividing their cheapest patches.

A table's patch may have its corners on both sides of an equation such as a well's inflow. Halving
the patch and cutting again brings the corners nearer, so the hull closes in on the surface where
the equation holds. A curve's triangles close in on its graph in the same way.
"""

import numpy as np

from pwnl.grid import Array, Mask
from pwnl.presolve.domain import Domain, Propagator
from pwnl.presolve.patches import cheapest
from pwnl.relax.hull.master import Relaxed
from pwnl.relax.mixture import Mixture
from pwnl.scaling import Scaling

_MOST_PATCHES = 100  # More cost more to carry through the tree than their tighter hull saves.
_MOST_TRIANGLES = 500
_CUTS_THROUGH = 1e-4  # of a row's scale
_WORTH_CLIPPING = 0.02  # of the gap
_OFF_GRAPH = 1e-9  # of an output's scale


def clip(
    domain: Domain, propagator: Propagator, scaling: Scaling, relaxed: Relaxed, gap: float
) -> bool:
    """Divide patches of each block whose mixture leans on points that it should not have."""
    assert relaxed.prices is not None
    before, limits = [*domain.patches], None
    for number, (mixture, patches) in enumerate(zip(relaxed.mixtures, before)):
        if mixture.is_exact:
            continue
        stack, prices = mixture.stack, relaxed.prices.of_slots[number]
        if stack.is_curve:
            is_due, count, pieces = _leans_on_an_apex(mixture, scaling, prices, gap), 3, 4
        else:
            weights = propagator.conditions.weights[number]
            if weights.shape[1] == 2 * weights.shape[2]:
                continue  # It has no condition but its bounds.
            limits = propagator.limits(domain) if limits is None else limits
            own_limits = propagator.conditions.of_stack(limits, number)
            is_due = _breaks_a_row(mixture, scaling, weights, own_limits)
            is_due &= _worth(mixture, prices) > _WORTH_CLIPPING * gap
            count, pieces = 6, 2
        if not is_due.any():
            continue
        seats = patches.patch_seats
        is_chosen = np.zeros(len(stack), dtype=bool)
        is_chosen[mixture.seats[mixture.starts[is_due]]] = True
        most = _MOST_TRIANGLES if stack.is_curve else _MOST_PATCHES
        is_chosen &= np.bincount(seats, minlength=len(stack)) <= most
        candidates = is_chosen[seats].nonzero()[0]
        costs = patches.heights(prices[:, None])[0]
        costs -= patches.least(costs, 0.0).repeat(patches.counts)
        best = cheapest(costs[patches.corners[:, candidates]].min(axis=0), seats[candidates], count)
        propagator.replace(domain, number, patches.divided(candidates[best], pieces))
    return before != domain.patches


def _worth(mixture: Mixture, prices: Array) -> Array:
    """Return what each block's error is worth in the objective."""
    outputs = prices[mixture.seats[mixture.starts], mixture.stack.dimension :]
    return abs(outputs.T * mixture.error).sum(axis=0)


def _breaks_a_row(mixture: Mixture, scaling: Scaling, weights: Array, limits: Array) -> Mask:
    rows, seats = slice(2 * weights.shape[2], None), mixture.seats
    weights, scale = weights[seats, rows], scaling.scale[mixture.stack.columns[seats]]
    excess = (weights @ mixture.points.T[:, :, None])[:, :, 0] - limits[seats, rows]
    is_broken = excess > _CUTS_THROUGH * (abs(weights) @ scale[:, :, None])[:, :, 0]
    return np.logical_or.reduceat(is_broken.any(axis=1), mixture.starts)


def _leans_on_an_apex(mixture: Mixture, scaling: Scaling, prices: Array, gap: float) -> Mask:
    stack, seats = mixture.stack, mixture.seats[mixture.starts]
    on_graph = stack.evaluate(mixture.seats, mixture.points[:1])[0]
    outside = mixture.average(abs(on_graph - mixture.points[1]))
    matters = abs(prices[seats, 1]) * outside > _WORTH_CLIPPING * gap / len(seats)
    return matters & (outside > _OFF_GRAPH * scaling.scale[stack.outputs[seats, 0]])
