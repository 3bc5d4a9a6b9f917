"""Switched constraints, and ramps whose side is known, become plain rows."""

from math import inf

import numpy as np
import pytest
from lowered_views import lowered, row_of, stated

from pwnl import Model
from pwnl.errors import UnboundedFactorError
from pwnl.presolve.implications import as_big_m_rows, big_ms, blurred, decided


def switched(most=10, switch=(0, 1)):
    m = Model()
    m.constraint(m.variable("x", 0, most) <= 3, on=m.variable("on", *switch, binary=True))
    return lowered(m)


def ramp(least, most):
    m = Model()
    m.maximize(np.maximum(m.variable("x", least, most), 0))
    return lowered(m)


def test_the_big_m_is_the_most_by_which_the_row_can_be_broken():
    problem = switched()
    assert big_ms(problem, stated(problem)).tolist() == [7]
    found = as_big_m_rows(problem, stated(problem))
    assert row_of(found, 0) == (-inf, {"x": 1, "on": 7}, 10)
    assert len(found.implications.rows) == 0


def test_a_big_m_is_rounded_up_to_twelve_bits():
    problem, size = switched(10.1), 3636 / 512  # 7.1 is 3635.2 / 512.
    assert row_of(as_big_m_rows(problem, stated(problem)), 0) == (
        -inf,
        {"x": 1, "on": size},
        3 + size,
    )


def test_no_big_m_will_do_for_an_unbounded_row():
    problem = switched(None)
    with pytest.raises(UnboundedFactorError, match="'x' has no upper bound"):
        as_big_m_rows(problem, stated(problem))


@pytest.mark.parametrize(("most", "names"), [(1e6, []), (1e12, ["on"])])
def test_only_a_vast_big_m_blurs_its_side(most, names):
    problem = switched(most)
    assert [problem.names[j] for j in blurred(problem, stated(problem))] == names


@pytest.mark.parametrize(("value", "rows"), [(0, []), (1, [(-inf, {"x": 1}, 3)])])
def test_a_fixed_switch_leaves_a_plain_row_or_none(value, rows):
    found = decided(switched(switch=(value, value)))
    assert [row_of(found, row) for row in range(len(found.rows))] == rows
    assert len(found.implications.rows) == 0


@pytest.mark.parametrize(("ends", "terms"), [((0, 2), {"x": -1}), ((-2, 0), {})])
def test_a_ramp_on_one_side_of_its_kink_is_a_line(ends, terms):
    problem = ramp(-2, 2)
    (product,), bounds = problem.products, stated(problem)
    bounds.low[1], bounds.high[1] = ends
    found = decided(problem.with_bounds(*bounds))
    assert not found.products and row_of(found, -1) == (0, {product.name: 1, **terms}, 0)


def test_what_is_still_open_stays():
    for problem in (switched(), ramp(-2, 2)):
        assert decided(problem) is problem
