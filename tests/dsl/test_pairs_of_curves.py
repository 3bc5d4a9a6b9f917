"""Products and quotients of everyday curves, against dense sampling.

The long mode is that of tests/search/test_properties.py. From 2,000 models on, it takes every pair.
"""

import itertools
import os
from random import Random

import numpy as np
import pytest

from pwnl import Model

MODELS = int(os.environ.get("PWNL_MODELS", 60))
CURVES = [
    *["x", "1 - x", "2 * x + 3", "x**2", "1 - x**2", "(x - 0.4)**2", "x**3 - x", "abs(x - 0.3)"],
    *["np.sqrt(x)", "x**0.6", "x**1.852", "1 - np.sqrt(x)", "np.sqrt(x) + 2", "abs(x)**0.852"],
    *["np.sqrt(1 - x**2)", "np.sqrt(1 - 0.7 * x)", "np.sqrt(0.3 - x / 7)", "(3 * x - 0.1)**1.5"],
    *["np.exp(-x)", "np.exp(2 * x - 1)", "1 - np.exp(-3 * x)", "2**x", "np.exp(-x**2)"],
    *["np.log(x)", "np.log(1 + x)", "1 - np.log(x)", "np.log10(2 * x)", "1 / (1 + np.exp(-x))"],
    *["1 / (x + 4)", "x / (x + 4)", "np.tanh(x)", "np.sin(3 * x)", "np.maximum(x, 0.5)"],
]
RANGES = [(0, 1), (0.05, 3), (-2, 2), (0, 40)]
PAIRS = [f"({a}) {sign} ({b})" for a, b in itertools.product(CURVES, CURVES) for sign in "*/"]


def value(text, x):
    with np.errstate(all="ignore"):
        return eval(text, {"np": np, "x": x})


def is_tame(text, points):
    """Whether it has values, and stays clear of poles, at which no optimum need exist."""
    values = value(text, points)
    divisor = value("(" + (text.partition(") / (")[2] or "1 + 0 * x)"), points)
    if np.isinf(values).any() or not np.isfinite(values).any():
        return False
    return np.nanmin(divisor) > 0.05 or np.nanmax(divisor) < -0.05


@pytest.mark.parametrize("stream", [0, 1])
def test_the_optimum_is_that_of_dense_sampling(stream):
    chosen, solved = Random(0).sample(PAIRS, min(4 * MODELS, len(PAIRS)))[stream::2], 0
    for text in chosen:
        low, high = Random(text).choice(RANGES)
        points = np.linspace(low, high, 100_001)
        if not is_tame(text, points) or ("log" in text and low <= 0):
            continue
        solved += 1
        m = Model()
        x = m.variable("x", low, high)
        for sign in (1, -1):
            m.minimize(sign * value(text, x))
            result, best = m.optimize(time_limit=20), np.nanmin(sign * value(text, points))
            case = text, low, high, sign, result
            assert result.status == "optimal" and result.bound <= best + 1e-9 * abs(best), case
            in_numpy = sign * value(text, np.float64(result[x]))
            assert in_numpy == pytest.approx(result.objective, rel=1e-6, abs=1e-6), case
    assert solved > 0.4 * len(chosen)


@pytest.mark.parametrize("stream", [0, 1])
def test_a_plan_on_the_edge_of_a_root_evaluates_in_numpy(stream, method):
    roots = [
        *["np.sqrt({a} - {b} * x)", "np.sqrt({a} - x / {b})", "({a} * ({b} - x))**1.5"],
        *["np.sqrt({a} - {b} * x**2)", "np.sqrt({a} - x * y / {b})", "np.sqrt({a} * y - x / {b})"],
        *["np.sqrt({a} - (x / {b})**2 - (y - 1)**2 / 9)", "np.sqrt(np.log({a} + 1 - x / {b}))"],
    ]
    random = Random(stream)
    for root in roots * (3 if method == "tree" else 1):
        text = root.format(a=random.randint(2, 30) / 10, b=random.randint(2, 30) / 10) + " - x"
        m = Model()
        variables = {"x": m.variable("x", 0, 50), "y": m.variable("y", 1, 2)}
        m.minimize(eval(text, {"np": np, **variables}))
        result = m.optimize(method=method, time_limit=20)
        plan = {name: np.float64(result[name]) for name in variables}
        assert result.status == "optimal", text
        assert eval(text, {"np": np, **plan}) == pytest.approx(result.objective, abs=1e-6), text


def test_a_plan_that_is_exactly_on_the_edge_stays_there():
    m = Model()
    x, y = m.variable("x", 0, 1), m.variable("y", 0.3, 1)
    m.minimize(np.sqrt(1 - x**2) + np.sqrt(y - 0.3) + np.sqrt(2 - 2 * x))
    result = m.optimize()
    assert (result[x], result[y], result.objective) == (1, 0.3, 0)


@pytest.mark.parametrize("shift", [20, 90])
def test_a_shifted_exponential_does_not_overflow(shift):
    m, text = Model(), f"x * np.exp(x - {shift}) - x"
    m.minimize(value(text, m.variable("x", 0, 330 + shift)))
    best = value(text, np.linspace(0, 100, 100_001)).min()
    assert m.optimize().objective == pytest.approx(best, rel=1e-4)


@pytest.mark.parametrize("text", ["x * np.log(x) + 3 * x", "(x - 2) * np.log(x - 2) + 3 * x"])
def test_an_integer_in_x_log_x_leaves_out_0(text):
    m = Model()
    m.minimize(value(text, m.variable("n", 0, 5, integer=True)))
    result = m.optimize()
    assert (result.status, result.objective) == ("optimal", np.nanmin(value(text, np.arange(6))))
