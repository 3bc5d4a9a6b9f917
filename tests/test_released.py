"""What users stored with a release opens whole. The files in released/ are named by its commit."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy

from pwnl import Model, interp, oil

FOLDER = Path(__file__).with_name("released")


def load(name):
    return pickle.loads((FOLDER / name).read_bytes())


@pytest.fixture(params=["as stored", "stored again"])
def stored(request):
    objects = load("336141d.pickle") | load("336141d-others.pickle")
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def test_model_solves_and_can_be_changed(stored, method):
    assert stored["table"](0.5, 0.5) == 2
    m = stored["model"]
    assert m.optimize(method=method).objective == pytest.approx(8.75, rel=1e-4)
    m.remove(stored["cap"])
    x = m.variable("extra")
    m.constraint(x == stored["flow"][0])
    m.maximize(interp(stored["table"], x, 0.5))
    assert m.optimize(method=method).objective == pytest.approx(
        stored["table"].fix(**{stored["table"].names[1]: 0.5}).values.max()
    )


@pytest.mark.parametrize(("name", "steps"), [("tree", 1), ("milp", 17)])
def test_results_keep_their_values_and_steps(stored, name, steps):
    result = stored[name]
    assert (result.status, result.objective) == ("optimal", pytest.approx(8.75))
    assert result[stored["flow"]] == pytest.approx([0.75, 1])
    assert len(result.history) == len(result.history.to_frame()) == steps
    assert all(step.cell is not None and step.point for step in result.history)
    subproblems = [step.subproblem for step in result.history]
    assert name == "tree" or all(s.sense == "maximize" for s in subproblems)
    assert "8.75" in repr(result)


def test_products_in_a_stored_step(stored):
    assert str(stored["result"].history[0].subproblem) == str(stored["subproblem"])
    assert str(stored["subproblem"].objective) == "x**2 + x*y"


def test_conflicts_facets_and_lift_tables(stored):
    assert "far" in repr(stored["conflict"])
    assert sorted(facet(0.5, 0.25) for facet in stored["facets"]) == [-0.25, 0, 0.25, 0.5]
    assert stored["gap"].width == pytest.approx(0.5)
    vfp = stored["vfp"]
    assert (vfp.number, vfp.datum_depth, vfp.units, vfp(400, 10, 0.5, 90, 0)) == (
        7,
        2000.5,
        "METRIC",
        70,
    )


def test_platforms_and_instances(stored):
    productions = map(
        oil.build_model, [stored["platform"], oil.read_instance(FOLDER / "336141d.json")]
    )
    for production in [*productions, stored["production"]]:
        result = production.model.optimize()
        assert result.objective == pytest.approx(150, rel=1e-4)  # half of the liquid limit
        assert production.plan(result)["w"]["q_liq"] == pytest.approx(300, rel=1e-4)


@pytest.fixture(params=["as stored", "stored again"])
def second(request):
    pytest.importorskip("pandas", "3", reason="That release stored pandas 3's own objects.")
    objects = load("ef53745.pickle")
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def test_second_release_keeps_its_result_with_prices(second):
    result, need = second["result"], second["need"]
    assert second["table"](4) == pytest.approx(26 / 3)
    assert (result.method, len(result.history)) == ("parts", 2)
    assert result[second["p"]]["h7"] == pytest.approx(4)
    assert result.shadow_price(need[7]) == pytest.approx(-7 / 3)
    assert result.slack(need[1]) == pytest.approx(3 / 7)
    assert second["check"].excess == pytest.approx(1)


@pytest.mark.parametrize("method", ["auto", "tree", "parts", "milp"])
def test_second_release_model_solves_and_can_be_changed(second, method):
    m = second["model"]
    assert m.optimize(method=method).objective == pytest.approx(38.9741, rel=1e-4)
    extra = m.variable("extra", 0, 3)
    m.constraint(np.exp(extra) <= second["table"](4))
    m.maximize(extra)
    assert m.optimize(method=method).objective == pytest.approx(np.log(26 / 3), rel=1e-4)


@pytest.fixture(params=["as stored", "stored again"])
def third(request):
    pytest.importorskip("pandas", "3", reason="That release stored pandas 3's own objects.")
    objects = load("2e54815.pickle")
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def test_third_release_keeps_its_fit_and_its_result(third):
    result = third["result"]
    assert third["fit"](3, 15) == pytest.approx(5.384996)
    assert (result.method, len(result.history)) == ("parts", 10)
    assert list(result[third["daily"]].values()) == pytest.approx([7, 3, 11, 7], rel=1e-5)
    prices = result.to_frame(price=third["balance"]).price
    assert list(prices[:2]) == pytest.approx([-1.32337, -2.00465], rel=1e-5)


def test_third_release_model_solves_and_its_selection_can_be_fixed(third):
    assert third["model"].optimize().objective == pytest.approx(56.7559, rel=2e-4)
    third["first_hours"].fix(1.5)
    assert third["model"].optimize().objective == pytest.approx(69.1936, rel=2e-4)


@pytest.fixture(params=["as stored", "stored again"])
def fourth(request):
    objects = load("cfd5732.pickle")
    return objects if request.param == "as stored" else pickle.loads(pickle.dumps(objects))


def test_fourth_release_keeps_its_fit_and_its_results(fourth):
    result, textbook = fourth["result"], fourth["textbook"]
    assert fourth["fit"](2, 1) == pytest.approx(4.001258)
    assert (result.method, len(result.history)) == ("parts", 24)
    assert result[fourth["size"]] == pytest.approx(5)
    assert result.shadow_price(fourth["need"])[:2] == pytest.approx([4, 5 / 3], rel=1e-5)
    costs = result.to_frame(cost=result.reduced_cost(fourth["buy"])).cost
    assert list(costs[:2]) == pytest.approx([0, -7 / 3], rel=1e-5)
    assert len(result.statistics) == len(result.statistics.to_frame()) == result.work == 0
    assert len(textbook.history) == 23
    assert (textbook.history[0].branch, textbook.history[1].parent) == (("x", 0.5), 1)


def test_fourth_release_model_solves_and_can_be_changed(fourth):
    m, size = fourth["model"], fourth["size"]
    assert m.optimize().objective == pytest.approx(142.1667, rel=2e-4)
    m.constraint(np.sqrt(size - 4) >= 1, on=m.variable("large", binary=True))
    size.fix(3)
    assert m.optimize().objective == pytest.approx(151.6333, rel=2e-4)


def test_a_stored_look_up_in_a_switched_constraint_no_longer_confines_while_off():
    """Its release proved 12, since the table kept x at 2 or more."""
    stored = load("cfd5732-switched.pickle")
    assert stored["result"].objective == pytest.approx(12)
    assert stored["model"].optimize(start=stored["result"]).objective == pytest.approx(0)
    stored["on"].fix(1)
    assert stored["model"].optimize().objective == pytest.approx(12)


def test_a_stored_result_whose_product_was_one_curve_keeps_its_prices():
    """Its release lowered x * exp(-x) to a curve, which today's lowering no longer makes."""
    stored = load("cfd5732-x-exp.pickle")
    for result in (stored["result"], stored["model"].optimize()):
        assert result.objective == pytest.approx(0.5 * np.exp(-0.5))
        assert result.shadow_price(stored["limit"]) == pytest.approx(0.5 * np.exp(-0.5), rel=1e-4)
    assert stored["result"].history[0].subproblem.objective.has(sympy.exp)


HOURS = pd.date_range("2026-03-28", periods=3, freq="D", name="day")
KEYS = [
    pd.Index(["b", "a", "c"], name="unit"),
    pd.RangeIndex(2, 8, 2),
    HOURS,
    HOURS.tz_localize("Europe/Oslo"),
    HOURS - HOURS[0],
    HOURS.to_period(),
    pd.interval_range(0, 3),
    pd.CategoricalIndex(["low", "high", "mid"], ["low", "mid", "high"], ordered=True),
    pd.MultiIndex.from_arrays([["b", "a", "b"], HOURS]),
]


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: type(keys).__name__)
def test_keys_are_stored_without_pandas_own_arrays(keys):
    m = Model()
    p = m.variables("p", keys, lb=0, ub=1)
    limits = m.constraints(p <= 0.5)
    m.maximize(p.sum())
    stored = pickle.dumps((m, p, limits, m.optimize()))
    assert b"pandas.core" not in stored and b"pandas.arrays" not in stored
    _, p, limits, result = pickle.loads(stored)
    pd.testing.assert_index_equal(result.to_frame(p=p, price=limits).index, keys)
