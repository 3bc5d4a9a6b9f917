"""`check_relaxation(against="cells")`, on formulations whose verdicts are known from geometry."""

import itertools

import numpy as np
import pytest

from pwnl import LimitError, ModelError, OptionError, Table, check_relaxation

PRODUCT = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], "w")


def papers(table, with_binaries=True):
    """Return the paper's formulation of a table, as a function."""

    def formulation(m, *columns):
        holes = np.isnan(table.values)
        weights = m.variables("weight", *table.shape, lb=0, ub=np.where(holes, 0, 1))
        m.constraint(weights.sum() == 1)
        m.constraint(columns[-1] == (weights * np.nan_to_num(table.values)).sum())
        for j, (x, axis) in enumerate(zip(columns, table.axes.values())):
            marginals = np.moveaxis(weights, j, 0).reshape(len(axis), -1).sum(axis=1)
            m.constraint(x == marginals @ axis)
            if with_binaries and len(axis) > 2:
                z = m.variables(f"z{j}", len(axis) - 1, binary=True)
                m.constraint(z.sum() == 1)
                m.constraints(marginals <= np.r_[z, 0] + np.r_[0, z])

    return formulation


def random_table(seed, shape, holes=0):
    random = np.random.default_rng(seed)
    values = random.normal(0, 50, shape)
    values.flat[random.choice(values.size, holes, replace=False)] = np.nan
    return Table([100 + random.uniform(1, 9, size).cumsum() for size in shape], values)


@pytest.mark.parametrize(
    ("shape", "holes"),
    [((5,), 0), ((6,), 2), ((4, 3), 0), ((4, 4), 3), ((3, 2, 3), 1), ((3, 1), 0)],
)
def test_the_papers_formulation_is_the_cells_hulls(shape, holes):
    table = random_table(1, shape, holes)
    check = check_relaxation(table, papers(table), against="cells")
    assert (check.is_valid, check.is_hull, check.excess, check.point) == (True, True, 0, None)


def test_without_its_binaries_it_passes_them_by_a_known_amount():
    peak = Table({"x": [0, 1, 3]}, [0, 2, 3])
    check = check_relaxation(peak, papers(peak, with_binaries=False), against="cells")
    assert (check.is_valid, check.is_hull) == (True, False)
    assert (check.excess, *check.point) == pytest.approx((1, 1, 1))
    assert check_relaxation(peak, papers(peak, with_binaries=False)).is_hull


@pytest.mark.parametrize("diagonal", [0, 1])
def test_a_triangulation_allows_every_grid_point_and_is_still_not_valid(diagonal):
    def triangles(m, x, y, w):
        weight, b = m.variables("weight", 2, 2, lb=0), m.variable("b", binary=True)
        m.constraints([weight.sum() == 1, x == weight[1].sum(), y == weight[:, 1].sum()])
        m.constraints(
            [w == weight[1, 1], weight[0, diagonal] <= b, weight[1, 1 - diagonal] <= 1 - b]
        )

    check = check_relaxation(PRODUCT, triangles, against="cells")
    x, y, w = check.point
    assert not check.is_valid and check.excess == 0 and 0 < w == pytest.approx(x * y) and w < 1


def test_a_finer_grid_is_valid_though_no_piece_holds_a_whole_cell():
    finer = PRODUCT.refine(x=[1 / 3], y=[0.1, 0.7])
    check = check_relaxation(PRODUCT, papers(finer), against="cells")
    assert check.is_valid and check.excess == 0


def test_a_gap_between_two_pieces_is_found():
    line = Table({"x": [0, 1]}, [0, 1])

    def two_pieces(m, x, w):
        b = m.variable("b", binary=True)
        m.constraint(w == x)
        m.constraint(x <= 0.3, on=b)
        m.constraint(x >= 0.3001, on=1 - b)

    check = check_relaxation(line, two_pieces, against="cells")
    assert not check.is_valid and 0.3 < check.point[0] < 0.3001


@pytest.mark.parametrize("forgotten", [None, 0, 3])
def test_switched_facets_and_what_a_forgotten_one_lets_in(forgotten):
    table = PRODUCT.refine(2)

    def by_facets(m, x, y, w):
        chosen = m.variables("chosen", 4, binary=True)
        m.constraint(chosen.sum() == 1)
        for on, (a, b) in zip(chosen, itertools.product([0, 0.5], repeat=2)):
            m.constraints([x >= a, x <= a + 0.5, y >= b, y <= b + 0.5], on=on)
            for k, facet in enumerate(table.facets(y=b + 0.25, x=a + 0.25)):
                above = w - facet(x, y=y)
                if k != forgotten:
                    m.constraint(above >= 0 if facet.sense == ">=" else above <= 0, on=on)

    check = check_relaxation(table, by_facets, against="cells")
    assert check.is_valid and check.excess == pytest.approx(0 if forgotten is None else 0.25)


def test_a_point_in_a_hole_or_a_missing_roof_is_an_infinite_excess():
    whole, holed = (Table([[0, 1, 2]], [0, middle, 0]) for middle in (1, np.nan))
    check = check_relaxation(holed, papers(whole), against="cells")
    assert check.is_valid and check.excess == np.inf and 0 < check.point[0] < 2
    check = check_relaxation(whole, lambda m, x, w: m.constraint(w >= 0), against="cells")
    assert check.is_valid and check.excess == np.inf and "without limit" in repr(check)


def test_what_it_cannot_check_is_refused():
    with pytest.raises(ModelError, match='against="cells"'):
        check_relaxation(PRODUCT, lambda m, *_: m.variable("b", binary=True))
    with pytest.raises(ModelError, match="the integer n"):
        check_relaxation(PRODUCT, lambda m, *_: m.variable("n", integer=True), against="cells")
    with pytest.raises(OptionError, match="against"):
        check_relaxation(PRODUCT, papers(PRODUCT), against="cell")
    with pytest.raises(LimitError, match="too many"):
        check_relaxation(PRODUCT, lambda m, *_: m.variables("b", 30, binary=True), against="cells")
