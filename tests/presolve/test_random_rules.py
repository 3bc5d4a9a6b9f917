"""Reach each rule of presolve in small units, in large ones, and far from the origin.

Each recipe draws models that one rule applies to. A spy counts how often the rule changed the
problem, so a recipe that stops reaching its rule fails. No bound may pass the best of many points
that NumPy has checked, and the debug solution follows that point through every step.

The long mode is that of tests/search/test_properties.py.
"""

import contextlib
import itertools
import math
import os
from collections import Counter
from random import Random
from typing import NamedTuple
from unittest import mock

import numpy as np
import pytest
from debug_solution import watching
from scipy.interpolate import RegularGridInterpolator

from pwnl import Model, ModelError, Table, interp
from pwnl.lowered.problem import Problem
from pwnl.presolve import (
    big_m,
    bounds,
    constants,
    cropping,
    disjunctions,
    implications,
    poles,
    quotients,
    whole_rows,
)
from pwnl.search import cases
from pwnl.search.structure import layout

MODELS = int(os.environ.get("PWNL_MODELS", 40)) // 10
MARGIN = 1e-5  # A sample must be feasible by this, since a shift of 1.7e9 rounds it by 2e-7.
UNITS = {  # the scales and the shifts that a variable can get, and the scales of a row
    "plain": ([1.0], [0.0], [1.0]),
    "small": ([1e-9, 1e-12, 1e-6], [0.0], [1.0]),
    "large": ([1e9, 1e12, 1e6], [0.0], [1.0, 1e9]),
    "far": ([1.0], [1.7e9, -1e6, 1e4], [1.0]),
}


class Column(NamedTuple):
    """A variable as the recipe sees it. The model has it in other units, but for a binary."""

    low: float
    high: float
    kind: str = "real"  # or "integer", "binary", or "free", whose range only the samples have
    may_shift: bool = True


class Recipe(NamedTuple):
    columns: list[Column]
    objective: object  # a function of the columns
    limits: object = lambda *_: []  # gives values that must be at most 0, or (value, switch)


def table(values, axes, *point):
    """Interpolate for samples with SciPy, or for a model on its variables in their own units."""
    if isinstance(point[0], np.ndarray):
        return RegularGridInterpolator(axes, values, bounds_error=False)(np.transpose(point))
    own_axes, variables = [], []
    for axis, argument in zip(axes, point):
        terms, constant = argument._linear()
        ((variable, weight),) = terms.items()
        own_axes.append((axis - constant) / weight)
        variables.append(variable)
    return interp(Table(own_axes, values), *variables)


def some(random, low=0.5, high=3.0):
    return round(random.uniform(low, high), 1)


def loose_big_m(random):
    a, b = some(random), some(random)
    return Recipe(
        [Column(0, 4), Column(0, 1, "binary")],
        lambda x, on: b * on - x * x,
        lambda x, on: [x - a - 1e4 * on],
    )


def whole_row(random):
    a, b = some(random), random.choice([2, 3])
    return Recipe(
        [Column(-4, 4, "integer"), Column(-4, 4, "integer"), Column(0, 1)],
        lambda i, j, x: x * j - i,
        lambda i, j, x: [b * i - 2 * b * j - a - 0.05],
    )


def fixed_factor(random):
    """A constant that has lost digits to a shift must be left as it is."""
    a, b = some(random), some(random)
    constant = Column(a, a, may_shift=random.random() < 0.3)
    return Recipe([constant, Column(-2, 2)], lambda c, x: c * x + np.sin(c) * x * x + b * c)


def chosen_by_a_binary(random):
    k = some(random, 0.1, 1)
    return Recipe(
        [Column(1, 4), Column(2, 5), Column(0, 1, "binary")],
        lambda a, b, z: np.sin(a + z * (b - a)) + k * a - 0.1 * b,
    )


def switched_limit(random):
    a, b = some(random), some(random)
    return Recipe(
        [Column(0, 4), Column(0, 1, "binary")],
        lambda x, on: -b * on - 0.2 * x**2,
        lambda x, on: [(x - a, on)],
    )


def switch_that_is_on(random):
    recipe = switched_limit(random)
    return recipe._replace(columns=[Column(0, 4), Column(1, 1, "binary")])


def divisor_near_zero(random):
    """The limit leaves the divisor at 0, or lets it pass by a little or by much."""
    past, kind = random.choice([0, 0, 0.125, 1]), random.choice(["real", "integer"])
    return Recipe(
        [Column(-3, 4, kind)],
        lambda x: 1 / x + 0.3 * x,
        lambda x: [-x - past],
    )


def efficiency(random):
    k = some(random, 0.3, 0.9)
    return Recipe(
        [Column(0, 3), Column(1 / 1024, 4)],
        lambda out, fuel: 0.01 * fuel - out / fuel,
        lambda out, fuel: [out - k * fuel],
    )


