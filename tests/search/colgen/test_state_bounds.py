"""Bound tightening on the states between subproblems, against enumeration."""

import itertools
import math

import numpy as np
import pytest

from pwnl import Model, Table, interp
from pwnl.search.colgen import column_generation, state_bounds
from pwnl.search.heuristics import rolling_horizon
from pwnl.search.structure import analysis


def burning(legs):
    """Each leg burns a share of the mass, by its setting. Return the model and its optimum."""
    shares, hours = np.array([0.02, 0.028, 0.031]), np.array([3.0, 2.0, 1.0])
    m, masses = Model(), [20, 60, 100]
    setting = m.variables("setting", legs, lb=0, ub=2, integer=True)
    mass = m.variables("mass", legs + 1, lb=20, ub=100)
    burn = Table([masses, range(3)], np.outer([5, 58, 100], shares))
    m.constraints(mass[1:] == mass[:-1] - interp(burn, mass[:-1], setting))
    m.constraints([mass[0] == 100, interp(Table([range(3)], hours), setting).sum() <= 2 * legs])
    m.minimize(mass[0] - mass[-1])
    best = math.inf
    for settings in itertools.product(range(3), repeat=legs):
        left = 100.0
        for k in settings:
            left -= shares[k] * np.interp(left, masses, [5, 58, 100])
        if hours[list(settings)].sum() <= 2 * legs:
            best = min(best, 100 - left)
    return m, mass, best


def test_states_are_tightened_to_what_the_legs_can_burn(idle_tree, monkeypatch):
    (m, mass, optimum), boxes = burning(8), []

    def watched(partition, *arguments):
        box = yield from state_bounds.tightened_states(partition, *arguments)
        boxes.extend([dict(zip(partition.problem.names, zip(*box)))] if box else [])
        return box

    monkeypatch.setattr(column_generation, "tightened_states", watched)
    monkeypatch.setattr(rolling_horizon, "propagated", lambda structure, _: structure)
    monkeypatch.setattr(analysis, "find_chain", lambda *_: None)
    result = m.optimize(method="parts", gap=1e-7)
    assert result.bound <= optimum == pytest.approx(result.objective)
    for leg in (2, 4, 6):
        low, high = boxes[0][f"mass[{leg}]"]
        assert low - 1e-9 <= result[mass[leg]] <= high + 1e-9
    assert boxes[0]["mass[2]"][1] <= 100 - 2 * 1.9  # Intervals alone allow a burn of 0.1 a leg.
