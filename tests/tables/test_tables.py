import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from pwnl import DomainError, LimitError, Table, TableError, UsageError

nan = np.nan
HOLED = Table({"x": [0, 1, 2], "y": [0, 1]}, [[nan, 2], [4, 8], [6, 6]])


@pytest.mark.parametrize("dimension", range(1, 6))
def test_interpolates_like_scipy(dimension):
    random = np.random.default_rng(dimension)
    axes = [np.sort(random.normal(size=3 + j % 2)) for j in range(dimension)]
    values = random.normal(size=[len(axis) for axis in axes])
    points = np.array([random.uniform(axis[0], axis[-1], 20) for axis in axes])
    expected = RegularGridInterpolator(axes, values)(points.T)
    table = Table(axes, values)
    assert table(*points) == pytest.approx(expected)
    assert table.refine(3)(*points) == pytest.approx(expected)
    assert table.refine(x0=points[0, :4])(*points) == pytest.approx(expected)
    fixed = table.fix(x0=points[0, 0])
    assert (fixed(*points[1:, 0]) if dimension > 1 else fixed) == pytest.approx(expected[0])


def test_descending_and_one_point_axes():
    table = Table({"x": [2, 1, 0], "y": [5]}, [[30], [20], [0]])
    assert table(0.5, 5) == 10
    assert table.axes["x"].tolist() == [0, 1, 2]
    with pytest.raises(DomainError, match="'y' from 5 to 5"):
        table(1, 5.1)


def test_a_face_beside_a_hole_has_values():
    assert [HOLED(1, 0.5), HOLED(0.5, 1), HOLED(0, 1)] == [6, 5, 2]
    assert np.isnan([HOLED(0.5, 0.5), HOLED(0, 0.999)]).all()
    assert HOLED.fix(y=1).values.tolist() == [2, 8, 6]
    assert np.isnan(HOLED.refine()(0.5, 0.9)) and HOLED.refine()(0.5, 1) == 5


def test_is_immutable_and_copies_its_input():
    values = np.array([1.0, 2.0])
    table = pickle.loads(pickle.dumps(Table([[0, 1]], values)))
    values[0] = 9
    assert table(0) == 1
    with pytest.raises(ValueError, match="read-only"):
        table.values[0] = 9
    with pytest.raises(AttributeError):
        table.values = values


def test_from_function_takes_numbers_or_arrays_and_goes_by_name():
    axes = {"x": [1, 2], "y": [0, 5]}
    assert Table.from_function(lambda y, x: x - y, **axes).values.tolist() == [[1, -4], [2, -3]]
    assert Table.from_function(lambda a, b: max(a, b), **axes).values.tolist() == [[1, 5], [2, 5]]
    assert Table.from_function(lambda x, y: 3, **axes)(1.5, 1) == 3
    assert Table.from_function(np.sqrt, x=[1, 4]).values.tolist() == [1, 2]


def test_from_frame_and_xarray():
    frame = pd.DataFrame({"y": [1, 0, 1, 0, 1], "x": [2, 2, 1, 1, 0], "f": [6, 6, 8, 4, 2]})
    array = xr.DataArray(HOLED.values[::-1], {"x": [2, 1, 0], "y": [0, 1]}, ["x", "y"])
    frames = [frame, frame.set_index(["x", "y"]), frame.convert_dtypes()]
    for table in [
        *(Table.from_frame(f, ["x", "y"], "f") for f in frames),
        Table.from_xarray(array),
    ]:
        assert table.names == ("x", "y")
        np.testing.assert_array_equal(table.values, HOLED.values)
    with pytest.raises(TableError, match="no column 'g'"):
        Table.from_frame(frame, ["x", "y"], "g")
    with pytest.raises(TableError, match="'dim_0' has no coordinates"):
        Table.from_xarray(xr.DataArray([1, 2]))


@pytest.mark.parametrize(
    ("axes", "values", "message"),
    [
        ({"p": [0, 1, 1]}, [1, 2, 3], "'p' repeats the breakpoint 1"),
        ({"p": [0, 2, 1]}, [1, 2, 3], "'p' is not sorted"),
        ({"p": [0, nan]}, [1, 2], "'p' has the breakpoint nan"),
        ({"p": []}, [], "'p' needs"),
        ({"p": ["a", "b"]}, [1, 2], "axis 'p' must be real"),
        ({"p": [0, 1], "q": [0, 1, 2]}, np.ones((3, 2)), r"'q' has 3.*values\.T"),
        ([range(2), range(3), range(4)], np.ones((3, 4, 2)), r"transpose\(2, 0, 1\)"),
        ({"p": [0, 1]}, [1, np.inf], "finite"),
        ({"p": [0, 1]}, [1, 2j], "real"),
        ({"p": [0, 1]}, [nan, nan], "every value"),
        ([0, 1], [1, 2], "flat list"),
        ({}, [], "at least one axis"),
    ],
)
def test_bad_tables_are_refused_by_name(axes, values, message):
    with pytest.raises(TableError, match=message):
        Table(axes, values)


def test_bad_points_are_refused_with_the_range():
    with pytest.raises(DomainError, match="3 is outside.*'x' from 0 to 2"):
        HOLED([1, 3], 0)
    with pytest.raises(DomainError):
        HOLED(nan, 0)
    with pytest.raises(UsageError, match="takes 2 arguments and got 1.*'y' from 0 to 1"):
        HOLED(1)
    with pytest.raises(TableError, match="no axis 'z'"):
        HOLED.fix(z=1)
    with pytest.raises(LimitError):
        HOLED.refine(10**9)


def test_envelope_on_a_mesh_with_holes():
    low, high = HOLED.envelope(np.array([[0.5], [1.0], [1.5]]), [0.5, 1.0])
    np.testing.assert_allclose(low, [[nan, 5], [6, 8], [5, 7]])
    np.testing.assert_allclose(high, [[nan, 5], [6, 8], [7, 7]])
    assert HOLED.widest_gap() == (pytest.approx(2), pytest.approx((1.5, 0.5)))


def test_widest_gap_of_a_trilinear_term():
    # min(x, y, z) - max(0, x + y + z - 2) is greatest at x = y = z = 2/3.
    table = Table.from_function(lambda x, y, z: x * y * z, x=[0, 1], y=[0, 1], z=[0, 1])
    assert table.widest_gap() == (pytest.approx(2 / 3), pytest.approx((2 / 3,) * 3))
    assert Table([[0, 1, 2]], [0, 5, 1]).widest_gap().width == pytest.approx(0)


def test_facets_are_mccormicks_inequalities():
    table = Table({"x": [0, 1], "y": [0, 1]}, [[0, 0], [0, 1]], "w")
    assert list(map(str, table.facets(0.5, 0.5))) == [
        "w >= 0",
        "w >= x + y - 1",
        "w <= x",
        "w <= y",
    ]
    facets = HOLED.facets(1.3, 0.4)
    planes = {sense: [f(1.3, 0.4) for f in facets if f.sense == sense] for sense in (">=", "<=")}
    assert (max(planes[">="]), min(planes["<="])) == pytest.approx(HOLED.envelope(1.3, 0.4))
