"""Plots of a search: its bounds, the cells that it visited, and its tree."""

from typing import Any

import numpy as np

from pwnl.errors import ModelError
from pwnl.grid import Array
from pwnl.plot.parts import BLUE, GREY, ORANGE, RED, flat_axes, labelled, legend_below, plain
from pwnl.search.report.outline import Node, is_node, outline
from pwnl.search.report.result import Result

_MOST_NUMBERED = 30
_SQUEEZE = 5  # how many times farther out than the next a value lies, to be left off the scale
_WIDEST_TREE = 10  # inches
_SMALLEST_TEXT, _LARGEST_TEXT = 6.5, 10.0  # points


def bounds(result: Result, ax: Any = None) -> Any:
    """Draw the bound and the incumbent's objective against time.

    First values that would squeeze the rest lie off the scale, and the legend gives them. To see
    them, call ``ax.autoscale()``.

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
    ax = flat_axes(ax)
    records = [*result.history, result]
    seconds = [record.seconds for record in records]
    series = {}
    for name, label, color in (("bound", "bound", BLUE), ("objective", "incumbent", ORANGE)):
        values = np.array([getattr(record, name) for record in records], dtype=float)
        values[np.isinf(values)] = np.nan
        marker = "." if len(records) < 100 else ""
        ax.step(seconds, values, where="post", marker=marker, color=color, label=label)
        series[label] = values[~np.isnan(values)]
    if limits := _informative_range(list(series.values())):
        ax.set_ylim(limits)
    ax.ticklabel_format(axis="y", useOffset=False)
    for text in ax.legend().get_texts():
        first = series.get(text.get_text(), [])[:1]
        if limits and len(first) and not limits[0] <= first[0] <= limits[1]:
            text.set_text(f"{text.get_text()}, from {first[0]:.6g}")
    return labelled(ax, f"{result.status}, gap {result.gap:.3%}", "seconds", "objective")


def _informative_range(series: list[Array]) -> tuple[float, float] | None:
    """Return limits that leave out the few values far beyond the rest, if there are any."""
    ends = [values[-1] for values in series if len(values)]
    if not ends:
        return None
    values = np.unique(np.concatenate(series))
    reach = np.maximum(values - min(ends), max(ends) - values)
    order = np.sort(reach[reach > 1e-9 * abs(ends[-1])])[::-1]
    jumps = [k for k in range(1, len(order) // 3 + 1) if order[k - 1] > _SQUEEZE * order[k]]
    if not jumps:
        return None
    kept = values[reach <= order[jumps[-1]]]
    margin = 0.12 * np.ptp(kept)
    return kept[0] - margin, kept[-1] + margin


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
    ax = flat_axes(ax)
    from matplotlib.patheffects import withStroke

    visits = [(step, cell[name]) for step, cell in steps if name in cell]
    labels = [*visits[0][1], "iteration"][:2]
    styles: dict[str, dict[str, Any]] = {
        "visited": {"fill": False, "edgecolor": BLUE, "linewidth": 0.9},
        "excluded": {"facecolor": RED + "30", "edgecolor": RED},
    }
    shown: dict[str, Any] = {}
    halo = [withStroke(linewidth=3, foreground="white")] if ax.collections else []  # over a map
    for step, ranges in visits:
        (x0, x1), (y0, y1) = [*ranges.values(), (step.iteration - 0.4, step.iteration + 0.4)][:2]
        kind = "excluded" if step.action == "exclude" else "visited"
        (shown[kind],) = ax.fill([x0, x1, x1, x0], [y0, y0, y1, y1], **styles[kind])
        shown[kind].set_path_effects(halo if kind == "visited" else [])
        place = (x0 + x1) / 2, (y0 + y1) / 2
        if branch := _branch_of(step, name):
            axis, at = branch
            place = (at, place[1]) if axis == 0 else (place[0], at)
            ends = ([at, at], [y0, y1]) if axis == 0 else ([x0, x1], [at, at])
            (shown["branch"],) = ax.plot(*ends, "--", color=BLUE, linewidth=1.5, path_effects=halo)
        if len(visits) <= _MOST_NUMBERED and (kind == "excluded" or branch):
            box = {
                "boxstyle": "circle",
                "facecolor": "white",
                "edgecolor": BLUE if branch else RED,
            }
            ax.text(*place, step.iteration, ha="center", va="center", bbox=box, fontsize=9)
    for kind, artist in shown.items():
        artist.set_label(kind)
    legend_below(ax)
    return labelled(ax, name, *labels)


def tree(result: Result, ax: Any = None) -> Any:
    """Draw the tree's first nodes, each with its bound, and its branch or why it was closed.

    The lower side of a branch lies to the left. A dotted stub is a side that was not visited, or
    not among the first. The text is sized to fit the axes. If they are too small for it to be
    read, fewer nodes are drawn, and the title says so.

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
    is_new = ax is None
    ax = flat_axes(ax)
    ax.set_axis_off()
    if is_new:
        room = 72 * (_WIDEST_TREE - 0.2), np.inf
    else:
        if engine := ax.figure.figure.get_layout_engine():
            engine.execute(ax.figure.figure)
        room = tuple(ax.get_position(original=True).size * ax.figure.bbox.size * 72 / ax.figure.dpi)
    for count in range(len(nodes), 0, -1):
        layouts = (outline(result.history, count, is_narrow) for is_narrow in (False, True))
        size, needs, nodes = max((_fitted(nodes, room) for nodes in layouts), key=lambda f: f[0])
        if size >= _SMALLEST_TEXT:
            break
    total = sum(map(is_node, result.history))
    if len(nodes) < total:
        ax.set_title(f"the first {len(nodes)} of {total:,} nodes", fontsize="medium")
    if is_new:
        inches = needs * size / 72
        ax.figure.set_size_inches(max(inches[0] + 0.2, 4.0), 1.1 * inches[1] + 0.4)
    for node in nodes:
        for child in node.children:
            style, drop = ("-", 1.0) if child.step else (":", 0.6)
            ends = [node.x, child.x], [-node.depth, -node.depth - drop]
            ax.plot(*ends, style, color=GREY, linewidth=1)
        box = {
            "boxstyle": "round",
            "facecolor": "white",
            "edgecolor": BLUE if node.children else RED,
        }
        place = {"ha": "center", "va": "center", "fontsize": size, "in_layout": False}
        ax.text(node.x, -node.depth, plain(node.text), bbox=box, **place)
    left, right, depth = _extent(nodes)
    ax.set(xlim=(left, right), ylim=(0.5 - depth, 0.5))
    return ax


