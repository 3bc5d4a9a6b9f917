"""The steps of the paper's Algorithm 1, on a table whose cells' optima have a closed form."""

import pickle

import numpy as np
import pytest

from pwnl import Model, Table, interp

PAPER = {"method": "milp", "formulation": "cc", "presolve": False, "refine": False}


def passes(peaks, corner=0.0):
    """Along x = y, a cell with peaks p on its other corners holds p / 2, and its hull reaches p."""
    values = np.diag(peaks, 1) + np.diag(peaks, -1)
    values[-1, -1] = corner
    m = Model()
    x, y = m.variable("x"), m.variable("y")
    m.constraint(x == y)
    m.maximize(interp(Table([range(len(values))] * 2, values, "f"), x, y))
    return m


def test_each_step_says_what_its_fix_found():
    result = passes([1.0, 1.1, 1.2, 0], corner=0.7).optimize(**PAPER)
    for steps in (result.history, pickle.loads(pickle.dumps(result)).history):
        assert [step.fixed_objective for step in steps] == pytest.approx([0.6, 0.55, 0.5, 0.7])
        points = [[*step.fixed_point.values()] for step in steps]
        expected = [[2.5, 2.5, 0.6], [1.5, 1.5, 0.55], [0.5, 0.5, 0.5], [4, 4, 0.7]]
        assert np.allclose(points, expected, atol=1e-4)


def test_it_stops_at_a_cell_that_cannot_beat_the_incumbent_and_does_not_exclude_it():
    result = passes([1.2, 0.0, 0.4]).optimize(**PAPER)
    first, last = result.history
    assert (first.action, first.fixed_objective) == ("exclude", pytest.approx(0.6))
    assert (last.action, last.cut, last.solver, last.fixed_point) == ("stop", None, None, None)
    assert last.relaxed == pytest.approx(0.4, abs=1e-4) and result.status == "optimal"


def test_a_step_of_the_tree_has_no_fix():
    steps = passes([1.0, 1.1]).optimize(method="tree").history
    assert {(step.fixed_objective, step.fixed_point) for step in steps} == {(None, None)}


def test_a_cut_prints_no_negative_zero_and_latex_parts_two_names():
    m = Model()
    x, y, b = m.variable("x", -1, 0), m.variable("y", 0, 1), m.variable("b", binary=True)
    m.constraint(y - x <= 1)
    m.minimize(x * y + b)
    step = m.optimize(**PAPER).history[0]
    assert "b = 0" in step.cut and "-0" not in step.cut
    assert r"\text{x} \cdot \text{y}" in step.subproblem._repr_latex_()
