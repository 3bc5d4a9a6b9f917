"""The examples in the docstrings run, and everything public has one."""

import doctest
import importlib
import inspect
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import pwnl
from pwnl import oil, plot

ROOT = Path(__file__).parents[1]
PACKAGE = Path(pwnl.__file__).parent


def modules_with_examples():
    for path in sorted(PACKAGE.rglob("*.py")):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        if parts[0] != "kernel" and ">>> " in path.read_text("utf-8"):
            yield ".".join(["pwnl", *parts]).removesuffix(".__init__")


def entries_of_the_api_page():
    """Yield the full name of each class and function that the API page has an entry for."""
    module = ""
    page = (ROOT / "docs/api.rst").read_text("utf-8")
    for directive, name in re.findall(r"^\.\. (\w+):: ([\w.]+)", page, re.MULTILINE):
        if directive == "currentmodule":
            module = name
        elif directive in ("autoclass", "autofunction"):
            yield name if "." in name else f"{module}.{name}"


def public_objects():
    """Return the public functions, classes and methods by name, except for the errors."""
    names = [f"{m.__name__}.{name}" for m in (pwnl, oil, plot) for name in m.__all__]
    found = {}
    for name in [*names, *entries_of_the_api_page()]:
        module, _, attribute = name.rpartition(".")
        item = getattr(importlib.import_module(module), attribute)
        if inspect.isclass(item) and issubclass(item, Exception):
            continue
        found[name] = item
        for member, method in inspect.getmembers(item) if inspect.isclass(item) else ():
            is_public = not member.startswith("_") or member == "__call__"
            is_method = inspect.isfunction(method) or inspect.ismethod(method)
            if is_public and is_method and method.__module__.startswith("pwnl."):
                found[f"{name}.{member}"] = method
    return found


@pytest.mark.parametrize("module", list(modules_with_examples()))
def test_examples(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    pd = pytest.importorskip("pandas")
    names = {"np": np, "pd": pd, "Model": pwnl.Model, "Table": pwnl.Table, "interp": pwnl.interp}
    try:
        outcome = doctest.testmod(importlib.import_module(module), globs=names, verbose=False)
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")
    assert outcome.attempted and not outcome.failed


def test_everything_public_has_an_example():
    example = re.compile(r"^Examples\n-+\n.*>>> ", re.MULTILINE | re.DOTALL)
    lacking = [
        name
        for name, item in public_objects().items()
        if not example.search(inspect.cleandoc(item.__doc__ or ""))
    ]
    assert not lacking, "\n".join(lacking)
