"""Which grid points belong to a cell that some scattered points' convex hull reaches into."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import optimize, spatial

from pwnl.grid import Array, Mask, all_points

_TOUCHING = 1e-9  # of an axis: a cell that the hull enters by less lies outside it
_NUMBERS_AT_ONCE = 4_000_000


def covered(grids: Sequence[Array], points: Array) -> Mask:
    """Return a mask of the corners of the cells that meet the points' convex hull.

    `points` has a row for each axis, and each axis runs from 0 to 1.
    """
    shape = [len(axis) - 1 for axis in grids]
    low, high = (
        all_points([axis[ends] for axis in grids]).T for ends in (slice(-1), slice(1, None))
    )
    facets = _facets(points)
    pieces = np.array_split(np.arange(len(low)), 1 + len(low) * len(facets) // _NUMBERS_AT_ONCE)
    is_met = np.concatenate([_meets(facets, low[piece], high[piece]) for piece in pieces]).reshape(
        shape
    )
    is_covered = np.zeros([size + 1 for size in shape], dtype=bool)
    for corner in itertools.product((slice(-1), slice(1, None)), repeat=len(grids)):
        is_covered[corner] |= is_met
    return is_covered


def _facets(points: Array) -> Array:
    """Return rows (normal, offset), for which normal @ x + offset <= 0 inside the hull."""
    axes = np.eye(len(points))
    box = np.r_[np.c_[axes, -points.max(axis=1)], np.c_[-axes, points.min(axis=1)]]
    if len(points) == 1:
        return box
    try:
        hull = spatial.ConvexHull(points.T)
    except spatial.QhullError:  # Many points on one facet can defeat its exact merging.
        hull = spatial.ConvexHull(points.T, qhull_options="QJ")
    return np.r_[box, np.unique(hull.equations.round(12), axis=0)]


def _meets(facets: Array, low: Array, high: Array) -> Mask:
    normals = facets[:, :-1]
    offsets = facets[:, -1] + _TOUCHING
    at_middle = 0.5 * (low + high) @ normals.T + offsets
    reach = 0.5 * (high - low) @ abs(normals).T
    is_met = (at_middle - reach).max(axis=1) < 0
    # No one facet cuts off such a cell, but several together may.
    for cell in (is_met & (at_middle.max(axis=1) > 0)).nonzero()[0]:
        cutting = at_middle[cell] + reach[cell] > 0
        bounds = np.c_[low[cell], high[cell]]
        corners = np.array([*itertools.product(*bounds)])
        if (corners @ normals[cutting].T + offsets[cutting] > 0).any(axis=1).all():
            found = optimize.linprog(
                0 * low[cell], normals[cutting], -offsets[cutting], bounds=bounds
            )
            is_met[cell] = found.status != 2
    return is_met
