"""Labels are never dropped: families by key, pandas and xarray data, settings and names."""

import operator
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.optimize import linprog

from pwnl import Model, PwnlError, Table, UsageError, interp

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
CURVE = Table([[0, 2, 5]], [0, 10, 60])
AUTUMN = pd.date_range("2026-10-25", periods=6, freq="h", tz="Europe/Berlin")  # 02:00 comes twice.
LIMITS = pd.DataFrame([[1, 2], [3, 4]], index=["a", "b"], columns=["x", "y"])


def most(m, p):
    m.maximize(p.sum())
    return {key: round(value, 6) for key, value in m.optimize()[p].items()}


def test_a_family_computes_on_its_variables():
    m = Model()
    p = m.variables("p", range(3), lb=0, ub=5)
    m.maximize(np.array([4, 10, 20]) @ p - interp(CURVE, p).sum())
    result = m.optimize()
    assert result.objective == pytest.approx(50)
    assert list(p.keys()) == [0, 1, 2] and result[p] == pytest.approx({0: 0, 1: 2, 2: 5})
    assert result[np.exp(p) + 2 * p][2] == pytest.approx(np.exp(5) + 10)


@pytest.mark.parametrize(
    "keys",
    [
        ["b", "c", "a"],
        [2, 0, 1],
        AUTUMN[1:4],
        pd.MultiIndex.from_tuples([("a", 1), ("b", 1), ("a", 2)]),
        pd.period_range("2026-01", periods=3, freq="M"),
    ],
    ids=["names", "numbers", "clock change", "MultiIndex", "periods"],
)
@pytest.mark.parametrize(
    "write",
    [
        lambda m, p, s: m.constraints(p <= s),
        lambda m, p, s: m.constraints(s >= p),
        lambda m, p, s: m.constraints(p <= s.to_dict()),
        lambda m, p, s: m.constraints(s.to_dict() >= p),
        lambda m, p, s: m.constraints(1 / s * p <= 1),
        lambda m, p, s: m.constraints(s - p >= 0),
        lambda m, p, s: m.constraints(np.maximum(s, p) <= s),
        lambda m, p, s: m.constraints(p <= np.clip(p, 0, s)),
        lambda m, p, s: m.constraints(np.array([1, 2, 3]) >= p),
        lambda m, p, s: m.constraints(p <= m.variable("size", 0, 1) * s),
        lambda m, p, s: m.constraints(p <= interp(CURVE, m.variable("x", 0, 0.2) * s)),
        lambda m, p, s: m.constraints(p <= m.variables("q", s.index, lb=0, ub=s)),
        lambda m, p, s: setattr(p, "ub", s),
        lambda m, p, s: p.fix(s),
    ],
)
def test_data_go_by_label_in_any_order(keys, write):
    m = Model()
    p = m.variables("p", keys, lb=0, ub=9)
    write(m, p, pd.Series([1.0, 2.0, 3.0], index=keys).iloc[[2, 0, 1]])
    assert list(most(m, p).values()) == [1, 2, 3]


@pytest.mark.parametrize(
    "dot", [operator.matmul, lambda s, p: p @ s, np.dot, lambda s, p: np.sum(s * p)]
)
def test_a_dot_product_goes_by_label(dot):
    m = Model()
    p = m.variables("p", AUTUMN[1:], lb=0, ub=np.arange(5))
    price = pd.Series(10.0 ** np.arange(6), AUTUMN).tz_convert("UTC").iloc[::-1]
    m.maximize(dot(price, p))
    assert m.optimize().objective == pytest.approx(432100)
    with pytest.raises(KeyError, match="no entry for"):
        dot(price.iloc[1:], p)


@pytest.mark.parametrize(
    "data",
    [
        LIMITS.iloc[::-1, ::-1],
        LIMITS.T,
        LIMITS.stack().iloc[::-1],
        LIMITS.T.stack(),
        LIMITS.reset_index(drop=True),
        pd.DataFrame(LIMITS.to_numpy()),
        xr.DataArray(LIMITS.T.iloc[::-1]),
        xr.DataArray(LIMITS.to_numpy()),
        LIMITS.stack().to_dict(),
    ],
)
def test_two_index_sets(data):
    m = Model()
    p, q = m.variables("p", [*"ab"], [*"xy"], ub=data), m.variables("q", [*"ab"], [*"xy"])
    m.constraints(q <= data)
    assert most(m, p) == most(m, q) == LIMITS.stack().to_dict()


def test_a_multiindex_takes_a_frame_or_one_of_its_levels():
    m = Model()
    p = m.variables("p", LIMITS.stack().index)
    m.constraints(p <= LIMITS.T + 0 * p + pd.Series({"y": 20, "x": 10}))
    assert list(most(m, p).values()) == [11, 22, 13, 24]


