"""The one rule for labels: no model is built by guessing."""

import copy
import datetime
import zoneinfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from pwnl import Model, ModelError, PwnlError, Table, UsageError, interp
from pwnl.dsl import callers

pytestmark = pytest.mark.filterwarnings("error::pwnl.PwnlWarning")
TENFOLD = Table([[0, 100]], [0, 1000])
GEN, TIME = pd.Index(["a", "b"], name="gen"), pd.Index(["early", "late"], name="time")


def V(*arguments, **settings):
    return Model().variables("x", *arguments, **settings)


def weights(family):
    return {key: sum(own._linear()[0].values()) for key, own in family.items()}


KINDS = [list("abcdef"), list(range(6)), list(range(1, 7)), list(pd.date_range("2026", periods=6))]


@st.composite
def cases(draw):
    """Two index sets that may share labels, and distinct values on them in a shuffled frame."""
    sets = [
        draw(st.permutations(draw(st.sampled_from(KINDS))[: draw(st.integers(2, 6))])) for _ in "ab"
    ]
    is_named = draw(st.booleans())
    sets = [pd.Index(keys, name=name if is_named else None) for keys, name in zip(sets, "uh")]
    frame = pd.DataFrame(
        1.0 + np.arange(len(sets[0]) * len(sets[1])).reshape(-1, len(sets[1])), *sets
    )
    shuffled = frame.iloc[tuple(draw(st.permutations(range(size))) for size in frame.shape)]
    can_turn = is_named or set(sets[0]).isdisjoint(sets[1])
    return (
        sets,
        frame.stack().to_dict(),
        shuffled.T if can_turn and draw(st.booleans()) else shuffled,
    )


FORMS = [lambda f: f, lambda f: f.stack().iloc[::-1], xr.DataArray]
USES = [
    lambda sets, data: V(*sets, ub=data).ub,
    lambda sets, data: weights(V(*sets) * data),
    lambda sets, data: {k: -c._expression._linear()[1] for k, c in (V(*sets) <= data).items()},
    lambda sets, data: {
        k: e._arguments[1]._linear()[1] for k, e in interp(PLANE, V(*sets), data).items()
    },
    lambda sets, data: [p := V(*sets), p.fix(data), {k: v._fixed for k, v in p.items()}][-1],
]
PLANE = Table([[0, 1], [0, 99]], [[0, 1], [1, 2]])


@settings(max_examples=150, deadline=None, derandomize=True)
@given(cases(), st.sampled_from(FORMS), st.sampled_from(USES))
def test_shuffling_labelled_data_never_changes_a_model(case, form, use):
    sets, expected, frame = case
    assert use(sets, form(frame)) == expected


@settings(max_examples=150, deadline=None, derandomize=True)
@given(cases(), st.sampled_from(FORMS), st.sampled_from(USES), st.integers(0, 1), st.integers(0, 5))
def test_dropping_a_needed_label_always_raises(case, form, use, axis, position):
    sets, _, frame = case
    labels = frame.axes[axis]
    frame = frame.drop(labels[position % len(labels)], axis=axis)
    with pytest.raises(PwnlError, match="no entry for"):
        use(sets, form(frame))


def test_a_gap_does_not_send_data_to_another_set():
    with pytest.raises(KeyError, match="no entry for 23"):
        V(range(3), range(24)) * pd.Series(np.arange(23.0))
    assert weights(V(range(3), range(24)) * pd.Series([5, 6, 7]))[1, 20] == 6
    with pytest.raises(KeyError, match=r"no entry for \('b', 'c'\)"):
        V([("a", "b"), ("b", "a"), ("b", "c")], ub={("a", "b"): 1, ("b", "a"): 2, ("c", "b"): 3})


@pytest.mark.parametrize("coords", [{}, {"gen": ["a", "b"]}, {"time": ["early", "late"]}])
@pytest.mark.parametrize("sets", [(GEN, TIME), (GEN.to_series(), xr.DataArray(TIME))])
def test_a_dataarray_goes_by_its_dimensions_names(coords, sets):
    data = xr.DataArray([[1, 2], [3, 4]], coords, dims=("time", "gen"))
    assert V(*sets, ub=data).ub["b", "early"] == weights(V(*sets) * data)["b", "early"] == 2


def test_a_dataarray_with_coordinates_on_one_dimension_needs_no_names():
    data = xr.DataArray([[1, 2, 3], [4, 5, 6]], {"g": ["b", "a"]}, dims=("g", "t"))
    assert (
        V(range(3), ["a", "b"], ub=data).ub[2, "b"]
        == V(["a", "b"], [*"xyz"], ub=data).ub["b", "z"]
        == 3
    )


