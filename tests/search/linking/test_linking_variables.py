"""Random schedules with a size, a peak or a cyclic horizon, against enumeration.

The long mode is that of test_properties.py.
"""

import math

import numpy as np
import pytest
from debug_solution import watching
from linked_models import KINDS, MODELS, Design, branches, engine_by_grid, gearbox, solved

from benchmarks import sizing
from pwnl import Model, Table, interp
from pwnl.search import solve, tuning
from pwnl.search.colgen.column_generation import ColumnGeneration
from pwnl.search.structure.layout import Layouts


@pytest.mark.parametrize("kind", KINDS)
def test_benders_in_the_nodes_agrees_with_enumeration(kind):
    results = [solved(seed, kind, "parts") for seed in range(MODELS)]
    assert sum(r.method == "parts" and bool(branches(r)) for r in results) >= MODELS / 8


@pytest.mark.parametrize("kind", KINDS)
def test_column_generation_in_the_nodes_never_loses_the_optimum(kind, monkeypatch):
    monkeypatch.setattr(Layouts, "needs_multipliers", True)
    actions = set()
    for seed in range(100, 100 + MODELS // 2):
        design = Design(seed, kind)
        m, (best, plan) = design.model(), design.best()
        with watching(m, plan):
            result = m.optimize(method="parts", iteration_limit=30, without=["benders"])
        assert result.bound - 1e-7 <= best <= result.objective + 1e-5, seed
        actions |= {step.action for step in result.history}
    assert "branch" in actions


def test_the_first_stage_of_scenarios_is_branched_on(no_whole_tree):
    result, best = sizing.scenarios(16).optimize(method="parts", gap=1e-3), engine_by_grid(16)
    assert (result.status, branches(result)) == ("optimal", {"size"})
    assert result.bound <= best <= result.objective + 1e-4 <= 1.0011 * best


def test_a_node_whose_method_has_stalled_is_branched_on(no_whole_tree, monkeypatch):
    """No fixed-design subproblem blames the ranges, and column generation can go no deeper."""

    def stalled_double(_):
        yield
        return False

    monkeypatch.setattr(tuning, "LINKING_FIXED_DESIGN_GAIN", math.inf)
    monkeypatch.setattr(ColumnGeneration, "deepen", stalled_double)
    result, best = sizing.scenarios(16).optimize(method="parts", gap=1e-2), engine_by_grid(16)
    assert (result.status, branches(result)) == ("optimal", {"size"})
    assert result.bound <= best <= result.objective + 1e-4 <= 1.011 * best


@pytest.mark.parametrize("method", ["parts", "tree"])
def test_the_note_at_a_time_limit_names_the_variable_to_blame(method, monkeypatch):
    def run_out(step):
        clock.limit = math.inf if step.iteration < 8 else 0.0

    clock = solve.Clock(0.0, math.inf)
    monkeypatch.setattr(solve, "Clock", lambda *_: clock)
    result = sizing.scenarios(50).optimize(method=method, callback=run_out)
    assert result.status == "time_limit"
    assert "tighten the bounds on 'size'" in result.notes[-1]


def test_two_ratios_that_switches_choose_between(no_whole_tree):
    m, _, losses = gearbox(12, 2)
    each = np.array([losses(value) for value in np.linspace(1, 5, 401)])
    best = np.minimum(each[:, None], each).sum(axis=2).min()
    result = m.optimize(method="parts", gap=0.005)
    assert (result.status, branches(result)) == ("optimal", {"ratio[0]", "ratio[1]"})
    assert result.bound <= best and result.objective <= 1.005 * best


@pytest.mark.parametrize("by_a_constraint", [False, True])
def test_a_fixed_variable_is_a_number(by_a_constraint, trees):
    m, ratios, losses = gearbox(50, 1)
    m.constraint(ratios[0] == 2.3) if by_a_constraint else ratios[0].fix(2.3)
    result = m.optimize()
    assert (result.status, result.objective) == ("optimal", pytest.approx(losses(2.3).sum()))
    assert not any(tree.domain.blocks.count for tree in trees)


def test_a_value_that_cancels_is_left_to_propagation():
    m = Model()
    x, y = m.variable("x"), m.variable("y", 0, 1)
    x.fix(0.3)
    m.constraint(y == interp(Table([[0.1, 0.7]], [-1, 2]), x))  # It is 0, but for rounding.
    m.maximize(y)
    assert m.optimize().objective == pytest.approx(0, abs=1e-9)
