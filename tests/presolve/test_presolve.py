"""What lowering and presolve make of a model, where the optimum alone would not show it."""

import numpy as np
import pytest

from pwnl import Model, Table, interp
from pwnl.presolve import cropping
from pwnl.presolve.bounds import implied_bounds


def presolved(m):
    problem = m._snapshot().lower()
    cropped = cropping.crop(problem, implied_bounds(problem, lambda: None), lambda: None)
    return cropping.drop_dead_cells(cropped, lambda: None)


def test_tables_and_products_on_the_same_inputs_share_a_block():
    m = Model()
    x, y = m.variables("x", 2)
    first, second = (Table([range(3)] * 2, np.full((3, 3), value)) for value in (1, 2))
    m.minimize(interp(first, x, y) + interp(second, x, y) + x * y + 2 * y * x + x * (1 - y) + x**2)
    problem = m._snapshot().lower()
    assert [len(block.outputs) for block in problem.blocks] == [4]
    assert [product.name for product in problem.products] == ["x[0]*x[0]"]


def test_grid_is_cropped_and_dead_cells_lose_their_corners():
    m = Model()
    x, y = m.variable("x", 0.5), m.variable("y")
    m.constraint(x + y <= 2.75)
    m.maximize(interp(Table([range(6)] * 2, np.ones((6, 6))), x, y))
    (block,) = presolved(m).blocks
    assert block.axes[0] == pytest.approx([0.5, 1, 2, 2.75])
    assert block.axes[1] == pytest.approx([0, 1, 2, 2.25])
    assert np.argwhere(~block.present).tolist() == [[2, 3], [3, 2], [3, 3]]


def test_a_blends_qualities_lie_between_its_streams():
    m = Model()
    streams = m.variables("stream", 2, lb=0, ub=50)
    flow, water, gas = m.variables("blend", 3)
    water_cuts, gas_ratios = np.array([0.2, 0.6]), np.array([70, 150])
    m.constraint(flow == streams.sum())
    m.constraint(water * flow == water_cuts @ streams)
    m.constraint(gas * (1 - water) * flow == (gas_ratios * (1 - water_cuts)) @ streams)
    axes = [np.linspace(1, 100, 8), np.linspace(0, 1, 8), np.linspace(0, 1000, 8)]
    m.minimize(interp(Table(axes, np.ones((8, 8, 8))), flow, water, gas))
    (block,) = presolved(m).blocks
    for axis, (low, high) in zip(block.axes[1:], [water_cuts, gas_ratios]):
        assert 0.99 * low < axis[0] <= low and high <= axis[-1] < 1.01 * high
