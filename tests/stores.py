"""A schedule whose optimum a dynamic programme knows."""

import math

import numpy as np
import pytest

from pwnl import Model, Table, interp

COSTS = [0, 5, 6, 11, 12, 14, 20]  # of buying 0 to 6 units


def store(hours, order=None, most=math.inf):
    """Purchases into a store, written in a loop in any order. Return the model and its optimum.

    All the data are whole, so some optimum is, and dynamic programming finds it.
    """
    random = np.random.default_rng(hours)
    demand, weight = random.integers(1, 5, hours), random.uniform(0.6, 1.4, hours)
    m, hours_ = Model(), list(order or range(hours))
    buy = {t: m.variable(f"v{k}", 0) for k, t in enumerate(hours_)}
    stock = {t: m.variable(f"w{k}", 0, 3) for k, t in enumerate(hours_)}
    for t in hours_:
        m.constraint(stock[t] == stock.get(t - 1, 0) + buy[t] - demand[t])
    if most < math.inf:
        m.constraint(sum(buy.values()) <= most)
    m.minimize(sum(weight[t] * interp(Table([range(7)], COSTS), buy[t]) for t in hours_))
    best = {0: 0.0}
    for need, price in zip(demand, weight):
        moves = [(s + q - need, v + price * COSTS[q]) for s, v in best.items() for q in range(7)]
        best = {s: min(v for at, v in moves if at == s) for s in range(4) if s in dict(moves)}
    return m, min(best.values())


def assert_proved(result, optimum, gap=1e-4):
    assert (result.status, result.method) == ("optimal", "parts")
    assert result.objective == pytest.approx(optimum, rel=gap)
    assert (
        min(result.bound, result.objective) - 1e-7
        <= optimum
        <= max(result.bound, result.objective) + 1e-7
    )
