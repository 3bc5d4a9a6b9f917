"""Plots of tables, envelopes and searches. Each takes and returns Matplotlib axes.

`at` holds axes of a table at values: ``at={"wct": 0.3}``. Axes beyond those that a plot can show
are held at their middle breakpoints, and the title says so.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.errors import ModelError, TableError, UsageError, optional_import
from pwnl.grid import Array
from pwnl.search.report.outline import outline
from pwnl.search.report.result import Result
from pwnl.tables.table import Table

__all__ = ["bounds", "cells", "envelope", "gap", "table", "tree"]

_BLUE = "#0072b2"
_ORANGE = "#e69f00"
_GREEN = "#009e73"
_RED = "#d55e00"
_GREY = "#666666"
_MOST_SLICES = 6
_MOST_GRID_LINES = 30
_MOST_NUMBERED = 30


def table(
    table: Table, ax: Any = None, *, at: Mapping[str, float] | None = None, slices: bool = False
) -> Any:
    """Draw a table: as a curve along one free axis, or as contours over two.

    Holes are crosses, and what lies outside the domain is blank.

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

    Examples
    --------
    >>> from pwnl import plot
    >>> head = Table({"flow": [0, 10], "speed": [1, 2]}, [[8, 32], [6, 28]], "head")
    >>> ax = plot.table(head, at={"speed": 1.5})
    >>> ax.get_title(), ax.get_xlabel(), ax.get_ylabel()
    ('speed = 1.5', 'flow', 'head')
    """
    section = _Section(table, at, 2)
    ax = _axes(ax)
    if len(section.free) == 2 and not slices and min(map(len, section.free.values())) > 1:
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
        ax.plot([], [], "x", color=_GREY, label="hole")
    if ax.get_legend_handles_labels()[0]:
        ax.legend(title=_plain(others[0][0]) if others else None)
    return _label(ax, section.title, name, table.name)


def envelope(table: Table, ax: Any = None, *, at: Mapping[str, float] | None = None) -> Any:
    """Draw the interpolant between its envelopes: as surfaces, or as a band along one free axis.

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
        If two of the table's axes are free, and `ax` is not 3-D.

    Examples
    --------
    >>> from pwnl import plot
    >>> product = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]])
    >>> [line.get_label() for line in plot.envelope(product, at={"y": 0.5}).lines]
    ['upper envelope', 'interpolant', 'lower envelope']
    """
    section = _Section(table, at, 2)
    mesh = section.mesh(300 if len(section.free) == 1 else 24)
    exact = section.evaluate(table, *mesh)
    if len(mesh) == 1:
        low, high = section.evaluate(table.envelope, *mesh)
        ax = _axes(ax)
        ax.fill_between(*mesh, low, high, color=_GREY, alpha=0.12)
        ax.plot(*mesh, high, color=_ORANGE, label="upper envelope")
        ax.plot(*mesh, exact, color=_GREEN, label="interpolant")
        ax.plot(*mesh, low, color=_BLUE, label="lower envelope")
    else:
        ax = _axes(ax, projection="3d")
        if ax.name != "3d":
            raise UsageError(
                'surfaces need 3-D axes: plt.subplots(subplot_kw={"projection": "3d"}).'
            )
        ax.computed_zorder = False  # The lower envelope is behind, and the upper in front.
        _draw_envelope(ax, section, 0, _BLUE, "lower envelope")
        lines = {"rcount": 12, "ccount": 12, "linewidth": 0.7}
        ax.plot_wireframe(*mesh, exact, color=_GREEN, label="interpolant", **lines)
        _draw_envelope(ax, section, 1, _ORANGE, "upper envelope")
        ax.set_zlabel(_plain(table.name))
        ax.view_init(elev=14, azim=-57)
        ax.set_box_aspect(None, zoom=0.9)
    ax.legend(loc="upper left" if len(mesh) > 1 else "best")
    return _label(ax, section.title, *section.free, table.name)


def _draw_envelope(ax: Any, section: "_Section", side: int, color: str, label: str) -> None:
    """Draw the lower or upper envelope, as two triangles over each cell.

    The sign of the cell's mixed difference, `twist`, decides which diagonal they share.
    """
    from mpl_toolkits.mplot3d.art3d import Poly3DCollection

    is_exact = section.holds_breakpoints()
    x, y = section.breakpoints() if is_exact else section.mesh(24)
    grid = np.stack([x, y, section.evaluate(section.table.envelope, x, y)[side]], axis=-1)
    corners = [grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]]
    cells = np.stack(corners, axis=2).reshape(-1, 4, 3)
    cells = cells[~np.isnan(cells).any(axis=(1, 2))]
    twist = cells[:, :, 2] @ [1, -1, 1, -1]
    cells = np.where(((twist > 0) == side)[:, None, None], cells, np.roll(cells, 1, axis=1))
    triangles = np.concatenate([cells[:, [0, 1, 2]], cells[:, [0, 2, 3]]])
    width = min(2.0, 6 / len(x)) * is_exact
    style = {"facecolor": color + "1c", "edgecolor": color, "linewidth": width}
    ax.add_collection3d(Poly3DCollection(triangles, label=label, **style))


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
    section = _Section(table, at, 2)
    ax = _axes(ax)
    mesh = section.mesh(300 if len(section.free) == 1 else 80)
    low, high = section.evaluate(table.envelope, *mesh)
    label = f"gap in {table.name}"
    if len(mesh) == 1:
        ax.plot(*mesh, high - low, color=_BLUE)
        return _label(ax, section.title, *section.free, label)
    image = ax.pcolormesh(*mesh, high - low, cmap="magma", vmin=0, shading="gouraud")
    return section.finish_map(ax, image, label)


def bounds(result: Result, ax: Any = None) -> Any:
    """Draw the bound and the incumbent's objective against time.

    Parameters
    ----------
    result : Result
        The solve to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> from pwnl import plot
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> m.maximize(x * y - x / 2)
    >>> [line.get_label() for line in plot.bounds(m.optimize()).lines]
    ['bound', 'incumbent']
    """
    ax = _axes(ax)
    records = [*result.history, result]
    seconds = [record.seconds for record in records]
    for name, label, color in (("bound", "bound", _BLUE), ("objective", "incumbent", _ORANGE)):
        values = np.array([getattr(record, name) for record in records])
        values[np.isinf(values)] = np.nan
        marker = "." if len(records) < 100 else ""
        ax.step(seconds, values, where="post", marker=marker, color=color, label=label)
    ax.legend()
    return _label(ax, f"{result.status}, gap {result.gap:.3%}", "seconds", "objective")


def cells(result: Result, lookup: Any = None, ax: Any = None) -> Any:
    """Draw the regions that the search visited and excluded, on the first two axes of one look-up.

    A dashed line is a branch. The steps of a short search bear their numbers.

    Parameters
    ----------
    result : Result
        The solve to draw.
    lookup : Expression or str, optional
        An expression from :func:`~pwnl.interp`, or a key of :attr:`pwnl.Step.cell`. By default it
        is the first.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ModelError
        If the search visited no cell of the look-up.

    Examples
    --------
    >>> from pwnl import plot
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> plot.cells(m.optimize(tighten=False, iteration_limit=3)).get_title()
    'x*y'
    """
    steps = [(step, step.cell) for step in result.history if step.cell]
    names = list(dict.fromkeys(name for _, cell in steps for name in cell))
    wanted = "any table" if lookup is None else str(lookup)
    # A long name is cut short, with an ellipsis.
    found = [n for n in names if lookup is None or wanted.startswith(n.removesuffix("..."))]
    if not found:
        raise ModelError(f"the search visited no cell of {wanted}. Choose from {names}.")
    name = max(found, key=wanted.__eq__)
    ax = _axes(ax)
    visits = [(step, cell[name]) for step, cell in steps if name in cell]
    labels = [*visits[0][1], "iteration"][:2]
    styles: dict[str, dict[str, Any]] = {
        "visited": {"fill": False, "edgecolor": _BLUE, "linewidth": 0.9},
        "excluded": {"facecolor": _RED + "30", "edgecolor": _RED},
    }
    shown: dict[str, Any] = {}
    for step, ranges in visits:
        (x0, x1), (y0, y1) = [*ranges.values(), (step.iteration - 0.4, step.iteration + 0.4)][:2]
        kind = "excluded" if step.action == "exclude" else "visited"
        (shown[kind],) = ax.fill([x0, x1, x1, x0], [y0, y0, y1, y1], **styles[kind])
        place = (x0 + x1) / 2, (y0 + y1) / 2
        if branch := _branch_of(step, name):
            axis, at = branch
            place = (at, place[1]) if axis == 0 else (place[0], at)
            ends = ([at, at], [y0, y1]) if axis == 0 else ([x0, x1], [at, at])
            (shown["branch"],) = ax.plot(*ends, "--", color=_BLUE, linewidth=1.5)
        if len(visits) <= _MOST_NUMBERED and (kind == "excluded" or branch):
            box = {
                "boxstyle": "circle",
                "facecolor": "white",
                "edgecolor": _BLUE if branch else _RED,
            }
            ax.text(*place, step.iteration, ha="center", va="center", bbox=box, fontsize=9)
    ax.legend(shown.values(), shown, loc="upper left", bbox_to_anchor=(1, 1))
    return _label(ax, name, *labels)


def tree(result: Result, ax: Any = None) -> Any:
    """Draw the tree's first nodes, each with its bound, and its branch or why it was closed.

    The lower side of a branch lies to the left. A dotted stub is a side that was not visited, or
    not among the first.

    Parameters
    ----------
    result : Result
        The solve to draw.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, a new figure is made, of a size that fits the tree.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    ModelError
        If the search visited no node of the tree. Solve with ``method="tree"``.

    Examples
    --------
    >>> from pwnl import plot
    >>> m = Model()
    >>> x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    >>> _ = m.constraint(x + y <= 1)
    >>> m.maximize(x * y)
    >>> ax = plot.tree(m.optimize(tighten=False, iteration_limit=3))
    >>> len(ax.texts)
    3
    """
    nodes = outline(result.history)
    if not nodes:
        raise ModelError('the search visited no node of the tree. Solve with method="tree".')
    width, height = max(node.x for node in nodes) + 1, max(node.depth for node in nodes) + 1
    if ax is None:
        ax = _axes(None)
        ax.figure.set_size_inches(max(1.45 * width, 4.0), 0.75 * height + 0.5)
    for node in nodes:
        for child in node.children:
            style, drop = ("-", 1.0) if child.step else (":", 0.6)
            ends = [node.x, child.x], [-node.depth, -node.depth - drop]
            ax.plot(*ends, style, color=_GREY, linewidth=1)
        box = {
            "boxstyle": "round",
            "facecolor": "white",
            "edgecolor": _BLUE if node.children else _RED,
        }
        place = {"ha": "center", "va": "center", "fontsize": 8}
        ax.text(node.x, -node.depth, _plain(node.text), bbox=box, **place)
    ax.set(xlim=(-0.7, width - 0.3), ylim=(0.3 - height, 0.5))
    ax.set_axis_off()
    return ax


def _branch_of(step: Any, lookup: str) -> tuple[int, float] | None:
    """Return the axis that a step branched on and where, if it is one of a look-up's first two."""
    if not step.branch:
        return None
    problem = step._cell.problem
    index = dict(zip(step.cell, step._cell.boxes))[lookup]
    names = [problem.names[column] for column in problem.blocks[index].inputs[:2]]
    name, at = step.branch
    return (names.index(name), at) if name in names else None


