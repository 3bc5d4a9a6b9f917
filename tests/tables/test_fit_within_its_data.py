"""Monotone and bounded fits, their domain, and what a result says of them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from scipy.interpolate import RegularGridInterpolator

from pwnl import Model, PwnlError, Table, interp

MOTOR = pd.DataFrame(
    [(n, t) for n in range(500, 12001, 500) for t in range(10, 301, 10) if n * t / 9549 <= 100],
    columns=["n", "t"],
).assign(eta=lambda d: 96 - ((d.n - 6000) / 3000) ** 2 - ((d.t - 100) / 100) ** 2)
WIND = pd.DataFrame({"wind": np.linspace(0, 25, 400)})
WIND["kw"] = 2000 * np.clip((WIND.wind - 3) / 9, 0, 1) ** 3


@pytest.mark.parametrize("unit", [1, 1e-7, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_it_is_the_least_squares_fit_among_those_of_its_shape(seed, unit):
    random, axes = (
        np.random.default_rng(seed),
        {"x": np.linspace(0, 1, 3), "y": np.linspace(0, 1, 5)},
    )
    d = pd.DataFrame(random.random((300, 2)), columns=["x", "y"])
    z = np.sin(4 * d.x) - np.sin(5 * d.y) + random.normal(0, 0.1, 300)
    shape = {"increasing": "x", "decreasing": ["y"], "bounds": (-0.4 * unit, 0.8 * unit)}
    fit = Table.fit(d.assign(z=unit * z), axes, "z", 0, **shape).values / unit
    weights = RegularGridInterpolator([*axes.values()], np.eye(15).reshape(3, 5, 15))(d.values)

    def slack(v):
        return np.r_[np.diff(v.reshape(3, 5), axis=0).ravel(), -np.diff(v.reshape(3, 5)).ravel()]

    best = optimize.minimize(
        lambda v: np.mean((weights @ v - z) ** 2),
        np.zeros(15),
        bounds=[(-0.4, 0.8)] * 15,
        constraints={"type": "ineq", "fun": slack},
        tol=1e-13,
    )
    assert fit.ravel() == pytest.approx(best.x, abs=1e-4)
    assert slack(fit).min() >= 0 and fit.min() >= -0.4 - 1e-15 and fit.max() <= 0.8 + 1e-15


def best_wind(**options):
    m = Model()
    m.maximize(interp(Table.fit(WIND, {"wind": 11}, "kw", **options) / 1000, m.variable("wind")))
    return m.optimize()


def test_a_plateau_is_not_overshot():
    free, held = best_wind(), best_wind(increasing=["wind"], bounds=(0, 2000))
    assert free.objective > 2.05 and any("between 0 and 2." in note for note in free.notes)
    assert 1.99 < held.objective <= 2 and not any("fitted" in note for note in held.notes)


def test_a_hollow_of_the_hull_is_named_or_left_out():
    def most_power(**options):
        m, fit = Model(), Table.fit(MOTOR, {"n": 24, "t": 30}, "eta", **options)
        n, t = m.variable("n"), m.variable("t")
        m.constraint(interp(pickle.loads(pickle.dumps(fit.refine())), n, t) >= 90)
        m.maximize(n * t / 9549)
        return m.optimize()

    wide, narrow = most_power(domain="hull"), most_power()
    assert wide.objective > 140 and any("'eta'" in n and "far from" in n for n in wide.notes)
    assert 95 < narrow.objective < 105 and not any("fitted" in note for note in narrow.notes)


def test_a_slice_of_a_fit_is_judged_where_it_was_taken():
    fit = Table.fit(MOTOR, {"n": 24, "t": 30}, "eta", domain="hull")
    for speed, is_far in ((2000, False), (7000, True)):
        m = Model()
        m.minimize(interp(fit.fix(n=speed), m.variable("t", 200, 201)))
        assert any("far from" in note for note in m.optimize().notes) == is_far


def test_what_points_enclose_stays_in_the_domain():
    turn = np.linspace(0, 2 * np.pi, 400)
    ring = pd.DataFrame({"x": np.cos(turn), "y": np.sin(turn), "z": np.cos(turn)})
    assert Table.fit(ring, {"x": 15, "y": 15}, "z", domain="points")(0, 0) == pytest.approx(
        0, abs=1e-6
    )
    arc = ring[ring.x < 0.7]
    assert np.isnan(Table.fit(arc, {"x": 15, "y": 15}, "z", domain="points")(0, 0))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"increasing": ["wind"], "decreasing": "wind"}, "both"),
        ({"increasing": ["speed"]}, "no axis"),
        ({"bounds": (5, 1)}, "lower one first"),
        ({"bounds": 5}, "low, high"),
        ({"bounds": (np.nan, 1)}, "low, high"),
        ({"domain": "cells"}, '"hull" or "points"'),
    ],
)
def test_mistakes_are_named(options, cause):
    with pytest.raises(PwnlError, match=cause):
        Table.fit(WIND, {"wind": 11}, "kw", **options)


def test_bounds_in_other_units_are_refused():
    with pytest.raises(PwnlError, match="from 88.6.* to 96.*units"):
        Table.fit(MOTOR, {"n": 4, "t": 4}, "eta", bounds=(0, 1))
    assert Table.fit(MOTOR, {"n": 4, "t": 4}, "eta", bounds=(0, 100))(4000, 100) > 90


def test_a_coarse_grid_in_six_dimensions_does_not_hide_the_distance():
    """The points lie around the diagonal of the one cell, and the optimum in a far corner."""
    random, names = np.random.default_rng(0), list("abcdef")
    log = pd.DataFrame(random.random((500, 1)) + random.normal(0, 0.05, (500, 6)), columns=names)
    fit = Table.fit(log.assign(z=log.a - log.b), dict.fromkeys(names, 2), "z")
    m = Model()
    m.maximize(interp(fit, *(x := m.variables("x", 6))))
    assert any("far from its points" in note for note in m.optimize().notes)
    x.fix(log.iloc[0].to_numpy() + 0.01)
    assert not any("far from" in note for note in m.optimize().notes)
