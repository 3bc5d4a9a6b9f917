"""Division, extrema, smooth functions and switched constraints. Answers are closed forms."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.optimize import minimize_scalar
from spy import did_its_own_work

from pwnl import DomainError, Model, ModelError, OptionError, Table, UnboundedFactorError, interp

CURVES = {
    "division": (lambda x: 3 / x + x, 0.2, 9),
    "negative power": (lambda x: x**-2 - x / 4, -6, -0.3),
    "odd power": (lambda x: x**5 - 4 * x**3, -2.1, 2.2),
    "sqrt": (lambda x: 0.3 * x - np.sqrt(x), 0, 9),
    "fraction": (lambda x: x**1.852 - 4 * x, 0, 9),
    "exp": (lambda x: np.exp(-x) + np.exp(x / 3), -4, 8),
    "exponent": (lambda x: 2**x - 3 * x + 0.5**x, -4, 8),
    "log": (lambda x: x * np.log(x), 0, 3),
    "log10": (lambda x: 0.1 * x - np.log10(2 * x + 1), 0, 20),
    "sin": (lambda x: np.sin(x) + np.sin(10 * x / 3), 2.7, 7.5),
    "cos": (lambda x: x * np.cos(x), -10, 11),
    "tanh": (lambda x: np.tanh(2 * x) - 0.4 * x, -3, 3),
    "abs": (lambda x: 0.2 * x * x - abs(x - 1), -9, 9),
    "clip": (lambda x: np.clip(x, -1, 2) * (x - 3), -4, 5),
    "extrema": (lambda x: np.minimum(np.maximum(x, -2 * x) + 1, 3 - x) + 0.8 * x, -3, 6),
}
WAYS = {
    "tree": {"method": "tree"},
    "refined": {"method": "milp", "milp_solver": "highs"},
    "paper": {"method": "milp", "milp_solver": "highs", "refine": False, "presolve": False},
}


def least(function, low, high):
    xs = np.linspace(low + 1e-12, high, 20_001)
    k = function(xs).argmin()
    near = xs[max(k - 1, 0)], xs[min(k + 1, len(xs) - 1)]
    return min(
        function(xs[k]), minimize_scalar(function, bounds=near, options={"xatol": 1e-12}).fun
    )


def assert_proved(result, optimum):
    assert result.status == "optimal", result
    assert result.objective == pytest.approx(optimum, rel=1e-4, abs=1e-6)
    assert (
        min(result.bound, result.objective) - 1e-6
        <= optimum
        <= max(result.bound, result.objective) + 1e-6
    )


@pytest.fixture
def m():
    return Model()


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", CURVES)
def test_global_minimum_of_each_function(name, way, m, answered):
    function, low, high = CURVES[name]
    x = m.variable("x", low, high)
    m.minimize(function(x))
    result = m.optimize(**WAYS[way])
    assert_proved(result, least(function, low, high))
    assert result[function(x)] == pytest.approx(function(result[x]), rel=1e-12)
    assert did_its_own_work(result, WAYS[way], answered), result


def test_functions_in_parts(m):
    names = ["division", "sqrt", "exp", "sin", "tanh", "abs"] * 2
    m.minimize(sum(CURVES[name][0](m.variable(name, *CURVES[name][1:])) for name in names))
    result = m.optimize(method="parts")
    assert result.method == "parts"
    assert_proved(result, sum(least(*CURVES[name]) for name in names))


@pytest.mark.parametrize("name", ["division", "sqrt", "exponent", "log10", "sin", "cos", "tanh"])
def test_relaxation_subproblem_and_pickle(name, m):
    function, low, high = CURVES[name]
    m.minimize(function(m.variable("x", low, high)))
    m, optimum = pickle.loads(pickle.dumps(m)), least(function, low, high)
    relaxation = m.relaxation()
    relaxation.optimize()
    assert -math.inf < relaxation.objective_value <= optimum + 1e-9
    subproblem = pickle.loads(pickle.dumps(m.optimize(**WAYS["paper"]))).history[0].subproblem
    values = {sympy.Symbol("x"): 0.7 * high}
    for definition in subproblem.constraints:
        (unknown,) = definition.free_symbols - values.keys()
        values[unknown] = sympy.solve(definition.subs(values), unknown)[0]
    assert float(subproblem.objective.subs(values)) == pytest.approx(function(0.7 * high))


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("x / y + 2 / (x + 1)", "x/y + 2*1/(x + 1)"),
        ("x ** -2 + (x + y) ** 1.852", "x**-2 + (x + y)**1.852"),
        ("2 ** x + np.exp(-x) + np.sqrt(y)", "2**x + exp(-x) + sqrt(y)"),
        ("abs(x - y) - np.maximum(x, 3)", "abs(x - y) - max(x, 3)"),
        ("np.clip(x, 0, y)", "min(max(x, 0), y)"),
        ("np.clip(xs, None, [1, 2])", "[min(xs[0], 1), min(xs[1], 2)]"),
        ("np.clip(3, x, np.inf)", "max(3, x)"),
        ("xs.max() + np.min(xs)", "max(xs[0], xs[1]) + min(xs[0], xs[1])"),
        ("np.stack([xs, 2 * xs]).max(axis=0)", "[max(xs[0], 2*xs[0]), max(xs[1], 2*xs[1])]"),
        ("np.log(np.concatenate([[1], xs[:1]]))", "[0.0, log(xs[0])]"),
        ("list(np.sin([x, y])) + list(np.exp(pd.Series([x])))", "[sin(x), sin(y), exp(x)]"),
        ("x ** np.array([1, 0.5]) / xs", "[x/xs[0], sqrt(x)/xs[1]]"),
        ("m.constraint(x <= 2, 'cap', on=1 - b)", "cap: x <= 2, on=-b + 1"),
    ],
)
def test_printing(m, code, text):
    names = {"x": m.variable("x"), "y": m.variable("y"), "xs": m.variables("xs", 2)}
    names |= {"b": m.variable("b", binary=True), "m": m, "np": np, "pd": pd}
    assert " ".join(str(eval(code, names)).split()) == text


def test_a_maximum_is_exact_and_needs_no_binary_where_it_is_convex(m):
    xs = m.variables("x", 3, lb=0, ub=10)
    m.constraint(xs.sum() == 15)
    m.minimize(xs.max() + abs(xs[0] - 5) - np.minimum(xs[1], 7))
    assert m.relaxation().num_int == 0
    assert_proved(m.optimize(), 0)
    m.maximize(xs.max() - xs.min())
    relaxation = m.relaxation()
    relaxation.optimize()
    assert relaxation.num_int and relaxation.objective_value == pytest.approx(10)
    assert_proved(m.optimize(), 10)


def test_a_kink_with_no_bounds(m, method):
    x, y = m.variable("x"), m.variable("y")
    m.constraints([np.maximum(x, y) == 3, x + y <= 4])
    m.maximize(2 * x + y)
    assert_proved(m.optimize(method=method), 7)


def test_a_root_confines_its_argument(m, method):
    x = m.variable("x", -5, 5)
    m.minimize(x + 0 * np.sqrt(x - 1))
    assert_proved(m.optimize(method=method), 1)
    m.constraint(x <= 0.5, "low")
    assert m.optimize(method=method).status == "infeasible"
    conflict = m.explain_infeasibility()
    assert [c.name for c in conflict.constraints] == ["low"]
    assert conflict.tables == ("sqrt(x - 1): needs x - 1 >= 0",)


def test_a_logarithm_that_falls_without_end_proves_nothing(m):
    m.minimize(np.log(m.variable("x", 0, 1)))
    result = m.optimize()
    assert (result.status, result.bound) == ("numerical_error", -math.inf)
    assert "log(x) at 0" in result.notes[-1]


def test_a_divisor_that_can_vanish_is_named(m):
    x, y = m.variable("x", 0, 4), m.variable("y", 0, 4)
    m.minimize(1 / (x - y) + x)
    with pytest.raises(ModelError, match="divisor 'x - y' can be 0"):
        m.optimize()
    m.constraint(x - y >= 0.1)
    assert_proved(m.optimize(), 2)


def test_overflow(m):
    x = m.variable("x", 0, 1000)
    m.minimize(np.exp(x) - 5 * x)
    assert_proved(m.optimize(), 5 - 5 * math.log(5))
    m.maximize(np.exp(x))
    with pytest.raises(ModelError, match=r"exp\(x\) overflows"):
        m.optimize()
    with pytest.raises(DomainError, match="has no value"):
        np.log(0 * x - 1)


@pytest.mark.parametrize("has_bounds", [True, False])
def test_switched_constraints(m, method, has_bounds):
    x = m.variables("x", 3, lb=-20 if has_bounds else None, ub=20 if has_bounds else None)
    b = m.variables("b", 3, binary=True)
    rules = m.constraints(x == [4, 9, 6], on=b)
    m.constraints(x <= 1, on=1 - b)
    m.constraint(b.sum() <= 2)
    m.maximize(x.sum() - b.sum())
    result = m.optimize(method=method)
    assert_proved(result, 14)
    assert result.shadow_price(rules) == pytest.approx([0, 1, 1])


def test_switched_constraints_need_bounds_when_they_are_many(m):
    x, b = m.variables("x", 12), m.variables("b", 12, binary=True)
    m.constraints(x <= 1, "cap", on=b)
    m.maximize(x.sum())
    with pytest.raises(UnboundedFactorError, match=r"'cap\[0\]'.*'x\[0\]' has no upper bound"):
        m.optimize()
    with pytest.raises(ModelError, match="one for each"):
        m.constraints(x <= 1, on=b[:5])


def camel(x, y):
    return 2 * x**2 - 1.05 * x**4 + x**6 / 6 + x * y + y**2


@pytest.mark.parametrize(
    ("objective", "width", "optimum"),
    [
        (lambda x, y: (x - 1) ** 2 + 3, None, 3),
        (lambda x, y: (x - 3000) ** 2 + (y + x) ** 2 + 1, None, 1),
        (lambda x, y: x**2 - 4 * x, None, -4),
        (lambda x, y: x**2 + x * y + y**2 - 3 * x, None, -3),
        (lambda x, y: np.exp(x) + np.exp(-x) + y**2, None, 2),
        (camel, 1e6, 0),
        (lambda x, y: camel(x - 40, y + 7) + 1, 1e6, 1),
        (lambda x, y: 100 * (y - x**2) ** 2 + (1 - x) ** 2 + 1, 1e5, 1),
    ],
)
def test_bounds_that_the_user_did_not_give(m, objective, width, optimum):
    x, y = m.variables("x", 2, lb=width and -width, ub=width)
    m.minimize(objective(x, y))
    assert_proved(m.optimize(time_limit=60), optimum)


def test_pooling_with_no_bound_on_the_quality(m):
    a, b, cx, cy, px, py, sulphur = m.variables("v", 7, lb=0)
    m.constraints(
        [a + b == px + py, 3 * a + b == sulphur * (px + py), px + cx <= 100, py + cy <= 200]
    )
    m.constraints(
        [sulphur * px + 2 * cx <= 2.5 * (px + cx), sulphur * py + 2 * cy <= 1.5 * (py + cy)]
    )
    m.maximize(9 * (px + cx) + 15 * (py + cy) - 6 * a - 16 * b - 10 * (cx + cy))
    assert_proved(m.optimize(), 400)


def test_a_convex_form_needs_few_nodes(m):
    factor = np.random.default_rng(0).normal(size=(8, 8))
    covariance, x = factor @ factor.T + np.eye(8), m.variables("x", 8, lb=-5, ub=5)
    m.constraint(x.sum() == 1)
    m.minimize(x @ covariance @ x)
    result = m.optimize(method="tree", iteration_limit=30)
    assert_proved(result, 1 / np.linalg.inv(covariance).sum())


def test_start_from_an_earlier_result(m):
    x, y = m.variable("x", 0, 3), m.variable("y", 0, 3)
    m.constraint(x * y <= 2)
    m.maximize(interp(Table([range(4)], [0, 3, 1, 4]), x) + y)
    first = m.optimize()
    assert m.optimize(iteration_limit=0).objective == -math.inf
    assert m.optimize(start=first, iteration_limit=0).objective == pytest.approx(first.objective)
    m.constraint(x >= 2.5 + m.variable("newer", 0, 1))
    assert_proved(m.optimize(start=first), 4 + 2 / 3)
    assert_proved(m.optimize(start=m.optimize(time_limit=0)), 4 + 2 / 3)
    with pytest.raises(OptionError, match="another model"):
        Model().optimize(start=first)
