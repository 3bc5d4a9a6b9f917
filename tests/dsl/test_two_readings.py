"""Input with two readings is an error that names both, and each remedy gives its own value."""

import copy
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pwnl import Model, ModelError, PwnlError, Table, UsageError, interp

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
HOURS = pd.date_range("2026-01-01", periods=3, freq="h", name="hour")


def V(*sets, **settings):
    return Model().variables("x", *sets, **settings)


def weights(members):
    return [sum(own._linear()[0].values()) for own in np.asarray(members).flat]


@pytest.mark.parametrize("setting", ["lb", "ub", "start"])
@pytest.mark.parametrize(("sets", "key"), [((3,), 0), ((2, 2), (1, 0)), ((["a", "b"],), "a")])
def test_an_entry_of_a_setting_cannot_be_assigned(setting, sets, key):
    x = V(*sets, lb=0, ub=5, start=2)
    with pytest.raises(UsageError, match=r"x\[key\]\.ub = 1"):
        getattr(x, setting)[key] = 1
    values = getattr(x, setting).copy()
    values[key] = 1
    setattr(x, setting, values)
    assert getattr(x[key], setting) == 1


def test_settings_still_compute_and_travel():
    x, p = V(2, 2, ub=5), V(["a", "b"], ub=5)
    for change in ("x.ub[0][1] = 1", "x.ub.fill(1)", "x.ub.flat[0] = 1", "p.ub.update(a=1)"):
        with pytest.raises((UsageError, ValueError)):
            exec(change)
    x.ub *= 2
    p.ub |= {"a": 1}
    assert (x.ub.sum(), p.ub) == (40, {"a": 1, "b": 5})
    for own in (x.ub + 1, pickle.loads(pickle.dumps(x.ub)), copy.deepcopy(x.ub)):
        own[0] = 3
        assert own[0, 1] == 3 and repr(own).startswith("array(")
    assert type(copy.copy(p.ub)) is dict


@pytest.mark.parametrize("builtin", [sum, max, min, list, sorted])
def test_a_family_on_numbers_cannot_be_iterated(builtin):
    p = V(range(3))
    with pytest.raises(UsageError, match=r"p\.keys\(\), p\.values\(\)"):
        builtin(p)
    assert list(p.keys()) == list(dict(p)) == list(pd.Series(p).index) == list(V(p).keys())
    assert str(sum(p.values())) == str(p.sum()) and 2 in p and list(V(["a"])) == ["a"]


@pytest.mark.parametrize(
    ("keys", "length", "by_position", "by_label"),
    [([1, 2, 3], 6, [10, 11, 12], [11, 12, 13]), ([2, 0, 1], 3, [10, 11, 12], [12, 10, 11])],
)
def test_a_default_index_with_two_readings(keys, length, by_position, by_label):
    data, p = pd.Series(10.0 + np.arange(length)), V(keys)
    for write in (
        lambda: p * data,
        lambda: data @ p,
        lambda: V(keys, ub=data),
        lambda: p.fix(data),
    ):
        with pytest.raises(UsageError, match=r"data\.to_numpy\(\)\[:3\].*data\.loc\[keys\]"):
            write()
    assert weights(p * data.to_numpy()[:3]) == by_position
    assert weights(p * data.loc[keys]) == weights(p * data.rename_axis("key")) == by_label


@pytest.mark.parametrize(
    ("keys", "length", "expected"),
    [
        (range(3), 3, [10, 11, 12]),
        (range(3), 6, [10, 11, 12]),
        (range(1, 4), 3, [10, 11, 12]),
        ([2026, 2027, 2028], 3, [10, 11, 12]),
        (list("abc"), 3, [10, 11, 12]),
        (HOURS, 3, [10, 11, 12]),
        (range(3, 6), 6, [13, 14, 15]),
        ([4, 0, 2], 6, [14, 10, 12]),
    ],
)
def test_a_default_index_with_one_reading(keys, length, expected):
    data = pd.Series(10.0 + np.arange(length))
    assert weights(V(keys) * data) == list(V(keys, ub=data).ub.values()) == expected


