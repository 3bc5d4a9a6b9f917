"""Which kernel a fresh interpreter loads, and what it says about it."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pwnl
from pwnl import kernel
from pwnl.kernel import loading
from pwnl.kernel.tree import tree

SOLVE = """
from pwnl import Model, kernel
m = Model()
x, y = m.variable("x", 0, 1), m.variable("y", 0, 1)
m.constraint(x + 2 * y <= 1)
m.maximize(x * y)
for _ in range(2):
    result = m.optimize()
print(kernel.is_compiled, result.status, round(result.objective, 4))
"""


@pytest.fixture
def copy(tmp_path):
    shutil.copytree(Path(pwnl.__file__).parent, tmp_path / "pwnl")
    shutil.copytree(kernel.__path__[0], tmp_path / "pwnl/kernel", dirs_exist_ok=True)
    return tmp_path


def solve_in(folder, program=SOLVE, **variables):
    """Leave out .pth files and folders with a build, so that only the copy counts."""
    others = [entry for entry in sys.path if not Path(entry, "pwnl").exists()]
    own = {**os.environ, "PYTHONPATH": os.pathsep.join(others), **variables}
    command = [sys.executable, "-S", "-c", program]
    return subprocess.run(command, cwd=folder, env=own, capture_output=True, text=True, check=True)


def test_the_tests_run_on_a_compiled_kernel():
    assert kernel.is_compiled
    assert not tree.__file__.endswith(".py")


def test_a_matching_build_loads_in_silence(copy):
    run = solve_in(copy)
    assert (run.stdout.split(), run.stderr) == (["True", "optimal", "0.125"], "")


def test_a_stale_build_is_noticed_and_not_used(copy):
    with open(copy / "pwnl/kernel/tree/tree.py", "a") as file:
        file.write("print('edited')\n")
    run = solve_in(copy)
    assert run.stdout.split() == ["edited", "False", "optimal", "0.125"]
    assert run.stderr.count("has changed since it was compiled") == 1


def test_with_no_build_it_runs_and_warns_once(copy):
    (copy / "pwnl/kernel" / loading.STAMP).unlink()
    run = solve_in(copy)
    assert run.stdout.split() == ["False", "optimal", "0.125"]
    assert run.stderr.count("Warning") == run.stderr.count("python3-dev") == 1


def test_the_source_can_be_asked_for(copy):
    run = solve_in(copy, PWNL_KERNEL="source")
    assert (run.stdout.split(), run.stderr) == (["False", "optimal", "0.125"], "")


def test_the_source_solves_a_chain_in_silence(copy):
    program = f"""
import sys
sys.path.append({str(Path(__file__).parents[1])!r})
from chain_models import Schedule
m = Schedule(0, "none", hours=8).model()
print(m.optimize(method="parts", iteration_limit=2, without=["column-generation"]).history[1].cut)
"""
    run = solve_in(copy, program, PWNL_KERNEL="source")
    assert "stages" in run.stdout and not run.stderr


def test_a_build_that_is_asked_for_fails_loudly(copy):
    for name in ("setup.py", "setup.cfg", "README.rst"):
        shutil.copy(Path(__file__).parents[2] / name, copy)
    (copy / "cython.py").write_text("raise SystemExit('a double that cannot compile')")
    own = {**os.environ, "PWNL_BUILD": ""}
    command = [sys.executable, "setup.py", "build_ext", "--inplace"]
    run = subprocess.run(command, cwd=copy, env=own, capture_output=True, text=True, check=False)
    assert run.returncode != 0 and "cannot compile" in run.stderr
