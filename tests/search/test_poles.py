"""Divisors and logarithms that come near 0."""

import math

import numpy as np
import pytest

from pwnl import Model, ModelError, Table, interp


def proved(m, optimum, sign=1):
    result = m.optimize(time_limit=30)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=2e-4))
    assert sign * result.bound <= sign * optimum + 1e-9 * abs(optimum)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e6])
@pytest.mark.parametrize("least", [0, 1e-12, 1e-7])
@pytest.mark.parametrize("spelling", ["plain", "named", "by a sum", "negative", "table"])
def test_an_efficiency_does_not_rest_on_a_violation(spelling, least, unit):
    m = Model()
    out, fuel = m.variable("out", 0, 10 * unit), m.variable("fuel", least * unit, 10 * unit)
    efficiency = -out / -fuel if spelling == "negative" else out / fuel
    if spelling == "by a sum":
        loss = m.variable("loss", 0)
        m.constraints([out + loss == fuel, loss >= 0.1 * fuel])
    elif spelling == "table":
        m.constraint(out <= interp(Table([unit * np.r_[0, 4, 10]], unit * np.r_[0, 3.6, 7]), fuel))
    else:
        m.constraint(out <= 0.9 * fuel)
    if spelling == "named":
        m.constraint((named := m.variable("efficiency")) <= efficiency)
    m.maximize(named if spelling == "named" else efficiency)
    proved(m, 0.9, sign=-1)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_start_beside_a_pole_is_no_plan(is_named):
    m = Model()
    out, fuel, named = m.variable("out", 0, 10), m.variable("fuel", 0, 10), m.variable("named")
    m.constraints([out <= 0.9 * fuel, named == out / fuel])
    m.maximize(named if is_named else out / fuel)
    check = m._snapshot().check
    assert check(np.array([1, 4e-13, 2e-13, 2])) is None
    assert check(np.array([1, 1e-13, 2e-13, 0.5])).objective == -0.5
    assert check(np.array([1, 0.9 + 1e-7, 1, 0.9 + 1e-7])) is not None


@pytest.mark.parametrize("size", [3.4e-10, 1e-3, 1, 1e4])
@pytest.mark.parametrize("is_nested", [False, True])
def test_lennard_jones_in_any_unit(size, is_nested):
    m = Model()
    r = m.variable("r", 0, 3 * size)
    near, far = ((size / r) ** k if is_nested else size**k * r**-k for k in (12, 6))
    m.minimize(4 * (near - far))
    result = m.optimize(iteration_limit=3000)
    assert result.bound <= -1 + 1e-6
    assert result.objective == pytest.approx(-1, rel=2e-4)


def test_a_range_that_lies_wholly_past_the_edge_is_not_infeasible():
    m = Model()
    m.minimize(m.variable("r", 0, 1e-15) ** -12)
    with pytest.raises(ModelError, match="change its units"):
        m.optimize()


@pytest.mark.parametrize(
    ("f", "least"),
    [
        (lambda x: np.log(x) + 1 / x, 1),
        (lambda x: x**-0.2 + x, 6 * 0.2 ** (1 / 1.2)),
        (lambda x: x**-0.01 + x, 101 * 0.01 ** (1 / 1.01)),
        (lambda x: x**-2 + np.log(x), 0.5 + math.log(2) / 2),
    ],
)
def test_divisors_that_only_touch_0(f, least):
    m = Model()
    m.minimize(f(m.variable("x", 0, 5)))
    proved(m, least)


def test_two_divisors_in_one_product():
    m = Model()
    x, y = m.variables("x", 2, lb=0, ub=5)
    m.minimize(1 / x / y + x + y)
    proved(m, 3)


@pytest.mark.parametrize("spelling", ["difference", "named", "of three"])
def test_a_divisor_that_binaries_choose(spelling):
    m = Model()
    (a, b, c), (y, z) = m.variables("a", 3, lb=3, ub=14), m.variables("z", 2, binary=True)
    ratio = a + z * (b - a)
    if spelling == "of three":
        ratio += y * (c - ratio)
    if spelling == "named":
        m.constraint((named := m.variable("ratio")) == ratio)
        ratio = named
    m.minimize(1 / ratio + 0.01 * ratio)
    proved(m, 0.2)


def test_whole_numbers_in_a_fit():
    m, misses = Model(), [0.24101957, 0.06572963, -0.32469709]
    x, y = (m.variable(name, 0, 4000, integer=True) for name in "xy")
    m.minimize(sum((miss - x * (2 - y**k)) ** 2 for k, miss in enumerate(misses, 1)))
    xs, ys = np.indices((50, 50))
    best = sum((miss - xs * (2 - ys**k)) ** 2 for k, miss in enumerate(misses, 1)).min()
    result = m.optimize(iteration_limit=500)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@pytest.mark.parametrize("now", [0.3, 1e4, 1.7e9, -1.7e12])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_divisor_far_from_the_origin_keeps_the_side_that_it_has(now, sign):
    def model(past, integer=False):
        m = Model()
        t = m.variable("t", -2e12, 2e12, integer=integer)
        m.constraints([sign * (t - now) >= -past, sign * (t - now) <= 100])
        m.minimize(sign / (t - now))
        return m

    assert model(0).optimize(iteration_limit=50).bound <= 0.01
    for past in (0.125, 1):
        with pytest.raises(ModelError, match="can be 0"):
            model(past).optimize()
    if now % 1 == 0:
        assert model(1, integer=True).optimize(iteration_limit=50).bound <= -1


@pytest.mark.parametrize("divisor", ["x * y - 1", "x + y - 2", "x - 0.9 - 0.1", "named"])
def test_a_divisor_that_constraints_keep_from_passing_0(divisor):
    m = Model()
    x, y, named = m.variable("x", 0, 3), m.variable("y", 0, 3), m.variable("named")
    m.constraints([x >= 1, y >= 1, named == x - 1])
    m.minimize(1 / (below := eval(divisor)) + below)
    proved(m, 2)


def test_the_share_of_a_group_with_one_member():
    m = Model()
    x, y = m.variables("x", 1, lb=1e-4, ub=1), m.variable("y", 0, 1)
    m.constraint(x[0] + y <= 1)
    m.maximize(x[0] / x.sum() + y)
    proved(m, 2 - 1e-4, sign=-1)
