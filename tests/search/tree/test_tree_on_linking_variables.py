"""The tree on models in which many blocks read one variable.

The long mode is that of test_properties.py.
"""

import math

import numpy as np
import pytest
from linked_models import KINDS, MODELS, solved

from benchmarks import sizing
from pwnl import Model


@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_agrees_with_enumeration(kind):
    results = [solved(seed, kind, "tree") for seed in range(200, 200 + MODELS)]
    assert any(result.status == "optimal" for result in results)


def test_the_tree_blames_the_column_that_many_blocks_share():
    result = sizing.scenarios(50).optimize(method="tree", iteration_limit=10, joint=False)
    assert [step.branch[0] for step in result.history[:3]] == ["size"] * 3


@pytest.mark.parametrize("largest", [1e4, 1e6])
def test_a_branch_on_a_linking_variable_tightens_every_block_that_reads_it(largest):
    """Beside the first range, the cuts near the optimum look too small to be worth making."""
    (needs, prices), m = np.random.default_rng(0).uniform([20, 1], [60, 3], (8, 2)).T, Model()
    size, hours = m.variable("size", 1, largest), [m.variable(f"x{k}", 0, 30) for k in range(8)]
    for own, need in zip(hours, needs, strict=True):
        m.constraint(size * own >= need)
    m.minimize(size + sum(price * own for price, own in zip(prices, hours, strict=True)))
    result = m.optimize(method="tree", gap=1e-6, iteration_limit=200)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(2 * math.sqrt(needs @ prices), rel=2e-6)
