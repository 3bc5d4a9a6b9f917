"""The stages of a chain, and the states that cross their boundaries."""

import numpy as np
import pytest
from chain_models import RULES, Schedule
from debug_solution import extended

from pwnl import Model, Table, interp
from pwnl.presolve.implied_integers import with_implied_integers
from pwnl.search.structure import grouping, min_cut
from pwnl.search.structure.layout import Layouts


@pytest.mark.parametrize("rule", RULES)
def test_the_stages_are_the_hours_in_order(rule):
    m = Schedule(3, rule, hours=20).model()
    problem, _ = grouping.untied(m._snapshot().lower(lambda: None))
    stages = min_cut.find_chain(problem).of_columns
    of_hours = stages[[problem.names.index(f"on[{t}]") for t in range(20)]]
    assert (np.diff(of_hours) >= 0).all() or (np.diff(of_hours) <= 0).all()
    assert np.bincount(of_hours).max() <= (3 if rule == "minimum run" else 2)


@pytest.mark.parametrize(
    ("write", "is_whole"),
    [
        (lambda up, down, rise: [up >= rise], True),
        (lambda up, down, rise: [up - down == rise], True),
        (lambda up, down, rise: [2 * up >= 2 * rise], True),
        (lambda up, down, rise: [up >= 0.5 * rise], False),
        (lambda up, down, rise: [up >= rise - 0.5], False),
        (lambda up, down, rise: [up + down >= rise], False),
    ],
)
def test_which_starts_an_optimum_can_leave_whole(write, is_whole):
    m = Model()
    on = m.variables("on", 2, binary=True)
    up, down = m.variable("up", 0, 1), m.variable("down", 0, 1)
    m.constraints(write(up, down, on[1] - on[0]))
    for weight, expected in ((1, is_whole), (-1, False)):
        m.minimize(weight * up)
        problem = with_implied_integers(m._snapshot().lower())
        assert problem.integer[problem.names.index("up")] == expected


def test_a_speed_and_its_square_cross_a_boundary_once(monkeypatch):
    m, layouts = Model(), []
    speed = m.variables("speed", 13, lb=1, ub=5)
    force = m.variables("force", 12, lb=-9, ub=9)
    m.constraints(speed[1:] ** 2 - speed[:-1] ** 2 == force - 0.3 * (speed[1:] + speed[:-1]))
    m.minimize(interp(Table([[-9, 0, 4, 9]], [2, 1, 6, 7]), force).sum() - speed.sum())
    make = Layouts.__init__
    monkeypatch.setattr(Layouts, "__init__", lambda own, *a: layouts.append(own) or make(own, *a))
    assert m.optimize(method="parts", gap=1e-6).status == "optimal"
    assert layouts and not layouts[0].needs_multipliers


@pytest.mark.parametrize("multiplier", [-3.0, 3.0])
def test_the_stages_costs_add_up_to_the_objective_at_any_multipliers_of_equations(multiplier):
    m = Model()
    level, flow = m.variables("level", 9, lb=0, ub=5), m.variables("flow", 8, lb=0, ub=2)
    m.constraint(level[0] == 2)  # Its column is fixed below, so that this row is in no stage.
    m.constraints(level[1:] == level[:-1] + flow - 1)
    m.minimize(interp(Table([[0, 1, 2]], [0, 3, 4]), flow).sum() + level.sum())
    level[0].fix(2)
    problem = m._snapshot().lower()
    x = extended(problem, [2, 3, 2, 2, 1, 2, 2, 3, 3, 2, 0, 1, 0, 2, 1, 2, 1])
    layouts = Layouts(problem, min_cut.find_chain(problem), np.zeros(0, np.intp))
    costs = layouts.costs(np.full(len(problem.rows), multiplier))
    stages = [layouts.of_stage(stage, costs) for stage in range(layouts.count)]
    total = sum(stage.problem.cost[:-6] @ x[stage.columns] for stage in stages)
    assert total + costs.constant == pytest.approx(3 * 3 + 3 * 4 + 20)
