"""Plots of a table, its envelopes and the gap between them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl.errors import UsageError
from pwnl.grid import Array
from pwnl.plot.parts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    RED,
    Section,
    axes_or_new,
    flat_axes,
    labelled,
    legend_below,
    plain,
    solid_axes,
)
from pwnl.tables.table import Table

_MOST_SLICES = 6


def table(
    table: Table, ax: Any = None, *, at: Mapping[str, float] | None = None, slices: bool = False
) -> Any:
    """Draw a table: as a curve along one free axis, or as contours over two.

    On 3-D axes it is a surface. Holes are crosses, and what lies outside the domain is blank.

    Parameters
    ----------
    table : Table
        The table to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure is made.
    at : dict of str to float, optional
        Values at which to hold some of the table's axes, by name.
    slices : bool, default False
        Whether to draw curves in place of contours, for up to six values of the second axis.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TableError
        If `at` names an axis that the table lacks, or holds every axis.
    UsageError
        If `ax` is 3-D, and there are only curves to draw.

    Examples
    --------
    >>> from pwnl import plot
    >>> head = Table({"flow": [0, 10], "speed": [1, 2]}, [[8, 32], [6, 28]], "head")
    >>> ax = plot.table(head, at={"speed": 1.5})
    >>> ax.get_title(), ax.get_xlabel(), ax.get_ylabel()
    ('speed = 1.5', 'flow', 'head')
    """
    section = Section(table, at, 2)
    is_map = len(section.free) == 2 and not slices and min(map(len, section.free.values())) > 1
    if ax is not None and ax.name == "3d":
        if not is_map:
            raise UsageError("a surface needs two free axes, and no slices. Give curves 2-D axes.")
        return _draw_surface(solid_axes(ax), section)
    ax = axes_or_new(ax)
    if is_map:
        x, y = section.mesh(120)
        filled = ax.contourf(x, y, section.evaluate(table, x, y), 14, corner_mask=False)
        return section.finish_map(ax, filled, table.name)
    (name, x), *others = section.free.items()
    levels: list[list[float]] = [[]]
    if others:
        second = others[0][1]
        picks = np.unique(np.linspace(0, len(second) - 1, _MOST_SLICES).round().astype(int))
        levels = [[level] for level in second[picks]]
    for level in levels:
        values = section.evaluate(table, x, *level)
        label = f"{level[0]:.4g}" if level else None
        (line,) = ax.plot(x, values, marker="o" if len(x) < 60 else "", markersize=3, label=label)
        holes = x[np.isnan(values)]
        if len(holes):
            place = {"transform": ax.get_xaxis_transform(), "color": line.get_color()}
            ax.plot(holes, 0 * holes + 0.02 + 0.03 * levels.index(level), "x", **place)
    if np.isnan(section.evaluate(table, *section.breakpoints())).any():
        ax.plot([], [], "x", color=GREY, label="hole")
        legend_below(ax)
    elif ax.get_legend_handles_labels()[0]:
        ax.legend()
    if others:
        ax.get_legend().set_title(plain(others[0][0]))
    return labelled(ax, section.title, name, table.name)


def _draw_surface(ax: Any, section: Section) -> Any:
    """Draw the interpolant, coloured by height, with the grid's lines on it."""
    from matplotlib import colormaps, colors

    from pwnl.plot.surfaces import Layers, frame, quads

    x, y = section.mesh(48)
    z = section.evaluate(section.table, x, y)
    frame(ax, x, y, z)
    (cells,) = quads(x, y, z)
    if len(cells):
        faces = colormaps["viridis"](colors.Normalize()(cells[:, :, 2].mean(axis=1)))
        layers = [(cells, faces, faces, 0.4)]
        for axis, ends in ((0, [0, 3]), (0, [1, 2]), (1, [0, 1]), (1, [3, 2])):
            breakpoints = list(section.free.values())[axis]
            is_line = np.isin(cells[:, ends[0], axis], breakpoints) & (len(breakpoints) < 30)
            layers.append((cells[:, ends], "none", np.outer(is_line, [0.15, 0.15, 0.15, 1]), 0.7))
        ax.add_collection(Layers(layers), autolim=False)
    x, y = section.breakpoints()
    if (holes := np.isnan(section.evaluate(section.table, x, y))).any():
        floor = np.full(holes.sum(), ax.get_zlim()[0])
        ax.set_zlim(ax.get_zlim())
        ax.plot(x[holes], y[holes], floor, "x", color=RED, label="hole", zorder=0.5)
        legend_below(ax)
    ax.set_zlabel(plain(section.table.name))
    return labelled(ax, section.title, *section.free)


