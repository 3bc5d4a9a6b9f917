"""Slacks and shadow prices, against solving again with the limit moved."""

import math
import pickle

import numpy as np
import pytest

from pwnl import Model, ModelError, Table, UsageError, interp, oil

HILL = Table([[0, 1, 2, 3], [0, 1, 2]], [[0, 1, 1.5], [3, 5, 6], [4, 6.5, 7], [4.2, 7, 7.2]])


def linear(m, x, y, side):
    m.constraint(3 * x + y <= 6)
    m.maximize(x + y)
    return m.constraint(x + 2 * y <= 4 + side)


def lower_limit(m, x, y, side):
    m.minimize(x + 4 * y)
    return m.constraint(x * y >= 1 - side)


def inside_a_cell(m, x, y, side):
    m.maximize(x * y)
    return m.constraint(x + 2 * y <= 3 + side)


def on_two_kinks(m, x, y, side):
    m.maximize(interp(HILL, x, y))
    return m.constraint(x + y <= 2 + side)


def equation_on_a_concave_kink(m, x, y, side):
    m.minimize(interp(Table([[0, 1, 3]], [0, 5, 6]), x))
    return m.constraint(x == 1 + side)


def equation_that_moves_down_a_concave_kink(m, x, y, side):
    m.minimize(interp(Table([[0, 1, 3]], [0, 5, 6]), x))
    return m.constraint(-x == -1 + side)


def twice_the_same_limit(m, x, y, side):
    m.constraint(x <= 2)
    m.maximize(np.sqrt(x) + np.log(y))
    return m.constraint(x <= 2 + side)


def slack_limit(m, x, y, side):
    m.minimize((x - 1) ** 2 + np.exp(y))
    return m.constraint(x + y <= 5 + side)


def through_a_kink_and_a_division(m, x, y, side):
    m.minimize(np.maximum(2 - x, 0.5 * (2 - x) + 0.25) + 1 / (y + 1) - abs(y))
    return m.constraint(x <= 1.5 + side)


def with_a_big_m(m, x, y, side):
    b = m.variable("b", binary=True)
    m.constraint(x <= 1e6 * b)
    m.maximize(2 * x - b)
    return m.constraint(x <= 2 + side)


@pytest.mark.parametrize(
    "fill",
    [
        linear,
        lower_limit,
        inside_a_cell,
        on_two_kinks,
        equation_on_a_concave_kink,
        equation_that_moves_down_a_concave_kink,
        twice_the_same_limit,
        slack_limit,
        through_a_kink_and_a_division,
        with_a_big_m,
    ],
)
def test_price_is_the_rate_of_solving_again(fill, method):
    def solved(side, **options):
        m = Model()
        constraint = fill(m, m.variable("x", 0, 3), m.variable("y", 0, 2), side)
        return m.optimize(**options), constraint

    before, after = (solved(side, gap=1e-8, abs_gap=1e-8)[0].objective for side in (0, 1e-3))
    result, constraint = solved(0, method=method)
    assert result.shadow_price(constraint) == pytest.approx(
        (after - before) / 1e-3, rel=3e-3, abs=1e-4
    )


def test_arrays_copies_and_mistakes():
    m = Model()
    x = m.variables("x", 3, lb=0)
    caps, total = m.constraints(x <= [1, 2, 3]), m.constraint(x.sum() == 4)
    m.maximize(x @ [3, 2, 1])
    result = pickle.loads(pickle.dumps(m.optimize()))
    assert result.slack(caps) == pytest.approx([0, 0, 2]) and result.slack(total) == 0
    assert result.shadow_price(caps) == pytest.approx([2, 1, 0])
    assert result.shadow_price(total) == pytest.approx(1)
    with pytest.raises(ModelError, match="was not in the model"):
        result.shadow_price(m.constraint(x[0] <= 9))
    with pytest.raises(UsageError, match="m.constraint"):
        result.slack(x[0])


def test_a_move_that_is_impossible():
    m = Model()
    x = m.variable("x", 0, 2)
    full = m.constraint(x == 2)
    m.minimize(x)
    assert m.optimize().shadow_price(full) == math.inf


