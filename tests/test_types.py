"""The types that an editor sees: the tutorial passes mypy, and mistakes do not."""

import doctest
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

SETUP = """
from typing import Any, assert_type

import numpy as np

from pwnl import Constraint, Expression, ExpressionArray, Family, Model, Result, Table, Variable
from pwnl import interp
from pwnl.grid import Array

m = Model()
table = Table({"x": [0, 1]}, [0, 1])
x = m.variable("x")
xs = m.variables("xs", 3)
p = m.variables("p", ["a", "b"], 3)
result = m.optimize()
"""

TYPES = {
    "Variable": ["x", "p['a', 0]", "m.expression(x, 'name')"],
    "Expression": [
        *("2 * x + 1", "1 - x / x", "x**2", "abs(-x)", "p['a', 0] * x"),
        *("p.sum()", "p.max()", "(2 * p)['a', 0]", "interp(table, x)", "interp(table, x=x, on=x)"),
    ],
    "Constraint": ["x <= 1", "1 <= x", "x == x", "m.constraint(sum(x for _ in 'ab') <= 1)"],
    "ExpressionArray": [
        *("xs", "xs[1:]", "2 * xs - x", "x * xs", "-xs", "xs <= 1", "x == xs", "xs.roll()"),
        *("xs * np.ones(3)", "interp(table, xs)", "interp(table, x, on=xs)"),
    ],
    "Family[Variable]": ["p", "m.variables('q', range(3))", "p.iloc[:2]", "p.loc[:, 1]"],
    "Family[Expression]": [
        *("1 - 2 * p", "x * p", "xs + p", "p / p", "p.sum(axis=0)", "p.shift(1, fill=0)"),
        *("p.groupby('unit').sum()", "p.rolling(2).mean()"),
        *("interp(table, p)", "interp({'a': table}, p)"),
    ],
    "Family[Constraint]": ["p <= 1", "p == p", "x >= p"],
    "Result": ["result"],
    "float": ["result[x]", "result[p.sum()]", "result.slack(x <= 1)", "interp(table, 0.5)"],
    "Array": ["result[xs]", "result.shadow_price(m.constraints(p <= 1))"],
    "dict[Any, float]": ["result[p]", "result.reduced_cost(p)"],
}

# NumPy's type hints take most of these for arrays.
VALID = [
    "m.minimize(np.maximum(x, 0))",
    "m.minimize(np.ones(3) @ xs)",
    "m.constraint(x + np.log(x) >= 1)",
    "round(result[x + np.sqrt(x)], 2)",
    "p.lb = {'a': 0, 'b': 1}",
    "xs[0].fix(1)",
]

MISTAKES = [
    "m.optimise()",
    "m.optimize(timelimit=60)",
    "x.fixx(1)",
    "p.shiftt(1)",
    "p['a', 0].upper",
    "(2 * p)['a', 0].fix(1)",
    "result.objectve",
]


@pytest.fixture(scope="module")
def errors(tmp_path_factory):
    """Return mypy's errors by file, from one run."""
    pytest.importorskip("mypy")
    folder = tmp_path_factory.mktemp("types")
    examples = doctest.DocTestParser().get_examples((ROOT / "docs/tutorial.rst").read_text("utf-8"))
    assert examples
    claims = [f"assert_type({code}, {kind})" for kind, codes in TYPES.items() for code in codes]
    sources = {
        # Like a notebook, the tutorial uses a name again for a value of another type.
        "tutorial": "# mypy: allow-untyped-defs, allow-redefinition\n"
        + "".join(example.source for example in examples),
        "claims": SETUP + "\n".join(claims + VALID),
        "mistakes": SETUP + "\n".join(MISTAKES),
    }
    for name, source in sources.items():
        (folder / f"{name}.py").write_text(source, "utf-8")
    files = [str(folder / f"{name}.py") for name in sources]
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", *files]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode in (0, 1) and not run.stderr, run.stdout + run.stderr
    found = {name: [] for name in sources}
    for line in run.stdout.splitlines():
        place, is_error, message = line.partition(": error: ")
        if is_error:
            path, _, number = place.rpartition(":")
            name = Path(path).stem
            found[name].append((sources[name].splitlines()[int(number) - 1], message))
    return found


def test_the_tutorial_passes_mypy(errors):
    assert errors["tutorial"] == []


def test_the_interface_has_precise_types(errors):
    assert errors["claims"] == []


def test_a_misspelt_name_is_an_error(errors):
    assert [code for code, _ in errors["mistakes"]] == MISTAKES
