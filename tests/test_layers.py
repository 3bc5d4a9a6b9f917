"""Imports run only downward."""

import ast
import graphlib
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
    search.cases
    search.strategy search.warm_start
    search.decomposition
    search.chain
    search.parts
    search.tree search.milp
    search
    search.local
    relax.milp
    relax
    presolve
    tables.formats
    tables
    solvers
    scaling
    problem
    slots
    block
    functions
    kernel
    labels
    grid limits markup tolerances
    errors
"""
DEPTHS = {name: depth for depth, line in enumerate(LAYERS.splitlines()) for name in line.split()}
OUTSIDE_SOLVERS = {"cyipopt", "highspy", "mip", "pyomo", "pyscipopt"}


def layer(module):
    parts = module.split(".")[1:]
    return next((name for n in (2, 1) if (name := ".".join(parts[:n])) in DEPTHS), "__init__")


def imports(path):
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


def test_the_modelling_languages_files_import_in_one_direction():
    files = {path.stem: path for path in (PACKAGE / "dsl").glob("[!_]*.py")}
    needs = {
        name: {module.split(".")[2] for module in imports(path) if module.startswith("pwnl.dsl.")}
        for name, path in files.items()
    }
    order = list(graphlib.TopologicalSorter(needs).static_order())
    assert order.index("arrays") < order.index("expression") < order.index("calls")
