import io
import itertools
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from bank import build
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from benchmarks import families
from pwnl import Model, PwnlError, Table, interp, plot

CURVE = Table({"cost $_$": range(4)}, [1, np.nan, 2, 4], "power")
SQUARE = Table({"x": [0, 2], "y": [0, 1]}, [[0, 0], [0, 2]], "w")
CUBE = Table({"a": [0, 1, 2], "b": [0, 1], "c": [0, 1, 2]}, np.arange(18.0).reshape(3, 2, 3) ** 2)


@pytest.fixture(autouse=True)
def drawn_and_closed():
    yield
    for number in plt.get_fignums():
        plt.figure(number).savefig(io.BytesIO(), dpi=30)
    plt.close("all")


def labels(ax):
    return ax.get_xlabel(), ax.get_ylabel(), ax.get_title()


def test_curve_shows_its_holes():
    ax = plt.subplots()[1]
    assert plot.table(CURVE, ax) is ax
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), CURVE.values)
    assert list(ax.lines[1].get_xdata()) == [1]
    assert ax.get_ylabel() == "power"


def test_contours_and_slices_say_what_is_held():
    assert labels(plot.table(CUBE)) == ("a", "b", "c = 1")
    ax = plot.table(CUBE, at={"a": 0.5}, slices=True)
    assert labels(ax) == ("b", "table", "a = 0.5")
    assert ax.lines[0].get_ydata() == pytest.approx([18, 45])
    with pytest.raises(PwnlError, match="no axis 'z'"):
        plot.table(CUBE, at={"z": 1})


def test_envelope_and_gap():
    assert plot.envelope(SQUARE).get_zlabel() == "w"
    high, exact, low = (line.get_ydata() for line in plot.envelope(SQUARE, at={"y": 0.5}).lines)
    middle = len(exact) // 2
    assert (low[middle], exact[middle], high[middle]) == pytest.approx((0, 0.5, 1))
    assert plot.gap(SQUARE).collections[0].get_array().max() == pytest.approx(1)


def test_each_envelope_is_drawn_as_its_two_true_facets(monkeypatch):
    drawn, real = {}, Poly3DCollection.__init__

    def spy(self, triangles, label, **style):
        drawn[label] = {frozenset(map(tuple, triangle.tolist())) for triangle in triangles}
        real(self, triangles, label=label, **style)

    monkeypatch.setattr(Poly3DCollection, "__init__", spy)
    plot.envelope(SQUARE)
    ridge, keel = {(0, 0, 0), (2, 1, 2)}, {(2, 0, 0), (0, 1, 0)}
    assert drawn["upper envelope"] == {frozenset({*ridge, corner}) for corner in keel}
    assert drawn["lower envelope"] == {frozenset({*keel, corner}) for corner in ridge}


def test_search_plots(method):
    m, _ = build("first_cell_is_not_the_best")
    result = m.optimize(method=method, presolve=False, refine=False)
    assert plot.bounds(result).lines[0].get_ydata()[-1] == result.bound
    ax = plot.cells(result)
    assert labels(ax) == ("x0", "x1", "table(x, y)")
    assert len(ax.patches) == sum(bool(step.cell) for step in result.history)
    assert len(ax.lines) == sum(step.action == "branch" for step in result.history)
    assert {"1", "2"} <= {text.get_text() for text in ax.texts}


def test_a_tree_shows_each_nodes_bound_its_branch_and_why_it_was_closed():
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + 2 * y <= 1.4)
    m.maximize(x * y)
    result = m.optimize(tighten=False, gap=0.01)
    texts = plot.tree(result).texts
    assert len(texts) == len(result.history)
    root, lower, upper = texts[:3]
    assert root.get_text() == "1: root\nbound 0.4667\nbranch on x"
    assert lower.get_text().startswith("2: x ≤ 0.4667\nbound 0.2649")
    assert lower.get_position() < root.get_position() < upper.get_position()
    assert len({text.get_position() for text in texts}) == len(texts)
    for text, step in zip(texts, result.history):
        if not step.branch:
            assert ("within gap" if step.relaxed > 0.245 else "cannot beat") in text.get_text()


def test_a_tree_rounds_an_integers_branch_and_names_an_empty_node():
    m = Model()
    n, x = m.variable("$n$", 0, 9, integer=True), m.variable("x", 0, 1)
    m.constraint(2 * n + x * x <= 7)
    m.maximize(n)
    texts = [text.get_text() for text in plot.tree(m.optimize(tighten=False)).texts]
    assert "≤ 3\n" in texts[1] and all("≥ 4\nempty" in text for text in texts[2:])


def test_a_long_search_shows_only_its_first_nodes():
    result = families.knapsack(30).optimize(method="tree", tighten=False, iteration_limit=300)
    assert 10 < len(plot.tree(result).texts) < 30 < len(result.history)


def test_a_search_with_no_tree_says_how_to_get_one():
    with pytest.raises(PwnlError, match='method="tree"'):
        plot.tree(families.haverly(1).optimize(method="milp", refine=False, presolve=False))


def solid():
    return plt.figure().add_subplot(projection="3d")


