"""An input that is the ratio of two other columns is cropped to what the rows allow."""

import numpy as np
import pytest
from lowered_views import lowered, no_clock
from pytest import approx

from pwnl import Model, Table, interp
from pwnl.presolve.ratios import crop_by_ratios


def cropped(flows=(1, 10), extra=0):
    m, axis = Model(), np.linspace(*flows, 100)  # A small grid is given no ratios.
    flow, cut = m.variable("flow", *flows), m.variable("cut", 0, 1)
    sign = np.sign(flows[-1])
    m.constraints(
        [sign * cut * flow >= sign * 0.2 * flow, sign * cut * flow <= sign * 0.6 * flow + extra]
    )
    m.minimize(interp(Table([axis, [0, 0.5, 1]], np.ones((100, 3))), flow, cut))
    (block,) = (problem := lowered(m)).blocks
    assert block.ratios
    return block, crop_by_ratios(problem, block, no_clock)


@pytest.mark.parametrize("flows", [(1, 10), (-10, -1)])
def test_the_ratios_axis_is_cut_to_the_rows_slopes(flows):
    flow, cut = cropped(flows)[1].axes
    assert (flow[0], flow[-1]) == flows
    assert cut == approx([0.2, 0.5, 0.6], abs=1e-4) and cut[0] <= 0.2 and cut[-1] >= 0.6


def test_a_constant_counts_most_at_the_least_flow():
    assert cropped((2, 10), extra=0.5)[1].axes[1][-1] == approx(0.6 + 0.5 / 2, abs=1e-4)


def test_a_flow_that_can_be_zero_says_nothing_of_the_ratio():
    block, found = cropped((0, 10))
    assert found is block
