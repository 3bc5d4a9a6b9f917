"""How prices move, what they are put on, and the first plan of a chain."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize
from test_chains import Schedule, idle

from pwnl import Model, Table, interp
from pwnl.search import decomposition
from pwnl.search.colgen.column_generation import Rounds
from pwnl.search.heuristics import horizon
from pwnl.search.multipliers import Multipliers


def tried(distance):
    """Return two prices whose best is (1, 1), and their box, after a step of the first."""
    scaling = SimpleNamespace(row_scale=np.ones(2), objective_scale=1.0)  # a test double
    multipliers, rows = Multipliers(scaling, np.array([1 - distance, 1.0]), 0.0), np.arange(2)
    low, high = multipliers.box(rows)
    multipliers.propose(rows, np.array([high[0], 1.0]), promised=1e-3 - distance)
    multipliers.judge(lambda prices: -abs(prices - 1).sum())
    after = multipliers.box(rows)
    return multipliers.centre, (after.high - after.low) / (high - low)


def test_prices_that_prove_more_become_the_centre_and_their_box_widens():
    centre, growth = tried(0.5)
    assert 0.5 < centre[0] < 1 and growth[0] > 1 == pytest.approx(growth[1])


def test_prices_that_prove_less_are_left_and_their_box_narrows():
    centre, growth = tried(0.0)
    assert centre.tolist() == [1, 1] and growth[0] < 1 == pytest.approx(growth[1])


@pytest.fixture
def first_round(monkeypatch):
    """Return a function that gives a model's first parts, the hull's bound and their own."""

    def solve(m):
        found, price = [], Rounds._price

        def watched(rounds):
            hull, priced = rounds.bound, (yield from price(rounds))
            found.append((rounds._whole.partition, hull, priced.bound + rounds._allowed_gap()))
            return priced

        monkeypatch.setattr(Rounds, "_price", watched)
        monkeypatch.setattr(decomposition.Decomposition, "lines", idle)
        m.optimize(method="parts", iteration_limit=2)
        return found[0]

    return solve


def test_each_store_has_one_price_at_each_cut(first_round):
    partition, _, _ = first_round(Schedule(0, "three stores", hours=16).model())
    links = partition.links
    assert len(links) == 3 * (partition.count - 1) > 0
    assert sorted(set(links.coefficient)) == [-1, 1] and len(links.column) == 2 * len(links)


def test_the_hulls_prices_prove_the_hulls_bound(first_round):
    """Only propagation through the outlet's table shows that the flow stays under 2.4."""
    m, hours = Model(), 24
    volume, flow = m.variables("volume", hours, lb=0, ub=3), m.variables("flow", hours, lb=0, ub=9)
    before = volume.shift(1, fill=2)
    m.constraints(volume == before + 1.6 - flow)
    m.constraints(flow <= interp(Table([[0, 2, 4, 9]], [1, 1.8, 3, 9]), before))
    turbine = Table([[0, 1, 2, 4, 9]], [0, 0, 1.5, 3, 12])
    arriving = (flow + flow.shift(2, fill=1)) / 2
    m.maximize((2 + np.sin(np.arange(hours))) @ interp(turbine, arriving))
    _, hull, proved = first_round(m)
    assert proved >= hull - 1e-6


def test_a_store_that_must_end_full_is_steered_to_a_first_plan(monkeypatch):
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

    monkeypatch.setattr(horizon, "_ONE_WINDOW", 0)
    first = m.optimize(method="parts", iteration_limit=1).objective
    assert best - 1e-6 <= first < 1.15 * best
    monkeypatch.setattr(decomposition, "steered_plan", idle)
    assert m.optimize(method="parts", iteration_limit=1).objective == math.inf
