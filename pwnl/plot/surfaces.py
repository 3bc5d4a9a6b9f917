"""Surfaces on 3-D axes. This needs Matplotlib, so it is imported only once there are axes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from mpl_toolkits.mplot3d.proj3d import proj_transform

from pwnl.grid import Array


def quads(x: Array, y: Array, *heights: Array) -> list[Array]:
    """Return the corners of a mesh's cells at each height, for the cells where none is NaN."""
    found = []
    for z in heights:
        grid = np.stack([x, y, z], axis=-1)
        corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
        found.append(np.stack(corners, axis=2).reshape(-1, 4, 3))
    is_whole = ~np.isnan(found).any(axis=(0, 2, 3))
    return [cells[is_whole] for cells in found]


def folded(cells: Array, is_upper: bool) -> Array:
    """Turn each cell so that corners 0 and 2 span the upper or lower diagonal of its hull.

    The sign of the cell's mixed difference, `twist`, decides which diagonal that is.
    """
    twist = cells[:, :, 2] @ [1, -1, 1, -1]
    return np.where(((twist > 0) == is_upper)[:, None, None], cells, np.roll(cells, 1, axis=1))


def halves(cells: Array) -> Array:
    """Return the triangles on both sides of each cell's diagonal from corner 0 to corner 2."""
    return np.concatenate([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])


def shaded(polygons: Array, color: Any, alpha: float = 1.0) -> Array:
    """Return a colour for each polygon, which is darker where it is turned from the light."""
    if not len(polygons):
        return np.empty((0, 4))
    span = np.ptp(polygons, axis=(0, 1))
    unit = polygons / np.where(span > 0, span, 1)
    normals = np.cross(unit[:, 1] - unit[:, 0], unit[:, 2] - unit[:, 0])
    light = normals @ [-0.5, -0.3, 0.81] / np.linalg.norm(normals, axis=1)
    return np.c_[np.outer(0.86 + 0.14 * light, to_rgba(color)[:3]), np.full(len(light), alpha)]


def frame(ax: Any, x: Array, y: Array, z: Array) -> None:
    """Make room for a surface, and look at it from its lowest corner, so that little is hidden."""
    known = np.isfinite(z)
    if not known.any():
        return
    ax.auto_scale_xyz(x, y, z[known], ax.has_data())
    rises = [(z[known] - z[known].mean()) @ (axis[known] - axis.mean()) for axis in (x, y)]
    scale = 1e-9 * known.sum() * np.ptp(z[known])
    in_x, in_y = rises[0] > scale * np.ptp(x), rises[1] >= -scale * np.ptp(y)
    ax.view_init(elev=28, azim=(-120 if in_x else -60) * (1 if in_y else -1))


class Layers(PolyCollection):
    """Layers of polygons over the same cells, painted cell by cell from the back.

    Matplotlib sorts polygons by their mean depth, which shuffles layers that lie close together.
    Each layer is its polygons, one per cell and lowest layer first, its face and edge colours, and
    its line width. A polygon of two corners is a line.
    """

    def __init__(self, layers: Sequence[tuple[Array, Any, Any, float]], **options: Any) -> None:
        super().__init__([], joinstyle="round", **options)
        self.layers = layers

    def do_3d_projection(self) -> float:
        """Project and sort the polygons. The axes call this before each drawing."""
        ax: Any = self.axes
        centres = self.layers[0][0].mean(axis=1)
        level = np.full(len(centres), np.mean(ax.get_zlim()))
        depths = proj_transform(centres[:, 0], centres[:, 1], level, ax.M)[2]
        painted = []
        for polygons, face, edge, width in self.layers[:: 1 if ax.elev >= 0 else -1]:
            flat = np.transpose(proj_transform(*polygons.reshape(-1, 3).T, ax.M)[:2])
            faces, edges = (
                np.broadcast_to(to_rgba(c) if isinstance(c, str) else c, (len(centres), 4))
                for c in (face, edge)
            )
            painted.append((flat.reshape(*polygons.shape[:2], 2), faces, edges, width))
        order = [(layer, cell) for cell in np.argsort(-depths) for layer in painted]
        self.set_verts([layer[0][cell] for layer, cell in order])
        self.set_facecolor([layer[1][cell] for layer, cell in order])
        self.set_edgecolor([layer[2][cell] for layer, cell in order])
        self.set_linewidth([layer[3] for layer, _ in order] or 0)
        return float(depths.min(initial=np.inf))