def _extent(nodes: list[Node]) -> tuple[float, float, float]:
    """Return a tree's left and right edges, and its height in levels."""
    places = [node.x for node in nodes]
    depth = max(node.depth + (1.15 if node.children else 1) for node in nodes)
    return min(places) - 0.5, max(places) + 0.5, depth


def _fitted(nodes: list[Node], room: tuple[float, ...]) -> tuple[float, Array, list[Node]]:
    """Return the font size that fits a room in points, the tree's size in ems, and the nodes."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.textpath import text_to_path

    measure, font = text_to_path.get_text_width_height_descent, FontProperties(size=10)
    texts = [node.text.splitlines() for node in nodes]
    widest = max(measure(line, font, False)[0] for lines in texts for line in lines) / 10
    left, right, depth = _extent(nodes)
    needs = np.array([(right - left) * (widest + 1.3), depth * (1.2 * max(map(len, texts)) + 1.6)])
    return min(_LARGEST_TEXT, *(room / needs)), needs, nodes


def _branch_of(step: Any, lookup: str) -> tuple[int, float] | None:
    """Return the axis that a step branched on and where, if it is one of a look-up's first two."""
    if not step.branch:
        return None
    problem = step._cell.problem
    index = dict(zip(step.cell, step._cell.boxes))[lookup]
    names = [problem.names[column] for column in problem.blocks[index].inputs[:2]]
    name, at = step.branch
    return (names.index(name), at) if name in names else None
