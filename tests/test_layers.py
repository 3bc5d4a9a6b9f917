"""Imports run only downward."""

import ast
import graphlib
import re
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "pwnl"
# From the top. Those on one line may not import each other.
LAYERS = """
    __main__
    cli
    oil plot
    __init__
    dsl
    search.solve
    search.catalogue
    search.cases
    search.strategy
    search.decomposition search.milp_runs
    search.portfolio search.root
    search.benders search.linking search.colgen search.tree search.rfe
    search.heuristics search.multipliers
    search.algorithm search.backoff
    search.structure
    search.faults
    search.context
    search.python_work
    search.steps search.ledger
    search.parallel search.memory
    search.report
    search.local
    search
    relax.milp
    relax
    presolve
    tables.formats
    tables
    solvers
    lowered
    kernel.chain
    kernel.tree
    kernel.local
    kernel.relax
    kernel.domain
    kernel.lp
    kernel.model
    kernel.base
    kernel
    labels
    grid limits markup moved numeric tolerances
    errors
"""
DEPTHS = {name: depth for depth, line in enumerate(LAYERS.splitlines()) for name in line.split()}
OUTSIDE_SOLVERS = {"cyipopt", "highspy", "mip", "pyomo", "pyscipopt"}


def layer(module):
    parts = module.split(".")[1:]
    return next((name for n in (2, 1) if (name := ".".join(parts[:n])) in DEPTHS), "__init__")


def imports(path):
    if (declarations := path.with_suffix(".pxd")).exists():
        yield from re.findall(r"from (\S+) cimport", declarations.read_text("utf-8"))
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize(
    "path", sorted(PACKAGE.rglob("*.py")), ids=lambda p: str(p.relative_to(PACKAGE))
)
def test_imports_run_downward(path):
    own = layer(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
    assert own != "__init__" or path.name == "__init__.py", "give it a place in LAYERS"
    for module in imports(path):
        package = module.partition(".")[0]
        if package == "pwnl":
            assert layer(module) == own or DEPTHS[layer(module)] > DEPTHS[own], module
        assert package not in OUTSIDE_SOLVERS or own == "solvers", module


def test_no_files_import_each_other_in_a_circle():
    files = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts): path
        for path in PACKAGE.rglob("[!_]*.py")
        if not {"tables", "labels"} & set(path.relative_to(PACKAGE).parts)
    }
    needs = {
        name: {home for item in imports(path) for home in (item, item.rpartition(".")[0])}
        for name, path in files.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())
    arrays, expression, calls = (f"pwnl.dsl.{name}" for name in ("arrays", "expression", "calls"))
    assert order.index(arrays) < order.index(expression) < order.index(calls)
