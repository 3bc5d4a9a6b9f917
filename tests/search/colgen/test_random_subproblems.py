"""Random chains of linked subproblems, against dynamic programming.

The long mode is that of test_properties.py.
"""

import collections
import math
import os

import numpy as np
import pytest
from debug_solution import watching

from pwnl import Model, Table, interp

MODELS = int(os.environ.get("PWNL_MODELS", 30)) // 5


def chain(random):
    """Return a store with a switched table per period, and its best whole plan and value."""
    periods, is_whole = int(random.integers(6, 13)), bool(random.random() < 0.5)
    demand, budget = random.integers(0, 3, periods), int(random.integers(periods // 2, 2 * periods))
    costs = 2 + random.normal(size=(periods, 3, 3)).round(2)
    costs[random.random(costs.shape) < 0.1] = math.nan
    costs[:, 1, 1] = np.nan_to_num(costs[:, 1, 1], nan=2)
    m, cost, stock = Model(), 0, [1]
    on, buy = m.variables("on", periods, binary=True), m.variables("buy", periods, integer=is_whole)
    stock += list(m.variables("stock", periods, lb=0, ub=2, integer=is_whole))
    for t in random.permutation(periods):
        cost += interp(
            Table([[1, 2, 3], range(3)], costs[t]), buy[t], stock[t + 1], on=on[t], off_at=(0, None)
        )
        m.constraint(stock[t + 1] == stock[t] + buy[t] - demand[t])
    m.constraint(on.sum() <= budget)
    m.minimize(cost)
    best = {(1, 0): (0.0, [])}  # by the stock and the periods that have been on
    for need, table in zip(demand, costs):
        reached = {}
        for (level, used), (value, plan) in best.items():
            for amount in range(4):
                state = level + amount - need, used + (amount > 0)
                if 0 <= state[0] <= 2 and state[1] <= budget:
                    total = value + (table[amount - 1, state[0]] if amount else 0)
                    if total < reached.get(state, [math.inf])[0]:
                        reached[state] = total, [*plan, (amount > 0, amount, state[0])]
        best = reached
    value, plan = min(best.values(), default=(math.inf, None))
    return m, value, plan and np.array(plan, float).T.ravel(), is_whole


@pytest.mark.parametrize("stream", [0, 1])
def test_decomposition_agrees_with_dynamic_programming(stream):
    statuses = collections.Counter()
    for number in range(stream, 2 * MODELS, 2):
        m, best, plan, is_exact = chain(np.random.default_rng(number))
        with watching(m, plan):
            result = m.optimize(method="parts", time_limit=60)
        assert result.status in ("optimal", "infeasible"), number
        assert result.bound <= best + 1e-7, number
        assert not is_exact or result.objective == pytest.approx(best, rel=1e-4), number
        statuses[f"{result.status} by {result.method}"] += 1
        statuses["priced"] += sum(step.action in ("price", "merge") for step in result.history) > 1
    print(dict(statuses))
    assert statuses["priced"] >= MODELS // 3