@pytest.mark.parametrize(
    ("limit", "field", "step"), [(0, "most_liquid", 1), (1, "most_lift_gas", 500)]
)
def test_what_a_platforms_limits_are_worth(limit, field, step):
    import dataclasses

    tight = [{"most_liquid": 1500}, {"most_liquid": 1e5, "most_lift_gas": 260_000}][limit]
    platform = dataclasses.replace(oil.generate_platform(2, []), **tight)
    wider = dataclasses.replace(platform, **{field: getattr(platform, field) + step})
    before, after = (
        oil.build_model(p).model.optimize(gap=1e-8).objective for p in (platform, wider)
    )
    production = oil.build_model(platform)
    price = production.model.optimize().shadow_price(production.limits)[limit]
    assert price == pytest.approx((after - before) / step, rel=0.02) and price > 0


@pytest.mark.parametrize(
    ("high", "objective", "limit", "price"),
    [
        (10, "0.01 * x + 1e7 * y", "x + y >= 5", -0.01),
        (10, "1e-6 * x + 1e9 * y + 1e3", "x + y >= 5", -1e-6),
        (100, "np.exp(x)", "x >= 15", -math.exp(15)),
        (100, "-np.log(x)", "x <= 1e-5", -1e5),
        (100, "-np.log(x)", "x <= 1e-12", -1e12),
        (100, "1 / x", "x <= 1e-3", -1e6),
        (100, "-np.sqrt(x)", "x <= 1e-10", -5e4),
        (10, "-np.sqrt(x)", "x <= 0", -math.inf),
        (10, "np.sqrt(x) - y", "y <= 2", -1),
        (100, "-np.maximum(x, 2 * y)", "x + y <= 0", -2),
        (100, "-np.maximum(2 * x, y)", "x + y <= 0", -2),
        (1e9, "-y", "1e-8 * y + x <= 1", -1e8),
    ],
)
def test_prices_where_sizes_differ_or_on_a_kink(high, objective, limit, price):
    m = Model()
    names = {"np": np, "x": m.variable("x", 0, high), "y": m.variable("y", 0, high)}
    constraint = m.constraint(eval(limit, names))
    m.minimize(eval(objective, names))
    assert m.optimize().shadow_price(constraint) == pytest.approx(price, rel=1e-4)


def test_the_best_of_many_kinks_sets_the_price():
    m, gains = Model(), np.random.default_rng(0).permutation(10) + 1
    x = m.variables("x", 10, lb=0, ub=1)
    nothing = m.constraint(x.sum() <= 0)
    m.maximize((gains * x).max())
    assert m.optimize().shadow_price(nothing) == pytest.approx(10)


@pytest.mark.parametrize(
    ("objective", "limit"),
    [("np.sqrt((x - 1)**2 + (y - 1)**2) + x / 2", "x >= 1"), ("-x", "x**2 <= 0")],
)
def test_a_price_that_slopes_cannot_settle_is_nan_with_a_warning(objective, limit):
    m = Model()
    names = {"np": np, "x": m.variable("x", -5, 5), "y": m.variable("y", -5, 5)}
    z = m.variable("z", 0, 9)
    constraint, other = m.constraint(eval(limit, names), "limit"), m.constraint(z >= 2)
    m.minimize(eval(objective, names) + 3 * z)
    result = m.optimize()
    with pytest.warns(UserWarning, match="'limit' is NaN"):
        prices = result.shadow_price([constraint, other])
    assert prices == pytest.approx([math.nan, -3], nan_ok=True)


@pytest.mark.parametrize("seed", range(30))
def test_linear_prices_of_any_size_match_a_closed_form(seed):
    """The last source that is needed sets the price, however the units and the costs differ."""
    random, m = np.random.default_rng(seed), Model()
    costs, units = np.sort(10.0 ** random.uniform(-5, 7, 5)), 10.0 ** random.integers(-3, 4, 5)
    x, needed = m.variables("x", 5, lb=0, ub=1 / units), random.integers(5)
    demand = m.constraint(units @ x >= needed + 0.5)
    m.minimize((costs * units) @ x)
    assert m.optimize().shadow_price(demand) == pytest.approx(-costs[needed], rel=1e-5)
