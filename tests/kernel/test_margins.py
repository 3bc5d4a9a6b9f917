"""The margins of joined blocks, against dense sampling of random formulas around rough tables.

NumPy evaluates the formulas and SciPy the tables. The long mode is that of test_properties.py.
"""

import os
from random import Random

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from pwnl.lowered import functions
from pwnl.lowered.block import ONE, Block
from pwnl.lowered.formulas import Formulas, Step
from pwnl.lowered.problem import Problem, Rows
from pwnl.presolve.intervals import tree_of
from pwnl.presolve.joining.refinement import JoinedGrid, Refiner

MODELS = int(os.environ.get("PWNL_MODELS", 60))
FUNCTIONS = [
    *map(functions.Power, [-1.0, -2.0, -0.3, 0.5, 0.286, 1.5, 2, 3, 4]),
    *[functions.Exp(0.7), functions.Exp(-2.0), functions.Log(), functions.XLog()],
    *[functions.Tanh(), functions.Logistic(), functions.Sin(), functions.Cos()],
    *[
        functions.SignedPower(1.852),
        functions.SignedPower(3.0),
        functions.SignedPower(1.01),
        functions.Power(1.01),
    ],
]


def random_grid(random):
    """Return axes of any size and place, and two rough tables on them, which may have holes."""
    numbers, axes = np.random.default_rng(random.getrandbits(32)), []
    for _ in range(random.randint(1, 3)):
        steps = numbers.uniform(0.05, 1, random.randint(2, 5)).cumsum()
        axes.append(
            (steps + random.choice([0, -1, -steps[0], 30])) * 10.0 ** random.choice([0, 0, -5, 6])
        )
    shape = tuple(map(len, axes))
    tables = numbers.uniform(random.choice([-1, 0, 0.3]), 2, (2, *shape))
    tables[1] *= 10.0 ** random.choice([0, 0, -7, 8])
    if random.random() < 0.3:
        tables[:, numbers.random(shape) < 0.15] = np.nan
    return axes, tables


def sample(axes, tables, points):
    """Return the inputs, and the tables' values there. A hole with no weight does not count."""
    layers = np.moveaxis(np.r_[np.nan_to_num(tables), np.isnan(tables[:1])], 0, -1)
    inside = np.clip(points, *np.array([axis[[0, -1]] for axis in axes]).T)
    *values, of_holes = RegularGridInterpolator(axes, layers)(inside).T
    return [*points.T, *np.where(of_holes > 1e-9, np.nan, values)]


def random_steps(random, axes, tables):
    """Return steps with two formulas. An argument may come near a pole, or pass a near kink."""
    points = np.random.default_rng(0).uniform(size=(500, len(axes)))
    points = np.r_[points, points.round()] * [np.ptp(a) for a in axes] + [a[0] for a in axes]
    given = [*points.T, *[None] * 4, *sample(axes, np.nan_to_num(tables, nan=1.0), points)[-2:]]
    steps = [Step("read", axis) for axis in range(len(axes))]
    steps += [Step("read", len(axes) + 4 + k, 0, np.nanmax(abs(tables[k]))) for k in range(2)]
    for _ in range(random.randint(2, 6)):
        first, second = random.randrange(len(steps)), len(steps) - 1
        with np.errstate(all="ignore"):
            a, b = (
                Formulas(1, tuple(steps[: k + 1])).evaluate(given, np)[0] for k in (first, second)
            )
        if not np.isfinite([a, b]).all():
            break
        if (choice := random.random()) < 0.35:
            steps.append(Step("times", first, second))
        elif choice < 0.5:
            steps.append(
                Step("sum", first, second, 1 / (abs(a).max() or 1), -1 / (abs(b).max() or 1), 0.3)
            )
        else:
            function, weight = random.choice(FUNCTIONS), random.choice([1, 5]) / (np.ptp(a) or 1)
            is_confined = function.domain[0] >= 0 or function.has_pole(0.0, 0.0)
            least = random.choice([1e-6, 0.01, 1.0]) if is_confined else -random.uniform(0, 3)
            steps.append(Step("sum", first, first, weight, 0.0, least - weight * a.min()))
            steps.append(Step(function, len(steps) - 1))
    return Formulas(2, (*steps, Step("times", len(steps) - 1, len(axes))))


def enclosed(axes, tables, formulas, blocks=10**6):
    """With many blocks to share the budget, the grid stays as it is."""
    values = np.r_[[0 * tables[0]] * 4, tables]
    return Refiner(blocks).enclosed(JoinedGrid(tuple(axes), values, formulas), 0, None)


