"""Selecting, grouping and shifting a family, against pandas on its values."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from pwnl import Model, PwnlError, Table, interp

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
UNITS = pd.Index(["east", "north", "west"], name="unit")
HOURS = pd.date_range("2026-10-24 18:00", periods=9, freq="4h", tz="Europe/Berlin", name="hour")
ZONES = pd.Series({"west": "old", "east": "old", "north": "new"}, name="zone")


@pytest.fixture(params=["two sets", "sparse MultiIndex"], scope="module")
def solved(request):
    """A family fixed at random values, those values as a Series, and a result."""
    m, index = Model(), pd.MultiIndex.from_product([UNITS, HOURS])
    index = index if request.param == "two sets" else index.delete([3, 10, 11, 26])
    values = pd.Series(np.random.default_rng(0).integers(1, 99, len(index)), index, float)
    p = m.variables("p", *([UNITS, HOURS] if request.param == "two sets" else [index]))
    p.fix(values)
    return p, values, m.optimize()


def along(values):
    return values.groupby("unit", group_keys=False)


def daily(values):
    return values.groupby(["unit", pd.Grouper(level="hour", freq="D")])


def zoned(values):
    return values.groupby([values.index.get_level_values(0).map(ZONES), "hour"])


SELECTIONS = [
    lambda p: p.loc["north"],
    lambda p: p.loc[:, HOURS[4]],
    lambda p: p.loc[["west", "east"]],
    lambda p: p.loc["east":"north"],
    lambda p: p.loc["west"].loc["2026-10-25"],
    lambda p: p.loc[np.arange(len(p)) % 3 == 0],
    lambda p: p.iloc[2:12],
    lambda p: p.iloc[[5, 1]],
]
OPERATIONS = [
    *((select, select) for select in SELECTIONS),
    (lambda p: p.sum(axis="hour"), lambda v: v.groupby("unit").sum()),
    (lambda p: p.mean(axis="unit"), lambda v: v.groupby("hour").mean()),
    (lambda p: p.max(axis="hour"), lambda v: v.groupby("unit").max()),
    (lambda p: p.groupby("hour").min(), lambda v: v.groupby("hour").min()),
    (lambda p: p.groupby(ZONES).sum(), lambda v: zoned(v).sum()),
    (lambda p: p.groupby(ZONES.to_dict()).mean(), lambda v: zoned(v).mean()),
    (lambda p: p.groupby(ZONES).sum().sum(axis="zone"), lambda v: v.groupby("hour").sum()),
    (lambda p: p.resample("D").sum(), lambda v: daily(v).sum()),
    (lambda p: p.resample("D").max(), lambda v: daily(v).max()),
    (lambda p: p.loc["east"].resample("3h").sum(), lambda v: v.loc["east"].resample("3h").sum()),
    (
        lambda p: p.loc["east"].resample("3h", closed="right").mean(),
        lambda v: v.loc["east"].resample("3h", closed="right").mean().dropna(),
    ),
    (
        lambda p: p.rolling(3, axis="hour").sum(),
        lambda v: along(v).apply(lambda s: s.rolling(3, 1).sum()),
    ),
    (
        lambda p: p.rolling(4, axis="hour").mean(),
        lambda v: along(v).apply(lambda s: s.rolling(4, 1).mean()),
    ),
    (lambda p: p.shift(2, fill=7, axis="hour"), lambda v: along(v).shift(2, fill_value=7)),
    (
        lambda p: p.shift(-1, fill=0, axis="unit"),
        lambda v: v.groupby("hour").shift(-1, fill_value=0),
    ),
    (lambda p: p.diff(fill=0, axis="hour"), lambda v: v - along(v).shift(1, fill_value=0)),
    (
        lambda p: p.shift(1, fill={"west": 4, "north": 5, "east": 4}, axis="hour"),
        lambda v: along(v).apply(lambda s: s.shift(1, fill_value=len(s.name))),
    ),
    (lambda p: p.cumsum(axis="hour"), lambda v: along(v).cumsum()),
    (lambda p: p.roll(1, axis="hour"), lambda v: along(v).transform(np.roll, 1)),
]


@pytest.mark.parametrize(("ours", "theirs"), OPERATIONS)
def test_it_agrees_with_pandas(solved, ours, theirs):
    p, values, result = solved
    assert result[ours(p)] == pytest.approx(theirs(values).to_dict())


def test_a_selection_holds_the_same_variables():
    p = Model().variables("p", UNITS, range(4), lb=0)
    p.iloc[:2].fix(3)
    p.loc["west"].ub = pd.Series([4, 3, 2, 1], [3, 2, 1, 0])
    assert p.loc["west", 2] is p.iloc[-2] is p["west", 2] and p["west", 2].ub == 3
    assert [v._fixed for v in p.values()] == [3, 3, *[None] * 10]
    assert list(p.loc[["west", "east"]].sum(axis=1)) == ["west", "east"]
    assert list(pickle.loads(pickle.dumps(p)).loc[:, 1]) == list(UNITS)


def test_a_shift_that_crosses_groups_is_refused_unless_it_is_asked_for():
    p = Model().variables(
        "p", pd.MultiIndex.from_product([["wet", "dry"], [0, 1]], names=["case", "hour"])
    )
    with pytest.raises(PwnlError, match="axis='hour'.*axis=0"):
        p.shift(1, fill=0)
    assert p.shift(1, fill=0, axis=0)["dry", 0] is p["wet", 1]
    assert p.shift(1, fill=0, axis="hour")["dry", 0] == 0


@pytest.mark.parametrize("axis", [0, -1])
def test_arrays_shift_by_position(axis):
    m, values = Model(), np.arange(6.0).reshape(2, 3) ** 2
    x = m.variables("x", 2, 3, lb=values, ub=values)
    result, first = m.optimize(), 1 + np.arange(values.shape[axis + 1])
    assert (result[x.roll(1, axis=axis)] == np.roll(values, 1, axis)).all()
    expected = np.diff(values, axis=axis, prepend=np.expand_dims(first, axis))
    assert (result[x.diff(fill=first, axis=axis)] == expected).all()
    assert result[x[1].shift(-2, fill=7)].tolist() == [25, 7, 7]


def test_a_table_for_each_key():
    tables = {name: Table({"flow": [1, 2]}, [k, 3 * k]) for k, name in enumerate(UNITS[::-1], 1)}
    m = Model()
    p, on = m.variables("p", range(2), UNITS), m.variables("on", UNITS, binary=True)
    on.fix({"north": 0, "east": 1, "west": 1})
    power = interp(tables, flow=p, on=on, off_at=0)
    m.maximize(power.sum())
    assert m.optimize()[power.loc[1]] == {"east": 9, "north": 0, "west": 3}
    assert dict(interp(tables, 1.5)) == {"west": 2, "north": 4, "east": 6}
    with pytest.raises(KeyError, match="no entry for 'east'"):
        interp({"west": tables["west"], "north": tables["north"]}, p)


@pytest.mark.parametrize("axes", [1, 2])
def test_a_number_outside_a_switched_table_holds_it_off(axes, method):
    table, m = Table([[1, 2]] * axes, np.ones((2,) * axes)), Model()
    on, y = m.variables("on", 2, binary=True), m.variables("y", 2, lb=0, ub=2)
    m.maximize(interp(table, np.array([0, 1.5]), *[y] * (axes - 1), on=on).sum() + on.sum())
    assert m.optimize(method=method)[on].tolist() == [0, 1]


def test_shadow_prices_by_key():
    m, gains = Model(), pd.DataFrame([[1, 2], [3, 4], [5, 6]], UNITS, ["x", "y"])
    p = m.variables("p", UNITS, ["x", "y"])
    limits = m.constraints(p <= 1)
    m.maximize((p * gains).sum())
    result = pickle.loads(pickle.dumps(m.optimize()))
    assert type(limits) is list
    assert result.to_frame(price=limits)["price"].to_dict() == gains.stack().to_dict()
    assert result.to_frame(p=p.iloc[::-1], price=limits).loc["west", "x"].tolist() == [1, 5]
    assert result.to_frame(price=limits[3:5])["price"].to_dict() == {
        ("north", "y"): 4,
        ("west", "x"): 5,
    }


@pytest.mark.parametrize(
    ("write", "cause"),
    [
        (lambda p: p.loc["south"], "south"),
        (lambda p: p.iloc[[1, 1]], "twice"),
        (lambda p: p.sum(axis="day"), "by name: 'unit', 'hour'"),
        (lambda p: p.groupby(ZONES.iloc[1:]), "no entry for 'west'"),
        (lambda p: p.groupby(ZONES.where(ZONES == "old")), "none for 'north'"),
        (lambda p: p.sum(axis="hour").resample("D"), "time stamps"),
        (lambda p: p.resample("often"), "cannot resample"),
        (lambda p: p.rolling(0, axis=1), "1 or more"),
        (lambda p: p.diff(), "fill=0"),
        (lambda p: p.roll(0.5, axis=1), "whole number"),
    ],
)
def test_mistakes_are_named(write, cause):
    with pytest.raises(PwnlError, match=cause):
        write(Model().variables("p", UNITS, HOURS))


def test_without_pandas_shifts_work_and_selection_says_what_to_install():
    code = """