def test_a_selection_of_hours_from_1_is_as_doubtful_as_the_whole():
    with pytest.raises(UsageError, match="default index"):
        V(range(1, 5)).iloc[1:3] * pd.Series(np.arange(9.0))
    assert weights(V(range(4)).iloc[1:] * pd.Series(np.arange(9.0))) == [1, 2, 3]


def test_data_with_no_labels_that_fit_two_sets():
    p, data = V(["a", "b"], ["u", "v"]), pd.Series([5, 6])
    with pytest.raises(UsageError, match=r"data\.set_axis\(keys\)"):
        p * data
    assert weights(p * data.set_axis(["a", "b"])) == [5, 5, 6, 6]
    assert weights(p * data.set_axis(["u", "v"])) == [5, 6, 5, 6]


@pytest.mark.parametrize("index", [[1, 2, 3], [7, 0, 4], list("cab")])
def test_beside_an_array_bounds_and_costs_both_go_by_position(index):
    data = pd.Series([5, 6, 7], index)
    assert V(3, ub=data).ub.tolist() == weights(V(3) * data) == [5, 6, 7]


def test_arguments_with_different_labels():
    table = Table({"u": [0, 9], "v": [0, 90]}, [[0, 90], [9, 99]])
    a, b = pd.Series([1, 2], HOURS[:2]), pd.Series([10, 20], HOURS[1:])
    with pytest.raises(UsageError, match=r"to_numpy\(\).*align"):
        table(a, b)
    assert table(a.to_numpy(), b.to_numpy()) == pytest.approx([11, 22])
    assert table(*a.align(b, join="inner")) == pytest.approx([12])


@pytest.mark.parametrize(
    "move", ["shift(1, fill=0{})", "diff(fill=0{})", "cumsum(**dict(){})", "roll(1{})"]
)
@pytest.mark.parametrize(
    "times", [HOURS, HOURS.to_period(), HOURS - HOURS[0], list(HOURS.date[:1])]
)
def test_a_move_where_only_a_later_set_has_times(move, times):
    p = V(["a", "b"], times)
    with pytest.raises(UsageError, match="axis=.* for the time stamps, or axis=0"):
        eval(f"p.{move.format('')}")
    assert np.shape(eval(f"p.{move.format(', axis=1')}")) == np.shape(p)
    assert V(times, ["a", "b"]).roll(1)[times[0], "a"].name == f"x[{times[-1]},a]"


def test_one_group_has_nothing_to_cross():
    p = V(pd.MultiIndex.from_product([["only"], range(3)]))
    assert p.shift(1, fill=0)["only", 2] is p["only", 1]


def test_a_python_set_has_no_order():
    keys = {"h1", "h2", "h3"}
    p = V(keys, range(2))
    for own in (p, 2 * p, p.loc[:, 0], pickle.loads(pickle.dumps(p)), V(["h1"]).reindex(keys)):
        with pytest.raises(UsageError, match=r"sorted\(keys\)"):
            own.cumsum()
    assert p.roll(1, axis=1)["h1", 0] is p["h1", 1]
    assert V(sorted(keys)).roll(1)["h1"].name == "x[h3]"


def test_a_history_with_no_order_and_keys_of_another_type():
    with pytest.raises(UsageError, match="as a list"):
        V(["mon", "tue"]).shift(2, fill=pd.Series({"sun": 7, "sat": 6}))
    assert list(V(["mon", "tue"]).shift(2, fill=[6, 7]).values()) == [6, 7]
    with pytest.raises(ModelError, match="same type"):
        V([1, 2]).reindex(["1", "2"])
    values = pd.Series([30.0, 20, 10], [3, 2, 5])
    with pytest.raises(PwnlError, match=r"values\.to_numpy\(\)"):
        Table({"gear": [1, 2, 3]}, values)
    assert Table({"gear": [1, 2, 3]}, values.to_numpy())(3) == 10