def convex_form(random):
    """With fewer rows than columns, the form is only semidefinite."""
    generator = np.random.default_rng(random.getrandbits(32))
    root = generator.normal(size=(random.choice([3, 5]), 4))
    matrix, slopes = root.T @ root, generator.normal(size=4)

    def objective(*x):
        pairs = itertools.product(range(4), repeat=2)
        return sum(matrix[i, j] * x[i] * x[j] for i, j in pairs) + sum(map(np.multiply, slopes, x))

    return Recipe([Column(-1, 1, may_shift=random.random() < 0.15) for _ in range(4)], objective)


def store_of_free_size(random):
    prices = [some(random) for _ in range(4)]

    def objective(size, *levels):
        flows = (size * (now - before) for now, before in zip(levels, [*levels[1:], levels[0]]))
        return 0.3 * size + sum(price * flow for price, flow in zip(prices, flows))

    return Recipe([Column(1, 3), *[Column(0, 1)] * 4], objective)


def bounded_only_together(random):
    a, b = some(random), some(random)
    return Recipe(
        [Column(-3, 3, "free"), Column(-3, 3, "free")],
        lambda x, y: x * y + 0.1 * x,
        lambda x, y: [x + y - a, -x - y - a, x - y - b, y - x - b],
    )


def bounded_by_growth(random):
    a, b = some(random), some(random)
    return Recipe([Column(-3, 3, "free")], lambda x: x, lambda x: [x**4 - a * x**2 + x - b])


def large_table(random):
    values = np.random.default_rng(random.getrandbits(32)).normal(size=(33, 33))
    a, axes = some(random), [np.linspace(0, 4, 33)] * 2
    return Recipe(
        [Column(0, 4), Column(0, 4)],
        lambda x, y: table(values, axes, x, y),
        lambda x, y: [x + y - a],
    )


def blend(random):
    """A ratio has an origin of its own, so the flow is drawn far from that, and never shifted."""
    values = np.random.default_rng(random.getrandbits(32)).normal(size=(15, 15))
    a, b, least = some(random, 0.2, 0.4), some(random, 0.5, 0.8), random.choice([1, 1, 1e6])
    axes = [np.linspace(least, least + 3, 15), np.linspace(0, 1, 15)]
    return Recipe(
        [Column(least, least + 3, may_shift=False), Column(0, 1, may_shift=False)],
        lambda flow, cut: table(values, axes, flow, cut),
        lambda flow, cut: [a * flow - cut * flow, cut * flow - b * flow],
    )


def ray_or_none(random):
    """The objective has no floor by intervals. Its LP finds no ray, since the slope is over 1."""
    slope = 1 + 10.0 ** -random.randint(1, 6)
    return Recipe(
        [Column(-3, 3, "free"), Column(-3, 3, "free")],
        lambda x, y: y - x,
        lambda x, y: [slope * x - y, -slope * x - y],
    )


RULES = [  # Each has its module, its name there, and a recipe.
    (big_m, "presolved", loose_big_m),
    (whole_rows, "rounded", whole_row),
    (constants, "folded", fixed_factor),
    (disjunctions, "with_implied_rows", chosen_by_a_binary),
    (implications, "as_big_m_rows", switched_limit),
    (implications, "decided", switch_that_is_on),
    (poles, "kept_from_zero", divisor_near_zero),
    (quotients, "bounded", efficiency),
    (cases, "with_squares", convex_form),
    (cases, "with_contents", store_of_free_size),
    (bounds, "bound_by_lp", bounded_only_together),
    (bounds, "bound_by_growth", bounded_by_growth),
    (cropping, "crop", large_table),
    (cropping, "crop_by_ratios", blend),
    (cases, "has_improving_ray", ray_or_none),
]


def content(thing):
    """Return all that a rule can change in a problem or in a block."""
    if not isinstance(thing, Problem):
        return [axis.tolist() for axis in thing.axes]
    rows = thing.rows
    numbers = [thing.lower, thing.upper, thing.integer, rows.coefficient, rows.lower, rows.upper]
    return [array.tolist() for array in numbers], list(map(content, thing.blocks))


@contextlib.contextmanager
def counting(module, name, tally):
    """Count the calls in which a rule had an effect."""
    rule = getattr(module, name)

    def spy(problem, *arguments):
        outcome = rule(problem, *arguments)
        if name == "bound_by_lp":  # It pauses at each bound that it finds.
            return (tally.update(["applied"]) for _ in outcome)
        if isinstance(outcome, bool):
            tally["applied"] += outcome or name == "has_improving_ray"
        else:
            before = arguments[0] if name == "crop_by_ratios" else problem
            tally["applied"] += content(outcome) != content(before)
        return outcome

    with mock.patch.object(module, name, spy):
        yield