def test_looked_up_numbers_keep_their_labels():
    heat = pd.Series({"b": 2.0, "a": 1.0})
    assert weights(V(["a", "b"]) * interp(TENFOLD, heat)) == {"a": 10, "b": 20}
    assert weights(V(["a", "b"]) * interp(TENFOLD, heat.to_dict())) == {"a": 10, "b": 20}
    pd.testing.assert_series_equal(interp(PLANE, heat / 2, 0 * heat.sort_index()), heat / 2)
    pd.testing.assert_frame_equal(interp(TENFOLD, heat.to_frame()), 10 * heat.to_frame())
    assert interp(TENFOLD, xr.DataArray(heat)).equals(10 * xr.DataArray(heat))


def test_an_array_beside_a_sorted_series_is_refused_and_both_remedies_work():
    series = pd.Series([7, 5, 6]).sort_values()
    for write in (lambda: V(3, ub=series), lambda: V(3) <= series):
        with pytest.raises(UsageError, match=r"sort_index\(\).*to_numpy\(\)"):
            write()
    for data, first in ((series.sort_index(), 7), (series.to_numpy(), 5)):
        assert V(3, ub=data).ub[0] == first and str((V(3) <= data)[0]) == f"x[0] <= {first}"


def test_a_frame_takes_a_family_by_label():
    p, cost = V(["a", "b"]), pd.Series({"b": 2, "a": 1})
    with pytest.raises(UsageError, match=r"pd\.Series\(p\)"):
        pd.DataFrame({"cost": cost, "x": p})
    assert pd.DataFrame({"cost": cost, "x": pd.Series(p)}).loc["b", "x"] is p["b"]


def test_a_call_from_pandas_that_is_not_recognised_is_refused(monkeypatch):
    p, cost = V(["a", "b"]), pd.Series({"b": 2, "a": 1})
    assert str(cost @ p) == "x[a] + 2 x[b]".replace(" x[b]", "*x[b]")
    monkeypatch.setattr(callers, "index_of_dot", lambda: None)  # as if it renamed its methods
    for write in (lambda: cost @ p, lambda: pd.DataFrame({"cost": cost, "x": p})):
        with pytest.raises(UsageError, match="would lose the keys"):
            write()


def test_datetimes_across_a_clock_change_keep_every_hour():
    midnight = datetime.datetime(2026, 10, 24, 22, tzinfo=datetime.UTC)
    zone, hour = zoneinfo.ZoneInfo("Europe/Berlin"), datetime.timedelta(hours=1)
    hours, m = [(midnight + k * hour).astimezone(zone) for k in range(5)], Model()
    p = m.variables("p", hours)
    limits = m.constraints(p <= pd.Series(np.arange(5.0), pd.DatetimeIndex(hours)).iloc[::-1])
    m.maximize(p.sum())
    result = m.optimize()
    assert len(limits) == len(list(p)) == len(result[p]) == len(result.to_frame(p=p)) == 5
    assert [result[p][key] for key in hours] == [result[p[key]] for key in hours] == [0, 1, 2, 3, 4]


def test_a_copy_is_a_model_of_its_own():
    m = Model()
    x = m.variable("x", 0, 9)
    m.maximize(x)
    twin = copy.copy(m)
    theirs, ours = twin.constraint(x <= 1), m.constraint(x <= 5)
    assert (m.optimize().objective, twin.optimize().objective) == (5, 1)
    assert m.optimize().shadow_price(ours) == 1
    with pytest.raises(ModelError, match="was not in the model"):
        m.optimize().shadow_price(theirs)
    m.constraint(twin.variable("y") <= x)
    with pytest.raises(ModelError, match="another copy"):
        m.optimize()


def test_plain_arrays_of_expressions_get_a_remedy_that_works():
    m = Model()
    p, frame = m.variables("p", ["a", "b"]), pd.DataFrame({"b": [1, 2], "a": [3, 4]})
    for it in (np.diff(np.asarray(p)), frame @ p):
        with pytest.raises(UsageError, match="cannot be compared as a whole"):
            m.constraints(it <= 1)
        assert len(m.constraints(e <= 1 for e in np.ravel(it))) == len(it)
    assert str(m.constraints(p @ frame.T <= 1)[1]).endswith("4*p[a] + 2*p[b] <= 1")
    with pytest.raises(UsageError, match="chain"):
        m.constraint(0 <= p["a"] <= 1)


@pytest.mark.parametrize("dtype", [float, "Float64"])
@pytest.mark.parametrize(
    "write", [np.multiply, np.less_equal, np.matmul, lambda p, s: interp(PLANE, p, s)]
)
def test_a_gap_in_a_series_is_named_by_its_key(write, dtype):
    p, series = V(["a", "b"]), pd.Series({"b": np.nan, "a": 1}, dtype=dtype)
    with pytest.raises(ModelError, match="no value for 'b'"):
        write(p, series)
    assert write(p, series.fillna(0)) is not None