def envelope(table: Table, ax: Any = None, *, at: Mapping[str, float] | None = None) -> Any:
    """Draw the interpolant between its envelopes: as surfaces, or as a band along one free axis.

    Over a cell, each envelope is two triangles. With several cells the interpolant is a solid
    sheet, and an envelope shows as the diagonal along which it folds: a ridge above the sheet, or
    a keel below it.

    Parameters
    ----------
    table : Table
        The table to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Surfaces need 3-D axes. By default, a new figure is made.
    at : dict of str to float, optional
        Values at which to hold some of the table's axes, by name.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TableError
        If `at` names an axis that the table lacks, or holds every axis.
    UsageError
        If two of the table's axes are free, and `ax` is not 3-D, or the reverse.

    Examples
    --------
    >>> from pwnl import plot
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]])
    >>> [line.get_label() for line in plot.envelope(product, at={"y": 0.5}).lines]
    ['upper envelope', 'interpolant', 'lower envelope']
    """
    section = Section(table, at, 2)
    if len(section.free) == 1:
        (x,) = section.mesh(300)
        low, high = section.evaluate(table.envelope, x)
        ax = flat_axes(ax)
        ax.fill_between(x, low, high, color=GREY, alpha=0.12)
        ax.plot(x, high, color=ORANGE, label="upper envelope")
        ax.plot(x, section.evaluate(table, x), color=GREEN, label="interpolant")
        ax.plot(x, low, color=BLUE, label="lower envelope")
        ax.legend()
    else:
        ax = solid_axes(ax)
        is_one_cell = all(len(axis) == 2 for axis in section.free.values())
        (_draw_glass if is_one_cell or not section.holds_breakpoints() else _draw_folds)(
            ax, section
        )
        ax.set_zlabel(plain(table.name))
        legend_below(ax)
    return labelled(ax, section.title, *section.free, table.name)


def _draw_glass(ax: Any, section: Section) -> None:
    """Draw both envelopes as clear surfaces, with the interpolant as a net between them."""
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    from pwnl.plot.surfaces import folded, halves, quads

    is_exact = section.holds_breakpoints()
    mesh = section.mesh(24)
    x, y = section.breakpoints() if is_exact else mesh
    low, high = quads(x, y, *section.evaluate(section.table.envelope, x, y))

    def draw(cells: Array, color: str, label: str) -> None:
        face, width = (color + "1c", 2) if is_exact else (color + "50", 0)
        style = {"facecolor": face, "edgecolor": color, "linewidth": width}
        if len(cells):
            ax.add_collection3d(Poly3DCollection(halves(cells), label=label, **style))

    draw(folded(low, False), BLUE, "lower envelope")
    lines = {"rcount": 12, "ccount": 12, "linewidth": 0.7, "label": "interpolant"}
    ax.plot_wireframe(*mesh, section.evaluate(section.table, *mesh), color=GREEN, **lines)
    draw(folded(high, True), ORANGE, "upper envelope")
    ax.view_init(elev=14, azim=-57)


def _draw_folds(ax: Any, section: Section) -> None:
    """Draw each cell as a solid patch, with its envelopes' diagonals and the gap between them."""
    from pwnl.plot.surfaces import Layers, folded, frame, quads, shaded

    x, y = section.breakpoints()
    z = section.evaluate(section.table, x, y)
    frame(ax, x, y, z)
    ax.view_init(elev=40, azim=ax.azim)
    (cells,) = quads(x, y, z)
    low, high = folded(cells, False), folded(cells, True)
    keels, ridges = low[:, [0, 2]], high[:, [0, 2]]
    gaps = np.stack([keels.mean(axis=1), ridges.mean(axis=1)], axis=1)
    width = min(2.0, 9 / max(x.shape))
    sheet = shaded(cells, "#e2f5ee")
    layers = [
        (low[:, [0, 1, 2]], sheet, sheet, 0.3),
        (low[:, [0, 2, 3]], sheet, sheet, 0.3),
        (cells, sheet, GREEN, 0.6 * width),
        (keels, "none", BLUE, 0.7 * width),
        (gaps, "none", "black", 1.2 * width),
        (ridges, "none", ORANGE, 1.2 * width),
    ]
    if len(cells):
        ax.add_collection(Layers(layers), autolim=False)
    keys = {"lower envelope": BLUE, "interpolant": GREEN, "upper envelope": ORANGE, "gap": "k"}
    for label, color in keys.items():
        ax.plot([], [], [], color=color, label=label)


def gap(table: Table, ax: Any = None, *, at: Mapping[str, float] | None = None) -> Any:
    """Draw the envelope's width, high - low: as a map, or as a curve along one free axis.

    Parameters
    ----------
    table : Table
        The table whose envelope to measure.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure is made.
    at : dict of str to float, optional
        Values at which to hold some of the table's axes, by name.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    TableError
        If `at` names an axis that the table lacks, or holds every axis.

    Examples
    --------
    >>> from pwnl import plot
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], name="w")
    >>> plot.gap(product, at={"y": 0.5}).get_ylabel()
    'gap in w'
    """
    section = Section(table, at, 2)
    ax = flat_axes(ax)
    mesh = section.mesh(300 if len(section.free) == 1 else 80)
    low, high = section.evaluate(table.envelope, *mesh)
    label = f"gap in {table.name}"
    if len(mesh) == 1:
        ax.plot(*mesh, high - low, color=BLUE)
        return labelled(ax, section.title, *section.free, label)
    widest = np.nanmax(high - low, initial=0) or 1.0
    image = ax.pcolormesh(
        *mesh, high - low, cmap="inferno_r", vmin=0, vmax=widest, shading="gouraud"
    )
    return section.finish_map(ax, image, label)
