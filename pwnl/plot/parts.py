"""What the plots share: colours, sections of a table, axes, labels and legends."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pwnl import markup
from pwnl.errors import TableError, UsageError, optional_import
from pwnl.grid import Array
from pwnl.tables.table import Table

BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
GREY = "#666666"
_MOST_GRID_LINES = 30


class Section:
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
        ax.figure.colorbar(image, ax=ax, label=plain(label))
        for axis, draw in zip(self.free.values(), (ax.axvline, ax.axhline)):
            for breakpoint_ in axis if len(axis) <= _MOST_GRID_LINES else ():
                draw(breakpoint_, color="#999999", linewidth=0.4)
        x, y = self.breakpoints()
        if (holes := np.isnan(self.evaluate(self.table, x, y))).any():
            ax.plot(x[holes], y[holes], "x", color=RED, markersize=5, label="hole", clip_on=False)
            legend_below(ax)
        return labelled(ax, self.title, *self.free)


def axes_or_new(ax: Any, **options: Any) -> Any:
    if ax is not None:
        return ax
    pyplot = optional_import("matplotlib.pyplot", "plot")
    return pyplot.figure(layout="constrained").add_subplot(**options)


def plain(text: str) -> str:
    return text.replace("$", r"\$")


def labelled(ax: Any, title: str, *names: str) -> Any:
    ax.set(xlabel=plain(names[0]), ylabel=plain(names[1]))
    if title:
        ax.set_title(plain(title))
    return ax


def flat_axes(ax: Any) -> Any:
    """Return 2-D axes: those given, or those of a new figure."""
    if ax is not None and ax.name == "3d":
        raise UsageError("this plot is flat, and needs 2-D axes: plt.subplots().")
    return axes_or_new(ax)


def solid_axes(ax: Any) -> Any:
    """Return 3-D axes, on which artists are painted in the order of their zorder."""
    ax = axes_or_new(ax, projection="3d")
    if ax.name != "3d":
        raise UsageError('surfaces need 3-D axes: plt.subplots(subplot_kw={"projection": "3d"}).')
    ax.computed_zorder = False
    ax.set_box_aspect(None, zoom=0.9)
    ax.locator_params(nbins=4)
    return ax


def legend_below(ax: Any, columns: int = 4) -> None:
    """Put the legend under the x label, clear of the data, the title and any colour bar."""
    from matplotlib.transforms import offset_copy

    figure = ax.figure
    drop = 0 if ax.name == "3d" else 1.8 * ax.xaxis.label.get_fontsize() + 14
    legend = ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-drop, units="points"),
        ncols=columns,
        columnspacing=1.0,
        handlelength=1.5,
        handletextpad=0.5,
        fontsize="small",
    )
    if figure is figure.figure and figure.get_layout_engine() is None:
        lacking = (4 - legend.get_window_extent().y0) / figure.bbox.height
        if 0 < lacking < 0.3:
            figure.subplots_adjust(bottom=figure.subplotpars.bottom + lacking)
