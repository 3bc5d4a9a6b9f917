"""`Model.evaluate`, against values worked out by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from bank import BANK, build

from pwnl import Model, ModelError, Table, UsageError, interp

PUMP = Table({"flow": [2, 4, 6]}, [5, 6, 10], "power")


def pumps():
    m = Model()
    flow, on = m.variables("flow", 2, ub=8), m.variables("on", ["a", "b"], binary=True)
    m.constraint(flow.sum() >= 7, "demand")
    m.constraint(flow[0] <= 5, "noise", on=on["b"])
    m.minimize(interp(PUMP, flow, on=np.asarray(on), off_at=0).sum())
    m.variable("unused")
    return m, flow, on


def test_a_plan_goes_by_name_or_by_object():
    m, flow, on = pumps()
    for plan in [
        {"flow": [5, 3], "on": 1},
        {flow: np.array([5, 3]), on: pd.Series({"b": 1, "a": 1})},
        {flow[0]: 5, "flow[1]": 3, "on": {"a": True, "b": True}},
    ]:
        found = m.evaluate(plan)
        assert (found.objective, found.is_feasible, found.violations) == (13.5, True, {})


def test_violations_come_worst_first():
    found = pumps()[0].evaluate({"flow": [5.5, 2], "on": 1})
    assert found.violations == {"noise": 0.5} and found.objective == 14
    found = pumps()[0].evaluate({"flow": [9, -2.5], "on": {"a": 1, "b": 0.25}})
    assert list(found.violations.items()) == [
        ("power(flow[0], on=on[a]): 'flow' from 2 to 6", 3),
        ("power(flow[1], on=on[b]): flow[1] == 0 while off", 2.5),
        ("flow[0] <= 8", 1),
        ("demand", 0.5),
        ("on[b] is whole", 0.25),
    ]
    assert math.isnan(found.objective) and not found.is_feasible and "'demand' by 0.5" in str(found)


def test_a_hole_and_the_domains_of_functions_are_named():
    m = Model()
    x, b = m.variable("x"), m.variable("b", binary=True)
    m.constraint(interp(Table([[-4, 0, 4]], [np.nan, 1, 2]), x) <= 9)
    m.constraint(np.sqrt(x) + 1 / (x + 1) <= 9, on=b)
    assert m.evaluate({x: -1, b: 0}).violations == {"table(x): avoid the table's holes": 0.25}
    broken = m.evaluate({x: -1, b: 1}).violations
    assert broken["sqrt(x): x >= 0"] == 1 and broken["1/(x + 1) is finite"] == math.inf


def test_a_fixed_variable_needs_no_value_but_must_not_have_another():
    m, flow, on = pumps()
    on.fix(1)
    assert m.evaluate({flow: 4}).objective == 12
    assert m.evaluate({flow: [6, 0], on["b"]: 0}).violations == {"on[b] == 1": 1, "demand": 1}


@pytest.mark.parametrize(
    ("plan", "error", "words"),
    [
        ({"flow": 4}, ModelError, r"no value for 'on\[a\]', 'on\[b\]'"),
        ({"flow": [1, 2, 3], "on": 1}, ModelError, "shape"),
        ({"flow": [1, np.nan], "on": 1}, ModelError, r"flow\[1\]' cannot be nan"),
        ({"flow": 4, "on": 1, "flow[0]": 3}, ModelError, "two values"),
        ({"flow": 4, "on": 1, Model().variable("z"): 3}, ModelError, "another model"),
        ({"flo": 4}, KeyError, "Did you mean 'flow'"),
        ({3: 4}, UsageError, "3 is none"),
        ([4, 4], UsageError, "takes a dict"),
    ],
)
def test_a_faulty_plan_is_refused(plan, error, words):
    with pytest.raises(error, match=words):
        pumps()[0].evaluate(plan)


@pytest.mark.parametrize("name", BANK)
def test_a_solves_own_plan_is_feasible_at_its_objective(name):
    m, answer = build(name)
    if not isinstance(answer, str):
        found = m.evaluate(m.optimize().to_frame()["value"])
        assert found.is_feasible and found.objective == pytest.approx(answer, rel=1e-4, abs=1e-6)


def test_the_note_on_a_start_names_its_worst_violations():
    m, flow, on = pumps()
    flow.start, on.start = [5.5, 2], 1
    result = m.optimize()
    assert result.notes == ("the start is not feasible: it breaks 'noise' by 0.5",)
    flow.start, on.start = 0, 0
    assert m.optimize().notes == (
        "no feasible point was found near the start, which breaks 'demand' by 7",
    )
    assert m.optimize(start=result).notes == ()


def test_another_solvers_rounding_at_a_tables_edge_is_no_violation():
    found = pumps()[0].evaluate({"flow": [2 - 3e-7, 6 + 3e-7], "on": 1})
    assert found.is_feasible and found.objective == 15
