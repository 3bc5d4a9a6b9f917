"""NumPy's everyday functions on expressions, against NumPy on numbers."""

import numpy as np
import pandas as pd
import pytest

from pwnl import Model, ModelError, UsageError

XP, FP = [-1, 0, 2], [3, -1, 2]
FUNCTIONS = {
    "radians": lambda x: np.sin(np.radians(40 * x)),
    "degrees": np.degrees,
    "square": np.square,
    "hypot": lambda x: np.hypot(x - 1, 2 * x) + np.hypot(3, x) + np.hypot(x, 0),
    "polyval": lambda x: np.polyval([0.5, 0, -2, 1], x),
    "a constant polynomial": lambda x: np.polyval([4], x),
    "interp": lambda x: np.interp(x, XP, FP),
    "interp by keyword": lambda x: np.interp(x, xp=np.array(XP), fp=pd.Series(FP), left=3),
    "interp of one point": lambda x: np.interp(x, [1], [7]),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_has_numpys_value_on_expressions_arrays_and_families(name):
    function, at, m = FUNCTIONS[name], np.array([-2.5, -0.4, 1.5, 3]), Model()
    array = m.variables("array", 4, lb=at, ub=at)
    family = m.variables("family", list("abcd"), lb=at, ub=at)
    result = m.optimize()
    assert result[function(array)] == pytest.approx(function(at))
    assert result[function(family)] == pytest.approx(dict(zip("abcd", function(at))))
    assert result[function(array[1])] == pytest.approx(function(at[1]))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_the_optimum_is_that_of_a_scan(name, sign):
    m, scan = Model(), np.linspace(-3, 3, 60_001)
    x = m.variable("x", -3, 3)
    m.minimize(sign * FUNCTIONS[name](x) + 0.1 * x)
    best = (sign * FUNCTIONS[name](scan) + 0.1 * scan).min()
    assert m.optimize().objective == pytest.approx(best, rel=2e-4, abs=1e-4)


def test_coefficients_and_values_may_be_variables():
    m = Model()
    p, x = m.variables("p", 3, lb=FP, ub=FP), m.variable("x", 0.5, 0.5)
    result = m.optimize()
    for at in (x, 0.5):
        assert result[np.polyval(p, at)] == pytest.approx(np.polyval(FP, 0.5))
        assert result[np.interp(at, XP, p)] == pytest.approx(np.interp(0.5, XP, FP))
    assert result[np.poly1d(FP)(x)] == pytest.approx(np.polyval(FP, 0.5))
    assert result[np.radians(pd.Series([x]))].tolist() == pytest.approx([np.radians(0.5)])


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"xp": XP[::-1], "fp": FP}, ModelError, "must increase"),
        ({"xp": XP, "fp": FP[:2]}, ModelError, "a value for each"),
        ({"xp": XP, "fp": FP, "right": 0}, UsageError, "jump"),
        ({"xp": XP, "fp": FP, "period": 5}, UsageError, "period"),
    ],
)
def test_what_np_interp_cannot_mean_here_is_refused(arguments, error, words):
    with pytest.raises(error, match=words):
        np.interp(Model().variable("x"), **arguments)


def test_the_extremes_of_one_expression_are_that_expression():
    x = Model().variable("x")
    assert np.max(x) is x and repr(np.min(x + 1)) == "x + 1"
