"""Reduced costs, against finite differences."""

import numpy as np
import pytest

from pwnl import Model, Table, UsageError, interp


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("seed", range(6))
def test_they_are_the_objectives_rates_as_the_bounds_move(seed, sense):
    random, m = np.random.default_rng(seed), Model()
    x = m.variables("x", list("abcd"), lb=random.uniform(0.2, 1, 4), ub=random.uniform(2, 3.8, 4))
    a, b, c, d = x.values()
    table = Table([range(5)] * 2, random.normal(size=(5, 5)))
    m.constraint(x.sum() <= 7)
    getattr(m, sense)(interp(table, a, b) + random.normal(size=4) @ x + 0.3 * c * np.log(d))
    result = m.optimize(gap=1e-9, abs_gap=1e-10)
    costs = result.reduced_cost(x)
    assert list(costs) == list(x)
    for key, variable in x.items():
        variable.lb, variable.ub = variable.lb - 1e-4, variable.ub + 1e-4
        rate = (m.optimize(gap=1e-9, abs_gap=1e-10).objective - result.objective) / 1e-4
        variable.lb, variable.ub = variable.lb + 1e-4, variable.ub - 1e-4
        assert costs[key] == pytest.approx(rate, abs=2e-3)


def test_fixed_and_whole_variables_and_the_ends_of_domains():
    m = Model()
    x, whole = m.variables("x", 2, 2, lb=0, ub=2), m.variable("whole", 0, 3, integer=True)
    x[0, 0].fix(1.5)
    m.minimize(
        x[0, 0] ** 2
        + np.sqrt(x[0, 1])
        + interp(Table([[0, 2]], [1, 0]), x[1, 0])
        + 4 * x[1, 1]
        + whole
    )
    result = m.optimize()
    assert result.reduced_cost(x) == pytest.approx(np.array([[3, 0], [0, -4]]))
    assert result.reduced_cost(whole) == 0 and result.reduced_cost("x[1,1]") == pytest.approx(-4)
    with pytest.raises(UsageError, match="only a variable"):
        result.reduced_cost(2 * whole)