def test_one_index_set_spreads_over_two():
    m = Model()
    p = m.variables("p", ["a", "b"], ["x", "y"])
    q = m.variables("q", ["b", "a"], ub=[20, 10])
    m.constraints(p * {"y": 2, "x": 2} <= 3 * q)
    assert most(m, p) == {("a", "x"): 15, ("a", "y"): 15, ("b", "x"): 30, ("b", "y"): 30}
    result = m.optimize()
    assert result[p.sum(axis=1)] == pytest.approx({"a": 30, "b": 60})
    assert result[p.max(axis=0)] == pytest.approx({"x": 30, "y": 30})
    assert result[p @ pd.Series({"y": 1, "x": 0})] == pytest.approx({"a": 15, "b": 30})
    assert result[q @ LIMITS] == pytest.approx({"x": 70, "y": 100})
    assert result[LIMITS.T @ q].to_dict() == pytest.approx({"x": 70, "y": 100})
    frame = result.to_frame(p=p, q=q)
    assert frame.loc[("b", "x")].tolist() == pytest.approx([30, 20])


def test_what_cannot_be_matched_is_refused():
    m = Model()
    p, square = m.variables("p", [1, 2, 3]), m.variables("s", ["a", "b"], ["a", "b"])
    for write, cause in [
        (lambda: p + pd.Series([5, 6, 7], [0, 1, 2]), "no entry for 3"),
        (lambda: p + m.variables("q", [1, 2]), "no entry for 3"),
        (lambda: p + pd.Series([5, 6, 7, 8], [1, 2, 3, 3]), "repeats the label 3"),
        (lambda: p + np.ones((2, 3)), "one value for each key"),
        (lambda: square * {"a": 1, "b": 2}, "more than one index set"),
        (lambda: xr.DataArray([1, 2, 3], [("k", [3, 2, 1])]) * p, "on the left"),
        (lambda: np.diff(p), "lose the keys"),
        (lambda: m.constraints(0 <= p <= 1), "neither true nor false"),
        (lambda: p * np.ma.masked_equal([1, 2, 3], 2), "missing data"),
        (lambda: p.shift(1), "fill=0"),
        (lambda: p.sum(axis=1), "1 index set"),
    ]:
        with pytest.raises(PwnlError, match=cause):
            write()


def test_a_battery_over_a_clock_change():
    price = pd.Series([30.0, 10, 50, 20, 80, 5], AUTUMN.rename("hour"))
    m = Model()
    power = m.variables("power", price.index, lb=-1, ub=1)
    level = m.variables("level", price.index, lb=0, ub=1.5)
    balance = m.constraints(level == level.shift(1, fill=0.5) + power)
    m.minimize(price @ power)
    result = m.optimize()
    stock = np.tri(6)
    known = linprog(price, np.r_[stock, -stock], [1] * 6 + [0.5] * 6, bounds=(-1, 1))
    frame = result.to_frame(power=power, level=level, worth=result.shadow_price(balance))
    pd.testing.assert_index_equal(frame.index, price.index)
    assert frame["power"].tolist() == pytest.approx(known.x)
    assert result[level.shift(-2, fill=7)] == pytest.approx(
        frame["level"].shift(-2, fill_value=7).to_dict()
    )
    copy, power_there = pickle.loads(pickle.dumps((m, power)))
    assert copy.optimize().to_frame(power=power_there).equals(frame[["power"]])


def test_frames_of_arrays_and_of_unequal_keys():
    m = Model()
    a, b = m.variables("a", 2, lb=[1, 2]), m.variables("b", ["x", "y", "z"], lb=3)
    m.minimize(a.sum() + b.sum())
    result = m.optimize()
    assert result.to_frame(a=a, twice=2 * a).to_dict("list") == {"a": [1, 2], "twice": [2, 4]}
    assert result.to_frame(b=b, some={"y": a[0]})["some"].fillna(0).tolist() == [0, 1, 0]
    with pytest.raises(PwnlError, match="one value for each key"):
        result.to_frame(a=a, b=b)


@pytest.mark.parametrize("index_set", [3, range(3)])
def test_settings_reach_every_variable(index_set):
    m = Model()
    a = m.variables("a", index_set, lb=0, ub=10)
    m.maximize(a.sum())
    a.ub, a.start = 2, [1, 0, 1]
    assert (m.optimize().objective, a[2].start, a.ub[1]) == (6, 1, 2)
    a.fix(5)
    assert m.optimize().objective == 15
    a.unfix()
    with pytest.raises(PwnlError, match="cannot be nan"):
        a.ub = [1, 1, np.nan]
    assert m.optimize().objective == 6
    with pytest.raises(UsageError, match=r"x\.ub"):
        a.UB = 1
    with pytest.raises(UsageError, match="only variables"):
        (2 * a).ub = 1


