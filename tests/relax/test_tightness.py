"""How tight the relaxation is: in `Table.envelope`, and in the MILP that the solver builds."""

import itertools

import mip
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.optimize import linprog

from pwnl import Model, Table, interp

FORMULATIONS = ["cc", "log", "incremental"]


def random_table(shape, seed=0):
    random = np.random.default_rng(seed)
    return Table([random.uniform(0.5, 2, n).cumsum() - 2 for n in shape], random.normal(size=shape))


def random_points(table, count):
    low, high = zip(*((axis[0], axis[-1]) for axis in table.axes.values()))
    return np.random.default_rng(1).uniform(low, high, (count, table.ndim))


def relaxation_of(table, formulation, bounds=None):
    """Return the MILP, its variables for the axes, and the one for the value."""
    m = Model()
    xs = [m.variable(f"x{j}", *(bounds[j] if bounds else ())) for j in range(table.ndim)]
    m.constraint(m.variable("f") == interp(table, *xs))
    milp = m.relaxation(formulation=formulation)
    return milp, [milp.var_by_name(x.name) for x in xs], milp.var_by_name("f")


def range_at(milp, xs, f, point):
    for x, value in zip(xs, point):
        x.lb = x.ub = value
    ends = []
    for sense in (mip.minimize, mip.maximize):
        milp.objective, milp.max_mip_gap = sense(f + 0), 0
        if milp.optimize() != mip.OptimizationStatus.OPTIMAL:
            return np.nan, np.nan
        ends.append(f.x)
    return tuple(ends)


@pytest.fixture(params=["envelope", *FORMULATIONS])
def hull(request):
    """Return a function of a table that gives a function from a point to (low, high)."""

    def make(table):
        if request.param == "envelope":
            return lambda point: table.envelope(*point)
        parts = relaxation_of(table, request.param)
        return lambda point: range_at(*parts, point)

    return make


def close(expected):
    return pytest.approx(expected, abs=2e-6)  # HiGHS's own tolerance is 1e-6.


@pytest.mark.parametrize("shape", [(6,), (4, 3), (3, 2, 4)])
def test_contains_the_interpolant_and_touches_it_at_grid_points(hull, shape):
    table = random_table(shape)
    at, exact = hull(table), RegularGridInterpolator(list(table.axes.values()), table.values)
    for point in random_points(table, 8):
        low, high = at(point)
        assert low - 1e-6 <= exact(point).item() <= high + 1e-6
    for point, value in zip(itertools.product(*table.axes.values()), table.values.flat):
        assert at(point) == close((value, value))


def mccormick(x, y, x0, x1, y0, y1):
    low = max(x0 * y + x * y0 - x0 * y0, x1 * y + x * y1 - x1 * y1)
    return low, min(x0 * y + x * y1 - x0 * y1, x1 * y + x * y0 - x1 * y0)


def test_equals_piecewise_mccormick(hull):
    xs, ys = np.array([-2, -0.5, 1, 1.5, 3, 4]), np.array([-1, 0.5, 2, 6])
    table = Table.from_function(lambda x, y: x * y, x=xs, y=ys)
    at = hull(table)
    for x, y in random_points(table, 12):
        i, j = xs.searchsorted(x), ys.searchsorted(y)
        assert at((x, y)) == close(mccormick(x, y, xs[i - 1], xs[i], ys[j - 1], ys[j]))


def test_trilinear_term_on_the_unit_cube(hull):
    table = Table.from_function(lambda x, y, z: x * y * z, x=[0, 1], y=[0, 1], z=[0, 1])
    at = hull(table)
    for point in [*random_points(table, 10), (0.9, 0.8, 0.7)]:
        assert at(point) == close((max(0, sum(point) - 2), min(point)))


def test_lies_exactly_between_the_two_triangulations(hull):
    table = random_table((4, 3))
    at, (xs, ys) = hull(table), table.axes.values()
    for x, y in random_points(table, 12):
        i, j = xs.searchsorted(x) - 1, ys.searchsorted(y) - 1
        s, t = (x - xs[i]) / (xs[i + 1] - xs[i]), (y - ys[j]) / (ys[j + 1] - ys[j])
        (a, b), (c, d) = table.values[i : i + 2, j : j + 2]
        rising = a + (c - a) * s + (d - c) * t if s > t else a + (b - a) * t + (d - b) * s
        falling = a + (c - a) * s + (b - a) * t
        if s + t > 1:
            falling = d + (b - d) * (1 - s) + (c - d) * (1 - t)
        assert at((x, y)) == close(tuple(sorted((rising, falling))))


