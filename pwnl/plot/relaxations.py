"""The plot of a user's relaxation beside the hull."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from pwnl.dsl.tightness import Comparison
from pwnl.errors import UsageError
from pwnl.grid import Array
from pwnl.plot.parts import (
    BLUE,
    GREEN,
    ORANGE,
    RED,
    Section,
    flat_axes,
    labelled,
    legend_below,
    plain,
    solid_axes,
)
from pwnl.tables.table import Table

_LONGEST_TITLE = 48


def relaxation(
    table: Table, relaxation: Callable[..., Any], ax: Any = None, *, against: str = "table"
) -> Any:
    """Draw your relaxation of a table beside the hull, with the point that the check names.

    The title is the verdict of :func:`~pwnl.check_relaxation`. The picture shows the least and the
    greatest output allowed at a mesh of inputs, so it can miss a sliver that the check finds.
    The legend says if the relaxation is empty or has no limit.

    Parameters
    ----------
    table : Table
        The table, with one axis for bands, or two for surfaces.
    relaxation : callable
        ``relaxation(m, *inputs, output)`` adds linear constraints to the model `m`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Surfaces need 3-D axes. By default, a new figure is made.
    against : {"table", "cells"}, default "table"
        Whether to compare with the hull of the whole graph, or with the cells' hulls. With
        "cells", the function may add binaries.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    UsageError
        If the table has more than two axes, or `ax` has the wrong number of dimensions.
    ModelError
        If the function adds something that :func:`~pwnl.check_relaxation` does not allow.

    Examples
    --------
    >>> from pwnl import plot
    >>> peak = Table({"x": [0, 1, 2]}, [0, 1, 0], name="w")
    >>> plot.relaxation(peak, lambda m, x, w: m.constraints([w >= 0, w <= x])).get_title()
    'valid, but past the hull by 2 at x=2, w=2'
    """
    from pwnl.solvers.highs import leaving_no_pool

    section = Section(table, None, 2)
    if (count := sum(size > 1 for size in table.shape)) > 2:
        raise UsageError(f"this plot shows one or two axes, not {count}. Use table.fix(...) first.")
    if count < 2:
        section = Section(table, None, 1)
    free = [table.names.index(name) for name in section.free]
    mesh = section.mesh(200 if count < 2 else 24)
    with leaving_no_pool():
        comparison = Comparison(table, relaxation, against)
        check = comparison.check()
        point = None if check.point is None else np.array(check.point)[[*free, -1]]
        if count < 2 and point is not None:
            mesh = [np.union1d(mesh[0], point[:1])]
        inputs = section.evaluate(lambda *x: np.stack(np.broadcast_arrays(*x), axis=-1), *mesh)
        rows, shape = inputs.reshape(-1, len(table.names)), (2, *mesh[0].shape)
        own = comparison.heights(rows).reshape(shape)
        hull = comparison.hull_heights(rows).reshape(shape)
    ax = flat_axes(ax) if count < 2 else solid_axes(ax)
    low, high = _limits(own, hull, table.values, [] if point is None else point[-1:])
    hull_label = "hull" if against == "table" else "cells' hulls"
    remark = ", empty" if np.isnan(own).all() else ", unbounded" * bool(np.isinf(own).any())
    draw = _draw_bands if count < 2 else _draw_surfaces
    draw(ax, section, mesh, own, hull, (low, high), ("relaxation" + remark, hull_label))
    if point is not None:
        point[-1] = np.clip(point[-1], low, high)
        if count == 2:
            _set_apart(ax, point, mesh, hull if check.is_valid else own)
        marker, label = ("o", "greatest excess") if check.is_valid else ("X", "cut off")
        if np.isinf(check.excess) and check.is_valid:
            label = "no limit here"
        style = {"color": RED, "markeredgecolor": "black", "markersize": 9, "clip_on": False}
        ax.plot(*point[:, None], marker, label=label, zorder=9, in_layout=False, **style)
    legend_below(ax, columns=4 if count < 2 else 2)
    title = repr(check)[1:-1]
    if len(title) > _LONGEST_TITLE:
        title = re.sub(r" (at|cuts off) ", r" \1\n", title, count=1)
    return labelled(ax, title, *section.free, table.name)


def _limits(own: Array, *others: Any) -> tuple[float, float]:
    """Return a range that holds all finite heights, with more room on a side without limit."""
    heights = np.concatenate([np.ravel(part) for part in (own, *others)])
    heights = heights[np.isfinite(heights)]
    margins = (np.ptp(heights) or 1.0) * np.where([np.isinf(side).any() for side in own], 0.3, 0.06)
    return heights.min() - margins[0], heights.max() + margins[1]


def _set_apart(ax: Any, point: Array, mesh: list[Array], heights: Array) -> None:
    """Turn 3-D axes so that a point is seen clear of the solid that it lies outside."""
    solid = np.stack(np.broadcast_arrays(*mesh, heights), axis=-1)[np.isfinite(heights)]
    if not len(solid):
        return
    offsets = (solid - point) / np.ptp([ax.get_xlim(), ax.get_ylim(), ax.get_zlim()], axis=1)

    def clearance(view: tuple[int, int]) -> float:
        up, around = np.radians(view)
        eye = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
        distances = np.linalg.norm(np.cross(offsets * ax.get_box_aspect(), eye), axis=1)
        return float(np.sort(distances)[:10].mean())

    azimuths = -120, -135, -150, -60, -45, -30
    ax.view_init(*max(((up, around) for up in (18, 8) for around in azimuths), key=clearance))


def _draw_bands(
    ax: Any,
    section: Section,
    mesh: list[Array],
    own: Array,
    hull: Array,
    limits: tuple[float, float],
    labels: tuple[str, str],
) -> None:
    (x,), span = mesh, limits[1] - limits[0]
    own = own.clip(limits[0] - span, limits[1] + span)
    ax.fill_between(x, *own, fc=ORANGE + "40", ec=ORANGE, linewidth=4, label=labels[0])
    ax.fill_between(x, *hull, fc=BLUE + "40", ec=BLUE, linewidth=1.2, label=labels[1])
    (breakpoints,) = section.breakpoints()
    values = section.evaluate(section.table, breakpoints)
    marker = "o" if len(breakpoints) < 60 else ""
    ax.plot(breakpoints, values, color=GREEN, marker=marker, markersize=4, label="interpolant")
    ax.set_ylim(limits)


def _draw_surfaces(
    ax: Any,
    section: Section,
    mesh: list[Array],
    own: Array,
    hull: Array,
    limits: tuple[float, float],
    labels: tuple[str, str],
) -> None:
    """Draw the hull as blue glass, and the relaxation's floor and roof as nets."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    from pwnl.plot.surfaces import folded, halves, quads, shaded

    x, y = mesh
    ax.auto_scale_xyz(x, y, limits, ax.has_data())
    ax.view_init(elev=18, azim=-120)
    for cells, is_upper in zip(quads(x, y, *hull), (False, True)):
        if len(triangles := halves(folded(cells, is_upper))):
            faces = shaded(triangles, "#56b4e9", alpha=0.35)
            ax.add_collection3d(Poly3DCollection(triangles, fc=faces, lw=0, zorder=2))
    ax.plot([], [], [], color="#9ccbe8", linewidth=7, solid_capstyle="butt", label=labels[1])
    for side, name, color, zorder in ((own[0], "floor", "#8e44ad", 3), (own[1], "roof", ORANGE, 4)):
        if np.isfinite(side).any():
            net = {"rcount": 6, "ccount": 6, "linewidth": 1.1, "zorder": zorder}
            ax.plot_wireframe(x, y, np.where(np.isinf(side), np.nan, side), color=color, **net)
        remark = ": none" if np.isnan(side).all() else ": no limit" * bool(np.isinf(side).any())
        ax.plot([], [], [], color=color, label=f"relaxation's {name}{remark}")
    ax.set(zlim=limits, zlabel=plain(section.table.name))
