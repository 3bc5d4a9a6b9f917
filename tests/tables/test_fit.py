"""Tables fitted to scattered points, against known surfaces and dense least squares."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.interpolate import RegularGridInterpolator

from pwnl import PwnlError, Table


def hill(points):
    return np.exp(-2 * ((points - 0.4) ** 2).sum(axis=0)) + 0.2 * np.sin(4 * points[0])


def sample(function, dimension, count, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    points = random.random((dimension, count))
    values = function(points) + random.normal(0, noise, count)
    return pd.DataFrame(np.c_[points.T, values], columns=[*"abcd"[:dimension], "f"])


@pytest.mark.parametrize(
    ("dimension", "count", "size"), [(1, 80, 25), (2, 500, 15), (3, 3000, 9), (4, 5000, 6)]
)
def test_a_noisy_surface_is_found_well_within_its_noise(dimension, count, size):
    frame, axes = sample(hill, dimension, count, 0.1), dict.fromkeys("abcd"[:dimension], size)
    points = np.random.default_rng(1).uniform(0.1, 0.9, (dimension, 500))
    errors = [
        np.sqrt(np.mean((Table.fit(frame, axes, "f", smoothing)(*points) - hill(points)) ** 2))
        for smoothing in (None, 0, 1e3)
    ]
    assert errors[0] < 0.035 and errors[0] == min(errors)


@pytest.mark.parametrize("smoothing", [None, 0, 1e-3, 1e12])
@pytest.mark.parametrize("dimension", [1, 2, 3, 4])
def test_a_multilinear_function_is_met_at_any_smoothing(dimension, smoothing):
    def product(points):
        return 5 + (3 * points - 1).prod(axis=0) - points[0]

    frame = sample(product, dimension, 40)
    axes = {"a": [0, 0.1, 0.15, 0.7, 1], **dict.fromkeys("bcd"[: dimension - 1], 3)}
    table = Table.fit(frame, axes, "f", smoothing)
    assert table(*frame[[*axes]].to_numpy().T) == pytest.approx(frame.f, abs=1e-9)


def test_no_smoothing_is_plain_least_squares():
    frame, axes = sample(hill, 2, 200, 0.1), {"a": [1, 0.3, 0], "b": [0, 0.2, 0.5, 1]}
    basis = RegularGridInterpolator([*map(sorted, axes.values())], np.eye(12).reshape(3, 4, 12))
    expected = np.linalg.lstsq(basis(frame[["a", "b"]]), frame.f, rcond=None)[0]
    table = Table.fit(frame, axes, "f", smoothing=0)
    assert table.values.ravel() == pytest.approx(expected, abs=1e-7) and table.name == "f"


@pytest.mark.parametrize("smoothing", [None, 1e-4])
def test_units_and_the_order_of_rows_change_nothing(smoothing):
    frame, axes = sample(hill, 2, 400, 0.1), {"a": 8, "b": 11}
    table = Table.fit(frame, axes, "f", smoothing)
    shuffled = Table.fit(frame.sample(frac=1, random_state=1), axes, "f", smoothing)
    np.testing.assert_array_equal(shuffled.values, table.values)
    scaled = Table.fit(frame * [1e6, 1e-3, 50] + [7e6, 0, 3], axes, "f", smoothing)
    np.testing.assert_allclose(scaled.values, 50 * table.values + 3, rtol=1e-6)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_holes_are_the_points_of_no_cell_that_the_hull_reaches(dimension):
    frame, names = sample(hill, dimension, 12), [*"abc"[:dimension]]
    points, axis = frame[names].to_numpy(), np.linspace(-0.3, 1.2, 7)
    table, is_kept = (
        Table.fit(frame, dict.fromkeys(names, axis), "f", domain="hull"),
        np.zeros((7,) * dimension, bool),
    )
    for cell in itertools.product(range(6), repeat=dimension):
        sides = np.r_[axis[np.add(cell, 1)], -axis[list(cell)]]
        mixture = optimize.linprog(
            np.zeros(12), np.r_[points.T, -points.T], sides, np.ones((1, 12)), 1
        )
        is_kept[tuple(slice(k, k + 2) for k in cell)] |= mixture.success
    assert (~np.isnan(table.values) == is_kept).all() and not is_kept.all()
    assert not np.isnan(table(*points.T)).any()


LOG = sample(hill, 2, 30)


@pytest.mark.parametrize(
    ("frame", "options", "cause"),
    [
        (LOG.iloc[:3], {}, "too few points"),
        (LOG.assign(b=2 * LOG.a + 1), {}, "on a line"),
        (LOG.assign(b=5), {}, "every point has b = 5"),
        (LOG.mask(LOG.f[7] == LOG), {}, "'f' is NaN or infinite in 1 row, first at 7"),
        (LOG.drop(columns="b"), {}, "no column 'b'"),
        (LOG.assign(b="hot"), {}, "real numbers"),
        (LOG, {"axes": {"a": [0, 0.5], "b": 3}}, "leave out 1\\d points"),
        (LOG, {"axes": {"a": 1, "b": 3}}, "2 breakpoints or more"),
        (LOG, {"axes": {"a": 2.5, "b": 3}}, "whole number"),
        (LOG, {"axes": ["a", "b"]}, "how many"),
        (LOG, {"axes": {"a": 3000, "b": 3000}}, "fewer breakpoints"),
        (LOG, {"value": "a"}, "both an axis and the value"),
        (LOG, {"smoothing": -1}, "0 or more"),
        (LOG.to_numpy(), {}, "DataFrame"),
    ],
)
def test_what_cannot_be_fitted_is_named(frame, options, cause):
    with pytest.raises(PwnlError, match=cause):
        Table.fit(frame, **{"axes": {"a": 4, "b": 3}, "value": "f", **options})


def test_the_error_for_scattered_points_names_the_remedy():
    with pytest.raises(PwnlError, match=r"Table\.fit\(frame"):
        Table.from_frame(LOG, ["a", "b"], "f")
