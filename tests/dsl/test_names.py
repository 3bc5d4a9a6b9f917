"""Finding variables and expressions by name, and printing with those names."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest

from pwnl import Model, ModelError, PwnlError, Table, UsageError, interp

PUMP = Table({"flow": [0, 2, 4]}, [1, 2, 6], "pump")


def station():
    m = Model()
    q, size = m.variables("q", 3, lb=[1, 2, 3]), m.variable("size", 2, 5)
    ship = m.variables("ship", ["north", "south"], lb={"north": 4, "south": 5})
    power = m.expression(size * interp(PUMP, q), "power")
    m.expression(2 * ship + 1, "trips")
    m.minimize(m.expression(power.sum() + ship.sum(), "cost"))
    return m


@pytest.mark.parametrize("passed", [lambda item: item, lambda i: pickle.loads(pickle.dumps(i))])
def test_a_model_that_a_function_has_built_can_be_read(passed):
    m = passed(station())
    result = passed(m.optimize(gap=1e-9))
    assert result["q"] == pytest.approx([1, 2, 3]) and result["size"] == pytest.approx(2)
    assert result["power"] == pytest.approx([3, 4, 8]) and result["power[2]"] == pytest.approx(8)
    assert result["trips"] == {"north": 9, "south": 11} and result["cost"] == pytest.approx(24)
    assert result[m["q"][1]] == result["q[1]"] == result[m["q[1]"]] == pytest.approx(2)
    assert result.reduced_cost("ship") == {"north": -1, "south": -1}
    assert result.to_frame(q="q", power="power")["power"].tolist() == pytest.approx([3, 4, 8])


def test_the_model_returns_the_very_objects():
    m = Model()
    x, q, p = m.variable("x"), m.variables("q", 2), m.variables("p", ["a", "b"])
    total = x + q.sum()
    assert m.expression(total, "total") is total
    assert all(m[name] is item for name, item in zip(["x", "q", "p", "total"], [x, q, p, total]))
    assert "q" in m and "q[1]" in m and "q[2]" not in m and "y" not in m and 3 not in m
    assert not np.iterable(m)


def test_a_name_that_is_used_again_means_the_latest_and_earlier_results_keep_theirs():
    m = Model()
    m.variable("x", 1, 1)
    first, twin = m.optimize(), copy.copy(m)
    latest = m.variables("x", 2, lb=2, ub=2)
    assert m["x"] is latest and m.optimize()["x"].tolist() == [2, 2]
    assert first["x"] == 1 == twin["x"].lb


def test_an_unknown_name_gets_a_suggestion():
    m = station()
    for holder in (m, m.optimize()):
        with pytest.raises(KeyError, match="named 'powr'. Did you mean 'power'") as caught:
            holder["powr"]
        assert isinstance(caught.value, PwnlError)


def test_what_cannot_be_named_is_refused():
    m = Model()
    x = m.variable("x")
    for arguments in [
        ("twice", 2 * x),
        (x <= 1, "limit"),
        (2 * x, ""),
        ((x for _ in "ab"), "lazy"),
    ]:
        with pytest.raises(UsageError):
            m.expression(*arguments)
    with pytest.raises(ModelError, match="different model"):
        Model().expression(2 * x, "twice")


@pytest.mark.parametrize(
    ("write", "text"),
    [
        (lambda t, s, x: t, "thrust"),
        (lambda t, s, x: 2 * t - s + 1, "2*thrust - speed + 1"),
        (lambda t, s, x: t >= 3, "thrust >= 3"),
        (lambda t, s, x: (s + x) + s <= x, "2*speed <= 0"),
        (lambda t, s, x: t * s, "thrust*speed"),
        (lambda t, s, x: 3 * (t * x) + t**2, "3*thrust*x + thrust**2"),
        (lambda t, s, x: x / t, "x/thrust"),
        (lambda t, s, x: t / s, "thrust/speed"),
        (lambda t, s, x: np.sqrt(s) + interp(PUMP, t), "sqrt(speed) + pump(thrust)"),
        (lambda t, s, x: (t * x) ** 2, "(thrust*x)**2"),
    ],
)
def test_printing_uses_the_names_and_the_value_stays(write, text):
    values = []
    for is_named in (False, True):
        m = Model()
        x, y = m.variable("x", 1.1, 1.1), m.variable("y", 1.3, 1.3)
        thrust, speed = 1.5 * x * y, x + 2 * y + 1
        if is_named:
            m.expression(thrust, "thrust"), m.expression(speed, "speed")
        written = write(thrust, speed, x)
        values.append(m.optimize()[getattr(written, "_expression", written)])
    assert repr(written) == text and "thrust" in thrust._repr_latex_()
    assert values[0] == pytest.approx(values[1], rel=1e-14)


def test_the_model_prints_each_definition_and_a_conflict_uses_the_names():
    m = station()
    m.constraint(m["cost"] <= 20, "budget")
    assert "budget: cost <= 20" in repr(m) and "power[0] = pump(q[0])*size" in repr(m)
    assert "budget: cost <= 20" in repr(m.explain_infeasibility())


def test_a_long_chain_of_named_sums_pickles():
    m, level = Model(), 0
    for hour, flow in enumerate(m.variables("flow", 1500, lb=1, ub=1)):
        level = m.expression(0 * level + flow + 1, f"level{hour}")
    assert pickle.loads(pickle.dumps(m.optimize()))["level1499"] == 2


def test_a_series_of_expressions_is_named_by_its_labels():
    m = Model()
    x = m.variable("x", 2, 2)
    series = m.expression(pd.Series({"a": x + 1, "b": 3 * x}), "both")
    assert repr(series["b"]) == "both[b]" and m.optimize()["both"].to_dict() == {"a": 3, "b": 6}


def test_the_advice_at_a_limit_names_only_what_the_user_has_named():
    m = Model()
    x, y = m.variables("x", 12, lb=0, ub=1), m.variables("y", 12, lb=0, ub=1)
    i, j = np.triu_indices(12, 1)
    across = m.expression(x[i] - x[j], "across")
    m.maximize((across**2 + np.sin(3 * (y[i] - y[j]) * x[i])).min())
    advice = m.optimize(work_limit=2).notes[-1]
    names = advice.partition("bounds on ")[2].partition(", whose")[0].split(", ")
    assert names and all(name.strip("'") in m for name in names)
    assert "keeps this plan, but begins the proof again" in advice


def test_two_things_never_print_under_one_name():
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    first = m.expression(x + y, "p")
    limit = m.constraint(first >= 1)
    second = m.expression(x - y, "p")
    assert (repr(limit), repr(first - second)) == ("c1: (x + y) >= 1", "x + y - p")
    assert repr(x * m.expression(3 * y + 1, "x")) == "x*x#2"
    m.variable("p")
    assert repr(second) == "x - y"
