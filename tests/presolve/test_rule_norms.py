"""A square root of a sum of squares gets tangent planes."""

import itertools

import numpy as np
import pytest
from lowered_views import implied, lowered, row_of
from scipy.optimize import minimize

from pwnl import Model
from pwnl.presolve.norms import with_tangents


def tangents(m):
    """Return each new row as its side, and its weights on x and y."""
    problem = lowered(m)
    found = with_tangents(problem, implied(problem))
    rows = [row_of(found, row) for row in range(len(problem.rows), len(found.rows))]
    return np.array([[side, -terms.get("x", 0), -terms.get("y", 0)] for side, terms, _ in rows])


def model(x_ends=(0, 3), y_ends=(0, 4)):
    m = Model()
    return m, m.variable("x", *x_ends), m.variable("y", *y_ends)


def test_the_tangents_point_along_the_axes_and_to_the_far_corner():
    m, x, y = model()
    m.minimize(np.hypot(x, y))
    assert tangents(m) == pytest.approx(np.array([[0, 0, 1], [0, 1, 0], [0, 0.6, 0.8]]))


FORMULAS = {
    "weighted": lambda x, y: 0.01 * x**2 + 70 * y * y,
    "with a constant": lambda x, y: x**2 + y**2 + 5,
    "with a linear term": lambda x, y: x**2 + 2 * y + 9,
    "one square twice": lambda x, y: x * x + 3 * x**2 + y**2,
    "a square that is subtracted": lambda x, y: x**2 - y**2 + 17,
}


@pytest.mark.parametrize("name", FORMULAS)
def test_no_tangent_passes_the_root(name):
    m, x, y = model((-1, 3), (-4, 2))
    m.minimize(np.sqrt(FORMULAS[name](x, y)))
    points = np.array([*itertools.product([1], np.linspace(-1, 3, 9), np.linspace(-4, 2, 13))])
    slack = np.sqrt(FORMULAS[name](*points.T[1:])) - tangents(m) @ points.T
    assert slack.min() >= 0
    assert slack.min(axis=1) == pytest.approx(0, abs=1e-4)  # Each one touches.


NO_TANGENTS = {
    "a circle's outside": lambda m, x, y: m.minimize(np.sqrt(x**2 + y**2 - 1)),
    "a difference": lambda m, x, y: m.minimize(np.sqrt(x**2 - y**2)),
    "no squares": lambda m, x, y: m.minimize(np.sqrt(x * y + x)),
    "maximised": lambda m, x, y: m.maximize(np.hypot(x, y)),
    "a least distance": lambda m, x, y: m.constraint(np.hypot(x, y) >= 2),
}


@pytest.mark.parametrize("name", NO_TANGENTS)
def test_there_are_none_where_they_would_be_wrong_or_idle(name):
    m, x, y = model()
    NO_TANGENTS[name](m, x, y)
    assert len(tangents(m)) == 0


def test_three_depots_are_placed_with_less_work():
    towns = np.random.default_rng(12).uniform(0, 10, (12, 2))

    def length(x, y):
        roads = sum(np.hypot(x[k % 3] - a, y[k % 3] - b) for k, (a, b) in enumerate(towns))
        return roads + sum(2 * np.hypot(x[k] - x[k + 1], y[k] - y[k + 1]) for k in range(2))

    m = Model()
    m.minimize(length(*m.variables("place", 2, 3, lb=0, ub=10)))
    convex = minimize(lambda z: length(z[:3], z[3:]), np.arange(6.0), method="Powell", tol=1e-10)
    result = m.optimize(gap=1e-3)
    assert result.status == "optimal"
    assert result.bound <= convex.fun
    assert result.objective <= convex.fun * (1 + 1e-3)
    without = m.optimize(gap=1e-3, work_limit=result.work, without=["norm-tangents"])
    assert without.status == "work_limit"