def whole_domain(joined):
    width = len(joined.axes) + joined.formulas.count
    columns, free = 1 + np.arange(width), np.full(width, np.inf)
    block = Block("", columns, (), *joined[:2], ONE, np.zeros(width), formulas=joined.formulas)
    bounds = np.r_[1.0, -free], np.r_[1.0, free]
    kinds = np.zeros(width + 1, bool), np.zeros(width + 1)
    problem = Problem(("",) * (width + 1), *bounds, *kinds, 0.0, Rows.of([]), (), (block,), (), {})
    tree = tree_of(problem, lambda: None)
    tree.switch_off_extras()
    assert tree.restart(False)
    return tree.domain


def samples_in_patches(domain, handle, dimension, count=40):
    """Return points of each patch, and the interpolants of the numbers at its corners."""
    points, corners = domain.pool.arrays(handle)
    shares = np.random.default_rng(1).uniform(size=(count, dimension))
    shares[: count // 4] = (2 * shares[: count // 4]).round() / 2  # corners, and edges' middles
    bits = np.arange(2**dimension)[:, None] >> np.arange(dimension) & 1
    weights = np.where(bits, shares[:, None], 1 - shares[:, None]).prod(axis=2)
    patches = points[corners]
    there = np.einsum("sc,pcn->psn", weights, patches).reshape(-1, points.shape[1])
    return there, abs(patches).max(axis=1).repeat(count, axis=0)


@pytest.mark.parametrize("stream", [0, 1])
def test_no_sample_breaks_a_margin(stream):
    checked = 0
    for number in range(stream, 4 * MODELS, 2):
        random = Random(number)
        axes, tables = random_grid(random)
        if np.isnan(tables).all():
            continue
        formulas, dimension = random_steps(random, axes, tables), len(axes)
        if not (joined := enclosed(axes, tables, formulas, random.choice([1, 10**6]))):
            continue
        domain = whole_domain(joined)
        handle, checked = domain.sets[0], checked + 1
        for _ in range(12):
            there, sizes = samples_in_patches(domain, handle, dimension)
            *inputs, first, second = sample(axes, tables, there[:, :dimension])
            # The sample's own coordinates are rounded, so their neighbours in floats count too.
            found = []
            for way in (-4e-16, 0, 4e-16):
                moved = there[:, :dimension] * (1 + way)
                given = [*moved.T, *[None] * 4, *sample(axes, tables, moved)[-2:]]
                with np.errstate(all="ignore"):
                    found.append(np.transpose(formulas.evaluate(given, np)))
            low, high = np.split(there[:, dimension:], 2, axis=1)
            room = 1e-15 * np.maximum(*np.split(sizes[:, dimension:], 2, axis=1))
            assert not (np.fmax.reduce(found) < low - room).any(), number
            assert not (np.fmin.reduce(found) > high + room).any(), number
            assert not np.isnan(first).any(), number
            axis, point = random.randrange(dimension), there[random.randrange(len(there))]
            handle = domain.patches.side(handle, axis, point[axis], random.random() < 0.5, True)
            if not domain.pool.patches[handle]:  # The sample was rounded past the last patch.
                break
    assert checked > MODELS


def reciprocal_times_table(points=2):
    """Return the margins of f(x) / x on [1, 2], where f runs straight from 1 to 3."""
    steps = Step("read", 0), Step(functions.Power(-1.0), 0), Step("read", 3), Step("times", 1, 2)
    axis = np.linspace(1, 2, points)
    values = np.array([0 * axis, 0 * axis, 2 * axis - 1])
    return Refiner(10**6).enclosed(JoinedGrid((axis,), values, Formulas(1, steps)), 0, None)


def test_a_margin_falls_fourfold_with_each_halving():
    widths = [np.ptp(reciprocal_times_table(2**k + 1).values[:2], axis=0).max() for k in (5, 6, 7)]
    assert np.divide(widths[:-1], widths[1:]) == pytest.approx(4, rel=0.1)


def test_a_branch_shrinks_the_margins_of_the_patch_that_it_cuts():
    domain = whole_domain(reciprocal_times_table())
    half = domain.patches.side(domain.sets[0], 0, 1.01, False, False)
    points, _ = domain.pool.arrays(half)
    true_error = 0.01**2 / 8 * 2  # 2 - 1 / x has a curvature of about -2 there.
    assert true_error < (points[:, 2] - points[:, 1]).max() < 1.2 * true_error


def test_a_convex_formula_has_no_margin_above_its_chord():
    steps = Step("read", 0), Step(functions.Power(2), 0)
    axis = np.array([1.0, 3.0])
    grid = Refiner(10**6).enclosed(JoinedGrid((axis,), np.zeros((2, 2)), Formulas(1, steps)), 0, 0)
    assert grid.values == pytest.approx(np.array([[0, 8], [1, 9]]), abs=1e-9)


def test_a_formula_with_a_pole_on_the_grid_is_refused():
    steps = Step("read", 0), Step(functions.Power(-1.0), 0)
    grid = JoinedGrid((np.array([-1.0, 2.0]),), np.zeros((2, 2)), Formulas(1, steps))
    assert Refiner(1).enclosed(grid, 0, None) is None
