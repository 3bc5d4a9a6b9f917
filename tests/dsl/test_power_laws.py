"""Products in one variable, as one block. Expected values come from a fine grid."""

import numpy as np
import pytest

from pwnl import Model, UsageError

FORMULAS = [
    ("q * abs(q)", -3, 4),
    ("abs(q) * 2 * q", -3, 4),
    ("0.3 * q * abs(q) ** 0.852", -3, 4),
    ("q * abs(-2 * q) ** 0.852", -3, 4),
    ("(1 - q) * abs(q - 1) ** 0.852", -3, 4),
    ("q * np.sqrt(q * q)", -3, 4),
    ("q * (q**2) ** 0.426", -3, 4),
    ("q * abs(q) * abs(q) ** 0.5", -3, 4),
    ("q * np.maximum(q, -q)", -3, 4),
    ("q * np.minimum(q, -q)", -3, 4),
    ("(2 * abs(q) + 3) * q", -3, 4),
    ("q * (1 - 0.5 * abs(3 * q) ** 0.852)", -3, 4),
    ("q * q**0.852", 0, 4),
    ("-q * np.sqrt(2 * q) * q", 0, 4),
    ("(q - 1) ** 0.5 * (3 * q - 3) ** 0.3", 1, 4),
    ("q * (np.sqrt(q) - 2)", 0, 4),
    ("q * np.exp(-q)", -1, 6),
    ("q / (3 * np.exp(2 * q + 1))", -1, 6),
    ("(1 - np.exp(-q)) * q", -2, 6),
    ("(q + 2) * np.exp(1 - 0.5 * q)", -3, 40),
    ("q * 2**q", -9, 2),
    ("q * np.log(q)", 0, 3),
    ("q * np.log(2 * q)", 0.1, 3),
    ("q / (2 + q)", 0, 9),
]


def modelled(formula, low, high):
    m = Model()
    return m, (q := m.variable("q", low, high)), eval(formula, {"q": q, "np": np})


@pytest.mark.parametrize(("formula", "low", "high"), FORMULAS)
def test_it_is_one_block_with_the_right_values(formula, low, high, method):
    m, q, value = modelled(formula, low, high)
    grid = np.linspace(low + 1e-12, high, 200_001)
    values = eval(formula, {"q": grid, "np": np})
    for slope in np.quantile(np.gradient(values, grid), [0.2, 0.7]):
        for sign in (1, -1):
            m.minimize(sign * (value - slope * q))
            result, best = m.optimize(method=method), (sign * (values - slope * grid)).min()
            assert result.status == "optimal" and result.bound <= best + 1e-9
            assert result.objective == pytest.approx(best, rel=2e-4, abs=1e-5)
    spans_too_much = "3 * np.exp" in formula or high == 40  # for one grid
    assert len(m.optimize(method="tree").history[0].cell) == 1 or spans_too_much


@pytest.mark.parametrize(
    "formula",
    [
        *("q * abs(q + 1)", "q * np.log(q + 4)", "q * abs(q) + abs(q)", "(q + 5) * q * abs(q)"),
        *("q * (abs(q) + np.sin(q))", "(q - 1) * (abs(q) - 2) * q", "q * (abs(q) - np.exp(q) + 2)"),
        *("np.sqrt(q + 3) * np.sqrt(2 - q)", "q / (1 + np.exp(q))", "q * (0 * abs(q) + 2)"),
    ],
)
def test_near_misses_and_further_factors_keep_their_meaning(formula):
    m, _, value = modelled(formula, -3, 2)
    values = eval(formula, {"q": np.linspace(-3, 2, 500_001), "np": np})
    for sign in (1, -1):
        m.minimize(sign * value)
        assert m.optimize().objective == pytest.approx((sign * values).min(), rel=2e-4)


@pytest.mark.parametrize(
    "formula", ["np.sqrt(q) * np.sqrt(q)", "q * np.sqrt(q)", "q * q**0.3 * q**0.7"]
)
def test_joined_roots_still_keep_their_argument_from_below_0(formula):
    m, q, value = modelled(formula, -3, 2)
    m.minimize(value + q)
    assert m.optimize().objective == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("formula", "most"),
    [("q * abs(q) ** 0.852", 5 ** (1 / 1.852)), ("(2 * abs(q) + 3) * q", 1), ("5 * q * q**0.5", 1)],
)
def test_a_pipes_loss_bounds_a_flow_that_has_no_bounds(formula, most):
    m, q, loss = modelled(formula, None, None)
    m.constraints([loss <= 5, loss >= -2])
    m.maximize(q)
    assert m.optimize().objective == pytest.approx(most, rel=1e-4)


@pytest.mark.parametrize("formula", ["np.sign(q) * q**2", "np.copysign(abs(q) ** 1.852, q)"])
def test_a_sign_is_refused_with_the_spelling_that_works(formula):
    with pytest.raises(UsageError, match=r"as q \* abs\(q\)"):
        modelled(formula, -3, 2)