def test_an_array_takes_pandas_by_position_on_either_side():
    m = Model()
    a = m.variables("a", 2, lb=0, ub=pd.Series([9, 9], AUTUMN[:2]))
    m.constraints(pd.Series([1, 3], ["z", "a"]) * a <= 3)
    grid = m.variables("grid", 2, 2, ub=LIMITS.iloc[::-1])
    m.maximize(a.sum() + grid.sum())
    result = m.optimize()
    assert result[a].tolist() == [3, 1] and result[grid].tolist() == [[3, 4], [1, 2]]


def test_switches_go_by_label():
    m = Model()
    p, on = m.variables("p", ["a", "b"], ub=5), m.variables("on", ["b", "a"], binary=True)
    on.fix({"a": 1, "b": 0})
    m.constraints(p <= 1, on=on)
    assert most(m, p) == {"a": 1, "b": 5}
    assert m.optimize()[interp(CURVE, p, on=on)] == {"a": 5, "b": 0}


@pytest.mark.parametrize(
    ("name", "value", "remedy"),
    [
        ("objective", None, "m.minimize"),
        ("ModelSense", -1, "m.maximize"),
        ("max_seconds", 5, "time_limit="),
        ("max_mip_gap", 0.1, "gap="),
        ("verbose", 0, "verbose="),
        ("start", [], "x.start"),
    ],
)
def test_another_librarys_setting_is_refused(name, value, remedy):
    m = Model()
    x = m.variable("x")
    with pytest.raises(UsageError, match=remedy):
        setattr(m, name, {"objective": -x, "start": [(x, 1)]}.get(name, value))
    m.x = m.gap = m.start = x
    assert m.x is m.gap is m.start is x


@pytest.mark.parametrize(
    "values",
    [
        pd.DataFrame([[1, 3], [2, 4]], index=[10, 20], columns=[0.1, 0.3]),
        pd.DataFrame([[4, 3], [2, 1]], index=[0.1 + 0.2, 0.1], columns=["20", "10"]),
        pd.DataFrame([[1, 3], [2, 4]], index=[10, 20]),
        pd.DataFrame([[1, 2], [3, 4]]),
        LIMITS,
        xr.DataArray([[1, 3], [2, 4]], dims=["b", "a"]),
        xr.DataArray([[2, 4], [1, 3]], [("b", [20, 10]), ("a", [0.1, 0.3])]),
    ],
)
def test_a_tables_values_go_by_label(values):
    assert Table({"a": [0.1, 0.3], "b": [10, 20]}, values).values.tolist() == [[1, 2], [3, 4]]


def test_a_tables_labels_in_harder_cases():
    same = pd.DataFrame([[1, 3], [2, 4]], pd.Index([5, 6], name="b"), pd.Index([5, 6], name="a"))
    assert Table({"a": [5, 6], "b": [5, 6]}, same)(a=5, b=6) == 2
    assert Table([[0, 1, 2]], pd.Series([7, 5, 6], [2, 0, 1])).values.tolist() == [5, 6, 7]
    rows = pd.DataFrame({"x": [1, 2, 0], "y": [6, 7, 5]}).sort_values("x")
    assert Table({"x": rows.x}, rows.y).values.tolist() == [5, 6, 7]
    with pytest.raises(PwnlError, match="no single label 2"):
        Table([[0, 1, 2]], pd.Series([5, 6, 7], [0.0, 1.0, 3.0]))


def test_crossed_names_are_refused_and_names_settle_it():
    table, m = Table({"flow": [0, 1], "head": [0, 1]}, [[0, 1], [2, 3]]), Model()
    flow, head = m.variables("flow", 2, lb=1), m.variable("head", 0, 0)
    with pytest.raises(UsageError, match="'head' stands in the place of the axis 'flow'"):
        interp(table, head, flow)
    interp(table, flow=head, head=flow)
    m.maximize(interp(table, head=head, flow=flow).sum() + interp(table, flow[0], head=head))
    assert m.optimize().objective == pytest.approx(6)
    with pytest.raises(PwnlError, match="given twice"):
        table(1, flow=1)
    with pytest.raises(PwnlError, match="no axis 'hed'"):
        interp(table, flow, hed=head)


@pytest.mark.parametrize("size", [(), (2,)])
def test_an_edited_constraint_is_refused_and_its_remedy_works(size):
    m = Model()
    x = m.variables("x", *size) if size else m.variable("x")
    m.maximize(np.mean(x))
    m.constraints(x <= 2, "cap")
    m.constraints(x <= 2, "cap")
    with pytest.raises(PwnlError, match=r"m\.remove\('cap'\)"):
        m.constraints(x <= 5, "cap")
    assert m.optimize().objective == pytest.approx(2)
    m.remove("cap")
    m.constraints(x <= 5, "cap")
    assert m.optimize().objective == pytest.approx(5)


def test_families_need_no_pandas():
    code = """
import sys
sys.modules["pandas"] = sys.modules["xarray"] = None
from pwnl import Model
m = Model()
p = m.variables("p", ["a", "b"], ub={"b": 2, "a": 1})
m.maximize({"a": 10, "b": 1} @ p)
print(m.optimize().objective)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "12.0\n"