def test_halving_the_cells_quarters_the_width(hull):
    table = Table.from_function(lambda x, y: x * y, x=[1, 4], y=[-1, 1])
    for dx, dy in [(3, 2), (1.5, 1), (0.75, 0.5)]:
        low, high = hull(table)((1 + dx / 2, -1 + dy / 2))
        assert high - low == close(dx * dy / 2)
        assert table.widest_gap().width == close(dx * dy / 2)
        table = table.refine()


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("dimension", range(1, 6))
def test_any_linear_objective_gives_the_best_corner_of_a_fixed_cell(formulation, dimension):
    table = random_table((3,) * dimension, seed=dimension)
    cell = [axis[1:] for axis in table.axes.values()]
    milp, xs, f = relaxation_of(table, formulation, cell)
    values = table.values[(slice(1, None),) * dimension].ravel()
    corners = np.c_[list(itertools.product(*cell)), values]
    milp.max_mip_gap = 0
    for cost in np.random.default_rng(0).normal(size=(5, dimension + 1)):
        milp.objective = mip.minimize(mip.LinExpr([*xs, f], cost.tolist()))
        milp.optimize()
        assert milp.objective_value == close((corners @ cost).min())


@pytest.mark.parametrize("dimension", range(1, 6))
def test_envelope_is_the_hull_of_the_corners(dimension):
    table = random_table((2,) * dimension, seed=dimension)
    corners = np.c_[list(itertools.product(*table.axes.values())), np.ones(2**dimension)].T
    points = random_points(table, 6)
    for point, low, high in zip(points, *table.envelope(*points.T)):
        for sign, end in ((1, low), (-1, high)):
            best = linprog(sign * table.values.ravel(), A_eq=corners, b_eq=[*point, 1]).fun
            assert end == close(sign * best)


def nested_mccormick(point, bounds):
    """Relax (x y) z through w = x y. The outer envelopes are piecewise linear in w."""
    (x, y, z), (xs, ys, zs) = point, bounds
    ws = [f(a * b for a in xs for b in ys) for f in (min, max)]
    ends = [mccormick(w, z, *ws, *zs) for w in np.linspace(*mccormick(x, y, *xs, *ys), 2001)]
    return min(low for low, _ in ends), max(high for _, high in ends)


def test_never_looser_than_nested_mccormick_and_sometimes_tighter(hull):
    bounds = [(1, 3), (-1, 2), (2, 5)]
    table = Table.from_function(lambda x, y, z: x * y * z, **dict(zip("xyz", bounds)))
    at, gains = hull(table), []
    for point in random_points(table, 15):
        (low, high), (nested_low, nested_high) = at(point), nested_mccormick(point, bounds)
        assert nested_low - 1e-6 <= low and high <= nested_high + 1e-6
        gains.append((nested_high - nested_low) - (high - low))
    assert max(gains) > 0.5


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_plain_product_is_relaxed_by_its_hull(formulation):
    m = Model()
    x, y, z = (m.variable(name, 0, 1) for name in "xyz")
    m.constraint(m.variable("f") == x * y * z)
    milp = m.relaxation(formulation=formulation)
    *xs, f = map(milp.var_by_name, "xyzf")
    assert range_at(milp, xs, f, (0.9, 0.8, 0.7)) == close((0.4, 0.7))


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_a_product_of_a_tables_inputs_is_relaxed_on_its_grid(formulation):
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraint(
        m.variable("f") == x * (1 - y) + interp(Table([range(3)] * 2, np.zeros((3, 3))), x, y)
    )
    milp = m.relaxation(formulation=formulation)
    *xs, f = map(milp.var_by_name, "xyf")
    assert range_at(milp, xs, f, (1.5, 0.5)) == close(mccormick(1.5, 0.5, 1, 2, 0, 1))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("size", [2, 3, 6, 9, 20, 37])
def test_any_number_of_breakpoints(formulation, size):
    table = Table([range(size)], np.cos(np.arange(size) ** 2))
    parts = relaxation_of(table, formulation)
    for x in np.linspace(0.3, size - 1.3, 7):
        assert range_at(*parts, [x]) == close((np.interp(x, range(size), table.values),) * 2)


def test_beside_a_hole(hull):
    at = hull(Table([[0, 1, 2], [0, 1]], [[0, 2], [4, 8], [np.nan, np.nan]]))
    assert at((1, 0.25)) == close((5, 5))
    assert np.isnan(at((1.5, 0.25))).all()
