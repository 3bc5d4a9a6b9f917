"""A start that gives only some of the variables, against enumeration."""

import math

import numpy as np
import pytest
from chain_models import Schedule

from pwnl import Model, Table, interp


@pytest.mark.parametrize("given", ["on", "level"])
def test_a_start_with_some_variables_is_completed(given):
    schedule = Schedule(0, "none", hours=12)
    m, (best, plan) = schedule.model(), schedule.best()
    for variable, value in zip(m._snapshot().variables, plan):
        if variable.name.startswith(given):
            variable.start = value
    assert m.optimize(iteration_limit=0).objective == pytest.approx(best, rel=1e-6)
    assert Schedule(0, "none", hours=12).model().optimize(iteration_limit=0).objective == math.inf


def test_a_start_that_leads_nowhere_is_named():
    m = Schedule(0, "none", hours=12).model()
    for variable in m._snapshot().variables[:12]:
        variable.start = 0
    result = m.optimize()
    assert result.status == "optimal"
    assert "no feasible point was found near the start" in result.notes


def test_a_start_with_right_integers_gives_a_plan_where_sequential_lp_fails(monkeypatch):
    schedule = Schedule(0, "two stores", hours=12)
    m, (best, plan) = schedule.model(), schedule.best()
    for variable, value in zip(m._snapshot().variables[:12], plan):
        variable.start = value
    monkeypatch.setattr("pwnl.search.cases.use_start", lambda *_: None)
    assert m.optimize(iteration_limit=0).objective == pytest.approx(best, rel=1e-6)


def test_a_system_of_nested_equations_gets_its_first_plan_from_the_centre():
    m, sides = Model(), np.linspace(1.2, 1.8, 8)
    x = m.variables("x", 8, 2, lb=0.5, ub=3)
    curve = Table({"x": [0, 1, 2, 3]}, [0, 1, 1.5, 3])
    m.constraints(np.sqrt(interp(curve, x[:, 0]) * np.exp(x[:, 1] / 3)) == sides)
    m.minimize((x[:, 0] * x[:, 1]).sum())
    result = m.optimize(iteration_limit=0, joint=False)
    found = result[x]
    values = np.sqrt(np.interp(found[:, 0], [0, 1, 2, 3], [0, 1, 1.5, 3]) * np.exp(found[:, 1] / 3))
    assert values == pytest.approx(sides)
    assert m.optimize(iteration_limit=0, joint=False, without=["centre"]).objective == math.inf