def best_sample(recipe):
    """Return the least objective on a grid of feasible points, and that point."""
    count = 1 + 2 ** min(16 // len(recipe.columns), 10)
    axes = [
        np.arange(c.low, c.high + 1.0)
        if c.kind in ("integer", "binary")
        else np.linspace(c.low, c.high, count)
        for c in recipe.columns
    ]
    points = np.reshape(np.meshgrid(*axes), (len(axes), -1))
    with np.errstate(all="ignore"):
        values = recipe.objective(*points)
        for limit in recipe.limits(*points):
            excess, switch = limit if isinstance(limit, tuple) else (limit, 1)
            is_exact = excess == 0 if len(recipe.columns) == 1 else False
            values = np.where((excess <= -MARGIN) | is_exact | (switch == 0), values, np.inf)
    values[~np.isfinite(values)] = np.inf
    return values.min(), points[:, values.argmin()]


def disguised(recipe, units, random):
    """Return the model, and each column's scale and shift."""
    m, columns, changes = Model(), [], []
    scales, shifts, row_scales = UNITS[units]
    for number, (low, high, kind, may_shift) in enumerate(recipe.columns):
        scale = random.choice(scales) if kind in ("real", "free") else 1.0
        shift = random.choice(shifts) if kind != "binary" and may_shift else 0.0
        ends = (None, None) if kind == "free" else (scale * (low + shift), scale * (high + shift))
        variable = m.variable(
            f"x{number}", *ends, integer=kind == "integer", binary=kind == "binary"
        )
        columns.append(variable if (scale, shift) == (1, 0) else variable / scale - shift)
        changes.append((scale, shift))
    for limit in recipe.limits(*columns):
        excess, switch = limit if isinstance(limit, tuple) else (limit, None)
        m.constraint(random.choice(row_scales) * excess <= 0, on=switch)
    m.minimize(recipe.objective(*columns))
    return m, *np.transpose(changes)


@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize(("module", "name", "draw"), RULES, ids=[r[2].__name__ for r in RULES])
def test_a_rule_loses_no_point(module, name, draw, units):
    tally = Counter()
    for number in range(MODELS):
        random = Random(number)
        recipe = draw(random)
        best, point = best_sample(recipe)
        m, scales, shifts = disguised(recipe, units, random)
        known = (scales * (point + shifts)).tolist()
        try:
            with counting(module, name, tally), watching(m, known):
                result = m.optimize(method="tree", iteration_limit=40)
        except ModelError as refusal:
            assert draw is divisor_near_zero and "can be 0" in str(refusal), number
            assert point[0] < 0, "only a divisor that passes 0 may be refused"
            continue
        slack = (MARGIN if units == "far" else 1e-8) * (1 + abs(best))
        assert result.bound <= best + slack and result.status != "unbounded", (number, result)
        tally[result.status] += 1
    print(dict(tally))
    assert tally["applied"] >= MODELS / 4


def cheapest_schedule(prices, demands, start_cost):
    """Enumerate a pump's hours. Each start costs the same, and the tank holds 0 to 4."""
    plans = np.array(list(itertools.product([0, 1], repeat=len(prices))))
    levels = 2 + (1.7 * plans - demands).cumsum(axis=1)
    starts = np.maximum(np.diff(plans, prepend=0), 0).sum(axis=1)
    costs = (plans * prices * np.interp(levels, [0, 2, 4], [1, 1.3, 1.8])).sum(axis=1)
    return (costs + start_cost * starts)[((levels >= 0) & (levels <= 4)).all(axis=1)].min()


@pytest.mark.parametrize("units", UNITS)
def test_only_what_can_be_whole_is_made_an_integer(units):
    """The starts can be. A trim within a hair of a whole number cannot, in whatever unit."""
    tally, hours, (scales, shifts, _) = Counter(), 14, UNITS[units]
    for number in range(math.ceil(MODELS / 2)):
        random, generator, m = Random(number), np.random.default_rng(number), Model()
        prices, demands = generator.uniform(1, 3, hours), generator.uniform(0.4, 1.1, hours)
        scale, shift = scales[number % len(scales)], random.choice(shifts)
        on, level = m.variables("on", hours, binary=True), m.variables("level", hours, lb=0, ub=4)
        starts = m.variables("start", hours, lb=shift, ub=shift + 1) - shift
        trim = m.variables("trim", hours, lb=-0.5 * scale, ub=0.5 * scale) / scale
        m.constraints(level.diff(fill=2) == 1.7 * on - demands)
        m.constraints([starts >= on.diff(fill=0), trim + level <= 4.4])
        power = interp(Table([[0, 2, 4]], [1, 1.3, 1.8]), level, on=on)
        m.minimize(prices @ power + 0.7 * starts.sum() + trim.sum())
        with counting(layout, "with_implied_integers", tally):
            result = m.optimize(method="parts", iteration_limit=30)
        assert result.bound <= cheapest_schedule(prices, demands, 0.7) - 0.5 * hours + MARGIN
    assert tally["applied"] >= MODELS / 4