@pytest.mark.parametrize(
    "axes",
    [
        ("flow", "head"),
        ("Flow [m3/h]", "HEAD (m)"),
        ("flow_m3h", "head_m"),
        ("flow, l/s", "head in m"),
    ],
)
def test_arguments_that_bear_other_axes_names(axes):
    table, m = Table(dict.fromkeys(axes, [0, 10]), [[0, 1], [100, 101]]), Model()
    head, flow = m.variable("Head", 1, 1), m.variables("flow", ["a"], lb=5, ub=5)
    frame = pd.DataFrame({"head [m]": [1.0], "Flow": [5.0]})
    for write in (
        lambda: interp(table, head, flow),
        lambda: interp({"a": table}, 2 * head, 3),
        lambda: table(frame["head [m]"], frame.Flow),
        lambda: interp(table, *map(xr.DataArray, (frame["head [m]"], frame.Flow))),
    ):
        with pytest.raises(UsageError, match=r"by name: flow\w*=\.\.\., head\w*=\.\.\."):
            write()
    straight, crossed = (interp(table, flow=q, head=h) for q, h in ((flow, head), (head, flow)))
    result = m.optimize()
    assert (result[straight]["a"], result[crossed]["a"]) == pytest.approx((50.1, 10.5))
    assert table(frame.Flow, frame["head [m]"]) == pytest.approx([50.1])


def test_a_keyword_in_another_unit_is_no_axis():
    with pytest.raises(PwnlError, match="no axis 't_c'"):
        Table({"t_k": [0, 400]}, [0, 1])(t_c=20)


def test_the_same_constraint_again_adds_nothing():
    m = Model()
    x, on = m.variable("x", 0, 9), m.variable("on", binary=True)
    m.maximize(x + 9 * on)

    def cell(top=4, switch=on, sense=np.less_equal):
        formula = interp(Table({"x": [0, 9]}, [0, 9]), x) * np.exp(0 * x) + abs(x) / top
        return m.constraint(sense(formula, 5), "cap", on=switch)

    first, again = cell(), cell()
    assert m.optimize().shadow_price(again) == pytest.approx(0.8)
    for change in ({"top": 5}, {"switch": 1 - on}, {"switch": None}, {"sense": np.equal}):
        with pytest.raises(ModelError, match=r"m\.remove\('cap'\)"):
            cell(**change)
    m.remove(first)
    assert m.optimize().objective == pytest.approx(18)


@pytest.mark.parametrize("end", [100.7, 0.1])  # Single precision has one below, and one above.
def test_single_precision_is_read_as_it_prints(end):
    points = np.array([0, end], "f4")
    frame = pd.DataFrame({"x": points, "f": points})
    for table in (
        Table({"x": points}, points),
        Table.from_frame(frame),
        Table({"x": points}, frame.set_index("x").f),
    ):
        for least in (end, points[1], points[1:], frame.x[1:]):
            m = Model()
            x = m.variables("x", 1)
            m.constraints([x >= least, interp(table, x) >= least])
            m.minimize(x.sum())
            assert m.optimize().objective == pytest.approx(end, rel=1e-9)


@pytest.mark.parametrize("unit", ["ns", "us", "s"])
def test_a_duration_needs_its_unit(unit):
    steps = np.diff(HOURS.as_unit(unit).to_numpy())
    for data in (steps, steps[0], pd.Series(steps), list(steps)):
        for write in (lambda d: V(2) * d, lambda d: V(range(2)) * d, lambda d: V(2, ub=d)):
            with pytest.raises(PwnlError):
                write(data)
    with pytest.raises(UsageError, match="timedelta64"):
        Table({"t": [0, 1e13]}, [0, 1])(steps)
    assert weights(V(2) * (steps / np.timedelta64(1, "h"))) == [1, 1]


@pytest.mark.parametrize("kind", [pd.DatetimeIndex, lambda hours: list(hours.to_pydatetime())])
def test_the_repeated_hour_is_found_in_any_zone(kind):
    hours = pd.date_range("2026-10-25", periods=5, freq="h", tz="Europe/Berlin")
    m = Model()
    x = m.variables("x", kind(hours), ["a"], lb=np.arange(5)[:, None])
    m.minimize(x.sum())
    values = m.optimize()[x]
    for zone in ("UTC", "Europe/Berlin", "Europe/London"):
        keys = [(hour, "a") for hour in hours.tz_convert(zone)]
        assert [x[key].lb for key in keys] == [values[key] for key in keys] == [0, 1, 2, 3, 4]
