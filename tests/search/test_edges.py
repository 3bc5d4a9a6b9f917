"""Small numbers that matter, the ends of functions' domains, and a student's first models."""

import math

import numpy as np
import pytest
from scipy import optimize

from pwnl import Model, ModelError, UnboundedFactorError

INF = math.inf


def model(objective, *constraints, **ranges):
    """A variable whose name is i or j is an integer, and b a binary."""
    m = Model()
    names = {name: m.variable(name, *own, integer=name in "ijb") for name, own in ranges.items()}
    for text in constraints:
        text, _, switch = text.partition(" if ")
        m.constraint(eval(text, {"np": np, **names}), on=names.get(switch))
    m.minimize(eval(objective, {"np": np, **names}))
    return m


def least(function, low, high):
    return optimize.minimize_scalar(function, bounds=(low, high), options={"xatol": 1e-10}).fun


QUARTIC = least(lambda x: x**4 - 3 * x**2 + x, -2, 0)
FREE, POSITIVE, WIDE = (-INF, INF), (0, INF), (-1000, 1000)
CASES = {
    "unbounded factor in a logarithm": (
        model("0.1 * y - np.log(x * y)", x=(1, 2), y=POSITIVE),
        1 - math.log(20),
    ),
    "unbounded sum in a logarithm": (
        model("x**2 + np.log(x + y)", "x * y == 1", x=FREE, y=(-INF, 1)),
        1 + math.log(2),
    ),
    "fixed at a domain's end": (model("np.sqrt(1 - h / 93)", h=(93, 93)), 0),
    "fixed a last digit past it": (model("np.sqrt(0.3 - 0.1 * h)", h=(3, 3)), 0),
    "up to a domain's end": (model("np.sqrt(1 - h / 93)", h=(0, 200)), 0),
    "a big-M that takes the side": (
        model("-b", "x >= 5", "x <= 10 if b", x=(0, 1e18), b=(0, 1)),
        -1,
    ),
    "a side that matters beside its big-M": (
        model("-x", "x <= 10.3 if b", "x <= 2 + 1e3 * b", "x <= 1e18 * b", x=(0, 1e18), b=(0, 1)),
        -10.3,
    ),
    "a denormal exponential": (model("i + 745 + np.exp(i)", i=(-745, 0)), 0),
    "a denormal bell": (model("np.exp(-x**2) - 1e3 * x + 27290", x=(0, 27.29)), 0),
    "a denormal power": (model("1e170 * x + x**2", x=(1e-162, 1)), 1e8),
    "a remainder beside a square": (
        model(
            "1e12 * (x - y)**2 - 1e-3 * x * y + 0.1 * x + z**2 + w**2",
            **dict.fromkeys("xyzw", (0, 1000)),
        ),
        -900,
    ),
    "a divisor that touches 0": (model("100 / x + x", x=POSITIVE), 20),
    "from below": (model("-100 / x - x", x=(-INF, 0)), 20),
    "by a constraint": (model("4 / (x - 1)**2 + x", "x >= 1", x=FREE), 4),
    "entropy": (model("x * np.log(x) - 3 * x", x=POSITIVE), -math.exp(2)),
    "two entropies": (
        model("x * np.log(x) - 3 * x + y * np.log(y) - y", x=POSITIVE, y=POSITIVE),
        -math.exp(2) - 1,
    ),
    "a quartic": (model("x**4 - 3 * x**2 + x", x=FREE), QUARTIC),
    "a quartic in a constraint": (model("-x", "x**4 - 3 * x**2 <= 4", x=FREE), -2),
    "a far minimum": (model("x**4 - 4000 * x**3", x=FREE), -(3000.0**3) * 1000),
    "the six-hump camel": (
        model("4*x**2 - 2.1*x**4 + x**6/3 + x*y - 4*y**2 + 4*y**4", x=FREE, y=FREE),
        -1.0316284535,
    ),
    "an exponential beats a cube": (
        model("np.exp(x) - x**3", x=POSITIVE),
        least(lambda x: math.exp(x) - x**3, 2, 5),
    ),
    "an integer in a logarithm": (model("np.log(i - 1)", i=(0, 5)), 0),
    "integers in a logarithm": (
        model("np.log(2 * i - 4 * j + 0.5)", i=(0, 5), j=(0, 5)),
        -math.log(2),
    ),
    "a pole between integers": (model("1 / (i + 0.5)", i=(-3, 3)), -2),
    "a pole at an integer": (model("-(i - 1.0)**-2 + 0.1 * i", i=(-3, 3)), -1),
    "a sigmoid": (model("1 / (1 + np.exp(-x)) + x / 1000", x=WIDE), -1),
    "a sigmoid's other form": (model("-np.exp(x) / (1 + np.exp(x)) - x / 1000", x=WIDE), -2),
    "a sigmoid's middle": (
        model("x / 5 - 3 / (2 + 5 * np.exp(-2 * x))", "x >= 0", x=WIDE),
        least(lambda x: x / 5 - 3 / (2 + 5 * math.exp(-2 * x)), 0, 9),
    ),
    "a sigmoid's tail": (model("np.log(1 / (1 + np.exp(-x)))", x=(-60, 1000)), -60),
}


@pytest.mark.parametrize("name", CASES)
def test_the_right_value(name):
    m, optimum = CASES[name]
    result = m.optimize()
    assert result.status == "optimal"
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    assert result.bound <= optimum + 1e-9 * (1 + abs(optimum))


@pytest.mark.parametrize("name", CASES)
def test_the_milp_method_has_no_wrong_bound(name):
    m, optimum = CASES[name]
    result = m.optimize(method="milp", iteration_limit=3)
    assert result.bound <= optimum + 1e-9 * (1 + abs(optimum))


@pytest.mark.parametrize("objective", ["-1 / x", "np.log(x)", "x - x**-0.5"])
def test_an_objective_that_presses_on_a_pole_is_not_called_optimal(objective):
    result = model(objective, x=(0, 1)).optimize(iteration_limit=2000)
    assert result.status != "optimal" and result.bound < -600


@pytest.mark.parametrize("low", [-1, -1e-12])
def test_a_divisor_that_passes_through_0_is_refused(low):
    with pytest.raises(ModelError, match="can be 0"):
        model("1 / x", x=(low, 1)).optimize()
    with pytest.raises(ModelError, match="can be 0"):
        model("1 / (x - 1)", x=(1 + low, 2)).optimize()


@pytest.mark.parametrize(
    "objective", ["x**4 - 1e-30 * x**5", "x**2 - x**2.5", "x - 1e-3 * x * np.log(x + 1)"]
)
def test_growth_proves_nothing_of_what_falls_in_the_end(objective):
    with pytest.raises(UnboundedFactorError):
        model(objective, x=POSITIVE).optimize()