import sys
sys.modules["pandas"] = None
from pwnl import Model
p = Model().variables("p", ["a", "b"], range(3))
print(p.rolling(2, axis=1).sum().diff(fill=0).max(axis=1).roll(1).keys() == {"a", "b"})
p.loc["a"]
"""
    run = subprocess.run([sys.executable, "-c", code], text=True, capture_output=True)
    assert run.stdout == "True\n" and "pip install pandas" in run.stderr


NIGHT = pd.date_range("2026-01-01 22:00", periods=4, freq="h")
BUS, LOAD = pd.Series({"g1": "N", "g2": "S", "g3": "N"}), pd.Series({"N": 5, "S": 3, "E": 2})


def pinned(data):
    """Return a family at some data's values, and a function that gives any family's."""
    m = Model()
    p = m.variables("p", *data.axes, lb=data, ub=data)
    return p, m.optimize().__getitem__


def test_a_date_on_one_level_keeps_its_hours():
    index = pd.MultiIndex.from_product([["a", "b"], NIGHT])
    p, values = pinned(pd.Series(range(8), index))
    assert values(p.loc[:, "2026-01-02"]) == dict(zip(index[[2, 3, 6, 7]], [2, 3, 6, 7]))


def test_a_set_of_tuples_is_selected_whole_or_by_its_levels():
    p = Model().variables("p", [("a", "b"), ("b", "c"), ("a", "c")], range(3))
    assert p.loc[("a", "c"), 1] is p.loc["a", "c", 1] is p[("a", "c"), 1]
    assert list(p.loc[:, 1]) == list(p.loc[..., 1]) == [("a", "b"), ("b", "c"), ("a", "c")]
    assert list(p.loc["a", "b"].keys()) == [0, 1, 2]
    q = Model().variables("q", [(0, 1), (1, 2), (0, 2)], range(3))
    with pytest.raises(PwnlError, match="brackets"):
        q.loc[0, 2]
    assert q.loc[(0, 2), :][1] is q[(0, 2), 1]
    assert q.loc[(0,), 2][1] is q[(0, 1), 2]


@pytest.mark.parametrize("write", ["sums == LOAD", "LOAD <= sums", "2 * sums - LOAD.to_dict()"])
def test_a_balance_that_loses_a_label_is_refused(write):
    sums = Model().variables("g", BUS.index, range(2)).groupby(BUS).sum()
    with pytest.raises(PwnlError, match="'E'.*reindex"):
        eval(write, {"sums": sums, "LOAD": LOAD})
    assert len(sums == LOAD.loc[list(sums.sum(axis=1).keys())]) == 4
    assert len(sums * LOAD) == len(sums.loc[["N", "S"]] == LOAD) == 4


@pytest.mark.parametrize("remedy", ["reindex", "categories", "a level"])
def test_a_bus_with_no_generator_keeps_its_balance(remedy):
    m, bus = Model(), BUS.astype(pd.CategoricalDtype(LOAD.index)) if remedy == "categories" else BUS
    sets = [pd.MultiIndex.from_product([BUS.index, [0, 1]])] if remedy == "a level" else [BUS.index]
    sums = m.variables("g", *sets, lb=0).groupby(bus).sum()
    m.constraints((sums if remedy == "categories" else sums.reindex(LOAD.index)) == LOAD)
    assert m.optimize().status == "infeasible"


def test_groupers_by_position_in_order_and_several():
    p, values = pinned(use := pd.Series([1, 10, 100, 1000], [3, 1, 2, 0]))
    months = pd.Categorical(["Mar", "Jan", "Mar", "Jan"], ["Jan", "Feb", "Mar"], ordered=True)
    for by in [np.array(list("NSNS")), months, [months, np.array([1, 1, 2, 2])]]:
        expected = use.groupby(by, observed=False).sum()
        assert list(values(p.groupby(by).sum()).items()) == list(expected.items())
    q, values = pinned(frame := pd.DataFrame([[1, 2, 3, 4], [10, 20, 30, 40]], ["b", "a"], NIGHT))
    expected = frame.T.groupby([NIGHT.day, NIGHT.hour % 2]).sum()
    found = values(q.groupby([NIGHT.day, NIGHT.hour % 2]).sum().loc["a"])
    assert found == expected["a"].to_dict()


@pytest.mark.parametrize("keys", [range(1, 5), list("dcba")])
def test_a_slice_is_matched_as_its_whole_is(keys):
    price, p = pd.Series([10, 20, 30, 40]), Model().variables("p", ["x", "y", "z"], keys)
    for part in (p.iloc[:, 1:3], pickle.loads(pickle.dumps(p.iloc[:, 1:].iloc[:, :2]))):
        assert str((1 + part).sum(axis=0) * price) == str(((1 + p).sum(axis=0) * price).iloc[1:3])


@pytest.mark.parametrize(
    ("periods", "fill", "expected"),
    [
        (2, {4: 8, 3: 7}, [7, 8, 1]),
        (2, {4: 8, 2: 6, 3: 7, 5: 9, 6: 9}, [7, 8, 1]),
        (2, {6: 8, 5: 7}, [7, 8, 1]),
        (1, {4: 8, 3: 7}, [8, 1, 2]),
        (-2, {9: 8, 8: 7}, [3, 7, 8]),
    ],
)
def test_a_fill_with_labels_along_the_shift(periods, fill, expected):
    p, values = pinned(pd.Series([1, 2, 3], [5, 6, 7]))
    assert list(values(p.shift(periods, fill=pd.Series(fill))).values()) == expected
    frame = pd.DataFrame([[1, 2, 3], [10, 20, 30]], ["a", "b"], [5, 6, 7])
    history = pd.DataFrame({"b": 10 * pd.Series(fill), "a": fill})
    q, values = pinned(frame)
    both = [*expected, *(10 * own for own in expected)]
    assert list(values(q.shift(periods, fill=history, axis=1)).values()) == both
    q, values = pinned(frame.rename_axis(index="unit", columns="hour").stack())
    assert list(values(q.shift(periods, fill=history, axis="hour")).values()) == both
