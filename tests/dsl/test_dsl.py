"""Modelling: arrays, changes, printing, and the mistakes that users make."""

import copy
import math
import pickle
import subprocess
import sys

import highspy
import numpy as np
import pandas as pd
import pytest

import pwnl
from pwnl import Constraint, Expression, Model, PwnlError, Table, interp

CURVE = Table({"flow": [0, 1, 2]}, [0, 3, 1], "power")


@pytest.fixture
def m():
    return Model()


@pytest.fixture
def names(m):
    x, y, z = (m.variable(name, 0, 5) for name in "xyz")
    other = Model("other").variable("w")
    own = {"m": m, "x": x, "y": y, "z": z, "xs": m.variables("xs", 3), "other": other}
    return {**own, "np": np, "math": math, "interp": interp, "curve": CURVE, "pd": pd}


@pytest.mark.parametrize(
    ("code", "text"),
    [
        ("np.float64(3) >= x", "x <= 3"),
        ("np.int64(2) * x - np.array(1.5)", "2*x - 1.5"),
        ("np.array([1, 2, 0]) @ xs", "xs[0] + 2*xs[1]"),
        ("[1, 2, 3] @ xs", "xs[0] + 2*xs[1] + 3*xs[2]"),
        ("x * 0 == y + 1", "-y == 1"),
        ("x - x <= 1", "0 <= 1"),
        ("np.sum(xs) / 2", "0.5*xs[0] + 0.5*xs[1] + 0.5*xs[2]"),
        ("np.dot(xs[:2], xs[1:])", "xs[0]*xs[1] + xs[1]*xs[2]"),
        ("np.arange(2) <= x", "[x >= 0, x >= 1]"),
        ("x >= [0, 1]", "[x >= 0, x >= 1]"),
        ("np.diff(xs) == 1", "[-xs[0] + xs[1] == 1, -xs[1] + xs[2] == 1]"),
        ("np.concatenate([[1], xs[:1]]) >= xs[1:]", "[xs[1] <= 1, xs[0] - xs[2] >= 0]"),
        ("(pd.Series([1.0, 2.0]) * xs[:2]).sum()", "xs[0] + 2*xs[1]"),
        ("pd.Series([1.0, 2.0]) * x - [1, 0]", "[x - 1, 2*x]"),
        (
            "x / np.array([2, 4]) + xs[:2].mean()",
            "[0.5*x + 0.5*xs[0] + 0.5*xs[1], 0.25*x + 0.5*xs[0] + 0.5*xs[1]]",
        ),
        ("(x in xs, xs[1] in xs, x in [None, 'a', x])", "(False, True, True)"),
        ("-(x - 1) ** 2 * y", "-(x - 1)**2*y"),
        ("x ** 0 + x ** 1 + np.square(y)", "x + y**2 + 1"),
        ("interp(curve, xs[:2] + 1)", "[power(xs[0] + 1), power(xs[1] + 1)]"),
        ("interp(curve, 0.5)", "1.5"),
        ("(y in [x, y], z in [x, y], [x, y].index(y), {x: 1, y: 2}[y])", "(True, False, 1, 2)"),
    ],
)
def test_what_users_write(names, code, text):
    assert " ".join(str(eval(code, names)).split()) == text


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("1 <= x <= 2", r"m\.constraint\(1 <= x\) and"),
        ("1 <= xs <= 2", r"m\.constraints\(1 <= xs\) and"),
        ("1 if x <= 2 else 0", r"result\[x\] <= 2"),
        ("1 if x == 2 else 0", "neither true nor false"),
        ("m.constraint(x == y == z)", "drops a part"),
        ("m.constraint(True)", r"plain True.*x \+ y <= 1"),
        ("m.constraint(x + y)", "Compare with"),
        ("m.constraint(xs <= 1)", r"m\.constraints"),
        ("x < 2", "write <= or >="),
        ("xs > 2", "write <= or >="),
        ("x != 2", "!= is not supported"),
        ("x * math.nan", "nan.*finite"),
        ("x <= np.inf", "inf.*finite"),
        ("np.array([1, np.nan, 1]) @ xs", "nan.*finite"),
        ("m.maximize(x * 1e200 * 1e200)", "inf.*finite"),
        ("x + None", "not with NoneType"),
        ("x <= '3'", "not with str"),
        ("xs * 1j", "not with complex"),
        ("x / 0", "divided by zero"),
        ("max(x, y)", r"np\.maximum\(x, y\)"),
        ("np.tan(x)", r"numpy\.tan.*Table\.from_function"),
        ("math.sqrt(x)", r"np\.sin\(x\)"),
        ("y ** x", r"np\.exp\(y \* np\.log"),
        ("(-2) ** x", "positive base"),
        ("x ** 1_000_000", "degree 1,000,000, and the limit is 64"),
        ("x + other", "'x'.*'w'.*different models"),
        ("m.constraint(other <= 1)", "'w - 1' belongs to a different model"),
        ("m.minimize(xs)", r"\.sum\(\)"),
        ("xs + np.ones(2)", r"shapes \(3,\) and \(2,\)"),
        ("m.variable('v', 2, 1)", "lower bound 2 above"),
        ("m.variable('v', math.nan)", "lower bound of 'v'"),
        ("m.variable('v', 0, x)", "must be a number"),
        ("m.variable(0, 1)", "needs a name"),
        ("m.variables('v', 3, lb=[1, 2])", r"broadcasts to \(3,\)"),
        ("m.variables('v', 10**6, 10**6)", "the limit is"),
        ("m.variables('v', ['a', 'a'])", "repeats a key"),
        ("m.variables('v', ['a'])['b']", "no key 'b'"),
        ("m.remove('nothing')", "no constraint 'nothing'"),
        ("interp(curve, x + 10)", "between 10 and 15.*'flow' from 0 to 2"),
        ("interp(curve, x, y)", "takes 1 argument and got 2.*'flow' from 0 to 2"),
        ("interp(curve, x, on=y)", "needs a binary"),
        ("interp(curve, x, off_at=0)", "needs on="),
        ("interp(x, curve)", "Table first"),
        ("curve(x)", r"interp\(table"),
        ("m.maximize(x * xs[0]) or m.optimize()", r"x\*xs\[0\].*'xs\[0\]' has no upper bound"),
    ],
)
def test_mistakes_say_what_to_write(names, code, message):
    with pytest.raises(PwnlError, match=message) as raised:
        eval(code, names)
    assert isinstance(raised.value, ValueError | TypeError | KeyError)


