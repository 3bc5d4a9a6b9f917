"""`Model.to_pyomo`, solved by SCIP from its .nl file, with none of pwnl's lowering or search."""

import numpy as np
import pyomo.environ as pyo
import pytest
from bank import BANK, build
from pyomo.contrib.appsi.solvers import Highs

from benchmarks import baselines
from pwnl import Model, Table, interp


@pytest.mark.parametrize("name", BANK)
def test_scip_finds_the_known_answer(name):
    m, answer = build(name)
    figures, _ = baselines.scip(m, 20)
    if isinstance(answer, str):
        assert figures["status"] in (answer, "inforunbd")
    else:
        assert figures["status"] == "optimal"
        assert figures["objective"] == pytest.approx(answer, rel=2e-4, abs=1e-5)


def test_a_model_of_curves_is_a_milp_whose_variables_have_pwnls_names():
    m = Model()
    flow, on = m.variables("flow", 2, lb=0, ub=6), m.variables("on", 2, binary=True)
    power = interp(Table({"flow": [2, 4, 6]}, [5, 6, 10]), flow, on=on, off_at=0)
    m.constraint(flow.sum() >= 7, "demand")
    m.constraint(flow[0] <= 2.5, on=on[1])
    m.maximize(abs(flow[0] - 1) - power.sum() - power.max())
    exact = m.to_pyomo()
    assert isinstance(exact, pyo.ConcreteModel) and "demand" in exact.constraints
    assert list(exact.variables) == ["flow[0]", "flow[1]", "on[0]", "on[1]"]
    Highs().solve(exact)
    assert [exact.variables[f"flow[{k}]"].value for k in (0, 1)] == pytest.approx([2.5, 4.5])
    assert pyo.value(exact.objective) == pytest.approx(1.5 - 5.25 - 7 - 7)


@pytest.mark.parametrize("solve", [lambda m: m.optimize().objective, "scip"])
def test_what_stands_only_in_a_switched_constraint_confines_nothing_while_that_is_off(solve):
    m = Model()
    x, y, b = m.variable("x", -5, 5), m.variable("y", 1, 2), m.variable("b", binary=True)
    m.constraint(np.log(y * interp(Table([[1, 2]], [1, 2]), x) - 0.5) >= 0.5, on=b)
    m.minimize(x + y)
    found = baselines.scip(m, 20)[0]["objective"] if solve == "scip" else solve(m)
    assert found == pytest.approx(-4)
