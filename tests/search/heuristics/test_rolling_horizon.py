"""The first plan of a long chain, against a dynamic programme or an LP."""

import math

import numpy as np
import pytest
from scipy import optimize
from stores import store

from pwnl import Model, Table, interp
from pwnl.search.heuristics import rolling_horizon


@pytest.mark.parametrize("most", [math.inf, 1300])
def test_a_long_horizon_gets_its_plan_window_by_window(most, monkeypatch, no_whole_tree):
    monkeypatch.setattr(rolling_horizon, "is_one_window", lambda _: False)
    m, optimum = store(480, most=most)
    result = m.optimize(method="parts", iteration_limit=1)
    assert result.status == "iteration_limit"
    assert optimum <= result.objective + 1e-7 <= 1.15 * optimum


def test_terminal_penalties_give_a_first_plan_to_a_store_that_must_end_full(monkeypatch):
    m, hours = Model(), 240
    price = 2 + np.sin(np.arange(hours) / 4)
    flow = m.variables("flow", hours, lb=0, ub=1.02)
    level = m.variables("level", hours, lb=0, ub=40)
    m.constraints(level.diff(fill=38) == interp(Table([[0, 0.5, 1.02]], [0, 0.6, 1.1]), flow) - 1)
    m.constraint(level[-1] >= 38)
    m.minimize(price @ flow)
    # The table is concave, so an LP on its two pieces gives the optimum.
    sums = np.tril(np.ones((hours, hours)))
    rises, drawn = np.c_[1.2 * sums, 0.5 / 0.52 * sums], sums.sum(axis=1) - 38
    floor = np.r_[np.zeros(hours - 1), 38]
    limits = np.r_[40 + drawn, -floor - drawn]
    widths = [(0, 0.5)] * hours + [(0, 0.52)] * hours
    best = optimize.linprog(np.r_[price, price], np.r_[rises, -rises], limits, bounds=widths).fun

    monkeypatch.setattr(rolling_horizon, "is_one_window", lambda _: False)
    first = m.optimize(method="parts", iteration_limit=1, without=["centre"]).objective
    assert best - 1e-6 <= first < 1.15 * best
    unaided = m.optimize(method="parts", iteration_limit=1, without=["centre", "terminal-penalty"])
    assert unaided.objective == math.inf