def test_expressions_and_arrays_are_immutable(names):
    for a in (names["x"] + 1, names["xs"]):
        before, b = str(a), a
        b += names["y"]
        b *= 2
        assert str(a) == before != str(b)


def test_long_sums_and_deep_nesting_need_no_recursion(m):
    xs = m.variables("x", 100_000, lb=0, ub=1)
    total = sum(xs)
    assert isinstance(total, Expression) and "99,989 more terms" in str(total)
    doubled = nested = xs[0]
    for _ in range(1500):
        nested = interp(Table([[0, 1]], [1, 0]), nested)
    for _ in range(100):
        doubled = doubled + doubled
    assert str(doubled) == f"{2.0**100:.10g}*x[0]"
    m.maximize(nested)
    assert len(str(pickle.loads(pickle.dumps(m)))) < 1000


def test_results_match_the_shape_of_what_is_asked(m):
    grid = m.variables("grid", 2, 3, lb=np.arange(3), ub=9)
    by_key = m.variables(
        "ship",
        ["north", "south"],
        range(2),
        lb={**dict.fromkeys([("north", 0), ("north", 1), ("south", 0)], 1), ("south", 1): 4},
    )
    added = m.constraints(grid[1] >= 2 * grid[0], "double")
    m.minimize(grid.sum() + by_key.sum())
    result = m.optimize()
    assert [c.name for c in added] == ["double[0]", "double[1]", "double[2]"]
    assert isinstance(added[0], Constraint)
    np.testing.assert_allclose(result[grid], [[0, 1, 2], [0, 2, 4]])
    np.testing.assert_allclose(result[interp(CURVE, grid[0])], [0, 3, 1])
    assert result[by_key] == {("north", 0): 1, ("north", 1): 1, ("south", 0): 1, ("south", 1): 4}
    assert result[by_key["south", 1] * 2 + 1] == 9 and result["grid[0,2]"] == 2


