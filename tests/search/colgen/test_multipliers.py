"""How the Lagrange multipliers move, and which constraints they are put on."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from chain_models import Schedule

from pwnl import Model, Table, interp
from pwnl.search.colgen.lagrangian import Lagrangian
from pwnl.search.multipliers import StabilisedDuals


def tried(distance):
    """Return two multipliers whose best is (1, 1), and their box, after a step of the first."""
    scaling = SimpleNamespace(row_scale=np.ones(2), objective_scale=1.0)  # a test double
    multipliers, rows = StabilisedDuals(scaling, np.array([1 - distance, 1.0]), 0.0), np.arange(2)
    low, high = multipliers.box(rows)
    multipliers.propose(rows, np.array([high[0], 1.0]), promised=1e-3 - distance)
    multipliers.judge(lambda values: -abs(values - 1).sum())
    after = multipliers.box(rows)
    return multipliers.centre, (after.high - after.low) / (high - low)


def test_multipliers_that_prove_more_become_the_centre_and_their_box_widens():
    centre, growth = tried(0.5)
    assert 0.5 < centre[0] < 1 and growth[0] > 1 == pytest.approx(growth[1])


def test_multipliers_that_prove_less_are_left_and_their_box_narrows():
    centre, growth = tried(0.0)
    assert centre.tolist() == [1, 1] and growth[0] < 1 == pytest.approx(growth[1])


@pytest.fixture
def first_round(monkeypatch):
    """Return a function that gives a model's first partition, the hull's bound and the round's.

    Both bounds are on the objective as it is minimised.
    """

    def solve(m):
        found, price = [], Lagrangian.price

        def watched(lagrangian, multipliers, allowed_gap, *arguments):
            priced = yield from price(lagrangian, multipliers, allowed_gap, *arguments)
            found.append((lagrangian.partition, priced.bound + allowed_gap))
            return priced

        monkeypatch.setattr(Lagrangian, "price", watched)
        result = m.optimize(method="parts", iteration_limit=2, without=["benders"])
        partition, proved = found[0]
        return partition, m._sign * result.history[0].relaxed, proved

    return solve


def test_each_store_has_one_multiplier_at_each_boundary(first_round):
    partition, _, _ = first_round(Schedule(0, "three stores", hours=16).model())
    rows = partition.linking_rows
    assert len(rows) == 3 * (partition.count - 1) > 0
    assert sorted(set(rows.coefficient)) == [-1, 1] and len(rows.column) == 2 * len(rows)


def test_the_hulls_multipliers_prove_the_hulls_bound(first_round):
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
    assert -math.inf < hull <= proved + 1e-6
