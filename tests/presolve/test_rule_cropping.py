"""A large grid is cut to its inputs' bounds, and keeps only the breakpoints that it needs."""

import numpy as np
import pytest
from lowered_views import implied, lowered, no_clock, range_of, stated
from pytest import approx

from pwnl import Model, Table, interp
from pwnl.presolve.cropping import crop, drop_dead_cells, with_room, with_tables_cropped
from pwnl.presolve.intervals import Infeasible


def looked_up(values, *ranges):
    m, table = Model(), Table([range(len(values))], values)
    m.minimize(sum(interp(table, m.variable(f"x{k}", *ends)) for k, ends in enumerate(ranges)))
    return lowered(m)


def test_a_large_grid_is_cut_to_the_implied_bounds():
    m = Model()
    x, y = m.variable("x", 10.5), m.variable("y", 2)
    m.constraint(x + y <= 14.5)
    m.minimize(interp(Table([range(40)] * 2, np.outer(np.arange(40) ** 2, range(40))), x, y))
    problem = lowered(m)
    (block,) = crop(problem, implied(problem), no_clock).blocks
    assert block.axes[0] == approx([10.5, 11, 12, 12.5])
    assert block.axes[1][:3] == approx([2, 3, 4]) and block.axes[1][-1] == approx(4)
    assert block.values[0, :, :3] == approx(np.outer([110.5, 121, 144, 156.5], [2, 3, 4]))


def test_only_the_bends_of_a_long_axis_are_kept():
    problem = looked_up(abs(np.arange(1000) - 300), (100, 450))
    (block,) = with_tables_cropped(problem, stated(problem), no_clock).blocks
    assert block.axes[0].tolist() == [100, 300, 450]
    assert block.values.tolist() == [[200, 0, 150]]


def test_blocks_with_the_same_bounds_share_their_cropped_grid():
    problem = looked_up(np.arange(1000) ** 2, (1, 3), (1, 3), (2, 4))
    first, second, third = with_tables_cropped(problem, stated(problem), no_clock).blocks
    assert first.values is second.values
    assert (first.values.tolist(), third.values.tolist()) == ([[1, 4, 9]], [[4, 9, 16]])


@pytest.mark.parametrize(
    ("size", "ends"), [(20, (1, 3)), (1000, (0, 999))], ids=["small", "all used"]
)
def test_a_grid_that_is_not_worth_cropping_stays(size, ends):
    problem = looked_up(np.arange(size) ** 2, ends)
    assert with_tables_cropped(problem, stated(problem), no_clock) is problem


def test_a_sliver_gets_a_ten_thousandth_of_its_old_range_on_each_side():
    problem = looked_up(np.arange(11), (0, 10))
    sliver = stated(problem)
    sliver.low[1] = sliver.high[1] = 5
    assert range_of(problem, "x0", with_room(problem, stated(problem), sliver)) == approx(
        (4.999, 5.001)
    )


def test_a_table_without_a_live_cell_is_infeasible():
    m = Model()
    m.constraint(interp(Table([range(4)], [0, 1, 2, 9]), m.variable("x", 0, 2)) >= 3)
    with pytest.raises(Infeasible):
        drop_dead_cells(lowered(m), no_clock)
