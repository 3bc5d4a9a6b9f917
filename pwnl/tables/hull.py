"""The convex hull of points with heights, as inequalities, however flat the points lie."""

from typing import NamedTuple

import numpy as np

from pwnl.grid import Array, Indices

_FLAT = 1e-10  # of the points' extent, which is about 1


class Hull(NamedTuple):
    """A convex hull as inequalities. Each row of an array holds slopes, and then a constant."""

    floors: Array  # height >= slopes @ x + constant
    roofs: Array  # height <= slopes @ x + constant
    walls: Array  # 0 >= slopes @ x + constant
    vertices: Indices


def hull_of(x: Array, heights: Array) -> Hull:
    """Return the hull of points with heights. `x` has a row per point, scaled to about 1."""
    centre = x.mean(axis=0)
    sizes, directions = np.linalg.eigh((x - centre).T @ (x - centre))
    is_spanned = sizes > _FLAT * len(x)
    spanned = directions[:, is_spanned]
    across = directions[:, ~is_spanned].T
    y = (x - centre) @ spanned

    def on_x(planes: Array) -> Array:
        slopes = planes[:, :-1] @ spanned.T
        return np.c_[slopes, planes[:, -1] - slopes @ centre]

    floors, below = _floors(y, heights)
    roofs, above = _floors(y, -heights)
    flat = np.c_[across, -across @ centre]
    walls = np.r_[on_x(_distinct(_facets(y)[0])), flat, -flat]
    return Hull(on_x(floors), -on_x(roofs), walls, np.union1d(below, above))


def _floors(y: Array, heights: Array) -> tuple[Array, Indices]:
    """Return the lower facets, and their vertices. `y` has mean 0, and spans its space."""
    # Taking off a plane keeps the facets, and shows how the rest bends at full precision.
    terms = np.c_[y, np.ones(len(y))]
    plane = np.linalg.lstsq(terms, heights, rcond=None)[0]
    rest = heights - terms @ plane
    size = abs(rest).max()
    rest = rest / size if size > 1e-14 * len(plane) * abs(heights).max() else 0 * rest
    # A point high above the middle gives the hull a volume, and touches no lower facet.
    equations, corners = _facets(np.r_[np.c_[y, rest], [[*0 * y[0], 3.0]]])
    is_lower = (equations[:, -2] < -_FLAT) & (corners < len(y)).all(axis=1)
    planes = np.delete(equations[is_lower], -2, axis=1) / -equations[is_lower, -2:-1]
    return plane + size * _distinct(planes), np.unique(corners[is_lower])


def _facets(points: Array) -> tuple[Array, Indices]:
    """Return each facet as normal @ point + constant <= 0, and its corners."""
    from scipy.spatial import ConvexHull

    if points.shape[1] > 1:
        hull = ConvexHull(points, qhull_options="Qx Q12")
        return hull.equations, hull.simplices
    if not points.shape[1]:
        return np.zeros((0, 1)), np.zeros((0, 1), np.intp)
    ends = np.array([[-1, points.min()], [1, -points.max()]])
    return ends, np.array([[points.argmin()], [points.argmax()]])


def _distinct(planes: Array) -> Array:
    """Remove repeated planes, which arise since Qhull cuts each facet into simplices."""
    return planes[np.unique(planes.round(9) + 0.0, axis=0, return_index=True)[1]]
