"""`milp[x]`, with which a user adds cuts to the relaxation."""

import mip
import numpy as np
import pytest

from pwnl import Model, ModelError, Table, UsageError, interp

FUEL = Table({"load": [0.2, 0.6, 1]}, [1, 1.5, 3], "fuel")


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_valid_cut_closes_mccormicks_gap(solver):
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
    m.constraint(x + y <= 1)
    m.maximize(w := 2 * x * y)
    milp = m.relaxation(milp_solver=solver)
    assert isinstance(milp, mip.Model) and isinstance(milp[x], mip.Var)
    milp.optimize()
    assert (milp.objective_value, milp[w].x, milp[y * x + 3].x) == pytest.approx((1, 1, 3.5))
    milp += milp[w] <= 0.5 * milp[x + y]
    milp.optimize()
    assert milp.objective_value == pytest.approx(0.5)


@pytest.mark.parametrize("presolve", [False, True])
def test_each_kind_of_term_has_its_value_at_a_fixed_point(presolve):
    m = Model()
    load, size = m.variables("load", 2, lb=[0.4, 0.8], ub=[0.4, 0.8]), m.variable("size", 3, 3)
    spare = m.variables("spare", ["a", "b"], lb=7, ub=7)
    m.minimize((size * interp(FUEL, load)).sum() - np.minimum(load[0], 2 * load[1]))
    milp = m.relaxation(presolve=presolve)
    milp += milp[load] <= 1
    milp.optimize()
    assert [term.x for term in milp[interp(FUEL, load)]] == pytest.approx([1.25, 2.25])
    assert milp[2 * interp(FUEL, load[1]) * size - size].x == pytest.approx(10.5)
    assert milp[np.minimum(load[0], 2 * load[1])].x == pytest.approx(0.4)
    assert milp[spare]["b"].x == milp["spare"]["a"].x == milp["spare[a]"].x == 7


def test_what_has_no_column_is_refused():
    m = Model()
    x, y = m.variable("x", 1, 2), m.variable("y", 0.2, 1)
    m.minimize(0 * (x * x) + np.exp(x * interp(FUEL, y)) / x)
    for absent in (x * y, x * x, Model().variable("x")):
        with pytest.raises(ModelError, match="no column"):
            m.relaxation()[absent]
    with pytest.raises(ModelError, match="joint=False"):
        m.relaxation(joint=True)[x * interp(FUEL, y)]
    with pytest.raises(KeyError, match="'z'"):
        m.relaxation()["z"]
    with pytest.raises(UsageError, match="one expression"):
        m.relaxation()[x <= 1]


def test_a_facet_takes_expressions_arrays_and_names():
    facet = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]]).facets(y=0.5, x=0.5)[1]
    m = Model()
    a, b = m.variable("a"), m.variables("b", 2)
    assert repr(facet(a, 2 * a)) == "3*a - 1" and repr((facet(y=b, x=a) <= 0)[1]) == "a + b[1] <= 1"
    assert facet([0, 1], 1).tolist() == [0, 1]
    for arguments, named in [((1,), {}), ((1, 2, 3), {}), ((1,), {"x": 2}), ((1,), {"z": 2})]:
        with pytest.raises(UsageError, match="each of the axes"):
            facet(*arguments, **named)