def test_change_and_solve_again(m, method):
    x = m.variable("x", 0, 2)
    cap = m.constraint(x <= 0.5, "cap")
    m.maximize(interp(CURVE, x))

    def best():
        return pytest.approx(m.optimize(method=method).objective, abs=1e-6)

    first = m.optimize(method=method)
    m.remove(cap)
    assert best() == 3
    x.lb = 1.5
    assert best() == 2
    x.fix(0.25)
    assert best() == 0.75
    x.unfix()
    m.minimize(interp(CURVE, x))
    assert best() == 1
    m.constraint(x <= 1.75, "cap")
    assert best() == 1.5
    m.remove("cap")
    x.ub = 5
    m.maximize(x)  # The table has left the model, and confines x no more.
    assert best() == 5
    assert first[x] == pytest.approx(0.5)
    with pytest.raises(PwnlError, match="'later' was not in the model"):
        first[m.variable("later")]


def test_a_copy_is_independent(m):
    x = m.variable("x", 0, 2)
    m.maximize(x)
    twin = copy.deepcopy(m)
    x.ub = 1
    assert (m.optimize()[x], twin.optimize()[x]) == (1, 2)


def test_a_repeated_name_gives_a_new_variable(m):
    first, second = m.variable("x", 1, 1), m.variable("x", 2, 2)
    assert m.optimize().to_frame()["value"].to_dict() == {first.name: 1, second.name: 2}


def test_conflict_names_what_cannot_hold(m):
    x, y, idle = m.variable("x", 0), m.variable("y", 0, 1), m.variable("idle", 0, 1)
    m.constraint(idle + y <= 5, "harmless")
    m.constraint(interp(CURVE, x) + y >= 4.5, "demand")
    conflict = m.explain_infeasibility()
    assert [c.name for c in conflict.constraints] == ["demand"]
    assert conflict.bounds == ("y <= 1",)
    assert conflict.tables == ("power(x): 'flow' from 0 to 2; values 0 to 3, 0 holes",)
    m.remove("demand")
    with pytest.raises(PwnlError, match="is feasible"):
        m.explain_infeasibility()
    m.maximize(interp(CURVE, x))
    m.constraint(x >= 3, "too far")
    assert "too far" in str(m.explain_infeasibility()) and m.explain_infeasibility().tables


def test_names_stay_text(m):
    name = r"<b>$a_1 % {\}"
    x = m.variable(name, 0, 1)
    table = Table({name: [0, 1]}, [0, 1], name)
    constraint = m.constraint(interp(table, x) >= 2, name)
    for html in (table._repr_html_(), m.explain_infeasibility()._repr_html_()):
        assert "<b>" not in html and "&lt;b&gt;" in html
    for item in (x, 2 * x**2, constraint, m):
        latex = item._repr_latex_().strip("$")
        assert name in str(item)
        assert r"\lt \text{b}\gt \$\text{a}\_\text{1 }\%\text{ }\{\backslash \}" in latex
        bare = latex.replace(r"\{", "").replace(r"\}", "")
        assert bare.count("{") == bare.count("}")


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_relaxation_exports_whatever_the_names(m, tmp_path, suffix):
    labels = [
        "a b",
        "a_b",
        "1st",
        "e1",
        "inflow",
        "free",
        "é:<=",
        "流量",
        "",
        "x" * 300,
        "one",
        "st",
    ]
    xs = [m.variable(label, 0, 1) for label in labels]
    on = m.variable("end", binary=True)
    for label, x in zip(labels, xs):
        m.constraint(x <= 0.5, label)
    m.maximize(sum(xs) + interp(CURVE, xs[0], on=on) + 10)
    m.write_relaxation(tmp_path / f"model{suffix}")
    reader = highspy.Highs()
    reader.silent()
    assert reader.readModel(str(tmp_path / f"model{suffix}")) == highspy.HighsStatus.kOk
    reader.run()
    assert reader.getObjectiveValue() == pytest.approx(6 + 1.5 + 10)


def test_import_loads_no_solver():
    heavy = {"scipy", "sympy", "pyomo", "mip", "highspy", "pyscipopt", "pandas", "matplotlib"}
    code = "import sys, pwnl; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "pwnl" in loaded.split() and not heavy & set(loaded.split())
    assert all(hasattr(pwnl, name) for name in pwnl.__all__)
