"""Products of a capacity and a change of level become differences of contents."""

import pytest
from lowered_views import lowered, row_of

from pwnl import Model
from pwnl.presolve.contents import with_contents


def store(hours, least_size=1, is_integer=False, is_chain=True):
    m = Model()
    size = m.variable("size", least_size, 3)
    level = m.variables("level", 2 * hours, lb=0, ub=2, integer=is_integer)
    starts = range(hours) if is_chain else range(0, 2 * hours, 2)
    m.minimize(sum(size * (level[t] - 0.75 * level[t + 1]) for t in starts))
    return lowered(m)


def test_each_level_gets_a_content_that_counts_from_its_middle():
    """size * (a - 0.75 * b) = (a - 1) * size - 0.75 * (b - 1) * size + 0.25 * size"""
    before = store(4)
    after = with_contents(before)
    contents = [f"(level[{t}] - 1)*size" for t in range(5)]
    assert [product.name for product in after.products] == contents
    for t, product in enumerate(after.products):
        assert [after.names[j] for j in product.factors] == [f"level[{t}] - 1", "size"]
        assert row_of(after, t - 9) == (1, {f"level[{t}]": 1, f"level[{t}] - 1": -1}, 1)
    for t, flow in enumerate(before.products):
        terms = {contents[t]: 1, contents[t + 1]: -0.75, "size": 0.25, flow.name: -1}
        assert row_of(after, after.definitions[flow.output]) == (0, terms, 0)


@pytest.mark.parametrize(
    "options",
    [{"hours": 3}, {"least_size": 3}, {"is_integer": True}, {"is_chain": False}],
    ids=["few hours", "a fixed size", "whole levels", "no level in common"],
)
def test_other_products_stay(options):
    problem = store(**{"hours": 4} | options)
    assert with_contents(problem) is problem