class _Section:
    """A table with all but its first few axes held at values."""

    def __init__(self, table: Table, at: Mapping[str, float] | None, most_free: int) -> None:
        if not isinstance(table, Table):
            raise UsageError(f"this plot takes a Table first, not {type(table).__name__}.")
        self.table = table
        self._held = dict(at or {})
        for name in self._held:
            table._position(name)
        others = [name for name in table.names if name not in self._held]
        if not others:
            raise TableError("at= holds every axis, which leaves nothing to draw. Free one.")
        axes = table.axes
        shown = ([name for name in others if len(axes[name]) > 1] or others)[:most_free]
        self.free = {name: axes[name] for name in shown}
        for name in others:
            if name not in shown:
                self._held[name] = axes[name][len(axes[name]) // 2]
        self.title = ", ".join(f"{name} = {markup.number(x)}" for name, x in self._held.items())

    def holds_breakpoints(self) -> bool:
        """Whether each held axis is on a breakpoint, so that each cell is a tetrahedron."""
        return all(x in self.table.axes[name] for name, x in self._held.items())

    def breakpoints(self) -> list[Array]:
        """Return the mesh of the free axes' breakpoints."""
        return list(np.meshgrid(*self.free.values(), indexing="ij"))

    def mesh(self, points: int) -> list[Array]:
        """Return about so many points per axis, with the breakpoints and the cells' centres."""
        axes = []
        for axis in self.free.values():
            parts = 2 * max(round(points / 2 / max(len(axis) - 1, 1)), 1)
            count = min(parts * (len(axis) - 1) + 1, 4 * points + 1)
            axes.append(np.interp(np.linspace(0, len(axis) - 1, count), range(len(axis)), axis))
        return list(np.meshgrid(*axes, indexing="ij"))

    def evaluate(self, function: Any, *free: Any) -> Any:
        """Call a function of all the table's axes, at given values of the free ones."""
        point = {**self._held, **dict(zip(self.free, free))}
        return function(*(point[name] for name in self.table.names))

    def finish_map(self, ax: Any, image: Any, label: str) -> Any:
        """Add a colour bar, grid lines, hole markers and labels to a map, and return its axes."""
        ax.figure.colorbar(image, ax=ax, label=_plain(label))
        for axis, draw in zip(self.free.values(), (ax.axvline, ax.axhline)):
            for breakpoint_ in axis if len(axis) <= _MOST_GRID_LINES else ():
                draw(breakpoint_, color="#999999", linewidth=0.4)
        x, y = self.breakpoints()
        if (holes := np.isnan(self.evaluate(self.table, x, y))).any():
            ax.plot(x[holes], y[holes], "x", color=_RED, markersize=5, label="hole", clip_on=False)
            ax.legend(loc="upper right")
        return _label(ax, self.title, *self.free)


def _axes(ax: Any, **options: Any) -> Any:
    if ax is not None:
        return ax
    pyplot = optional_import("matplotlib.pyplot", "plot")
    return pyplot.figure(layout="constrained").add_subplot(**options)


def _plain(text: str) -> str:
    return text.replace("$", r"\$")


def _label(ax: Any, title: str, *names: str) -> Any:
    ax.set(xlabel=_plain(names[0]), ylabel=_plain(names[1]))
    if title:
        ax.set_title(_plain(title))
    return ax