def keys(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def holed():
    values = SQUARE.refine(4).values.copy()
    values[-1, -1] = np.nan
    return Table(SQUARE.refine(4).axes, values, "w")


def test_a_table_on_3d_axes_is_its_surface_with_the_holes_open():
    ax = plot.table(holed(), solid())
    cells = ax.collections[0].layers[0][0]
    x, y, z = cells.reshape(-1, 3).T
    assert z == pytest.approx(x * y)
    assert np.ptp(cells[:, :, :2], axis=1).prod(axis=1).sum() == pytest.approx(2 * 15 / 16)
    assert keys(ax) == ["hole"]
    with pytest.raises(PwnlError, match="two free axes"):
        plot.table(CURVE, solid())


@pytest.mark.parametrize("parts", [2, 4, 9])
def test_a_refined_envelope_has_one_gap_per_cell(parts):
    gaps = plot.envelope(SQUARE.refine(parts)).collections[0].layers[-2][0]
    assert gaps[:, 1, 2] - gaps[:, 0, 2] == pytest.approx([1 / parts**2] * parts**2)


def test_envelopes_between_breakpoints_can_be_drawn():
    assert len(plot.envelope(CUBE, at={"c": 0.5}).collections) == 3


@pytest.mark.parametrize("table", [SQUARE, Table(SQUARE.axes, np.zeros((2, 2)))])
def test_no_gap_is_light(table):
    assert np.mean(plot.gap(table).collections[0].to_rgba(0.0)[:3]) > 0.8


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_is_clear_of_the_map_and_its_colour_bar(layout):
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x + y <= 1.3)
    m.maximize(interp(holed(), x=x, y=y))
    result = m.optimize(tighten=False, presolve=False, iteration_limit=3)
    figure, ax = plt.subplots(layout=layout)
    for draw in (lambda: plot.table(holed(), ax), lambda: plot.cells(result, ax=ax)):
        draw()
        figure.draw_without_rendering()
        box = ax.get_legend().get_window_extent()
        others = ax.bbox, ax.xaxis.label.get_window_extent(), figure.axes[1].get_tightbbox()
        assert box.y0 >= 0 and not box.count_overlaps(others)
    assert {"hole", "visited"} <= set(keys(ax))


@pytest.mark.parametrize("first", [(1e6, 90), (110, -1e6), (110, 90)])
def test_a_huge_first_bound_or_plan_is_off_the_scale(first):
    pairs = enumerate([first, (108, 92), (104, 97), (100, 100)])
    *history, last = (SimpleNamespace(seconds=k, bound=b, objective=o) for k, (b, o) in pairs)
    ax = plot.bounds(SimpleNamespace(history=history, status="optimal", gap=0, **vars(last)))
    assert 80 < ax.get_ylim()[0] < 90 and 110 < ax.get_ylim()[1] < 120
    assert ["from" in key for key in keys(ax)] == [abs(value) == 1e6 for value in first]


@pytest.mark.parametrize(("size", "is_whole"), [(None, True), ((10, 5), True), ((4, 3), False)])
def test_a_tree_is_legible(size, is_whole):
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + 2 * y <= 1.4)
    m.maximize(x * y)
    result = m.optimize(tighten=False, gap=0.01)
    ax = plot.tree(result, size and plt.subplots(figsize=size)[1])
    ax.figure.draw_without_rendering()
    assert ax.figure.get_figwidth() <= 10.01
    assert ax.texts[0].get_fontsize() >= (6.5 if size else 9)
    assert (len(ax.texts) == len(result.history)) == is_whole == (not ax.get_title())
    boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


PEAK = Table({"cost $_$": [0, 1, 2]}, [0, 1, 0], "w")


def test_a_relaxation_is_a_band_around_the_hull_with_its_worst_point():
    ax = plot.relaxation(PEAK, lambda m, x, w: m.constraints([w >= 0, w <= x]))
    own, hull = (band.get_paths()[0] for band in ax.collections)
    assert own.contains_point((1.8, 1)) and not hull.contains_point((1.8, 1))
    assert hull.contains_point((1, 0.9)) and not own.contains_point((1, 1.1))
    assert ax.lines[-1].get_xydata().tolist() == [[2, 2]]
    assert ax.get_title().startswith("valid, but past the hull by 2")


@pytest.mark.parametrize("table", [PEAK, CURVE, SQUARE, holed()])
@pytest.mark.parametrize("against", ["table", "cells"])
@pytest.mark.parametrize(
    ("rows", "verdict", "remarks"),
    [
        (lambda w: [w >= 0, w <= 0.5], "not valid", ["cut off"]),
        (lambda w: [w >= 0], "without limit", ["unbounded", ": no limit"]),
        (lambda w: [w >= 1, w <= 0], "not valid", ["empty", ": none"]),
    ],
)
def test_a_faulty_relaxation_is_drawn(table, against, rows, verdict, remarks):
    ax = plot.relaxation(table, lambda m, *x: m.constraints(rows(x[-1])), against=against)
    assert verdict in ax.get_title()
    assert any(remark in key for remark in remarks for key in keys(ax))


def test_a_relaxation_with_binaries_is_drawn_against_the_cells():
    def two_pieces(m, x, w):
        b = m.variable("b", binary=True)
        m.constraints([w >= 0, w <= 1])
        m.constraint(w == x, on=b)
        m.constraint(w == 2 - x, on=1 - b)

    ax = plot.relaxation(PEAK, two_pieces, against="cells")
    x, w = ax.collections[0].get_paths()[0].vertices.T
    assert w == pytest.approx(1 - abs(x - 1))
    assert ax.get_title() == "valid, and within the cells' hulls"


def test_a_relaxation_of_two_axes_marks_its_point_and_one_of_three_is_refused():
    ax = plot.relaxation(SQUARE, lambda m, x, y, w: m.constraints([w >= 0, w <= x]))
    assert np.ravel(ax.lines[-1].get_data_3d())[0] == 2
    with pytest.raises(PwnlError, match=r"table\.fix"):
        plot.relaxation(CUBE, lambda *_: None)
